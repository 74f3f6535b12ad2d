"""Continuous Lagrange spaces, as sparse matrices from nodal values to quadrature points."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fsrom.arrays import Array, Indices
from fsrom.mesh.field import node_coordinates
from fsrom.mesh.model import Mesh
from fsrom.mesh.reference import face_corners, lagrange, quadrature


@dataclass(frozen=True, eq=False)
class ContinuousSpace:
    """Scalar functions on a mesh of one cell shape. Every form is a product of these matrices."""

    mesh: Mesh
    degree: int
    points: Array  # (nodes, dim)
    cell_nodes: Indices  # (cells, nodes of a cell)
    weights: Array  # (quadrature points,)
    values: sparse.csr_array  # (quadrature points, nodes)
    gradients: tuple[sparse.csr_array, ...]  # the same, for each direction

    def moments(self, test: sparse.csr_array) -> sparse.csr_array:
        """Return the matrix that integrates data at the quadrature points against test functions."""
        return (test.T * self.weights).tocsr()

    def boundary_nodes(self, name: str) -> Indices:
        shape = self.mesh.blocks[0].shape
        element = lagrange(shape, self.degree)
        on_face = np.array([element.face_nodes(face) for face in range(len(face_corners(shape)))])
        cells, faces = self.mesh.boundaries[name].T
        return np.unique(self.cell_nodes[cells[:, None], on_face[faces]])


def continuous_space(mesh: Mesh, degree: int, quadrature_degree: int) -> ContinuousSpace:
    (block,) = mesh.blocks
    element = lagrange(block.shape, degree)
    points, numbers = _merge(node_coordinates(mesh, degree))
    cell_nodes = numbers.reshape(len(block), element.size)

    reference, weights = quadrature(block.shape, quadrature_degree)
    jacobians = np.einsum("cnx,rqn->cqxr", mesh.points[block.nodes], block.element.gradients(reference))
    gradients = np.einsum("cqrx,rqn->xcqn", np.linalg.inv(jacobians), element.gradients(reference))

    def matrix(table: Array) -> sparse.csr_array:
        entries, columns = (a.ravel() for a in np.broadcast_arrays(table, cell_nodes[:, None]))
        return sparse.csr_array((entries, columns, np.arange(0, len(entries) + 1, element.size)), copy=True)

    return ContinuousSpace(
        mesh,
        degree,
        points,
        cell_nodes,
        weights=(weights * np.abs(np.linalg.det(jacobians))).ravel(),
        values=matrix(element.values(reference)),
        gradients=tuple(map(matrix, gradients)),
    )


def _merge(points: Array) -> tuple[Array, Indices]:
    """Return the distinct points, and the number among them of each given point."""
    pairs = KDTree(points).query_pairs(1e-10 * np.ptp(points, axis=0).max(), output_type="ndarray")
    same = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points),) * 2)
    _, numbers = connected_components(same, directed=False)
    return points[np.unique(numbers, return_index=True)[1]], numbers
