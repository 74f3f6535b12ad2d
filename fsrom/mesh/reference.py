"""Reference cells, in the numbering of basix: Lagrange elements, quadrature and faces."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import basix
import numpy as np

from fsrom.arrays import Array, Indices

DIMENSION = {"interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
FACE_SHAPE = {
    "interval": "point",
    "triangle": "interval",
    "quadrilateral": "interval",
    "tetrahedron": "triangle",
    "hexahedron": "quadrilateral",
}


@dataclass(frozen=True, eq=False)
class Element:
    """A nodal basis on a reference cell. From degree 1 on, the corners are the first nodes."""

    shape: str
    degree: int
    basis: Any

    @property
    def nodes(self) -> Array:
        """Reference coordinates, (nodes, dim)."""
        return self.basis.points

    @property
    def size(self) -> int:
        return self.basis.dim

    def values(self, points: Array) -> Array:
        """Return the basis functions at reference points, (points, nodes)."""
        return self.basis.tabulate(0, np.ascontiguousarray(points, float))[0, :, :, 0]

    def gradients(self, points: Array) -> Array:
        """Return their reference gradients, (dim, points, nodes)."""
        return self.basis.tabulate(1, np.ascontiguousarray(points, float))[1:, :, :, 0]

    def face_nodes(self, face: int) -> Indices:
        """Return the nodes whose functions do not vanish on a face."""
        if self.degree == 0:
            return np.zeros(1, int)
        return np.array(self.basis.entity_closure_dofs[DIMENSION[self.shape] - 1][face])


@cache
def lagrange(shape: str, degree: int) -> Element:
    """Return the element with Gauss-Lobatto nodes, which are equispaced up to degree 2."""
    basis = basix.create_element(
        basix.ElementFamily.P,
        basix.CellType[shape],
        degree,
        basix.LagrangeVariant.gll_warped,
        discontinuous=degree == 0,
    )
    return Element(shape, degree, basis)


@cache
def corners(shape: str) -> Array:
    """Return the reference coordinates of the corners, (corners, dim)."""
    return np.array(basix.geometry(basix.CellType[shape]))


@cache
def face_corners(shape: str) -> Indices:
    """Return the corners of each face, (faces, corners of a face)."""
    return np.array(basix.topology(basix.CellType[shape])[DIMENSION[shape] - 1])


@cache
def quadrature(shape: str, degree: int) -> tuple[Array, Array]:
    """Return points (points, dim) and positive weights that integrate polynomials of a degree."""
    if shape == "point":
        return np.zeros((1, 0)), np.ones(1)
    points, weights = map(np.array, basix.make_quadrature(basix.CellType[shape], max(degree, 1)))
    # A negative weight would void the discrete energy estimate, on which all bounds rest.
    return (points, weights) if weights.min() > 0 else quadrature(shape, degree + 1)


def face_tangents(shape: str, face: int) -> Array:
    """Return the edges that span a face from its first corner, (dim - 1, dim)."""
    spanning = corners(shape)[face_corners(shape)[face]]
    return spanning[1 : DIMENSION[shape]] - spanning[0]


def onto_face(shape: str, face: int, points: Array) -> Array:
    """Map points of the reference face, (points, dim - 1), into the reference cell."""
    return corners(shape)[face_corners(shape)[face, 0]] + points @ face_tangents(shape, face)


@cache
def face_normal(shape: str, face: int) -> Array:
    """Return the outward normal, whose length is the face's area over that of the reference face."""
    tangents = face_tangents(shape, face)
    normal = np.array([np.linalg.det(np.vstack([axis, tangents])) for axis in np.eye(DIMENSION[shape])])
    outwards = corners(shape)[face_corners(shape)[face, 0]] - corners(shape).mean(axis=0)
    return normal * np.sign(normal @ outwards)
