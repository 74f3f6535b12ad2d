"""The solver for systems whose factors would not fit: GMRES with a two-level preconditioner.

PETSc iterates, and calls back for the products. It gets no copy of the matrix.
"""

import weakref
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fsrom.arrays import Array
from fsrom.dg import mumps, petsc
from fsrom.dg.coarse import CoarseSpace
from fsrom.dg.space import Space
from fsrom.dg.sweeps import Sweeps

BASIS_ENTRIES = 1 << 26  # GMRES restarts when its basis has this many, but after 30 to 200 iterations


def prepare(matrix: sparse.csr_array, space: Space, tolerance: float, options: str) -> petsc.Iteration:
    """Set up the iteration. A singular cell or coarse system raises ArithmeticError. Collective."""
    library, sizes = petsc.library(), (space.size, space.total)
    comm, ghosts = petsc.communicator(space.comm), Ghosts(space)
    # Rounding makes the preconditioner slightly nonlinear, which only a flexible method takes in its stride.
    cycle = Cycle(matrix, space, ghosts, rough="ksp_type" not in petsc.given(options))
    operator = library.Mat().createPython((sizes, sizes), Product(matrix, ghosts), comm=comm)
    operator.setUp()
    ksp = petsc.new_solver(operator, tolerance)
    ksp.pc.setType("python")
    ksp.pc.setPythonContext(cycle)
    restart = int(np.clip(BASIS_ENTRIES // space.total, 30, 200))
    try:
        iteration = petsc.Iteration(ksp, options, {"ksp_type": "fgmres", "ksp_gmres_restart": restart})
    except BaseException:
        ksp.destroy()
        raise
    # Left to itself, PETSc would destroy the callbacks after Python has ended, and crash.
    weakref.finalize(iteration, ksp.destroy)
    return iteration


class Ghosts:
    """Products with the rows of a rank, which exchange values with its neighbours alone. Collective."""

    def __init__(self, space: Space) -> None:
        library, self._size = petsc.library(), space.size
        self._values = np.zeros(space.starts[-1])
        self._vector = library.Vec().createGhostWithArray(
            space.by_rank[space.size :].astype(library.IntType),
            self._values,
            (space.size, space.total),
            comm=petsc.communicator(space.comm),
        )

    def product(self, rows: sparse.csr_array, vector: Array, transposed: bool) -> Array:
        if transposed:
            self._values[:] = rows.T @ vector
            self._vector.ghostUpdate(addv=True, mode=True)
            return self._values[: self._size].copy()
        self._values[: self._size] = vector
        self._vector.ghostUpdate()
        return rows @ self._values


class Product:
    """The context of a PETSc matrix."""

    def __init__(self, matrix: sparse.csr_array, ghosts: Ghosts) -> None:
        self.matrix, self.ghosts = matrix, ghosts

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array[:] = self.ghosts.product(self.matrix, x.array_r, False)

    def multTranspose(self, _: Any, x: Any, y: Any) -> None:
        y.array[:] = self.ghosts.product(self.matrix, x.array_r, True)


class Cycle:
    """The context of a PETSc preconditioner: a sweep forward, a coarse correction, and a sweep back."""

    def __init__(self, matrix: sparse.csr_array, space: Space, ghosts: Ghosts, rough: bool) -> None:
        coarse = CoarseSpace.of(space)
        self._ghosts, self._basis = ghosts, coarse.own(space.size)
        self._coarse = mumps.factorise(
            petsc.as_operator(coarse.project(matrix), space.comm), space.part.mesh.dim
        )
        try:
            self._sweeps, singular = Sweeps.of(matrix, space, rough), False
        except np.linalg.LinAlgError:
            singular = True
        if space.comm.max(singular):
            raise ArithmeticError

    def apply(self, _: Any, x: Any, y: Any) -> None:
        y.array[:] = self._cycle(x.array_r, self._sweeps, False)

    def applyTranspose(self, _: Any, x: Any, y: Any) -> None:
        y.array[:] = self._cycle(x.array_r, self._transposed_sweeps, True)

    @cached_property
    def _transposed_sweeps(self) -> Sweeps:
        return self._sweeps.transposed()

    def _cycle(self, load: Array, sweeps: Sweeps, transposed: bool) -> Array:
        values, ahead = sweeps.forward(load)
        residual = -ahead - self._ghosts.product(sweeps.rest, values, transposed)
        correction = self._basis @ self._coarse.solve((self._basis.T @ residual)[:, None], transposed)[:, 0]
        # Between ranks the sweeps are Jacobi steps. An error that one such step negates would come back
        # whole from two, so the second is damped.
        across = self._ghosts.product(sweeps.rest, correction + 0.5 * values, transposed)
        values += correction
        sweeps.backward(load - across, values)
        return values
