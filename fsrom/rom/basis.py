"""A reduced basis with its own modes on each subdomain. A global basis has one subdomain."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fsrom.arrays import Array, Indices, Mask
from fsrom.dg.space import Space


@dataclass(frozen=True, eq=False)
class Basis:
    """Column j of `modes` holds the j-th mode of every subdomain, each on its own rows.

    A `full` subdomain keeps all its unknowns. Reduced unknowns are numbered subdomain by subdomain.
    """

    space: Space
    labels: Indices  # the subdomain of each cell of the whole mesh
    counts: list[int]
    full: list[bool]
    modes: Array  # (own unknowns, most modes)

    @cached_property
    def starts(self) -> Indices:
        return np.cumsum([0, *self.counts])

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def owners(self) -> Indices:
        """The subdomain of each own or ghost unknown."""
        return self.space.spread(self.labels[self.space.part.cell_ids])

    @cached_property
    def unreduced(self) -> Mask:
        return np.array(self.full)[self.owners]

    @cached_property
    def selection(self) -> sparse.csr_array:
        """The columns of the full subdomains, (own and ghost unknowns, reduced unknowns)."""
        space, rows = self.space, np.flatnonzero(self.unreduced)
        positions = np.zeros(space.size, int)
        sizes = space.cell_sizes
        for k in np.flatnonzero(self.full):
            before = np.cumsum(sizes * (self.labels == k)) - sizes
            first = space.spread((before[space.part.cell_ids] - space.starts[:-1])[: space.part.owned])
            positions = np.where(
                self.owners[: space.size] == k, self.starts[k] + first + np.arange(space.size), positions
            )
        return sparse.csr_array(
            (np.ones(len(rows)), (rows, space.with_ghosts(positions)[rows])), (len(self.owners), self.size)
        )

    def blocks(self, ghosts: bool = False) -> list[tuple[slice, Any, Array]]:
        """Return each reduced subdomain's (reduced unknowns, rows, modes on those rows)."""
        modes = self.space.with_ghosts(self.modes) if ghosts else self.modes
        found = []
        for k in np.flatnonzero(~np.array(self.full) & (np.array(self.counts) > 0)):
            rows = np.flatnonzero(self.owners[: len(modes)] == k) if len(self.counts) > 1 else slice(None)
            found.append((slice(self.starts[k], self.starts[k + 1]), rows, modes[rows, : self.counts[k]]))
        return found

    def expand(self, solutions: Array) -> Array:
        """Return V x for x of shape (reduced unknowns, columns)."""
        vectors = self.selection[: self.space.size] @ solutions
        for unknowns, rows, modes in self.blocks():
            vectors[rows] = modes @ solutions[unknowns]
        return vectors

    def test(self, vectors: Any) -> Array:
        """Return Vᵀ times dense or sparse vectors, as a dense array. Collective."""
        vectors = vectors.tocsr() if sparse.issparse(vectors) else vectors
        tested = self.selection[: self.space.size].T @ vectors
        tested = tested.toarray() if sparse.issparse(tested) else tested
        for unknowns, rows, modes in self.blocks():
            tested[unknowns] = modes.T @ vectors[rows]
        return self.space.comm.sum(tested)

    def images(self, matrix: sparse.csr_array) -> tuple[Indices, Array]:
        """Return the reduced unknowns whose column of A V touches a reduced subdomain, and those columns."""
        comm, pieces = self.space.comm, []
        touched = np.zeros(self.size, bool)
        columns = matrix if len(self.counts) == 1 else matrix.tocsc()
        for unknowns, rows, modes in self.blocks(ghosts=True):
            part = columns if isinstance(rows, slice) else columns[:, rows]
            if part.nnz:
                touched[unknowns] = True
                pieces.append((np.arange(unknowns.start, unknowns.stop), part @ modes))
        if any(self.full):
            coupling = sparse.diags_array(1.0 * ~self.unreduced[: self.space.size]) @ matrix @ self.selection
            interface = np.unique(coupling.nonzero()[1])
            touched[interface] = True
            pieces.append((interface, coupling[:, interface].toarray()))
        kept = np.flatnonzero(comm.max(touched))
        images = np.zeros((self.space.size, len(kept)))
        for numbers, values in pieces:
            images[:, np.searchsorted(kept, numbers)] = values
        return kept, images

    def project(
        self, matrix: sparse.csr_array, images: tuple[Indices, Array] | None = None
    ) -> sparse.csr_array:
        """Return Vᵀ A V, in which subdomains that do not meet have no entries. Collective."""
        kept, columns = images or self.images(matrix)
        tested = sparse.coo_array(self.test(columns))
        projected = sparse.csr_array((tested.data, (tested.row, kept[tested.col])), (self.size, self.size))
        if any(self.full):
            inner = self.selection[: self.space.size].T @ matrix @ self.selection
            projected = sum(self.space.comm.allgather(inner), projected)
        return sparse.csr_array(projected)
