"""Bounds on the eigenvalues of Σ θ_q M_q(x) over all points x, at a cost independent of the mesh."""

import math
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from fsrom.arrays import Array

_FLOATS = SimpleNamespace(minimum=min, maximum=max, sqrt=math.sqrt)


def arithmetic(vectors: Array) -> Any:
    """Return NumPy for a batch. For one vector, return functions of floats, which are ten times faster."""
    return _FLOATS if vectors.ndim == 1 else np


@dataclass(frozen=True, eq=False)
class Boxes:
    """At each point, every M_q is within `radii[q, k]` of `centres[q, k]` for one k, up to a rotation."""

    centres: Array  # (terms, boxes, b, b); b = 1 where the matrices of a point commute
    radii: Array  # (terms, boxes)

    def extremes(self, theta: Array) -> tuple[Any, Any]:
        """Return a lower and an upper bound for θ of shape (..., terms)."""
        if theta.ndim == 1 and self._ends is not None and min(theta.tolist()) >= 0:
            ends = sorted(theta.dot(self._ends).tolist())
            return ends[0], ends[-1]
        terms, boxes, size, _ = self.centres.shape
        least = most = theta.dot(self.centres.reshape(terms, -1))
        if size > 1:
            values = np.linalg.eigvalsh(np.nan_to_num(least).reshape(*theta.shape[:-1], boxes, size, size))
            least, most = values[..., 0], values[..., -1]
        spread = np.abs(theta).dot(self.radii)
        return (least - spread).min(axis=-1), (most + spread).max(axis=-1)

    @cached_property
    def _ends(self) -> Array | None:
        """The ends of the intervals of scalar boxes."""
        centres = self.centres[..., 0, 0]
        return np.hstack([centres - self.radii, centres + self.radii]) if self.centres.shape[2] == 1 else None


def extremes(enclosure: list[Boxes], theta: Array) -> tuple[Any, Any]:
    lower, upper = enclosure[0].extremes(theta)
    for boxes in enclosure[1:]:
        least, most = boxes.extremes(theta)
        lower, upper = np.minimum(lower, least), np.maximum(upper, most)
    return lower, upper
