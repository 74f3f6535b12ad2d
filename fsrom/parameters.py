"""The set in which the parameters of a case vary."""

from dataclasses import dataclass

import numpy as np

from fsrom.arrays import Array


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
