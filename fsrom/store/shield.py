"""The file under h5py while it writes."""

import io
import signal
import threading
from typing import Any, Self


class ShieldedFile(io.FileIO):
    """A file that holds back write errors and Ctrl-C until `check` is called.

    h5py loses an exception that is raised inside its callbacks, or fails to close the file.
    """

    failure: BaseException | None = None

    def __enter__(self) -> Self:
        self._holds_interrupts = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._holds_interrupts:
            signal.signal(signal.SIGINT, lambda *_: setattr(self, "failure", KeyboardInterrupt()))
        return self

    def __exit__(self, kind: Any, *details: Any) -> None:
        if self._holds_interrupts:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        self.close()
        if kind is None:
            self.check()

    def write(self, data: Any) -> int:
        remaining = memoryview(data)
        try:
            while remaining and self.failure is None:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self.failure = error.with_traceback(None)
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error.with_traceback(None)
            return 0

    def check(self) -> None:
        if self.failure is not None:
            raise self.failure
