"""Assembly and snapshots, against NGSolve. Both sides may use all cores."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

from benchmarks.measuring import (
    CORES,
    FSROM,
    Row,
    Settings,
    apart,
    execute,
    require_agreement,
    seconds,
    study_of,
)

if TYPE_CHECKING:
    from fsrom.parallel import Comm

ASSEMBLED = {"MS1": ("ms1", []), "CLE2": ("cle2", []), "fine channel": ("adr", ["mesh.refine=4"])}
SNAPSHOT_TARGETS = {"ms1": 50, "cle1": 50, "cle2": 50, "ms2": 20, "adr": 3}
PEER_SAMPLES = 4  # that NGSolve solves; the others count as much as the median of these but the first
AGREEMENT = 1e-9  # of the matrices
LOAD_AGREEMENT = 1e-3  # of solutions, since the two integrate data with jumps by different rules


def _shrunk(case: str, overrides: list[str], settings: Settings) -> list[str]:
    return ["mesh.refine=1" if case == "adr" else "degree=1"] if settings.quick else overrides


def assembly(settings: Settings) -> Iterator[Row]:
    """From the mesh to the matrix. Ours has all affine terms, and NGSolve's is that of one parameter."""
    for title, (case, overrides) in ASSEMBLED.items():
        arguments = case, _shrunk(case, overrides, settings), settings.folder / case, settings.repeats
        ours, theirs = apart(our_assembly, *arguments, ranks=CORES), apart(their_assembly, *arguments)
        note = require_agreement(title, abs(ours["energy"] / theirs["energy"] - 1), AGREEMENT)
        note = f"{ours['entries'] / 1e6:.1f} against {theirs['entries'] / 1e6:.1f} million entries; {note}"
        yield Row(f"assembly, {title}", ours["seconds"], "NGSolve", theirs["seconds"], at_least=3, note=note)


def our_assembly(
    comm: "Comm", case: str, overrides: list[str], folder: str, repeats: int
) -> dict[str, float]:
    times = []
    for _ in range(repeats):
        full = study_of(case, overrides, folder, comm).full
        full.statement  # noqa: B018 - the mesh and the equations are ready before the clock starts
        times.append(seconds(lambda: full.problem.operator, comm))  # noqa: B023
    problem = full.problem
    matrix, probe = problem.operator.at(problem.parameters.centre), problem.scaled(_probe(problem)[:, None])
    energy = comm.sum((probe * (matrix @ problem.space.with_ghosts(probe))).sum())
    return {"seconds": median(times), "energy": float(energy), "entries": int(comm.sum(matrix.nnz))}


def their_assembly(_: "Comm", case: str, overrides: list[str], folder: str, repeats: int) -> dict[str, float]:
    from benchmarks.ngsolve_peer import Peer

    peer = Peer(study_of(case, overrides, folder))
    matrix = peer.assemble()  # also warms NGSolve's caches
    result = {"energy": peer.energy(matrix, _probe(peer.study.full.problem)), "entries": matrix.nze}
    del matrix
    return result | {"seconds": median(seconds(peer.assemble) for _ in range(repeats))}


def _probe(problem: Any) -> Any:
    """Return a rough physical vector z, on which the two values of zᵀ A z are compared. A stress in it
    is symmetric."""
    import numpy as np

    space = problem.space
    values = problem.physical(space.noise()[:, None])[:, 0]
    if problem.statement.fields[0].size == 9:
        ((_, cells),) = space.by_block(values)
        cells[:, :9] += cells[:, np.arange(9).reshape(3, 3).T.ravel()]
    return values


def snapshots(settings: Settings) -> Iterator[Row]:
    """Our whole command, from the start of Python to the file, against NGSolve's assembly and solves."""
    for case, target in SNAPSHOT_TARGETS.items():
        overrides, folder = _shrunk(case, [], settings), settings.folder / case
        ranks = CORES if case == "adr" else 1  # the small cases end before MPI would pay
        command = FSROM, "fom-snapshots", "--case", case, "--out", folder, *(f"--set={o}" for o in overrides)
        times = []
        for _ in range(settings.repeats):
            shutil.rmtree(folder, ignore_errors=True)
            times.append(seconds(lambda: execute(*command, ranks=ranks)))  # noqa: B023
        theirs = apart(their_snapshots, case, overrides, folder)
        note = (
            f"{theirs['solver']}, {theirs['each']:.3g} s a sample, scaled from {PEER_SAMPLES}; "
            + require_agreement(case, theirs["difference"], LOAD_AGREEMENT)
        )
        work = f"{theirs['count']} snapshots, {'channel' if case == 'adr' else case.upper()}"
        yield Row(work, median(times), "NGSolve", theirs["seconds"], at_least=target, note=note)


def their_snapshots(_: "Comm", case: str, overrides: list[str], folder: str) -> dict[str, Any]:
    """Time the first samples, and compare the very first with the snapshot that our command wrote."""
    import numpy as np

    from benchmarks.ngsolve_peer import Peer
    from fsrom.stages.snapshots import read_snapshots

    study = study_of(case, overrides, Path(folder))
    times, theirs = Peer(study).snapshots(study.samples[:PEER_SAMPLES])
    ours = study.full.problem.physical(read_snapshots(study, np.array([0])))[:, 0]
    return times | {
        "count": len(study.samples),
        "difference": np.linalg.norm(ours - theirs) / np.linalg.norm(ours),
    }
