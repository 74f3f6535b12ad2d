"""The reduced equations, and the cheapest way to solve those of a given size and sparsity."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fsrom.arrays import Array, Indices, Mask

ALWAYS_DENSE = 48
MOST_DENSE = 1500
BATCH_ENTRIES = 1 << 18


@dataclass(frozen=True, eq=False)
class Terms:
    """Matrices with one sparsity pattern. `values` is (terms, entries)."""

    shape: tuple[int, ...]
    rows: Indices
    columns: Indices
    values: Array

    @classmethod
    def of(cls, matrices: list[Any]) -> "Terms":
        rows, columns = sum(map(abs, matrices[1:]), abs(matrices[0])).nonzero()
        return cls(
            tuple(map(int, matrices[0].shape)), rows, columns, np.array([m[rows, columns] for m in matrices])
        )

    def dense(self) -> Array:
        matrices = np.zeros((len(self.values), *self.shape))
        matrices[:, self.rows, self.columns] = self.values
        return matrices

    def matrix(self, theta: Array) -> Any:
        """Return Σ θ_q × term q, as a SciPy matrix if it is large."""
        if self.shape[1] <= MOST_DENSE:
            matrix = np.zeros(self.shape)
            matrix[self.rows, self.columns] = theta @ self.values
            return matrix
        from scipy.sparse import csc_array

        return csc_array((theta @ self.values, (self.rows, self.columns)), self.shape)


@dataclass(frozen=True, eq=False)
class Equations:
    """Σ θ_q A_q x = Σ θ_q f_q, in the sense of least squares if `least_squares`.

    θ lists the operator's terms, then the loads. A singular system gives NaN.
    """

    operator: Terms
    loads: Array  # (terms, rows)
    least_squares: bool

    @property
    def size(self) -> int:
        return self.operator.shape[1]

    @cached_property
    def solve_one(self) -> Callable[[Array], Array]:
        """The function from one θ to its solution, with nothing left to decide."""
        count, loads = len(self.operator.values), self.loads
        if count == 1:
            responses = self._responses
            return lambda theta: theta[1:].dot(responses)
        solve = self._solver
        return lambda theta: solve(theta[:count], theta[count:].dot(loads))

    def solve(self, theta: Array) -> Array:
        """Solve for θ of shape (samples, terms)."""
        count = len(self.operator.values)
        if count == 1:
            return theta[:, 1:] @ self._responses
        if self.size > MOST_DENSE or (self.size > ALWAYS_DENSE and len(theta) > 1):
            return np.array([self.solve_one(row) for row in theta]).reshape(-1, self.size)
        solutions = np.empty((len(theta), self.size))
        step = max(1, BATCH_ENTRIES // math.prod(self.operator.shape))
        for start in range(0, len(theta), step):
            rows = theta[start : start + step]
            matrices = (rows[:, :count] @ self._stack).reshape(len(rows), *self.operator.shape)
            try:
                solutions[start : start + step] = self._dense_solve(
                    matrices, (rows[:, count:] @ self.loads)[..., None]
                )[..., 0]
            except np.linalg.LinAlgError:
                solutions[start : start + step] = [self.solve_one(row) for row in rows]
        return solutions

    def derivative(self, theta: Array, slopes: Array, solution: Array) -> Array:
        """Return dx/dρ, (unknowns, parameters), given dθ/dρ, (terms, parameters)."""
        count = len(self.operator.values)
        changes = [self.operator.matrix(slope[:count]) for slope in slopes.T]
        loads = self.loads.T @ slopes[count:] - np.array([change @ solution for change in changes]).T
        if self.least_squares:  # the test space moves too
            matrix = self.operator.matrix(theta[:count])
            residual = theta[count:] @ self.loads - matrix @ solution
            loads += np.linalg.lstsq(matrix.T, np.array([residual @ change for change in changes]).T)[0]
        return self._solver(theta[:count], loads)

    def restricted(self, kept: Mask) -> "Equations":
        """Return the equations of a part of the basis."""
        rows = np.ones(self.operator.shape[0], bool) if self.least_squares else kept
        old = self.operator
        entries = rows[old.rows] & kept[old.columns]
        positions = (np.cumsum(rows) - 1)[old.rows[entries]], (np.cumsum(kept) - 1)[old.columns[entries]]
        operator = Terms((int(rows.sum()), int(kept.sum())), *positions, old.values[:, entries])
        return replace(self, operator=operator, loads=self.loads[:, rows])

    @cached_property
    def _stack(self) -> Array:
        return self.operator.dense().reshape(len(self.operator.values), -1)

    @cached_property
    def _responses(self) -> Array:
        """With a fixed operator, the solution for each load, (loads, unknowns)."""
        if self.size > MOST_DENSE:
            return np.ascontiguousarray(self._solver(np.ones(1), self.loads.T).T)
        try:
            return np.ascontiguousarray(self._dense_solve(self.operator.dense()[0], self.loads.T).T)
        except np.linalg.LinAlgError:
            return np.full((len(self.loads), self.size), np.nan)

    def _dense_solve(self, matrices: Array, loads: Array) -> Array:
        if not self.least_squares:
            return np.linalg.solve(matrices, loads)
        triangle = np.asarray(np.linalg.qr(np.concatenate([matrices, loads], axis=-1), "r"))[
            ..., : self.size, :
        ]
        return np.linalg.solve(triangle[..., : self.size], triangle[..., self.size :])

    @cached_property
    def _solver(self) -> Callable[[Array, Array], Array]:
        """The function of the operator's θ and of loads, (rows,) or (rows, columns)."""
        from fsrom.rom import kernels

        if self.least_squares:
            return kernels.least_squares(self.operator.dense())
        if self.size > ALWAYS_DENSE:
            operator = self.operator
            banded = kernels.banded(operator.rows, operator.columns, operator.values, self.size)
            if banded is not None:
                return banded
        return (
            kernels.dense(self.operator.dense())
            if self.size <= MOST_DENSE
            else partial(kernels.sparse, self.operator.matrix)
        )
