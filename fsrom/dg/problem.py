"""A case, discretised: the full-order model.

Vectors here hold the scaled unknowns z / s, which are free of units. `physical` converts them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from fsrom.arrays import Array
from fsrom.case.statement import Statement
from fsrom.case.symbols import ONE, Expr, depends
from fsrom.case.system import FriedrichsSystem
from fsrom.dg.admissibility import check_boundary, inflow_moves, inflow_switch
from fsrom.dg.affine import AffineFamily
from fsrom.dg.assembly import Assembler, as_columns
from fsrom.dg.continuity import check_continuity
from fsrom.dg.evaluation import Evaluator
from fsrom.dg.fluxes import Fluxes
from fsrom.dg.form import build_form, separate
from fsrom.dg.functionals import OutputForm, Outputs, relative_error
from fsrom.dg.interpolation import Interpolator
from fsrom.dg.layout import check_groups, lay_out
from fsrom.dg.norms import Mass
from fsrom.dg.scaling import Specimens, exponential_weight, field_scales
from fsrom.dg.space import Space
from fsrom.mesh.field import NodalField
from fsrom.mesh.model import MeshPart
from fsrom.parallel import Comm
from fsrom.parameters import ParameterSpace


@dataclass(frozen=True, eq=False)
class Problem:
    """All properties and methods that assemble are collective, and assemble when first asked.

    If a coefficient is not affine, this problem is exact and has matrices only once it is `frozen` at a
    parameter; `interpolated` is its affine approximation. Otherwise all three are the same.
    """

    statement: Statement
    system: FriedrichsSystem  # with the weight
    weight: Expr
    scales: Array  # s, for each component
    assembler: Assembler
    output_forms: list[OutputForm]
    interpolation_errors: dict[str, float]

    @property
    def space(self) -> Space:
        return self.assembler.space

    @property
    def comm(self) -> Comm:
        return self.space.comm

    @property
    def parameters(self) -> ParameterSpace:
        return self.statement.parameters

    @property
    def evaluator(self) -> Evaluator:
        return self.assembler.fluxes.evaluator

    @cached_property
    def operator(self) -> AffineFamily:
        return self._family(self.comm.together(self.assembler.operator), self.space.starts[-1])

    @cached_property
    def load(self) -> AffineFamily:
        return self._family(self.comm.together(lambda: as_columns(self.assembler.load(), self.space.size)), 1)

    @cached_property
    def energy(self) -> AffineFamily:
        """With `dissipation`, the symmetric part of the operator."""
        return self._family(self.assembler.energy(), self.space.starts[-1])

    @cached_property
    def dissipation(self) -> sparse.csr_array:
        return self.assembler.dissipation()

    @cached_property
    def mass(self) -> Mass:
        return Mass.of(self.space, self.assembler.fluxes.form.cells)

    @cached_property
    def plain_mass(self) -> sparse.csr_array:
        """The matrix of the L² product of the physical fields."""
        return self.assembler.mass(self.scales)

    @cached_property
    def outputs(self) -> Outputs:
        return Outputs.of(self.output_forms, self.statement.symbols, self.space, self.evaluator)

    def physical(self, vectors: Array) -> Array:
        return vectors * self.scales[self.space.component, None]

    def scaled(self, physical: Array) -> Array:
        return physical / self.scales[self.space.component, None]

    def field_squares(self, vectors: Array) -> Array:
        """Return the squared L² norm of each physical field, (fields, columns)."""
        squares = self.scales[:, None] ** 2 * self.mass.squares(vectors)
        return np.array([squares[field.components].sum(axis=0) for field in self.statement.fields])

    def output_values(self, points: Array, solutions: Array) -> Array:
        """Return (samples, outputs) for solutions (unknowns, samples)."""
        if self.is_affine:
            return self.outputs(points, solutions)
        return np.vstack(
            [self.frozen(point).outputs(point[None], solutions[:, [k]]) for k, point in enumerate(points)]
        )

    def errors(self, point: Array, solution: Array) -> dict[str, float]:
        """Return the relative L² error of each field whose exact solution the case gives."""
        evaluator = self.evaluator.with_values(self.statement.symbols, point)
        values = self.physical(solution[:, None])
        return {
            exact.name: relative_error(exact, self.space, evaluator, values[:, 0])
            for exact in self.statement.exact
        }

    @cached_property
    def has_affine_operator(self) -> bool:
        return not depends(
            [term.profile for term in self.assembler.fluxes.exact.operator_terms], self.statement.symbols
        )

    @cached_property
    def is_affine(self) -> bool:
        form = self.assembler.fluxes.exact
        data = (
            form.source
            + [t for part in form.boundaries for t in part.data]
            + [t for o in self.output_forms for t in o.terms]
        )
        return self.has_affine_operator and not depends(
            [term.profile for term in data], self.statement.symbols
        )

    def frozen(self, point: Array) -> "Problem":
        """Return a problem that is exact at this parameter."""
        if self.is_affine:
            return self
        return self._changed(evaluator=self.evaluator.with_values(self.statement.symbols, point))

    def interpolated(self, tolerance: float, max_terms: int) -> "Problem":
        if self.is_affine:
            return self
        interpolator = Interpolator(self.statement, self.space, self.evaluator, tolerance, max_terms)
        form = self.assembler.fluxes.form.mapped(interpolator.affine)
        outputs = [
            replace(o, terms=interpolator.affine(o.terms, o.sites, o.output.place)) for o in self.output_forms
        ]
        problem = self._changed(form=form, evaluator=interpolator.evaluator)
        return _sharing(
            self, replace(problem, output_forms=outputs, interpolation_errors=interpolator.errors)
        )

    def _changed(self, **changes: Any) -> "Problem":
        fluxes = replace(self.assembler.fluxes, **changes)
        return _sharing(self, replace(self, assembler=replace(self.assembler, fluxes=fluxes)))

    def _family(self, local: dict[Expr, sparse.sparray], columns: int) -> AffineFamily:
        return AffineFamily.of(self.space, self.statement.symbols, local, columns)


def _sharing(original: Problem, variant: Problem) -> Problem:
    """Hand a variant the operator, if it is the same, so that it is assembled once."""
    if original.has_affine_operator:
        vars(variant)["operator"] = original.operator
    return variant


def discretise(
    statement: Statement, part: MeshPart, degree: int, stored: Mapping[str, NodalField], comm: Comm
) -> Problem:
    """Set up and check the DG problem, without assembling it. `stored` fields live on the own cells."""
    space = Space(part, degree, len(statement.scope.unknowns), comm)
    selections = [(boundary.selection, boundary.condition.place) for boundary in statement.boundaries]
    check_groups(selections + [(output.over, output.place) for output in statement.outputs], part.mesh)
    evaluator = Evaluator.of(statement, part, stored)
    specimens = Specimens.of(statement, space, evaluator)
    scales = field_scales(statement, specimens)
    weight = (
        exponential_weight(statement, specimens, scales) if statement.weight is None else statement.weight
    )
    system = statement.system if weight == ONE else statement.system.weighted(weight)

    batches = lay_out(
        statement, system, space, evaluator, max((field.degree for field in stored.values()), default=0)
    )
    form = build_form(statement, system, scales, batches, evaluator, comm)
    fluxes = Fluxes(statement, form, form, evaluator)
    inner_faces = [site for batch in batches for site in batch.inner_faces]
    comm.together(lambda: check_continuity(fluxes, part, form.cells, inner_faces))
    for number, boundary in enumerate(form.boundaries):
        comm.together(partial(check_boundary, fluxes, boundary))
        if comm.max(comm.together(partial(inflow_moves, fluxes, boundary))):
            switch = separate(
                statement,
                evaluator,
                comm,
                inflow_switch(system, boundary),
                boundary.sites,
                np.outer(scales, scales),
            )
            form.boundaries[number] = replace(boundary, switch=switch)
    outputs = [
        OutputForm.of(output, statement, space, batches, evaluator, scales) for output in statement.outputs
    ]
    return Problem(statement, system, weight, scales, Assembler(space, batches, fluxes), outputs, {})
