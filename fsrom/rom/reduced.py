"""The reduced model: all that is needed online, in arrays whose size does not depend on the mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.errors import RunError
from fsrom.formula import Formula
from fsrom.parameters import ParameterSpace
from fsrom.rom.certificate import Certificate, length
from fsrom.rom.equations import Equations, Terms


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The functions θ(ρ), and their derivatives, by term and then by parameter."""

    values: Formula
    derivatives: Formula

    def slopes(self, point: Array) -> Array:
        return self.derivatives(point).reshape(len(self.values.results), len(point))


@dataclass(frozen=True, eq=False)
class ReducedOutputs:
    """Output `owners[q]` has the term θ_q(ρ) (xᵀ vectors[:, q] + offsets[q])."""

    names: list[str]
    owners: Indices
    theta: Coefficients
    vectors: Array
    offsets: Array

    @cached_property
    def membership(self) -> Array:
        return 1.0 * (self.owners[:, None] == np.arange(len(self.names)))

    def __call__(self, points: Array, solutions: Array) -> Array:
        return (self.theta.values(points) * (solutions @ self.vectors + self.offsets)) @ self.membership

    def derivative(self, point: Array, solution: Array, slopes: Array) -> Array:
        """Return (outputs, parameters), given the derivative of the solution."""
        terms = self.theta.slopes(point) * (solution @ self.vectors + self.offsets)[:, None]
        return self.membership.T @ (terms + self.theta.values(point)[:, None] * (self.vectors.T @ slopes))


@dataclass(frozen=True, eq=False)
class Reduced:
    """Methods take one parameter, (parameters,), or a batch, (samples, parameters)."""

    parameters: ParameterSpace
    theta: Coefficients  # of the operator, then of the loads
    equations: Equations
    gram: Terms  # of the basis, in L²
    outputs: ReducedOutputs
    certificate: Certificate

    def solve(self, points: Array, theta: Array) -> Array:
        if theta.ndim == 1:
            solutions = self.equations.solve_one(theta)
            if solutions[0] - solutions[0] == 0:
                return solutions
        else:
            solutions = self.equations.solve(theta)
        failed = ~np.isfinite(solutions).all(axis=-1)
        if failed.any():
            sample = self.parameters.describe(np.atleast_2d(points)[np.argmax(failed)])
            raise RunError(
                f"The reduced model is singular or undefined for {sample}. Keep the parameters in their "
                "ranges; inside them, use more modes or `projection: minimal-residual`."
            )
        return solutions

    def norm(self, solutions: Array) -> Array:
        return length(solutions, self._gram.dot(solutions.T).T)

    def bound(self, theta: Array, solutions: Array) -> Array:
        """Bound the relative L² error. With Δ on the absolute error, that is Δ / (‖z_RB‖ − Δ)."""
        certificate = self.certificate
        error = certificate.error(theta, certificate.weights(theta, solutions))
        return relative(error, self.norm(solutions)) + (certificate.interpolation_error or 0.0)

    def output_bounds(self, points: Array, theta: Array, solutions: Array) -> Array:
        """Bound the absolute error of each output."""
        certificate, outputs = self.certificate, self.outputs
        weights = certificate.weights(theta, solutions)
        bounds = certificate.output_errors(theta, weights, outputs.theta.values(points), outputs.membership)
        sizes = np.abs(outputs(points, solutions))
        if certificate.interpolation_error is not None:
            bounds += certificate.interpolation_error * sizes
        return np.where(bounds < 1e40 * (1 + sizes), bounds, np.inf)

    @cached_property
    def _gram(self) -> Any:
        return self.gram.matrix(np.ones(1))


def relative(error: Any, size: Any) -> Any:
    room = size - error
    if isinstance(room, float):
        return error / room if room > 0 else np.inf if error else 0.0
    return np.divide(error, room, out=np.where(error == 0, 0, np.inf), where=room > 0)
