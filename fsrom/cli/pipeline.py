"""The commands that run the stages from snapshots to evaluation."""

from typing import Any

import click

from fsrom.cli.options import Invocation, case_command, roms_option
from fsrom.report import text


@click.command("fom-snapshots")
@case_command
def fom_snapshots(call: Invocation) -> None:
    """Solve the full-order model for every sample."""
    call.show(
        _snapshots(call),
        lambda r: (
            f"{r['file']}: {r['samples']} snapshots of {r['dofs']:,} unknowns, residuals up to {r['residual']:.1e}"
        ),
    )


@click.command("build-rom")
@roms_option
@case_command
def build_rom(call: Invocation, roms: tuple[str, ...]) -> None:
    """Build the reduced models and their error bounds."""
    call.show(_roms(call, roms), text.roms_text)


@click.command()
@roms_option
@case_command
def evaluate(call: Invocation, roms: tuple[str, ...]) -> None:
    """Measure errors, bounds and speed on the test samples."""
    from fsrom.stages.evaluation import evaluation_summary

    call.show(evaluation_summary(call.study, call.study.rom_names(roms)), text.evaluation_text)


@click.command("run")
@roms_option
@case_command
def run_all(call: Invocation, roms: tuple[str, ...]) -> None:
    """Run every stage that the case needs."""
    from fsrom.stages.evaluation import evaluation_summary

    names = call.study.rom_names(roms)
    _snapshots(call)
    _roms(call, roms)
    call.show(evaluation_summary(call.study, names), text.evaluation_text)


def _snapshots(call: Invocation) -> dict[str, Any]:
    from fsrom.stages.snapshots import KIND, make_snapshots
    from fsrom.store.reading import Artifact

    artifact = Artifact(make_snapshots(call.study, announce=True), KIND)
    dofs, samples = artifact.shape(("values",))
    return {
        "file": str(artifact.path),
        "dofs": dofs,
        "samples": samples,
        "residual": float(artifact.tree("residuals").max()),
    }


def _roms(call: Invocation, wanted: tuple[str, ...]) -> dict[str, Any]:
    from fsrom.stages.roms import KIND, make_rom
    from fsrom.store.reading import Artifact

    paths = {name: make_rom(call.study, name, announce=True) for name in call.study.rom_names(wanted)}
    return {
        "roms": {
            name: Artifact(path, KIND).tree("summary") | {"file": str(path)} for name, path in paths.items()
        }
    }
