"""Pictures of discontinuous fields on plain Matplotlib axes, in one, two and three dimensions.

A 3-D mesh is projected here, and its faces are painted from back to front. This is much faster than
Matplotlib's own 3-D axes, and wastes no margin.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, TriMesh
from matplotlib.colors import Colormap, Normalize
from matplotlib.tri import Triangulation

from fsrom.arrays import Array, Indices
from fsrom.mesh.field import node_starts
from fsrom.mesh.model import CellBlock, Mesh
from fsrom.mesh.reference import FACE_SHAPE, face_corners, lagrange, onto_face
from fsrom.mesh.topology import face_mask, face_neighbours

TRIANGLES = 40_000  # cells are subdivided until a picture has about this many
MOST_STEPS = 8  # along the edge of a cell
AZIMUTH, ELEVATION = np.radians(32), np.radians(30)
LIGHT = np.array([-0.36, 0.48, 0.8])  # rightwards, upwards and towards the eye
AMBIENT = 0.62


@dataclass(frozen=True, eq=False)
class _Surface:
    points: Array  # (points, dim)
    values: Array  # (points,)
    triangles: Indices  # (triangles, 3)


def draw_field(
    axes: Axes,
    mesh: Mesh,
    degree: int,
    nodal_values: Array,
    cmap: str | Colormap = "viridis",
    norm: Normalize | None = None,
    cut: bool = True,
) -> ScalarMappable:
    """Draw a field, and return what `figure.colorbar` needs.

    `nodal_values` is (all nodes,) or (all nodes, components), as in NodalField; several components are
    drawn as their magnitude. Degree 0 has one value a cell. In 1-D the picture is a graph. In 3-D it is
    the surface of the body, of which `cut` takes away the quarter that faces the eye.
    """
    columns = np.reshape(nodal_values, (node_starts(mesh, degree)[-1], -1)).astype(float)
    pieces = _split_by_block(mesh, degree, columns)
    if mesh.dim == 1:
        return _draw_graph(axes, mesh, degree, pieces, ScalarMappable(norm, cmap))
    surface = _surface(mesh, degree, pieces, cut)
    colours = ScalarMappable(norm, cmap)
    colours.set_array(np.ma.masked_invalid(surface.values))
    rgba = np.array(colours.to_rgba(surface.values))
    if mesh.dim == 3:
        surface = _projected(mesh, surface)
        rgba[:, :3] *= _brightness(surface)[:, None]
    x, y = surface.points.T[:2]
    axes.add_collection(TriMesh(Triangulation(x, y, surface.triangles), facecolors=rgba), autolim=False)
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect="equal")
    axes.grid(False)
    if mesh.dim == 3:
        axes.set_axis_off()
    return colours


def picture_aspect(mesh: Mesh) -> float:
    """Return the height of a mesh's picture over its width."""
    if mesh.dim == 1:
        return 0.6
    width, height = np.ptp(mesh.points if mesh.dim == 2 else mesh.points @ camera(mesh).T, axis=0)[:2]
    return float(height / width)


def _split_by_block(mesh: Mesh, degree: int, columns: Array) -> list[Array]:
    """Return the values as (cells, nodes, components) for each block."""
    pieces = np.split(columns, node_starts(mesh, degree)[mesh.starts[1:-1]])
    return [
        piece.reshape(len(block), lagrange(block.shape, degree).size, columns.shape[1])
        for block, piece in zip(mesh.blocks, pieces, strict=True)
    ]


def _sample(mesh: Mesh, block: CellBlock, degree: int, nodal: Array, at: Array) -> tuple[Array, Array]:
    """Return positions (cells, points, dim) and values (cells, points) at reference points."""
    values = lagrange(block.shape, degree).values(at) @ nodal
    return mesh.map(block, at), values[..., 0] if values.shape[-1] == 1 else np.linalg.norm(values, axis=-1)


def _draw_graph(
    axes: Axes, mesh: Mesh, degree: int, pieces: list[Array], colours: ScalarMappable
) -> ScalarMappable:
    at = np.linspace(0, 1, MOST_STEPS + 1)[:, None]
    samples = [_sample(mesh, b, degree, piece, at) for b, piece in zip(mesh.blocks, pieces, strict=True)]
    curves = np.concatenate([np.dstack(sample) for sample in samples])
    colours.set_array(curves[..., 1].ravel())
    axes.add_collection(LineCollection(list(curves), linewidths=2, capstyle="round"))
    axes.autoscale_view()
    return colours


