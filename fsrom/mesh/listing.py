"""What a mesh file lists, whatever its format: points, and elements of any dimension."""

from dataclasses import dataclass

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.errors import InputError
from fsrom.mesh.reference import DIMENSION, lagrange
from fsrom.mesh.refine import match_nodes

UNTAGGED = -1


@dataclass(frozen=True, eq=False)
class Elements:
    """Elements of one type. One that belongs to several groups is listed once for each."""

    shape: str  # of a cell, or "point"
    nodes: Indices  # (elements, k): the first k nodes of `lagrange(shape, 2)`
    numbers: Indices  # (elements,) what the file calls them
    tags: Indices  # (elements,) numbers of groups, or UNTAGGED

    @property
    def dim(self) -> int:
        return DIMENSION.get(self.shape, 0)


@dataclass(frozen=True, eq=False)
class Listing:
    points: Array  # (points, up to 3)
    elements: list[Elements]
    names: dict[tuple[int, int], str]  # of the groups, by dimension and tag
    point_data: dict[str, Array]  # (points, components), NaN where the file has no value


def reordered(shape: str, nodes: Indices, layout: Array) -> Indices:
    """Sort the columns of `nodes`, which lie at the reference points `layout`, into basix's order."""
    return nodes[:, np.argsort(match_nodes(layout[: nodes.shape[1]], lagrange(shape, 2).nodes))]


def unsupported(kind: str) -> InputError:
    return InputError(
        f"the mesh has {kind}, which fsrom does not support. Mesh the domain with intervals, triangles, "
        "quadrilaterals, tetrahedra or hexahedra, of order 1 or 2."
    )
