"""Functions as tables of arithmetic steps, which can be stored and evaluated without sympy."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fsrom.arrays import Array, Indices

# Artifacts hold positions in this table: add to its end only.
OPERATIONS = {
    "add": "{0} + {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "power": "pow({0}, {1})",
    "where": "where({0}, {1}, {2})",
    "step": "1.0 * ({0} > 0)",
    "zero": "1.0 * ({0} == 0)",
    "atan2": "atan2({0}, {1})",
    "sqrt": "sqrt({0})",
    "exp": "exp({0})",
    "log": "log({0})",
    "sin": "sin({0})",
    "cos": "cos({0})",
    "tan": "tan({0})",
    "asin": "asin({0})",
    "acos": "acos({0})",
    "atan": "atan({0})",
    "sinh": "sinh({0})",
    "cosh": "cosh({0})",
    "tanh": "tanh({0})",
    "floor": "floor({0})",
    "erf": "erf({0})",
}
_TEMPLATES = dict(enumerate(OPERATIONS.values()))
_FUNCTIONS = ["pow", *(name for name in OPERATIONS if hasattr(math, name))]


def _erf(values: Array) -> Array:
    from scipy.special import erf

    return erf(values)


_ON_NUMBERS = {name: getattr(math, name) for name in _FUNCTIONS} | {"where": lambda c, a, b: a if c else b}
_ON_ARRAYS = {name: getattr(np, name, _erf) for name in _FUNCTIONS} | {"where": np.where}


@dataclass(frozen=True, eq=False)
class Formula:
    """A map from `inputs` numbers to `len(results)` numbers.

    Registers hold the inputs, then the constants, then the value of each step. A step is a row of
    (operation, register, register, register).
    """

    inputs: int
    constants: Array
    steps: Indices
    results: Indices

    def __call__(self, points: Array) -> Array:
        """Evaluate at (..., inputs), and return (..., results)."""
        if points.ndim == 1:
            try:
                return np.array(self._on_numbers(points.tolist()))
            except (ArithmeticError, ValueError):
                pass  # perhaps in the branch of a `where` that is not taken; NumPy goes on with NaN
        values = np.empty((len(self.results), *points.shape[:-1]))
        for k, column in enumerate(self.broadcast(list(np.moveaxis(points, -1, 0)))):
            values[k] = column
        return np.moveaxis(values, 0, -1)

    def broadcast(self, inputs: Sequence[Any]) -> list[Any]:
        """Evaluate on arrays. Each result has the shape of the inputs that it depends on."""
        with np.errstate(all="ignore"):
            return self._on_arrays(inputs)

    @cached_property
    def _on_numbers(self) -> Callable[..., list[float]]:
        return self._function(_ON_NUMBERS, self.constants.tolist())

    @cached_property
    def _on_arrays(self) -> Callable[..., list[Any]]:
        return self._function(_ON_ARRAYS, list(self.constants))

    def _function(self, library: dict[str, Any], constants: list[Any]) -> Callable[..., list[Any]]:
        # The source is made of the templates above and of integers: nothing in an artifact is code.
        def registers(numbers: Any) -> list[str]:
            return [f"r{int(number):d}" for number in numbers]

        first = self.inputs + len(constants)
        lines = ["def formula(inputs):", f"[{', '.join(registers(range(self.inputs)))}] = inputs"]
        for k, (operation, *arguments) in enumerate(self.steps.tolist(), first):
            lines.append(f"r{k} = {_TEMPLATES[operation].format(*registers(arguments))}")
        lines.append(f"return [{', '.join(registers(self.results))}]")
        names = library | dict(zip(registers(range(self.inputs, first)), constants, strict=True))
        exec("\n    ".join(lines), names)
        return names["formula"]

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.inputs, self.constants, self.steps, self.results)
