"""From physical to reference coordinates, for many pairs of a point and a cell at once."""

from functools import cache, reduce

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.mesh.reference import Element, corners, face_corners, face_normal, lagrange

NEWTON_STEPS = 50
RIM = 1e-9  # iterates keep this far from the faces, where the Jacobian may vanish
SIZE_RATIO = 1e4  # a point this many tolerances inside one cell is sought in no other


def bounding_boxes(element: Element, coordinates: Array, tolerance: float) -> tuple[Array, Array]:
    """Return the lower and upper corners, (cells, dim), of boxes around cells, (nodes, cells, dim)."""
    control = np.tensordot(_to_control_points(element), coordinates - coordinates[0], 1)
    lower, upper = control.min(axis=0), control.max(axis=0)
    margin = 8 * (tolerance + 1e-15) * (upper - lower)
    return coordinates[0] + (lower - margin), coordinates[0] + (upper + margin)


class InverseMaps:
    """The inverse maps of some cells. An affine approximation rules most points out, and starts Newton."""

    def __init__(self, element: Element, coordinates: Array) -> None:
        """Take the coordinates of the nodes, (cells, nodes, dim)."""
        self.element = element
        self.middle = lagrange(element.shape, 0).nodes
        self.centres = element.values(self.middle)[0] @ coordinates
        self.offsets = coordinates - self.centres[:, None]
        self.inverses = np.linalg.inv(element.gradients(self.middle)[:, 0] @ self.offsets)
        control = self.middle + _to_control_points(element) @ self.offsets @ self.inverses
        self.bent = np.abs(control - element.nodes).max(axis=(1, 2)) > 1e-12
        self.overhangs = self._beyond_faces(control.transpose(1, 0, 2)).max(axis=1)  # (faces, cells)

    def invert(
        self, cells: Indices, points: Array, which: Indices, tolerance: float
    ) -> tuple[Indices, Array]:
        """Return the k for which `points[which[k]]` is in `cells[k]`, and the reference coordinates."""
        targets = points.take(which, axis=0) - self.centres.take(cells, axis=0)
        reference = self.middle + np.einsum("pi,pij->pj", targets, self.inverses.take(cells, axis=0))
        beyond = self._beyond_faces(reference)
        near = np.flatnonzero(
            (beyond - self.overhangs.take(cells, axis=1)).max(axis=0) <= 8 * tolerance + RIM
        )
        cells, which, targets, reference = cells[near], which[near], targets[near], reference[near]
        excess = beyond[:, near].max(axis=0)

        # Trying each point's likeliest cell first spares most of the others.
        least = np.full(len(points), np.inf)
        np.minimum.at(least, which, excess)
        likeliest = excess == least[which]
        settled = np.zeros(len(points), bool)
        excess[self.bent[cells]] = np.inf
        for turn in (likeliest, ~likeliest):
            todo = np.flatnonzero(turn & self.bent[cells] & ~settled[which])
            reference[todo], excess[todo] = self._newton(cells[todo], targets[todo], reference[todo])
            settled[which[excess < -SIZE_RATIO * tolerance - RIM]] = True
        inside = excess <= tolerance
        return near[inside], reference[inside]

    def _newton(self, cells: Indices, targets: Array, reference: Array) -> tuple[Array, Array]:
        """Return the preimages, and how far outside the reference cell they are.

        Iterates stay in the cell, where alone the map is known to be regular. For a point outside,
        the result is the last full step, which ends outside too.
        """
        result, active, reference = np.zeros_like(reference), np.arange(len(cells)), self._clip(reference)
        for _ in range(NEWTON_STEPS):
            if len(active) == 0:
                break
            jets = _tabulate(self.element, reference) @ self.offsets.take(cells[active], axis=0)
            residual = targets[active] - jets[:, 0]
            result[active] = stepped = (
                reference + np.linalg.solve(jets[:, 1:].mT, residual[..., None])[..., 0]
            )
            clipped = self._clip(stepped)
            # The error is about the square of the last step; outside, it need only be small beside the gap.
            step, gap = (np.einsum("pi,pi->p", v, v) ** 0.5 for v in (clipped - reference, stepped - clipped))
            moving = step > 1e-7 + 0.01 * gap
            active, reference = active[moving], clipped[moving]
        excess = self._beyond_faces(result).max(axis=0)
        excess[active] = np.inf
        return result, excess

    def _beyond_faces(self, reference: Array) -> Array:
        """Return how far points, (..., dim), are beyond each face of the reference cell, (faces, ...)."""
        normals, levels = _face_planes(self.element.shape)
        heights = normals @ reference.reshape(-1, normals.shape[1]).T - levels[:, None]
        return heights.reshape(len(levels), *reference.shape[:-1])

    def _clip(self, reference: Array) -> Array:
        clipped = reference.clip(RIM, 1 - RIM)
        if _is_simplex(self.element):
            clipped /= np.maximum(clipped.sum(axis=1, keepdims=True) + RIM, 1)
        return clipped


def _is_simplex(element: Element) -> bool:
    return len(corners(element.shape)) == element.nodes.shape[1] + 1


@cache
def _face_planes(shape: str) -> tuple[Array, Array]:
    """Return n, (faces, dim), and c, (faces,), such that the reference cell is n · ξ ≤ c."""
    normals = np.array([face_normal(shape, face) for face in range(len(face_corners(shape)))])
    return normals, (normals * corners(shape)[face_corners(shape)[:, 0]]).sum(axis=1)


@cache
def _to_control_points(element: Element) -> Array:
    """Return the matrix that takes nodes to Bézier points, whose convex hull holds the cell."""
    nodes = element.nodes
    factors = np.hstack([nodes, 1 - (nodes.sum(axis=1, keepdims=True) if _is_simplex(element) else nodes)])
    inverse = np.linalg.inv((factors[:, None] ** np.rint(element.degree * factors)).prod(axis=2))
    return inverse / inverse.sum(axis=1, keepdims=True)  # which supplies the binomial coefficients


def _tabulate(element: Element, points: Array) -> Array:
    """Return the basis and its gradient, (points, 1 + dim, nodes), several times faster than basix."""
    return (_monomials(element, points) @ _from_monomials(element)).reshape(len(points), -1, element.size)


def _monomials(element: Element, points: Array) -> Array:
    """Return monomials that span the element, (points, nodes). Their exponents are the scaled nodes."""
    exponents = np.rint(element.degree * element.nodes.T).astype(int)
    factors = (np.array([np.ones_like(x), x, x * x])[k] for x, k in zip(points.T, exponents, strict=True))
    return reduce(np.multiply, factors).T


@cache
def _from_monomials(element: Element) -> Array:
    at_nodes = np.hstack([np.eye(element.size), *element.gradients(element.nodes)])
    return np.linalg.solve(_monomials(element, element.nodes), at_nodes)
