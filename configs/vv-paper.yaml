description: The paper's own setting of vv, with its six variants of the network
extends: vv
roms:
  five: null
  halves: null
  quarters: {subdomains: 4, modes: 5, weights: none}
viscosity: {rom: quarters}
network:
  widths: [18, 21, 24, 27, 30]
  node_widths: []
  filters: [12, 8]
  activation: relu
  context: []
  local_scaling: false
  asinh: false
  clip: true
  bfloat16: false
networks:
  O1-two: {operators: O1, fidelities: 2}
  O2-two: {operators: O2, fidelities: 2}
  O3-two: {operators: O3, fidelities: 2}
  O1-one: {operators: O1, fidelities: 1}
  O2-one: {operators: O2, fidelities: 1}
  O3-one: {operators: O3, fidelities: 1}
training:
  optimiser: adam
  schedule: plateau
  learning_rate: 1e-3
  steps: 800  # for each network, and far less work than the paper's hour on a GPU
  patches_per_step: 2
  samples_per_patch: 2
