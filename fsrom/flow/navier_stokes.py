"""The unsteady incompressible Navier-Stokes equations, on Taylor-Hood elements of degrees 2 and 1.

Time steps are BDF2 with extrapolated convection: of second order, with one constant matrix, and
stable while the flow crosses less than about one node spacing in a step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fsrom.arrays import Array
from fsrom.errors import RunError
from fsrom.flow.spaces import continuous_space
from fsrom.mesh.field import NodalField
from fsrom.mesh.model import Mesh
from fsrom.progress import QUIET, Reporter

Velocity = Callable[[Array, float], Array]  # points (points, dim) and a time -> (points, dim)

QUADRATURE_DEGREE = 5


def at_rest(points: Array, time: float) -> Array:
    return np.zeros_like(points)


@dataclass(frozen=True)
class Prescribed:
    """The velocity on a boundary: all of it, or the listed components. Later conditions win at corners.

    A component that nothing prescribes obeys the natural condition, ν ∂v/∂n = p n.
    """

    boundary: str
    velocity: Velocity = at_rest
    components: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Flow:
    """∂v/∂t + v·∇v − ν Δv + ∇p = 0 and div v = 0, on a mesh of one cell shape."""

    mesh: Mesh
    viscosity: float
    conditions: Sequence[Prescribed]
    initial: Velocity = at_rest


def velocity_at(flow: Flow, end_time: float, steps: int, reporter: Reporter = QUIET) -> NodalField:
    """Return the velocity after two or more equal time steps, as a continuous field of degree 2."""
    dt = end_time / steps
    # BDF2 is a backward Euler step of 2 dt / 3 from (4 v_n − v_{n−1}) / 3. Three such steps also
    # start the scheme, so that one factorisation serves throughout.
    short = 2 * dt / 3
    euler = _EulerStep(flow, short)
    with reporter.task("Navier-Stokes flow", steps) as advance, np.errstate(over="ignore", invalid="ignore"):
        initial = flow.initial(euler.space.points, 0.0)
        # After a sudden start the initial state says nothing of the convection, so predict it.
        first = euler(initial, euler(initial, initial, short), short)
        second = euler(first, first, 2 * short)
        previous, current = (first + second) / 2, euler(second, second, 3 * short)
        advance(2)
        for step in range(3, steps + 1):
            following = euler((4 * current - previous) / 3, 2 * current - previous, step * dt)
            if not np.isfinite(following).all():
                raise RunError(f"The flow blew up at t = {step * dt:.3g}. Take more than {steps} time steps.")
            previous, current = current, following
            advance(1)
    return NodalField(flow.mesh, 2, current[euler.space.cell_nodes.ravel()])


class _EulerStep:
    """Solves (v − start) / dt + w·∇w − ν Δv + ∇p = 0 and div v = 0 for v, given w."""

    def __init__(self, flow: Flow, dt: float) -> None:
        self.space = space = continuous_space(flow.mesh, 2, QUADRATURE_DEGREE)
        pressure = continuous_space(flow.mesh, 1, QUADRATURE_DEGREE)
        self.load = space.moments(space.values)
        self.inertia = self.load @ space.values / dt
        stiffness = sum(space.moments(gradient) @ gradient for gradient in space.gradients)
        momentum = sparse.block_diag([self.inertia + flow.viscosity * stiffness] * flow.mesh.dim)
        divergence = space.moments(pressure.values) @ sparse.hstack(space.gradients)

        self.conditions = [
            (c.velocity, space.boundary_nodes(c.boundary), np.array(c.components or range(flow.mesh.dim)))
            for c in flow.conditions
        ]
        self.free = np.ones(space.points.T.shape, bool)  # unknowns go component after component
        for _, nodes, components in self.conditions:
            self.free[np.ix_(components, nodes)] = False
        outflow = np.abs(divergence.sum(axis=0)[self.free.ravel()]).max()
        if outflow < 1e-10 * np.abs(divergence.data).max():
            divergence = divergence[1:]  # an enclosed flow leaves the pressure's constant open

        matrix = sparse.block_array([[momentum, -divergence.T], [-divergence, None]], format="csr")
        unknowns = np.concatenate([np.flatnonzero(self.free), np.arange(self.free.size, matrix.shape[0])])
        self.lifting = matrix[unknowns][:, np.flatnonzero(~self.free)]
        self.factors = splu(
            matrix[unknowns][:, unknowns].tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=1e-6,  # pivots off the diagonal would spoil the symmetric ordering
            options={"SymmetricMode": True},
        )

    def __call__(self, start: Array, convected: Array, time: float) -> Array:
        """Return the velocity at `time`. All three velocities are (nodes, dim)."""
        space = self.space
        carrier = space.values @ convected
        convection = sum(
            carrier[:, [x]] * (gradient @ convected) for x, gradient in enumerate(space.gradients)
        )
        force = (self.inertia @ start - self.load @ convection).T[self.free]

        velocity = np.zeros(self.free.shape)
        for prescribed, nodes, components in self.conditions:
            velocity[np.ix_(components, nodes)] = prescribed(space.points[nodes], time).T[components]
        right_side = -(self.lifting @ velocity[~self.free])
        right_side[: len(force)] += force
        velocity[self.free] = self.factors.solve(right_side)[: len(force)]
        return velocity.T
