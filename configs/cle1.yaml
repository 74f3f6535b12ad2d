description: An elastic shell, clamped at one end, under a uniform load
system: elasticity
mesh: {shape: shell, radii: [1, 3], height: 10, cells: [1, 6, 4]}
degree: 2
parameters:
  mu1: [100, 1000]
  mu2: [100, 1000]
coefficients:
  lambda: mu1
  mu: mu2
  alpha: 1
  scale: 2 * mu2  # as in the paper, the unknown u is 2 mu2 times the displacement
  f: [0, -1, 0]
boundary:
  bottom: clamped
  default: free
outputs:
  sag: {mean: "displacement[1]"}
samples: {count: 100, train_every: 5, seed: 0}
roms:
  global: {modes: 3, weights: none}
  quarters: {subdomains: 4, modes: 3, weights: none}
  split: {indicator: grassmannian, low_fraction: 0.12, modes: [2, 3], weights: none}
  clustered: {indicator: cluster, subdomains: 2, modes: 3, weights: none}
  certified: {tolerance: 1e-6}
