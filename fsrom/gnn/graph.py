"""The graph of a DG stencil: each node is joined to all nodes of its cell and of the face neighbours.

Edges are never listed. Data are held as (cells, slots, ...), with a slot for each node of the
largest cell, so the edges into a cell form one dense block and a convolution is a batched product.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsrom.arrays import Array, Indices, Mask
from fsrom.mesh.field import node_coordinates, node_starts
from fsrom.mesh.model import Mesh
from fsrom.mesh.partition import metis_parts
from fsrom.mesh.topology import face_neighbours


@dataclass(frozen=True, eq=False)
class StencilGraph:
    mesh: Mesh
    degree: int
    filled: Mask  # (cells, slots) the slots that hold a node
    points: Array  # (cells, slots, dim)
    stencils: Indices  # (cells, 1 + most faces) a cell and then its neighbours, or -1

    def pad(self, values: Array) -> Array:
        """Arrange (all nodes, ...) as (cells, slots, ...), with zeros in the empty slots."""
        padded = np.zeros(self.filled.shape + values.shape[1:], values.dtype)
        padded[self.filled] = values
        return padded

    @cached_property
    def cell_sizes(self) -> Array:
        """The diagonal of each cell's bounding box, (cells,)."""
        return np.linalg.norm(np.ptp(self.points, axis=1), axis=-1)

    @cached_property
    def length(self) -> float:
        """The unit of length in edge attributes and derivatives, which makes them about 1 on any mesh."""
        return float(np.median(self.cell_sizes)) / 4


@dataclass(frozen=True, eq=False)
class Patch:
    """Some cells, the core, and the rings of neighbours on which their output depends.

    `cells` lists the core and then ring after ring, and its first `counts[r]` entries are those
    within r rings. So each convolution computes a shorter prefix than the one before it.
    """

    cells: Indices
    counts: tuple[int, ...]
    stencils: Indices  # (counts[-2], 1 + most faces) places in `cells`, or -1

    @property
    def core(self) -> Indices:
        return self.cells[: self.counts[0]]


def stencil_graph(mesh: Mesh, degree: int) -> StencilGraph:
    starts = node_starts(mesh, degree)
    sizes = np.diff(starts)[:, None]
    slots = np.arange(sizes.max())
    # Empty slots repeat the cell's last node, which keeps them inside its bounding box.
    points = node_coordinates(mesh, degree)[starts[:-1, None] + np.minimum(slots, sizes - 1)]
    stencils = np.column_stack([np.arange(mesh.cell_count), face_neighbours(mesh)])
    return StencilGraph(mesh, degree, slots < sizes, points, stencils)


def patch_around(graph: StencilGraph, core: Indices, depth: int) -> Patch:
    """Return the patch on whose core `depth` convolutions give the same as on the whole graph."""
    rings = [core]
    for _ in range(depth):
        rings.append(np.setdiff1d(graph.stencils[rings[-1]], np.concatenate([[-1], *rings])))
    cells = np.concatenate(rings)
    counts = tuple(np.cumsum([len(ring) for ring in rings]).tolist())
    place = np.full(len(graph.stencils) + 1, -1)  # the extra entry maps -1 to itself
    place[cells] = np.arange(len(cells))
    return Patch(cells, counts, place[graph.stencils[cells[: counts[-2]]]])


def cover(graph: StencilGraph, cells_per_patch: int, depth: int) -> list[Patch]:
    """Return compact patches whose cores hold each cell once."""
    parts = metis_parts(graph.mesh, max(1, round(graph.mesh.cell_count / cells_per_patch)))
    return [patch_around(graph, np.flatnonzero(parts == part), depth) for part in np.unique(parts)]
