"""Clocks, child processes and rows of results.

Each measurement runs in a fresh process, so that no library's threads or memory disturb another's.
"""

import json
import os
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

from fsrom.cli.world import THREAD_LIMITS, detect_launch, join_world

if TYPE_CHECKING:
    from fsrom.parallel import Comm
    from fsrom.stages.study import Study

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
FSROM = Path(sys.executable).with_name("fsrom")
OPEN_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


class Failed(Exception):
    """A program failed, or two answers differ, so that a time would mean nothing."""


@dataclass(frozen=True)
class Settings:
    folder: Path
    quick: bool

    @property
    def repeats(self) -> int:
        return 1 if self.quick else 3


@dataclass(frozen=True)
class Row:
    """`ours` should be `at_least` times smaller than `theirs`, or `at_most` that many times as large."""

    work: str
    ours: float
    against: str = ""
    theirs: float | None = None
    unit: str = "s"
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    @property
    def ratio(self) -> float | None:
        if self.theirs is None:
            return None
        return self.ours / self.theirs if self.at_most else self.theirs / self.ours

    @property
    def met(self) -> bool | None:
        if self.ratio is None or not (self.at_least or self.at_most):
            return None
        return (self.at_least or 0) <= self.ratio <= (self.at_most or float("inf"))


def require_agreement(what: str, difference: float, tolerance: float) -> str:
    """Return a note on the relative difference of two answers, unless it is too large."""
    if not difference <= tolerance:
        raise Failed(f"{what}: the answers differ by {difference:.1e}, more than {tolerance:g}.")
    return f"answers agree to {difference:.0e}"


def seconds(work: Callable[[], object], comm: "Comm | None" = None) -> float:
    """Time one call. With `comm`, the ranks start together and the slowest counts."""
    if comm:
        comm.allgather(None)
    start = time.perf_counter()
    work()
    elapsed = time.perf_counter() - start
    return float(comm.max(elapsed)) if comm else elapsed


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    return median(seconds(work) for _ in range(repeats))


def peak_bytes() -> int:
    """Return the most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def study_of(case: str, overrides: Sequence[str], folder: str | Path, comm: "Comm | None" = None) -> "Study":
    from fsrom.case.reading import load_case_file
    from fsrom.parallel import SERIAL
    from fsrom.stages.study import Study

    return Study(load_case_file(case, overrides), Path(folder), comm or SERIAL)


def execute(*words: object, ranks: int = 1, threads: int | None = None) -> str:
    """Run a program, under mpiexec if `ranks` is above 1, and return its output."""
    mpiexec = shutil.which("mpiexec", path=FSROM.parent) or "mpiexec"
    command = [str(word) for word in (*([mpiexec, "-n", ranks] if ranks > 1 else []), *words)]
    limits = dict.fromkeys(THREAD_LIMITS, str(threads)) if threads else {}
    run = subprocess.run(
        command,
        env=OPEN_MPI_SETTINGS | os.environ | limits,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if run.returncode:
        raise Failed(f"`{' '.join(command)}` ended with status {run.returncode}:\n{run.stderr[-3000:]}")
    return run.stdout


def apart(function: Callable[..., Any], *arguments: Any, ranks: int = 1, threads: int | None = None) -> Any:
    """Return `function(comm, *arguments)` from new processes. Arguments and result travel as JSON."""
    call = function.__module__, function.__name__, json.dumps(arguments, default=str)
    output = execute(sys.executable, "-m", __name__, *call, ranks=ranks, threads=threads)
    return json.loads(output.splitlines()[-1])


def _serve(module: str, function: str, arguments: str) -> None:
    world = join_world(detect_launch())  # before NumPy is loaded
    from fsrom.parallel import Comm

    comm = Comm(world)
    result = getattr(import_module(module), function)(comm, *json.loads(arguments))
    if comm.rank == 0:
        print("\n" + json.dumps(result))


if __name__ == "__main__":
    _serve(*sys.argv[1:])
