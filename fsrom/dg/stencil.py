"""The rows of a sparse matrix that belong to one batch of cells."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from fsrom.arrays import Array, Indices
from fsrom.dg.sites import Site, without_noise
from fsrom.dg.space import Space
from fsrom.mesh.reference import Element


class Stencil:
    """Collects cell and face integrals. Only pairs of components that are coupled are ever stored."""

    def __init__(self, space: Space, cells: Site) -> None:
        self.space, self.cells, self.element = space, cells, space.element(cells.block)
        self._pieces: list[tuple[Indices, Indices, Array]] = []

    def add_mass(self, profile: Array, matrix: Array) -> None:
        """Add ∫ profile yᵀ matrix z. `profile` is (cells, points)."""
        site = self.cells
        self._add_cells((profile * site.weights) @ _tables(self.element, _key(site))[0], matrix)

    def add_transport(self, profile: Array, flux: Array) -> None:
        """Add the skew form ½ ∫ profile (yᵀ Aᵏ ∂_k z − zᵀ Aᵏ ∂_k y). `flux` is (dim, m, m)."""
        site = self.cells
        for axis, matrix in enumerate(flux):
            if matrix.any():
                weights = (profile * site.rule[1])[..., None] * site.cofactors[:, :, axis]
                self._add_cells(
                    weights.reshape(len(weights), -1) @ _tables(self.element, _key(site))[1], matrix
                )

    def add_face(self, site: Site, matrices: Array, across: bool = False) -> None:
        """Add ∫ yᵀ matrices z over faces, with z from the same cell or from the one `across`."""
        assert site.face is not None
        i, j = np.nonzero(matrices.any(axis=(0, 1)))
        if len(i) == 0:
            return
        nodes = self.element.face_nodes(site.face)
        trace = self.element.values(site.reference)[:, nodes]
        weighted = (matrices[:, :, i, j] * site.weights[..., None]).transpose(0, 2, 1)
        values = weighted.reshape(-1, len(trace)) @ (trace[:, :, None] * trace[:, None]).reshape(
            len(trace), -1
        )
        own = self.space.starts[site.cells, None] + nodes
        columns, steps = self.space.across(site) if across else (own, np.full(len(own), self.element.size))
        self._add(own, i, columns, j * steps[:, None], values.reshape(len(own), len(i), len(nodes), -1))

    def matrix(self) -> sparse.csr_array:
        first, last = self.space.starts[[self.cells.cells[0], self.cells.cells[-1] + 1]]
        shape = last - first, self.space.starts[-1]
        if not self._pieces:
            return sparse.csr_array(shape)
        rows, columns, values = map(np.concatenate, zip(*self._pieces, strict=True))
        rows -= first
        matrix = sparse.csr_array((values, (rows, columns)), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    def _add_cells(self, scalar: Array, matrix: Array) -> None:
        """Add the Kronecker product of a constant matrix and a scalar form, (cells, nodes²)."""
        size, (i, j) = self.element.size, np.nonzero(matrix)
        touched = np.flatnonzero(scalar.any(axis=1))
        own = self.space.starts[self.cells.cells[touched], None] + np.arange(size)
        values = without_noise(scalar[touched], 1).reshape(-1, 1, size, size) * matrix[i, j][:, None, None]
        self._add(own, i, own, j[None] * size, values)

    def _add(self, rows: Indices, i: Indices, columns: Indices, shifts: Indices, values: Array) -> None:
        """`values` is (cells, pairs, row nodes, column nodes); `rows` and `columns` are of component 0."""
        rows = (rows[:, None] + i[:, None] * self.element.size).astype(np.int32)
        columns = (columns[:, None] + shifts[..., None]).astype(np.int32)
        self._pieces.append(
            (
                np.repeat(rows.ravel(), values.shape[3]),
                np.repeat(columns[:, :, None], values.shape[2], axis=2).ravel(),
                values.ravel(),
            )
        )


def _key(site: Site) -> bytes:
    return np.ascontiguousarray(site.reference).tobytes()


@lru_cache(maxsize=8)
def _tables(element: Element, points: bytes) -> tuple[Array, Array]:
    """Return φ_i φ_j as (points, nodes²), and ½ (φ_i ∂φ_j − φ_j ∂φ_i) as (points × dim, nodes²)."""
    reference = np.frombuffer(points).reshape(-1, element.nodes.shape[1]).copy()
    values, gradients = element.values(reference), element.gradients(reference)
    transport = np.einsum("pi,apj->paij", values, gradients)
    mass = values[:, :, None] * values[:, None]
    return mass.reshape(-1, element.size**2), 0.5 * (transport - transport.mT).reshape(-1, element.size**2)
