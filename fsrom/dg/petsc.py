"""The distributed solver: PETSc with MUMPS. PETSc's own options change it."""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from fsrom.arrays import Array
from fsrom.dg.space import Space


@cache
def library() -> Any:
    """Return the PETSc module, or None if there is none with real numbers and MUMPS."""
    try:
        import petsc4py

        petsc4py.init([])
        from petsc4py import PETSc
    except ImportError:
        return None
    return PETSc if PETSc.ScalarType is np.float64 and PETSc.Sys.hasExternalPackage("mumps") else None


class Mumps:
    """A singular matrix gives solutions that are not finite."""

    def __init__(self, matrix: sparse.csr_array, space: Space, options: str) -> None:
        petsc = library()
        self.space, self._comm = space, space.comm.mpi or petsc.COMM_SELF
        self._sizes = space.size, space.total
        csr = (
            matrix.indptr.astype(petsc.IntType),
            space.by_rank[matrix.indices].astype(petsc.IntType),
            matrix.data,
        )
        operator = petsc.Mat().createAIJ((self._sizes, self._sizes), comm=self._comm)
        operator.setPreallocationCSR(csr)
        self._solver = petsc.KSP().create(self._comm)
        self._solver.setOperators(operator)
        self._solver.setType("preonly")
        self._solver.pc.setType("lu")
        self._solver.pc.setFactorSolverType("mumps")
        self._solver.setTolerances(rtol=1e-10)
        database = petsc.Options()
        database.insertString(options)
        if not database.hasName("mat_mumps_icntl_14"):
            database["mat_mumps_icntl_14"] = 100  # room for delayed pivots
        self._solver.setFromOptions()
        self._solver.setUp()
        self.reusable = (self._solver.getType(), self._solver.pc.getType()) == ("preonly", "lu")

    def solve(self, loads: Array, transposed: bool = False) -> Array:
        petsc = library()
        loads, solutions = np.array(loads, order="F"), np.zeros(loads.shape, order="F")
        if transposed or not self.reusable or loads.shape[1] == 1:
            for pair in zip(loads.T, solutions.T, strict=True):
                vectors = [petsc.Vec().createWithArray(v, self._sizes, comm=self._comm) for v in pair]
                (self._solver.solveTranspose if transposed else self._solver.solve)(*vectors)
        else:
            sizes = self._sizes, (None, loads.shape[1])
            blocks = [
                petsc.Mat().createDense(sizes, array=block, comm=self._comm) for block in (loads, solutions)
            ]
            for block in blocks:
                block.assemble()
            self._solver.pc.getFactorMatrix().matSolve(*blocks)
        return np.ascontiguousarray(solutions)
