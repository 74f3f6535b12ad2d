"""Many solves from one factorisation, through a subspace that all parameters share."""

import numpy as np

from fsrom.arrays import Array
from fsrom.dg.affine import AffineFamily
from fsrom.dg.solvers import Inverse, column_norms

MOST_VECTORS = 1500
MOST_ENTRIES = 1 << 27
KEPT = 1e-3  # new directions whose squared singular value is below this share of the largest can wait


class SharedSubspace:
    """Solves A(ρ) z = f with z = V c, where V = Ā⁻¹ U, and the orthonormal U spans past residuals.

    Since A(ρ) V = U + Σ_q (θ_q − θ̄_q) A_q V, the large constant term is never applied, and the
    Galerkin equations on U are (I + Σ_q (θ_q − θ̄_q) Uᵀ A_q V) c = Uᵀ f.
    """

    def __init__(self, operator: AffineFamily, inverse: Inverse, centre: Array) -> None:
        self.operator, self.inverse, self.space = operator, inverse, operator.space
        self.capacity = min(MOST_VECTORS, self.space.total, MOST_ENTRIES // self.space.total)
        self.size = 0
        self._centre = operator.weights(centre)[1:]
        # Rows are vectors, so that the leading ones are contiguous. Untouched pages take no memory.
        self._tests = np.empty((self.capacity, self.space.size))
        self._trials = np.empty((self.capacity, self.space.starts[-1]))
        self._reduced = np.empty((len(self._centre), 0, 0))

    def solve(self, points: Array, loads: Array, targets: Array) -> Array:
        """Return solutions whose residual norms are below `targets`, unless the subspace fills up first."""
        shifts = self.operator.weights(points)[:, 1:] - self._centre
        solutions, residuals = np.zeros(loads.shape), loads
        active = np.arange(len(points))
        while True:
            if self.size:
                solutions[:, active], residuals = self._project(shifts[active], loads[:, active])
            norms = column_norms(self.space, residuals)
            open_ = norms > targets[active]
            active = active[open_]
            if not len(active) or not self._extend(residuals[:, open_] / norms[open_]):
                return solutions

    def _project(self, shifts: Array, loads: Array) -> tuple[Array, Array]:
        tests, trials, comm = self._tests[: self.size], self._trials[: self.size], self.space.comm
        right = comm.sum(tests @ loads)
        coefficients = np.zeros(right.shape)
        for k in range(comm.rank, len(shifts), comm.size):
            matrix = np.tensordot(shifts[k], self._reduced, 1)
            matrix.flat[:: self.size + 1] += 1
            try:
                coefficients[:, k] = np.linalg.solve(matrix, right[:, k])
            except np.linalg.LinAlgError:
                continue  # its residual stays open, and the caller finds out why
        coefficients = comm.sum(coefficients)
        solutions = trials.T @ coefficients
        residuals = loads - tests.T @ coefficients
        for shift, term in zip(shifts.T, self.operator.terms[1:], strict=True):
            residuals -= (term @ solutions) * shift
        return solutions[: self.space.size], residuals

    def _extend(self, directions: Array) -> bool:
        """Add the leading directions of some unit vectors, and return whether there were any."""
        old, comm = self.size, self.space.comm
        for floor in (1e-12, 0.25):  # twice, because once leaves them only nearly orthogonal
            directions = directions - self._tests[:old].T @ comm.sum(self._tests[:old] @ directions)
            squares, mixes = np.linalg.eigh(comm.sum(directions.T @ directions))
            kept = np.flatnonzero(squares > max(floor, KEPT * squares.max(initial=0)))[::-1][
                : self.capacity - old
            ]
            directions = directions @ (mixes[:, kept] / np.sqrt(squares[kept]))
        new = self.size = old + directions.shape[1]
        if new == old:
            return False
        trials = self.space.with_ghosts(self.inverse.solve(directions))
        self._tests[old:new], self._trials[old:new] = directions.T, trials.T
        reduced = np.empty((len(self._centre), new, new))
        reduced[:, :old, :old] = self._reduced
        for block, term in zip(reduced, self.operator.terms[1:], strict=True):
            block[:, old:] = comm.sum(self._tests[:new] @ (term @ trials))
            block[old:, :old] = comm.sum(self._trials[:old] @ (term.T @ directions)).T
        self._reduced = reduced
        return True
