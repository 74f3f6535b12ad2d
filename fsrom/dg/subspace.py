"""Many solves from one factorisation, of the operator Ā at the central parameter.

Since A(ρ) Ā⁻¹ = I + Σ_q (θ_q − θ̄_q) A_q Ā⁻¹, the large constant term of A is never applied.
"""

import numpy as np

from fsrom.arrays import Array
from fsrom.dg.affine import AffineFamily
from fsrom.dg.solvers import Inverse, column_norms

MOST_VECTORS = 240  # beyond this, the dense algebra costs more than the substitutions that it saves
MOST_ENTRIES = 1 << 27
KEPT = 1e-4  # new directions whose squared singular value is below this share of the largest can wait
MEMORY = 6  # directions that a conjugate residual iteration remembers
STEPS = 40  # of that iteration in one call


class SharedSubspace:
    """Solves A(ρ) z = f with z = V c, where V = Ā⁻¹ U, and the orthonormal U spans past residuals.

    The Galerkin equations on U are (I + Σ_q (θ_q − θ̄_q) Uᵀ A_q V) c = Uᵀ f. Once the subspace is full,
    each sample goes on from there by conjugate residuals, preconditioned with Ā.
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
        """Return solutions whose residual norms are below `targets`, if that takes few enough steps."""
        shifts = self.operator.weights(points)[:, 1:] - self._centre
        solutions, residuals = np.zeros(loads.shape), loads
        active = np.arange(len(points))
        while True:
            if self.size:
                solutions[:, active], residuals = self._project(shifts[active], loads[:, active])
            norms = column_norms(self.space, residuals)
            open_ = norms > targets[active]
            active, residuals = active[open_], residuals[:, open_]
            if not len(active):
                return solutions
            if self.size == self.capacity or not self._extend(residuals / norms[open_]):
                solutions[:, active] += self._iterate(shifts[active], residuals, targets[active])
                return solutions

    def _change(self, shifts: Array, vectors: Array) -> Array:
        """Return (A(ρ) − Ā) z for each sample's z, given with its ghosts."""
        change = np.zeros((self.space.size, len(shifts)))
        for shift, (rows, term) in zip(shifts.T, self.operator.occupied_rows[1:], strict=True):
            change[rows] += (term @ vectors) * shift
        return change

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
        return solutions[: self.space.size], loads - tests.T @ coefficients - self._change(shifts, solutions)

    def _extend(self, directions: Array) -> bool:
        """Add the leading directions of some unit vectors, and return whether there were any."""
        old, comm = self.size, self.space.comm
        for floor in (1e-12, 0.25):  # twice, because once leaves them only nearly orthogonal
            directions = directions - self._tests[:old].T @ comm.sum(self._tests[:old] @ directions)
            squares, mixes = np.linalg.eigh(comm.sum(directions.T @ directions))
            kept = np.flatnonzero(squares > max(floor, KEPT * squares.max(initial=0)))
            kept = kept[::-1][: self.capacity - old]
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

    def _iterate(self, shifts: Array, residuals: Array, targets: Array) -> Array:
        """Run one iteration for each sample, side by side, so that the substitutions come in blocks."""
        comm, residuals = self.space.comm, residuals.T.copy()
        solutions, active = np.zeros(residuals.shape), np.arange(len(shifts))
        steps, images = np.zeros((2, len(shifts), MEMORY, self.space.size))
        for count in range(STEPS):
            step = self.space.with_ghosts(self.inverse.solve(residuals[active].T))
            image = residuals[active] + self._change(shifts[active], step).T
            step, known = step[: self.space.size].T.copy(), min(count, MEMORY)
            overlaps = comm.sum(np.array([images[k, :known] @ image[j] for j, k in enumerate(active)]))
            for j, k in enumerate(active):
                step[j] -= overlaps[j] @ steps[k, :known]
                image[j] -= overlaps[j] @ images[k, :known]
            square, along = comm.sum(np.array([np.vecdot(image, image), np.vecdot(image, residuals[active])]))
            length = np.sqrt(square + 1e-300)[:, None]
            steps[active, count % MEMORY], images[active, count % MEMORY] = step / length, image / length
            solutions[active] += along[:, None] / length**2 * step
            residuals[active] -= along[:, None] / length**2 * image
            active = active[column_norms(self.space, residuals[active].T) > targets[active]]
            if not len(active):
                break
        return solutions.T
