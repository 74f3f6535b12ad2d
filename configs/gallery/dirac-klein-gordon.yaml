description: The Dirac-Klein-Gordon system in 1+1 dimensions, linearised about a uniform state at rest
# The spinor is exp(−iMt) ((ψ₀, 0) + chi), and the scalar field g ψ₀² / m² + phi.
# M is the spinor's mass in that background, and G = g ψ₀.
system:
  fields: {chi: 2, phi: 1, p: 1, q: 1}
  complex: [chi]
  equations:
    - dt(chi) + dx([chi[1], chi[0]]) = 1j * [G * phi, 2 * M * chi[1]]
    - dt(phi) = p
    - dt(p) - dx(q) + m^2 * phi = 2 * G * real(chi[0]) + f
    - dt(q) = dx(p)
mesh: {shape: box, cells: [6, 6]}
parameters:
  M: [0.2, 1]
  G: [0.2, 1]
coefficients:
  m: 1
  # The standing wave that a source f of frequency w drives.
  w: 2
  N: (2 * M * w)^2 - (w^2 - pi^2)^2
  a: -2 * pi^2 * M * G / N
  c: pi * G * (w^2 - pi^2) / N
  f: (pi^2 - w^2 + m^2 - 2 * G * a) * Phi
  Phi: cos(pi * x) * cos(w * t)
  Chi:
    - cos(pi * x) * (a * cos(w * t) + 1j * (G - pi * c) / w * sin(w * t))
    - sin(pi * x) * (a * w / pi * sin(w * t) + 1j * c * cos(w * t))
initial: {chi: Chi, phi: Phi, q: -pi * sin(pi * x)}
boundary:
  default: ["chi[1] = 0", q = 0]
exact: {chi: Chi, phi: Phi}
outputs:
  charge: {integral: "real(chi[0])", over: x < 0.5}
samples: {count: 40, train_every: 2}
roms:
  certified: {tolerance: 1e-4}
