"""From a name or a path to a validated case: base cases, overrides, the system's file, and paths."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fsrom.case.document import parse_value, read_document
from fsrom.case.schema import CaseSpec, SystemSpec
from fsrom.case.section import validate
from fsrom.case.text import excerpt
from fsrom.case.tree import MAX_DEPTH, Key, Node
from fsrom.errors import InputError, suggestion

MAX_BASES = 32

_PACKAGE = Path(__file__).resolve().parents[1]
_NAMED_ENTRIES = ("boundary", "coefficients", "outputs", "roms", "parameters")
_KEY = r"""(?:"([^"]*)"|'([^']*)'|([^.=\[\]"']+))"""
_OVERRIDE = re.compile(rf"(?P<keys>{_KEY}(?:\.{_KEY}|\[-?\d+\])*)=(?P<value>.*)", re.DOTALL)


@dataclass(frozen=True)
class CaseFile:
    name: str
    spec: CaseSpec
    """Its paths are absolute."""
    system: SystemSpec
    _tree: Node = field(repr=False, compare=False)
    _system_tree: Node = field(repr=False, compare=False)

    def place(self, *keys: Key) -> str:
        """Return where a key was written, such as `beam.yaml:14`, or else where its nearest parent was."""
        if len(keys) > 1 and keys[0] == "system":
            inner = keys[1:]
            condition = self._system_tree.nearest(inner[:2])
            if inner[0] == "conditions" and inner[2:3] == ("equations",) and not condition.entries:
                inner = inner[:2] + inner[3:]  # the short form has no `equations`
            return self._system_tree.nearest(inner).place
        return self._tree.nearest(keys).place

    def with_values(self, values: Mapping[tuple[Key, ...], Any]) -> "CaseFile":
        """Return a copy with some keys replaced, and validated anew. None removes a key."""
        tree = self._tree
        for keys, value in values.items():
            tree = _override(tree, keys, Node.of(value, self.place(*keys), Path.cwd()))
        same_system = all(keys[0] != "system" for keys in values)
        return _validated(self.name, tree, self._system_tree if same_system else None)


def builtin_cases() -> dict[str, Path]:
    # A wheel has the folder inside the package; a checkout has it beside the package.
    folder = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
    return _by_stem([*sorted(folder.glob("*.yaml")), *sorted(folder.glob("*/*.yaml"))])


def builtin_systems() -> dict[str, Path]:
    return _by_stem(sorted((_PACKAGE / "case" / "systems").glob("*.yaml")))


def load_case_file(name_or_path: str | Path, overrides: Sequence[str] = ()) -> CaseFile:
    """Read a built-in case or a file, and apply overrides of the form `a.b=value`."""
    builtin = builtin_cases() if isinstance(name_or_path, str) else {}
    path = _find(Node(str(name_or_path), "", Path.cwd()), "case", builtin)
    tree = _with_bases(read_document(path), (path,))
    for override in overrides:
        keys, new = _parse_override(override)
        if new.value is None and keys[0] != "system":
            _require_key(tree, keys, new.place)
        tree = _override(tree, keys, new)
    return _validated(path.stem, tree)


def case_from_mapping(data: Mapping[str, Any], name: str = "case", folder: Path = Path()) -> CaseFile:
    """Take the contents of a case file as Python data. Its paths start in `folder`."""
    return _validated(name, _with_bases(Node.of(data, name, Path(folder).absolute()), ()))


def _by_stem(paths: list[Path]) -> dict[str, Path]:
    return {path.stem: path for path in paths}


def _find(reference: Node, kind: str, builtin: dict[str, Path]) -> Path:
    """Return the file of a case or a system, given by a built-in name or by a path."""
    name, place = reference.value, f"{reference.place}: " if reference.place else ""
    if not isinstance(name, str):
        raise InputError(f"{place}expected the name or the path of one {kind}.")
    if name in builtin:
        return builtin[name]
    path = reference.path()
    for candidate in (path, Path(f"{path}.yaml"), Path(f"{path}.yml"), path / f"{kind}.yaml"):
        if os.path.isfile(candidate):
            return candidate
    if path.suffix or "/" in name:
        neighbours = [file.name for file in path.parent.glob("*.y*ml")] if os.path.isdir(path.parent) else []
        advice = suggestion(path.name, neighbours) if neighbours else "Check the path."
        raise InputError(f"{place}the {kind} file {path} does not exist. {advice}")
    raise InputError(f"{place}{excerpt(name)} is no built-in {kind} and no file. {suggestion(name, builtin)}")


