description: Tricomi's equation, elliptic above y = 0 and hyperbolic below
# K φ_xx + φ_yy = 0, for u = φ_x and v = φ_y.
system:
  fields: {u: 1, v: 1}
  equations:
    - K * dx(u) + dy(v) = 0
    - dy(u) - dx(v) = 0
  multiplier: [[b, -K], [1, b]]  # regular where b² + K > 0
mesh: {shape: box, lower: [-1, -1], upper: [1, 1], cells: [8, 8]}
parameters:
  k: [0.5, 2]
coefficients:
  K: k * y
  b: x / 2 - 2
  # φ = x⁵ − 10/3 k x³ y³ + 2/3 k² x y⁶
  U: 5 * x^4 - 10 * k * x^2 * y^3 + 2 / 3 * k^2 * y^6
  V: -10 * k * x^3 * y^2 + 4 * k^2 * x * y^5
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
