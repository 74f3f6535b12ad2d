"""One assembler for every Friedrichs' system. A rank builds the rows of its own cells, on its own.

The derivatives are written in skew-symmetric form. Then

    a(y, y) = ∫ yᵀ W y + ∫_boundary yᵀ (½ D + L B) y + ∫_faces [y]ᵀ S [y]

holds for the discrete form exactly, whatever the quadrature and however the cells are curved.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from fsrom.arrays import Array, Indices
from fsrom.case.affine import Term
from fsrom.case.symbols import ONE, Expr
from fsrom.dg.fluxes import BoundaryOperator, Fluxes, added
from fsrom.dg.layout import Batch
from fsrom.dg.pointwise import symmetric
from fsrom.dg.sites import Site, without_noise
from fsrom.dg.space import Space
from fsrom.dg.stencil import Stencil

Stencils = dict[Expr, Stencil]
Matrices = dict[Expr, sparse.csr_array]
Pieces = Iterable[tuple[Expr, Indices, Array]]  # θ, unknowns, values


@dataclass(frozen=True, eq=False)
class Assembler:
    """The methods return a matrix or a vector for each θ that occurs on this rank."""

    space: Space
    batches: list[Batch]
    fluxes: Fluxes

    def operator(self) -> Matrices:
        """The form a(z, y)."""

        def fill(batch: Batch, stencils: Stencils) -> None:
            self._cells(batch, stencils, self.fluxes.form.zero_order, Stencil.add_mass)
            self._cells(batch, stencils, self.fluxes.form.flux, Stencil.add_transport)
            for site in batch.inner_faces:
                penalty = self.fluxes.penalty(site)
                stencils[ONE].add_face(site, penalty)
                centred = {theta: 0.5 * part for theta, part in self.fluxes.normal_flux(site).items()}
                for theta, part in added(centred, {ONE: -penalty}).items():
                    stencils[theta].add_face(site, part, across=True)
            for site, operator, _ in self.boundary_operators(batch):
                for theta, part in added(operator.energy, operator.penalty).items():
                    stencils[theta].add_face(site, without_noise(part, (-2, -1)))

        return self._matrices(fill)

    def energy(self) -> Matrices:
        """The part of a(y, y) that may vary with the parameters: W, and the boundaries that hold some."""

        def fill(batch: Batch, stencils: Stencils) -> None:
            terms = [Term(t.theta, t.profile, symmetric(t.array)) for t in self.fluxes.form.zero_order]
            self._cells(batch, stencils, terms, Stencil.add_mass)
            for site, operator, varies in self.boundary_operators(batch):
                for theta, part in operator.energy.items() if varies else ():
                    stencils[theta].add_face(site, symmetric(part))

        return self._matrices(fill)

    def dissipation(self) -> sparse.csr_array:
        """The rest of a(y, y), which is fixed: ½ |y|²_M + |y|²_S."""

        def fill(batch: Batch, stencils: Stencils) -> None:
            for site in batch.inner_faces:
                self._jumps(site, stencils[ONE])
            for site, operator, varies in self.boundary_operators(batch):
                for part in added(operator.penalty, {} if varies else operator.energy).values():
                    stencils[ONE].add_face(site, without_noise(symmetric(part), (-2, -1)))

        return self._matrices(fill)[ONE]

    def interface_jumps(self, labels: Indices) -> sparse.csr_array:
        """The jump penalty on the faces between cells, own or ghost, with different labels."""

        def fill(batch: Batch, stencils: Stencils) -> None:
            for site in batch.inner_faces:
                between = labels[site.cells] != labels[self.space.part.neighbours[site.cells, site.face]]
                if between.any():
                    self._jumps(site.where(between), stencils[ONE])

        return self._matrices(fill)[ONE]

    def mass(self, factors: Array) -> sparse.csr_array:
        """The L² product with a factor on each component."""
        term = Term(ONE, ONE, np.diag(factors**2))
        return self._matrices(partial(self._cells, terms=[term], add=Stencil.add_mass))[ONE]

    def load(self) -> Iterator[tuple[Expr, Indices, Array]]:
        """The pieces of the right-hand side l(y)."""
        form, evaluator, degree = self.fluxes.form, self.fluxes.evaluator, self.space.degree
        for batch in self.batches:
            for theta, source in evaluator.combined(form.source, batch.cells, form.place, degree).items():
                yield theta, *self.tested(batch.cells, source)
            for number, site in batch.boundary_faces:
                boundary = form.boundaries[number]
                if boundary.data:
                    operator = self.fluxes.boundary(site, boundary)
                    data = evaluator.combined(boundary.data, site, boundary.condition.place, degree)
                    for first, lift in added(operator.lift, {ONE: operator.penalty_lift}).items():
                        for second, values in data.items():
                            yield first * second, *self.tested(site, (lift @ values[..., None])[..., 0])

    def tested(self, site: Site, values: Array) -> tuple[Indices, Array]:
        """Return the unknowns of a site, and ∫ valuesᵀ y for each. `values` is (cells, points, m)."""
        basis = without_noise(self.space.element(site.block).values(site.reference), 1)
        return self.space.unknowns(site), (values * site.weights[..., None]).mT @ basis

    def boundary_operators(self, batch: Batch) -> Iterator[tuple[Site, BoundaryOperator, bool]]:
        """Yield each boundary site with its operator, and whether a parameter enters that."""
        for number, site in batch.boundary_faces:
            operator = self.fluxes.boundary(site, self.fluxes.form.boundaries[number])
            yield site, operator, any(theta != ONE for theta in operator.energy)

    def _cells(self, batch: Batch, stencils: Stencils, terms: list[Term], add: Callable[..., None]) -> None:
        profiles = self.fluxes.evaluator.profiles(terms, batch.cells, self.fluxes.form.place)
        for k, term in enumerate(terms):
            add(stencils[term.theta], profiles[..., k], term.array)

    def _jumps(self, site: Site, stencil: Stencil) -> None:
        penalty = self.fluxes.penalty(site)
        stencil.add_face(site, penalty)
        stencil.add_face(site, -penalty, across=True)

    def _matrices(self, fill: Callable[[Batch, Stencils], None]) -> Matrices:
        rows: list[Matrices] = []
        for batch in self.batches:
            stencils: Stencils = defaultdict(partial(Stencil, self.space, batch.cells))
            fill(batch, stencils)
            rows.append({theta: stencil.matrix() for theta, stencil in stencils.items()})
        empty = [Stencil(self.space, batch.cells).matrix() for batch in self.batches]
        none = sparse.csr_array((0, self.space.starts[-1]))
        return {
            theta: sparse.vstack(
                [none, *(found.pop(theta, zero) for found, zero in zip(rows, empty, strict=True))], "csr"
            )
            for theta in dict.fromkeys([ONE, *(theta for found in rows for theta in found)])
        }


def as_columns(pieces: Pieces, size: int) -> dict[Expr, sparse.csc_array]:
    """Add up the pieces of vectors. They stay sparse, because boundary data touch few cells."""
    found: dict[Expr, list[tuple[Indices, Array]]] = defaultdict(list)
    for key, unknowns, values in pieces:
        found[key].append((unknowns[values != 0], values[values != 0]))
    columns = {}
    for key, parts in found.items():
        rows, values = map(np.concatenate, zip(*parts, strict=True))
        columns[key] = sparse.csc_array((values, (rows, np.zeros_like(rows))), shape=(size, 1))
    return columns
