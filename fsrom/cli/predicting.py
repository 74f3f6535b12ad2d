"""The command `predict`. Given a file, it loads nothing but the reduced model."""

import sys
from pathlib import Path
from typing import Any

import click

from fsrom.cli.options import Invocation, case_command, param_option
from fsrom.errors import InputError

table_option = click.option(
    "--params",
    "table",
    metavar="FILE.csv",
    help="A table with a column for each parameter; - is standard input.",
)


@click.command()
@click.option(
    "--rom", metavar="NAME|FILE", help="A ROM of the case, or a ROM file. [default: the case's first]"
)
@param_option
@table_option
@case_command
def predict(call: Invocation, rom: str | None, assignments: tuple[str, ...], table: str | None) -> None:
    """Print outputs and error bounds from a reduced model, as CSV."""
    import numpy as np

    from fsrom.case.tables import write_table
    from fsrom.rom.surrogate import ReducedModel

    path = _rom_file(call, rom)
    if call.comm.rank > 0:
        return
    model = ReducedModel(path)
    points = read_points(call, model.parameters, assignments, table)
    columns = dict(zip(model.parameters, points.T, strict=True)) | model.predict(points)
    if not model.rigorous:
        call.reporter.notice(
            "The bounds of this model are estimates, not proved bounds. `fsrom check` says why."
        )
        columns["bound_is_estimate"] = np.ones(len(points))
    if call.as_json:
        call.show(
            {
                "columns": {name: column.tolist() for name, column in columns.items()},
                "rigorous": model.rigorous,
            },
            str,
        )
    else:
        write_table(sys.stdout, list(columns), list(columns.values()))


def read_points(
    call: Invocation, ranges: dict[str, tuple[float, float]], assignments: tuple[str, ...], table: str | None
) -> Any:
    """Return (samples, parameters) from the table, with `--param` for whole columns, and warn if outside."""
    import numpy as np

    from fsrom.case.tables import parse_assignments, read_table

    given: dict[str, Any] = dict(parse_assignments(assignments, list(ranges)))
    rest = [name for name in ranges if name not in given]
    if rest and table is None:
        raise InputError(
            f"No value is given for {', '.join(rest)}. Add `--param {rest[0]}=VALUE`, or `--params FILE.csv`."
        )
    if table is not None and not rest:
        raise InputError(
            f"--param sets every parameter, so nothing would be read from {table}. Drop one of the two."
        )
    rows = np.zeros((1, 0)) if table is None else read_table(table, rest)
    given |= dict(zip(rest, rows.T, strict=True))
    points = np.empty((len(rows), len(ranges)))
    for column, (name, (low, high)) in zip(points.T, ranges.items(), strict=True):
        column[:] = given[name]
        outside = (column < low) | (column > high)
        if outside.any():
            call.reporter.notice(
                f"Warning: {name} = {column[outside][0]:g} is outside the trained range [{low:g}, {high:g}], "
                f"in {outside.sum():,} of {len(column):,} row(s). The error may be large there."
            )
    return points


def _rom_file(call: Invocation, rom: str | None) -> Path:
    from fsrom.rom.surrogate import KIND
    from fsrom.store.reading import is_current

    if rom is not None and (
        rom.endswith(".h5") or (call.case is None and (Path(rom).is_file() or "/" in rom))
    ):
        if call.overrides:
            raise InputError(f"--set changes a case, and {rom} is a finished model. Drop it, or name a ROM.")
        return Path(rom)
    study = call.study
    name = study.rom_names((rom,) if rom else ())[0]
    if rom is None and len(study.roms) > 1:
        call.reporter.notice(f"No --rom is given: using {name}.")
    if is_current(study.path("rom", name), KIND, study.rom_fingerprint(name), call.comm):
        return study.path("rom", name)
    from fsrom.stages.roms import make_rom

    return make_rom(study, name)
