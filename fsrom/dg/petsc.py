"""PETSc's solvers behind NumPy arrays. The user's PETSc options override whatever is chosen here."""

import ctypes
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from fsrom.arrays import Array, Indices
from fsrom.errors import InputError, RunError
from fsrom.parallel import Comm

Options = Mapping[str, object]  # by name, without the dash

READ_LATER = re.compile("view|monitor|converged|^(ksp|pc|pc_factor_mat_solver)_type$")  # or known to hold
OUT_OF_MEMORY = 55  # PETSc's error code
MOST_ITERATIONS = 2000
LEAST_REDUCTION = 1e-10  # asked of one run of an iteration, since rounding may forbid more


class NotConverged(RunError):
    """An iteration gave up. A caller that knows the sample raises it anew with `naming`."""

    def naming(self, sample: str) -> RunError:
        return RunError(str(self).replace("converge", f"converge for {sample}", 1))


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


@contextmanager
def configured(options: str, defaults: Options) -> Iterator[None]:
    """Put options into PETSc's database for a while: the given ones, then PETSC_OPTIONS, then `defaults`."""
    petsc = library()
    database = petsc.Options()
    before = database.getAll()
    database.insertString(options)
    chosen = database.getAll()
    try:
        for name in defaults.keys() - chosen.keys():
            database[name] = defaults[name]
        yield
    except petsc.Error as error:
        if error.ierr == OUT_OF_MEMORY:
            raise MemoryError from None
        if not chosen:
            raise
        text = " ".join(f"-{name} {value or ''}".strip() for name, value in chosen.items())
        raise InputError(
            f"PETSc rejects the options `{text}`: {_cause(error)}\n"
            "Correct or remove them, on the command line or in PETSC_OPTIONS."
        ) from None
    finally:
        for name in database.getAll().keys() - before.keys():
            del database[name]
        for name, value in before.items():
            if chosen[name] != value:
                database[name] = value


def given(options: str) -> dict[str, str | None]:
    """Return the user's options, with those of PETSC_OPTIONS, by name."""
    with configured(options, {}):
        return library().Options().getAll()


def _cause(error: Exception) -> str:
    """Return PETSc's own last words, without the stack above them."""
    return str(error).strip().splitlines()[-1].partition("] ")[2].rstrip(".") + "."


def refuse_unread(options: str) -> None:
    """Raise an InputError for an option that a solver, now set up, has not read. PETSc would ignore it."""
    ask, used = ctypes.CDLL(library().__file__).PetscOptionsUsed, ctypes.c_int()  # not in petsc4py 3.18
    for name in re.findall(r"(?<!\S)-([A-Za-z]\w*)", options):
        ask(None, name.encode(), ctypes.byref(used))
        if not used.value and not READ_LATER.search(name):
            raise InputError(
                f"PETSc does not use the option `-{name}`: it is misspelt, or belongs to another solver than "
                "the chosen one. Correct or remove it; -ksp_view shows the solver."
            )


def communicator(comm: Comm) -> Any:
    return comm.mpi or library().COMM_SELF


def as_operator(rows: sparse.csr_array, comm: Comm, numbers: Indices | None = None) -> Any:
    """Return the square PETSc matrix with these rows on this rank. On one rank it shares their memory.

    `numbers` are those of the columns, counted rank after rank, if the rows do not have them so already.
    """
    petsc = library()
    sizes = ((rows.shape[0], int(comm.sum(rows.shape[0]))),) * 2
    if comm.size == 1:
        rows.sort_indices()
    starts, columns = (array.astype(petsc.IntType, copy=False) for array in (rows.indptr, rows.indices))
    if comm.size == 1:
        return petsc.Mat().createAIJWithArrays(sizes, (starts, columns, rows.data), comm=communicator(comm))
    if numbers is not None:
        columns = numbers.astype(petsc.IntType)[columns]
    return petsc.Mat().createAIJ(sizes, csr=(starts, columns, rows.data), comm=communicator(comm))


def new_solver(operator: Any, tolerance: float = LEAST_REDUCTION) -> Any:
    """Return a KSP, after freeing those that Python has dropped, which on several ranks waits for this."""
    petsc = library()
    petsc.garbage_cleanup(operator.comm)
    ksp = petsc.KSP().create(operator.comm)
    ksp.setOperators(operator)
    ksp.setTolerances(rtol=0.5 * max(tolerance, LEAST_REDUCTION), max_it=MOST_ITERATIONS)
    return ksp


class Iteration:
    """Solves column after column with a KSP. `iterations` has the count of each solve."""

    def __init__(self, ksp: Any, options: str, defaults: Options) -> None:
        with configured(options, defaults):
            ksp.setFromOptions()
            ksp.setUp()
            ksp.setUpOnBlocks()
            refuse_unread(options)
        self.ksp, self.options, self._floor = ksp, options, ksp.atol
        self._reduction = ksp.rtol
        self.reusable = ksp.pc.getType() == "lu"
        self.iterations: list[int] = []

    def solve(self, loads: Array, transposed: bool = False, targets: Array | None = None) -> Array:
        petsc, sizes = library(), self.ksp.getOperators()[0].sizes[0]
        loads, solutions = np.array(loads, order="F"), np.zeros(loads.shape, order="F")
        for k, pair in enumerate(zip(loads.T, solutions.T, strict=True)):
            vectors = [petsc.Vec().createWithArray(v, sizes, comm=self.ksp.comm) for v in pair]
            if targets is None:  # nobody checks the residual, and error bounds rest on the result
                self.ksp.setTolerances(rtol=min(self._reduction, 0.5 * LEAST_REDUCTION), atol=0)
            else:
                self.ksp.setTolerances(rtol=self._reduction, atol=max(self._floor, targets[k]))
            with configured(self.options, {}):
                (self.ksp.solveTranspose if transposed else self.ksp.solve)(*vectors)
            for vector in vectors:
                vector.destroy()
            self.iterations.append(self.ksp.getIterationNumber())
            self._check_convergence()
        return np.ascontiguousarray(solutions)

    def _check_convergence(self) -> None:
        reason = self.ksp.getConvergedReason()
        if reason < 0:
            names = {code: name for name, code in vars(self.ksp.ConvergedReason).items() if name.isupper()}
            raise NotConverged(
                f"The solver did not converge: PETSc's {self.ksp.getType()} stopped with {names[reason]} "
                f"after {self.iterations[-1]} iterations. Remove PETSc options, raise -ksp_max_it, or use "
                "`--set solver.method=mumps`, which also finds out whether the system is singular."
            )
