"""One run at a time in an output folder."""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fsrom.errors import InputError
from fsrom.parallel import SERIAL, Comm
from fsrom.progress import QUIET, Reporter

_held: set[str] = set()


@contextmanager
def locked(folder: Path | str, comm: Comm = SERIAL, reporter: Reporter = QUIET) -> Iterator[None]:
    """Make `folder` and keep other runs out of it, waiting for one that is there. Collective, re-entrant.

    The system frees the lock when the process ends, however it ends.
    """
    with ExitStack() as on_exit:
        comm.on_root(lambda: _acquire(Path(folder), reporter, on_exit))
        yield


def _acquire(folder: Path, reporter: Reporter, on_exit: ExitStack) -> None:
    identity = os.path.realpath(folder)
    if identity in _held:
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        lock = on_exit.enter_context((folder / ".lock").open("a"))
    except OSError as error:
        cause = "It is a file" if folder.is_file() else error.strerror
        raise InputError(
            f"{folder}: cannot be used as the output folder: {cause}.\nChoose another with `--out DIR`."
        ) from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        reporter.notice(f"Waiting for another run that works in {folder}.")
        fcntl.flock(lock, fcntl.LOCK_EX)
    except OSError:
        reporter.notice(f"The file system of {folder} has no locks: start no second run there.")
    _held.add(identity)
    on_exit.callback(_held.discard, identity)
