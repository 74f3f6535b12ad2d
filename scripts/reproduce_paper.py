"""Run every experiment of the paper, and write the report.

Each step is an `fsrom` command. The stages keep finished work, so a second run resumes the first.
"""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from fsrom.case.reading import load_case_file
from fsrom.stages.reporting_paper import EXPERIMENTS, paper_folder


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small forms of the cases: a few minutes")
    parser.add_argument(
        "--case", action="append", choices=list(EXPERIMENTS), help="only this; may be repeated"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: out, or out/quick")
    parser.add_argument("--ranks", type=int, default=min(2, os.cpu_count() or 1), help="default: %(default)s")
    options = parser.parse_args()
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if options.ranks < 1 or (options.ranks > 1 and mpiexec is None):
        parser.error("--ranks must be 1, or more if mpiexec is installed: see `make setup`")
    launcher = [str(mpiexec), "-n", str(options.ranks)] if options.ranks > 1 else []
    folder = options.out or paper_folder(options.quick)

    seconds = {}
    for title, arguments in steps(options.case or list(EXPERIMENTS), folder, options.quick):
        print(f"\n== fsrom {shlex.join(arguments)}", flush=True)
        start = time.monotonic()
        status = subprocess.call([*launcher, sys.executable, "-m", "fsrom", *arguments])
        seconds[title] = time.monotonic() - start
        if status:
            print(f"The step “{title}” failed. A second run continues from it.", file=sys.stderr)
            return status if status > 0 else 1
        print(f"== {title}: {clock(seconds[title])}", flush=True)
    print("\nMinutes and seconds of each step in this run")
    for title, spent in (*seconds.items(), ("total", sum(seconds.values()))):
        print(f"{title:24}{clock(spent):>8}")
    print(f"\nThe report is {folder / 'report.html'}")
    return 0


def steps(cases: Sequence[str], folder: Path, quick: bool) -> Iterator[tuple[str, list[str]]]:
    """Yield the title and the arguments of each command."""
    for case in cases:
        experiment = EXPERIMENTS[case]
        options = ["--case", case, "--out", str(folder / experiment.folder)]
        options += [word for override in experiment.quick * quick for word in ("--set", override)]
        # `run` alone would do all. Training is the long part, so it gets a time of its own.
        trains = load_case_file(case).spec.viscosity is not None
        for command in ("build-rom", "train-gnn", "run") if trains else ("run",):
            yield f"{case} {command}", [command, *options]
    chosen = [word for case in cases for word in ("--case", case)]
    yield "report", ["report", "--paper", *["--quick"] * quick, *chosen, "--out", str(folder)]


def clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds), 60))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)  # the interrupted command has said how to continue
