"""The full-order objects of a case, each made when a stage first needs it. All of it is collective."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fsrom.arrays import Array
from fsrom.case.reading import CaseFile
from fsrom.case.statement import Statement, state
from fsrom.dg.problem import Problem, discretise
from fsrom.dg.snapshots import FullOrderSolver
from fsrom.dg.solvers import Solver
from fsrom.errors import InputError, suggestion
from fsrom.mesh.build import build_mesh
from fsrom.mesh.model import Mesh
from fsrom.mesh.partition import distribute
from fsrom.mesh.reference import lagrange
from fsrom.mesh.storage import mesh_to_tree
from fsrom.parallel import Comm
from fsrom.progress import Reporter
from fsrom.stages.domain import MeshDomain
from fsrom.stages.stored_fields import load_field
from fsrom.store.records import as_tree

if TYPE_CHECKING:
    from fsrom.rom.certifier import Certifier

MAX_UNKNOWNS = 2_000_000_000  # 32-bit indices
MAX_ENTRIES_PER_RANK = 2_000_000_000


@dataclass(frozen=True, eq=False)
class FullModel:
    case: CaseFile
    comm: Comm
    reporter: Reporter
    petsc_options: str
    folder: Path

    @cached_property
    def mesh(self) -> Mesh | None:
        """The whole mesh on rank 0, and None elsewhere."""
        return self.comm.together(lambda: None if self.comm.rank else self._checked_mesh())

    @cached_property
    def domain(self) -> MeshDomain:
        loader = partial(load_field, folder=self.folder, comm=self.comm, reporter=self.reporter)
        return MeshDomain(distribute(self.mesh, self.comm), self.comm, loader)

    @cached_property
    def statement(self) -> Statement:
        return state(self.case, self.domain)

    @cached_property
    def problem(self) -> Problem:
        return discretise(
            self.statement, self.domain.part, self.case.spec.degree, self.domain.stored, self.comm
        )

    @cached_property
    def affine_problem(self) -> Problem:
        """The problem itself if it is affine, and else its empirical interpolation."""
        settings = self.case.spec.interpolation
        problem = self.problem.interpolated(settings.tolerance, settings.max_terms)
        for profile, error in problem.interpolation_errors.items():
            advice = " Raise interpolation.max_terms for more." * (error > 100 * settings.tolerance)
            self.reporter.notice(
                f"`{profile[:80]}` is not affine: interpolated to {error:.1e}, so bounds are "
                f"estimates.{advice}"
            )
        return problem

    @cached_property
    def solver(self) -> FullOrderSolver:
        settings = self.case.spec.solver
        problem = self.problem
        solver = Solver(settings.method, settings.tolerance, self.petsc_options, self.reporter)
        if solver.backend() == "superlu":
            if self.comm.size > 1:
                self.reporter.notice(
                    "Without PETSc, all ranks assemble and rank 0 alone solves, with SciPy's SuperLU."
                )
            if self.petsc_options:
                self.reporter.notice(f"PETSc is not in use, so `{self.petsc_options}` has no effect.")
        return FullOrderSolver(problem, solver)

    @cached_property
    def certifier(self) -> "Certifier":
        from fsrom.rom.certifier import Certifier

        return Certifier(self.affine_problem, self.solver)

    def layout_tree(self) -> dict[str, Any]:
        """Return what `rom.stored.Layout` reads: the meaning of a vector's rows. Whole on rank 0 only."""
        return {
            "mesh": self.mesh and mesh_to_tree(self.mesh),
            "degree": self.case.spec.degree,
            "components": len(self.statement.scope.unknowns),
            "fields": as_tree(self.statement.fields),
        }

    def pod_factors(self, weights: str | dict[str, float], place: str) -> Array:
        """Return the factors on the scaled unknowns under which the POD measures them."""
        if isinstance(weights, str):
            return self.problem.scales if weights == "none" else np.ones(len(self.problem.scales))
        names = [field.name for field in self.statement.fields]
        for name in weights.keys() - names:
            raise InputError(f"{place}: `{name}` is not a field. {suggestion(name, names)}")
        sizes = [field.size for field in self.statement.fields]
        return self.problem.scales * np.repeat([weights.get(name, 1.0) for name in names], sizes)

    def _checked_mesh(self) -> Mesh:
        mesh = build_mesh(self.case.spec.mesh, self.case.place("mesh"))
        shapes = [size if isinstance(size, list) else [size] for size in self.case.system.fields.values()]
        components = sum(math.prod(mesh.dim if size == "d" else size for size in shape) for shape in shapes)
        nodes = np.array([lagrange(block.shape, self.case.spec.degree).size for block in mesh.blocks], float)
        cells = np.diff(mesh.starts)
        unknowns, entries = components * nodes @ cells, 4 * components * nodes**2 @ cells
        if unknowns > MAX_UNKNOWNS or entries > MAX_ENTRIES_PER_RANK * self.comm.size:
            raise InputError(
                f"{self.case.place('mesh')}: the problem has {unknowns:,.0f} unknowns and about "
                f"{entries:.1e} matrix entries. The limits are {MAX_UNKNOWNS:.0e} unknowns, and "
                f"{MAX_ENTRIES_PER_RANK:.0e} entries for each rank. Use a coarser mesh, a lower degree or "
                "more ranks."
            )
        return mesh
