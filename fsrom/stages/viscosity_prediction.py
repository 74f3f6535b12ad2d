"""The stage `predict-vv`: a network beside its baselines on all samples, or alone at new parameters."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fsrom.arrays import Array, Indices, Mask
from fsrom.mesh.storage import mesh_to_tree
from fsrom.report.vtu import write_vtu
from fsrom.stages import viscosity_training
from fsrom.stages.study import Study
from fsrom.stages.viscosity import input_rom, level_studies, viscosity_of
from fsrom.stages.viscosity_baselines import BATCH, baselines, score
from fsrom.stages.viscosity_fields import FullField, NetworkInputs, ReducedField
from fsrom.store.fingerprint import fingerprint
from fsrom.store.locking import locked
from fsrom.store.reading import Artifact
from fsrom.store.writing import write_artifact

if TYPE_CHECKING:
    from fsrom.gnn.trained import TrainedNetwork

KIND = "prediction"
LONGEST_NAME = 120  # of a file that is named after its parameters


def prediction_fingerprint(study: Study, name: str) -> str:
    return fingerprint(
        viscosity_training.network_fingerprint(study, name),
        study.snapshots_fingerprint,
        study.training,
        {rom: study.rom_fingerprint(rom) for rom in study.roms},
        [level.rom_fingerprint(input_rom(study)) for level in level_studies(study)],
    )


def make_prediction(study: Study, name: str, announce: bool = False) -> Path:
    """Compare one network with the baselines, and return the artifact's path."""
    path, mark = study.path(KIND, name), prediction_fingerprint(study, name)
    with locked(study.folder, study.comm, study.reporter):
        if not study.is_current(path, KIND, mark, announce):
            write_artifact(path, KIND, mark, _compare(study, name), study.comm)
    return path


def export_predictions(study: Study, name: str, points: Array) -> list[dict[str, Any]]:
    """Write a VTU file for each of (samples, parameters), and describe them. The ranks share the work."""
    comm, field = study.comm, viscosity_of(study).field
    files = [_file(study, name, point) for point in points]
    own = np.array_split(np.arange(len(points)), comm.size)[comm.rank]
    with locked(study.folder, comm, study.reporter):
        network, inputs, _ = _load(study, name)
        graph = network.encoding.graph

        def write() -> None:
            for start in range(0, len(own), BATCH):
                batch = own[start : start + BATCH]
                levels = inputs(points[batch])
                for index, viscous, found in zip(batch, levels[:, -1], network.predict(levels), strict=True):
                    fields = {field: found, f"{field} viscous-rom": viscous}
                    write_vtu(files[index], graph.mesh, graph.degree, fields, {})
                    advance(1)

        with study.reporter.task("Predicting", len(own)) as advance:
            comm.together(write)
    names = study.parameters.names
    return [
        {"network": name, "parameters": dict(zip(names, point.tolist(), strict=True)), "file": str(file)}
        for point, file in zip(points, files, strict=True)
    ]


def _file(study: Study, name: str, point: Array) -> Path:
    label = ",".join(f"{key}={value:.12g}" for key, value in zip(study.parameters.names, point, strict=True))
    stem = label if len(label.encode()) <= LONGEST_NAME else fingerprint(point)
    return study.path(KIND, name, suffix=".fields") / f"{stem}.vtu"


def _load(study: Study, name: str) -> tuple["TrainedNetwork", NetworkInputs, dict[str, Any]]:
    """Return a network, the source of its inputs, and the summary of its training."""
    from fsrom.gnn.trained import TrainedNetwork

    path = viscosity_training.make_network(study, name)
    tree = study.comm.together(lambda: Artifact(path, viscosity_training.KIND).tree())
    network = TrainedNetwork.from_tree(tree["network"])
    return network, NetworkInputs.of(study, name, network.encoding.graph.mesh), tree["summary"]


def _compare(study: Study, name: str) -> dict[str, Any]:
    viscosity, (network, inputs, training) = viscosity_of(study), _load(study, name)
    target = FullField.of(study, viscosity.field)
    test = study.training if study.training.all() else ~study.training
    shown = np.unique(np.flatnonzero(test)[[0, test.sum() // 2, -1]])

    rivals = baselines(study, target, inputs)
    scores = score(
        study, {"network": lambda points: network.predict(inputs(points)), **rivals}, target, shown
    )
    levels = [_level(study, level, test, shown) for level in level_studies(study)]
    own, settings, times = scores["network"], network.encoding.settings, _full_order_seconds(target)
    summary = {
        "case": study.case.name,
        "network": name,
        "field": viscosity.field,
        "coefficient": viscosity.coefficient,
        "operators": settings.operators,
        "fidelities": settings.fidelities,
        "weights": network.weight_count,
        "precision": network.precision,
        "ranks": study.comm.size,
        "test_samples": int((~study.training).sum()),
        "error": own.spread(test),
        "training_error": own.spread(study.training),
        "seconds_per_prediction": own.seconds,
        "baselines": {
            key: scores[key].spread(test) | {"seconds_per_prediction": scores[key].seconds} for key in rivals
        },
        "full_order_seconds": times,
        "more_accurate": [key for key in rivals if scores[key].errors[test].mean() < own.errors[test].mean()],
        "faster": [key for key, seconds in times.items() if seconds < own.seconds],
        "target": _describe(study, viscosity.coefficient, target),
        "levels": [level["summary"] for level in levels],
        "training": {key: training[key] for key in ("steps", "seconds", "ranks")},
    }
    samples = {
        "parameter_names": list(study.parameters.names),
        "parameters": study.samples,
        "test": ~study.training,
        "errors": {key: found.errors for key, found in scores.items()},
        "level_errors": [level["errors"] for level in levels],
    }
    fields = {
        "samples": shown,
        "degree": target.layout.degree,
        "target": _pictures(study, target, shown, {key: found.fields for key, found in scores.items()}),
        "levels": [level["fields"] for level in levels],
    }
    return {"summary": summary, "samples": samples, "history": network.errors, "fields": fields}


def _level(study: Study, level: Study, test: Mask, shown: Indices) -> dict[str, Any]:
    """Measure the ROM of a level against the level's own snapshots."""
    viscosity = viscosity_of(study)
    full, rom = (
        FullField.of(level, viscosity.field),
        ReducedField.of(level, input_rom(study), viscosity.field),
    )
    found = score(level, {"rom": rom}, full, shown)["rom"]
    accuracy = {"modes": rom.model.modes, "error": found.spread(test)}
    return {
        "summary": _describe(level, viscosity.coefficient, full) | accuracy,
        "errors": found.errors,
        "fields": _pictures(level, full, shown, {"rom": found.fields}),
    }


def _describe(study: Study, coefficient: str, full: FullField) -> dict[str, Any]:
    value = study.case.spec.coefficients[coefficient]
    return {"value": value, "cells": full.layout.mesh.cell_count, "nodes": len(full.rows)}


def _pictures(study: Study, full: FullField, shown: Indices, values: dict[str, Array]) -> dict[str, Any]:
    exact = study.comm.on_root(lambda: full(shown).astype(np.float32))
    return {"mesh": mesh_to_tree(full.layout.mesh), "values": {"full": exact, **values}}


def _full_order_seconds(target: FullField) -> dict[str, float]:
    cold = target.artifact.tree("cold_seconds")
    return {
        "cold_solve": sum(cold.values()),
        "substitution": cold["substitution"],
        "amortised_snapshot": float(target.artifact.tree("seconds").mean()),
    }
