"""The assembled system, A(ρ) = Σ θ_q(ρ) A_q and f(ρ) = Σ θ_q(ρ) f_q, spread over the ranks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fsrom.arrays import Array, Indices
from fsrom.case.compiling import compile_formula
from fsrom.case.symbols import ONE, Expr, in_order
from fsrom.dg.space import Space
from fsrom.formula import Formula

RUN = 1 << 23  # entries at a time, so that no temporary is as large as a matrix


@dataclass(frozen=True, eq=False)
class AffineFamily:
    """Sparse matrices, or single sparse columns, each with its θ. The first θ is 1."""

    space: Space
    symbols: tuple[Expr, ...]
    thetas: list[Expr]
    terms: list[Any]

    @classmethod
    def of(
        cls, space: Space, symbols: tuple[Expr, ...], local: dict[Expr, Any], columns: int
    ) -> "AffineFamily":
        """Agree over the ranks on the terms that do not vanish, and on their order. Collective."""
        present = set().union(*space.comm.allgather({theta for theta, term in local.items() if term.nnz}))
        thetas = [ONE, *in_order(present - {ONE})]
        return cls(
            space,
            symbols,
            thetas,
            [local.get(theta, sparse.csr_array((space.size, columns))) for theta in thetas],
        )

    @cached_property
    def weights(self) -> Formula:
        """The map from parameters to θ."""
        return compile_formula(self.thetas, self.symbols)

    def at(self, point: Array) -> sparse.csr_array:
        """Return the matrix for one parameter."""
        weights = self.weights(point)
        varying = [weight * term for weight, term in zip(weights[1:], self.terms[1:], strict=True)]
        return self.terms[0] + sum(varying[1:], varying[0]) if varying else self.terms[0]

    def apply(self, points: Array, vectors: Array) -> Array:
        """Multiply each column of `vectors` by the matrix of its own parameter. Collective."""
        weights, whole = self.weights(points), self.space.with_ghosts(vectors)
        result = self.terms[0] @ whole
        for q, (rows, term) in enumerate(self.occupied_rows[1:], 1):
            result[rows] += (term @ whole) * weights[:, q]
        return result

    @cached_property
    def occupied_rows(self) -> list[tuple[Indices, sparse.csr_array]]:
        """Each term without its empty rows, and which rows are left. A material fills few of them."""
        found = []
        for term in self.terms:
            rows = np.flatnonzero(np.diff(term.indptr))
            starts = np.append(term.indptr[rows], term.indptr[-1])
            found.append(
                (rows, sparse.csr_array((term.data, term.indices, starts), (len(rows), term.shape[1])))
            )
        return found

    @cached_property
    def column_squares(self) -> Array:
        """The squared norm of each column of each term, over the own rows."""
        squares = np.zeros((len(self.terms), self.terms[0].shape[1]))
        for total, term in zip(squares, self.terms, strict=True):
            for start in range(0, term.nnz, RUN):
                run = slice(start, start + RUN)
                total += np.bincount(term.indices[run], term.data[run] ** 2, len(total))
        return squares

    @cached_property
    def columns(self) -> sparse.csr_array:
        """The terms of a family of vectors, side by side."""
        return sparse.hstack([term.tocsc() for term in self.terms]).tocsr()

    def vectors(self, points: Array) -> Array:
        """Return the vector of each parameter, (unknowns, parameters)."""
        return self.columns @ np.ascontiguousarray(self.weights(points).T)

    def independent_mixes(self) -> Array:
        """Return orthonormal combinations of the terms of a family of vectors that span them all,
        (terms, rank). Data on a small boundary have fewer than they have terms. Collective."""
        columns, comm = self.columns, self.space.comm
        rows = np.flatnonzero(np.diff(columns.indptr))
        if comm.sum(len(rows)) * len(self.terms) > RUN:
            return np.eye(len(self.terms))
        occupied = np.vstack(comm.allgather(columns[rows].toarray()))
        _, values, mixes = comm.on_root(lambda: np.linalg.svd(occupied, full_matrices=False))
        return mixes[values > 1e-14 * values.max(initial=0)].T
