"""Full-order solutions for many parameters, each checked by its true residual."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.dg.petsc import NotConverged
from fsrom.dg.problem import Problem
from fsrom.dg.solvers import SINGULAR, Inverse, Singular, Solver, block_width, column_norms, solve_in_blocks
from fsrom.dg.subspace import SharedSubspace
from fsrom.errors import InputError, RunError

GROUP = 25
PASSES = 4  # of iterative refinement
SLOW = 1e-2  # a pass that leaves more of the residual ends the refinement
ROUNDING = 8 * np.finfo(float).eps

Correction = Callable[[Array, Array, Array], Array]  # parameters, residuals, target norms -> corrections


@dataclass(frozen=True, eq=False)
class Solutions:
    values: Array  # (unknowns, samples)
    residuals: Array  # relative to the loads


class FullOrderSolver:
    """Solves a problem at any parameters, with as few factorisations as pays. All of it is collective."""

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self.problem, self.solver, self.space = problem, solver, problem.space
        self.factorisations = 0
        self._sharing_pays = True
        self._loads_solved = 0

    @property
    def group_size(self) -> int:
        """How many samples to hand to `solve` at once."""
        return min(GROUP, block_width(self.space)) if self.problem.is_affine else 1

    @cached_property
    def central_inverse(self) -> Inverse:
        return self._invert(self.problem.parameters.centre)

    def inverse_at(self, point: Array) -> Inverse:
        is_central = np.array_equal(point, self.problem.parameters.centre)
        return self.central_inverse if is_central or self.has_fixed_operator else self._invert(point)

    def solve(self, points: Array, alone: bool = False) -> Solutions:
        """Solve at (samples, parameters). With `alone`, no later solves are expected."""
        step = self.group_size
        groups = [self._solve_group(points[k : k + step], alone) for k in range(0, len(points), step)]
        if len(groups) == 1:
            return groups[0]
        return Solutions(
            np.hstack([group.values for group in groups]),
            np.concatenate([group.residuals for group in groups]),
        )

    @cached_property
    def _subspace(self) -> SharedSubspace:
        return SharedSubspace(self.problem.operator, self.central_inverse, self.problem.parameters.centre)

    @property
    def has_fixed_operator(self) -> bool:
        return self.problem.has_affine_operator and len(self.problem.operator.terms) == 1

    def _solve_group(self, points: Array, alone: bool) -> Solutions:
        problem = self.problem.frozen(points[0])
        thetas = np.hstack([problem.operator.weights(points), problem.load.weights(points)])
        finite = np.isfinite(thetas).all(axis=1)
        if not finite.all():
            raise RunError(
                f"A coefficient is infinite or undefined for {self._name(points[np.argmin(finite)])}. "
                "Look for a division by zero or a root of a negative number, and narrow the ranges."
            )
        loads = problem.load.vectors(points)
        values, residuals, failed = np.zeros(loads.shape), np.zeros(len(points)), np.ones(len(points), bool)
        if problem.has_affine_operator and not alone and self.central_inverse.reusable:
            if self.has_fixed_operator:
                correct = self._substitution(self.central_inverse)
                guess = self._superposition(points) if problem.is_affine else None
                values, residuals, failed = self._refine(problem, points, loads, correct, guess)
            elif self._sharing_pays:
                values, residuals, failed = self._refine(problem, points, loads, self._subspace.solve)
                self._sharing_pays = failed.sum() <= max(2, len(points) // 2)
        for k in np.flatnonzero(failed):
            correct = self._substitution(self.inverse_at(points[k]))
            values[:, [k]], residuals[[k]], stuck = self._refine(problem, points[[k]], loads[:, [k]], correct)
            del correct  # two sets of factors may not fit
            if stuck[0]:
                raise RunError(
                    f"The solver did not converge for {self._name(points[k])}: the relative residual is "
                    f"{residuals[k]:.1e}, above solver.tolerance = {self.solver.tolerance:g}. The system "
                    "may be nearly singular there. Narrow the ranges, remove PETSc options, or raise the "
                    "tolerance."
                )
        return Solutions(values, residuals)

    def _refine(
        self, problem: Problem, points: Array, loads: Array, correct: Correction, guess: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Return the solutions, their true relative residuals, and which of them are not good enough.

        A residual is good if it meets the tolerance, or is as small as rounding lets it be.
        """
        sizes = column_norms(self.space, loads)
        targets = self.solver.tolerance * sizes
        values = correct(points, loads, 0.7 * targets) if guess is None else guess
        residuals, norms = np.empty(loads.shape), sizes.copy()
        open_: slice | Indices = slice(None)
        for passes in range(1, PASSES + 1):
            before = norms.copy()
            residuals[:, open_] = loads[:, open_] - problem.operator.apply(points[open_], values[:, open_])
            norms[open_] = column_norms(self.space, residuals[:, open_])
            for k in np.flatnonzero(~(norms <= targets)):
                attainable = ROUNDING * self._term_sizes(problem, points[k], values[:, k])
                targets[k] = max(targets[k], min(attainable, SINGULAR * sizes[k]))
            open_ = np.flatnonzero((norms > targets) & (norms < SLOW * before))
            if passes == PASSES or not len(open_):
                break
            values[:, open_] += correct(points[open_], residuals[:, open_], 0.7 * targets[open_])
        return values, norms / np.where(sizes > 0, sizes, 1), ~(norms <= targets)

    def _superposition(self, points: Array) -> Array | None:
        """Return solutions of a fixed operator from those of its independent loads, once that pays."""
        self._loads_solved += len(points)
        if 4 * self._loads_solved < self._mixes.shape[1]:
            return None
        return self._responses @ (self.problem.load.weights(points) @ self._mixes).T

    @cached_property
    def _mixes(self) -> Array:
        return self.problem.load.independent_mixes()

    @cached_property
    def _responses(self) -> Array:
        return solve_in_blocks(self.central_inverse, self.space, self.problem.load.columns @ self._mixes)

    def _substitution(self, inverse: Inverse) -> Correction:
        def correct(points: Array, residuals: Array, targets: Array) -> Array:
            try:
                return inverse.solve(residuals, targets=targets)
            except NotConverged as failure:
                raise failure.naming(self._name(points[0])) from None

        return correct

    def _term_sizes(self, problem: Problem, point: Array, solution: Array) -> float:
        """Return the root of the sum of all squared products in A z, which sets its rounding error."""
        squares = self.space.with_ghosts(solution) ** 2
        weights = problem.operator.weights(point) ** 2
        return float(np.sqrt(self.space.comm.sum(weights @ (problem.operator.column_squares @ squares))))

    def _invert(self, point: Array) -> Inverse:
        self.factorisations += 1
        try:
            return self.solver.invert(self.problem.frozen(point).operator.at(point), self.space)
        except Singular as failure:
            statement = self.problem.statement
            if not np.array_equal(point, self.problem.parameters.centre):
                self.central_inverse  # noqa: B018 - if it is singular there too, the case itself is at fault
                raise RunError(
                    f"The system is singular for {self._name(point)}. Exclude these values from the ranges."
                ) from None
            drift = failure.drift
            free = (
                "the solution"
                if drift is None
                else f"`{max(statement.fields, key=lambda f: drift[f.components].sum()).name}`"
            )
            raise InputError(
                f"{statement.place('boundary')}: the system is singular: nothing fixes {free}, as for a "
                "floating body with no support, or an insulated one with no reaction.\n"
                "Prescribe the value on some boundary (a support, a temperature), or add a Robin condition "
                "or a reaction term. If the body is held, it is too slender for double precision."
            ) from None

    def _name(self, point: Array) -> str:
        return f"the sample {self.problem.parameters.describe(point)}" if len(point) else "this case"
