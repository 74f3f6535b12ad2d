extends: ms2
description: The kinds of reduced model side by side, each with 12 modes, on ms2
roms:
  global: {modes: 12}
  minimal-residual: {modes: 12, projection: minimal-residual}
  quarters: {subdomains: 4, modes: 3}
  halves: {subdomains: x < 0, modes: 6}
  budget: {subdomains: x < 0, modes: {total: 12}}
  clustered: {indicator: cluster, modes: 6}
  split: {indicator: grassmannian, low_fraction: auto, modes: 6}
  split-variance: null
  certified: null
