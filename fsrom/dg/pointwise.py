"""Linear algebra on stacks of small matrices, one for each quadrature point."""

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.dg.sites import without_noise


def symmetric(matrices: Array) -> Array:
    return 0.5 * (matrices + matrices.mT)


def distinct(rows: Array) -> tuple[Indices, Indices]:
    """Return the positions of the rows that differ by more than rounding, and which of them each row is."""
    mixing = np.random.default_rng(0).uniform(1, 2, (rows.shape[1], 2))
    keys = np.rint(rows @ (mixing * 2.0**44 / (np.abs(rows).max(initial=0) or 1))).view(complex)[:, 0]
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def eigen(matrices: Array) -> tuple[Array, Array]:
    """Diagonalise symmetric matrices. Equal ones, as on a flat face, are done once."""
    size = matrices.shape[-1]
    first, which = distinct(matrices.reshape(-1, size * size))
    values, vectors = np.linalg.eigh(matrices.reshape(-1, size, size)[first])
    return values[which].reshape(matrices.shape[:-1]), vectors[which].reshape(matrices.shape)


def absolute(matrices: Array) -> Array:
    """Return |D| for symmetric matrices D of shape (..., m, m)."""
    speeds, waves = eigen(matrices)
    return without_noise((waves * np.abs(speeds)[..., None, :]) @ waves.mT, (-2, -1))


def envelope(family: list[Array]) -> Array:
    """Return a symmetric S with S ≥ |D| for each D of a family. For one D, it is |D|."""
    bound = absolute(family[0])
    for matrices in family[1:]:
        excess = absolute(matrices) - bound
        bound = bound + 0.5 * (excess + absolute(excess))
    return without_noise(bound, (-2, -1))
