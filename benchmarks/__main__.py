"""Run the benchmarks, and print a Markdown table of each."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from pathlib import Path

import click

from benchmarks import full_order, krylov, online, scaling
from benchmarks.measuring import CORES, Failed, Row, Settings, execute

PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, ""), (1e-3, "m"), (1e-6, "µ"))
VERDICTS = {True: "met", False: "MISSED", None: ""}


def layers(_: Settings) -> Iterator[Row]:
    """The graph layers have no target here, and print a table of their own."""
    print(execute(sys.executable, "-m", "benchmarks.layers"))
    return iter(())


USUAL: dict[str, Callable[[Settings], Iterable[Row]]] = {
    "assembly": full_order.assembly,
    "snapshots": full_order.snapshots,
    "online": online.online,
    "startup": online.startup,
    "mesh-size": scaling.mesh_size,
    "ranks": scaling.ranks,
    "krylov": krylov.krylov,
}
BENCHMARKS = USUAL | {"layers": layers}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(BENCHMARKS)))
@click.option("--quick", is_flag=True, help="Rehearse on small problems, whose times say nothing.")
@click.option("--again", is_flag=True, help="Measure anew what an earlier run has measured.")
@click.option("--out", type=click.Path(path_type=Path), default="out/benchmarks", show_default=True)
def main(names: tuple[str, ...], quick: bool, again: bool, out: Path) -> None:
    """Measure fsrom beside NGSolve and pyMOR: all but `layers`, unless some are named.

    Results are kept, so that an interrupted run goes on. The status is 1 if a program fails or answers
    differ; a missed target is only reported.
    """
    settings, failures = Settings(out / ("quick" if quick else "full"), quick), 0
    settings.folder.mkdir(parents=True, exist_ok=True)
    os.environ.setdefault("FSROM_SHARED", str(out / "shared"))
    print(f"{CORES} cores." + " A rehearsal: the targets are for the full sizes." * quick)
    for name in names or USUAL:
        path = settings.folder / f"{name}.json"
        kept = path.exists() and not again
        print(f"\n## {name}" + " (from an earlier run; --again measures anew)" * kept + "\n", flush=True)
        try:
            rows = _print(_read(path) if kept else BENCHMARKS[name](settings))
        except Failed as failure:
            print(failure, file=sys.stderr)
            failures += 1
            continue
        if rows:
            path.write_text(json.dumps([asdict(row) for row in rows], indent=1))
    sys.exit(bool(failures))


def _read(path: Path) -> list[Row]:
    return [Row(**row) for row in json.loads(path.read_text())]


def _print(rows: Iterable[Row]) -> list[Row]:
    """Print each row as soon as it is measured."""
    done: list[Row] = []
    for row in rows:
        if not done:
            print("| work | fsrom | against | theirs | ratio | target | | notes |\n" + "|---" * 8 + "|")
        ratio = "" if row.ratio is None else f"{row.ratio:.3g}"
        target = f"≥ {row.at_least:g}" if row.at_least else f"≤ {row.at_most:g}" if row.at_most else ""
        ours, theirs = (_quantity(value, row.unit) for value in (row.ours, row.theirs))
        cells = row.work, ours, row.against, theirs, ratio, target, VERDICTS[row.met], row.note
        print(f"| {' | '.join(cells)} |", flush=True)
        done.append(row)
    return done


def _quantity(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    size, prefix = next((pair for pair in PREFIXES if value >= 0.9995 * pair[0]), PREFIXES[-1])
    return f"{value / size:.3g} {prefix}{unit}"


if __name__ == "__main__":
    main()
