"""The symbolic vocabulary that sympy lacks. A condition is a number: 1 where it holds, else 0."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

Expr = Any  # a sympy expression
Tensor = NDArray[Any]  # an array of them, of shape () for a scalar

ZERO, ONE = sympy.S.Zero, sympy.S.One


class Region(sympy.Symbol):
    """The condition that a point lies in the mesh region of this name."""


class Jump(sympy.Function):
    """A piecewise constant function of one argument. Derivatives are taken between the jumps."""

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return ZERO


class Step(Jump):
    """The condition that the argument is positive."""

    @classmethod
    def eval(cls, value: Expr) -> Expr:
        return sympy.Integer(complex(value).real > 0) if value.is_number else None


class IsZero(Jump):
    """The condition that the argument vanishes."""

    @classmethod
    def eval(cls, value: Expr) -> Expr:
        return sympy.Integer(complex(value) == 0) if value.is_number else None


class Floor(Jump):
    @classmethod
    def eval(cls, value: Expr) -> Expr:
        return sympy.floor(value) if value.is_number else None


class Where(sympy.Function):
    """Where(condition, a, b) is a where the condition holds, and b elsewhere."""

    @classmethod
    def eval(cls, condition: Expr, inside: Expr, outside: Expr) -> Expr:
        if condition.is_number:
            return outside if condition == 0 else inside
        return inside if inside == outside else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        condition, inside, outside = self.args
        return Where(condition, inside.diff(symbol), outside.diff(symbol))


def tensor(value: Any) -> Tensor:
    return np.asarray(value, dtype=object)


def zeros(*shape: int) -> Tensor:
    return np.full(shape, ZERO, dtype=object)


def entrywise(function: Callable[..., Expr], *tensors: Any) -> Tensor:
    return tensor(np.frompyfunc(function, len(tensors), 1)(*map(tensor, tensors)))


def symbols_in(expressions: Any) -> set[Expr]:
    return set().union(*map(_free_symbols, tensor(expressions).flat))


@lru_cache(maxsize=1 << 16)
def _free_symbols(expression: Expr) -> frozenset[Expr]:
    """sympy walks the whole tree each time that it is asked, shared branches too."""
    if not expression.args:
        return frozenset(expression.free_symbols)
    return frozenset().union(*map(_free_symbols, expression.args))


def depends(expressions: Any, symbols: Iterable[Expr]) -> bool:
    return not symbols_in(expressions).isdisjoint(symbols)


def in_order(expressions: Iterable[Expr]) -> list[Expr]:
    """Sort a set, so that all ranks and all runs go through it in the same order."""
    return sorted(expressions, key=sympy.default_sort_key)
