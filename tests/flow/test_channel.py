"""The figures come from an independent solver, NGSolve 6.2, on another mesh of the channel."""

import numpy as np
import pytest

from fsrom.flow.channel import channel_velocity
from fsrom.flow.spaces import continuous_space
from fsrom.mesh.locate import locate
from fsrom.mesh.reference import lagrange


@pytest.fixture(scope="module")
def velocity():
    return channel_velocity()


@pytest.fixture(scope="module")
def space(velocity):
    return continuous_space(velocity.mesh, 2, 5)


@pytest.fixture(scope="module")
def nodal(velocity, space):
    values = np.empty_like(space.points)
    values[space.cell_nodes.ravel()] = velocity.values
    return values


def test_kinetic_energy(space, nodal):
    assert space.weights @ ((space.values @ nodal) ** 2).sum(axis=1) == pytest.approx(113.5, rel=0.03)


@pytest.mark.parametrize(("x", "expected"), [(1, 1.252), (3, -0.95), (4, 0.76), (6, 1.077)])
def test_speed_along_the_centre_line(velocity, x, expected):
    (cell,), reference = locate(velocity.mesh, [[x, 2]])
    speed = lagrange("quadrilateral", 2).values(reference) @ velocity.values.reshape(-1, 9, 2)[cell, :, 0]
    assert speed == pytest.approx(expected, rel=0.03)


def test_the_field_is_continuous_and_keeps_its_boundary_values(velocity, space, nodal):
    np.testing.assert_array_equal(nodal[space.cell_nodes.ravel()], velocity.values)
    assert not nodal[space.boundary_nodes("walls")].any()
    assert not nodal[space.boundary_nodes("obstacle")].any()
    assert not nodal[space.boundary_nodes("outlet"), 1].any()


def test_what_flows_in_flows_out(space, nodal):
    divergence = sum(
        gradient @ component for gradient, component in zip(space.gradients, nodal.T, strict=True)
    )
    assert abs(space.weights @ divergence) < 1e-8
