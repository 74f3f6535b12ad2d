"""The commands about a case itself: `cases`, `check` and `solve`."""

import sys
from typing import Any

import click

from fsrom.cli.launch import run
from fsrom.cli.options import Invocation, case_command, json_option, param_option
from fsrom.report import text


@click.command("cases")
@json_option
def list_cases(as_json: bool) -> None:
    """List the built-in cases."""

    def show(comm: Any) -> None:
        from fsrom.case.reading import builtin_cases, load_case_file

        cases = {name: load_case_file(name).spec.description for name in builtin_cases()}
        Invocation(comm, None, None, (), as_json, "").show(
            {"cases": cases}, lambda _: text.table(list(cases.items()), left=2)
        )

    sys.exit(run(show))


@click.command()
@case_command
def check(call: Invocation) -> None:
    """Check a case, and print the derived system and its size."""
    from fsrom.stages.checking import describe_system

    call.show(describe_system(call.study), text.system_text)


@click.command()
@param_option
@case_command
def solve(call: Invocation, assignments: tuple[str, ...]) -> None:
    """Solve the full-order model once, and print its outputs."""
    from fsrom.case.tables import parse_assignments
    from fsrom.stages.solving import complete_point, solve_once

    point = complete_point(call.study, parse_assignments(assignments, call.study.parameters.names))
    call.show(solve_once(call.study, point)[1], text.solution_text)
