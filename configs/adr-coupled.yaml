extends: adr
description: The channel at kappa = 0.0005, with a part of it left unreduced
coefficients:
  kappa: 0.0005
roms:
  global: {modes: 20, weights: none}
  quarters: null
  split: null
  clustered: null
  certified: null
  # Three modes where x exceeds the limit, and the full-order model upstream of it.
  full-to-1: {subdomains: x > 1, modes: [3, full], weights: none}
  full-to-3: {subdomains: x > 3, modes: [3, full], weights: none}
  full-to-5: {subdomains: x > 5, modes: [3, full], weights: none}
