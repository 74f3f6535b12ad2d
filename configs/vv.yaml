description: The channel at a vanishing viscosity, predicted by a graph network from two viscous ROMs
extends: adr
mesh: {refine: 4}
coefficients:
  kappa: 0.0005
roms:  # at the target's viscosity, these are the network's linear rivals
  global: null
  quarters: null
  split: null
  clustered: null
  certified: null
  five: {modes: 5, weights: none}
  twenty: {modes: 20, weights: none}
  halves: {subdomains: y < 2, modes: 20, weights: none}  # one edge of the inlet's jet in each
viscosity:
  coefficient: kappa
  field: u
  velocity: v
  rom: halves
  levels:
    - {value: 0.05, refine: 3}
    - {value: 0.01, refine: 3}
training: {steps: 8000}
