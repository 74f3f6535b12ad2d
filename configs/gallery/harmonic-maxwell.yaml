description: Time-harmonic Maxwell equations in a lossy waveguide with a closed end
system:
  fields: {H: 2, E: 1}
  complex: true
  equations:
    - -1j * omega * H + curl(E) = 0
    - (sigma - 1j * omega) * E - curl(H) = 0
  # Opposite phases keep the system Hermitian, and share the loss in E with H.
  multiplier: diag(1 + 0.1j, 1 + 0.1j, 1 - 0.1j)
mesh: {shape: box, upper: [2, 1], cells: [12, 6]}
parameters:
  omega: [4, 6]
  sigma: [1, 2]
coefficients:
  k: sqrt(omega^2 + 1j * omega * sigma - pi^2)
  S: sin(k * (2 - x)) / sin(2 * k)
  C: cos(k * (2 - x)) / sin(2 * k)
boundary:
  xmin: E = sin(pi * y)
  default: E = 0
exact:
  H: "[pi * S * cos(pi * y), k * C * sin(pi * y)] / (1j * omega)"
  E: S * sin(pi * y)
outputs:
  admittance: {integral: "-2 * sin(pi * y) * H[1]", over: xmin}
samples: {count: 40, train_every: 2}
roms:
  certified: {tolerance: 1e-4}
