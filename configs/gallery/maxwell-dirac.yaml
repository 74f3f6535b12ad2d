description: The Maxwell-Dirac system in 1+1 dimensions, linearised about a neutral uniform state at rest
# The spinor is exp(−iMt) ((ψ₀, 0) + chi), and G = e ψ₀. V and A are the potentials, in the Lorenz gauge.
system:
  fields: {chi: 2, V: 1, A: 1, E: 1}
  complex: [chi]
  equations:
    - dt(chi) + dx([chi[1], chi[0]]) = 1j * [-G * V, G * A + 2 * M * chi[1]]
    - dt(V) + dx(A) = 0
    - dt(A) + dx(V) + E = 0
    - dt(E) + 2 * G * real(chi[1]) = 0
mesh: {shape: box, cells: [6, 6]}
parameters:
  M: [1, 2]
  G: [0.5, 1.5]
coefficients:
  # A free plasma oscillation, of frequency w.
  gap: 2 * sqrt(M^4 + pi^2 * M^2 - M * G^2) - 2 * M^2
  w: sqrt(pi^2 - gap)
  a: gap / (2 * G)
  c: gap^2 / (4 * M * G)
  Chi:
    - pi * cos(pi * x) * (a * cos(w * t) - 1j * (c + G) / w * sin(w * t))
    - sin(pi * x) * (a * w * sin(w * t) + 1j * c * cos(w * t))
initial: {chi: Chi, V: pi * cos(pi * x), E: gap * sin(pi * x)}
boundary:
  default: ["chi[1] = 0", A = 0]
exact:
  chi: Chi
  V: pi * cos(pi * x) * cos(w * t)
  A: w * sin(pi * x) * sin(w * t)
  E: gap * sin(pi * x) * cos(w * t)
outputs:
  voltage: {integral: E, over: tmax}
samples: {count: 40, train_every: 2}
roms:
  certified: {tolerance: 1e-4}
