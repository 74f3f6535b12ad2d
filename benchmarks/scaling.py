"""How the offline steps grow with the mesh and shrink with the ranks. Each rank has one thread."""

import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

from benchmarks import online
from benchmarks.measuring import Row, Settings, apart, require_agreement, seconds, study_of

if TYPE_CHECKING:
    from fsrom.parallel import Comm

SECTIONS = 8  # of the usual torus, with five cells each
SNAPSHOTS, MODES = 20, 12


def _torus(factor: int, settings: Settings) -> list[str]:
    return [f"mesh.cells=[{factor * SECTIONS}]"] + ["degree=1"] * settings.quick


def mesh_size(settings: Settings) -> Iterator[Row]:
    """MS2 with 10 times the cells. Memory is the most that a step allocates."""
    usual, large = (
        apart(offline, _torus(k, settings), 2 * settings.repeats - 1, True, threads=1) for k in (1, 10)
    )
    for kind, unit in (("time", "s"), ("memory", "B")):
        for step, value in large[kind].items():
            yield Row(
                f"{kind} of {step}, 10 times the cells",
                value,
                "usual mesh",
                usual[kind][step],
                unit,
                at_most=12,
            )
    paths = [
        online.build(settings.folder / folder, online.OVERRIDES + overrides)
        for folder, overrides in (
            ("online", ["degree=1"] * settings.quick),
            ("online-large", [*_torus(10, settings), f"samples.count={SNAPSHOTS}", "samples.train_every=1"]),
        )
    ]
    usual, large = apart(online_seconds, paths)
    note = "unchanged, but for the noise of the clock"
    yield Row(
        "online solve and bound, 10 times the cells", large, "usual mesh", usual, at_most=1.2, note=note
    )


def ranks(settings: Settings) -> Iterator[Row]:
    """MS2 with 20 times the cells. Two unconnected halves, run at once, show what the machine allows."""
    one, two = (
        apart(offline, _torus(20, settings), settings.repeats, False, ranks=n, threads=1) for n in (1, 2)
    )
    halves = apart(offline, _torus(10, settings), settings.repeats, False, True, ranks=2, threads=1)
    agreement = require_agreement("projected matrices", abs(two["check"] / one["check"] - 1), 1e-9)
    for step in ("assembly", "POD", "projection"):
        note = f"two unconnected halves reach {one['time'][step] / halves['time'][step]:.2f}; {agreement}"
        yield Row(f"{step}, 2 ranks", two["time"][step], "1 rank", one["time"][step], at_least=1.7, note=note)


def offline(
    comm: "Comm", overrides: list[str], repeats: int, with_memory: bool, unconnected: bool = False
) -> dict[str, Any]:
    from fsrom.parallel import SERIAL

    times: dict[str, list[float]] = {}
    peaks: dict[str, int] = {}

    def timed(step: str, work: Callable[[], object]) -> None:
        times.setdefault(step, []).append(seconds(work, comm))

    def traced(step: str, work: Callable[[], object]) -> None:
        tracemalloc.start()
        work()
        peaks[step] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()

    for measure in [timed] * repeats + [traced] * with_memory:
        check = _offline_steps(SERIAL if unconnected else comm, overrides, measure)
    return {"time": {step: median(found) for step, found in times.items()}, "memory": peaks, "check": check}


def _offline_steps(
    comm: "Comm", overrides: list[str], measure: Callable[[str, Callable[[], Any]], None]
) -> float:
    """Run the steps on made-up snapshots, whose values do not affect the cost. Return a checksum."""
    import numpy as np

    from fsrom.rom import indicators
    from fsrom.rom.pod import Pod

    full = study_of(online.CASE, overrides, Path("unused"), comm).full
    made: list[Any] = []  # the basis, then the projected matrices
    full.statement  # noqa: B018
    measure("assembly", lambda: (full.problem.operator, full.problem.load))
    problem, space = full.problem, full.problem.space
    snapshots = np.cos(np.outer(space.noise(), np.arange(1, 4 * SNAPSHOTS, 4)))
    labels, cells = np.zeros(len(space.cell_sizes), int), problem.assembler.fluxes.form.cells
    mass, factors = problem.mass, problem.scales
    measure("POD", lambda: made.append(Pod.of(mass, factors, labels, 1, snapshots, 0).basis([MODES])))
    measure("projection", lambda: made.append([made[0].project(term) for term in problem.operator.terms]))
    kinds = indicators.variance, indicators.grassmannian
    measure("indicators", lambda: [indicator(space, cells, snapshots) for indicator in kinds])
    return float(sum(abs(matrix).sum() for matrix in made[1]))


def online_seconds(_: "Comm", paths: list[str]) -> list[float]:
    from functools import partial

    import numpy as np

    from fsrom import load_rom

    calls = [partial(load_rom(path).bound, np.ones(4)) for path in paths]
    return np.median([[online.seconds_per_call(call) for call in calls] for _ in range(3)], axis=0).tolist()
