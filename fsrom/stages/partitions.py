"""The stage `repartition`: the subdomains of a reduced model."""

from pathlib import Path
from typing import Any

import numpy as np

from fsrom.arrays import Indices
from fsrom.case.schema import RomSpec
from fsrom.errors import InputError
from fsrom.mesh.partition import metis_parts
from fsrom.rom import indicators
from fsrom.rom.clustering import CellGrams
from fsrom.stages.snapshots import read_snapshots
from fsrom.stages.study import Study
from fsrom.store.locking import locked
from fsrom.store.reading import Artifact
from fsrom.store.writing import write_artifact

KIND = "partition"
USUAL_MODES = 3  # by which subdomains are judged when the case gives no number for each


def make_partition(study: Study, name: str, announce: bool = False) -> Path:
    """Find the subdomains of one ROM, and return the artifact's path."""
    path, mark, spec = study.path(KIND, name), study.partition_fingerprint(name), study.roms[name]
    with locked(study.folder, study.comm, study.reporter):
        if not study.is_current(path, KIND, mark, announce):
            tree = _by_indicator(study, name) if spec.indicator else _by_geometry(study, name)
            write_artifact(path, KIND, mark, tree | {"layout": study.full.layout_tree()}, study.comm)
    return path


def read_labels(study: Study, name: str) -> tuple[Indices, int]:
    """Return the subdomain of each cell, and the number of subdomains."""
    spec = study.roms[name]
    if spec.indicator is None:
        tree = _by_geometry(study, name)
    else:
        path = make_partition(study, name)
        tree = study.comm.on_root(lambda: Artifact(path, KIND).tree(skip=("layout",)))
    return tree["labels"], tree["count"]


def _by_geometry(study: Study, name: str) -> dict[str, Any]:
    full = study.full
    wanted = study.roms[name].subdomains or 1
    place = study.case.place("roms", name, "subdomains")
    if isinstance(wanted, int):
        _check_count(study, name, wanted)
        mesh = full.mesh
        return {"labels": study.comm.on_root(lambda: mesh and metis_parts(mesh, wanted)), "count": wanted}
    problem = full.problem
    texts = (
        list(problem.space.part.mesh.regions)
        if wanted == "regions"
        else [wanted]
        if isinstance(wanted, str)
        else wanted
    )
    if not texts:
        raise InputError(
            f"{place}: the mesh has no regions. Give a number of subdomains, or a condition such as `x < 0`."
        )
    own = np.full(problem.space.part.owned, len(texts))
    for k, text in reversed(list(enumerate(texts))):
        condition = full.statement.scope.selection(text, place)
        for batch in problem.assembler.batches:
            own[batch.cells.cells[problem.evaluator.holds(condition, batch.cells)]] = k
    labels = indicators.on_all_cells(problem.space, own)
    if wanted == "regions":  # a region may lie inside an earlier one
        labels = np.unique(labels, return_inverse=True)[1]
    for k in np.setdiff1d(np.arange(len(texts)), labels) if wanted != "regions" else ():
        raise InputError(
            f"{place}: `{texts[k]}` picks no cell that an earlier entry has not taken. Correct it or remove "
            "it."
        )
    return {"labels": labels, "count": int(labels.max()) + 1}


def _by_indicator(study: Study, name: str) -> dict[str, Any]:
    spec, full = study.roms[name], study.full
    count = spec.subdomains if isinstance(spec.subdomains, int) else 2
    _check_count(study, name, count)
    snapshots, problem, modes = read_snapshots(study, study.training), full.problem, _modes(spec, count)
    grams = CellGrams.of(
        problem.mass, full.pod_factors(spec.weights, study.case.place("roms", name, "weights")), snapshots
    )
    found: dict[str, Any] = {"count": count, "indicator_name": spec.indicator}
    if spec.indicator == "cluster":
        space = problem.space
        centres = indicators.on_all_cells(space, space.part.mesh.centres()[: space.part.owned])
        labels, errors = grams.cluster(modes, centres, study.case.spec.samples.seed)
        return found | {"labels": labels, "indicator": np.sqrt(errors)}

    cells, physical = problem.assembler.fluxes.form.cells, problem.physical(snapshots)
    values = {
        kind: getattr(indicators, kind)(problem.space, cells, physical)
        for kind in ("variance", "grassmannian")
    }
    # The paper's figure compares both indicators, with the same number of modes in both parts.
    found |= {
        "sweep_modes": max(modes),
        "sweeps": {kind: grams.sweep(v, [max(modes)] * 2) for kind, v in values.items()},
    }
    indicator, fraction = values[str(spec.indicator)], spec.low_fraction
    if fraction == "auto":
        sweep = grams.sweep(indicator, modes)
        fraction = float(sweep["fractions"][1:-1][np.argmin(sweep["both"][1:-1])])
        study.reporter.notice(
            f"{name}: low_fraction {fraction:.3g} has the least error on the training snapshots."
        )
    fractions = np.arange(1, count) / count if fraction is None else np.array([fraction])
    return found | {
        "labels": indicators.by_quantiles(indicator, fractions),
        "indicator": indicator,
        "fractions": fractions,
    }


def _modes(spec: RomSpec, count: int) -> list[int]:
    given = spec.modes if isinstance(spec.modes, list) else [spec.modes] * count
    numbers = [modes for modes in given if isinstance(modes, int)] or [USUAL_MODES]
    return [modes if isinstance(modes, int) else max(numbers) for modes in given]


def _check_count(study: Study, name: str, count: int) -> None:
    cells = sum(study.full.domain.part.block_sizes)
    if count > cells:
        raise InputError(
            f"{study.case.place('roms', name, 'subdomains')}: {count} subdomains are more than the {cells} "
            "cells. Ask for fewer."
        )
