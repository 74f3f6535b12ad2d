"""What a mesh is: whole, or the part of it that one rank holds."""

from dataclasses import dataclass, field

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.mesh.reference import Element, lagrange


@dataclass(frozen=True, eq=False)
class CellBlock:
    """Cells of one shape. `nodes` is (cells, nodes of a cell), in the order of `element.nodes`."""

    shape: str
    order: int
    nodes: Indices

    @property
    def element(self) -> Element:
        """The element that maps the reference cell onto each cell: of order 2 if they are curved."""
        return lagrange(self.shape, self.order)

    def __len__(self) -> int:
        return len(self.nodes)


@dataclass(frozen=True, eq=False)
class Mesh:
    """A conforming mesh. Cells are numbered block after block, and may have either orientation.

    `regions` maps a name to cell numbers. `boundaries` maps a name to rows of (cell, face of that
    cell), all on the boundary. Groups may overlap, and `aliases` gives second names for them, such
    as the numbers of Gmsh's physical groups. `interfaces` names the tagged groups of inner faces.
    """

    points: Array
    blocks: tuple[CellBlock, ...]
    regions: dict[str, Indices] = field(default_factory=dict)
    boundaries: dict[str, Indices] = field(default_factory=dict)
    region_aliases: dict[str, str] = field(default_factory=dict)
    boundary_aliases: dict[str, str] = field(default_factory=dict)
    interfaces: tuple[str, ...] = ()

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @property
    def starts(self) -> Indices:
        """The number of the first cell of each block, and then the number of cells."""
        return np.cumsum([0, *map(len, self.blocks)])

    @property
    def cell_count(self) -> int:
        return int(self.starts[-1])

    def map(self, block: CellBlock, reference_points: Array) -> Array:
        """Return the images of reference points in each cell of a block, (cells, points, dim)."""
        return block.element.values(reference_points) @ self.points[block.nodes]

    def centres(self) -> Array:
        """Return the image of the reference cell's barycentre in each cell, (cells, dim)."""
        return np.concatenate([self.map(b, lagrange(b.shape, 0).nodes)[:, 0] for b in self.blocks])


@dataclass(frozen=True, eq=False)
class MeshPart:
    """A rank's own cells and their face neighbours, the ghosts.

    `mesh` has two blocks for each block of the whole mesh, some perhaps empty: first those of the
    own cells, then those of the ghosts, each in ascending order of `cell_ids`. It has all the group
    names of the whole mesh; regions include ghosts, and boundaries do not.
    """

    mesh: Mesh
    owned: int  # the number of own cells, which come first
    cell_ids: Indices  # (cells,) numbers in the whole mesh
    owners: Indices  # (cells,) ranks
    neighbours: Indices  # (owned, most faces of a cell) the local cell across each face, or -1
    block_sizes: tuple[int, ...]  # cells in each block of the whole mesh

    @property
    def own_blocks(self) -> tuple[CellBlock, ...]:
        return self.mesh.blocks[: len(self.block_sizes)]
