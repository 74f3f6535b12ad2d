"""Derivatives and masses cell by cell, as dense matrices on the slots of a graph."""

from collections.abc import Iterator

import numpy as np

from fsrom.arrays import Array
from fsrom.gnn.graph import StencilGraph
from fsrom.mesh.model import CellBlock
from fsrom.mesh.reference import Element, lagrange, quadrature

OPERATOR_SETS = {
    "O1": ("identity", "laplacian", "advection", "gradient"),
    "O2": ("identity", "gradient"),
    "O3": ("identity",),
}


def operator_matrices(graph: StencilGraph, operator_set: str, velocity: Array | None = None) -> Array:
    """Return the matrices of O1, O2 or O3, (cells, operators, slots, slots). The identity is first.

    Lengths are in units of `graph.length`. `velocity` is (all nodes, dim); without it, O1 has no
    advection operator.
    """
    gradient = graph.length * _gradient_matrices(graph)
    operators = {
        "identity": (np.eye(graph.filled.shape[1]) * graph.filled[..., None])[:, None],
        "laplacian": (gradient @ gradient).sum(axis=1, keepdims=True),
        "gradient": gradient,
    }
    if velocity is not None:
        operators["advection"] = np.einsum("cix,cxij->cij", graph.pad(velocity), gradient)[:, None]
    return np.concatenate([operators[n] for n in OPERATOR_SETS[operator_set] if n in operators], axis=1)


def mass_matrices(graph: StencilGraph) -> Array:
    """Return the L² products of the basis functions, (cells, slots, slots)."""
    cells, slots = graph.filled.shape
    masses = np.zeros((cells, slots, slots))
    for rows, block, element in _blocks(graph):
        points, weights = quadrature(block.shape, 2 * graph.degree + graph.mesh.dim * block.order - 1)
        volumes = weights * np.abs(np.linalg.det(_jacobians(graph, block, points)))
        values = element.values(points)
        masses[rows, : element.size, : element.size] = (values.T * volumes[:, None]) @ values
    return masses


def _gradient_matrices(graph: StencilGraph) -> Array:
    """Return the maps from nodal values to nodal derivatives, (cells, dim, slots, slots)."""
    cells, slots = graph.filled.shape
    gradient = np.zeros((cells, graph.mesh.dim, slots, slots))
    for rows, block, element in _blocks(graph):
        inverse = np.linalg.inv(_jacobians(graph, block, element.nodes))
        matrices = np.einsum("cirx,rij->cxij", inverse, element.gradients(element.nodes), optimize=True)
        gradient[rows, :, : element.size, : element.size] = matrices
    return gradient


def _blocks(graph: StencilGraph) -> Iterator[tuple[slice, CellBlock, Element]]:
    for block, first in zip(graph.mesh.blocks, graph.mesh.starts, strict=False):
        yield slice(first, first + len(block)), block, lagrange(block.shape, graph.degree)


def _jacobians(graph: StencilGraph, block: CellBlock, points: Array) -> Array:
    """Return ∂x/∂ξ at reference points, (cells, points, dim, dim)."""
    geometry = graph.mesh.points[block.nodes]
    return np.einsum("cnx,rqn->cqxr", geometry, block.element.gradients(points), optimize=True)