def _with_bases(tree: Node, chain: tuple[Path, ...]) -> Node:
    """Merge under a case the one that it extends. `chain` holds the files that led here."""
    reference = tree.child("extends")
    if not isinstance(tree.value, dict):
        return tree
    if reference is None or reference.value is None:  # a key with nothing under it counts as absent
        return replace(tree, value={key: node for key, node in tree.value.items() if node.value is not None})
    path = _find(reference, "case", builtin_cases())
    if path in chain:
        loop = " → ".join(file.name for file in (*chain, path))
        raise InputError(f"{reference.place}: the cases extend each other: {loop}. Break the loop.")
    if len(chain) > MAX_BASES:
        raise InputError(f"{reference.place}: over {MAX_BASES} cases extend one another. Merge some.")
    return _merge(_with_bases(read_document(path), (*chain, path)), tree.without("extends"))


def _merge(base: Node, top: Node, keys: tuple[str, ...] = ()) -> Node:
    if not (isinstance(base.value, dict) and isinstance(top.value, dict)) or _is_whole(base, top, keys):
        return top
    entries = dict(base.value)
    for key, node in top.value.items():
        if node.value is None and (key in entries or not keys):
            entries.pop(key, None)
        else:
            entries[key] = _merge(entries[key], node, (*keys, key)) if key in entries else node
    return replace(top, value=entries)


def _is_whole(base: Node, top: Node, keys: tuple[str, ...]) -> bool:
    """Whether a mapping replaces that of the base case, since a blend of the two would mean nothing."""
    if keys == ("mesh",):
        old, new = _mesh_source(base), _mesh_source(top)
        return new is not None and new != old
    return keys == ("system",) or (len(keys) == 2 and keys[0] in _NAMED_ENTRIES)


def _mesh_source(mesh: Node) -> Any:
    file, shape = mesh.child("file"), mesh.child("shape")
    return file.path() if file and file.value else shape and shape.value


def _parse_override(override: str) -> tuple[list[str], Node]:
    match = _OVERRIDE.fullmatch(override)
    if not match:
        raise InputError(f"--set {excerpt(override)}: expected `key=value`, such as `samples.count=20`.")
    keys = ["".join(spellings).strip() for spellings in re.findall(_KEY, match["keys"])]
    place = f"--set {match['keys'].strip()}"
    if not match["value"].strip():
        raise InputError(f"{place}: the value is missing. Give one, or `null` to remove the key.")
    return keys, parse_value(match["value"], place)


def _require_key(tree: Node, keys: Sequence[str], place: str) -> None:
    """Removing a misspelt key would change nothing, and in silence."""
    for key in keys:
        if not (child := tree.child(key)):
            raise InputError(f"{place}: there is nothing to remove. {suggestion(key, tree.entries)}")
        tree = child


def _override(tree: Node, keys: Sequence[Key], new: Node) -> Node:
    if len(keys) > MAX_DEPTH:
        raise InputError(f"{new.place}: keys are nested more than {MAX_DEPTH} deep. Check the dots.")
    if keys[0] == "extends":
        raise InputError(f"{new.place}: a base case can be named only in the file. Write it there.")
    if keys[0] == "system" and len(keys) > 1:
        tree = tree.put(["system"], _system_tree(tree) or replace(new, value=None))
    if keys[0] == "parameters" and len(keys) > 2 and not str(keys[2]).lstrip("-").isdigit():
        short = tree.nearest(keys[:2])
        if isinstance(short.value, list):
            tree = tree.put(keys[:2], replace(short, value={"range": short}))
    # In a system, null is a value: it marks a coefficient that has no default.
    if new.value is not None or (keys[0] == "system" and len(keys) > 2):
        return tree.put(keys, new)
    parent = tree.put(keys, new).nearest(keys[:-1])
    return tree.put(keys[:-1], parent.without(keys[-1]) if parent.entries else parent)


def _system_tree(tree: Node) -> Node | None:
    system = tree.child("system")
    if system is None or isinstance(system.value, dict):
        return system
    return read_document(_find(system, "system", builtin_systems()))


def _paths(tree: Node, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Node]]:
    """Yield the values that name files, with their keys."""
    for key, node in tree.entries.items():
        yield from _paths(node, (*keys, key))
        if isinstance(node.value, str):
            is_file = (
                key == "file" and len(keys) == 1 and keys[0] not in (*_NAMED_ENTRIES, "initial", "exact")
            )
            if is_file or (key == "stored" and len(keys) > 1 and Path(node.value).suffix):
                yield (*keys, key), node


def _validated(name: str, tree: Node, system_tree: Node | None = None) -> CaseFile:
    for keys, node in list(_paths(tree)):
        tree = tree.put(keys, replace(node, value=str(node.path())))
    spec = validate(CaseSpec, tree)
    system_tree = system_tree or _system_tree(tree)
    assert system_tree is not None  # the schema requires a system
    if isinstance(spec.system, str) and spec.system not in builtin_systems():
        spec = spec.model_copy(update={"system": str(_find(tree.nearest(["system"]), "system", {}))})
    return CaseFile(name, spec, validate(SystemSpec, system_tree, ["system"]), tree, system_tree)
