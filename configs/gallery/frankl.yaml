description: Frankl's equation for the gas of Tomotika and Tamada, across the sonic line y = 0
# K φ_xx + φ_yy = 0, for u = φ_x and v = φ_y.
system:
  fields: {u: 1, v: 1}
  equations:
    - K * dx(u) + dy(v) = 0
    - dy(u) - dx(v) = 0
  multiplier: [[b, -K], [1, b]]  # regular where b² + K > 0
mesh: {shape: box, lower: [-1, -0.5], upper: [1, 0.5], cells: [8, 8]}
parameters:
  k: [0.5, 2]
coefficients:
  K: k * (1 - exp(-2 * y))
  b: x / 4 - 2.5
  # φ = x³ − 6 x G(y), where G'' = K
  U: 3 * x^2 - 6 * k * (y^2 / 2 - exp(-2 * y) / 4)
  V: -6 * k * x * (y + exp(-2 * y) / 2)
boundary:
  n[0] < 0 and y < 0: [u = U, v = V]  # Cauchy data: in the hyperbolic part, x is like a time
  n[0] > 0 and y < 0: outflow
  xmin: v = V
  ymin: b * u + v = b * U + V
  default: u = U
exact: {u: U, v: V}
outputs:
  sonic: {value: u, at: [0.6, 0]}
samples: {count: 40, train_every: 2}
roms:
  certified: {tolerance: 1e-4}
