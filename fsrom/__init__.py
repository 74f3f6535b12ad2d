"""Certified reduced models of linear parametric PDEs.

The names in `__all__`, with their methods, are the public interface. All else may change.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fsrom.errors import FsromError, InputError, RunError

if TYPE_CHECKING:
    from fsrom.api import Case, Operators, Solution, load_case
    from fsrom.rom.surrogate import ReducedModel, load_rom

__all__ = [
    "Case",
    "FsromError",
    "InputError",
    "Operators",
    "ReducedModel",
    "RunError",
    "Solution",
    "load_case",
    "load_rom",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use: the command must start without NumPy, and a reduced model without the solver.
    if name not in __all__:
        raise AttributeError(f"module 'fsrom' has no attribute {name!r}")
    return getattr(
        import_module("fsrom.rom.surrogate" if name in ("ReducedModel", "load_rom") else "fsrom.api"), name
    )
