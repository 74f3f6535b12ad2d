"""The coarse space of the Krylov solver: linear functions on aggregates of cells.

They jump between aggregates, so the projected system is an upwind DG scheme again, and as stable.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fsrom.arrays import Array, Indices
from fsrom.dg.space import Space
from fsrom.dg.sweeps import own_cell_graph
from fsrom.mesh.field import node_coordinates, node_starts

SHARE = 2  # fine unknowns for each coarse one, at least
MOST_UNKNOWNS = {1: 400_000, 2: 200_000, 3: 20_000}  # by dimension: MUMPS takes seconds for these
ROWS_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class CoarseSpace:
    """`basis` is (own and ghost unknowns, all coarse unknowns); this rank has `size` from `first` on."""

    basis: sparse.csr_array
    first: int
    size: int

    @classmethod
    def of(cls, space: Space) -> "CoarseSpace":
        """Collective."""
        mesh, owned, components = space.part.mesh, space.part.owned, space.components
        wanted = min(MOST_UNKNOWNS[mesh.dim], space.total / SHARE) * space.size / space.total
        labels = _aggregates(space, round(wanted / (components * (mesh.dim + 1))))
        first_nodes = node_starts(mesh, space.degree)[: owned + 1]
        of_node = np.repeat(labels, np.diff(first_nodes))
        values, kept = _linear_functions(node_coordinates(mesh, space.degree)[: first_nodes[-1]], of_node)

        kept = np.repeat(kept[:, None], components, axis=1)  # (aggregates, components, functions)
        sizes = space.comm.allgather(int(kept.sum()))
        first = sum(sizes[: space.comm.rank])
        numbers = (first + np.maximum(np.cumsum(kept) - 1, 0).reshape(kept.shape)).astype(np.int32)
        within_cell = np.arange(space.size) - space.spread(space.starts[:owned])
        node = space.spread(first_nodes[:-1]) + within_cell % space.spread(np.diff(first_nodes))
        entries = space.with_ghosts(values[node]).ravel()
        columns = space.with_ghosts(numbers[of_node[node], space.component]).ravel()
        starts = np.arange(0, len(entries) + 1, mesh.dim + 1)
        basis = sparse.csr_array((entries, columns, starts), (space.starts[-1], sum(sizes)))
        basis.eliminate_zeros()
        return cls(basis, first, int(kept.sum()))

    def own(self, rows: int) -> sparse.csr_array:
        """Return the basis without ghosts, (own unknowns, own coarse unknowns)."""
        return self.basis[:rows, self.first : self.first + self.size]

    def project(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """Return this rank's rows of Pᵀ A P, in slices because A P is nearly as large as A."""
        own, result = self.own(matrix.shape[0]), sparse.csr_array((self.size, self.basis.shape[1]))
        for start in range(0, matrix.shape[0], ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            result += own[rows].T.tocsr() @ (matrix[rows] @ self.basis)
        return result


def _aggregates(space: Space, count: int) -> Indices:
    """Label the own cells with about `count` compact aggregates, numbered without gaps."""
    if count >= space.part.owned:
        return np.arange(space.part.owned)
    if count <= 1:
        return np.zeros(space.part.owned, int)
    import pymetis

    graph = own_cell_graph(space.part)
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    found = pymetis.part_graph(count, adjacency, recursive=True, options=pymetis.Options(seed=0))
    return np.unique(found.vertex_part, return_inverse=True)[1]


def _linear_functions(points: Array, labels: Indices) -> tuple[Array, Array]:
    """Return functions that are orthonormal over each aggregate's points, (points, functions), and
    which of them exist, (aggregates, functions). The others are zero: too few points tell them apart."""
    counts, each = np.bincount(labels)[:, None], np.arange(len(labels))
    sums = sparse.csr_array((np.ones(len(labels)), (labels, each)), (len(counts), len(labels)))
    offsets = points - (sums @ points / counts)[labels]
    widths = np.sqrt(sums @ offsets**2 / counts)
    widths = np.maximum(widths, 1e-6 * widths.max(axis=1, keepdims=True))
    monomials = np.column_stack([np.ones(len(labels)), offsets / np.where(widths > 0, widths, 1)[labels]])
    squares, mixes = np.linalg.eigh(np.stack([sums @ (monomials * m[:, None]) for m in monomials.T], 1))
    kept = squares > 1e-8 * squares[:, -1:]
    mixes = mixes * (kept / np.sqrt(np.where(kept, squares, 1)))[:, None]
    return np.einsum("pi,pij->pj", monomials, mixes[labels]), kept
