"""QR factorisations of tall matrices whose rows are spread over the ranks."""

import numpy as np
from scipy.linalg import qr

from fsrom.arrays import Array
from fsrom.parallel import Comm

PANEL_ENTRIES = 1 << 17  # about what the cache holds


def tall_triangle(matrix: Array, comm: Comm) -> Array:
    """Return R with RᵀR = MᵀM, without forming that product, which would square the condition number."""
    local = [_triangle(panel) for panel in _panels(matrix)]
    return comm.broadcast(
        _triangle(np.vstack([piece for part in comm.gather(local) for piece in part] or [matrix[:0]]))
    )


def tall_qr(matrix: Array, comm: Comm) -> tuple[Array, Array]:
    """Return this rank's rows of Q, and R. Q overwrites `matrix`."""
    panels, triangles = _panels(matrix), []
    for panel in panels:
        vectors, triangle = qr(panel, mode="economic", check_finite=False)
        panel[:, : len(triangle)] = vectors
        triangles.append(triangle)
    gathered, shares, triangle = comm.gather(np.vstack(triangles)), [], None
    if gathered:
        mixes, triangle = qr(np.vstack(gathered), mode="economic", check_finite=False)
        shares = np.split(mixes, np.cumsum([len(piece) for piece in gathered[:-1]], dtype=int))
    mixes, triangle = comm.scatter(shares), comm.broadcast(triangle)
    for panel, mix in zip(
        panels, np.split(mixes, np.cumsum([len(t) for t in triangles[:-1]], dtype=int)), strict=True
    ):
        panel[:, : len(triangle)] = panel[:, : len(mix)] @ mix
    return matrix[:, : len(triangle)], triangle


def _panels(matrix: Array) -> list[Array]:
    height = max(PANEL_ENTRIES // max(matrix.shape[1], 1), 16 * matrix.shape[1])
    return np.array_split(matrix, max(1, len(matrix) // height))


def _triangle(panel: Array) -> Array:
    return qr(panel, mode="r", check_finite=False)[0][: panel.shape[1]].copy()
