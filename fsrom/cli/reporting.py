"""The commands that draw: `repartition` and `report`."""

from __future__ import annotations

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fsrom.cli.launch import require, run
from fsrom.cli.options import Invocation, json_option, roms_option, stage_command
from fsrom.errors import InputError, suggestion
from fsrom.report import text
from fsrom.stages.reporting_paper import EXPERIMENTS, QUICK_WARNING, paper_folder

if TYPE_CHECKING:
    from fsrom.stages.study import Study


@click.command()
@roms_option
@stage_command
def repartition(call: Invocation, roms: tuple[str, ...]) -> None:
    """Find the subdomains of the ROMs, and draw them."""
    from fsrom.stages.reporting_results import divided_roms

    names = call.study.rom_names(roms) if roms else divided_roms(call.study)
    call.show({"roms": {name: _partition(call.study, name) for name in names}}, _partitions_text)


@click.command()
@click.option(
    "--case",
    "cases",
    multiple=True,
    metavar="NAME|FILE",
    help="A built-in case or a case file. May be repeated. [default: case.yaml, else ms1]",
)
@click.option("--paper", is_flag=True, help="Report on the paper's cases, beside its tables.")
@click.option("--quick", is_flag=True, help="With --paper: small forms of the cases, in out/quick.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The folder of the artifacts; for several cases or --paper, the one above theirs. "
    "[default: out/CASE, or out]",
)
@click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="A.B=VALUE",
    help="Replace one key of every case. May be repeated.",
)
@json_option
@click.pass_obj
def report(
    petsc: str | None,
    cases: tuple[str, ...],
    paper: bool,
    quick: bool,
    out: Path | None,
    overrides: tuple[str, ...],
    as_json: bool,
) -> None:
    """Write one HTML file with the figures and tables of a case, or of several.

    Missing stages are run first. Beside report.html come report.md and the figures as PNG files.
    """
    if quick and not paper:
        raise click.UsageError("--quick is a form of the paper's cases. Add --paper.")
    sys.exit(
        run(
            lambda comm: _report(
                Invocation(comm, None, out, overrides, as_json, petsc or ""), cases, paper, quick
            )
        )
    )


def _partition(study: Study, name: str) -> dict[str, Any]:
    import numpy as np

    from fsrom.stages.partitions import KIND, make_partition
    from fsrom.stages.reporting import draw_partition
    from fsrom.store.reading import Artifact

    path = make_partition(study, name, announce=True)

    def describe() -> dict[str, Any]:
        tree = Artifact(path, KIND).tree(skip=("layout",))
        return {
            "file": str(path),
            "pictures": [str(picture) for picture in draw_partition(study, name)],
            "cells": np.bincount(tree["labels"], minlength=tree["count"]).tolist(),
            "labels": tree["labels"].tolist(),
        }

    return study.comm.on_root(describe)


def _partitions_text(result: dict[str, Any]) -> str:
    rows = [["ROM", "cells", "files"]]
    for name, rom in result["roms"].items():
        rows += [[name, text.modes_text(rom["cells"]), rom["file"]], *(["", "", p] for p in rom["pictures"])]
    return text.table(rows, left=3) if result["roms"] else "No ROM of this case has subdomains."


def _report(call: Invocation, cases: tuple[str, ...], paper: bool, quick: bool) -> None:
    from fsrom.stages.reporting import make_report

    warnings = [QUICK_WARNING] * quick
    if call.overrides:
        advice = " The figures may not be comparable with the paper's." * paper
        warnings.append(f"Changed on the command line: {'; '.join(call.overrides)}.{advice}")
    if paper:
        folder = call.out or paper_folder(quick)
        studies = [_paper_study(call, name, folder, quick) for name in dict.fromkeys(cases or EXPERIMENTS)]
    elif len(cases) > 1:
        folder = call.out or Path("out")
        studies = _side_by_side([replace(call, case=case).study for case in dict.fromkeys(cases)], folder)
    else:
        studies = [replace(call, case=cases[0] if cases else None).study]
        folder = studies[0].folder
    if any(study.case.spec.viscosity for study in studies):
        require("gnn", "torch")
    call.show(
        make_report(studies, folder, paper, warnings), lambda files: text.table(list(files.items()), left=2)
    )


def _paper_study(call: Invocation, name: str, folder: Path, quick: bool) -> Study:
    if name not in EXPERIMENTS:
        raise InputError(
            f"--case {name}: this is not one of the paper's cases, so leave out --paper. "
            + suggestion(name, EXPERIMENTS)
        )
    experiment = EXPERIMENTS[name]
    overrides = experiment.quick * quick + call.overrides
    return replace(call, case=name, out=folder / experiment.folder, overrides=overrides).study


def _side_by_side(studies: list[Study], folder: Path) -> list[Study]:
    names = [study.case.name for study in studies]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(
            f"--case: two cases are called {name}, and would share {folder / name}. Rename one file."
        )
    return [replace(study, folder=folder / study.case.name) for study in studies]
