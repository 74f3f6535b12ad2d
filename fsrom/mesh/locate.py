"""Finding the cell that holds a point: a tree of bounding boxes, then the inverse of the cell's map."""

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.mesh.model import CellBlock, Mesh
from fsrom.mesh.reference import DIMENSION, corners, lagrange

CHUNK = 8192  # points searched at a time, so that the work stays in the cache
LEBESGUE = 2.0  # up to degree 2, no polynomial exceeds its largest nodal value by more than this factor
NEWTON_STEPS = 50
RIM = 1e-9


def locate(mesh: Mesh, points: Array, tolerance: float = 1e-8) -> tuple[Indices, Array]:
    """Return the cell of each point, (points,), and its reference coordinates there, (points, dim).

    A point may lie outside its cell by `tolerance` in reference coordinates. Of several such cells
    the lowest wins. A point in none gets the cell -1 and the coordinates 0.
    """
    points = np.asarray(points, float).reshape(-1, mesh.dim)
    cells, reference = np.full(len(points), -1), np.zeros(points.shape)
    for block, start in zip(mesh.blocks, mesh.starts, strict=False):
        wanted = np.flatnonzero(cells < 0)
        if len(block) == 0 or len(wanted) == 0:
            continue
        maps = CellMaps(block, mesh.points[block.nodes])
        tree = BoxTree(*maps.boxes(tolerance))
        for chunk in np.split(wanted, range(CHUNK, len(wanted), CHUNK)):
            which, candidates = tree.overlaps(points[chunk])
            inside, found = maps.invert(candidates, points[chunk[which]], tolerance)
            which, candidates = which[inside], candidates[inside]
            order = np.lexsort((candidates, which))
            best = order[np.diff(which[order], prepend=-1) > 0]
            cells[chunk[which[best]]] = start + candidates[best]
            reference[chunk[which[best]]] = found[best]
    return cells, reference


