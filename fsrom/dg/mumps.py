"""The distributed direct solver: MUMPS, through PETSc."""

from typing import Any

import numpy as np

from fsrom.arrays import Array
from fsrom.dg import petsc
from fsrom.errors import RunError

# Controls, values and error codes, from the MUMPS manual.
PERMUTATION, ORDERING, TRANSPOSE, SPARE_WORKSPACE, BLOCK_WIDTH = 6, 7, 9, 14, 27
AMD, AMF, AUTOMATIC = 0, 2, 7
SINGULAR = {-6, -10}
NO_MEMORY = {-5, -7, -13, -19}
SHORT_WORKSPACE = {-8, -9, -11, -12, -14, -15, -17, -20}

SPARE_PERCENTAGES = (50, 200, 1000, 5000)  # of workspace for delayed pivots, tried in turn
DISSECTION_PAYS = 30_000  # unknowns in 3-D; below this, it takes longer than it saves


class Mumps:
    """The factors of a matrix."""

    reusable = True

    def __init__(self, ksp: Any) -> None:
        self._ksp, self._factors, self._rows = ksp, ksp.pc.getFactorMatrix(), ksp.getOperators()[0].sizes[0]

    @property
    def entries(self) -> int:
        count = self._factors.getMumpsInfog(29)
        return count if count >= 0 else -count * 10**6

    def solve(self, loads: Array, transposed: bool = False, targets: Array | None = None) -> Array:
        if not loads.shape[1]:
            return np.zeros(loads.shape)
        arrays = np.array(loads, order="F"), np.zeros(loads.shape, order="F")
        sizes = self._rows, (None, loads.shape[1])
        blocks = [petsc.library().Mat().createDense(sizes, array=a, comm=self._ksp.comm) for a in arrays]
        for block in blocks:
            block.assemble()
        self._factors.setMumpsIcntl(TRANSPOSE, 0 if transposed else 1)
        with petsc.configured("", {}):
            self._factors.matSolve(*blocks)
        for block in blocks:
            block.destroy()
        return np.ascontiguousarray(arrays[1])


def factorise(operator: Any, dim: int, options: str = "") -> Mumps:
    """Factorise a PETSc matrix on a mesh of `dim` dimensions. A singular one raises ArithmeticError."""
    for spare in SPARE_PERCENTAGES:
        with petsc.configured(options, controls(operator.size[0], dim, spare)):
            ksp = petsc.new_solver(operator)
            ksp.setType("preonly")
            ksp.pc.setType("lu")
            ksp.pc.setFactorSolverType("mumps")
            ksp.setUp()
            petsc.refuse_unread(options)
        status = ksp.pc.getFactorMatrix().getMumpsInfog(1)
        if status >= 0:
            return Mumps(ksp)
        ksp.destroy()
        if status not in SHORT_WORKSPACE:
            break
    if status in SINGULAR:
        raise ArithmeticError
    cause = "ran out of memory" if status in NO_MEMORY | SHORT_WORKSPACE else "failed"
    raise RunError(
        f"MUMPS {cause} while it factorised {operator.size[0]:,} unknowns (its error {status}).\n"
        "Use `--set solver.method=krylov` or ranks on more machines, and remove any -mat_mumps_ options."
    )


def controls(unknowns: int, dim: int, spare: int = SPARE_PERCENTAGES[1]) -> dict[str, object]:
    """Return the PETSc options that tune MUMPS."""
    ordering = AMF if dim < 3 else AMD if unknowns < DISSECTION_PAYS else AUTOMATIC
    # No permutation is sought for a large diagonal: the diagonal is positive already.
    values = {ORDERING: ordering, PERMUTATION: 0, SPARE_WORKSPACE: spare, BLOCK_WIDTH: -64}
    return {f"mat_mumps_icntl_{number}": value for number, value in values.items()}
