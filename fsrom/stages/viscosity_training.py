"""The stage `train-gnn`: a network that maps the ROMs of the viscous levels to the case's own solution."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fsrom.arrays import Array
from fsrom.case.expressions import explained
from fsrom.dg.evaluation import Evaluator
from fsrom.dg.sites import Site
from fsrom.dg.space import Space
from fsrom.parallel import SERIAL
from fsrom.stages.study import Study
from fsrom.stages.viscosity import input_levels, input_rom, networks_of, viscosity_of
from fsrom.stages.viscosity_fields import FullField, NetworkInputs
from fsrom.store.fingerprint import fingerprint
from fsrom.store.locking import locked
from fsrom.store.reading import Artifact, is_current
from fsrom.store.writing import write_artifact

KIND = "network"
CHECKPOINT_KIND = "training-checkpoint"


def network_fingerprint(study: Study, name: str) -> str:
    """The test samples are no part of it."""
    viscosity = viscosity_of(study)
    return fingerprint(
        study.model_fingerprint,
        study.samples[study.training],
        [level.rom_fingerprint(input_rom(study)) for level in input_levels(study, name)],
        viscosity.field,
        viscosity.velocity,
        networks_of(study)[name].model_dump(mode="json"),
        study.case.spec.training.model_dump(mode="json", exclude={"checkpoint_steps"}),
    )


def make_network(study: Study, name: str, announce: bool = False) -> Path:
    """Train one network, from its checkpoint if it has one, and return the artifact's path."""
    path, mark = study.path(KIND, name), network_fingerprint(study, name)
    checkpoint = study.path(KIND, name, suffix=".partial")
    with locked(study.folder, study.comm, study.reporter):
        if not study.is_current(path, KIND, mark, announce):
            write_artifact(path, KIND, mark, _train(study, name, checkpoint, mark), study.comm)
            study.comm.on_root(lambda: checkpoint.unlink(missing_ok=True))
    return path


def _train(study: Study, name: str, checkpoint: Path, mark: str) -> dict[str, Any]:
    from fsrom.gnn.training import TrainingData, train

    comm, spec, chosen = study.comm, study.case.spec, np.flatnonzero(study.training)
    velocity = comm.on_root(lambda: _velocity(replace(study, comm=SERIAL)))
    target = FullField.of(study, viscosity_of(study).field)
    inputs = NetworkInputs.of(study, name, target.layout.mesh)
    data = comm.together(
        lambda: TrainingData(
            target.layout.mesh, spec.degree, inputs(study.samples[chosen]), target(chosen), velocity
        )
    )
    resume = None
    if is_current(checkpoint, CHECKPOINT_KIND, mark, comm):
        resume = comm.on_root(lambda: Artifact(checkpoint, CHECKPOINT_KIND).tree())
        study.reporter.notice(f"Resuming the training of {name} after step {len(resume['errors'])}.")
    trained = train(
        data,
        networks_of(study)[name],
        spec.training,
        comm=comm,
        reporter=study.reporter,
        save=lambda state: write_artifact(checkpoint, CHECKPOINT_KIND, mark, state, comm),
        resume=resume,
    )
    summary = {
        "weights": trained.weight_count,
        "samples": len(chosen),
        "steps": len(trained.errors),
        "seconds": trained.seconds,
        "ranks": comm.size,
        "running_error": float(trained.errors[-1]),
    }
    return {"summary": summary, "network": trained.to_tree()}


def _velocity(study: Study) -> Array | None:
    """Return the advection field of a serial study at the central parameter, (nodes, dim)."""
    source, place = viscosity_of(study).velocity, study.case.place("viscosity", "velocity")
    if source is None:
        return None
    statement, domain = study.full.statement, study.full.domain
    with explained(place, source):
        velocity = statement.scope.known(statement.scope.parser().value(source))
        if velocity.shape != (domain.dim,):
            raise ValueError(f"the velocity must be a vector of {domain.dim} components")
    evaluator = Evaluator.of(statement, domain.part, domain.stored)
    evaluator = evaluator.with_values(statement.symbols, study.parameters.centre)
    space, parts = Space(domain.part, study.case.spec.degree, 1, SERIAL), []
    for block, cells in space.batches():
        nodes = space.element(block).nodes
        site = Site(domain.part.mesh, block, cells, None, (nodes, np.ones(len(nodes))))
        parts.append(evaluator(velocity, site).reshape(-1, domain.dim))
    return np.concatenate(parts)
