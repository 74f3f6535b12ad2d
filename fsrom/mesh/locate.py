"""Finding the cell that holds a point: a tree of bounding boxes, then the inverse of the cell's map."""

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.mesh.inverse_map import InverseMaps, bounding_boxes
from fsrom.mesh.model import CellBlock, Mesh

CHUNK = 4096  # points or cells handled at a time, so that the work stays in the cache


def locate(mesh: Mesh, points: Array, tolerance: float = 1e-8) -> tuple[Indices, Array]:
    """Return the cell of each point, (points,), and its reference coordinates there, (points, dim).

    A point may lie outside its cell by `tolerance` in reference coordinates. On a shared face the
    lowest cell wins. A point in no cell gets the cell -1 and the coordinates 0.
    """
    points = np.asarray(points, float).reshape(-1, mesh.dim)
    cells, reference = np.full(len(points), -1), np.zeros(points.shape)
    for block, start in zip(mesh.blocks, mesh.starts, strict=False):
        wanted = np.flatnonzero((cells < 0) & np.isfinite(points).all(axis=1))
        if len(block) and len(wanted):
            found, reference[wanted] = _in_block(mesh, block, points[wanted], tolerance)
            cells[wanted] = np.where(found < 0, -1, start + found)
    return cells, reference


def _in_block(mesh: Mesh, block: CellBlock, points: Array, tolerance: float) -> tuple[Indices, Array]:
    pieces = np.split(block.nodes, range(CHUNK, len(block), CHUNK))
    tree = BoxTree(*np.hstack([bounding_boxes(block.element, mesh.points[n.T], tolerance) for n in pieces]))
    cells, reference = np.full(len(points), -1), np.zeros(points.shape)
    # Points that lie close together need few cells between them.
    for chunk in _clusters(points, ((len(points) - 1) // CHUNK).bit_length()):
        which, candidates = tree.overlaps(points[chunk])
        needed, map_of = np.unique(candidates, return_inverse=True)
        maps = InverseMaps(block.element, mesh.points[block.nodes[needed]])
        inside, found = maps.invert(map_of, points[chunk], which, tolerance)
        which, candidates = chunk[which[inside]], candidates[inside]
        order = np.lexsort((candidates, which))
        lowest = order[np.diff(which[order], prepend=-1) > 0]
        cells[which[lowest]], reference[which[lowest]] = candidates[lowest], found[lowest]
    return cells, reference


def _clusters(points: Array, depth: int) -> Indices:
    """Halve points across their widest extent, `depth` times over, and return their numbers.

    The result is (2 ** depth, size): some points appear twice, to fill it.
    """
    total = -(-len(points) // 2**depth) * 2**depth
    order = np.arange(total) * len(points) // total
    axes = points.T.take(order, axis=1)
    for count in 2 ** np.arange(depth):
        groups, size = axes.reshape(len(axes), count, -1), total // count
        widest = groups[np.ptp(groups, axis=2).argmax(axis=0), np.arange(count)]
        halves = (widest.argpartition(size // 2) + size * np.arange(count)[:, None]).ravel()
        axes, order = axes.take(halves, axis=1), order[halves]
    return order.reshape(2**depth, -1)


class BoxTree:
    """A complete binary tree of boxes, split at medians, so that grading does not deepen it."""

    def __init__(self, lower: Array, upper: Array) -> None:
        """Take the corners of the boxes, (boxes, dim) each."""
        depth = (len(lower) - 1).bit_length()
        self.boxes = _clusters(lower + upper, depth).ravel()
        # With the lower corner negated, x is in a box if (x, -x) ≤ its limits, and a union is a maximum.
        limits = np.concatenate([upper.T, -lower.T]).take(self.boxes, axis=1)
        repeated = np.ones(len(self.boxes), bool)
        repeated[np.unique(self.boxes, return_index=True)[1]] = False
        limits[:, repeated] = -np.inf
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
