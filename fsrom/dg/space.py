"""The DG space on a rank's part of the mesh.

Unknowns are numbered by cell, then component, then node. A vector has a row for each unknown of the
rank's own cells; a matrix has those rows, and columns for the ghost cells too.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.dg.sites import Site
from fsrom.mesh.field import node_starts
from fsrom.mesh.model import MeshPart
from fsrom.mesh.reference import Element, corners, face_corners, lagrange
from fsrom.parallel import Comm
from fsrom.store.rows import Rows

BATCH_ENTRIES = 4_000_000  # dense entries of the cell matrices that are assembled at once


@dataclass(frozen=True, eq=False)
class Space:
    part: MeshPart
    degree: int
    components: int
    comm: Comm

    def element(self, block: int) -> Element:
        return lagrange(self.part.mesh.blocks[block].shape, self.degree)

    @cached_property
    def starts(self) -> Indices:
        """The first unknown of each cell, ghosts included, and then the number of them all."""
        return self.components * node_starts(self.part.mesh, self.degree)

    @property
    def size(self) -> int:
        """The number of this rank's unknowns."""
        return int(self.starts[self.part.owned])

    @cached_property
    def cell_sizes(self) -> Indices:
        """The number of unknowns of each cell of the whole mesh."""
        sizes = [self.components * self.element(b).size for b in range(len(self.part.block_sizes))]
        return np.repeat(sizes, self.part.block_sizes)

    @cached_property
    def total(self) -> int:
        return int(self.cell_sizes.sum())

    def spread(self, per_cell: Array) -> Array:
        """Repeat the value of each cell, own or also ghost, for each of its unknowns."""
        return np.repeat(per_cell, np.diff(self.starts[: len(per_cell) + 1]), axis=0)

    @cached_property
    def component(self) -> Indices:
        """The component of each own unknown."""
        sizes = np.diff(self.starts[: self.part.owned + 1]) // self.components
        return np.repeat(np.tile(np.arange(self.components), len(sizes)), np.repeat(sizes, self.components))

    @cached_property
    def canonical(self) -> Indices:
        """The numbers that the own unknowns have on one rank, and in artifacts."""
        first = (np.cumsum(self.cell_sizes) - self.cell_sizes)[self.part.cell_ids[: self.part.owned]]
        return self.spread(first - self.starts[: self.part.owned]) + np.arange(self.size)

    @cached_property
    def by_rank(self) -> Indices:
        """The numbers of own and ghost unknowns when they are counted rank after rank."""
        return self.with_ghosts(sum(self.comm.allgather(self.size)[: self.comm.rank]) + np.arange(self.size))

    def rows(self, values: Array) -> Rows:
        return Rows(self.canonical, values, self.total)

    def noise(self) -> Array:
        """Return a vector without structure, which does not depend on the number of ranks."""
        return np.modf(np.sin(self.canonical + 1.0) * 43210.987)[0]

    def by_block(self, values: Array) -> Iterator[tuple[int, Array]]:
        """View vectors (unknowns, ...) as (cells, components, nodes, ...), for each block with cells."""
        first = self.starts[self.part.mesh.starts]
        for b, block in enumerate(self.part.own_blocks):
            if len(block):
                shape = len(block), self.components, self.element(b).size, *values.shape[1:]
                yield b, values[first[b] : first[b + 1]].reshape(shape)

    def unknowns(self, site: Site) -> Indices:
        """Return the unknowns of a site's cells, (cells, components, nodes)."""
        local = np.arange(self.components * self.element(site.block).size).reshape(self.components, -1)
        return self.starts[site.cells, None, None] + local

    def batches(self) -> Iterator[tuple[int, Indices]]:
        """Yield the own cells as (block, cells), in batches that bound the memory of the assembly."""
        first = self.part.mesh.starts
        for b in range(len(self.part.own_blocks)):
            step = min(2048, max(1, BATCH_ENTRIES // (self.components * self.element(b).size) ** 2))
            for start in range(first[b], first[b + 1], step):
                yield b, np.arange(start, min(start + step, first[b + 1]))

    def with_ghosts(self, values: Array) -> Array:
        """Append the rows of the ghost cells to vectors. Collective."""
        if self.comm.size == 1:
            return values
        sends, receives = self._halo
        whole = np.empty((self.starts[-1], *values.shape[1:]), values.dtype)
        whole[: self.size] = values
        for rows, received in zip(
            receives, self.comm.alltoall([values[rows] for rows in sends]), strict=True
        ):
            whole[rows] = received
        return whole

    @cached_property
    def _halo(self) -> tuple[list[Indices], list[Indices]]:
        part, ranks = self.part, range(self.comm.size)
        ghosts = np.arange(part.owned, len(part.owners))
        wanted = [ghosts[part.owners[ghosts] == rank] for rank in ranks]
        asked = self.comm.alltoall([part.cell_ids[cells] for cells in wanted])
        offered = [np.searchsorted(part.cell_ids[: part.owned], ids) for ids in asked]
        return [self._unknowns_of(cells) for cells in offered], [self._unknowns_of(cells) for cells in wanted]

    def _unknowns_of(self, cells: Indices) -> Indices:
        sizes = self.starts[cells + 1] - self.starts[cells]
        return np.repeat(self.starts[cells] - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())

    def across(self, site: Site) -> tuple[Indices, Indices]:
        """Return the neighbours' first unknowns at the nodes of inner faces, (faces, nodes of a face),
        and the step from one component to the next in each neighbour, (faces,)."""
        mesh = self.part.mesh
        assert site.face is not None
        others = self.part.neighbours[site.cells, site.face]
        own = mesh.blocks[site.block].nodes[site.cells - mesh.starts[site.block]]
        shared = own[:, face_corners(site.shape)[site.face]]
        nodes = np.zeros((len(others), len(self.element(site.block).face_nodes(site.face))), int)
        for block, first in zip(mesh.blocks, mesh.starts, strict=False):
            faces = np.flatnonzero((others >= first) & (others < first + len(block)))
            if len(faces) and self.degree > 0:
                theirs = block.nodes[others[faces] - first, : len(corners(block.shape))]
                positions = (shared[faces, :, None] == theirs[:, None]).argmax(axis=2)
                _, examples, kinds = np.unique(positions @ 8 ** np.arange(shared.shape[1]), True, True)
                pairings = [
                    (site.shape, site.face, block.shape, tuple(positions[k]), self.degree) for k in examples
                ]
                nodes[faces] = np.array([_matching_nodes(*pairing) for pairing in pairings])[kinds]
        return self.starts[others, None] + nodes, (
            self.starts[others + 1] - self.starts[others]
        ) // self.components


@cache
def _matching_nodes(
    shape: str, face: int, other_shape: str, other_corners: tuple[int, ...], degree: int
) -> Indices:
    """Return the neighbour's node at each node of a face, given its corner at each corner of the face."""
    element = lagrange(shape, degree)
    shares = lagrange(shape, 1).values(element.nodes[element.face_nodes(face)])[:, face_corners(shape)[face]]
    points = shares @ corners(other_shape)[list(other_corners)]
    return np.linalg.norm(points[:, None] - lagrange(other_shape, degree).nodes, axis=2).argmin(axis=1)
