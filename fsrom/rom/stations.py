"""A factorised operator Ā, and what it makes of residuals: the anchors of the sharp bound."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsrom.arrays import Array, Indices, Mask
from fsrom.dg.pointwise import symmetric
from fsrom.dg.problem import Problem
from fsrom.dg.solvers import Inverse, column_norms, solve_in_blocks
from fsrom.rom.certificate import Anchor, Contrast, Norm
from fsrom.rom.stability import inverse_norm
from fsrom.rom.tall import tall_qr, tall_triangle

SLACK = 5e-13  # of each vector's norm, for rounding and for the snapshots' own error


@dataclass(frozen=True, eq=False)
class Residuals:
    """Any residual is `basis` @ `triangle` @ weights. The basis is orthonormal, so that all cancellation
    happens in the small product."""

    problem: Problem
    basis: Array
    triangle: Array
    term_of: Indices  # as in a Certificate
    unknown_of: Indices
    is_cut: bool  # whether the vectors are zeroed on `full` subdomains

    @classmethod
    def of(cls, problem: Problem, images: list[tuple[Indices, Array]], unreduced: Mask) -> "Residuals":
        """Span the loads and `Basis.images` of each operator term. Collective."""
        loads = problem.load.columns.toarray()
        columns = np.hstack([loads, *(-image for _, image in images)])
        columns[unreduced] = 0  # the Galerkin equations hold there exactly
        terms = [
            len(images) + np.arange(loads.shape[1]),
            *(np.full(len(kept), q) for q, (kept, _) in enumerate(images)),
        ]
        unknowns = [np.full(loads.shape[1], -1), *(kept for kept, _ in images)]
        del loads
        columns = problem.mass.dual_coordinates(columns)
        directions, triangle = tall_qr(columns, problem.comm)
        is_cut = bool(problem.comm.max(unreduced.any()))
        return cls(
            problem,
            problem.mass.functionals(directions),
            triangle,
            np.concatenate(terms),
            np.concatenate(unknowns),
            is_cut,
        )

    @property
    def is_load(self) -> Mask:
        return self.unknown_of < 0

    def norm(self, factor: Array) -> Norm:
        """Return the norm ‖factor × coordinates‖."""
        factor = factor @ self.triangle
        return Norm(np.ascontiguousarray(factor.T) * (1 + 1e-8), SLACK * np.linalg.norm(factor, axis=0))

    def norm_of_gram(self, local: Array) -> Norm:
        """Return the norm whose Gram matrix on the basis is the sum of `local` over the ranks."""
        squares, vectors = np.linalg.eigh(symmetric(self.problem.comm.sum(local)))
        squares = np.maximum(squares, 0) + 1e-15 * squares.max()  # so that rounding can only raise it
        return self.norm(np.sqrt(squares)[:, None] * vectors.T)


@dataclass(frozen=True, eq=False)
class Station:
    """`contrast` is None if the operator `is_fixed`, or if no bound links it to the others. Collective."""

    problem: Problem
    point: Array
    inverse: Inverse
    contrast: Contrast | None
    is_fixed: bool

    def anchor(self, residuals: Residuals) -> Anchor:
        problem, mass, space = self.problem, self.problem.mass, self.problem.space
        responses = solve_in_blocks(self.inverse, space, residuals.basis)
        triangle = tall_triangle(mass.coordinates(responses, problem.scales), space.comm)
        error, sizes = residuals.norm(triangle), np.zeros(len(residuals.is_load))
        # The responses to the loads are about as large as the solution, so they carry its rounding error.
        sizes[residuals.is_load] = (
            self._load_sizes if residuals.is_cut else error.slack[residuals.is_load] / SLACK
        )
        rounding, output_rounding = self._rounding
        error = Norm(error.factor, error.slack + (rounding + SLACK * residuals.is_cut) * sizes)
        rows = residuals.triangle.T @ space.comm.sum(problem.outputs.vectors.T @ responses).T
        slack = 2 * SLACK * np.abs(rows) + np.outer(sizes, output_rounding)
        energy, gains = None, np.zeros(rows.shape[1])
        if self.contrast is not None:
            matrix = problem.energy.at(self.point)
            energy = residuals.norm_of_gram(responses.T @ (matrix @ space.with_ghosts(responses)))
            squares = (self._adjoints * (matrix @ space.with_ghosts(self._adjoints))).sum(axis=0)
            gains = np.sqrt(np.abs(space.comm.sum(squares)))
        elif not self.is_fixed:
            coordinates = mass.coordinates(responses)
            energy = residuals.norm_of_gram(coordinates.T @ coordinates)
            gains = column_norms(space, mass.dual_coordinates(problem.outputs.dense))
        return Anchor(self.point, error, energy, self.contrast, self._inverse_norm, rows, slack, gains)

    @cached_property
    def _inverse_norm(self) -> float:
        return inverse_norm(self.problem, self.inverse, self.point) if self.contrast else 0.0

    @cached_property
    def _load_sizes(self) -> Array:
        problem = self.problem
        responses = solve_in_blocks(self.inverse, problem.space, problem.load.columns.toarray())
        return np.sqrt(problem.field_squares(responses).sum(axis=0))

    @cached_property
    def _adjoints(self) -> Array:
        return solve_in_blocks(self.inverse, self.problem.space, self.problem.outputs.dense, transposed=True)

    @cached_property
    def _rounding(self) -> tuple[float, Array]:
        """Return how far rounding can move a typical solution z, and each output term, over ‖z‖.

        The product A z is off by up to ε |A| |z|, which Ā⁻¹ amplifies most if the signs are those of its
        adjoint. This matters for slender bodies, where it reaches 1e-8.
        """
        problem = self.problem
        space = self.problem.space
        mass = self.problem.mass
        scales = self.problem.scales
        loads = problem.load.vectors(problem.parameters.probes()[-4:]).sum(axis=1, keepdims=True)
        solution = self.inverse.solve(np.nan_to_num(loads))
        noise = np.finfo(float).eps * (
            abs(problem.operator.at(self.point)) @ space.with_ghosts(np.abs(solution))
        )
        coordinates = mass.coordinates(solution, scales)
        signs = np.sign(self.inverse.solve(mass.functionals(coordinates, scales), transposed=True))
        moved = mass.coordinates(self.inverse.solve(noise * signs), scales)
        shift, size = column_norms(space, np.hstack([moved, coordinates]))
        return shift / (size or 1), space.comm.sum(noise[:, 0] @ np.abs(self._adjoints)) / (size or 1)
