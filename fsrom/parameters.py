"""The set in which the parameters of a case vary."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fsrom.arrays import Array, Mask
from fsrom.errors import InputError, suggestion


@dataclass(frozen=True, eq=False)
class ParameterSpace:
    """A box. A parameter in `listed` takes only the values given there, in ascending order."""

    names: tuple[str, ...]
    lower: Array
    upper: Array
    log: tuple[bool, ...]
    listed: dict[str, Array]

    def __len__(self) -> int:
        return len(self.names)

    def from_unit(self, unit: Array, log: bool = False) -> Array:
        """Map points of the unit cube, (..., parameters), into the space.

        With `log`, all positive ranges are logarithmic, and not only those marked so.
        """
        points = self.lower + unit * (self.upper - self.lower)
        for k, name in enumerate(self.names):
            if name in self.listed:
                values = self.listed[name]
                points[..., k] = values[np.minimum(unit[..., k] * len(values), len(values) - 1).astype(int)]
            elif (log or self.log[k]) and self.lower[k] > 0:
                points[..., k] = self.lower[k] * (self.upper[k] / self.lower[k]) ** unit[..., k]
        return np.clip(points, self.lower, self.upper)

    @property
    def centre(self) -> Array:
        """The geometric mean of each positive range, and the middle of the others."""
        return self.from_unit(np.full(len(self), 0.5), log=True)

    def random(self, count: int, generator: np.random.Generator) -> Array:
        return self.from_unit(generator.random((count, len(self))))

    def probes(self, count: int = 32) -> Array:
        """Return the centre, up to `count` corners and `count` inner points, always the same."""
        if not self.names:
            return np.zeros((1, 0))
        generator = np.random.default_rng(2024)
        if 2 ** len(self) <= count:
            corners = np.indices([2] * len(self)).reshape(len(self), -1).T
        else:
            corners = generator.integers(2, size=(count, len(self)))
            corners[:2] = [[0], [1]]
        return np.vstack([self.centre, self.from_unit(corners.astype(float)), self.random(count, generator)])

    def describe(self, point: Array) -> str:
        return ", ".join(f"{name}={value:.6g}" for name, value in zip(self.names, point, strict=True))

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return dict(zip(self.names, zip(self.lower.tolist(), self.upper.tolist(), strict=True), strict=True))

    def outside(self, points: Array) -> Mask:
        """Return which values of (..., parameters) lie outside their ranges."""
        return (points < self.lower) | (points > self.upper)

    def points(self, given: Any) -> Array:
        """Return (parameters,) or (samples, parameters) from a user's mapping, sequence or array."""
        if type(given) is not np.ndarray and isinstance(given, Mapping):
            given = self._in_order(given)
        try:
            points = np.asarray(given, float)
        except (TypeError, ValueError):
            raise InputError("Parameters must be numbers, or arrays of them of one length.") from None
        if points.ndim != 1 or len(points) != len(self.names):
            points = self._batch(points)
        return self._on_lists(points) if self.listed else points

    def _in_order(self, given: Mapping[str, Any]) -> Any:
        for name in given.keys() - self.names:
            raise InputError(f"`{name}` is not a parameter. {suggestion(str(name), self.names)}")
        if len(given) < len(self.names):
            raise InputError(
                f"A value is missing for {', '.join(n for n in self.names if n not in given)}. Give all "
                "parameters."
            )
        values = [given[name] for name in self.names]
        if all(isinstance(value, (int, float)) for value in values):
            return values
        try:
            return np.stack(np.broadcast_arrays(*values), axis=-1)
        except ValueError:
            raise InputError(
                "The arrays of the parameters differ in length. Give them all the same."
            ) from None

    def _batch(self, points: Array) -> Array:
        if len(self) == 1 and points.ndim < 2:
            return points[..., None]
        if points.ndim != 2 or points.shape[1] != len(self):
            raise InputError(
                f"The parameters have shape {points.shape}. Give {len(self)} values "
                f"({', '.join(self.names)}), or an array of shape (samples, {len(self)})."
            )
        return points

    def _on_lists(self, points: Array) -> Array:
        """Move listed parameters onto their values: a model may have a term for each, and none between."""
        points = points.copy()
        for name, values in self.listed.items():
            given = points[..., self.names.index(name)]
            nearest = values[np.searchsorted(0.5 * (values[1:] + values[:-1]), given)]
            off = ~(np.abs(nearest - given) <= 1e-9 * np.abs(values).max())
            if off.any():
                raise InputError(
                    f"{name} = {given[off].flat[0]:g} is not one of its {len(values)} listed values; the "
                    f"nearest is {np.asarray(nearest)[off].flat[0]:g}. Use a listed value, or give `{name}` "
                    "a range in the case."
                )
            given[...] = nearest
        return points
