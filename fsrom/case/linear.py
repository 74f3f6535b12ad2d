"""Expressions that are linear in the unknowns, as matrices."""

from dataclasses import dataclass

import numpy as np
import sympy

from fsrom.case.calculus import Calculus
from fsrom.case.complexes import real_and_imaginary
from fsrom.case.printing import written
from fsrom.case.symbols import ONE, ZERO, Expr, Tensor, Where, zeros


@dataclass(frozen=True, eq=False)
class Linear:
    """The map z -> values z + Σ_k slopes[k] ∂_k z + constant, with r rows."""

    values: Tensor  # (r, m)
    slopes: Tensor  # (dim, r, m)
    constant: Tensor  # (r,)

    @classmethod
    def of(cls, rows: list[Expr], unknowns: tuple[Expr, ...], calculus: Calculus) -> "Linear":
        """Read the matrices off real expressions. Raises ValueError if they are not linear."""
        table = zeros(1 + calculus.dim, len(rows), len(unknowns))
        slots = {s: (k, j) for j, z in enumerate(unknowns) for k, s in enumerate((z, *calculus.slopes[z]))}
        constant = zeros(len(rows))
        for i, row in enumerate(rows):
            for symbol, coefficient in _coefficients(row, frozenset(slots)).items():
                if symbol == ONE:
                    constant[i] = coefficient
                else:
                    table[slots[symbol][0], i, slots[symbol][1]] = coefficient
        return cls(table[0], table[1:], constant)

    @classmethod
    def stacked(cls, parts: list["Linear"]) -> "Linear":
        return cls(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.slopes for part in parts], axis=1),
            np.concatenate([part.constant for part in parts]),
        )

    def scaled(self, factors: Tensor) -> "Linear":
        """Multiply each row by its factor."""
        return Linear(factors[:, None] * self.values, factors[:, None] * self.slopes, factors * self.constant)

    @property
    def entries(self) -> Tensor:
        return np.concatenate([self.values.ravel(), self.slopes.ravel(), self.constant])


def real_rows(value: Tensor, is_complex: bool | None = None) -> list[Expr]:
    """Return the real parts of the entries, then for a complex value their imaginary parts."""
    real, imaginary = zip(*map(real_and_imaginary, value.flat), strict=True)
    has_imaginary = any(part != 0 for part in imaginary)
    if has_imaginary and is_complex is False:
        raise ValueError(
            "a real quantity gets a complex value. For complex fields, set `complex: true` in the system"
        )
    return [*real, *imaginary] if is_complex or has_imaginary else list(real)


def _coefficients(expression: Expr, unknowns: frozenset[Expr]) -> dict[Expr, Expr]:
    """Return the coefficient of each unknown, and under the key 1 what is left."""

    def involved(part: Expr) -> bool:
        return not part.free_symbols.isdisjoint(unknowns)

    if not involved(expression):
        return {ONE: expression}
    if expression.is_Symbol:
        return {expression: ONE}
    if expression.is_Add:
        parts = [_coefficients(term, unknowns) for term in expression.args]
        keys = dict.fromkeys(key for part in parts for key in part)
        return {key: sympy.Add(*(part.get(key, ZERO) for part in parts)) for key in keys}
    if expression.is_Mul and len(varying := list(filter(involved, expression.args))) == 1:
        factor = sympy.Mul(*(other for other in expression.args if other is not varying[0]))
        return {key: factor * value for key, value in _coefficients(varying[0], unknowns).items()}
    if isinstance(expression, Where) and not involved(condition := expression.args[0]):
        inside, outside = (_coefficients(branch, unknowns) for branch in expression.args[1:])
        return {
            key: Where(condition, inside.get(key, ZERO), outside.get(key, ZERO)) for key in inside | outside
        }
    raise ValueError(
        f"the term `{written(expression)}` is not linear in the fields. Linearise it about a known state"
    )
