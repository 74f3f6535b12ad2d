"""Whether the factors of a matrix would fit into memory, judged from the cells before any is spent."""

import os
import platform
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fsrom.arrays import Mask
from fsrom.dg.space import Space
from fsrom.errors import InputError
from fsrom.parallel import Comm

BYTES_PER_ENTRY = 10  # of the factors, with MUMPS' working space
BYTES_PER_NONZERO = 40  # of the matrix, in the copies that PETSc and MUMPS make
SHARE = 0.6  # of the free memory that one factorisation may take; snapshots and bases need the rest
GENEROUS_FILL = 40  # times unknowns^1.5 is well above the entries of any factors
SAMPLE_CELLS = 32


class Shortage(NamedTuple):
    needed: float  # bytes, over all machines
    available: float


def shortage(matrix: sparse.csr_array, space: Space) -> Shortage | None:
    """Return None if the factors fit. Collective."""
    available, copies = free_memory(space.comm), BYTES_PER_NONZERO * float(space.comm.sum(matrix.nnz))
    if BYTES_PER_ENTRY * GENEROUS_FILL * space.total**1.5 + copies < SHARE * available:
        return None
    needed = BYTES_PER_ENTRY * factor_entries(matrix, space) + copies
    return Shortage(needed, available) if needed > SHARE * available else None


def free_memory(comm: Comm) -> float:
    """Return the free bytes of all the ranks' machines. FSROM_MEMORY_GB gives those of one. Collective."""
    machines = dict(comm.allgather((platform.node(), comm.together(_free_here))))
    return min(machines.values()) * len(machines)


def factor_entries(matrix: sparse.csr_array, space: Space) -> float:
    """Estimate the entries of the LU factors under nested dissection. Collective.

    A cut through s unknowns, in a piece that meets b unknowns of earlier cuts, fills s² + 2 s b entries.
    One piece of each size stands for all the others.
    """
    part, comm = space.part, space.comm
    cells, faces = np.nonzero(part.neighbours >= 0)
    links = comm.gather(part.cell_ids[np.stack([cells, part.neighbours[cells, faces]])])
    on_face, count = float(comm.max(_unknowns_on_face(matrix, space))), len(space.cell_sizes)

    def dissect() -> float:
        ends = np.hstack(links)
        graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (count, count))
        degrees, entries = graph.sum(axis=1), 0.0
        while graph.shape[0] > 1:
            halves = _bisect(graph)
            cut, border = on_face * graph[halves][:, ~halves].sum(), on_face * (degrees.sum() - graph.sum())
            entries += count / graph.shape[0] * cut * (cut + 2 * border)
            graph, degrees = graph[halves][:, halves], degrees[halves]
        return entries + float(np.sum(space.cell_sizes**2.0))

    return comm.on_root(dissect)


def _bisect(graph: sparse.csr_array) -> Mask:
    """Mark half of the cells, with few faces to the other half."""
    import pymetis

    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    half = np.array(pymetis.part_graph(2, adjacency, options=pymetis.Options(seed=0)).vertex_part, bool)
    return half if 0 < half.sum() < len(half) else np.arange(len(half)) < len(half) // 2


def _unknowns_on_face(matrix: sparse.csr_array, space: Space) -> float:
    """Return how many unknowns of a neighbour the equations of a cell hold, on average."""
    cells = np.arange(0, space.part.owned, 1 + space.part.owned // SAMPLE_CELLS)
    outside = 0
    for first, last in zip(space.starts[cells], space.starts[cells + 1], strict=True):
        columns = np.unique(matrix.indices[matrix.indptr[first] : matrix.indptr[last]])
        outside += int(((columns < first) | (columns >= last)).sum())
    return outside / max(1, (space.part.neighbours[cells] >= 0).sum())


def _free_here() -> float:
    if stated := os.environ.get("FSROM_MEMORY_GB"):
        try:
            return float(stated) * 1e9
        except ValueError:
            raise InputError(f"FSROM_MEMORY_GB is `{stated}`. Give a number, such as 16.") from None
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError, IndexError):
        limits.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
        # A container or a Slurm job is limited by its control group, or by one above that.
        group = Path(Path("/proc/self/cgroup").read_text().split("0::")[1].splitlines()[0])
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):
                limits.append(int(Path(f"/sys/fs/cgroup{folder}/memory.max").read_text()))
    return float(min(limits))
