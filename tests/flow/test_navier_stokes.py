from dataclasses import replace

import numpy as np
import pytest

from fsrom.errors import RunError
from fsrom.flow.channel import channel_flow
from fsrom.flow.navier_stokes import Flow, Prescribed, velocity_at
from fsrom.mesh.field import node_coordinates
from fsrom.mesh.generators import box

VISCOSITY = 0.1
DRIFT = np.array([1.0, 0.5])


def drifting_vortices(points, time):
    """Taylor-Green vortices seen from a moving frame, where convection is not just a gradient."""
    x, y = np.pi * (points - DRIFT * time).T
    swirl = np.column_stack([-np.cos(x) * np.sin(y), np.sin(x) * np.cos(y)])
    return DRIFT + swirl * np.exp(-2 * np.pi**2 * VISCOSITY * time)


def vortex_flow(cells, shape="quadrilateral"):
    mesh = box([0, 0], [1, 1], [cells, cells], shape)
    conditions = [Prescribed(side, drifting_vortices) for side in mesh.boundaries]
    return Flow(mesh, VISCOSITY, conditions, initial=drifting_vortices)


def rms(values):
    return np.sqrt(np.mean(values**2))


def orders(errors):
    return -np.diff(np.log2(errors))


@pytest.mark.parametrize("shape", ["quadrilateral", "triangle"])
def test_third_order_in_space(shape):
    errors = []
    for cells in (4, 8, 16):
        field = velocity_at(vortex_flow(cells, shape), 0.1, 200).on(vortex_flow(cells, shape).mesh, 4)
        errors.append(rms(field.values - drifting_vortices(node_coordinates(field.mesh, 4), 0.1)))
    assert orders(errors).min() > 2.8
    assert errors[-1] < 2e-4


def test_second_order_in_time():
    flow = vortex_flow(32)
    exact = drifting_vortices(node_coordinates(flow.mesh, 2), 0.5)
    errors = [rms(velocity_at(flow, 0.5, steps).values - exact) for steps in (10, 20, 40)]
    assert orders(errors).min() > 1.85
    assert errors[-1] < 3e-4


def test_a_sudden_start_keeps_the_second_order():
    results = [velocity_at(channel_flow(0), 0.5, steps).values for steps in (50, 100, 200, 400)]
    assert orders([rms(change) for change in np.diff(results, axis=0)]).min() > 1.8


def test_poiseuille_flow_leaves_through_an_open_outlet_undisturbed():
    def parabola(points, time):
        return np.outer(points[:, 1] * (1 - points[:, 1]), [1, 0])

    mesh = box([0, 0], [2, 1], [4, 3])
    conditions = [
        Prescribed("xmin", parabola),
        Prescribed("xmax", components=(1,)),
        Prescribed("ymin"),
        Prescribed("ymax"),
    ]
    field = velocity_at(Flow(mesh, 1.0, conditions), 3.0, 60)
    np.testing.assert_allclose(field.values, parabola(node_coordinates(mesh, 2), 3.0), atol=1e-10)


def test_an_unstable_step_is_reported():
    with pytest.raises(RunError, match="more than 50 time steps"):
        velocity_at(replace(vortex_flow(8), viscosity=1e-4), 20.0, 50)
