"""NGSolve's side of a case. Its clock starts with the library, the mesh and the forms ready."""

from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import distributions
from statistics import median
from typing import Any

import ngsolve as ng
import numpy as np

from benchmarks.measuring import CORES, Failed, seconds
from benchmarks.ngsolve_forms import SYSTEMS, VOIGT, Setting, System
from benchmarks.ngsolve_mesh import convert, from_nodes, nodal_values
from fsrom.arrays import Array
from fsrom.mesh.reference import lagrange
from fsrom.stages.study import Study

RESIDUAL = 1e-8  # a direct solver that leaves more does not count
NOISE = 1e-14  # relative to the largest entry of a matrix


@dataclass(frozen=True, eq=False)
class Peer:
    study: Study

    @cached_property
    def setting(self) -> Setting:
        full, problem = self.study.full, self.study.full.problem
        ng.SetNumThreads(CORES)
        ng.SetHeapSize(200_000_000)
        assert full.mesh is not None
        mesh, velocity = convert(full.mesh, SYSTEMS[self.study.case.name][1]), None
        for field in full.domain.stored.values():
            element = lagrange(full.mesh.blocks[0].shape, field.degree)
            values = field.values.reshape(mesh.ne, element.size, -1)
            velocity = from_nodes(ng.L2(mesh, order=field.degree) ** mesh.dim, element, values)
        points = len(problem.assembler.batches[0].cells.reference) ** (1 / mesh.dim)  # along an axis
        names, centre = self.study.parameters.names, self.study.parameters.centre
        parameters = {name: ng.Parameter(value) for name, value in zip(names, centre, strict=True)}
        balance = float(problem.scales[-1] / problem.scales[0])
        return Setting(mesh, problem.space.degree, 2 * round(points) - 1, balance, parameters, velocity)

    @cached_property
    def system(self) -> System:
        return SYSTEMS[self.study.case.name][0](self.setting)

    def assemble(self) -> Any:
        """Return the whole matrix at the present parameters."""
        fixed, varying = self.system.fixed, self.system.varying
        with ng.TaskManager():
            return _bilinear(self.system, fixed + varying if varying else fixed).Assemble().mat

    def energy(self, matrix: Any, vector: Array) -> float:
        """Return zᵀ A z for a vector of fsrom's, with the sign of the first equation restored."""
        ours, trial = self.study.full.problem, ng.GridFunction(self.system.space)
        ((_, values),) = ours.space.by_block(vector)
        for field, part in zip(ours.statement.fields, trial.components, strict=True):
            nodal = values[:, field.components].mT
            if field.size == 9:
                nodal = nodal[..., np.unique(VOIGT, return_index=True)[1]]
            part.vec.data = from_nodes(part.space, ours.space.element(0), nodal).vec
        image = ng.GridFunction(self.system.space)
        image.vec.data = matrix * trial.vec
        first, second = (
            a.vec.InnerProduct(b.vec) for a, b in zip(trial.components, image.components, strict=True)
        )
        return second - first if self.system.symmetric else second + first

    def snapshots(self, points: Array) -> tuple[dict[str, Any], Array]:
        """Solve with each direct solver that applies. Return the fastest one's times and first solution."""
        solvers = ["pardiso"] * any(distributions(name="mkl"))
        solvers += ["sparsecholesky" if self.system.symmetric else "umfpack"]
        found: list[tuple[dict[str, Any], Array]] = []
        with ng.TaskManager():
            fixed = _bilinear(self.system, self.system.fixed)
            assembly = seconds(fixed.Assemble)
            for solver in solvers:
                sweep, times, solutions = Sweep(self, fixed.mat, solver), [], []
                for point in points:
                    times.append(seconds(lambda: sweep.solve(point)))  # noqa: B023
                    if not sweep.residual() <= RESIDUAL:
                        break
                    solutions.append(self._as_ours(sweep.solution))
                else:
                    each = median(times[1:])
                    total = assembly + times[0] + (len(self.study.samples) - 1) * each
                    found.append(({"solver": solver, "each": each, "seconds": total}, solutions[0]))
        if not found:
            raise Failed(f"No direct solver of NGSolve reaches a residual of {RESIDUAL:g}.")
        return min(found, key=lambda run: run[0]["seconds"])

    def _as_ours(self, solution: ng.GridFunction) -> Array:
        """Return a solution in the numbering of fsrom: by cell, component and node."""
        element = self.study.full.problem.space.element(0)
        fields = [nodal_values(field, self.setting.mesh, element) for field in solution.components]
        fields = [values[..., np.ravel(VOIGT)] if values.shape[2] == 6 else values for values in fields]
        return np.concatenate(fields, axis=2).mT.ravel()


class Sweep:
    """Solves sample after sample. Only what holds parameters is assembled again, the zeros in NGSolve's
    dense cell blocks are dropped, and the solver keeps its ordering."""

    def __init__(self, peer: Peer, fixed: Any, solver: str) -> None:
        system = peer.system
        self.solution = ng.GridFunction(system.space)
        self._parameters, self._fixed, self._solver = peer.setting.parameters.values(), fixed, solver
        self._varying = _bilinear(system, system.varying) if system.varying else None
        self._load = ng.LinearForm(system.space)
        self._load += system.load
        self._flags = {"symmetric": system.symmetric, "ordering": "metis", "refinement": 0}
        self._inverse: Any = None

    def solve(self, point: Array) -> None:
        for parameter, value in zip(self._parameters, point, strict=True):
            parameter.Set(value)
        if self._varying:
            self._varying.Assemble()
        if self._inverse is None:
            self._factorise()
        elif self._varying:
            _entries(self._matrix)[:] = self._fixed_entries + _entries(self._varying.mat)[self._kept]
            self._inverse.Update()
        self.solution.vec.data = self._inverse * self._load.Assemble().vec

    def residual(self) -> float:
        matrix = self._fixed + self._varying.mat if self._varying else self._fixed
        return (self._load.vec - matrix * self.solution.vec).Evaluate().Norm() / self._load.vec.Norm()

    def _factorise(self) -> None:
        whole = self._fixed.CreateMatrix()
        _entries(whole)[:] = _entries(self._fixed) + (_entries(self._varying.mat) if self._varying else 0)
        sizes = np.abs(_entries(whole))
        floor = NOISE * sizes.max()
        self._matrix, self._kept = whole.DeleteZeroElements(floor), np.flatnonzero(sizes > floor)
        self._fixed_entries = _entries(self._fixed)[self._kept]
        flags = self._flags if self._solver == "pardiso" else {}
        self._inverse = self._matrix.Inverse(inverse=self._solver, flags=flags)


def _bilinear(system: System, integrals: Any) -> ng.BilinearForm:
    form = ng.BilinearForm(system.space, symmetric=system.symmetric, check_unused=False)
    form += integrals
    return form


def _entries(matrix: Any) -> Array:
    return matrix.AsVector().FV().NumPy()
