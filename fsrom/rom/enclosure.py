"""Bounds on the eigenvalues of Σ θ_q M_q(x) over all points x, at a cost independent of the mesh."""

from dataclasses import dataclass

import numpy as np

from fsrom.arrays import Array


@dataclass(frozen=True, eq=False)
class Boxes:
    """At each point, every M_q is within `radii[q, k]` of `centres[q, k]` for one box k, up to a rotation."""

    centres: Array  # (terms, boxes, b, b); b = 1 where the matrices of a point commute
    radii: Array  # (terms, boxes)

    def extremes(self, theta: Array) -> tuple[Array, Array]:
        """Return a lower and an upper bound for θ of shape (..., terms)."""
        terms, boxes, size, _ = self.centres.shape
        least = most = theta.dot(self.centres.reshape(terms, -1))
        if size > 1:
            values = np.linalg.eigvalsh(least.reshape(*theta.shape[:-1], boxes, size, size))
            least, most = values[..., 0], values[..., -1]
        spread = np.abs(theta).dot(self.radii)
        return np.minimum.reduce(least - spread, -1), np.maximum.reduce(most + spread, -1)


def extremes(enclosure: list[Boxes], theta: Array) -> tuple[Array, Array]:
    lower, upper = enclosure[0].extremes(theta)
    for boxes in enclosure[1:]:
        least, most = boxes.extremes(theta)
        lower, upper = np.minimum(lower, least), np.maximum(upper, most)
    return lower, upper
