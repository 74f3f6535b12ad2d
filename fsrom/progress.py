"""How the layers report on long work without knowing about terminals."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Reporter:
    """Receives notices and progress, and drops them. The commands use one that prints."""

    def notice(self, message: str) -> None:
        """Tell the user something that is not a result."""

    @contextmanager
    def task(self, title: str, total: int) -> Iterator[Callable[[int], None]]:
        """Yield a function to call with the number of steps just done."""
        yield lambda steps: None


QUIET = Reporter()
