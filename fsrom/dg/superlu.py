"""The embedded direct solver: SciPy's SuperLU, on rank 0."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fsrom.arrays import Array, Indices
from fsrom.dg.space import Space


class SuperLU:
    """Raises ArithmeticError, on all ranks, if the matrix is singular."""

    reusable = True

    def __init__(self, matrix: sparse.csr_array, space: Space) -> None:
        self.space, comm = space, space.comm
        rows = sparse.csr_array(
            (matrix.data, space.by_rank[matrix.indices], matrix.indptr), (space.size, space.total)
        )
        pieces, sizes = comm.gather(rows), comm.gather(np.diff(space.starts[: space.part.owned + 1]))
        self._cuts = np.cumsum([piece.shape[0] for piece in pieces[:-1]], dtype=int)
        singular = False
        if comm.rank == 0:
            whole = sparse.vstack(pieces, "csr")
            self._order = _nested_dissection(whole, np.concatenate(sizes))
            try:
                # With a positive symmetric part the diagonal makes good pivots, and keeps the ordering.
                options = {"SymmetricMode": True}
                ordered = whole[self._order][:, self._order].tocsc()
                self._factors = splu(ordered, "NATURAL", diag_pivot_thresh=1e-4, options=options)
            except RuntimeError as error:
                if "singular" not in str(error):
                    raise MemoryError from None  # its other failures are those of malloc
                singular = True
        if comm.broadcast(singular):
            raise ArithmeticError

    def solve(self, loads: Array, transposed: bool = False, targets: Array | None = None) -> Array:
        pieces = self.space.comm.gather(loads)
        if pieces:
            whole = np.concatenate(pieces)
            whole[self._order] = self._factors.solve(whole[self._order], "T" if transposed else "N")
            pieces = np.split(whole, self._cuts)
        return self.space.comm.scatter(pieces)


def _nested_dissection(matrix: sparse.csr_array, cell_sizes: Indices) -> Indices:
    """Order the unknowns for little fill. Those of a cell with the same neighbours stay together."""
    import pymetis

    cell = np.repeat(np.arange(len(cell_sizes)), cell_sizes)
    pattern = sparse.csr_array((np.ones(matrix.nnz, np.float32), matrix.indices, matrix.indptr), matrix.shape)
    touched = pattern @ _membership(cell)
    touched.data[:] = 1
    signature = touched @ np.random.default_rng(0).random(len(cell_sizes))
    group = np.unique(cell + 1j * signature.round(9), return_inverse=True)[1]
    graph = _membership(group).T @ pattern @ _membership(group)
    graph = sparse.csr_array(sparse.triu(graph + graph.T, 1))
    graph = graph + graph.T
    if graph.nnz == 0:
        return np.arange(len(cell))
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    position = np.asarray(pymetis.nested_dissection(adjacency, vweights=np.bincount(group))[1])
    return np.argsort(position[group], kind="stable")


def _membership(labels: Indices) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(labels), np.float32), labels, np.arange(len(labels) + 1)))
