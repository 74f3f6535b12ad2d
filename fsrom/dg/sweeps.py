"""Gauss-Seidel sweeps over the cells of a rank, with each cell's own equations solved exactly."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from fsrom.arrays import Array, Indices
from fsrom.dg.space import Space
from fsrom.mesh.model import MeshPart

MOST_FRONTS = 256  # beyond this, several fronts advance at once
FRONT_ENTRIES = 1 << 22  # of the cell matrices that are inverted at once
TAME_CONDITION = 1e4


@dataclass(frozen=True, eq=False)
class Front:
    """Cells that are updated at once, and their rows of the matrix without the cells' own blocks."""

    unknowns: Indices  # (cells × unknowns of a cell,)
    inverses: Array  # (cells, unknowns of a cell, the same)
    behind: sparse.csr_array  # the columns of earlier fronts
    ahead: sparse.csr_array  # those of later ones

    def solve(self, loads: Array) -> Array:
        return (self.inverses @ loads.astype(self.inverses.dtype).reshape(len(self.inverses), -1, 1)).ravel()


@dataclass(frozen=True, eq=False)
class Sweeps:
    """The splitting A = D + L + U + R: cell blocks, fronts behind, fronts ahead, and the rest.

    Upwind fluxes pass waves from a cell to the next, so one sweep carries them across the whole part.
    The rest couples to ghosts and within a front. It is (own unknowns, own and ghost unknowns).
    """

    fronts: list[Front]
    rest: sparse.csr_array

    @classmethod
    def of(cls, matrix: sparse.csr_array, space: Space, rough: bool) -> "Sweeps":
        """`rough` allows single precision. A singular cell raises numpy's LinAlgError."""
        levels = _levels(space.part)
        level_of = space.spread(np.append(levels, np.full(len(space.part.owners) - len(levels), -1)))
        fronts, rests = [], [sparse.csr_array((0, matrix.shape[1]))]
        for cells in _front_cells(levels, space):
            front, rest = _split(matrix, space.starts, cells, level_of, rough)
            fronts.append(front)
            rests.append(rest)
        return cls(fronts, _in_order(rests, fronts))

    def forward(self, loads: Array) -> tuple[Array, Array]:
        """Return x = (D + L)⁻¹ loads, and U x."""
        values, ahead = np.zeros((2, len(loads)))
        for front in self.fronts:
            values[front.unknowns] = front.solve(loads[front.unknowns] - front.behind @ values)
        for front in self.fronts:
            ahead[front.unknowns] = front.ahead @ values
        return values, ahead

    def backward(self, loads: Array, values: Array) -> None:
        """Replace `values` by (D + U)⁻¹ (loads − L values)."""
        for front in reversed(self.fronts):
            known = front.behind @ values + front.ahead @ values
            values[front.unknowns] = front.solve(loads[front.unknowns] - known)

    def transposed(self) -> "Sweeps":
        """Return the sweeps of Aᵀ. Its `rest` stays R, since Rᵀ has rows on other ranks."""
        none = sparse.csr_array((0, self.rest.shape[0]))
        behind = _in_order([none, *(front.ahead for front in self.fronts)], self.fronts).T.tocsr()
        ahead = _in_order([none, *(front.behind for front in self.fronts)], self.fronts).T.tocsr()
        fronts = [
            Front(f.unknowns, f.inverses.mT, behind[f.unknowns], ahead[f.unknowns]) for f in self.fronts
        ]
        return Sweeps(fronts, self.rest)


def own_cell_graph(part: MeshPart) -> sparse.csr_array:
    """Return the adjacency of a rank's own cells through faces."""
    cells, faces = np.nonzero((part.neighbours >= 0) & (part.neighbours < part.owned))
    links = np.ones(len(cells)), (cells, part.neighbours[cells, faces])
    return sparse.csr_array(links, shape=(part.owned, part.owned))


def _levels(part: MeshPart) -> Indices:
    """Number the fronts that spread through the own cells from a corner of each connected piece."""
    if not part.owned:
        return np.zeros(0, int)
    graph = own_cell_graph(part)
    order = np.argsort(part.mesh.centres()[: part.owned].sum(axis=1), kind="stable")
    pieces = csgraph.connected_components(graph)[1]
    corners = order[np.unique(pieces[order], return_index=True)[1]]
    return csgraph.dijkstra(graph, indices=corners, unweighted=True, min_only=True).astype(int) % MOST_FRONTS


def _front_cells(levels: Indices, space: Space) -> list[Indices]:
    """Group the cells by level, then by shape, in pieces of bounded memory."""
    sizes = np.diff(space.starts[: len(levels) + 1])
    order = np.lexsort((sizes, levels))
    changes = np.flatnonzero(np.diff(levels[order], prepend=-1) | np.diff(sizes[order], prepend=-1))
    return [
        cells
        for first, last in pairwise([*changes, len(order)])
        for cells in np.array_split(
            order[first:last],
            min(last - first, 1 + (last - first) * sizes[order[first]] ** 2 // FRONT_ENTRIES),
        )
    ]


def _split(
    matrix: sparse.csr_array, starts: Indices, cells: Indices, level_of: Indices, rough: bool
) -> tuple[Front, sparse.csr_array]:
    """Return the front of some cells and their rows of R. `level_of` each unknown is -1 for ghosts."""
    size = starts[cells[0] + 1] - starts[cells[0]]
    unknowns = (starts[cells, None] + np.arange(size)).ravel()
    entries = matrix[unknowns].tocoo()
    places = entries.col - np.repeat(starts[cells], size)[entries.row]
    inside = (places >= 0) & (places < size)
    blocks = np.zeros((len(unknowns), size))
    blocks[entries.row[inside], places[inside]] = entries.data[inside]
    rows, columns, values = entries.row[~inside], entries.col[~inside], entries.data[~inside]

    def part(chosen: Array, width: int) -> sparse.csr_array:
        return sparse.csr_array((values[chosen], (rows[chosen], columns[chosen])), (len(unknowns), width))

    level, theirs, own = level_of[unknowns[0]], level_of[columns], matrix.shape[0]
    behind, ahead = (theirs >= 0) & (theirs < level), theirs > level
    front = Front(
        unknowns, _inverted(blocks.reshape(-1, size, size), rough), part(behind, own), part(ahead, own)
    )
    return front, part(~behind & ~ahead, matrix.shape[1])


def _inverted(blocks: Array, rough: bool) -> Array:
    """Return the inverses, which take much memory: if `rough`, in single precision where that is enough."""
    inverses = np.linalg.inv(blocks)
    sizes, inverse_sizes = (np.linalg.norm(a, np.inf, axis=(1, 2)) for a in (blocks, inverses))
    is_tame = (sizes * inverse_sizes).max() < TAME_CONDITION and 1e-20 < sizes.min() <= sizes.max() < 1e20
    return inverses.astype(np.float32) if rough and is_tame else inverses


def _in_order(pieces: list[sparse.csr_array], fronts: list[Front]) -> sparse.csr_array:
    """Stack the fronts' rows in the order of the unknowns."""
    unknowns = np.concatenate([np.zeros(0, int), *(front.unknowns for front in fronts)])
    return sparse.vstack(pieces, "csr")[np.argsort(unknowns)]
