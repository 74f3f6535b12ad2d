"""Bring the artifacts of a case up to date, and read from them what a report shows."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from fsrom.mesh.field import NodalField
from fsrom.progress import QUIET
from fsrom.report.results import CaseResults, Example, NetworkResults, RomResults, Tree
from fsrom.rom import surrogate
from fsrom.rom.stored import Layout
from fsrom.stages import evaluation, partitions, roms, snapshots
from fsrom.stages.study import Study
from fsrom.stages.viscosity import level_studies, networks_of
from fsrom.store.reading import Artifact


def divided_roms(study: Study) -> list[str]:
    """Return the names of the ROMs that have subdomains."""
    return [name for name, spec in study.roms.items() if spec.indicator or spec.subdomains]


def prepare_results(study: Study) -> Callable[[], CaseResults]:
    """Make what is missing or stale, which is collective. Any one rank can then call the reader returned."""
    source = snapshots.make_snapshots(study)
    divided = {name: partitions.make_partition(study, name) for name in divided_roms(study)}
    models = {name: roms.make_rom(study, name) for name in study.roms}
    summary, levels = _evaluated(study), [_evaluated(level) for level in level_studies(study)]
    predictions = _predictions(study) if levels else {}

    def read() -> CaseResults:
        full = Artifact(source, snapshots.KIND)
        layout = Layout.from_tree(full.tree("layout"))
        found = {
            name: _rom(study, name, summary["roms"][name], path, divided.get(name))
            for name, path in models.items()
        }
        first = next(iter(found))
        return CaseResults(
            name=study.case.name,
            description=study.case.spec.description,
            parameters=study.parameters.names,
            mesh=layout.mesh,
            degree=layout.degree,
            dofs=summary["dofs"],
            ranks=full.tree("ranks"),
            seconds=summary["full_order_seconds"],
            roms=found,
            example=_worst_sample(study, found[first], models[first], full, layout),
            networks=_networks(study, predictions),
            levels=levels,
        )

    return read


def _evaluated(study: Study) -> Tree:
    for name in study.roms:
        evaluation.make_evaluation(study, name)
    return evaluation.evaluation_summary(replace(study, reporter=QUIET), list(study.roms))


def _predictions(study: Study) -> dict[str, Path]:
    from fsrom.stages.viscosity_prediction import make_prediction

    return {name: make_prediction(study, name) for name in networks_of(study)}


def _rom(study: Study, name: str, summary: Tree, model: Path, partition: Path | None) -> RomResults:
    measured = Artifact(study.path(evaluation.KIND, name), evaluation.KIND)
    greedy = Artifact(model, surrogate.KIND).tree("greedy")
    return RomResults(
        name,
        summary,
        measured.tree("samples"),
        measured.tree("decay"),
        None if partition is None else Artifact(partition, partitions.KIND).tree(skip=("layout",)),
        None if greedy is None else greedy["history"],
    )


def _worst_sample(study: Study, rom: RomResults, path: Path, full: Artifact, layout: Layout) -> Example:
    errors, test = rom.samples["errors"]["l2"], rom.samples["test"]
    sample = int(np.argmax(np.where(test | ~test.any(), errors, -1)))
    point, model = rom.samples["parameters"][sample], surrogate.ReducedModel(path)
    exact = layout.fields_of(full.rows(("values",), np.arange(layout.rows.size), [sample])[:, 0])
    reduced = model.reconstruct(model.solve(point))
    fields = {
        name: (
            NodalField(layout.mesh, layout.degree, values),
            NodalField(layout.mesh, layout.degree, reduced[name]),
        )
        for name, values in exact.items()
    }
    return Example(rom.name, study.parameters.describe(point), fields)


def _networks(study: Study, paths: dict[str, Path]) -> dict[str, NetworkResults]:
    from fsrom.stages.viscosity_prediction import KIND

    found: dict[str, NetworkResults] = {}
    for name, path in paths.items():
        tree = Artifact(path, KIND).tree(skip=[("fields",)] if found else [])
        settings = networks_of(study)[name].model_dump()
        found[name] = NetworkResults(
            tree["summary"], tree["samples"], tree["history"], tree.get("fields"), settings
        )
    return found
