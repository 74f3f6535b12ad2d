"""Write a tree of arrays and JSON values as one artifact. layout.py describes the file."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fsrom.arrays import Array
from fsrom.errors import RunError
from fsrom.parallel import SERIAL, Comm
from fsrom.store.atomic import atomic_path
from fsrom.store.layout import FORMAT_VERSION, Node, checksum, header_checksum
from fsrom.store.rows import Rows
from fsrom.store.shield import ShieldedFile

__all__ = ["atomic_path", "write_artifact"]

SLAB_BYTES = 4 << 20

Keys = tuple[str | int, ...]


def write_artifact(
    path: Path | str, kind: str, fingerprint: str, tree: dict[str, Any], comm: Comm = SERIAL
) -> None:
    """Replace `path` atomically by an artifact that holds `tree`. Collective.

    The tree nests dicts with text keys, and lists. Its leaves are arrays, JSON values and Rows.
    Rows pass through rank 0 one slab at a time; all other leaves are taken from rank 0.
    """
    spread_keys = comm.broadcast([keys for keys, leaf in _leaves(tree) if isinstance(leaf, Rows)])
    own_leaves = dict(_leaves(tree))
    slabs = (slab for keys in spread_keys for slab in _gather_slabs(own_leaves[keys], comm))
    header = {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "fsrom_version": version("fsrom"),
        "fingerprint": fingerprint,
    }

    def write() -> None:
        if comm.rank > 0:
            return
        # The structures of HDF5 1.10 carry checksums of their own; the default ones do not.
        with (
            atomic_path(path) as temporary,
            ShieldedFile(temporary, "w+") as disk,
            h5py.File(disk, "w", libver=("v110", "v110")) as file,
        ):
            manifest = _to_json(_Writer(file, disk, slabs).branch("/data", tree))
            file["manifest"] = manifest
            for name, value in header.items():
                file.attrs[name] = _to_text(value) if isinstance(value, str) else value
            file.attrs["checksum"] = header_checksum(header, manifest.tobytes())

    def write_and_keep_step() -> None:
        try:
            write()
        except RunError:
            _drain(slabs)  # the other ranks do not know yet, and go on sending
            raise
        _drain(slabs)

    comm.together(write_and_keep_step)


@dataclass(frozen=True)
class _Writer:
    """Stores parts of the tree and returns their manifest nodes."""

    file: h5py.File
    disk: ShieldedFile
    gathered: Iterator[Array]  # the slabs of all Rows, in the order of the tree

    def branch(self, path: str, value: Any) -> Node:
        self.file.create_group(path, track_order=True)
        children = {key: self.node(f"{path}/{_link_name(key)}", child) for key, child in _children(value)}
        return {"dict": children} if isinstance(value, dict) else {"list": list(children.values())}

    def node(self, path: str, value: Any) -> Node:
        if isinstance(value, Rows):
            return self.leaf(path, (int(value.total), *value.values.shape[1:]), self.gathered)
        if isinstance(value, np.ndarray):
            rows, step = np.atleast_1d(value), _slab_rows(value.shape)
            return self.leaf(
                path, value.shape, (rows[start : start + step] for start in _starts(value.shape))
            )
        if any(isinstance(leaf, Rows | np.ndarray) for _, leaf in _leaves(value)):
            return self.branch(path, value)
        return self.node(path, _to_json(value)) | {"json": True}

    def leaf(self, path: str, shape: tuple[int, ...], slabs: Iterator[Array]) -> Node:
        checksums = []
        for start, slab in zip(_starts(shape), slabs, strict=False):
            if start == 0:
                if slab.dtype.kind not in "biufcS":
                    raise TypeError(f"{path}: an array of type {slab.dtype} cannot be stored; use a list")
                dataset = self.file.create_dataset(path, shape, slab.dtype)
            slab = np.ascontiguousarray(slab)
            dataset[slice(start, start + len(slab)) if shape else ()] = slab if shape else slab[0]
            checksums.append(checksum(slab))
            self.disk.check()
        return {
            "path": path,
            "shape": shape,
            "dtype": dataset.dtype.str,
            "slab": _slab_rows(shape),
            "crc32": checksums,
            "json": False,
        }


def _slab_rows(shape: tuple[int, ...]) -> int:
    return max(1, SLAB_BYTES // max(1, 8 * math.prod(shape[1:])))


def _starts(shape: tuple[int, ...]) -> range:
    """Return the first row of each slab. Scalars and empty arrays have one slab."""
    return range(0, max(1, shape[0] if shape else 1), _slab_rows(shape))


def _gather_slabs(rows: Rows, comm: Comm) -> Iterator[Array]:
    """Yield the whole array slab by slab on rank 0, and nothing elsewhere. Collective."""
    shape = (rows.total, *rows.values.shape[1:])
    _, dtype = max(comm.allgather((len(rows.indices), rows.values.dtype.str)))  # an empty part may have any
    for start in _starts(shape):
        stop = min(start + _slab_rows(shape), rows.total)
        own = slice(*np.searchsorted(rows.indices, [start, stop]))
        parts = comm.gather((np.asarray(rows.indices[own], dtype=np.int64), rows.values[own]))
        if parts:
            numbers = np.sort(np.concatenate([indices for indices, _ in parts]))
            if not np.array_equal(numbers, np.arange(start, stop)):
                raise ValueError("Rows must be ascending, and each must belong to exactly one rank")
            slab = np.empty((stop - start, *shape[1:]), dtype)
            for indices, values in parts:
                slab[indices - start] = values
            yield slab


def _drain(slabs: Iterator[Array]) -> None:
    for _ in slabs:
        pass


def _children(value: Any) -> Iterator[tuple[str | int, Any]]:
    if not isinstance(value, dict):
        return enumerate(value)
    if not all(isinstance(key, str) for key in value):
        raise TypeError(f"the keys of an artifact must be text, not {list(value)}")
    return iter(value.items())


def _leaves(value: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    if isinstance(value, dict | list | tuple):
        for key, child in _children(value):
            yield from _leaves(child, (*keys, key))
    else:
        yield keys, value


def _link_name(key: str | int) -> str:
    """Return a distinct HDF5 name for each key: `a/b` becomes `a%2F;b`, and the empty key `%`."""
    return re.sub(r"[^\w -]", lambda found: f"%{ord(found[0]):X};", str(key)) or "%"


def _to_json(value: Any) -> Array:
    return _to_text(json.dumps(value, ensure_ascii=False, default=np.generic.item))


def _to_text(text: str) -> Array:
    """Return a string of fixed length: HDF5 keeps the other sort in a heap that has no checksum."""
    encoded = text.encode(errors="surrogatepass")
    return np.array(encoded, h5py.string_dtype("utf-8", max(1, len(encoded))))
