description: The heat equation on a space-time mesh
system:
  fields: {q: 1, u: 1}
  equations:
    - q + kappa * dx(u) = 0
    - dt(u) + dx(q) = 0
mesh: {shape: box, upper: [1, 0.5], cells: [12, 8]}
parameters:
  kappa: {range: [0.02, 0.2], log: true}
coefficients:
  slow: exp(-kappa * pi^2 * t)
  fast: exp(-9 * kappa * pi^2 * t)
initial:
  u: sin(pi * x) + sin(3 * pi * x)
boundary:
  default: u = 0
exact:
  q: -kappa * pi * (slow * cos(pi * x) + 3 * fast * cos(3 * pi * x))
  u: slow * sin(pi * x) + fast * sin(3 * pi * x)
outputs:
  heat_left: {integral: u, over: tmax}
samples: {count: 40, train_every: 2}
roms:
  certified: {tolerance: 1e-4}
