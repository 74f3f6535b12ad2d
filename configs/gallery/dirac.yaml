description: The Dirac equation for a particle in a square box, in 2+1 dimensions
system:
  fields: {psi: 2}
  complex: true
  equations: 1j * (gamma0 @ dt(psi) + gamma1 @ dx(psi) + gamma2 @ dy(psi)) = m * psi
  multiplier: -1j * gamma0
mesh: {shape: box, upper: [1, 1, 0.5], cells: [3, 3, 3]}
parameters:
  m: [0.5, 3]
coefficients:
  gamma0: [[1, 0], [0, -1]]
  gamma1: [[0, 1], [-1, 0]]
  gamma2: [[0, -1j], [-1j, 0]]
  energy: sqrt(2 * pi^2 + m^2)
  upper: -pi * (cos(pi * x) * sin(pi * y) - 1j * sin(pi * x) * cos(pi * y)) * sin(energy * t) / energy
  lower: sin(pi * x) * sin(pi * y) * (cos(energy * t) + 1j * m / energy * sin(energy * t))
initial:
  psi: [0, sin(pi * x) * sin(pi * y)]
boundary:
  default: psi[1] = 0  # no current crosses the walls
exact:
  psi: [upper, lower]
outputs:
  overlap: {integral: "4 * sin(pi * x) * sin(pi * y) * psi[1]", over: tmax}
samples: {count: 40, train_every: 2}
roms:
  certified: {tolerance: 1e-4}
