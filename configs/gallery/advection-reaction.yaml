description: Transport by a spreading flow, with a reaction that may vanish
system:
  fields: {u: 1}
  equations: dot(beta, grad(u)) + mu * u = 0
mesh: {shape: box, lower: [0, -1], upper: [1, 1], cells: [8, 16]}
parameters:
  a: [0.2, 1]
  mu: [0, 2]
coefficients:
  beta: [1, a * y]
boundary:
  xmin: u = cos(2 * pi * y)
exact:
  u: exp(-mu * x) * cos(2 * pi * y * exp(-a * x))
outputs:
  leaving: {integral: u, over: xmax}
samples: {count: 40, train_every: 2}
roms:
  certified: {tolerance: 1e-4}
