description: Euler's equations in entropy variables, linearised about a uniform supersonic flow
# The background has density 1, sound speed 1 and velocity M. U are the conserved variables and F their flux.
system:
  fields: {V: 3}
  equations: dot(dUdV, dt(V)) + dot(dFdV, dx(V)) = 0
  derived:
    density: dot(dUdV[0], V)
    pressure: p * dot(h, V)
mesh: {shape: box, upper: [4, 0.6], cells: [32, 8]}
parameters:
  M: [1.2, 1.6]
coefficients:
  gamma: 1.4
  p: 1 / gamma
  H: 1 / (gamma - 1) + M^2 / 2  # total enthalpy
  h: [1, M, H]
  e: [0, 1, M]
  dUdV: [[1, M, H - p], [M, M^2 + p, M * H], [H - p, M * H, H^2 - p / (gamma - 1)]]
  dFdV: M * dUdV + p * (outer(h, e) + outer(e, h))
  # A pulse parts into two sound waves and an entropy wave. Its tail at the inlet is below 1e-15.
  s: x - 1.5 - M * t
  sound: [(gamma - 1) * M^2 / 2, (1 - gamma) * M, gamma - 1]
  push: [-M, 1, 0]
  entropy: [1 / (gamma - 1) - M^2 / 2, M, -1]
  waves: >
    (sound + push) * exp(-16 * (s - t)^2) + (sound - push) * exp(-16 * (s + t)^2)
    + entropy * exp(-16 * s^2)
initial: {V: waves}
boundary:
  xmin: V = 0
exact: {V: waves}
outputs:
  microphone: {value: pressure, at: [2.7, 0.5]}
samples: {count: 40, train_every: 2}
roms:
  certified: {tolerance: 1e-4}
