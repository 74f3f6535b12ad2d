"""The discontinuous Galerkin method: spaces, assembly and linear solvers."""
