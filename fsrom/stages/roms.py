"""The stage `build-rom`: a certified reduced model in one file."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from fsrom.case.schema import ModeBudget, RomSpec
from fsrom.errors import InputError
from fsrom.rom.basis import Basis
from fsrom.rom.greedy import Goal, Greedy
from fsrom.rom.pod import Pod
from fsrom.rom.projection import Projection, reduce
from fsrom.rom.surrogate import KIND
from fsrom.stages.partitions import read_labels
from fsrom.stages.snapshots import read_snapshots
from fsrom.stages.study import Study
from fsrom.store.locking import locked
from fsrom.store.reading import Artifact
from fsrom.store.records import as_tree
from fsrom.store.writing import write_artifact


def make_rom(study: Study, name: str, announce: bool = False) -> Path:
    """Build one ROM, and return the artifact's path."""
    path, mark = study.path("rom", name), study.rom_fingerprint(name)
    with locked(study.folder, study.comm, study.reporter):
        if not study.is_current(path, KIND, mark, announce):
            write_artifact(path, KIND, mark, _build(study, name), study.comm)
    return path


def read_basis(study: Study, path: Path) -> Basis:
    """Return this rank's rows of a ROM's basis, in the scaled unknowns."""
    problem = study.full.problem

    def read() -> Basis:
        artifact = Artifact(path, KIND)
        tree = artifact.tree("basis", skip=("modes",))
        modes = problem.scaled(artifact.rows(("basis", "modes"), problem.space.canonical))
        return Basis(problem.space, tree["labels"], tree["counts"], tree["full"], modes)

    return study.comm.together(read)


def projection_of(spec: RomSpec) -> Projection:
    return Projection(spec.projection == "minimal-residual", spec.interface_penalty, spec.anchors)


def training_pod(study: Study, name: str) -> Pod:
    """Return the POD of the training snapshots on a ROM's subdomains."""
    snapshots, (labels, count), full = (
        read_snapshots(study, study.training),
        read_labels(study, name),
        study.full,
    )
    factors = full.pod_factors(study.roms[name].weights, study.case.place("roms", name, "weights"))
    return Pod.of(full.problem.mass, factors, labels, count, snapshots, 10 * study.case.spec.solver.tolerance)


def _build(study: Study, name: str) -> dict[str, Any]:
    spec, full = study.roms[name], study.full
    if spec.tolerance is None:
        pod, start = training_pod(study, name), time.perf_counter()
        basis, greedy = _truncate(study, name, pod), None
    else:
        start = time.perf_counter()
        pod, basis, greedy = _greedy(study, name, spec.tolerance)
    with study.reporter.task(f"Projecting and certifying {name}", 1) as advance:
        reduced = reduce(full.certifier, basis, projection_of(spec))
        advance(1)
    modes = basis.space.rows(full.problem.physical(basis.modes))
    return {
        "summary": {
            "case": study.case.name,
            "name": name,
            "modes": basis.counts,
            "bound": reduced.certificate.kind,
            "rigorous": reduced.certificate.rigorous,
            "greedy": greedy
            and {key: greedy[key] for key in ("tolerance", "reached", "solves", "checked", "obstacle")},
            "seconds": time.perf_counter() - start,
        },
        "online": as_tree(reduced),
        "basis": {"labels": basis.labels, "counts": basis.counts, "full": basis.full, "modes": modes},
        "singular_values": pod.singular_values,
        "greedy": greedy,
        "layout": full.layout_tree(),
    }


def _truncate(study: Study, name: str, pod: Pod) -> Basis:
    modes = study.roms[name].modes
    count = len(pod.coordinates)
    place = study.case.place("roms", name, "modes")
    if isinstance(modes, ModeBudget):
        if modes.total < count:
            raise InputError(
                f"{place}: {modes.total} modes are too few for {count} subdomains. Give at least one each."
            )
        basis = pod.basis(pod.share(modes.total))
        if basis.size < modes.total:
            study.reporter.notice(
                f"{name}: the snapshots have only {basis.size} modes in all, not {modes.total}."
            )
        return basis
    wanted: list[Any] = modes if isinstance(modes, list) else [modes] * count
    if len(wanted) != count:
        raise InputError(
            f"{place}: there are {len(wanted)} numbers of modes for {count} subdomains. Give one for each."
        )
    basis = pod.basis(wanted)
    short = [
        f"{basis.counts[k]} of {asked} in subdomain {k}"
        for k, asked in enumerate(wanted)
        if asked != "full" and basis.counts[k] < asked
    ]
    if short:
        listing = ", ".join(short[:4]) + f" and so in {len(short) - 4} more" * (len(short) > 4)
        study.reporter.notice(
            f"{name}: the snapshots have a lower rank than was asked, so there are fewer modes: {listing}."
        )
    return basis


def _greedy(study: Study, name: str, tolerance: float) -> tuple[Pod, Basis, dict[str, Any]]:
    spec, full = study.roms[name], study.full
    factors = full.pod_factors(spec.weights, study.case.place("roms", name, "weights"))
    goal = Goal(tolerance, spec.candidates, spec.max_solves, study.case.spec.samples.seed)
    found = Greedy(full.certifier, factors, *read_labels(study, name), projection_of(spec), goal)
    obstacle = found.run(study.reporter)
    reached = found.history[-1][2]
    if obstacle:
        study.reporter.notice(f"{name}: the search for {tolerance:g} stopped at {reached:.1e}: {obstacle}.")
    record = {
        "tolerance": tolerance,
        "reached": reached,
        "solves": len(found.solved),
        "checked": found.checked,
        "obstacle": obstacle,
        "parameters": found.solved,
        "history": np.array(found.history),
    }
    return found.pod, found.basis, record
