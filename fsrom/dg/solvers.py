"""The choice of a linear solver, and the check that a matrix can be solved with."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy import sparse

from fsrom.arrays import Array
from fsrom.dg import mumps, petsc
from fsrom.dg.memory import shortage
from fsrom.dg.space import Space
from fsrom.errors import InputError
from fsrom.progress import QUIET, Reporter

SINGULAR = 1e-5  # a direct solve of a general load that leaves a larger relative residual has failed
BLOCK_ENTRIES = 1 << 24  # of the loads that one call hands to a solver
PLAIN_MUMPS = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}


class Inverse(Protocol):
    """A⁻¹. `reusable` says that a solve costs much less than the set-up."""

    reusable: bool

    def solve(self, loads: Array, transposed: bool = False, targets: Array | None = None) -> Array:
        """Solve for (unknowns, columns). Collective.

        An iteration may stop once the residual norms are below `targets`, and may raise NotConverged.
        """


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
    _choices: dict[Space, str] = field(default_factory=dict, compare=False, repr=False)

    def backend(self) -> str:
        """Return the library that solves: `petsc` or `superlu`."""
        if self.method != "superlu" and petsc.library() is not None:
            return "petsc"
        if self.method not in ("auto", "superlu"):
            raise InputError(
                f"solver.method is `{self.method}`, which needs a real PETSc with MUMPS, and none is "
                "installed. Run `make setup` in the checkout, or use `--set solver.method=superlu`."
            )
        return "superlu"

    def invert(self, matrix: sparse.csr_array, space: Space) -> Inverse:
        """Factorise a matrix or prepare an iteration, or raise Singular. Collective."""
        try:
            inverse = self._set_up(matrix, space)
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

    def _set_up(self, matrix: sparse.csr_array, space: Space) -> Inverse:
        if self.backend() == "superlu":
            from fsrom.dg.superlu import SuperLU

            return SuperLU(matrix, space)
        given, dim = petsc.given(self.options), space.part.mesh.dim
        if "pc_type" not in given and self._method_for(matrix, space) == "krylov":
            from fsrom.dg import krylov

            return krylov.prepare(matrix, space, self.tolerance, self.options)
        operator = petsc.as_operator(matrix, space.comm, space.by_rank)
        changes = [name for name in given if name.startswith(("ksp_", "pc_"))]
        if all(given[name] == PLAIN_MUMPS.get(name, "") for name in changes):
            return mumps.factorise(operator, dim, self.options)
        # The user composes a solver: GMRES around MUMPS, but for what the options change.
        defaults = mumps.controls(space.total, dim)
        if given.get("pc_type", "lu") == "lu":
            defaults |= PLAIN_MUMPS
        ksp = petsc.new_solver(operator, self.tolerance)
        return petsc.Iteration(ksp, self.options, defaults | {"ksp_type": "gmres"})

    def _method_for(self, matrix: sparse.csr_array, space: Space) -> str:
        """Resolve `auto`, once for each space, so that all samples are solved alike."""
        if self.method != "auto":
            return self.method
        if space not in self._choices:
            lack = shortage(matrix, space)
            if lack:
                self.reporter.notice(
                    f"The factors would take about {lack.needed / 1e9:.3g} GB, too much of the "
                    f"{lack.available / 1e9:.3g} GB that are free: using the Krylov solver. "
                    "`--set solver.method=mumps` insists on them."
                )
            self._choices[space] = "krylov" if lack else "mumps"
        return self._choices[space]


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
