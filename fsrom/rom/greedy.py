"""A basis that meets a tolerance, from the few snapshots at which the error bound is largest."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.dg.solvers import column_norms
from fsrom.parameters import ParameterSpace
from fsrom.progress import Reporter
from fsrom.rom.certifier import Certifier
from fsrom.rom.pod import Pod
from fsrom.rom.projection import Projection, reduce
from fsrom.rom.reduced import Reduced, relative

MARGIN = 0.7  # aim this far below the tolerance, so that fresh candidates pass too
PATIENCE = 3  # rounds whose snapshots add no mode
LOOSEST = 1e-2  # the target is never raised above this
USELESS = 1e13  # no error is small enough for a bound that is this many times larger
FINEST = 1e-14  # no mode smaller than this carries information


@dataclass(frozen=True)
class Goal:
    tolerance: float
    candidates: int
    max_solves: int
    seed: int


class Greedy:
    """A search on `count` subdomains. All of it is collective.

    After `run`, `basis` is its result, `solved` the parameters that it solved, and `history` has the
    solves, the modes and the largest bound of each round. `checked` counts the last candidates.
    """

    def __init__(
        self,
        certifier: Certifier,
        factors: Array,
        labels: Indices,
        count: int,
        projection: Projection,
        goal: Goal,
    ) -> None:
        self.certifier, self.projection, self.goal = certifier, projection, goal
        self.problem, self._factors, self._subdomains = certifier.problem, factors, (labels, count)
        self._generator = np.random.default_rng([goal.seed, 1])  # a stream apart from the samples'
        self._candidates, self._complete = _candidates(
            self.problem.parameters, goal.candidates, self._generator
        )
        self._snapshots = np.zeros((self.problem.space.size, 0))
        # Each subdomain keeps the modes that bring the snapshots within this, so quiet ones stay small.
        self._cut = goal.tolerance / (8 * np.sqrt(count))
        self._target = goal.tolerance  # raised if that is out of reach
        self._set_aside: set[tuple[float, ...]] = set()  # parameters at which no basis gives a small bound
        self.solved, self.checked = self._candidates[:0], len(self._candidates)
        self.history: list[tuple[int, int, float]] = []

    def run(self, reporter: Reporter) -> str:
        """Grow the basis until its bound meets the tolerance. Return what prevents that, if anything."""
        shown = 0
        self._solve(self.problem.parameters.centre[None])
        if not any(self.pod.needed(self._cut)):  # the load vanishes at the centre
            self._solve(self._candidates[-2:])
        with reporter.task(f"Greedy search for {self.goal.tolerance:g}", 100) as advance:
            while True:
                self.basis = self.pod.basis(self.pod.needed(self._cut))
                reduced = reduce(self.certifier, self.basis, self.projection, lean=True)
                at_solved = self._open_bounds(reduced, self.solved)[0]
                if (at_solved.max() > 0.5 * self._target or self._stalled(1)) and self._keep_more():
                    continue
                # No more snapshots can lower the bound at a solved parameter.
                floor = float(np.quantile(at_solved, 0.5, method="lower"))
                if floor > MARGIN * self._target:
                    self._target = max(self._target, min(3 * floor, LOOSEST))
                self._set_aside |= {tuple(point) for point in self.solved[at_solved > self._target]}
                worst, errors = self._worst_bound(reduced)
                stalled = self._stalled(PATIENCE)
                self.history.append((len(self.solved), self.basis.size, worst))
                done = max(shown, int(100 * np.clip(np.log(worst + 1e-300) / np.log(self._target), 0, 1)))
                advance(done - shown)
                shown = done
                if worst <= self._target or stalled or len(self.solved) >= self.goal.max_solves:
                    return self._obstacle(reduced, worst)
                self._solve(self._candidates[self._picks(errors)])

    def _stalled(self, rounds: int) -> bool:
        return len(self.history) >= rounds and self.history[-rounds][1] >= self.basis.size

    def _keep_more(self) -> bool:
        """Lower the cut until more modes are kept, if the snapshots hold more."""
        while self._cut > FINEST:
            self._cut /= 10
            if self.pod.needed(self._cut) != self.basis.counts:
                return True
        return False

    def _solve(self, points: Array) -> None:
        mass, values = self.problem.mass, self.certifier.solver.solve(points).values
        sizes = column_norms(mass.space, mass.coordinates(values, self._factors))
        self.solved = np.vstack([self.solved, points])
        self._snapshots = np.hstack([self._snapshots, values / np.where(sizes > 0, sizes, 1)])
        self.pod = Pod.of(mass, self._factors, *self._subdomains, self._snapshots, FINEST)

    def _worst_bound(self, reduced: Reduced) -> tuple[float, Array]:
        """Examine the hardest candidates so far. If they all pass, a whole fresh set must pass as well."""
        bounds, errors = self._open_bounds(reduced, self._candidates)
        if bounds.max() <= self._target and not self._complete:
            fresh = self.problem.parameters.random(self.goal.candidates, self._generator)
            more = self._open_bounds(reduced, fresh)
            bounds, errors = np.append(bounds, more[0]), np.vstack([errors, more[1]])
            self.checked = len(bounds)
            hardest = np.sort(np.argsort(bounds)[-len(self._candidates) :])
            self._candidates = np.vstack([self._candidates, fresh])[hardest]
            bounds, errors = bounds[hardest], errors[hardest]
        return float(bounds.max()), errors

    def _open_bounds(self, reduced: Reduced, points: Array) -> tuple[Array, Array]:
        """Examine parameters, and give zeros for those that are set aside."""
        bounds, errors = self._examine(reduced, points)
        self._set_aside |= {tuple(point) for point in points[np.isnan(bounds)]}
        closed = np.array([tuple(point) in self._set_aside for point in points])
        bounds[closed], errors[closed] = 0, 0
        return bounds, errors

    def _examine(self, reduced: Reduced, points: Array) -> tuple[Array, Array]:
        comm = self.problem.comm
        shares = comm.allgather(_bounds_and_errors(reduced, np.array_split(points, comm.size)[comm.rank]))
        return np.concatenate([bounds for bounds, _ in shares]), np.vstack([errors for _, errors in shares])

    def _picks(self, errors: Array) -> list[int]:
        # Subdomains learn more from a snapshot than the errors foretell, so they take smaller steps.
        solves = len(self.solved)
        step = max(4, solves // 3) if self._subdomains[1] == 1 else max(2, solves // 6)
        count = min(step, self.goal.max_solves - solves)
        return self.problem.comm.on_root(lambda: _most_different(errors, count, MARGIN * self._target))

    def _obstacle(self, reduced: Reduced, worst: float) -> str:
        floor = reduced.certificate.interpolation_error or 0
        if worst > self._target and len(self.solved) >= self.goal.max_solves:
            return f"it has used all {self.goal.max_solves} solves. Raise `max_solves`, or try subdomains"
        if worst > self.goal.tolerance and floor > 0.1 * self.goal.tolerance:
            return (
                f"the coefficients are interpolated to {floor:.1e} only. Lower interpolation.tolerance, or "
                "raise interpolation.max_terms"
            )
        if worst > self.goal.tolerance:
            return (
                "the bound is that large even at solved parameters, because of rounding or a small "
                "stability constant. Ask for less, narrow the ranges, or raise `anchors`"
            )
        if self._set_aside:
            example = self.problem.parameters.describe(np.array(min(self._set_aside)))
            return (
                f"that holds except at {len(self._set_aside)} candidate(s), such as {example}, where the "
                "solution or the stability constant vanishes. Keep the ranges away from such values"
            )
        return ""


def _candidates(space: ParameterSpace, count: int, generator: np.random.Generator) -> tuple[Array, bool]:
    """Return the candidates of the first rounds, and whether they are all the parameters that exist."""
    if len(space.listed) == len(space) and np.prod([float(len(v)) for v in space.listed.values()]) <= count:
        return np.array(list(product(*(space.listed[name] for name in space.names)))), True
    share = max(2, min(512, count // 8))
    return np.vstack([space.probes(share), space.random(share, generator)]), False


def _bounds_and_errors(reduced: Reduced, points: Array) -> tuple[Array, Array]:
    """Return the bounds, and vectors along the errors that are as long as their relative size.

    The bound is NaN where there is no stability constant, so that no basis can help.
    """
    theta, certificate = reduced.theta.values(points), reduced.certificate
    with np.errstate(all="ignore"):
        solutions = np.nan_to_num(reduced.equations.solve(theta))
        weights = certificate.weights(theta, solutions)
        errors, sizes = certificate.error(theta, weights), reduced.norm(solutions)
        bounds = relative(errors, sizes) + (certificate.interpolation_error or 0)
        bounds[~(errors <= USELESS * certificate.anchors[0].error(weights))] = np.nan
        directions = weights @ certificate.anchors[0].error.factor
        lengths = np.where(bounds < 1, bounds, 1 + np.log1p(errors / (sizes + 1e-30 * errors)))
        return bounds, np.nan_to_num(directions * (lengths / np.linalg.norm(directions, axis=1))[:, None])


def _most_different(errors: Array, count: int, tolerance: float) -> list[int]:
    """Pick the largest error, then the largest of what it does not explain, and so on."""
    picks: list[int] = []
    while len(picks) < count:
        lengths = np.linalg.norm(errors, axis=1)
        worst = int(np.argmax(lengths >= (1 - 1e-6) * lengths.max()))  # ties do not depend on rounding
        if picks and lengths[worst] <= tolerance:
            break
        picks.append(worst)
        errors = errors - np.outer(errors @ errors[worst], errors[worst] / (lengths[worst] ** 2 + 1e-300))
    return picks
