"""An fsrom mesh in NGSolve: the same cells, in the same order, with the same curved maps."""

import ngsolve as ng
import numpy as np
from netgen import meshing

from fsrom.arrays import Array
from fsrom.mesh.model import Mesh
from fsrom.mesh.reference import Element, face_corners
from fsrom.mesh.topology import face_neighbours

# Netgen's corners go round a face. In this order, both libraries have the same reference coordinates.
ROUND = {1: [0, 1], 2: [0, 1, 3, 2], 3: [0, 1, 3, 2, 4, 5, 7, 6]}


def convert(mesh: Mesh, boundary: str | None) -> ng.Mesh:
    """Convert quadrilaterals or hexahedra. One `boundary` keeps its name, and the rest is `default`."""
    (block,), dim = mesh.blocks, mesh.dim
    used, cells = np.unique(block.nodes[:, : 2**dim], return_inverse=True)
    cells = cells.reshape(len(block), -1).astype(np.int32)
    straight = meshing.Mesh(dim=dim)
    straight.AddPoints(np.pad(mesh.points[used], ((0, 0), (0, 3 - dim))))
    straight.AddElements(dim, straight.AddRegion("domain", dim), cells[:, ROUND[dim]].copy())

    outer = face_neighbours(mesh) < 0
    named = np.zeros_like(outer)
    if boundary:
        named[tuple(mesh.boundaries[boundary].T)] = True
    for name, marked in ((boundary, named), ("default", outer & ~named)):
        owners, faces = np.nonzero(marked)
        if len(owners):
            corners = cells[owners[:, None], face_corners(block.shape)[faces][:, ROUND[dim - 1]]]
            straight.AddElements(dim - 1, straight.AddRegion(name, dim - 1), corners.copy())

    result = ng.Mesh(straight)
    if block.order > 1:
        bulge = mesh.points[block.nodes] - nodal_values(
            ng.CF((ng.x, ng.y, ng.z)[:dim]), result, block.element
        )
        result.SetDeformation(from_nodes(ng.VectorH1(result, order=block.order), block.element, bulge))
    return result


def from_nodes(space: ng.FESpace, element: Element, values: Array) -> ng.GridFunction:
    """Return the field with `values`, (cells, nodes, components), at the nodes of each cell."""
    field, scalar = ng.GridFunction(space), space.components[0] if values.shape[2] > 1 else space
    coefficients = field.vec.FV().NumPy().reshape(values.shape[2], -1)
    nodes = element.nodes.tolist()
    for cell in scalar.Elements():
        shapes = scalar.GetFE(ng.ElementId(ng.VOL, cell.nr))
        matrix = np.array([shapes.CalcShape(*node).NumPy().copy() for node in nodes])
        coefficients[:, cell.dofs] = np.linalg.solve(matrix, values[cell.nr]).T
    return field


def nodal_values(function: ng.CoefficientFunction, mesh: ng.Mesh, element: Element) -> Array:
    """Return (cells, nodes, components)."""
    rule = ng.IntegrationRule([tuple(node) for node in element.nodes], [0.0] * element.size)
    return function(mesh.MapToAllElements(rule, ng.VOL)).reshape(mesh.ne, element.size, -1)
