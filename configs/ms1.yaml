description: Maxwell's equations on a torus, with uniform materials
system: maxwell
mesh: {shape: torus}
degree: 2
parameters:
  mu: [0.5, 2]
  sigma: [0.5, 3]
coefficients:
  ring: sqrt(x^2 + z^2)  # the distance from the axis
  E_exact: "[z, 0, -x] / ring * (0.5^2 - y^2 - (2 - ring)^2)"
  H_exact: -curl(E_exact) / mu
  f: sigma * E_exact - curl(H_exact)
boundary:
  default: perfect_conductor
exact: {E: E_exact, H: H_exact}
samples: {count: 100, train_every: 5, seed: 0}
roms:
  global: {modes: 3, weights: none}
  quarters: {subdomains: 4, modes: 3, weights: none}
  split: {indicator: variance, low_fraction: 0.2, modes: [2, 3], weights: none}
  clustered: {indicator: cluster, subdomains: 2, modes: 3, weights: none}
  certified: {tolerance: 1e-6}