class BoxTree:
    """A complete binary tree of boxes, split at medians, so that grading does not deepen it."""

    def __init__(self, lower: Array, upper: Array) -> None:
        """Take the corners of the boxes, (boxes, dim) each."""
        depth = (len(lower) - 1).bit_length()
        order = np.arange(2**depth) * len(lower) // 2**depth  # some boxes twice, to fill the leaves
        spare = np.diff(order, prepend=-1) == 0
        centres = (lower + upper).T[:, order]
        leaves = np.arange(2**depth)
        for level in range(depth - 1):
            groups = centres.reshape(len(centres), 2**level, -1)
            size = groups.shape[2]
            widest = groups[np.ptp(groups, axis=2).argmax(axis=0), np.arange(2**level)]
            halves = (widest.argpartition(size // 2) + size * np.arange(2**level)[:, None]).ravel()
            centres, leaves = centres.take(halves, axis=1), leaves[halves]
        self.boxes = order[leaves]
        # With the lower corner negated, x is in a box if (x, -x) ≤ its limits, and a union is a maximum.
        limits = np.concatenate([upper.T, -lower.T]).take(self.boxes, axis=1)
        limits[:, spare[leaves]] = -np.inf
        self.levels = [limits]
        for _ in range(depth):
            self.levels.insert(0, np.maximum(self.levels[0][:, ::2], self.levels[0][:, 1::2]))

    def overlaps(self, points: Array) -> tuple[Indices, Indices]:
        """Return the pairs of a point and a box that holds it, as two arrays of numbers."""
        signed = np.concatenate([points.T, -points.T]).copy()
        which = np.flatnonzero((signed <= self.levels[0]).all(axis=0))
        nodes = np.zeros(len(which), int)
        for limits in self.levels[1:]:
            at = signed.take(which, axis=1)
            left, right = (
                np.flatnonzero((at <= limits.take(2 * nodes + side, axis=1)).all(axis=0)) for side in (0, 1)
            )
            which = np.concatenate([which[left], which[right]])
            nodes = np.concatenate([2 * nodes[left], 2 * nodes[right] + 1])
        return which, self.boxes[nodes]


class CellMaps:
    """The maps from the reference cell onto the cells of a block, each with its affine approximation."""

    def __init__(self, block: CellBlock, coordinates: Array) -> None:
        """Take the coordinates of the nodes, (cells, nodes, dim)."""
        self.element = block.element
        self.middle = lagrange(block.shape, 0).nodes
        self.centres = self.element.values(self.middle)[0] @ coordinates
        self.offsets = coordinates - self.centres[:, None]
        self.inverses = np.linalg.inv(self.element.gradients(self.middle)[:, 0] @ self.offsets)
        errors = self.middle + self.offsets @ self.inverses - self.element.nodes
        self.slack = LEBESGUE * np.abs(errors).reshape(len(block), -1).max(axis=1)

    def boxes(self, tolerance: float) -> tuple[Array, Array]:
        """Return the lower and upper corners of boxes that hold the cells, (cells, dim) each."""
        straight = lagrange(self.element.shape, 1)
        nodes = np.ascontiguousarray(self.offsets.transpose(1, 0, 2))
        ends = nodes[: straight.size]
        bulge = np.abs(nodes - np.tensordot(straight.values(self.element.nodes), ends, 1)).max(axis=0)
        margin = LEBESGUE * bulge + 8 * (tolerance + 1e-15) * np.ptp(nodes, axis=0)
        return self.centres + (ends.min(axis=0) - margin), self.centres + (ends.max(axis=0) + margin)

    def invert(self, cells: Indices, points: Array, tolerance: float) -> tuple[Indices, Array]:
        """Return the numbers of the points that lie in their cells, and their reference coordinates."""
        targets = points - self.centres[cells]
        reference = self.middle + np.einsum("pi,pij->pj", targets, self.inverses[cells])
        slack = self.slack[cells]
        near = np.flatnonzero(self._excess(reference) <= 4 * (slack + tolerance))
        bent = near[slack[near] > 1e-13]
        reference[bent] = self._newton(cells[bent], targets[bent], reference[bent])
        inside = near[self._excess(reference[near]) <= tolerance]
        return inside, reference[inside]

    def _newton(self, cells: Indices, targets: Array, reference: Array) -> Array:
        """Solve for the preimages. Iterates stay in the cell, where alone the map is known to be regular.

        For a point outside, the result is the last full step, which ends outside too.
        """
        result = np.empty_like(reference)
        active = np.arange(len(cells))
        reference = self._clip(reference)
        for _ in range(NEWTON_STEPS):
            if len(active) == 0:
                break
            offsets = self.offsets[cells[active]]
            residual = targets[active] - np.einsum("pn,pni->pi", self.element.values(reference), offsets)
            jacobians = self.element.gradients(reference).transpose(1, 0, 2) @ offsets
            result[active] = reference + np.linalg.solve(jacobians.mT, residual[..., None])[..., 0]
            clipped = self._clip(result[active])
            # The error is about the square of the last step; outside, it need only be small beside the gap.
            gap = np.abs(result[active] - clipped).max(axis=1)
            moving = np.abs(clipped - reference).max(axis=1) > 1e-8 + 0.01 * gap
            active, reference = active[moving], clipped[moving]
        result[active] = np.inf
        return result

    @property
    def _is_simplex(self) -> bool:
        return len(corners(self.element.shape)) == DIMENSION[self.element.shape] + 1

    def _excess(self, reference: Array) -> Array:
        """Return how far each point is outside the reference cell; negative inside."""
        axes = np.ascontiguousarray(reference.T)
        return np.maximum(-axes.min(axis=0), (axes.sum(axis=0) if self._is_simplex else axes.max(axis=0)) - 1)

    def _clip(self, reference: Array) -> Array:
        """Move points into the reference cell, and off its rim, where the Jacobian may vanish."""
        clipped = reference.clip(RIM, 1 - RIM)
        if self._is_simplex:
            clipped /= np.maximum(clipped.sum(axis=1, keepdims=True) + RIM, 1)
        return clipped
