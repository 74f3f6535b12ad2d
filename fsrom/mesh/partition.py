"""Cutting a mesh into parts, and handing one to each rank."""

from dataclasses import replace

import numpy as np

from fsrom.arrays import Indices
from fsrom.mesh.model import Mesh, MeshPart
from fsrom.mesh.topology import cell_graph, face_neighbours, without_spare_points
from fsrom.parallel import Comm


def metis_parts(mesh: Mesh, count: int) -> Indices:
    """Return a label below `count` for each cell, the same in every run.

    Parts have about equal sizes and few faces between them. None is empty if there are enough cells.
    """
    if count == 1:
        return np.zeros(mesh.cell_count, int)
    if count >= mesh.cell_count:
        return np.arange(mesh.cell_count)
    import pymetis

    graph = cell_graph(mesh)
    # With few cells to a part, bisection balances far better than the k-way method.
    found = pymetis.part_graph(
        count,
        pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64)),
        recursive=True,
        options=pymetis.Options(seed=0),
    )
    labels = np.array(found.vertex_part, int)
    for empty in np.setdiff1d(np.arange(count), labels):
        largest = np.flatnonzero(labels == np.bincount(labels).argmax())
        labels[largest[len(largest) // 2 :]] = empty
    return labels


def distribute(mesh: Mesh | None, comm: Comm) -> MeshPart:
    """Give each rank its part of the mesh that rank 0 holds. Collective."""
    parts = []
    if comm.rank == 0:
        assert mesh is not None
        owners, neighbours = metis_parts(mesh, comm.size), face_neighbours(mesh)
        parts = [_part(mesh, neighbours, owners, rank) for rank in range(comm.size)]
    return comm.scatter(parts)


def _part(mesh: Mesh, neighbours: Indices, owners: Indices, rank: int) -> MeshPart:
    own = np.flatnonzero(owners == rank)
    across = neighbours[own]
    ghosts = np.unique(across[(across >= 0) & (owners[across] != rank)])
    cell_ids = np.concatenate([own, ghosts])
    local = np.full(mesh.cell_count + 1, -1)  # the extra entry sends -1 to -1
    local[cell_ids] = np.arange(len(cell_ids))

    blocks = [
        replace(block, nodes=block.nodes[cells[(cells >= start) & (cells < start + len(block))] - start])
        for cells in (own, ghosts)
        for block, start in zip(mesh.blocks, mesh.starts, strict=False)
    ]
    own_faces = {name: rows[owners[rows[:, 0]] == rank] for name, rows in mesh.boundaries.items()}
    part = replace(
        mesh,
        blocks=tuple(blocks),
        regions={name: np.sort(local[cells][local[cells] >= 0]) for name, cells in mesh.regions.items()},
        boundaries={name: np.column_stack([local[f[:, 0]], f[:, 1]]) for name, f in own_faces.items()},
    )
    sizes = tuple(map(len, mesh.blocks))
    return MeshPart(without_spare_points(part), len(own), cell_ids, owners[cell_ids], local[across], sizes)
