"""The Krylov solver on Maxwell's equations in a cube, up to 2 million unknowns."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchmarks.measuring import Failed, Row, Settings, apart, peak_bytes, require_agreement, study_of

if TYPE_CHECKING:
    from fsrom.parallel import Comm

RANKS = (1, 2, 4)
LARGEST_MEMORY = 12e9
LEAST_ORDER = 2.5  # of the error against the exact solution, where degree 2 should give about 3


def krylov(settings: Settings) -> Iterator[Row]:
    """The largest mesh is solved as a user would, on two ranks and with `solver.method: auto`."""
    *sides, largest = (2, 4, 6) if settings.quick else (4, 8, 16, 24)
    for side in sides:
        runs = [apart(solve, side, "krylov", ranks=ranks) for ranks in RANKS]
        require_agreement(
            f"{side}³ cells", max(abs(run["error"] / runs[0]["error"] - 1) for run in runs), 1e-6
        )
        yield from (_iterations(run) for run in runs)
    one, four = runs[0], runs[-1]
    work = f"peak memory of a rank of 4, {one['unknowns']:,} unknowns"
    yield Row(work, max(four["bytes"]), "1 rank", max(one["bytes"]), "B", at_most=0.4)

    run = apart(solve, largest, "krylov" if settings.quick else "auto", ranks=2)
    if not run["error"] <= one["error"] * (sides[-1] / largest) ** LEAST_ORDER:
        raise Failed(
            f"The error falls from {one['error']:.2e} only to {run['error']:.2e} on the largest mesh."
        )
    yield _iterations(run)
    work = f"peak memory of both ranks, {run['unknowns']:,} unknowns"
    yield Row(work, sum(run["bytes"]), "the limit", LARGEST_MEMORY, "B", at_most=1)


def _iterations(run: dict[str, Any]) -> Row:
    note = (
        f"assembly {run['assembly']:.1f} s, solver {run['solver']:.1f} s, {sum(run['bytes']) / 1e9:.2f} GB, "
        f"residual {run['residual']:.0e}, error of E {run['error']:.2e}"
    )
    work = f"Krylov, {run['unknowns']:,} unknowns, {len(run['bytes'])} rank" + "s" * (len(run["bytes"]) > 1)
    return Row(work, run["iterations"], unit="iterations", note=note)


def solve(comm: "Comm", side: int, method: str) -> dict[str, Any]:
    overrides = [f"mesh.cells={[side] * 3}", f"solver.method={method}"]
    full = study_of("maxwell-box", overrides, Path("unused"), comm).full
    start = time.perf_counter()
    problem, centre = full.problem, full.problem.parameters.centre
    problem.operator, problem.load  # noqa: B018
    assembled = time.perf_counter()
    solutions = full.solver.solve(centre[None], alone=True)
    return {
        "unknowns": problem.space.total,
        "assembly": assembled - start,
        "solver": time.perf_counter() - assembled,
        "iterations": sum(full.solver.central_inverse.iterations),  # type: ignore[attr-defined]
        "residual": solutions.residuals[0],
        "error": problem.errors(centre, solutions.values[:, 0])["E"],
        "bytes": comm.allgather(peak_bytes()),
    }
