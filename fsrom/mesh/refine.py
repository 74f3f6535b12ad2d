"""More nodes or more cells on the same geometry."""

from dataclasses import replace
from functools import cache

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.mesh.model import CellBlock, Mesh
from fsrom.mesh.reference import DIMENSION, corners, face_corners, lagrange
from fsrom.mesh.topology import corner_sets, row_keys

# "ij" is the midpoint of corners i and j. In this order, Bey's, repeated splits do not degenerate.
SIMPLEX_CHILDREN = {
    "triangle": ["00 01 02", "01 11 12", "02 12 22", "01 02 12"],
    "tetrahedron": [
        *("00 01 02 03", "01 11 12 13", "02 12 22 23", "03 13 23 33"),
        *("01 02 03 13", "01 02 12 13", "02 03 13 23", "02 12 13 23"),
    ],
}


def match_nodes(points: Array, nodes: Array) -> Indices:
    """Return the number of the node, of (nodes, dim), at each point, (..., dim)."""
    return np.abs(points[..., None, :] - nodes).sum(axis=-1).argmin(axis=-1)


def complete(points: Array, tables: list[tuple[str, Indices]], places: list[Array]) -> Mesh:
    """Return a mesh of order 2 from (shape, nodes) tables in which -1 marks a missing node.

    A missing node is the one that another cell has on the same edge or face, or else a new
    point at `places[block][cell, node]`.
    """
    nodes = [table.copy() for _, table in tables]
    for spanning in (2, 4, 8):  # the corners of an edge, a quadrilateral and a hexahedron
        slots, sets = [], []
        for shape, table in tables:
            touches = lagrange(shape, 1).values(lagrange(shape, 2).nodes) > 1e-9
            slots.append(np.flatnonzero(touches.sum(axis=1) == spanning))
            local = np.nonzero(touches[slots[-1]])[1].reshape(-1, spanning)
            sets.append(corner_sets(table[:, local], spanning))
        _, first, entity = np.unique(row_keys(np.concatenate(sets)), return_index=True, return_inverse=True)
        given = np.concatenate([table[:, slot].ravel() for table, slot in zip(nodes, slots, strict=True)])
        numbers = np.full(len(first), -1)
        numbers[entity[given >= 0]] = given[given >= 0]
        new = np.flatnonzero(numbers < 0)
        numbers[new] = len(points) + np.arange(len(new))
        offered = [p[:, slot].reshape(-1, points.shape[1]) for p, slot in zip(places, slots, strict=True)]
        points = np.concatenate([points, np.concatenate(offered)[first[new]]])
        pieces = np.split(numbers[entity], np.cumsum([len(rows) for rows in sets])[:-1])
        for table, slot, piece in zip(nodes, slots, pieces, strict=True):
            table[:, slot] = piece.reshape(len(table), len(slot))
    blocks = (CellBlock(shape, 2, table) for (shape, _), table in zip(tables, nodes, strict=True))
    return Mesh(points, tuple(blocks))


def with_gaps(shape: str, nodes: Indices) -> tuple[str, Indices]:
    """Return a table for `complete` from the leading nodes of each cell."""
    missing = lagrange(shape, 2).size - nodes.shape[1]
    return shape, np.pad(nodes, ((0, 0), (0, missing)), constant_values=-1)


def raise_order(mesh: Mesh) -> Mesh:
    """Return the same cells and groups with the nodes of order 2."""
    tables = [with_gaps(block.shape, block.nodes) for block in mesh.blocks]
    places = [mesh.map(block, lagrange(block.shape, 2).nodes) for block in mesh.blocks]
    raised = complete(mesh.points, tables, places)
    return replace(mesh, points=raised.points, blocks=raised.blocks)


@cache
def children(shape: str) -> Indices:
    """Return the corners of a cell's children among its nodes of order 2, (children, corners)."""
    ends = corners(shape)
    if shape in SIMPLEX_CHILDREN:
        pairs = [[list(map(int, pair)) for pair in child.split()] for child in SIMPLEX_CHILDREN[shape]]
        midpoints = ends[pairs].mean(axis=2)
    else:
        midpoints = (ends[:, None] + ends) / 2
    return match_nodes(midpoints, lagrange(shape, 2).nodes)


@cache
def child_faces(shape: str) -> Indices:
    """Return the rows (child, its face) that cover each face, (faces, 2 ** (dim - 1), 2)."""
    nodes = children(shape)[:, face_corners(shape)]
    on_faces = map(lagrange(shape, 2).face_nodes, range(len(face_corners(shape))))
    return np.array([np.argwhere(np.isin(nodes, on_face).all(axis=2)) for on_face in on_faces])


def refine_mesh(mesh: Mesh, times: int = 1) -> Mesh:
    """Split each cell c into the cells from 2 ** dim * c on, keeping groups and curved shapes."""
    for _ in range(times):
        count = 2**mesh.dim
        regions = {
            name: (count * cells[:, None] + np.arange(count)).ravel() for name, cells in mesh.regions.items()
        }
        boundaries = {name: _split_faces(mesh, faces) for name, faces in mesh.boundaries.items()}
        fine = _split_cells(mesh)
        mesh = replace(mesh, points=fine.points, blocks=fine.blocks, regions=regions, boundaries=boundaries)
    return mesh


def _split_cells(mesh: Mesh) -> Mesh:
    orders = {block.order for block in mesh.blocks}
    parents = mesh if orders == {2} else raise_order(mesh)
    blocks = tuple(
        CellBlock(b.shape, 1, b.nodes[:, children(b.shape)].reshape(-1, len(corners(b.shape))))
        for b in parents.blocks
    )
    if orders == {1}:
        return Mesh(parents.points, blocks)
    places = []
    for block in parents.blocks:
        nodes = block.element.nodes
        in_parent = lagrange(block.shape, 1).values(nodes) @ nodes[children(block.shape)]
        images = parents.map(block, in_parent.reshape(-1, DIMENSION[block.shape]))
        places.append(images.reshape(-1, *nodes.shape))
    return complete(parents.points, [with_gaps(block.shape, block.nodes) for block in blocks], places)


def _split_faces(mesh: Mesh, faces: Indices) -> Indices:
    pieces = np.empty((len(faces), 2 ** (mesh.dim - 1), 2), int)
    for block, start in zip(mesh.blocks, mesh.starts, strict=False):
        here = (faces[:, 0] >= start) & (faces[:, 0] < start + len(block))
        pieces[here] = child_faces(block.shape)[faces[here, 1]]
    pieces[..., 0] += 2**mesh.dim * faces[:, :1]
    return pieces.reshape(-1, 2)
