description: The Cauchy-Riemann equations, with the real part given on two sides and the imaginary part on two
system:
  fields: {u: 1, v: 1}
  equations:
    - dx(u) = dy(v)
    - dy(u) = -dx(v)
mesh: {shape: box, lower: [-1, -1], upper: [1, 1], cells: [8, 8]}
parameters:  # the place of a double zero
  a: [-0.5, 0.5]
  b: [-0.5, 0.5]
coefficients:
  zeta: x + 1j * y
  F: (zeta - a - 1j * b)^2 * exp(zeta)
boundary:
  xmin: u = real(F)
  ymin: u = real(F)
  default: v = imag(F)
exact: {u: real(F), v: imag(F)}
outputs:
  average: {mean: u + 1j * v}
samples: {count: 40, train_every: 2}
roms:
  certified: {tolerance: 1e-4}
