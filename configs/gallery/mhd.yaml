description: Magnetohydrodynamics with a given velocity, over one implicit time step of length 1 / nu
system:
  fields: {H: 2, E: 1}
  equations:
    - nu * H + curl(E) = 0
    - sigma * (E + cross(beta, H)) - curl(H) = 0
mesh: {shape: box, cells: [8, 8]}
parameters:
  sigma: [1, 3]
  U: [0, 2]
coefficients:
  nu: 4
  beta: [U, 0]
  # The roots of r² − σ U r = σ ν + π².
  root: sqrt((sigma * U / 2)^2 + sigma * nu + pi^2)
  r: [sigma * U / 2 - root, sigma * U / 2 + root]
  layers: "[exp(r[0] * x), -exp(r[1] * x - 2 * root)] / (1 - exp(-2 * root))"
boundary:
  xmin: E = sin(pi * y)
  default: E = 0
exact:
  H: "[-pi * (layers[0] + layers[1]) * cos(pi * y), dot(r, layers) * sin(pi * y)] / nu"
  E: (layers[0] + layers[1]) * sin(pi * y)
outputs:
  current: {integral: "sigma * (E + cross(beta, H))"}
samples: {count: 40, train_every: 2}
roms:
  certified: {tolerance: 1e-4}
