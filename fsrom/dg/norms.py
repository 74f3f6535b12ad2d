"""The L² product, through coordinates in which it is the Euclidean one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsrom.arrays import Array
from fsrom.dg.sites import Site
from fsrom.dg.space import Space


@dataclass(frozen=True, eq=False)
class Mass:
    """The Cholesky factor of the mass matrix, M = UᵀU. It is block diagonal, so nothing here communicates
    but `norms`. `factors` are weights on the components, and vectors are (unknowns, columns)."""

    space: Space
    upper: dict[int, Array]  # for each block, (cells, 1, nodes, nodes)

    @classmethod
    def of(cls, space: Space, sites: list[Site]) -> "Mass":
        pieces: dict[int, list[Array]] = {}
        for site in sites:
            basis = space.element(site.block).values(site.reference)
            pieces.setdefault(site.block, []).append(
                np.linalg.cholesky((basis.T * site.weights[:, None]) @ basis).mT
            )
        return cls(space, {block: np.concatenate(factors)[:, None] for block, factors in pieces.items()})

    @cached_property
    def _inverse(self) -> dict[int, Array]:
        return {block: np.linalg.inv(upper) for block, upper in self.upper.items()}

    def coordinates(self, functions: Array, factors: Array | None = None) -> Array:
        """Return U z, whose Euclidean norm is the L² norm of z."""
        return self._apply(self.upper, functions, factors)

    def functions(self, coordinates: Array, factors: Array | None = None) -> Array:
        """The inverse of `coordinates`."""
        return self._apply(self._inverse, coordinates, None if factors is None else 1 / factors)

    def dual_coordinates(self, functionals: Array, factors: Array | None = None) -> Array:
        """Return U⁻ᵀ r, whose Euclidean norm is the dual norm of r."""
        transposed = {block: inverse.mT for block, inverse in self._inverse.items()}
        return self._apply(transposed, functionals, None if factors is None else 1 / factors)

    def functionals(self, coordinates: Array, factors: Array | None = None) -> Array:
        """The inverse of `dual_coordinates`."""
        return self._apply({block: upper.mT for block, upper in self.upper.items()}, coordinates, factors)

    def squares(self, functions: Array) -> Array:
        """Return the squared L² norm of each component, (components, columns). Collective."""
        total = np.zeros((self.space.components, functions.shape[1]))
        for _, values in self.space.by_block(self.coordinates(functions)):
            total += np.einsum("cmnk,cmnk->mk", values, values)
        return self.space.comm.sum(total)

    def _apply(self, matrices: dict[int, Array], vectors: Array, factors: Array | None) -> Array:
        result = np.empty(vectors.shape)
        for (block, values), (_, out) in zip(
            self.space.by_block(vectors), self.space.by_block(result), strict=True
        ):
            np.matmul(matrices[block], values, out=out)
            if factors is not None:
                out *= factors[:, None, None]
        return result
