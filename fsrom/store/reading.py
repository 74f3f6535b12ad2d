"""Read artifacts, and check every byte that is read. layout.py describes the file."""

import json
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.errors import InputError
from fsrom.parallel import SERIAL, Comm
from fsrom.store.layout import FORMAT_VERSION, HEADER, Node, checksum, header_checksum

Key = str | int
REMAKE = "Delete it and run the command again; `fsrom run` makes whatever is missing."


def is_current(path: Path | str, kind: str, fingerprint: str, comm: Comm = SERIAL) -> bool:
    """Tell whether the artifact exists and has this fingerprint, without reading arrays. Collective."""
    return comm.on_root(lambda: os.path.exists(path) and Artifact(path, kind).fingerprint == fingerprint)


class Artifact:
    """An artifact opened for reading; it keeps its contents if the file is replaced. Not collective."""

    def __init__(self, path: Path | str, kind: str) -> None:
        self.path = Path(path)
        try:
            self.path.open("rb").close()
        except FileNotFoundError:
            raise InputError(f"{path}: there is no such file. `fsrom run` makes it.") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None

        with self._naming_damage():
            # Artifacts never change in place, so HDF5's locks, which some clusters lack, are not needed.
            self._file = h5py.File(path, "r", locking=False)
            attributes = self._file.attrs
            if (found := int(attributes["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format {found}, and this fsrom reads formats up to {FORMAT_VERSION}.\n"
                    "Upgrade fsrom, or delete the file and run the command again."
                )
            header = {
                name: found if name == "format_version" else attributes[name].decode() for name in HEADER
            }
            manifest = bytes(self._dataset("/manifest")[()])
            if header_checksum(header, manifest) != attributes["checksum"]:
                raise ValueError("the checksum of its header is wrong")
            self._root: Node = json.loads(manifest)

        if header["kind"] != kind:
            raise InputError(
                f"{path}: is an artifact of kind `{header['kind']}`, where `{kind}` is needed.\n"
                "Name the right file, or move this one away and run the command again."
            )
        self.fingerprint = str(header["fingerprint"])

    def tree(self, *keys: Key, skip: Collection[str | tuple[Key, ...]] = ()) -> Any:
        """Return the tree, or the part of it under `keys`. Rows come back as whole arrays.

        `skip` leaves out entries: a name wherever it occurs, a tuple of keys as a path below `keys`.
        """
        node, inner_keys = self._find(keys)
        value = self._load(node, (), skip)
        for key in inner_keys:
            value = value[key]
        return value

    def shape(self, keys: Sequence[Key]) -> tuple[int, ...]:
        return tuple(self._array_node(keys)["shape"])

    def rows(self, keys: Sequence[Key], indices: Indices | Sequence[int], columns: Any = None) -> Array:
        """Return `array[indices][:, columns]`, holding no more than one slab of the rest."""
        leaf = self._array_node(keys)
        total, *trailing = leaf["shape"]
        wanted = np.asarray(indices, dtype=np.int64)
        if wanted.size and not 0 <= wanted.min() <= wanted.max() < total:
            raise IndexError(f"{leaf['path']} has only {total} rows")

        def select(block: Array) -> Array:
            return block if columns is None else block[:, columns]

        buffer = np.empty((min(total, leaf["slab"]), *trailing), leaf["dtype"])
        result = np.empty((len(wanted), *select(buffer[:0]).shape[1:]), leaf["dtype"])
        order = np.argsort(wanted, kind="stable")
        numbers, firsts = np.unique(wanted[order] // leaf["slab"], return_index=True)
        with self._naming_damage():
            dataset = self._checked_dataset(leaf)
            for number, places in zip(numbers, np.split(order, firsts[1:]), strict=False):
                start = number * leaf["slab"]
                _read_slab(dataset, leaf, number, buffer[: total - start])
                result[places] = select(buffer[wanted[places] - start])
        return result

    def _find(self, keys: Sequence[Key]) -> tuple[Node, Sequence[Key]]:
        """Return the node that `keys` lead to, and those keys that lead on into a JSON value."""
        node = self._root
        for depth, key in enumerate(keys):
            if "path" in node:
                return node, keys[depth:]
            node = node["dict" if "dict" in node else "list"][key]
        return node, ()

    def _array_node(self, keys: Sequence[Key]) -> Node:
        node, inner_keys = self._find(keys)
        if inner_keys or node.get("json", True):
            raise KeyError(f"{keys} is not an array of {self.path}")
        return node

    def _load(self, node: Node, keys: tuple[Key, ...], skip: Collection[Any]) -> Any:
        if "list" in node:
            return [self._load(child, (*keys, place), skip) for place, child in enumerate(node["list"])]
        if "dict" in node:
            return {
                key: self._load(child, (*keys, key), skip)
                for key, child in node["dict"].items()
                if key not in skip and (*keys, key) not in skip
            }
        with self._naming_damage():
            dataset = self._checked_dataset(node)
            values = np.empty(dataset.shape, dataset.dtype)
            rows, step = np.atleast_1d(values), node["slab"]
            for number, start in enumerate(range(0, len(rows), step)):
                _read_slab(dataset, node, number, rows[start : start + step])
            return json.loads(values.tobytes()) if node["json"] else values

    def _checked_dataset(self, leaf: Node) -> h5py.Dataset:
        dataset = self._dataset(leaf["path"])
        if list(dataset.shape) != leaf["shape"] or dataset.dtype.str != leaf["dtype"]:
            raise ValueError(f"{leaf['path']} has the wrong shape or type")
        return dataset

    def _dataset(self, path: str) -> h5py.Dataset:
        """Open a dataset, refusing all that would make HDF5 open another file or load a plug-in."""
        place = self._file.id
        for name in path.encode().split(b"/")[1:]:
            if place.links.get_info(name).type != h5py.h5l.TYPE_HARD:
                raise ValueError(f"{path} is a link")
            place = h5py.h5o.open(place, name)
        storage = place.get_create_plist()
        if (
            storage.get_layout() not in (h5py.h5d.CONTIGUOUS, h5py.h5d.COMPACT)
            or storage.get_external_count()
        ):
            raise ValueError(f"{path} is not stored plainly")
        dataset = h5py.Dataset(place)
        if dataset.dtype.kind not in "biufcS" or dataset.nbytes > self._file.id.get_filesize():
            raise ValueError(f"{path} has an impossible type or size")
        return dataset

    @contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
            if "truncated file" in str(error):
                raise InputError(
                    f"{self.path}: is cut off, perhaps by an unfinished copy.\n{REMAKE}"
                ) from error
            raise InputError(
                f"{self.path}: is damaged or not an fsrom artifact: {error}.\n{REMAKE}"
            ) from error


def _read_slab(dataset: h5py.Dataset, leaf: Node, number: int, out: Array) -> None:
    selection = dataset.id.get_space()
    if shape := leaf["shape"]:
        selection.select_hyperslab((number * leaf["slab"], *[0] * len(shape[1:])), out.shape)
    if out.size:
        dataset.id.read(h5py.h5s.create_simple(out.shape), selection, out)
    if checksum(out) != leaf["crc32"][number]:
        raise ValueError(f"the checksum of {leaf['path']} is wrong")
