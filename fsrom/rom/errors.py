"""True errors of reduced solutions, in the L², R and energy norms."""

import numpy as np

from fsrom.arrays import Array
from fsrom.dg.problem import Problem
from fsrom.rom.basis import Basis


class ErrorMeter:
    """Measures z − V x for any x near `solutions`, (samples, reduced unknowns), without the mesh.

    Each norm is a quadratic in x − solutions. Its three coefficients are computed once, from the
    errors of `solutions` themselves, so nothing large cancels. The constructor is collective.
    """

    def __init__(
        self,
        problem: Problem,
        basis: Basis,
        points: Array,
        snapshots: Array,
        solutions: Array,
        energies: bool,
    ) -> None:
        space, self._solutions = problem.space, solutions
        errors = snapshots - basis.expand(solutions.T)
        self.field_errors = np.sqrt(problem.field_squares(errors))
        self._weights = problem.energy.weights(points) if energies else None
        matrices = [problem.plain_mass, *([problem.dissipation, *problem.energy.terms] if energies else [])]
        self._forms, self._sizes = [], []
        for matrix in matrices:
            image = matrix @ space.with_ghosts(errors)
            square = space.comm.sum(np.einsum("ij,ij->j", errors, image))
            self._forms.append(
                (square, *((basis.test(image).T, basis.project(matrix)) if not any(basis.full) else ()))
            )
            self._sizes.append(
                space.comm.sum(np.einsum("ij,ij->j", snapshots, matrix @ space.with_ghosts(snapshots)))
            )

    def errors(self, solutions: Array, mu0: Array) -> dict[str, Array]:
        shift = solutions - self._solutions
        if not shift.any():
            return self._norms([form[0] for form in self._forms], mu0)
        return self._norms(
            [square + np.vecdot(shift, shift @ gram - 2 * mixed) for square, mixed, gram in self._forms], mu0
        )

    def sizes(self, mu0: Array) -> dict[str, Array]:
        """Return the norms of the snapshots."""
        return self._norms(self._sizes, mu0)

    def _norms(self, squares: list[Array], mu0: Array) -> dict[str, Array]:
        found = {"l2": squares[0]}
        if self._weights is not None:
            found |= {
                "r": mu0 * squares[0] + squares[1],
                "energy": squares[1] + np.vecdot(self._weights, np.transpose(squares[2:])),
            }
        return {name: np.sqrt(np.maximum(square, 0)) for name, square in found.items()}
