"""The built-in meshes. `refine` doubles the cells along each direction that many times."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.mesh.model import CellBlock, Mesh
from fsrom.mesh.reference import corners, face_corners, lagrange
from fsrom.mesh.refine import match_nodes, raise_order, refine_mesh
from fsrom.mesh.topology import boundary_faces, without_spare_points

BOX_SHAPE = {1: "interval", 2: "quadrilateral", 3: "hexahedron"}
SECTION_CELLS = 5  # of the torus
CHANNEL_CELLS = 76


def box(
    lower: Sequence[float],
    upper: Sequence[float],
    cells: Sequence[int],
    element: str | None = None,
    refine: int = 0,
) -> Mesh:
    """Return a box with boundaries xmin to zmax. A grid cell holds 2 triangles or 6 tetrahedra."""
    axes = [np.linspace(a, b, n * 2**refine + 1) for a, b, n in zip(lower, upper, cells, strict=True)]
    mesh = _grid(axes, element or BOX_SHAPE[len(axes)])
    boundaries = {
        f"{'xyz'[k]}{side}": _faces_on(mesh, mesh.points[:, k] == axis[end])
        for k, axis in enumerate(axes)
        for side, end in (("min", 0), ("max", -1))
    }
    return replace(mesh, boundaries=boundaries)


def torus(radii: Sequence[float] = (0.5, 2.0), sections: int = 8, refine: int = 0) -> Mesh:
    """Return a solid torus about the y-axis, with the boundary `wall`.

    `radii` are those of the tube and of the ring. With an even number of sections, no cell
    crosses the plane x = 0.
    """
    tube, ring = radii
    disc = _disc(refine)
    mesh = _revolve(replace(disc, points=tube * disc.points + [ring, 0]), sections * 2**refine)
    return replace(mesh, points=mesh.points[:, [1, 2, 0]])


def shell(
    radii: Sequence[float] = (1, 3), height: float = 10, cells: Sequence[int] = (1, 6, 4), refine: int = 0
) -> Mesh:
    """Return a tube on the plane z = 0, with the boundaries bottom, top, inner and outer.

    `cells` counts across the wall, around the axis and along it.
    """
    across, around, along = cells
    wall = raise_order(box((radii[0], 0), (radii[1], height), (across, along), refine=refine))
    sides = {"bottom": "ymin", "top": "ymax", "inner": "xmin", "outer": "xmax"}
    boundaries = {name: wall.boundaries[side] for name, side in sides.items()}
    return _revolve(replace(wall, boundaries=boundaries), around * 2**refine)


def channel(refine: int = 0) -> Mesh:
    """Return [0, 25] × [0, 4.1] without the diamond |x − 2| + |y − 2| < 0.5.

    The boundaries are inlet, outlet, walls and obstacle.
    """
    xs = np.array([0, 1, 2, 3, 3.6, 4.25, 4.95, 5.75, 6.65, 7.75, 9.1, 10.8, 12.9, 15.4, 18.3, 21.5, 25])
    ys = np.array([0, 1, 2, 3, 4.1])
    grid = _grid([xs, ys], "quadrilateral")
    # Two rings of eight cells take the place of the four grid cells that meet at (2, 2).
    outside = np.abs(grid.centres() - 2).max(axis=1) > 1
    square = np.array([[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1]])
    diamond = 0.5 * square / np.abs(square).sum(axis=1, keepdims=True)
    points = np.concatenate([grid.points, 2 + diamond, 2 + 0.6 * diamond + 0.4 * square])
    inner, middle = len(grid.points) + np.arange(16).reshape(2, 8)
    outer = match_nodes(2 + square, grid.points)
    nodes = np.concatenate([_ring(inner, middle), _ring(middle, outer), grid.blocks[0].nodes[outside]])
    mesh = Mesh(points, (CellBlock("quadrilateral", 1, nodes),))
    x, y = mesh.points.T
    sides = {"inlet": x == 0, "outlet": x == xs[-1], "walls": (y == 0) | (y == ys[-1])}
    sides["obstacle"] = np.isin(np.arange(len(points)), inner)
    boundaries = {name: _faces_on(mesh, marked) for name, marked in sides.items()}
    return refine_mesh(without_spare_points(replace(mesh, boundaries=boundaries)), refine)


def _grid(axes: list[Array], shape: str) -> Mesh:
    """Return the product of subdivided axes."""
    dim = len(axes)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    numbers = np.arange(points.size // dim).reshape(points.shape[:-1])
    steps = np.array(numbers.strides) // numbers.itemsize
    if shape == BOX_SHAPE[dim]:
        offsets = corners(shape).astype(int)[None] @ steps
    else:  # Kuhn's simplices, one for each path along edges between two opposite corners
        offsets = np.array([np.cumsum([0, *path]) for path in permutations(steps)])
    nodes = numbers[(slice(-1),) * dim].reshape(-1, 1, 1) + offsets
    return Mesh(points.reshape(-1, dim), (CellBlock(shape, 1, nodes.reshape(-1, offsets.shape[1])),))


def _faces_on(mesh: Mesh, marked: Array) -> Indices:
    """Return the rows (cell, face) whose corners are all marked points."""
    (block,) = mesh.blocks
    return np.argwhere(marked[block.nodes][:, face_corners(block.shape)].all(axis=2))


def _ring(inner: Indices, outer: Indices) -> Indices:
    """Return the quadrilaterals between two closed loops of points."""
    return np.column_stack([inner, outer, np.roll(inner, -1), np.roll(outer, -1)])


def _disc(refine: int) -> Mesh:
    """Return the unit disc in curved cells: a square core, and four patches blended out to the circle."""
    core = 0.35
    square = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
    nodes = np.vstack([[0, 1, 3, 2], _ring(np.arange(4), np.arange(4, 8))])
    mesh = Mesh(np.concatenate([core * square, square]), (CellBlock("quadrilateral", 1, nodes),))
    mesh = raise_order(refine_mesh(replace(mesh, boundaries={"wall": boundary_faces(mesh)}), refine))
    reach = np.maximum(np.abs(mesh.points).max(axis=1, keepdims=True), core)
    ray = mesh.points / reach
    turn = np.pi / 4 * ray
    circle = np.where(np.abs(ray) == 1, ray * np.cos(turn[:, ::-1]), np.sin(turn))
    blend = (reach - core) / (1 - core)
    return replace(mesh, points=(1 - blend) * core * ray + blend * circle)


def _revolve(section: Mesh, count: int) -> Mesh:
    """Turn curved quadrilaterals in the plane (r, z) about the z-axis, in `count` ≥ 3 steps."""
    angles = np.pi * np.arange(2 * count) / count
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    directions[np.abs(directions) < 1e-15] = 0  # so that `x < 0` is decided exactly on x = 0
    points = np.empty((2 * count, len(section.points), 3))
    points[..., :2] = directions[:, None] * section.points[:, :1]
    points[..., 2] = section.points[:, 1]

    (block,) = section.blocks
    reference = lagrange("hexahedron", 2).nodes  # its axes are r, the angle and z
    layers = (2 * np.arange(count)[:, None, None] + np.rint(2 * reference[:, 1]).astype(int)) % (2 * count)
    in_section = block.nodes[:, match_nodes(reference[:, ::2], block.element.nodes)]
    nodes = (layers * len(section.points) + in_section).reshape(-1, len(reference))

    edges, faces = (corners(s)[face_corners(s)].mean(axis=1) for s in ("quadrilateral", "hexahedron"))
    swept = match_nodes(np.insert(edges, 1, 0.5, axis=1), faces)
    shifts = np.arange(count)[:, None, None] * [len(block), 0]
    boundaries = {
        name: (shifts + np.column_stack([rows[:, 0], swept[rows[:, 1]]])).reshape(-1, 2)
        for name, rows in section.boundaries.items()
    }
    return Mesh(points.reshape(-1, 3), (CellBlock("hexahedron", 2, nodes),), boundaries=boundaries)
