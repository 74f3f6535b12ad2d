description: The incompressible Navier-Stokes equations, linearised about a uniform flow, behind a grid
system:
  fields: {sigma: [2, 2], p: 1, u: 2}
  equations:
    - (sigma + p * identity()) / (2 * nu) = sym(grad(u))
    - (tr(sigma) + 2 * p) / (2 * nu) = 0  # with the first equation, div(u) = 0
    - -div(sym(sigma)) + dot(grad(u), beta) = 0
mesh: {shape: box, cells: [8, 8]}
parameters:
  nu: {range: [0.05, 1], log: true}
coefficients:
  beta: [1, 0]
  # A wake that decays as exp(r x), and a potential flow that decays as exp(−π x).
  r: 1 / (2 * nu) - sqrt(1 / (2 * nu)^2 + pi^2)
  wake: exp(r * x) * [cos(pi * y), -r / pi * sin(pi * y)]
  potential: r / pi * exp(-pi * x) * [cos(pi * y), sin(pi * y)]
  traction:  # at x = 1
    - (2 * nu * r * (exp(r) - exp(-pi)) + r / pi * exp(-pi)) * cos(pi * y)
    - -nu * ((pi + r^2 / pi) * exp(r) + 2 * r * exp(-pi)) * sin(pi * y)
boundary:
  xmin: u = [(1 + r / pi) * cos(pi * y), 0]
  xmax: dot(sym(sigma), n) = traction
  default:
    - dot(u, n) = 0
    - cross(n, dot(sym(sigma), n)) = 0
exact:
  u: wake + potential
  p: -potential[0]
outputs:
  deficit: {value: "u[0]", at: [0.9, 0.9]}
samples: {count: 40, train_every: 2}
roms:
  certified: {tolerance: 1e-4}
