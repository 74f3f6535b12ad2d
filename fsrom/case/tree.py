"""Nested values that remember where each of them was written."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fsrom.case.text import excerpt
from fsrom.errors import InputError

MAX_DEPTH = 32

Key = str | int


@dataclass(frozen=True)
class Node:
    value: Any
    """None, a boolean, a number, a text, a list of nodes, or a dict from text to nodes."""
    place: str
    """Such as `beam.yaml:14`."""
    folder: Path
    """Where a relative path in this value starts."""

    @classmethod
    def of(cls, data: Any, place: str, folder: Path, depth: int = 0) -> "Node":
        """Wrap Python data, which may hold tuples, paths, arrays and sections of a case."""
        if depth > MAX_DEPTH:
            raise InputError(f"{place}: values are nested more than {MAX_DEPTH} deep. Flatten them.")
        if hasattr(data, "model_dump"):
            data = data.model_dump(exclude_defaults=True)
        elif hasattr(data, "tolist"):
            data = data.tolist()
        if isinstance(data, Mapping):
            data = {str(key): cls.of(item, place, folder, depth + 1) for key, item in data.items()}
        elif isinstance(data, list | tuple | range):
            data = [cls.of(item, place, folder, depth + 1) for item in data]
        elif isinstance(data, Path):
            data = str(data)
        elif isinstance(data, float) and not math.isfinite(data):
            raise InputError(f"{place}: {excerpt(data)} is not a finite number. Give a finite one.")
        return cls(data, place, folder)

    @property
    def entries(self) -> dict[str, "Node"]:
        """The children of a mapping; any other value has none."""
        return self.value if isinstance(self.value, dict) else {}

    def data(self) -> Any:
        """Return the plain Python value."""
        if isinstance(self.value, dict):
            return {key: child.data() for key, child in self.value.items()}
        if isinstance(self.value, list):
            return [child.data() for child in self.value]
        return self.value

    def child(self, key: Key) -> "Node | None":
        if isinstance(self.value, list):
            index = self._index(key)
            return None if index is None else self.value[index]
        return self.entries.get(str(key))

    def nearest(self, keys: Sequence[Key]) -> "Node":
        """Return the node at a path of keys, or its closest parent that exists."""
        child = self.child(keys[0]) if keys else None
        return child.nearest(keys[1:]) if child else self

    def path(self) -> Path:
        """Return the absolute path that this value names."""
        text = str(self.value)
        if any(character < " " for character in text):
            raise InputError(
                f"{self.place}: the path {text!r} holds a control character. Write its backslashes as `/`."
            )
        path = self.folder / os.path.expanduser(text)
        if "\\" in text and not os.path.exists(path):  # written on Windows
            path = self.folder / text.replace("\\", "/")
        return Path(os.path.realpath(path.parent), path.name)  # a link keeps its own name and suffix

    def put(self, keys: Sequence[Key], new: "Node") -> "Node":
        """Return a copy with `new` at a path of keys. Missing mappings on the way are made."""
        if not keys:
            return new
        key, rest = keys[0], keys[1:]
        if isinstance(self.value, list):
            index = self._index(key)
            if index is None:
                raise InputError(
                    f"{new.place}: {excerpt(key)} is no index of a list of {len(self.value)} items. "
                    "Count from 0, or set the whole list."
                )
            items = list(self.value)
            items[index] = items[index].put(rest, new)
            return replace(self, value=items)
        if self.value is not None and not isinstance(self.value, dict):
            raise InputError(
                f"{new.place}: {excerpt(self.value)} is a single value and has no part {excerpt(key)}. "
                "Set the whole value."
            )
        child = self.child(key) or replace(new, value=None)
        return replace(self, value={**self.entries, str(key): child.put(rest, new)})

    def without(self, key: Key) -> "Node":
        return replace(self, value={name: child for name, child in self.entries.items() if name != str(key)})

    def _index(self, key: Key) -> int | None:
        text = str(key)
        if len(text) > 9 or not text.removeprefix("-").isdecimal():
            return None
        return int(text) if -len(self.value) <= int(text) < len(self.value) else None
