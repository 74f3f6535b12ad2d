"""Fields given by their values at the nodes of each cell, and their transfer between meshes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fsrom.arrays import Array, Indices
from fsrom.errors import InputError
from fsrom.mesh.locate import locate
from fsrom.mesh.model import CellBlock, Mesh
from fsrom.mesh.reference import lagrange
from fsrom.mesh.storage import mesh_from_tree, mesh_to_tree

INWARDS = 1e-4  # how far a node is moved towards its cell's centre to pick one side of a face
OVERHANGS = (1e-9, 0.01, 0.05, 0.25)  # how far outside a reference cell a point is sought, in turn


@dataclass(frozen=True, eq=False)
class NodalField:
    """A piecewise polynomial, which may jump between cells.

    `values` is (all nodes, components), at the nodes of `lagrange(shape, degree)`, cell after cell.
    """

    mesh: Mesh
    degree: int
    values: Array

    def on(self, mesh: Mesh, degree: int) -> "NodalField":
        """Return the interpolant at the nodes of another mesh or degree."""
        matrix = interpolation_matrix(self.mesh, self.degree, mesh, degree)
        return NodalField(mesh, degree, matrix @ self.values)

    def to_tree(self) -> dict[str, Any]:
        return {"mesh": mesh_to_tree(self.mesh), "degree": self.degree, "values": self.values}

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> "NodalField":
        return cls(mesh_from_tree(tree["mesh"]), int(tree["degree"]), np.asarray(tree["values"]))


def node_starts(mesh: Mesh, degree: int) -> Indices:
    """Return the number of the first node of each cell, and then the number of nodes."""
    sizes = [np.full(len(block), lagrange(block.shape, degree).size) for block in mesh.blocks]
    return np.concatenate([[0], *sizes]).cumsum()


def node_coordinates(mesh: Mesh, degree: int, inwards: float = 0.0) -> Array:
    """Return the nodes, (all nodes, dim), moved by the fraction `inwards` towards their cell's centre."""
    parts = [np.zeros((0, mesh.dim))]
    for block in mesh.blocks:
        nodes, centre = lagrange(block.shape, degree).nodes, lagrange(block.shape, 0).nodes
        parts.append(mesh.map(block, nodes + inwards * (centre - nodes)).reshape(-1, mesh.dim))
    return np.concatenate(parts)


def interpolation_matrix(mesh: Mesh, degree: int, target_mesh: Mesh, target_degree: int) -> sparse.csr_array:
    """Return the matrix that evaluates a field at the target's nodes, (target nodes, nodes).

    A node on a face takes its value from the side on which its own cell lies, so a discontinuous
    field carries over exactly to a refinement. Nodes slightly outside the mesh are extrapolated.
    """
    if target_mesh.dim != mesh.dim:
        raise InputError(
            f"A field in {mesh.dim} dimensions cannot be evaluated on a mesh in {target_mesh.dim}. "
            "Use meshes of the same domain."
        )
    points = node_coordinates(target_mesh, target_degree)
    starts = node_starts(mesh, degree)
    matrix = sparse.csr_array((len(points), starts[-1]))
    cells, nearby = _nearest_cells(mesh, node_coordinates(target_mesh, target_degree, INWARDS))
    for block, first in zip(mesh.blocks, mesh.starts, strict=False):
        rows = np.flatnonzero((cells >= first) & (cells < first + len(block)))
        if len(rows) == 0:
            continue
        reference = _pull_back(mesh, block, cells[rows] - first, points[rows], nearby[rows])
        weights = lagrange(block.shape, degree).values(reference)
        row, node = np.nonzero(np.abs(weights) > 1e-13)
        columns = starts[cells[rows[row]]] + node
        matrix += sparse.csr_array((weights[row, node], (rows[row], columns)), shape=matrix.shape)
    return matrix


def _nearest_cells(mesh: Mesh, points: Array) -> tuple[Indices, Array]:
    """Return the cell that holds each point, or else one that nearly does, and reference coordinates."""
    cells, reference = np.full(len(points), -1), np.zeros(points.shape)
    for tolerance in OVERHANGS:
        lost = cells < 0
        cells[lost], reference[lost] = locate(mesh, points[lost], tolerance)
    if (cells < 0).any():
        place = ", ".join(f"{x:.3g}" for x in points[np.argmin(cells)])
        raise InputError(
            f"The point ({place}) lies outside the mesh on which the field is known. "
            "Use meshes of the same domain."
        )
    return cells, reference


def _pull_back(mesh: Mesh, block: CellBlock, cells: Indices, points: Array, nearby: Array) -> Array:
    """Return the reference coordinates of points in their cells, from a guess off by about INWARDS."""
    geometry = mesh.points[block.nodes[cells]] - points[:, None]
    reference = nearby
    for _ in range(2):  # each Newton step squares the error
        miss = np.einsum("pn,pnx->px", block.element.values(reference), geometry)
        jacobian = geometry.mT @ block.element.gradients(reference).transpose(1, 2, 0)
        reference = reference - np.linalg.solve(jacobian, miss[..., None])[..., 0]
    return reference
