"""Coordinates, and the differential operators of the expression language."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import sympy

from fsrom.case.algebra import FUNCTIONS, fitted, identity, kind
from fsrom.case.limits import MAX_DIFFERENTIATED, operations
from fsrom.case.symbols import Expr, Tensor, entrywise, in_order, tensor


@dataclass(frozen=True, eq=False)
class Calculus:
    """Derivatives on a mesh of `dim` coordinates. With `time`, the last of them is t.

    An unknown or a stored field is a symbol, and `slopes` holds the symbols of its derivatives.
    """

    dim: int
    time: bool
    slopes: dict[Expr, tuple[Expr, ...]] = field(default_factory=dict)

    @property
    def space_dim(self) -> int:
        return self.dim - self.time

    @cached_property
    def coordinates(self) -> tuple[Expr, ...]:
        return tuple(map(sympy.Symbol, "xyz"[: self.space_dim] + "t" * self.time))

    @cached_property
    def normal(self) -> tuple[Expr, ...]:
        return tuple(sympy.Symbol(f"n[{axis}]") for axis in self.coordinates)

    def function(self, name: str, shape: tuple[int, ...]) -> Tensor:
        """Return new symbols for the components of a function of the coordinates."""
        components = np.empty(shape, object)
        for index in np.ndindex(shape):
            components[index] = symbol = sympy.Symbol(f"{name}{list(index) or ''}")
            self.slopes[symbol] = tuple(sympy.Symbol(f"d{axis}({symbol})") for axis in self.coordinates)
        return components

    def derivative(self, value: Tensor, axis: int) -> Tensor:
        return entrywise(partial(self._chain_rule, axis=axis), value)

    def _chain_rule(self, expression: Expr, axis: int) -> Expr:
        if operations(expression) > MAX_DIFFERENTIATED:
            raise ValueError(
                f"a derivative is taken of more than {MAX_DIFFERENTIATED:,} operations, the limit"
            )
        present = expression.free_symbols
        if any(not present.isdisjoint(slopes) for slopes in self.slopes.values()):
            raise ValueError(
                "it has a second derivative of a field. Write a first-order system with the flux as an "
                "unknown, such as `q + grad(u) = 0` and `div(q) = f`"
            )
        through = (expression.diff(s) * self.slopes[s][axis] for s in in_order(present & self.slopes.keys()))
        return sympy.Add(expression.diff(self.coordinates[axis]), *through)

    def grad(self, value: Tensor) -> Tensor:
        """The last index of the result is that of the derivative."""
        if self.space_dim == 0:
            raise ValueError("the mesh has one coordinate, and `dt` makes it the time. Add one for space")
        return np.stack([self.derivative(value, axis) for axis in range(self.space_dim)], axis=-1)

    def div(self, value: Tensor) -> Tensor:
        value = fitted(value, (*value.shape[:-1], self.space_dim))
        return tensor(sum(self.derivative(value[..., axis], axis) for axis in range(self.space_dim)))

    def curl(self, value: Tensor) -> Tensor:
        """In the plane, a scalar stands for a vector along z."""
        slope = self.grad(value)
        match slope.shape:
            case (3, 3):
                return tensor([slope[k - 1, k - 2] - slope[k - 2, k - 1] for k in range(3)])
            case (2, 2):
                return tensor(slope[1, 0] - slope[0, 1])
            case (3, 2):
                return tensor([slope[2, 1], -slope[2, 0], slope[1, 0] - slope[0, 1]])
            case (2,):
                return tensor([slope[1], -slope[0]])
        raise ValueError(f"curl does not take {kind(value)} in {self.space_dim}-D")

    @cached_property
    def functions(self) -> dict[str, Callable[..., Tensor]]:
        """All that an expression may call."""
        whole_space = tensor(sympy.Integer(self.space_dim))
        return {
            **FUNCTIONS,
            **{f"d{x}": partial(self.derivative, axis=axis) for axis, x in enumerate(self.coordinates)},
            "grad": self.grad,
            "div": self.div,
            "curl": self.curl,
            "identity": lambda size=whole_space: identity(size),
        }
