description: Advection, diffusion and reaction, with the diffusive flux q = -kappa grad(u)
fields: {q: d, u: 1}
equations:
  - dot(inv(kappa), q) + grad(u) = 0
  - div(q) + dot(beta, grad(u)) + mu * u = f
coefficients:
  kappa: null        # conductivity: a number or a matrix
  beta: 0 * grad(x)  # velocity
  mu: 0              # reaction rate
  f: 0               # source
conditions:
  dirichlet: {equations: u = value, arguments: {value: 0}}
  neumann: {equations: "dot(q, n) = value", arguments: {value: 0}}  # the flux that leaves
  robin:
    equations: dot(q, n) = h * (u - ambient) + flux
    arguments: {h: null, ambient: 0, flux: 0}
  insulated: dot(q, n) = 0
