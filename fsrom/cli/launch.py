"""Run a command on one rank or many, and turn any failure into one message and an exit status."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple

from fsrom.cli.world import detect_launch, join_world
from fsrom.errors import FsromError, InputError

if TYPE_CHECKING:
    from fsrom.parallel import Comm

GRACE_SECONDS = 2.0  # how long a failed rank waits for the others to end before it stops the job


class Failure(NamedTuple):
    status: int
    message: str


def run(command: Callable[[Comm], None]) -> int:
    """Call `command` with the communicator of this run, and return the exit status.

    Call it before numpy is imported. If some ranks fail while others go on, it aborts the job.
    """
    launch = detect_launch()
    try:
        world = join_world(launch)
    except InputError as error:
        # The ranks cannot talk. If another one failed first, the launcher could kill rank 0 before it speaks.
        if launch is not None and launch.rank > 0:
            return 0
        return _report(_describe(error))

    # A communicator of its own, so that news of a failure never meets the command's messages.
    ranks = None if world is None else world.Dup()
    failure = _attempt(command, world)
    if ranks is not None:
        return _finish_together(ranks, failure)
    return _report(failure) if failure else 0


def require(extra: str, *modules: str) -> None:
    """Raise an InputError that tells how to install `extra`, if one of its `modules` is missing."""
    if missing := [module for module in modules if find_spec(module) is None]:
        raise InputError(
            f"This command needs the `{extra}` extra, and cannot find {', '.join(missing)}.\n"
            f'Install it in the fsrom checkout: pip install ".[{extra}]"'
        )


def _attempt(command: Callable[[Comm], None], world: Any) -> Failure | None:
    try:
        from fsrom.parallel import SERIAL, Comm

        command(SERIAL if world is None else Comm(world))
        sys.stdout.flush()
    except BaseException as error:
        if isinstance(error, OSError):
            _drop_unwritable_output()
        failure = _describe(error)
        return failure if failure.status else None
    return None


def _describe(error: BaseException) -> Failure:
    match error:
        case FsromError():
            return Failure(error.status, str(error))
        case SystemExit(code=int() | None):
            return Failure(int(error.code or 0), "")
        case KeyboardInterrupt():
            return Failure(130, "Interrupted. Finished work is kept: run the command again to continue.")
        case MemoryError():
            return Failure(1, "Out of memory. Use a coarser mesh, a lower degree, or ranks on more machines.")
        case BrokenPipeError():
            return Failure(141, "Stopped: the program that read the output has closed it.")
        case OSError():
            return Failure(1, f"{error.filename or 'System error'}: {error.strerror or error}.")
    import traceback

    return Failure(1, "".join(traceback.format_exception(error)).rstrip())


def _drop_unwritable_output() -> None:
    """Keep Python from failing once more when it flushes standard output at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _report(failure: Failure) -> int:
    if failure.message:
        with suppress(OSError):
            sys.stderr.write(failure.message + "\n")
            sys.stderr.flush()
    return failure.status


def _finish_together(ranks: Any, failure: Failure | None) -> int:
    """Wait for all ranks to end, and report the first failure among them once."""
    everyone_ended = ranks.Ibarrier()
    if failure is None:
        everyone_ended.Wait()
    elif not _happens_within(GRACE_SECONDS, everyone_ended.Test):
        _abort(ranks, failure)
    first = next((found for found in ranks.allgather(failure) if found), None)
    if first is None:
        return 0
    if ranks.rank == 0:
        _report(first)
    ranks.Barrier()  # the launcher kills all ranks as soon as one exits with an error
    return first.status


def _abort(ranks: Any, failure: Failure) -> None:
    """End a job whose other ranks are busy or wait for this one. Of several failed ranks, one speaks."""
    outranked = _happens_within(0.05, ranks.Iprobe)  # another rank has claimed the word already
    if not outranked:
        for other in set(range(ranks.size)) - {ranks.rank}:
            ranks.Isend(b"", other).Free()
        outranked = _happens_within(0.3, lambda: any(ranks.Iprobe(lower) for lower in range(ranks.rank)))
    if outranked:
        time.sleep(10 * GRACE_SECONDS)  # the speaker ends the job long before this
    ranks.Abort(_report(failure))


def _happens_within(seconds: float, event: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not event():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True
