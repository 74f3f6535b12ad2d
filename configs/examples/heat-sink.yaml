description: "Example: a finned heat sink from a Gmsh mesh, in SI units"
system: adr                                 # here plain conduction: u is the temperature rise in K
mesh: {file: heat-sink.msh, scale: 0.001}   # drawn in millimetres
degree: 2
parameters:
  k_fins: [120, 240]                        # W/(m K)
  h: {range: [20, 500], log: true}          # W/(m² K), from a weak fan to a strong one
  power: [100, 500]                         # W for each metre of depth
coefficients:
  kappa: {spreader: 390, fins: k_fins}
  chip_width: 0.008
boundary:
  chip: {neumann: -power / chip_width}      # the flux that leaves, so heating is negative
  cooled surface: {robin: {h: h, ambient: 0}}
  default: insulated
outputs:
  chip_rise: {mean: u, over: chip}
  tip_rise: {value: u, at: [0.01875, 0.029]}
  heat_out: {integral: "dot(q, n)", over: cooled surface}
roms:
  certified: {tolerance: 1e-4}
