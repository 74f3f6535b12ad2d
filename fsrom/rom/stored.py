"""Whole vectors and bases as artifacts hold them, for use on one process."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.mesh.field import node_coordinates, node_starts
from fsrom.mesh.model import Mesh
from fsrom.mesh.storage import mesh_from_tree
from fsrom.store.reading import Artifact


@dataclass(frozen=True, eq=False)
class Layout:
    """The meaning of a vector's rows, which run by cell, then component, then node.

    Each of `fields` has a `name`, a `shape`, `is_complex`, and `start`, its first component.
    """

    mesh: Mesh
    degree: int
    components: int
    fields: list[dict[str, Any]]

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> "Layout":
        return cls(mesh_from_tree(tree["mesh"]), tree["degree"], tree["components"], tree["fields"])

    @cached_property
    def nodes(self) -> Array:
        return node_coordinates(self.mesh, self.degree)

    @cached_property
    def node_counts(self) -> Indices:
        return np.diff(node_starts(self.mesh, self.degree))

    @cached_property
    def rows(self) -> Indices:
        """The row of each component at each node, (nodes, components)."""
        counts = self.node_counts
        first = np.repeat(np.cumsum(counts) - counts, counts)
        within = first * (self.components - 1) + np.arange(len(first))
        return within[:, None] + np.repeat(counts, counts)[:, None] * np.arange(self.components)

    def fields_of(self, vectors: Array) -> dict[str, Array]:
        """Split (..., rows) into an array (..., nodes, *shape) for each field."""
        found = {}
        for field in self.fields:
            size = int(np.prod(field["shape"]))
            rows = self.rows[:, field["start"] :]
            values = vectors[..., rows[:, :size]]
            if field["is_complex"]:
                values = values + 1j * vectors[..., rows[:, size : 2 * size]]
            found[field["name"]] = values.reshape(*values.shape[:-1], *field["shape"])
        return found


@dataclass(frozen=True, eq=False)
class StoredBasis:
    """Column j of `modes` holds the j-th mode of every subdomain, each on its own rows."""

    layout: Layout
    labels: Indices  # the subdomain of each cell
    counts: list[int]
    full: list[bool]  # whether a subdomain keeps all its unknowns
    modes: Array

    @classmethod
    def read(cls, artifact: Artifact) -> "StoredBasis":
        tree = artifact.tree("basis")
        return cls(
            Layout.from_tree(artifact.tree("layout")),
            tree["labels"],
            tree["counts"],
            tree["full"],
            tree["modes"],
        )

    def expand(self, solutions: Array) -> Array:
        """Return the vectors (..., rows) of reduced unknowns (..., unknowns)."""
        vectors = np.empty((*solutions.shape[:-1], len(self.modes)))
        owners = np.repeat(self.labels, self.layout.node_counts * self.layout.components)
        for k, part in enumerate(np.split(solutions, np.cumsum(self.counts)[:-1], axis=-1)):
            rows = np.flatnonzero(owners == k)
            vectors[..., rows] = part if self.full[k] else part @ self.modes[rows, : self.counts[k]].T
        return vectors
