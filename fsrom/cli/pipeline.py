"""The commands that run the stages from snapshots to evaluation, on a case and on its viscous levels."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from fsrom.cli.networks import chosen_networks, networks_option, predictions
from fsrom.cli.options import Invocation, roms_option, stage_command
from fsrom.report import text
from fsrom.report.networks import prediction_text

if TYPE_CHECKING:
    from fsrom.stages.study import Study

Result = dict[str, Any]


@click.command("fom-snapshots")
@stage_command
def fom_snapshots(call: Invocation) -> None:
    """Solve the full-order model for every sample."""
    result = _on_all_levels(call, (), lambda study, _: _snapshots(study))
    call.show(result, lambda _: "\n".join(map(_snapshots_text, [*result.get("levels", []), result])))


@click.command("build-rom")
@roms_option
@stage_command
def build_rom(call: Invocation, roms: tuple[str, ...]) -> None:
    """Build the reduced models and their error bounds."""
    result = _on_all_levels(call, roms, _roms)
    call.show(result, lambda _: _with_levels(call, result, text.roms_text))


@click.command()
@roms_option
@stage_command
def evaluate(call: Invocation, roms: tuple[str, ...]) -> None:
    """Measure errors, bounds and speed on the test samples."""
    from fsrom.stages.evaluation import evaluation_summary

    result = _on_all_levels(call, roms, evaluation_summary)
    call.show(result, lambda _: _with_levels(call, result, text.evaluation_text))


@click.command("run")
@roms_option
@networks_option
@stage_command
def run_all(call: Invocation, roms: tuple[str, ...], networks: tuple[str, ...]) -> None:
    """Run every stage that the case needs. With --rom alone, no network is trained."""
    from fsrom.stages.evaluation import evaluation_summary

    def stages(study: Study, names: list[str]) -> Result:
        _snapshots(study)
        _roms(study, names)
        return evaluation_summary(study, names)

    trains = networks or (call.study.case.spec.viscosity and not roms)
    names = chosen_networks(call, networks) if trains else []
    result = _on_all_levels(call, roms, stages)
    parts = [_with_levels(call, result, text.evaluation_text)]
    if names:
        result["networks"] = predictions(call, names)
        parts.append(prediction_text(result))
    call.show(result, lambda _: "\n\n".join(parts))


def _on_all_levels(
    call: Invocation, roms: tuple[str, ...], stage: Callable[[Study, list[str]], Result]
) -> Result:
    """Run a stage on the case, and first on its levels if they have one of the ROMs."""
    from dataclasses import replace

    from fsrom.stages.viscosity import level_studies

    # Copies of the studies do the work, so that each frees its factors before the next one starts.
    names = call.study.rom_names(roms)
    levels = [
        stage(replace(level), list(level.roms))
        for level in level_studies(call.study)
        if level.roms.keys() & names
    ]
    return stage(replace(call.study), names) | ({"levels": levels} if levels else {})


def _with_levels(call: Invocation, result: Result, describe: Callable[[Result], str]) -> str:
    spec = call.study.case.spec
    if spec.viscosity is None or "levels" not in result:
        return describe(result)
    name = spec.viscosity.coefficient
    titles = [f"Level {k}, {name} = {level.value:g}" for k, level in enumerate(spec.viscosity.levels, 1)]
    parts = zip(
        [*titles, f"Target, {name} = {spec.coefficients[name]}"], [*result["levels"], result], strict=True
    )
    return "\n\n".join(f"{title}\n{'-' * len(title)}\n{describe(part)}" for title, part in parts)


def _snapshots(study: Study) -> Result:
    from fsrom.stages.snapshots import KIND, make_snapshots
    from fsrom.store.reading import Artifact

    artifact = Artifact(make_snapshots(study, announce=True), KIND)
    dofs, samples = artifact.shape(("values",))
    return {
        "file": str(artifact.path),
        "dofs": dofs,
        "samples": samples,
        "residual": float(artifact.tree("residuals").max()),
    }


def _snapshots_text(result: Result) -> str:
    return (
        f"{result['file']}: {result['samples']} snapshots of {result['dofs']:,} unknowns, "
        f"residuals up to {result['residual']:.1e}"
    )


def _roms(study: Study, names: list[str]) -> Result:
    from fsrom.stages.roms import KIND, make_rom
    from fsrom.store.reading import Artifact

    paths = {name: make_rom(study, name, announce=True) for name in names}
    return {
        "roms": {
            name: Artifact(path, KIND).tree("summary") | {"file": str(path)} for name, path in paths.items()
        }
    }
