"""QR factorisations of tall matrices whose rows are spread over the ranks."""

import numpy as np
from scipy.linalg.lapack import dgemqrt, dgeqrt

from fsrom.arrays import Array
from fsrom.parallel import Comm

PANEL_ENTRIES = 1 << 17  # about what the cache holds
BLOCK = 64


def tall_triangle(matrix: Array, comm: Comm) -> Array:
    """Return R with RᵀR = MᵀM, without forming that product, which would square the condition number."""
    gathered = comm.gather(_Panel.stack([_Panel(panel).triangle for panel in _panels(matrix)]).triangle)
    return comm.broadcast(_Panel.stack(gathered).triangle if gathered else matrix)


def tall_qr(matrix: Array, comm: Comm) -> tuple[Array, Array]:
    """Return this rank's rows of Q, and R. Q overwrites `matrix`."""
    views = _panels(matrix)
    panels = [_Panel(view) for view in views]
    local = _Panel.stack([panel.triangle for panel in panels])
    gathered, shares, triangle = comm.gather(local.triangle), [], matrix
    if gathered:
        top = _Panel.stack(gathered)
        shares, triangle = _split(top.times(np.eye(len(top.triangle))), gathered), top.triangle
    mixes = _split(local.times(comm.scatter(shares)), [panel.triangle for panel in panels])
    for view, panel, mix in zip(views, panels, mixes, strict=True):
        view[:, : mix.shape[1]] = panel.times(mix)
    return matrix[:, : mixes[0].shape[1]], comm.broadcast(triangle)


class _Panel:
    """The QR factors of a block of rows, by LAPACK's recursive method. Q is kept as its reflectors."""

    def __init__(self, rows: Array, is_triangle: bool = False) -> None:
        self.height, rank = len(rows), min(rows.shape)
        self.triangle, self._reflectors = rows, None
        if not is_triangle and rank:
            packed, blocks, _ = dgeqrt(min(rank, BLOCK), rows)
            self.triangle, self._reflectors = np.triu(packed[:rank]), (packed[:, :rank], blocks)

    @classmethod
    def stack(cls, triangles: list[Array]) -> "_Panel":
        return cls(np.vstack(triangles), is_triangle=len(triangles) == 1)

    def times(self, mix: Array) -> Array:
        """Return Q times a matrix with a row for each row of R."""
        if self._reflectors is None:
            return mix
        padded = np.zeros((self.height, mix.shape[1]), order="F")
        padded[: len(mix)] = mix
        return dgemqrt(*self._reflectors, padded, overwrite_c=True)[0]


def _panels(matrix: Array) -> list[Array]:
    height = max(PANEL_ENTRIES // max(matrix.shape[1], 1), 32 * matrix.shape[1])
    return np.array_split(matrix, max(1, len(matrix) // height))


def _split(matrix: Array, like: list[Array]) -> list[Array]:
    return np.split(matrix, np.cumsum([len(piece) for piece in like[:-1]], dtype=int))
