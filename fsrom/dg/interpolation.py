"""Empirical interpolation of the profiles from which the parameters cannot be separated."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import sympy

from fsrom.arrays import Array
from fsrom.case.affine import Term, merged
from fsrom.case.compiling import compile_formula
from fsrom.case.statement import Statement
from fsrom.case.symbols import Expr, depends, in_order
from fsrom.dg.evaluation import Evaluator
from fsrom.dg.sites import Site
from fsrom.dg.space import Space
from fsrom.errors import InputError

TRAINING = 600
VALIDATION = 100
MOST_POINTS = 40_000


@dataclass
class Interpolator:
    """Replaces h(x, ρ) by Σ_i h(x_i, ρ) g_i(x), where g_i is 1 at the point x_i and 0 at the others.

    The g_i are new symbols, whose values `evaluator` learns to compute. `errors` holds, for each h, the
    largest error at fresh parameters, relative to the largest value of h.
    """

    statement: Statement
    space: Space
    evaluator: Evaluator
    tolerance: float
    max_terms: int
    errors: dict[str, float] = field(default_factory=dict)
    _count: int = 0

    def affine(self, terms: list[Term], sites: list[Site], place: str) -> list[Term]:
        """Return terms whose profiles are free of parameters. Collective."""
        open_profiles = dict.fromkeys(t.profile for t in terms if depends(t.profile, self.statement.symbols))
        expansions = {profile: self._interpolate(profile, sites, place) for profile in open_profiles}
        return merged(
            Term(term.theta * theta, profile, term.array)
            for term in terms
            for theta, profile in expansions.get(term.profile, [(1, term.profile)])
        )

    def _interpolate(self, profile: Expr, sites: list[Site], place: str) -> list[tuple[Expr, Expr]]:
        parameters, symbols = self.statement.parameters, self.statement.symbols
        spatial = in_order(profile.free_symbols - {*symbols})
        formula = compile_formula([profile], [*spatial, *symbols])
        points = self._points(spatial, sites)

        def table(where: Array, samples: Array) -> Array:
            """Return h as (samples, points)."""
            return formula.broadcast([*where.T, *samples.T[..., None]])[0] * np.ones(
                (len(samples), len(where))
            )

        def search() -> tuple[Array, Array, float]:
            generator = np.random.default_rng(0)
            samples = np.vstack([parameters.probes(), parameters.random(TRAINING + VALIDATION, generator)])
            errors = np.vstack([table(points, samples[k : k + 64]) for k in range(0, len(samples), 64)])
            if not np.isfinite(errors).all():
                raise InputError(
                    f"{place}: `{str(profile)[:80]}` is infinite or undefined somewhere for "
                    f"{parameters.describe(samples[np.argmin(np.isfinite(errors).all(axis=1))])}. Narrow "
                    "the ranges."
                )
            rows, columns, error = _cross_approximation(
                errors, len(samples) - VALIDATION, self.tolerance, self.max_terms
            )
            return samples[rows], points[columns], error

        samples, magic, self.errors[str(profile)] = self.space.comm.on_root(search)
        self._count += 1
        basis = [sympy.Symbol(f"g{self._count}[{k}]") for k in range(len(magic))]
        source = partial(
            _cardinal, basis, self.evaluator, spatial, partial(table, samples=samples), table(magic, samples)
        )
        self.evaluator = self.evaluator.with_source(basis, source)
        thetas = [
            profile.xreplace(dict(zip(spatial, map(sympy.Float, point), strict=True))) for point in magic
        ]
        return list(zip(thetas, basis, strict=True))

    def _points(self, spatial: list[Expr], sites: list[Site]) -> Array:
        """Return on rank 0 the distinct values of the symbols, from a spread of cells if there are many."""
        comm, cell_ids = self.space.comm, self.space.part.cell_ids
        stride = 1 + int(comm.sum(sum(np.prod(site.size) for site in sites))) // MOST_POINTS
        thinned = [site.where((cell_ids[site.cells] * 2654435761 >> 8) % stride == 0) for site in sites]
        values = [
            self.evaluator(spatial, site).reshape(-1, len(spatial)) for site in thinned if len(site.cells)
        ]
        gathered = [value for piece in comm.gather(values) for value in piece]
        return np.unique(np.vstack([np.zeros((0, len(spatial))), *gathered]), axis=0)


def _cross_approximation(
    errors: Array, training: int, tolerance: float, most: int
) -> tuple[list[int], list[int], float]:
    """Eliminate in place, always at the largest entry of the first rows. The other rows are the check."""
    from scipy.linalg.blas import dger

    size = np.abs(errors).max(initial=0) or 1.0
    rows: list[int] = []
    columns: list[int] = []
    while errors.size and len(rows) < most:
        extremes = np.maximum(errors[:training].max(axis=1), -errors[:training].min(axis=1))
        row = int(extremes.argmax())
        if extremes[row] <= tolerance * size:
            break
        column = int(np.abs(errors[row]).argmax())
        dger(
            -1 / errors[row, column],
            errors[row].copy(),
            errors[:, column].copy(),
            a=errors.T,
            overwrite_a=True,
        )
        rows.append(row)
        columns.append(column)
    return rows, columns, float(np.abs(errors).max(initial=0) / size)


def _cardinal(
    basis: list[Expr], evaluator: Evaluator, spatial: list[Expr], table: Any, at_magic: Array, site: Site
) -> dict[Expr, Any]:
    values = np.linalg.solve(at_magic, table(evaluator(spatial, site).reshape(-1, len(spatial))))
    return dict(zip(basis, values.reshape(-1, *site.size), strict=True))