def _surface(mesh: Mesh, degree: int, pieces: list[Array], cut: bool) -> _Surface:
    """Triangulate the cells of a 2-D mesh, or the exposed faces of a 3-D one."""
    exposed = _exposed_faces(mesh, cut) if mesh.dim == 3 else np.ones((mesh.cell_count, 1), bool)
    flat = degree == 0 and all(block.order == 1 for block in mesh.blocks)
    steps = 1 if flat else int(np.clip(np.sqrt(TRIANGLES / (2 * exposed.sum())), max(degree, 1), MOST_STEPS))
    points, values, triangles, count = [], [], [], 0
    for block, piece, first in zip(mesh.blocks, pieces, mesh.starts, strict=False):
        lattice, pattern = _lattice(block.shape if mesh.dim == 2 else FACE_SHAPE[block.shape], steps)
        for face in range(1 if mesh.dim == 2 else len(face_corners(block.shape))):
            cells = np.flatnonzero(exposed[first : first + len(block), face])
            at = lattice if mesh.dim == 2 else onto_face(block.shape, face, lattice)
            where, what = _sample(mesh, replace(block, nodes=block.nodes[cells]), degree, piece[cells], at)
            points.append(where.reshape(-1, mesh.dim))
            values.append(what.ravel())
            triangles.append(
                (count + len(at) * np.arange(len(cells))[:, None, None] + pattern).reshape(-1, 3)
            )
            count += what.size
    return _Surface(np.concatenate(points), np.concatenate(values), np.concatenate(triangles))


@cache
def _lattice(shape: str, steps: int) -> tuple[Array, Indices]:
    """Return equispaced points of the reference triangle or square, and triangles between them."""
    grid = np.indices((steps + 1, steps + 1)).reshape(2, -1).T
    inside = grid.sum(axis=1) <= (steps if shape == "triangle" else 2 * steps)
    number = np.where(inside, np.cumsum(inside) - 1, -1).reshape(steps + 1, steps + 1)
    a, b, c, d = number[:-1, :-1], number[1:, :-1], number[:-1, 1:], number[1:, 1:]
    triangles = np.stack([a, b, c, b, d, c], axis=-1).reshape(-1, 3)
    return grid[inside] / steps, triangles[(triangles >= 0).all(axis=1)]


def _exposed_faces(mesh: Mesh, cut: bool) -> Array:
    """Return which faces, (cells, most faces), have a kept cell on one side only."""
    middle, extent = (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2, np.ptp(mesh.points, axis=0)
    removed = cut & ((mesh.centres() - middle) / extent @ _upright(mesh)[:2].T > -1e-9).all(axis=1)
    kept = ~removed | removed.all()
    neighbours = face_neighbours(mesh)
    return face_mask(mesh) & kept[:, None] & ((neighbours < 0) | ~kept[neighbours])


def _upright(mesh: Mesh) -> Array:
    """Return the rotation that gives the rows right, front and up.

    Up is z, unless the body is as wide in x as in z and differs in y, as a body of revolution about y is.
    """
    x, y, z = np.ptp(mesh.points, axis=0)
    about_y = np.isclose(x, z, rtol=0.05) and not np.isclose(y, z, rtol=0.05)
    return np.array([[1, 0, 0], [0, 0, 1], [0, 1, 0]] if about_y else [[1, 0, 0], [0, -1, 0], [0, 0, 1]])


def camera(mesh: Mesh) -> Array:
    """Return the directions rightwards, upwards and towards the eye in the picture of a 3-D mesh, as rows."""
    right, front, up = _upright(mesh)
    level = np.sin(AZIMUTH) * right + np.cos(AZIMUTH) * front
    return np.array(
        [
            np.cos(AZIMUTH) * right - np.sin(AZIMUTH) * front,
            np.cos(ELEVATION) * up - np.sin(ELEVATION) * level,
            np.sin(ELEVATION) * up + np.cos(ELEVATION) * level,
        ]
    )


def _projected(mesh: Mesh, surface: _Surface) -> _Surface:
    """Return the surface in the camera's coordinates, with the farthest triangles first."""
    points = surface.points @ camera(mesh).T
    order = np.argsort(points[surface.triangles, 2].sum(axis=1))
    return _Surface(points, surface.values, surface.triangles[order])


def _brightness(surface: _Surface) -> Array:
    """Return the diffuse lighting of each point, without which a body of one colour has no shape."""
    a, b, c = surface.points[surface.triangles.T]
    normals = np.zeros_like(surface.points)
    np.add.at(normals, surface.triangles, np.cross(b - a, c - a)[:, None])
    normals *= np.where(normals[:, 2:] < 0, -1, 1) / np.linalg.norm(normals, axis=1, keepdims=True)
    return AMBIENT + (1 - AMBIENT) * np.maximum(normals @ LIGHT, 0)
