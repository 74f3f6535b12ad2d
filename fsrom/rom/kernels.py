"""Solvers of Σ θ_q A_q x = f that make one product and one LAPACK call. A singular system gives NaN."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgbsv, dgels, dgesv

from fsrom.arrays import Array, Indices

Kernel = Callable[[Array, Array], Array]
MOST_BAND_ENTRIES = 2_000_000


def dense(terms: Array) -> Kernel:
    stack, shape = _column_major(terms)

    def solve(theta: Array, loads: Array) -> Array:
        _, _, solution, failed = dgesv(theta.dot(stack).reshape(shape).T, loads, True)
        return solution * np.nan if failed else solution

    return solve


def least_squares(terms: Array) -> Kernel:
    """By QR, which does not square the condition number as the normal equations would."""
    stack, shape = _column_major(terms)

    def solve(theta: Array, loads: Array) -> Array:
        _, solution, failed = dgels(
            theta.dot(stack).reshape(shape).T, loads, lwork=64 * max(shape), overwrite_a=True
        )
        return solution[: shape[0]] * (np.nan if failed else 1)

    return solve


def banded(rows: Indices, columns: Indices, values: Array, size: int) -> Kernel | None:
    """Use that a subdomain meets only its neighbours. Return None if the band is too wide to gain."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order = reverse_cuthill_mckee(csr_array((np.ones(len(rows)), (rows, columns)), (size, size))).astype(int)
    position = np.argsort(order)
    rows, columns = position[rows], position[columns]
    width = int(np.abs(rows - columns).max())
    height = 3 * width + 1
    if height > 1.2 * size or height * size > MOST_BAND_ENTRIES:
        return None
    places = columns * height + 2 * width + rows - columns

    def solve(theta: Array, loads: Array) -> Array:
        band = np.zeros(size * height)
        band[places] = theta.dot(values)
        _, _, solution, failed = dgbsv(width, width, band.reshape(size, height).T, loads[order], True, True)
        return solution[position] * (np.nan if failed else 1)

    return solve


def sparse(matrix: Callable[[Array], Any], theta: Array, loads: Array) -> Array:
    from scipy.sparse.linalg import splu

    try:
        factors = splu(
            matrix(theta), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-4, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return loads * np.nan
    return factors.solve(loads)


def _column_major(terms: Array) -> tuple[Array, tuple[int, ...]]:
    return np.ascontiguousarray(terms.mT).reshape(len(terms), -1), terms.mT.shape[1:]
