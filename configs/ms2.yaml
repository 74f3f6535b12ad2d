description: Maxwell's equations on a torus, with a material for each half
system: maxwell
mesh: {shape: torus}
degree: 2
parameters:
  mu1: [0.5, 2]
  sigma1: [0.5, 3]
  mu2: [0.5, 2]
  sigma2: [0.5, 3]
coefficients:
  mu: where(x < 0, mu1, mu2)
  sigma: where(x < 0, sigma1, sigma2)
  # The source of ms1 in each half. It gives no exact solution here, because H_0 jumps at x = 0.
  ring: sqrt(x^2 + z^2)
  E_0: "[z, 0, -x] / ring * (0.5^2 - y^2 - (2 - ring)^2)"
  H_0: -curl(E_0) / mu
  f: sigma * E_0 - curl(H_0)
boundary:
  default: perfect_conductor
samples: {count: 100, train_every: 5, seed: 0}
roms:
  global: {modes: 3, weights: none}
  quarters: {subdomains: 4, modes: 3, weights: none}
  split: {indicator: grassmannian, low_fraction: 0.5, modes: [3, 3], weights: none}
  split-variance: {indicator: variance, low_fraction: 0.5, modes: [3, 3], weights: none}
  clustered: {indicator: cluster, subdomains: 2, modes: 3, weights: none}
  certified: {tolerance: 1e-6}
