"""What the commands share: their options, the study that these name, and the printing of results."""

from __future__ import annotations

import functools
import json
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fsrom.cli.launch import run

if TYPE_CHECKING:
    from fsrom.parallel import Comm
    from fsrom.progress import Reporter
    from fsrom.stages.study import Study

roms_option = click.option(
    "--rom", "roms", multiple=True, metavar="NAME", help="Only this ROM. May be repeated."
)
param_option = click.option(
    "--param",
    "assignments",
    multiple=True,
    metavar="NAME=VALUE",
    help="A parameter's value. May be repeated.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


@dataclass(frozen=True)
class Invocation:
    """One run of a command, on one of its ranks."""

    comm: Comm
    case: str | None
    out: Path | None
    overrides: tuple[str, ...]
    as_json: bool
    petsc_options: str

    @functools.cached_property
    def reporter(self) -> Reporter:
        from fsrom.cli.console import ConsoleReporter

        return ConsoleReporter(self.comm)

    @functools.cached_property
    def study(self) -> Study:
        from fsrom.case.reading import load_case_file
        from fsrom.stages.study import Study

        name = self.case or ("case.yaml" if Path("case.yaml").exists() else "ms1")
        if self.case is None:
            self.reporter.notice(f"No --case is given: using {name}.")
        case = load_case_file(name, self.overrides)
        return Study(case, self.out or Path("out") / case.name, self.comm, self.reporter, self.petsc_options)

    def show(self, result: dict[str, Any], text: Callable[[dict[str, Any]], str]) -> None:
        if self.comm.rank == 0:
            print(json.dumps(_finite(result)) if self.as_json else text(result))


def case_command(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of a case, and run it on all ranks with an Invocation first."""

    @click.option(
        "--case", metavar="NAME|FILE", help="A built-in case or a case file. [default: case.yaml, else ms1]"
    )
    @click.option(
        "--out",
        type=click.Path(path_type=Path),
        metavar="DIR",
        help="The folder of the artifacts. [default: out/CASE]",
    )
    @click.option(
        "--set",
        "overrides",
        multiple=True,
        metavar="A.B=VALUE",
        help="Replace one key of the case. May be repeated.",
    )
    @json_option
    @click.pass_obj
    @functools.wraps(function)
    def command(
        petsc: str | None,
        case: str | None,
        out: Path | None,
        overrides: tuple[str, ...],
        as_json: bool,
        **own: Any,
    ) -> None:
        sys.exit(
            run(lambda comm: function(Invocation(comm, case, out, overrides, as_json, petsc or ""), **own))
        )

    return command


def stage_command(function: Callable[..., None]) -> Callable[..., None]:
    """A `case_command` that keeps other runs out of its folder, from the first artifact to the last."""

    @functools.wraps(function)
    def alone(call: Invocation, **own: Any) -> None:
        from fsrom.store.locking import locked

        with locked(call.study.folder, call.comm, call.reporter):
            function(call, **own)

    return case_command(alone)


def _finite(value: Any) -> Any:
    """JSON has no infinity, so a bound that says nothing becomes null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
