description: Maxwell's equations in the stationary regime, in three dimensions
fields: {H: 3, E: 3}
equations:
  - dot(mu, H) + curl(E) = g
  - dot(sigma, E) - curl(H) = f
coefficients:
  mu: null     # permeability: a number or a matrix
  sigma: null  # conductivity: a number or a matrix
  g: 0
  f: 0
conditions:
  perfect_conductor: cross(n, E) = 0
  perfect_magnetic_conductor: cross(n, H) = 0
  tangential: {equations: "cross(n, E - value) = 0", arguments: {value: null}}
  impedance:
    equations: cross(n, E) = Z * cross(n, cross(H, n))
    arguments: {Z: null}
