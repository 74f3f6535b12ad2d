"""The online model against pyMOR, and the start of the commands against that of Python."""

import json
import sys
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

from benchmarks.measuring import (
    FSROM,
    Row,
    Settings,
    apart,
    execute,
    median_seconds,
    require_agreement,
    seconds,
    study_of,
)

if TYPE_CHECKING:
    from fsrom.parallel import Comm

CASE, ROM = "ms2", "twelve"
OVERRIDES = [f"roms.{ROM}={json.dumps({'modes': 12})}"]
BATCH, PEER_BATCH = 100_000, 5_000


def build(folder: Path, overrides: list[str]) -> Path:
    """Return the file of the model with 12 modes."""
    execute(
        FSROM, "build-rom", "--case", CASE, "--rom", ROM, "--out", folder, *(f"--set={o}" for o in overrides)
    )
    return folder / f"rom-{ROM}.h5"


def seconds_per_call(work: Callable[[], object]) -> float:
    """Return the median over 15 rounds of about 30 ms each."""
    calls = max(1, round(0.03 * 20 / timeit.timeit(work, number=20)))
    return median(timeit.repeat(work, number=calls, repeat=15)) / calls


def online(settings: Settings) -> Iterator[Row]:
    folder, overrides = settings.folder / "online", OVERRIDES + ["degree=1"] * settings.quick
    times = apart(online_times, build(folder, overrides), overrides)
    note = require_agreement("reduced solutions", times["difference"], 1e-9)
    yield Row("one online solve", times["solve"], "pyMOR", times["their solve"], at_least=30, note=note)
    yield Row("one online solve", times["solve"], "a product and LAPACK", times["bare"], at_most=2)
    yield Row("the same with its bound", times["bound"], "pyMOR", times["their bound"], at_least=20)
    note = f"pyMOR has no batches: scaled from {PEER_BATCH:,}"
    yield Row(
        f"{BATCH:,} online solves", times["batch"], "pyMOR", times["their batch"], at_least=100, note=note
    )


def online_times(_: "Comm", path: str, overrides: list[str]) -> dict[str, float]:
    """Both models have the same basis, and get their parameters in the form that they take fastest."""
    import numpy as np
    from scipy.linalg.lapack import dgesv

    from benchmarks.pymor_peer import reduce
    from fsrom import load_rom
    from fsrom.stages.exporting_operators import gather_operators
    from fsrom.stages.roms import read_basis

    study, ours = study_of(CASE, overrides, Path(path).parent), load_rom(path)
    operators, names = gather_operators(study), list(ours.parameters)
    modes = study.full.problem.physical(read_basis(study, Path(path)).modes)
    theirs = reduce(operators, modes, names)
    lower, upper = np.array(list(ours.parameters.values())).T
    points = np.random.default_rng(0).uniform(lower, upper, (BATCH, len(names)))
    parsed = [theirs.parameters.parse(dict(zip(names, point, strict=True))) for point in points[:PEER_BATCH]]
    point, mu = points[0], parsed[0]

    size = modes.shape[1]
    stacked = np.array([(modes.T @ (matrix @ modes)).ravel("F") for matrix in operators.matrices])
    theta, load = operators.matrix_weights(point), modes.T @ (operators.loads @ operators.load_weights(point))

    def bare() -> Any:
        return dgesv((theta @ stacked).reshape(size, size).T, load, overwrite_a=True)[2]

    answers = np.array([ours.solve(point), ours.solve(points)[0], bare()])
    expected = theirs.solve(mu).to_numpy().ravel()
    return {
        "difference": np.abs(answers - expected).max() / np.abs(expected).max(),
        "solve": seconds_per_call(lambda: ours.solve(point)),
        "their solve": seconds_per_call(lambda: theirs.solve(mu)),
        "bare": seconds_per_call(bare),
        "bound": seconds_per_call(lambda: ours.bound(point)),
        "their bound": seconds_per_call(
            lambda: theirs.compute(solution=True, solution_error_estimate=True, mu=mu)
        ),
        "batch": median_seconds(lambda: ours.solve(points), 5),
        "their batch": seconds(lambda: [theirs.solve(mu) for mu in parsed]) * BATCH / PEER_BATCH,
    }


def startup(settings: Settings) -> Iterator[Row]:
    path = build(settings.folder / "online", OVERRIDES + ["degree=1"] * settings.quick)
    values = [f"--param={name}=1" for name in ("mu1", "sigma1", "mu2", "sigma2")]
    commands = [
        (sys.executable, "-c", "import numpy, h5py"),
        (FSROM, "--help"),
        (FSROM, "predict", "--rom", path, *values),
    ]
    rounds = [[seconds(lambda: execute(*words)) for words in commands] for _ in range(3 * settings.repeats)]  # noqa: B023
    imports, helping, predicting = map(median, zip(*rounds, strict=True))
    yield Row("`fsrom --help`", helping, "importing NumPy and h5py", imports, at_most=1)
    yield Row("`fsrom predict`", predicting, "importing NumPy and h5py", imports, at_most=3)
