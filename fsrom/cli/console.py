"""Notices and progress on standard error: bars on a terminal, a few plain lines elsewhere."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from fsrom.progress import Reporter

if TYPE_CHECKING:
    from rich.progress import Progress

    from fsrom.parallel import Comm

FIRST_LINE_SECONDS = 5.0
LONGEST_PAUSE_SECONDS = 60.0


class ConsoleReporter(Reporter):
    """Prints on rank 0, and is silent on the others. No method is collective."""

    def __init__(self, comm: Comm) -> None:
        self._speaks = comm.rank == 0
        self._bars: Progress | None = None

    def notice(self, message: str) -> None:
        if self._bars is not None:
            self._bars.console.out(message, highlight=False)
        elif self._speaks:
            print(message, file=sys.stderr, flush=True)

    @contextmanager
    def task(self, title: str, total: int) -> Iterator[Callable[[int], None]]:
        on_terminal = self._speaks and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        with (self._bar if on_terminal else self._lines)(title, total) as advance:
            yield advance

    @contextmanager
    def _bar(self, title: str, total: int) -> Iterator[Callable[[int], None]]:
        if self._bars is None:
            self._bars = _new_display()
            self._bars.start()
        bars = self._bars
        bar = bars.add_task(title, total=total)
        try:
            yield lambda steps: bars.advance(bar, steps)
        finally:
            bars.remove_task(bar)
            if not bars.tasks:
                bars.stop()
                self._bars = None

    @contextmanager
    def _lines(self, title: str, total: int) -> Iterator[Callable[[int], None]]:
        """Say nothing of short work, and less and less often how long work is going."""
        start = time.monotonic()
        done, due = 0, FIRST_LINE_SECONDS

        def advance(steps: int) -> None:
            nonlocal done, due
            done += steps
            elapsed = time.monotonic() - start
            if elapsed >= (FIRST_LINE_SECONDS if steps and done == total else due):
                self.notice(f"{title}: {done}/{total} after {elapsed:.0f} s")
                due = elapsed + min(elapsed, LONGEST_PAUSE_SECONDS)

        yield advance


def _new_display() -> Progress:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, markup=False, emoji=False),
        transient=True,
        refresh_per_second=5,
        redirect_stdout=sys.stdout.isatty(),  # results bound for a file or a pipe must get there
    )
