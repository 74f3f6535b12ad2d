"""The distributed direct solver: MUMPS, through PETSc."""

from typing import Any

import numpy as np
from scipy import sparse

from fsrom.arrays import Array
from fsrom.dg import petsc
from fsrom.dg.space import Space
from fsrom.errors import RunError

# Controls, values and error codes, from the MUMPS manual.
PERMUTATION, ORDERING, TRANSPOSE, SPARE_WORKSPACE, BLOCK_WIDTH = 6, 7, 9, 14, 27
AMD, AMF, AUTOMATIC = 0, 2, 7
SINGULAR = {-6, -10}
NO_MEMORY = {-5, -7, -13, -19}
SHORT_WORKSPACE = {-8, -9, -11, -12, -14, -15, -17, -20}

LU = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
SPARE_PERCENTAGES = (50, 200, 1000, 5000)  # of workspace for delayed pivots, tried in turn
DISSECTION_PAYS = 30_000  # unknowns in 3-D; below this, it takes longer than it saves


class Mumps:
    """The factors of a matrix."""

    reusable = True

    def __init__(self, ksp: Any, space: Space) -> None:
        self._ksp, self._factors, self._rows = ksp, ksp.pc.getFactorMatrix(), (space.size, space.total)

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


def factorise(
    matrix: sparse.csr_array, space: Space, tolerance: float, options: str
) -> Mumps | petsc.Iteration:
    """Return the factors, or the solver that `options` ask for. A singular matrix raises ArithmeticError."""
    operator, given = petsc.as_operator(matrix, space), petsc.given(options)
    is_lu = given.get("pc_type", "lu") == "lu"
    iterates = not is_lu or any(
        name.startswith("ksp_") and value != "preonly" for name, value in given.items()
    )
    choice = {"ksp_type": "gmres" if iterates else "preonly"} | (LU if is_lu else {})
    for spare in SPARE_PERCENTAGES:
        with petsc.configured(options, choice | _controls(space, spare)):
            ksp = petsc.new_solver(operator, tolerance)
            ksp.setFromOptions()
            ksp.setUp()
            is_mumps = is_lu and ksp.pc.getFactorSolverType() == "mumps"
            status = ksp.pc.getFactorMatrix().getMumpsInfog(1) if is_mumps else 0
            if status >= 0:
                iteration = petsc.Iteration(ksp, space, options)
                petsc.refuse_unread(options)
                return Mumps(ksp, space) if is_mumps and not iterates else iteration
        ksp.destroy()
        if status not in SHORT_WORKSPACE:
            break
    if status in SINGULAR:
        raise ArithmeticError
    cause = "ran out of memory" if status in NO_MEMORY | SHORT_WORKSPACE else "failed"
    raise RunError(
        f"MUMPS {cause} while it factorised {space.total:,} unknowns (its error {status}).\n"
        "Use `--set solver.method=krylov` or ranks on more machines, and remove any -mat_mumps_ options."
    )


def _controls(space: Space, spare: int) -> dict[str, object]:
    small = AMD if space.total < DISSECTION_PAYS else AUTOMATIC
    controls = {
        ORDERING: small if space.part.mesh.dim == 3 else AMF,
        PERMUTATION: 0,  # the diagonal is positive already
        SPARE_WORKSPACE: spare,
        BLOCK_WIDTH: -64,
    }
    return {f"mat_mumps_icntl_{number}": value for number, value in controls.items()}
