"""From the equations of a case to a Friedrichs' system."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product

import numpy as np
import sympy

from fsrom.case import algebra
from fsrom.case.calculus import Calculus
from fsrom.case.expressions import explained
from fsrom.case.linear import Linear
from fsrom.case.printing import written
from fsrom.case.scope import Scope
from fsrom.case.symbols import ONE, Expr, Tensor, depends, tensor
from fsrom.case.symmetry import NotSymmetric, Sampler, sampler, symmetrising_factors
from fsrom.errors import InputError
from fsrom.parameters import ParameterSpace

MOST_PHASES = 16


@dataclass(frozen=True, eq=False)
class FriedrichsSystem:
    """A⁰ z + Σ_k Aᵏ ∂_k z = f, with symmetric Aᵏ. `factors` are those put on the written equations."""

    calculus: Calculus
    reaction: Tensor  # A⁰, (m, m)
    flux: Tensor  # Aᵏ, (dim, m, m)
    source: Tensor  # f, (m,)
    factors: Tensor  # (m,)
    weight: Expr = ONE
    unweighted: "FriedrichsSystem | None" = None

    @cached_property
    def zero_order(self) -> Tensor:
        """A⁰ − ½ Σ_k ∂_k Aᵏ. Its symmetric part, W, decides whether the system is positive."""
        divergence = sum(self.calculus.derivative(matrix, axis) for axis, matrix in enumerate(self.flux))
        return self.reaction - divergence / 2

    def weighted(self, weight: Expr) -> "FriedrichsSystem":
        """Multiply all equations by w². The energy is then that of w z, and z stays the unknown."""
        square = weight**2
        reaction, flux, source = (square * part for part in (self.reaction, self.flux, self.source))
        return replace(self, reaction=reaction, flux=flux, source=source, weight=weight, unweighted=self)


def derive_system(scope: Scope, parameters: ParameterSpace) -> FriedrichsSystem:
    """Read the equations, and symmetrise them if they need it."""
    calculus = scope.calculus
    ranges = dict(zip(calculus.coordinates, scope.domain.box.T, strict=True))
    ranges |= dict(zip(scope.parameters, zip(parameters.lower, parameters.upper, strict=True), strict=True))
    sample = sampler(ranges)
    equations, factors = _symmetrised(scope, _residuals(scope), sample)
    # The two triangles agree in value. Taking one of them makes them agree in every bit.
    flux = np.where(np.tri(len(factors), dtype=bool), equations.slopes, equations.slopes.mT)
    system = FriedrichsSystem(calculus, equations.values, flux, -equations.constant, factors)
    with explained(scope.case.place("system", "equations"), "the coefficients of the derivatives"):
        system.zero_order  # noqa: B018 - fails here, with a place, if they cannot be differentiated
    if calculus.time:
        _check_diffusion(scope, system, sample)
    return system


def _residuals(scope: Scope) -> list[Tensor]:
    """Return left − right of each field's equation as a vector, after the user's multiplier."""
    case, fields = scope.case, scope.fields
    texts = case.system.equations
    if len(texts) != len(fields):
        raise InputError(
            f"{case.place('system', 'equations')}: there are {len(fields)} field(s) and {len(texts)} "
            "equation(s). Give one equation for each field, in the same order."
        )
    residuals = []
    for k, (text, field) in enumerate(zip(texts, fields, strict=True)):
        with explained(case.place("system", "equations", k), text):
            left, right = scope.parser().sides(text)
            residual = tensor(left - right if scope.holds_fields(left) else right - left)
            if residual.size != np.prod(field.shape):
                shape = algebra.kind(np.empty(field.shape))
                raise ValueError(
                    f"the sides are {algebra.kind(residual)}, but the field `{field.name}` is {shape}. "
                    "Put the equations in the order of their fields"
                )
            if not scope.holds_fields(residual):
                raise ValueError(f"no field appears. The fields are {', '.join(f.name for f in fields)}")
            if depends(residual, scope.calculus.normal):
                raise ValueError("the normal `n` exists only on the boundary")
            scope.linear(residual)  # a term that is not linear is blamed before the multiplier spreads it
            residuals.append(residual.ravel())
    if case.system.multiplier is None:
        return residuals
    with explained(case.place("system", "multiplier"), case.system.multiplier):
        multiplier = scope.known(scope.parser().value(case.system.multiplier))
        if depends(multiplier, scope.calculus.normal):
            raise ValueError("the normal `n` exists only on the boundary")
        stacked = np.concatenate(residuals)
        mixed = algebra.fitted(algebra.dot(multiplier, stacked), stacked.shape)
    return np.split(mixed, np.cumsum([len(residual) for residual in residuals[:-1]], dtype=int))


def _symmetrised(scope: Scope, residuals: list[Tensor], sample: Sampler) -> tuple[Linear, Tensor]:
    """Return symmetric real equations, and the factors that made them so.

    The equation of a complex field may also take the factor i, as `1j * dt(psi) = ...` needs. Hermitian
    matrices, with the same factor on a real and an imaginary part, go before merely symmetric ones.
    """
    fields, failures, found = scope.fields, [], []
    choices = product(*([ONE, sympy.I] if field.is_complex else [ONE] for field in fields))
    for phases in islice(choices, MOST_PHASES):
        parts = []
        for k, (phase, residual, field) in enumerate(zip(phases, residuals, fields, strict=True)):
            with explained(scope.case.place("system", "equations", k), scope.case.system.equations[k]):
                parts.append(scope.linear(phase * residual, field.is_complex))
        equations = Linear.stacked(parts)
        try:
            factors = symmetrising_factors(equations, sample, scope.calculus.time)
        except NotSymmetric as failure:
            failures.append((equations, failure))
            continue
        found.append(
            (equations.scaled(factors), factors * np.repeat(tensor(phases), [f.size for f in fields]))
        )
        if all(np.array_equal(*factors[f.components].reshape(2, -1)) for f in fields if f.is_complex):
            return found[-1]
    if not found:
        raise _not_symmetric(scope, *failures[0])
    return found[0]


def _not_symmetric(scope: Scope, equations: Linear, failure: NotSymmetric) -> InputError:
    axis, row, column = failure.args
    d, z, flux = f"d{scope.calculus.coordinates[axis]}", scope.unknowns, equations.slopes[axis]
    remedy = "Put the equations in the order of their fields, or give the system a `multiplier` matrix."
    return InputError(
        f"{_place_of(scope, row)}: the system is not symmetric, and no factors on its equations make it so: "
        f"the equation of {z[row]} has {d}({z[column]}) times {written(flux[row, column])}, and that of "
        f"{z[column]} has {d}({z[row]}) times {written(flux[column, row])}.\n"
        + (remedy if scope.case.system.multiplier is None else "Correct the `multiplier`.")
    )


def _check_diffusion(scope: Scope, system: FriedrichsSystem, sample: Sampler) -> None:
    """Refuse a flux that runs up the gradient of an evolving field, as in the backward heat equation."""
    flux = sample(system.flux)
    coupled, evolving = np.abs(flux).max(axis=(0, 1)) > 0, (np.einsum("sii->si", flux[:, -1]) > 0).all(axis=0)
    is_flux = ~np.diag(coupled) & coupled[:, evolving].any(axis=1)
    for row in np.flatnonzero(is_flux & (sample(np.diag(system.zero_order)) < 0).all(axis=0)).tolist():
        raise InputError(
            f"{_place_of(scope, row)}: the problem is ill posed: the flux {scope.unknowns[row]} runs up the "
            "gradient, so ripples grow without limit.\nCheck its sign, as in `q + grad(u) = 0` with "
            "`dt(u) + div(q) = f`."
        )


def _place_of(scope: Scope, row: int) -> str:
    number = next(k for k, field in enumerate(scope.fields) if row < field.components.stop)
    return scope.case.place("system", "equations", number)
