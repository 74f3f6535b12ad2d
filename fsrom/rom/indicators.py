"""The paper's cellwise indicators, for all cells of the mesh. All functions are collective."""

from typing import Any

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.dg.sites import Site
from fsrom.dg.space import Space

NEIGHBOURS = 3
LOCAL_MODES = 1


def on_all_cells(space: Space, own: Array) -> Array:
    """Return the values of all cells, in mesh order, from each rank's values on its own."""
    pieces = space.comm.allgather((space.part.cell_ids[: space.part.owned], own))
    return np.concatenate([values for _, values in pieces])[
        np.argsort(np.concatenate([ids for ids, _ in pieces]))
    ]


def variance(space: Space, cells: list[Site], snapshots: Array) -> Array:
    """Integrate over each cell the Euclidean norm of the components' variances."""
    found = [np.zeros(0)]
    for site in cells:
        values = space.element(site.block).values(site.reference) @ snapshots[space.unknowns(site)]
        found.append((np.linalg.norm(values.var(axis=-1), axis=1) * site.weights).sum(axis=1))
    return on_all_cells(space, np.concatenate(found))


def grassmannian(space: Space, cells: list[Site], snapshots: Array) -> Array:
    """Return the Frobenius norm of what one mode misses of the nodal values on each cell and on the
    three cells with the nearest barycentres, on whichever ranks these are."""
    comm, count = space.comm, snapshots.shape[1]
    centres = [
        (site.weights[..., None] * site.x).sum(axis=1) / site.weights.sum(axis=1)[:, None] for site in cells
    ]
    own = space.part.cell_ids[: space.part.owned]
    patches = _nearest(on_all_cells(space, np.vstack([np.zeros((0, space.part.mesh.dim)), *centres])), own)

    # The triangular factor of a cell's rows has the same singular vectors, and is small enough to send.
    factors = np.zeros((len(own), min(count, space.cell_sizes.max()), count))
    for site in cells:
        triangles: Any = np.linalg.qr(
            snapshots[space.unknowns(site)].reshape(len(site.cells), -1, count), "r"
        )
        factors[site.cells, : triangles.shape[1]] = triangles
    needed = np.unique(patches)
    owners = on_all_cells(space, np.full(len(own), comm.rank))[needed]
    asked = comm.alltoall([needed[owners == rank] for rank in range(comm.size)])
    received = np.empty((len(needed), *factors.shape[1:]))
    for rank, piece in enumerate(comm.alltoall([factors[np.searchsorted(own, ids)] for ids in asked])):
        received[owners == rank] = piece

    missed = [np.zeros(0)]
    for site in cells:
        stacked = received[np.searchsorted(needed, patches[site.cells])].reshape(len(site.cells), -1, count)
        missed.append(np.linalg.norm(np.linalg.svdvals(stacked)[:, LOCAL_MODES:], axis=1))
    return on_all_cells(space, np.concatenate(missed))


def _nearest(centres: Array, cells: Indices) -> Indices:
    """Return each cell with its nearest neighbours. Of those equally far, the lowest numbers count."""
    from scipy.spatial import KDTree

    distances, found = KDTree(centres).query(centres[cells], range(1, min(len(centres), NEIGHBOURS + 13) + 1))
    order = np.lexsort((found, np.round(distances / (np.ptp(centres) or 1), 9)), axis=1)
    return np.take_along_axis(found, order[:, : NEIGHBOURS + 1], axis=1)


def ranking(indicator: Array) -> Indices:
    """Return each cell's place in ascending order. Cells that differ by rounding keep their order."""
    order = np.argsort(indicator, kind="stable")
    values = indicator[order]
    level = np.empty(len(values), int)
    level[order] = np.cumsum(np.append(0, np.diff(values) > 1e-7 * values[1:]))
    return np.argsort(np.argsort(level, kind="stable"))


def by_quantiles(indicator: Array, fractions: Array) -> Indices:
    """Label the cells 0, 1, ... from the lowest values up, cutting at these shares of the cells."""
    cuts = np.clip(np.rint(fractions * len(indicator)), 1, max(1, len(indicator) - 1))
    return np.searchsorted(cuts, ranking(indicator), side="right")
