"""Which cells meet at which faces. A face is known by the set of its corners."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fsrom.arrays import Indices, Mask
from fsrom.mesh.model import Mesh
from fsrom.mesh.reference import face_corners

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def row_keys(rows: Indices) -> Indices:
    """Return one integer for each row of integers from -1 on; equal rows alone have equal keys."""
    base = int(rows.max(initial=0)) + 2
    keys = np.zeros(len(rows), np.int64)
    for column in rows.T:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column + 1
    return keys


def corner_sets(corners: Indices, width: int) -> Indices:
    """Return rows of point numbers, (..., k), sorted and padded in front with -1, (rows, width)."""
    rows = np.sort(corners.reshape(-1, corners.shape[-1]), axis=1)
    return np.pad(rows, ((0, 0), (width - rows.shape[1], 0)), constant_values=-1)


def face_mask(mesh: Mesh) -> Mask:
    """Return which entries of a table (cells, most faces) are faces and not padding."""
    counts = [len(face_corners(block.shape)) for block in mesh.blocks]
    return np.arange(max(counts)) < np.repeat(counts, np.diff(mesh.starts))[:, None]


def face_table(mesh: Mesh) -> tuple[Indices, Indices]:
    """Return every (cell, face), (k, 2), and the set of its corners, (k, 2 ** (dim - 1))."""
    width = 2 ** (mesh.dim - 1)
    sets = [corner_sets(block.nodes[:, face_corners(block.shape)], width) for block in mesh.blocks]
    return np.argwhere(face_mask(mesh)), np.concatenate(sets)


def equal_pairs(rows: Indices) -> tuple[Indices, Indices]:
    """Return the numbers of rows that are equal, in pairs. Three equal rows make two pairs."""
    keys = row_keys(rows)
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    return order[same], order[same + 1]


def face_neighbours(mesh: Mesh) -> Indices:
    """Return the cell across each face, (cells, most faces); -1 on the boundary and in padding."""
    faces, sets = face_table(mesh)
    one, other = (faces[side] for side in equal_pairs(sets))
    neighbours = np.full(face_mask(mesh).shape, -1)
    neighbours[one[:, 0], one[:, 1]] = other[:, 0]
    neighbours[other[:, 0], other[:, 1]] = one[:, 0]
    return neighbours


def boundary_faces(mesh: Mesh) -> Indices:
    """Return the rows (cell, face of that cell) that have no neighbour, (k, 2)."""
    return np.argwhere((face_neighbours(mesh) < 0) & face_mask(mesh))


def cell_graph(mesh: Mesh) -> "csr_array":
    """Return the symmetric matrix (cells, cells) with a 1 where two cells share a face."""
    from scipy.sparse import csr_array

    neighbours = face_neighbours(mesh)
    inner = neighbours >= 0
    entries = np.ones(inner.sum(), bool), (np.nonzero(inner)[0], neighbours[inner])
    return csr_array(entries, shape=(mesh.cell_count, mesh.cell_count)).astype(int)


def without_spare_points(mesh: Mesh) -> Mesh:
    """Drop the points that no cell uses, and keep the order of the others."""
    used = np.zeros(len(mesh.points), bool)
    for block in mesh.blocks:
        used[block.nodes] = True
    renumbered = np.cumsum(used) - 1
    blocks = tuple(replace(block, nodes=renumbered[block.nodes]) for block in mesh.blocks)
    return replace(mesh, points=mesh.points[used], blocks=blocks)
