"""From the equations of a case to a Friedrichs' system."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fsrom.case import algebra
from fsrom.case.calculus import Calculus
from fsrom.case.expressions import explained
from fsrom.case.linear import Linear
from fsrom.case.scope import Scope
from fsrom.case.symbols import Expr, Tensor, depends, tensor
from fsrom.case.symmetry import NotSymmetric, sampler, symmetrising_factors
from fsrom.errors import InputError
from fsrom.parameters import ParameterSpace


@dataclass(frozen=True, eq=False)
class FriedrichsSystem:
    """A⁰ z + Σ_k Aᵏ ∂_k z = f, with symmetric Aᵏ. `factors` are those put on the written equations."""

    calculus: Calculus
    reaction: Tensor  # A⁰, (m, m)
    flux: Tensor  # Aᵏ, (dim, m, m)
    source: Tensor  # f, (m,)
    factors: Tensor  # (m,)

    @cached_property
    def zero_order(self) -> Tensor:
        """A⁰ − ½ Σ_k ∂_k Aᵏ. Its symmetric part, W, decides whether the system is positive."""
        divergence = sum(self.calculus.derivative(matrix, axis) for axis, matrix in enumerate(self.flux))
        return self.reaction - divergence / 2

    def weighted(self, weight: Expr) -> "FriedrichsSystem":
        """Multiply all equations by w². The energy is then that of w z, and z stays the unknown."""
        square = weight**2
        return replace(
            self, reaction=square * self.reaction, flux=square * self.flux, source=square * self.source
        )


def derive_system(scope: Scope, parameters: ParameterSpace) -> FriedrichsSystem:
    """Read the equations, and symmetrise them if they need it."""
    calculus, case = scope.calculus, scope.case
    equations = _read_equations(scope)
    ranges = dict(zip(calculus.coordinates, scope.domain.box.T, strict=True))
    ranges |= dict(zip(scope.parameters, zip(parameters.lower, parameters.upper, strict=True), strict=True))
    try:
        factors = symmetrising_factors(equations, sampler(ranges), calculus.time)
    except NotSymmetric as failure:
        axis, row, column = failure.args
        number = next(k for k, field in enumerate(scope.fields) if row < field.components.stop)
        d, z, flux = f"d{calculus.coordinates[axis]}", scope.unknowns, equations.slopes[axis]
        raise InputError(
            f"{case.place('system', 'equations', number)}: the system is not symmetric, and no factors on its "
            f"equations make it so: the equation of {z[row]} has {d}({z[column]}) times {flux[row, column]}, and "
            f"that of {z[column]} has {d}({z[row]}) times {flux[column, row]}. Put the equations in the order of "
            "their fields, or give the system a `multiplier` matrix."
        ) from None
    equations = equations.scaled(factors)
    # The two triangles agree in value. Taking one of them makes them agree in every bit.
    flux = np.where(np.tri(len(factors), dtype=bool), equations.slopes, equations.slopes.mT)
    system = FriedrichsSystem(calculus, equations.values, flux, -equations.constant, factors)
    with explained(case.place("system", "equations"), "the coefficients of the derivatives"):
        system.zero_order  # noqa: B018 - fails here, with a place, if they cannot be differentiated
    return system


def _read_equations(scope: Scope) -> Linear:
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
            residual = scope.parser().equation(text)
            if residual.size != np.prod(field.shape):
                shape = algebra.kind(np.empty(field.shape))
                raise ValueError(
                    f"the sides are {algebra.kind(residual)}, but the field `{field.name}` is {shape}. "
                    "Put the equations in the order of their fields"
                )
            if depends(residual, scope.calculus.normal):
                raise ValueError("the normal `n` exists only on the boundary")
            residuals.append(residual.ravel())
    if case.system.multiplier is not None:
        with explained(case.place("system", "multiplier"), case.system.multiplier):
            multiplier = scope.known(scope.parser().value(case.system.multiplier))
            stacked = np.concatenate(residuals)
            product = algebra.fitted(algebra.dot(multiplier, stacked), stacked.shape)
            residuals = np.split(
                product, np.cumsum([len(residual) for residual in residuals[:-1]], dtype=int)
            )
    parts = []
    for k, (residual, field) in enumerate(zip(residuals, fields, strict=True)):
        with explained(case.place("system", "equations", k), texts[k]):
            parts.append(scope.linear(tensor(residual), field.is_complex))
    return Linear.stacked(parts)
