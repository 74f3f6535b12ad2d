description: Linear elasticity; in two dimensions plane strain, or plane stress
fields: {sigma: [d, d], u: d}
equations:
  - scale / (2 * mu) * (sigma - coupling * tr(sigma) * identity()) - sym(grad(u)) = 0
  - -div(sym(sigma)) + alpha / scale * u = f
coefficients:
  E: null              # Young's modulus and Poisson's ratio, unless lambda and mu are given
  nu: null
  lambda: E * nu / ((1 + nu) * (1 - 2 * nu))
  mu: E / (2 * (1 + nu))
  plane_stress: false
  alpha: 0             # stiffness of an elastic foundation
  f: 0                 # force per volume
  scale: 1             # the unknown u is this multiple of the displacement; constant in space
  coupling: lambda / (2 * mu + where(plane_stress, 3, dim) * lambda)
derived:
  displacement: u / scale
  stress: sym(sigma)
conditions:
  clamped: u = 0
  free: dot(stress, n) = 0
  displacement: {equations: u = scale * value, arguments: {value: null}}
  traction: {equations: "dot(stress, n) = value", arguments: {value: null}}
  pressure: {equations: "dot(stress, n) = -value * n", arguments: {value: null}}
  sliding:
    - dot(u, n) = 0
    - cross(n, dot(stress, n)) = 0
  spring: {equations: "dot(stress, n) + value * displacement = 0", arguments: {value: null}}
