"""Quadrature points in a batch of cells, or on one face of each, with their geometry."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fsrom.arrays import Array, Indices, Mask
from fsrom.mesh.model import Mesh
from fsrom.mesh.reference import DIMENSION, FACE_SHAPE, face_normal, onto_face, quadrature

NOISE = 1e-14
FINE_PIECES = {1: 256, 2: 16, 3: 5}  # along each axis of a composite rule


def without_noise(values: Array, axes: int | tuple[int, ...], level: float = NOISE) -> Array:
    """Zero what is only rounding error, so that the matrices store no structural zeros."""
    sizes = np.abs(values)
    return values * (sizes > level * sizes.max(axis=axes, keepdims=True, initial=0))


@dataclass(frozen=True, eq=False)
class Site:
    """The same reference points in each of some cells of one block. Arrays start with (cells, points)."""

    mesh: Mesh
    block: int
    cells: Indices
    face: int | None
    rule: tuple[Array, Array]  # points and weights on the reference cell, or on the reference face

    @classmethod
    def of(cls, mesh: Mesh, block: int, cells: Indices, degree: int, face: int | None = None) -> "Site":
        shape = mesh.blocks[block].shape
        return cls(mesh, block, cells, face, quadrature(shape if face is None else FACE_SHAPE[shape], degree))

    @property
    def shape(self) -> str:
        return self.mesh.blocks[self.block].shape

    @property
    def rule_shape(self) -> str:
        return self.shape if self.face is None else FACE_SHAPE[self.shape]

    @property
    def size(self) -> tuple[int, int]:
        return len(self.cells), len(self.rule[1])

    def where(self, chosen: Mask) -> "Site":
        return self if chosen.all() else replace(self, cells=self.cells[chosen])

    @cached_property
    def reference(self) -> Array:
        """The points in the reference cell, (points, dim)."""
        return self.rule[0] if self.face is None else onto_face(self.shape, self.face, self.rule[0])

    @cached_property
    def x(self) -> Array:
        """(cells, points, dim)"""
        return self.mesh.blocks[self.block].element.values(self.reference) @ self._nodes()

    @cached_property
    def _geometry(self) -> tuple[Array, Array]:
        nodes = self._nodes()
        gradients = self.mesh.blocks[self.block].element.gradients(self.reference)
        tangents = np.einsum("apn,cnk->akcp", gradients, nodes - nodes[:, :1], optimize=True)
        if len(tangents) == 3:
            cofactors = np.cross(tangents[[1, 2, 0]], tangents[[2, 0, 1]], axis=1)
        elif len(tangents) == 2:
            cofactors = np.array([[tangents[1, 1], -tangents[1, 0]], [-tangents[0, 1], tangents[0, 0]]])
        else:
            cofactors = np.ones_like(tangents)
        determinant = (cofactors[0] * tangents[0]).sum(axis=0)
        cofactors = without_noise(cofactors * np.sign(determinant), 1, 10 * NOISE)
        return cofactors.transpose(2, 3, 1, 0), np.abs(determinant)

    @property
    def cofactors(self) -> Array:
        """|det J| J⁻ᵀ, which turns reference gradients into physical ones, (cells, points, dim, dim)."""
        return self._geometry[0]

    @property
    def volumes(self) -> Array:
        """|det J|"""
        return self._geometry[1]

    @cached_property
    def _areas(self) -> Array:
        assert self.face is not None
        return np.einsum("cpka,a->cpk", self.cofactors, face_normal(self.shape, self.face))

    @cached_property
    def normal(self) -> Array:
        """The outward unit normal, (cells, points, dim)."""
        return without_noise(
            self._areas / np.linalg.norm(self._areas, axis=-1, keepdims=True), -1, 10 * NOISE
        )

    @cached_property
    def weights(self) -> Array:
        return self.rule[1] * (self.volumes if self.face is None else np.linalg.norm(self._areas, axis=-1))

    def gradient(self, reference_gradient: Array) -> Array:
        """Map (cells, points, dim, ...) from reference to physical derivatives."""
        return np.einsum(
            "cpka,cpa...->cpk...", self.cofactors / self.volumes[..., None, None], reference_gradient
        )

    def near(self, failed: Mask) -> str:
        """Name the first point at which a check, (cells, points), failed."""
        point = self.x[tuple(np.argwhere(failed)[0])]
        point = np.where(np.abs(point) > 1e-12 * np.abs(self.x).max(), point, 0)
        return f"near ({', '.join(f'{x:.3g}' for x in point)})"

    def pieces(self, values_per_point: int = 1) -> Iterator[tuple[slice, "Site"]]:
        """Yield the site in runs of cells that are small in memory."""
        step = max(1, 2_000_000 // (values_per_point * self.size[1]))
        for start in range(0, len(self.cells), step):
            yield slice(start, start + step), replace(self, cells=self.cells[start : start + step])

    def composite(self) -> "Site":
        """Return the site with many small pieces to its rule, for data that jump between the points."""
        dim = DIMENSION[self.rule_shape]
        line = (
            (np.arange(FINE_PIECES[dim])[:, None] + quadrature("interval", 3)[0].T) / FINE_PIECES[dim]
        ).ravel()
        points = np.stack(np.meshgrid(*[line] * dim), axis=-1).reshape(-1, dim)
        weights = np.full(len(points), 1 / len(points))
        if self.rule_shape in ("triangle", "tetrahedron"):  # collapse the cube onto the simplex
            for axis in range(1, dim):
                room = 1 - points[:, :axis].sum(axis=1)
                points[:, axis] *= room
                weights *= room
        return replace(self, rule=(points, weights))

    def _nodes(self) -> Array:
        return self.mesh.points[self.mesh.blocks[self.block].nodes[self.cells - self.mesh.starts[self.block]]]
