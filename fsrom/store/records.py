"""Dataclasses as trees. The names of their fields are part of the artifact format."""

from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin

T = TypeVar("T")


def as_tree(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: as_tree(getattr(value, field.name)) for field in fields(value)}
    return [as_tree(item) for item in value] if isinstance(value, (list, tuple)) else value


def from_tree(kind: type[T], tree: Any) -> T:
    """Rebuild a dataclass. A field that the tree lacks takes its default, which lets formats grow."""
    return _rebuild(kind, tree)


def _rebuild(kind: Any, tree: Any) -> Any:
    if tree is None:
        return None
    if get_origin(kind) is UnionType:
        return _rebuild(next(option for option in get_args(kind) if option is not NoneType), tree)
    if get_origin(kind) in (list, tuple):
        return get_origin(kind)(_rebuild(get_args(kind)[0], item) for item in tree)
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**{f.name: _rebuild(f.type, tree[f.name]) for f in fields(kind) if f.name in tree})
    return tree
