"""Files that appear whole or not at all."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fsrom.errors import RunError


@contextmanager
def atomic_path(path: Path | str) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and move it to `path` if the block succeeds.

    Missing folders are made. An OSError becomes a RunError. Not collective.
    """
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            yield Path(path)  # a pipe or a device must be written to, not replaced
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        _remove_leftovers(target)
        temporary = target.with_name(f".partial-{os.getpid()}-{target.name}")
        try:
            yield temporary
            _sync(temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
        with suppress(OSError):  # some network file systems cannot sync a folder
            _sync(target.parent)
    except OSError as error:
        raise RunError(
            f"{path}: cannot be written: {error.strerror or error}. Any earlier version is unchanged.\n"
            "Make room or choose another place, then run the command again."
        ) from error


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _remove_leftovers(target: Path) -> None:
    """Delete the temporary files of `target` whose writers were killed."""
    for leftover in target.parent.glob(f".partial-*-{glob.escape(target.name)}"):
        with suppress(OSError, ValueError, OverflowError):
            try:
                os.kill(int(leftover.name.split("-")[1]), 0)  # signal 0 only asks whether it lives
            except ProcessLookupError:
                leftover.unlink()
