"""The commands that write files for people and for other programs: `init` and `export`."""

import shlex
import sys
from pathlib import Path
from typing import Any

import click

from fsrom.cli.launch import run
from fsrom.cli.options import Invocation, json_option, param_option, stage_command
from fsrom.errors import InputError
from fsrom.report import text

PICTURES = ("solutions", "errors", "modes", "subdomains")


@click.command()
@click.argument("target", required=False, type=click.Path(path_type=Path), metavar="[FILE|DIR]")
@click.option("--mesh", type=click.Path(path_type=Path), metavar="FILE", help="Fill in this mesh's groups.")
@click.option("--system", metavar="NAME", help="adr, elasticity or maxwell. [default: adr]")
@click.option("--example", metavar="NAME", help="Copy heat-sink or bracket, with its mesh, instead.")
@click.option("--schema/--no-schema", default=True, help="Write case.schema.json too, for editors.")
@json_option
def init(
    target: Path | None,
    mesh: Path | None,
    system: str | None,
    example: str | None,
    schema: bool,
    as_json: bool,
) -> None:
    """Write a commented case to start from, by default case.yaml. No file is ever replaced."""

    def write() -> list[Path]:
        from fsrom.stages.initialising import copy_example, new_case

        path = target or Path()
        is_file = path.suffix in (".yaml", ".yml")
        if not is_file and path.is_file():
            raise InputError(
                f"{path} is no folder, and no name for a case. If it is a mesh, write `--mesh {path}`."
            )
        if example is None:
            return new_case(path if is_file else path / "case.yaml", system or "adr", mesh, schema)
        if mesh or system or is_file:
            raise InputError(
                "--example copies a finished case. Give it no --mesh, no --system, and at most a folder."
            )
        return copy_example(example, path)

    def show(comm: Any) -> None:
        files = list(map(str, comm.on_root(write)))
        case = shlex.quote(files[0])
        Invocation(comm, None, None, (), as_json, "").show(
            {"files": files}, lambda _: f"Wrote {', '.join(files)}. Next: fsrom check --case {case}"
        )

    sys.exit(run(show))


@click.command()
@click.argument("subjects", nargs=-1, type=click.Choice([*PICTURES, "operators"]))
@click.option(
    "--rom", "roms", multiple=True, metavar="NAME", help="May be repeated. [default: the case's first]"
)
@click.option(
    "--sample", "samples", multiple=True, type=int, metavar="K", help="A sample, from 0. May be repeated."
)
@param_option
@click.option(
    "--to", type=click.Path(path_type=Path), metavar="DIR", help="Where to write. [default: out/CASE/export]"
)
@stage_command
def export(
    call: Invocation,
    subjects: tuple[str, ...],
    roms: tuple[str, ...],
    samples: tuple[int, ...],
    assignments: tuple[str, ...],
    to: Path | None,
) -> None:
    """Write fields for ParaView, or the operators for SciPy.

    \b
    solutions   the full-order fields, and derived ones such as the stress
    errors      a ROM's fields, and their differences from those
    modes       a ROM's basis
    subdomains  a ROM's subdomains, and the indicator that found them
    operators   the affine decomposition, explained in operators.json

    The default is the first four, or the solution alone if there are no parameters. Without --sample
    and --param, fields are taken at the centre of the ranges.
    """
    from fsrom.case.tables import parse_assignments
    from fsrom.stages.exporting import Export, chosen_points

    study = call.study
    subjects = subjects or (PICTURES if study.parameters.names or roms else PICTURES[:1])
    given, names = parse_assignments(assignments, study.parameters.names), study.rom_names(roms)
    has_points = not {"solutions", "errors"}.isdisjoint(subjects)
    if (given or samples) and not has_points:
        raise InputError(
            "--param and --sample go with `solutions` and `errors`. Add one of these, or drop them."
        )
    if set(subjects) <= {"solutions", "operators"}:
        if roms:
            raise InputError(
                "--rom goes with `errors`, `modes` and `subdomains`. `errors` has a ROM's solution."
            )
    elif len(names) > 1 and not roms:
        names = names[:1]
        call.reporter.notice(f"No --rom is given: using {names[0]}.")
    points = chosen_points(study, given, samples) if has_points else {}
    writer = Export(study, to or study.folder / "export", names, points)
    files = [entry for subject in dict.fromkeys(subjects) for entry in getattr(writer, subject)()]
    rows = [
        [
            entry["file"],
            ", ".join(f"{name}={value:.6g}" for name, value in entry.get("parameters", {}).items()),
        ]
        for entry in files
    ]
    call.show({"files": files}, lambda _: text.table(rows, left=2))
