"""The choice of a linear solver, and the check that a matrix can be solved with."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from fsrom.arrays import Array
from fsrom.dg import mumps, petsc
from fsrom.dg.space import Space
from fsrom.errors import InputError
from fsrom.progress import QUIET, Reporter

SINGULAR = 1e-5  # a direct solve of a general load that leaves a larger relative residual has failed
BLOCK_ENTRIES = 1 << 24  # of the loads that one call hands to a solver


class Inverse(Protocol):
    """A⁻¹. `reusable` says that a solve costs much less than the set-up."""

    reusable: bool

    def solve(self, loads: Array, transposed: bool = False, targets: Array | None = None) -> Array:
        """Solve for (unknowns, columns). An iteration may stop at the residual norms `targets`. Collective."""


class Singular(ArithmeticError):
    """`drift` is the share of each component in a null vector, if one was found."""

    def __init__(self, drift: Array | None = None) -> None:
        self.drift = drift


@dataclass(frozen=True)
class Solver:
    method: str = "auto"
    tolerance: float = 1e-12
    options: str = ""  # for PETSc
    reporter: Reporter = QUIET

    def backend(self) -> str:
        if self.method != "superlu" and petsc.library() is not None:
            return "mumps"
        if self.method not in ("auto", "superlu"):
            raise InputError(
                f"solver.method is `{self.method}`, which needs a real PETSc with MUMPS, and none is installed. "
                "Run `make setup` in the checkout, or use `--set solver.method=superlu`."
            )
        return "superlu"

    def invert(self, matrix: sparse.csr_array, space: Space) -> Inverse:
        """Factorise a matrix, or raise Singular. Collective."""
        inverse: Inverse
        try:
            if self.backend() == "mumps":
                inverse = mumps.factorise(matrix, space, self.tolerance, self.options)
            else:
                from fsrom.dg.superlu import SuperLU

                inverse = SuperLU(matrix, space)
        except ArithmeticError:
            raise Singular from None
        if not inverse.reusable:
            return inverse  # a trial would cost as much as a sample, and every solve checks itself
        load = space.noise()[:, None]
        solution = inverse.solve(load)
        residual, size = column_norms(space, np.hstack([load - matrix @ space.with_ghosts(solution), load]))
        if not residual <= SINGULAR * size:
            drift = space.comm.sum(np.bincount(space.component, solution[:, 0] ** 2, space.components) + 0.0)
            raise Singular(drift if np.isfinite(drift).all() else None)
        return inverse


def column_norms(space: Space, vectors: Array) -> Array:
    return np.sqrt(space.comm.sum(np.einsum("ij,ij->j", vectors, vectors)))


def block_width(space: Space) -> int:
    """Return how many vectors are handled at a time."""
    return max(4, BLOCK_ENTRIES // space.total)


def solve_in_blocks(inverse: Inverse, space: Space, loads: Array, transposed: bool = False) -> Array:
    solutions, width = np.empty(loads.shape), block_width(space)
    for start in range(0, loads.shape[1], width):
        solutions[:, start : start + width] = inverse.solve(loads[:, start : start + width], transposed)
    return solutions
