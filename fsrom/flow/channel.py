"""The flow past the obstacle in the channel, which carries the concentration of the channel cases."""

from typing import Any

import numpy as np

from fsrom.arrays import Array
from fsrom.flow.navier_stokes import Flow, Prescribed, velocity_at
from fsrom.mesh.field import NodalField
from fsrom.mesh.generators import channel
from fsrom.progress import QUIET, Reporter

HEIGHT = 4.1

# The obstacle's width and the mean inflow are 1, so the Reynolds number is 1 / viscosity.
# In L², one refinement less changes the velocity by 0.5 %, and twice the steps by 0.004 %.
# Stability sets the step: 300 steps are too few.
SETTINGS: dict[str, Any] = {"viscosity": 0.01, "end_time": 2.0, "refine": 3, "steps": 400}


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
