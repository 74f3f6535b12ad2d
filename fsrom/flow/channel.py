"""The flow past the obstacle in the channel, which carries the concentration of the channel cases."""

import numpy as np

from fsrom.arrays import Array
from fsrom.flow.navier_stokes import Flow, Prescribed, velocity_at
from fsrom.flow.settings import SETTINGS
from fsrom.mesh.field import NodalField
from fsrom.mesh.generators import channel
from fsrom.progress import QUIET, Reporter

HEIGHT = 4.1


def channel_flow(refine: int) -> Flow:
    """Return the problem: fluid at rest, a parabolic inflow, and an outflow along x at zero pressure."""
    conditions = [
        Prescribed("inlet", _parabola),
        Prescribed("outlet", components=(1,)),
        Prescribed("walls"),
        Prescribed("obstacle"),
    ]
    return Flow(channel(refine), SETTINGS["viscosity"], conditions)


def channel_velocity(reporter: Reporter = QUIET) -> NodalField:
    """Return the velocity at t = 2: continuous, of degree 2, and zero on the walls and the obstacle."""
    return velocity_at(channel_flow(SETTINGS["refine"]), SETTINGS["end_time"], SETTINGS["steps"], reporter)


def _parabola(points: Array, time: float) -> Array:
    height = points[:, 1] / HEIGHT
    return np.outer(6 * height * (1 - height), [1.0, 0.0])
