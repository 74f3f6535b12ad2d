description: Maxwell's equations in a cube, with an exact solution; `mesh.cells` sets the size
system: maxwell
mesh: {shape: box, lower: [0, 0, 0], upper: [1, 1, 1], cells: [4, 4, 4]}  # 24³ gives 2,239,488 unknowns
degree: 2
parameters:
  mu: [0.5, 2]
  sigma: [0.5, 3]
coefficients:
  E_exact: "[exp(x) * sin(pi * y) * sin(pi * z), sin(pi * z) * sin(2 * pi * x), z * sin(pi * x) * sin(pi * y)]"
  H_exact: -curl(E_exact) / mu
  f: sigma * E_exact - curl(H_exact)
boundary:
  default: perfect_conductor
exact: {E: E_exact, H: H_exact}
samples: {count: 20, train_every: 2, seed: 0}
roms:
  global: {modes: 6}
