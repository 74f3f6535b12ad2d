description: A scalar carried past an obstacle by a Navier-Stokes flow, from an inlet of varying width
system:
  fields: {q: 2, u: 1}
  equations:
    - q / kappa + grad(u) = 0
    # The discrete velocity is not quite free of divergence. This form is skew-symmetric all the same.
    - div(q) + dot(v, grad(u)) + div(v) * u / 2 + u = 0
mesh: {shape: channel, refine: 3}
degree: 2
parameters:
  i: {range: [0, 99], step: 1}
coefficients:
  kappa: 0.05
  v: {stored: channel-flow}
boundary:
  inlet: u = where(abs(y - 2) <= 0.5 + 0.01 * i, 1, 0)
  default: dot(q, n) = 0
outputs:
  total: {integral: u}
samples: {count: 100, train_every: 5}
roms:
  global: {modes: 5, weights: none}
  quarters: {subdomains: 4, modes: 5, weights: none}
  split: {indicator: variance, low_fraction: 0.21, modes: [2, 5], weights: none}
  clustered: {indicator: cluster, subdomains: 2, modes: 5, weights: none}
  certified: {tolerance: 1e-2}
