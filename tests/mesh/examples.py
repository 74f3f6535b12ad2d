"""Small meshes, and measures of them that do not use the code under test."""

from dataclasses import replace

import numpy as np

from fsrom.mesh.generators import box
from fsrom.mesh.model import CellBlock, Mesh
from fsrom.mesh.reference import DIMENSION, FACE_SHAPE, face_corners, face_normal, onto_face, quadrature
from fsrom.mesh.refine import raise_order
from fsrom.mesh.topology import boundary_faces

SHAPES = list(DIMENSION)


def cube(shape, cells=2):
    dim = DIMENSION[shape]
    return box([0] * dim, [1] * dim, [cells] * dim, shape)


def bent(mesh):
    """Apply a quadratic map, which cells of order 2 hold exactly."""
    mesh = raise_order(mesh)
    return replace(mesh, points=mesh.points + 0.2 * np.roll(mesh.points, 1, axis=1) ** 2)


def mixed(cells=4):
    """The unit square, with triangles on the left and quadrilaterals on the right."""
    triangles, squares = cube("triangle", cells), cube("quadrilateral", cells)
    blocks = (
        CellBlock("triangle", 1, triangles.blocks[0].nodes[triangles.centres()[:, 0] < 0.5]),
        CellBlock("quadrilateral", 1, squares.blocks[0].nodes[squares.centres()[:, 0] > 0.5]),
    )
    mesh = Mesh(squares.points, blocks)
    low = np.flatnonzero(mesh.centres()[:, 1] < 0.5)
    return replace(mesh, regions={"low": low}, boundaries={"rim": boundary_faces(mesh)})


EXAMPLES = {
    **{shape: cube(shape) for shape in SHAPES},
    **{f"curved {shape}": bent(cube(shape)) for shape in SHAPES},
    "mixed": mixed(),
    "curved mixed": bent(mixed()),
}


def jacobians(mesh, block, points):
    return np.einsum("ipn,cnj->cpij", block.element.gradients(points), mesh.points[block.nodes])


def volumes(mesh):
    rules = [quadrature(block.shape, 6) for block in mesh.blocks]
    return np.concatenate(
        [abs(np.linalg.det(jacobians(mesh, b, x))) @ w for b, (x, w) in zip(mesh.blocks, rules, strict=True)]
    )


def flux(mesh, faces):
    """Return the integral of x · n / dim over rows (cell, face): the volume, if they enclose one."""
    total = 0.0
    for block, start in zip(mesh.blocks, mesh.starts, strict=False):
        points, weights = quadrature(FACE_SHAPE[block.shape], 6)
        for face in range(len(face_corners(block.shape))):
            cells = faces[faces[:, 1] == face, 0] - start
            part = replace(block, nodes=block.nodes[cells[(cells >= 0) & (cells < len(block))]])
            at = onto_face(block.shape, face, points)
            jacobian = jacobians(mesh, part, at)
            normals = np.linalg.inv(jacobian) @ face_normal(block.shape, face)
            total += (
                (mesh.map(part, at) * normals).sum(axis=2) * abs(np.linalg.det(jacobian)) @ weights
            ).sum()
    return total / mesh.dim


def as_set(rows):
    return set(map(tuple, np.asarray(rows).tolist()))
