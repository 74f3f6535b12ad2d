"""The pointwise matrices on faces: the normal flux D, the penalty, and the boundary operator."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from fsrom.arrays import Array
from fsrom.case.affine import Term
from fsrom.case.compiling import compile_formula
from fsrom.case.statement import Statement
from fsrom.case.symbols import ONE, Expr, symbols_in
from fsrom.dg.evaluation import Affine, Evaluator
from fsrom.dg.form import BoundaryForm, Form
from fsrom.dg.pointwise import eigen, envelope
from fsrom.dg.sites import Site, without_noise

ZERO_SPEED = 1e-9  # relative to the typical speed, a wave this slow neither enters nor leaves


def total(parts: Affine, symbols: tuple[Expr, ...], point: Array, shape: tuple[int, ...]) -> Array:
    """Return Σ θ(point) × part."""
    thetas = compile_formula(list(parts), symbols)(point)
    return sum((theta * part for theta, part in zip(thetas, parts.values(), strict=True)), np.zeros(shape))


def products(left: Affine, right: Affine) -> Affine:
    result: Affine = {}
    for (first, a), (second, b) in product(left.items(), right.items()):
        result = added(result, {first * second: a @ b})
    return result


def added(left: Affine, right: Affine) -> Affine:
    return left | {theta: left.get(theta, 0) + part for theta, part in right.items()}


@dataclass(frozen=True, eq=False)
class BoundaryOperator:
    """The boundary term yᵀ L (B z − g), at the points of a site, with L = `lift` + `penalty_lift`."""

    flux: Affine  # D, (faces, points, m, m)
    matrix: Affine  # B, (faces, points, r, m)
    lift: Affine  # (faces, points, m, r)
    penalty_lift: Array  # ½ Q |D| B⁺ of the rows that are free of parameters

    @cached_property
    def energy(self) -> Affine:
        """½ D + lift B. The conditions dissipate if its symmetric part is not negative."""
        return added(
            {theta: 0.5 * part for theta, part in self.flux.items()}, products(self.lift, self.matrix)
        )

    @cached_property
    def penalty(self) -> Affine:
        return products(
            {ONE: self.penalty_lift}, {theta: b for theta, b in self.matrix.items() if theta == ONE}
        )


@dataclass(frozen=True, eq=False)
class Fluxes:
    """Face matrices of a form. `exact` is the form before interpolation, which sets the penalty."""

    statement: Statement
    form: Form
    exact: Form
    evaluator: Evaluator

    @property
    def size(self) -> int:
        return len(self.statement.scope.unknowns)

    @cached_property
    def probes(self) -> Array:
        """Parameters that span the values of the fluxes, the centre first."""
        used = symbols_in([part for term in self.exact.flux for part in (term.theta, term.profile)])
        probes = self.statement.parameters.probes(8)
        relevant = probes * [symbol in used for symbol in self.statement.symbols]
        return (
            probes[np.sort(np.unique(relevant, axis=0, return_index=True)[1])]
            if relevant.any()
            else probes[:1]
        )

    @cached_property
    def typical_speed(self) -> float:
        """The size of D: the scaling makes Aᵏ about as large as the domain is long."""
        lower, upper = self.statement.scope.domain.box
        return float((upper - lower).min())

    def normal_flux(
        self, site: Site, terms: list[Term] | None = None, evaluator: Evaluator | None = None
    ) -> Affine:
        """Return D = Σ n_k Aᵏ for each θ."""
        terms = self.form.flux if terms is None else terms
        profiles = (evaluator or self.evaluator).profiles(terms, site, self.form.place)
        flux: Affine = {}
        for k, term in enumerate(terms):
            flux = added(
                flux, {term.theta: np.tensordot(profiles[..., k, None] * site.normal, term.array, 1)}
            )
        return flux

    def flux_at(self, site: Site, point: Array, evaluator: Evaluator | None = None) -> Array:
        """Return the exact D for one parameter."""
        frozen = (evaluator or self.evaluator).with_values(self.statement.symbols, point)
        parts = self.normal_flux(site, self.exact.flux, frozen)
        return total(parts, self.statement.symbols, point, (*site.size, self.size, self.size))

    def penalty(self, site: Site) -> Array:
        """Return S = ½ |D|, or where D varies a fixed matrix above all its values."""
        return 0.5 * envelope([self.flux_at(site, point) for point in self.probes])

    def incoming(self, site: Site) -> Array:
        """Return the projector onto the waves that enter at the central parameter."""
        speeds, waves = eigen(self.flux_at(site, self.probes[0]))
        return without_noise(
            (waves * (speeds < -1e-14 * self.typical_speed)[..., None, :]) @ waves.mT, (-2, -1)
        )

    def boundary(self, site: Site, form: BoundaryForm) -> BoundaryOperator:
        """Return the boundary operator of a condition. docs/method.md derives it."""
        place, flux = form.condition.place, self.normal_flux(site)
        matrix = self.evaluator.combined(form.matrix, site, place)
        unpenalised = np.zeros((*site.size, self.size, len(form.varying)))
        if form.switch is not None:
            return BoundaryOperator(
                flux, matrix, self.evaluator.combined(form.switch, site, place), unpenalised
            )
        if form.condition.inflow:
            return BoundaryOperator(flux, matrix, products(flux, {ONE: -self.incoming(site)}), unpenalised)
        if not matrix:
            return BoundaryOperator(flux, {}, {}, unpenalised)
        principal = matrix.get(ONE, unpenalised.mT) * ~form.varying
        inverse = pseudo_inverse(principal, form.condition.equation_of_row)
        half = 0.5 * inverse @ principal - np.eye(self.size)  # −Π − ½ Q
        lift = {theta: half @ part @ inverse for theta, part in flux.items()}
        if form.varying.any():
            principal = principal * ~form.varying.any(axis=1, keepdims=True)
            inverse = pseudo_inverse(principal, form.condition.equation_of_row)
        return BoundaryOperator(flux, matrix, lift, inverse @ principal @ self.penalty(site) @ inverse)


def pseudo_inverse(matrices: Array, equation_of_row: Array) -> Array:
    """Return B⁺ for B of shape (..., r, m), with the rank judged after each equation is scaled to size 1."""
    rows = np.linalg.norm(matrices, axis=-1)
    sizes = (rows[..., None, :] * (equation_of_row[:, None] == equation_of_row)).max(axis=-1)
    sizes = np.where(sizes > 0, sizes, 1)[..., None]
    scaled = matrices / sizes
    values, vectors = eigen(scaled @ scaled.mT)
    kept = values > 1e-12
    return (
        without_noise(
            scaled.mT @ (vectors * (kept / np.where(kept, values, 1))[..., None, :]) @ vectors.mT, (-2, -1)
        )
        / sizes.mT
    )
