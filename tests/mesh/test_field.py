from dataclasses import replace

import numpy as np
import pytest

from fsrom.errors import InputError
from fsrom.mesh.field import NodalField, interpolation_matrix, node_coordinates
from fsrom.mesh.generators import box, channel, shell
from fsrom.mesh.model import CellBlock, Mesh

SHAPES = {"triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}


def cube(shape, cells):
    dim = SHAPES[shape]
    return box([0] * dim, [1] * dim, [cells] * dim, shape)


def sampled(mesh, degree, function):
    return NodalField(mesh, degree, function(node_coordinates(mesh, degree)))


def quadratic(points):
    return np.column_stack([points[:, 0] * points[:, -1], 1 - points[:, 1] ** 2])


@pytest.mark.parametrize("shape", SHAPES)
def test_polynomials_carry_over_between_unrelated_meshes(shape):
    field = sampled(cube(shape, 2), 2, quadratic).on(cube(shape, 3), 3)
    np.testing.assert_allclose(field.values, quadratic(node_coordinates(field.mesh, 3)), atol=1e-12)


def test_a_discontinuous_field_survives_refinement_and_the_way_back():
    coarse, fine = channel(0), channel(1)
    field = NodalField(coarse, 2, np.random.default_rng(0).normal(size=(9 * coarse.cell_count, 1)))
    np.testing.assert_allclose(field.on(fine, 2).on(coarse, 2).values, field.values, atol=1e-10)


def test_nodes_on_a_jump_take_the_value_of_their_own_side():
    coarse, fine = cube("quadrilateral", 2), cube("triangle", 4)
    step = NodalField(coarse, 0, 1.0 * (coarse.centres()[:, :1] > 0.5))
    np.testing.assert_allclose(step.on(fine, 1).values[:, 0], np.repeat(fine.centres()[:, 0] > 0.5, 3))


def test_mixed_shapes_and_empty_blocks():
    points = np.array([[0, 0], [1, 0], [0, 1], [1, 1], [2, 0.5]])
    square = CellBlock("quadrilateral", 1, np.array([[0, 1, 2, 3]]))
    triangle = CellBlock("triangle", 1, np.array([[1, 4, 3]]))
    empty = replace(square, nodes=square.nodes[:0])
    mesh = Mesh(points, (square, empty, triangle))
    field = sampled(mesh, 2, quadratic).on(mesh, 3)
    np.testing.assert_allclose(field.values, quadratic(node_coordinates(mesh, 3)), atol=1e-12)
    assert interpolation_matrix(mesh, 2, Mesh(points[:0], (empty,)), 2).shape == (0, 15)


def test_a_curved_boundary_is_extrapolated():
    field = sampled(shell(), 2, lambda x: x).on(shell(refine=1), 2)
    np.testing.assert_allclose(field.values, node_coordinates(field.mesh, 2), atol=1e-10)


@pytest.mark.parametrize(
    ("target", "message"),
    [(box([0, 0], [2, 1], [2, 2]), "outside the mesh"), (cube("hexahedron", 1), "dimensions")],
)
def test_another_domain_is_refused(target, message):
    with pytest.raises(InputError, match=message):
        sampled(cube("triangle", 2), 2, quadratic).on(target, 1)


def test_tree_round_trip():
    field = sampled(channel(0), 2, quadratic)
    copy = NodalField.from_tree(field.to_tree())
    np.testing.assert_array_equal(copy.values, quadratic(node_coordinates(copy.mesh, copy.degree)))
