description: A sharp front at any height in a bending flow, predicted by a graph network within a minute
system: adr
mesh: {shape: box, cells: [8, 8], refine: 2}
degree: 2
parameters:
  height: [0.2, 0.6]
coefficients:
  kappa: 1e-4
  beta: [1, 0.6 * cos(4 * x)]
  mu: 0.5
boundary:
  xmin: u = 1 / (1 + exp((y - height) / 0.01))
  ymin: u = exp(-x / 2)
  ymax: u = 0
  xmax: insulated
samples: {count: 41, train_every: 5, method: grid}
roms:
  pod: {modes: 9}
viscosity:
  coefficient: kappa
  field: u
  velocity: beta
  levels:
    - {value: 0.02, refine: 1}
    - {value: 0.005, refine: 1}
network: {widths: [16, 16], node_widths: [32, 32]}
training: {steps: 600, patch_cells: 96}
