"""Values of symbolic expressions at the points of a site."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fsrom.arrays import Array, Mask
from fsrom.case.affine import Term
from fsrom.case.compiling import compile_formula
from fsrom.case.statement import Statement
from fsrom.case.symbols import Expr, Jump, Region, Tensor, in_order, symbols_in, tensor
from fsrom.dg.sites import Site
from fsrom.errors import InputError
from fsrom.mesh.field import NodalField, node_starts
from fsrom.mesh.model import MeshPart
from fsrom.mesh.reference import lagrange

Source = Callable[[Site], dict[Expr, Any]]  # gives the values of a family of symbols at once
Affine = dict[Expr, Array]  # an array for each θ


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Knows where the value of each symbol comes from."""

    sources: dict[Expr, Source]

    @classmethod
    def of(cls, statement: Statement, part: MeshPart, stored: Mapping[str, NodalField]) -> "Evaluator":
        """Know the coordinates, the normal, the regions, and stored fields given on the own cells."""
        calculus, evaluator = statement.system.calculus, cls({})
        for symbols, attribute in ((calculus.coordinates, "x"), (calculus.normal, "normal")):
            evaluator = evaluator.with_source(symbols, partial(_geometry, symbols, attribute))
        for name, cells in part.mesh.regions.items():
            inside = np.bincount(cells, minlength=part.mesh.cell_count).clip(max=1).astype(float)
            evaluator = evaluator.with_source([Region(name)], partial(_region, Region(name), inside))
        for name, values in statement.stored.items():
            symbols, starts = tuple(values.flat), node_starts(part.mesh, stored[name].degree)
            slopes = [calculus.slopes[symbol][axis] for axis in range(calculus.dim) for symbol in symbols]
            evaluator = evaluator.with_source(symbols, partial(_stored, symbols, stored[name], starts, False))
            evaluator = evaluator.with_source(slopes, partial(_stored, slopes, stored[name], starts, True))
        return evaluator

    def with_source(self, symbols: Sequence[Expr], source: Source) -> "Evaluator":
        return Evaluator(self.sources | dict.fromkeys(symbols, source))

    def with_values(self, symbols: Sequence[Expr], values: Any) -> "Evaluator":
        known = dict(zip(symbols, values, strict=True))
        return self.with_source(symbols, lambda site: known)

    def inputs(self, symbols: Sequence[Expr], site: Site) -> list[Any]:
        found: dict[Expr, Any] = {}
        for symbol in symbols:
            if symbol not in found:
                source = self.sources[symbol]
                found |= {key: value for key, value in source(site).items() if self.sources[key] is source}
        return [found[symbol] for symbol in symbols]

    def __call__(self, expressions: Sequence[Expr] | Tensor, site: Site) -> Array:
        """Return (cells, points, *shape of the expressions)."""
        expressions = tensor(expressions)
        symbols = in_order(symbols_in(expressions))
        values = np.empty((expressions.size, *site.size))
        for k, value in enumerate(
            compile_formula(list(expressions.flat), symbols).broadcast(self.inputs(symbols, site))
        ):
            values[k] = value
        return values.transpose(1, 2, 0).reshape(*site.size, *expressions.shape)

    def holds(self, condition: Expr, site: Site) -> Mask:
        """Return whether a condition holds at the centre of each cell or face of a site."""
        points, weights = site.rule
        centre = replace(site, rule=((weights @ points / weights.sum())[None], np.ones(1)))
        return self([condition], centre)[:, 0, 0] != 0

    def profiles(self, terms: Sequence[Term], site: Site, place: str, degree: int | None = None) -> Array:
        """Return the profiles of terms, (cells, points, terms), which must be finite.

        With `degree`, the site's rule integrates them against polynomials of that degree even if they jump.
        """
        values = self([term.profile for term in terms], site)
        jumping = [k for k, term in enumerate(terms) if degree is not None and term.profile.has(Jump)]
        if jumping and degree is not None and site.rule_shape != "point":
            self._project_jumps([terms[k].profile for k in jumping], site, degree, values, jumping)
        failed = ~np.isfinite(values + [0 * term.array.sum() for term in terms])
        if failed.any():
            culprit = terms[np.argwhere(failed)[0, 2]].profile
            raise InputError(
                f"{place}: a value is infinite or undefined {site.near(failed.max(axis=2))}, in "
                f"`{str(culprit)[:80]}`. Look for a division by zero, or a root or logarithm of a negative "
                "number."
            )
        return values

    def combined(self, terms: Sequence[Term], site: Site, place: str, degree: int | None = None) -> Affine:
        """Return Σ profile × array for each θ, as (cells, points, *shape of the arrays)."""
        profiles = self.profiles(terms, site, place, degree)
        members: dict[Expr, list[int]] = {}
        for k, term in enumerate(terms):
            members.setdefault(term.theta, []).append(k)
        return {
            theta: np.tensordot(profiles[..., chosen], np.array([terms[k].array for k in chosen]), 1)
            for theta, chosen in members.items()
        }

    def _project_jumps(
        self, profiles: list[Expr], site: Site, degree: int, values: Array, columns: list[int]
    ) -> None:
        """Where a jump cuts a cell or a face, put the polynomial with the moments of the composite rule."""
        fine, basis = site.composite(), lagrange(site.rule_shape, degree)
        weighted = basis.values(fine.rule[0]).T * fine.rule[1]
        projection = basis.values(site.rule[0]) @ np.linalg.solve(
            weighted @ basis.values(fine.rule[0]), weighted
        )
        jumps = in_order(set().union(*(profile.atoms(Jump) for profile in profiles)))
        for cells, piece in fine.pieces(max(len(profiles), len(jumps))):
            cut = np.ptp(self(jumps, piece), axis=1).max(axis=1) > 0
            if cut.any():
                values[cells][np.ix_(cut, range(site.size[1]), columns)] = projection @ self(
                    profiles, piece.where(cut)
                )


def _geometry(symbols: Sequence[Expr], attribute: str, site: Site) -> dict[Expr, Any]:
    return dict(zip(symbols, np.moveaxis(getattr(site, attribute), -1, 0), strict=True))


def _region(symbol: Expr, inside: Array, site: Site) -> dict[Expr, Any]:
    return {symbol: inside[site.cells, None]}


def _stored(
    symbols: Sequence[Expr], field: NodalField, starts: Array, slopes: bool, site: Site
) -> dict[Expr, Any]:
    element = lagrange(site.shape, field.degree)
    nodal = field.values[starts[site.cells, None] + np.arange(element.size)]
    if slopes:
        values = site.gradient(
            np.einsum("apn,cnj->cpaj", element.gradients(site.reference), nodal, optimize=True)
        )
    else:
        values = element.values(site.reference) @ nodal
    return dict(zip(symbols, np.moveaxis(values.reshape(*site.size, -1), -1, 0), strict=True))
