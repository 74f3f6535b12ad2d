description: "Example: a steel bracket in plane stress from a curved Gmsh mesh, in SI units"
system: elasticity
mesh: {file: bracket.msh, scale: 0.001}     # drawn in millimetres
degree: 2
parameters:
  E_body: [190e9, 215e9]                    # Pa
  E_lug: [100e9, 210e9]                     # from cast iron to steel
  pull: [-5e6, 5e6]                         # the traction on the hole, in Pa
  weight: [1e6, 5e6]
coefficients:
  E: {body: E_body, lug: E_lug}
  nu: {body: 0.3, lug: 0.26}
  plane_stress: true
boundary:
  foot: clamped
  hole: {traction: [pull, -weight]}
  default: free
outputs:
  sway: {mean: "displacement[0]", over: hole}                 # m
  sag: {mean: "-displacement[1]", over: hole}
  leg_stress: {value: "stress[1, 1]", at: [0.019, 0.02]}      # Pa
roms:
  certified: {tolerance: 1e-4}
