extends: cle1
description: An elastic shell, clamped at one end, with a load on each half
mesh: {cells: [1, 6, 10]}
parameters:
  f1: [-2, 2]
  f2: [-2, 2]
coefficients:
  f: "where(z < 5, f1, f2) * [0, -1, 0]"
roms:
  split: {indicator: grassmannian, low_fraction: 0.5, modes: [3, 3], weights: none}
  split-variance: {indicator: variance, low_fraction: 0.5, modes: [3, 3], weights: none}
