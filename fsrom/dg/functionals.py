"""Outputs as vectors, and errors against exact solutions."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fsrom.arrays import Array, Indices
from fsrom.case.affine import Term
from fsrom.case.compiling import compile_formula
from fsrom.case.quantities import Exact, Output
from fsrom.case.statement import Statement
from fsrom.case.symbols import Expr, in_order
from fsrom.dg.assembly import as_columns
from fsrom.dg.evaluation import Evaluator
from fsrom.dg.form import separate
from fsrom.dg.layout import Batch, picked
from fsrom.dg.sites import Site
from fsrom.dg.space import Space
from fsrom.errors import InputError
from fsrom.mesh.locate import locate
from fsrom.mesh.model import Mesh


@dataclass(frozen=True, eq=False)
class OutputForm:
    """The terms of an output. Their arrays hold the factors of z, of each ∂_k z, and then of 1."""

    output: Output
    sites: list[Site]
    terms: list[Term]
    measure: float  # what the integral is divided by

    @classmethod
    def of(
        cls,
        output: Output,
        statement: Statement,
        space: Space,
        batches: list[Batch],
        evaluator: Evaluator,
        scales: Array,
    ) -> "OutputForm":
        if output.at is not None:
            sites = _site_of_point(output, space)
        else:
            whole = [
                s
                for b in batches
                for s in ([s for _, s in b.boundary_faces] if output.on_boundary else [b.cells])
            ]
            sites = [site.where(picked(output.over, site, evaluator, output.place)) for site in whole]
            sites = [site for site in sites if len(site.cells)]
        measure = float(space.comm.sum(sum(site.weights.sum() for site in sites) + 0.0))
        if measure == 0:
            raise InputError(
                f"{output.place}: `over` picks nothing. It is tested at the centre of each cell or face."
            )
        factors = np.append(np.tile(scales, 1 + space.part.mesh.dim), 1)
        terms = separate(statement, evaluator, space.comm, output.integrand.entries, sites, factors)
        return cls(output, sites, terms, 1.0 if output.kind == "integral" else measure)


@dataclass(frozen=True, eq=False)
class Outputs:
    """Output `owners[q]` has the term θ_q(ρ) (vectors[:, q]ᵀ z + offsets[q])."""

    space: Space
    symbols: tuple[Expr, ...]
    names: list[str]
    owners: Indices
    thetas: list[Expr]
    vectors: sparse.csc_array
    offsets: Array

    @classmethod
    def of(
        cls, forms: list[OutputForm], symbols: tuple[Expr, ...], space: Space, evaluator: Evaluator
    ) -> "Outputs":
        """Assemble the outputs. Collective."""
        keys = [
            (k, theta) for k, form in enumerate(forms) for theta in in_order({t.theta for t in form.terms})
        ]
        offsets: dict[tuple[int, Expr], float] = defaultdict(float)

        def pieces() -> Iterator[tuple[Expr, Indices, Array]]:
            for k, form in enumerate(forms):
                for site in form.sites:
                    for theta, values in evaluator.combined(form.terms, site, form.output.place).items():
                        values = values * (site.weights / form.measure)[..., None]
                        offsets[k, theta] += values[..., -1].sum()
                        factors = values[..., :-1].reshape(*site.size, -1, space.components)
                        jets = _jets(space, site, slopes=bool(factors[:, :, 1:].any()))
                        yield (
                            (k, theta),
                            space.unknowns(site),
                            np.einsum("cpdm,cpdn->cmn", factors[:, :, : jets.shape[2]], jets),
                        )

        columns = space.comm.together(lambda: as_columns(pieces(), space.size))
        none = sparse.csc_array((space.size, 1))
        vectors = sparse.hstack([none, *(columns.get(key, none) for key in keys)], "csc")[:, 1:]
        totals = space.comm.sum(np.array([offsets[key] for key in keys]))
        owners, names = np.array([k for k, _ in keys], int), [form.output.name for form in forms]
        return cls(space, symbols, names, owners, [theta for _, theta in keys], vectors, totals)

    @cached_property
    def dense(self) -> Array:
        return self.vectors.toarray(order="C")

    def __call__(self, points: Array, solutions: Array) -> Array:
        """Return (samples, outputs) for solutions (unknowns, samples). Collective."""
        terms = self.space.comm.sum(self.vectors.T @ solutions).T + self.offsets
        membership = self.owners[:, None] == np.arange(len(self.names))
        return (compile_formula(self.thetas, self.symbols)(points) * terms) @ membership


def relative_error(exact: Exact, space: Space, evaluator: Evaluator, solution: Array) -> float:
    """Return the L² error of a physical solution, relative unless the exact values vanish. Collective."""
    quantity, squares = exact.quantity, np.zeros(2)
    factors = np.concatenate([quantity.values[None], quantity.slopes])
    for block, cells in space.batches():
        site = Site.of(space.part.mesh, block, cells, 2 * space.degree + 4)
        jets = np.einsum("cpdn,cmn->cpdm", _jets(space, site, slopes=True), solution[space.unknowns(site)])
        found = evaluator(quantity.constant, site)
        for d, row, m in np.argwhere(factors != 0):
            found[..., row] += evaluator([factors[d, row, m]], site)[..., 0] * jets[:, :, d, m]
        wanted = evaluator(exact.values, site)
        squares += np.einsum("cp,kcpr->k", site.weights, np.array([found - wanted, wanted]) ** 2)
    error, size = np.sqrt(space.comm.sum(squares))
    return float(error / (size or 1))


def _jets(space: Space, site: Site, slopes: bool) -> Array:
    """Return the basis functions and perhaps their gradients, (cells, points, 1 or 1 + dim, nodes)."""
    element = space.element(site.block)
    values = np.broadcast_to(element.values(site.reference)[:, None], (*site.size, 1, element.size))
    if not slopes:
        return values
    gradients = (
        site.cofactors @ element.gradients(site.reference).transpose(1, 0, 2) / site.volumes[..., None, None]
    )
    return np.concatenate([values, gradients], axis=2)


def _site_of_point(output: Output, space: Space) -> list[Site]:
    """Return the point as a site, on the rank that owns the first cell that holds it."""
    part = space.part
    # The second tolerance admits a point on a curved boundary that the cells cut off.
    for tolerance in (1e-8, 0.05):
        cells, reference = locate(Mesh(part.mesh.points, part.own_blocks), np.array([output.at]), tolerance)
        claims = space.comm.allgather(part.cell_ids[cells[0]] if cells[0] >= 0 else np.inf)
        if np.isfinite(min(claims)):
            block = int(np.searchsorted(part.mesh.starts, cells[0], side="right")) - 1
            return [Site(part.mesh, block, cells, None, (reference, np.ones(1)))] * bool(
                np.argmin(claims) == space.comm.rank
            )
    raise InputError(f"{output.place}: the point {output.at} lies outside the mesh. Move it inside.")
