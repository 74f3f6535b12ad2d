"""The two kinds of failure that a user sees, as one message and no traceback."""

from collections.abc import Iterable


class FsromError(Exception):
    """A failure whose message gives the place, the cause and the remedy."""

    status = 1


class InputError(FsromError):
    """A case, a mesh, a table or an option is wrong."""

    status = 2


class RunError(FsromError):
    """The input was accepted, but the computation failed."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the closest known name, or lists them all."""
    from difflib import get_close_matches

    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    close = get_close_matches(name.lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean `{by_lower_case[close[0]]}`?"
    return f"Known names: {', '.join(names)}." if names else "None is defined."
