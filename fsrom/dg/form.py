"""The DG form of a case as lists of affine terms, in the scaled unknowns z / s."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np
import sympy

from fsrom.arrays import Array
from fsrom.case.affine import Separator, Term, merged
from fsrom.case.conditions import Condition
from fsrom.case.statement import Statement
from fsrom.case.symbols import Expr, Jump, Tensor, depends, entrywise, tensor
from fsrom.case.system import FriedrichsSystem
from fsrom.dg.evaluation import Evaluator
from fsrom.dg.layout import Batch
from fsrom.dg.sites import Site, without_noise
from fsrom.parallel import Comm

Mapping = Callable[[list[Term], list[Site], str], list[Term]]


@dataclass(frozen=True, eq=False)
class BoundaryForm:
    condition: Condition
    sites: list[Site]
    matrix: list[Term]  # B, (r, m)
    data: list[Term]  # g, (r,)
    varying: Array  # (r, m): the entries of B that hold parameters
    switch: list[Term] | None = None  # −D⁻, (m, m), where the inflow boundary moves with the parameters


@dataclass(frozen=True, eq=False)
class Form:
    cells: list[Site]
    faces: list[Site]
    place: str
    zero_order: list[Term]  # A⁰ − ½X, (m, m)
    flux: list[Term]  # Aᵏ, (dim, m, m)
    source: list[Term]  # f, (m,)
    boundaries: list[BoundaryForm]

    @property
    def operator_terms(self) -> list[Term]:
        return self.zero_order + self.flux + [t for b in self.boundaries for t in b.matrix + (b.switch or [])]

    def mapped(self, change: Mapping) -> "Form":
        """Replace each list of terms by `change(terms, their sites, their place)`."""

        def on_boundary(form: BoundaryForm) -> BoundaryForm:
            lists = {
                name: getattr(form, name) for name in ("matrix", "data", "switch") if getattr(form, name)
            }
            changed: dict[str, Any] = {
                name: change(terms, form.sites, form.condition.place) for name, terms in lists.items()
            }
            return replace(form, **changed)

        return replace(
            self,
            zero_order=change(self.zero_order, self.cells, self.place),
            flux=change(self.flux, self.cells + self.faces, self.place),
            source=change(self.source, self.cells, self.place),
            boundaries=[on_boundary(form) for form in self.boundaries],
        )


def separate(
    statement: Statement,
    evaluator: Evaluator,
    comm: Comm,
    values: Tensor,
    sites: list[Site],
    factors: Array,
    data: bool = False,
) -> list[Term]:
    """Return the affine terms of `factors` × `values` on some sites. Collective.

    `data` that jump are integrated by the composite rule, which may meet zones that the usual one misses.
    """

    @cache
    def zones(conditions: tuple[Expr, ...]) -> list[tuple[int, ...]]:
        found: set[tuple[int, ...]] = set()
        jumping = data and any(condition.has(Jump) for condition in conditions)
        fine = [site.composite() for site in sites if jumping and site.rule_shape != "point"]
        for _, site in chain(*(whole.pieces(len(conditions)) for whole in sites + fine)):
            truths = np.ascontiguousarray(evaluator(conditions, site).reshape(-1, len(conditions)), np.uint8)
            rows = truths.view(f"V{len(conditions)}")[:, 0]
            found |= {tuple(row.tobytes()) for row in np.unique(rows[np.append(True, rows[1:] != rows[:-1])])}
        return sorted(set().union(*comm.allgather(found)))

    separator = Separator(
        statement.symbols, statement.parameters, lambda conditions: zones(tuple(conditions))
    )
    flat = _constant_geometry(statement, evaluator, comm, values, sites)
    values = entrywise(lambda entry: entry.xreplace(flat), values) if flat else tensor(values)
    return [replace(term, array=factors * term.array) for term in separator.terms(values)]


def _constant_geometry(
    statement: Statement, evaluator: Evaluator, comm: Comm, values: Tensor, sites: list[Site]
) -> dict[Expr, Expr]:
    """Return the coordinates and normals that have one value on some faces: there, exp(a x) is affine."""
    calculus = statement.system.calculus
    symbols = [symbol for symbol in (*calculus.coordinates, *calculus.normal) if depends(values, [symbol])]
    if not symbols or comm.max(any(site.face is None for site in sites)):
        return {}
    found = np.vstack(
        [np.zeros((0, len(symbols))), *(evaluator(symbols, site).reshape(-1, len(symbols)) for site in sites)]
    )
    lows, highs = comm.min(found.min(axis=0, initial=np.inf)), comm.max(found.max(axis=0, initial=-np.inf))
    sizes = dict(zip(calculus.coordinates, np.abs(statement.scope.domain.box).max(axis=0), strict=True))
    noise = 1e-14 * np.array([sizes.get(symbol, 1.0) for symbol in symbols])
    return {
        symbol: sympy.Rational(f"{high if abs(high) > error else 0:.14g}")
        for symbol, low, high, error in zip(symbols, lows, highs, noise, strict=True)
        if 0 <= high - low <= error
    }


def build_form(
    statement: Statement,
    system: FriedrichsSystem,
    scales: Array,
    batches: list[Batch],
    evaluator: Evaluator,
    comm: Comm,
) -> Form:
    """Separate the system and its conditions. Collective."""
    terms = partial(separate, statement, evaluator, comm)
    cells = [batch.cells for batch in batches]
    faces = [
        site for batch in batches for site in (*batch.inner_faces, *(s for _, s in batch.boundary_faces))
    ]
    both = np.outer(scales, scales)
    zero_order, flux = terms(system.zero_order, cells, both), terms(system.flux, cells + faces, both)
    source = terms(system.source, cells, scales, data=True)
    active = _active_projector(zero_order, flux, source, len(scales))
    boundaries = []
    for number, boundary in enumerate(statement.boundaries):
        condition = boundary.condition
        sites = [site for batch in batches for k, site in batch.boundary_faces if k == number]
        rows = 1 / scales if condition.inflow else np.ones(len(condition.data))
        matrix = terms(condition.matrix, sites, np.outer(rows, scales))
        varying = np.array([depends(entry, statement.symbols) for entry in condition.matrix.flat], bool)
        varying = varying.reshape(condition.matrix.shape)
        if not condition.inflow:
            matrix = merged(replace(term, array=term.array @ active) for term in matrix)
        data = terms(condition.data, sites, rows, data=True)
        boundaries.append(BoundaryForm(condition, sites, matrix, data, varying))
    return Form(cells, faces, statement.place("coefficients"), zero_order, flux, source, boundaries)


def _active_projector(
    zero_order: Sequence[Term], flux: Sequence[Term], source: Sequence[Term], size: int
) -> Array:
    """Project out the combinations of unknowns that the equations alone set to zero.

    The skew part of a stress is one. Without it, `dot(sigma, n) = 0` is the traction condition.
    """

    def span(arrays: list[Array]) -> Array:
        rows = np.nan_to_num(np.vstack([np.zeros((1, size)), *(array.reshape(-1, size) for array in arrays)]))
        return without_noise(np.linalg.pinv(rows, 1e-10) @ rows, (0, 1), 1e-12)

    def unit(term: Term) -> Array:
        return term.array / np.abs(term.array).max()

    # Whatever is differentiated or driven is active, and so is all that A⁰ couples to something active.
    active, rank = span([unit(term) for term in (*flux, *source)]), -1
    while rank < (rank := round(np.trace(active))):
        active = span(
            [active, *(active @ part for term in zero_order for part in (unit(term), unit(term).T))]
        )
    return active
