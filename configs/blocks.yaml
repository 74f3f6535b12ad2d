description: Diffusion and absorption in a 4×4 block of materials, where subdomains save solves
system: adr
mesh: {shape: box, lower: [0, 0], upper: [4, 4], cells: [16, 16]}
degree: 2
parameters:
  k00: [0.02, 0.1]
  k01: [0.02, 0.1]
  k02: [0.02, 0.1]
  k03: [0.02, 0.1]
  k10: [0.02, 0.1]
  k11: [0.02, 0.1]
  k12: [0.02, 0.1]
  k13: [0.02, 0.1]
  k20: [0.02, 0.1]
  k21: [0.02, 0.1]
  k22: [0.02, 0.1]
  k23: [0.02, 0.1]
  k30: [0.02, 0.1]
  k31: [0.02, 0.1]
  k32: [0.02, 0.1]
  k33: [0.02, 0.1]
coefficients:
  row0: where(x < 1, k00, where(x < 2, k01, where(x < 3, k02, k03)))
  row1: where(x < 1, k10, where(x < 2, k11, where(x < 3, k12, k13)))
  row2: where(x < 1, k20, where(x < 2, k21, where(x < 3, k22, k23)))
  row3: where(x < 1, k30, where(x < 2, k31, where(x < 3, k32, k33)))
  kappa: where(y < 1, row0, where(y < 2, row1, where(y < 3, row2, row3)))
  mu: 1
  f: 1 + cos(pi * x) * cos(pi * y)
boundary:
  default: u = 0
outputs:
  total: {integral: u}
roms:
  global: {tolerance: 1e-3}
  blocks:
    tolerance: 1e-3
    subdomains:  # a cell goes to the first entry that holds
      - x < 1 and y < 1
      - x < 2 and y < 1
      - x < 3 and y < 1
      - x < 4 and y < 1
      - x < 1 and y < 2
      - x < 2 and y < 2
      - x < 3 and y < 2
      - x < 4 and y < 2
      - x < 1 and y < 3
      - x < 2 and y < 3
      - x < 3 and y < 3
      - x < 4 and y < 3
      - x < 1 and y < 4
      - x < 2 and y < 4
      - x < 3 and y < 4
      - x < 4 and y < 4
