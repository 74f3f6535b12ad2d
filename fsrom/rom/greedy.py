"""A basis that meets a tolerance, from the few snapshots at which the error bound is largest."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.dg.solvers import column_norms
from fsrom.parameters import ParameterSpace
from fsrom.progress import Reporter
from fsrom.rom.basis import Basis
from fsrom.rom.certifier import Certifier
from fsrom.rom.pod import Pod
from fsrom.rom.projection import Projection, reduce
from fsrom.rom.reduced import Reduced, relative

MARGIN = 0.7  # aim this far below the tolerance, so that fresh candidates pass too
FINEST = 1e-14  # no mode smaller than this carries information


@dataclass(frozen=True)
class Goal:
    tolerance: float
    candidates: int
    max_solves: int
    seed: int


@dataclass(frozen=True, eq=False)
class Search:
    """`history` has a row of (solves, modes, largest bound) for each round. `obstacle` is empty on success."""

    pod: Pod
    basis: Basis
    solved: Array
    history: Array
    checked: int
    obstacle: str


def search(
    certifier: Certifier,
    factors: Array,
    labels: Indices,
    count: int,
    projection: Projection,
    goal: Goal,
    reporter: Reporter,
) -> Search:
    """Grow a basis on `count` subdomains until its bound meets the goal, also on fresh candidates. Collective."""
    problem, space = certifier.problem, certifier.problem.space
    generator = np.random.default_rng([goal.seed, 1])  # a stream apart from that of the test samples
    candidates, complete = _candidates(problem.parameters, goal.candidates, generator)
    picks, solved, snapshots = problem.parameters.centre[None], candidates[:0], np.zeros((space.size, 0))
    # Each subdomain keeps the modes that bring the snapshots within this; quiet ones need few.
    cut, history, checked = goal.tolerance / (8 * np.sqrt(count)), [], len(candidates)
    with reporter.task(f"Greedy search for {goal.tolerance:g}", 100) as advance:
        shown = 0
        while True:
            if len(picks):
                values = certifier.solver.solve(picks).values
                sizes = column_norms(space, problem.mass.coordinates(values, factors))
                solved, snapshots = (
                    np.vstack([solved, picks]),
                    np.hstack([snapshots, values / np.where(sizes > 0, sizes, 1)]),
                )
                pod = Pod.of(problem.mass, factors, labels, count, snapshots, FINEST)
            basis = pod.basis(pod.needed(cut))
            if (
                basis.size == 0 and len(solved) == 1 and len(candidates) > 1
            ):  # the load vanishes at the centre
                picks = candidates[-2:]
                continue
            reduced = reduce(certifier, basis, projection, lean=True)
            bounds, errors = space.comm.on_root(lambda: _examine(reduced, candidates))  # noqa: B023
            if bounds.max() <= goal.tolerance and not complete:
                candidates = np.vstack(
                    [
                        candidates[np.argsort(bounds)[-goal.candidates // 2 :]],
                        problem.parameters.random(goal.candidates, generator),
                    ]
                )
                bounds, errors = space.comm.on_root(lambda: _examine(reduced, candidates))  # noqa: B023
                checked += goal.candidates
            history.append((len(solved), basis.size, bounds.max()))
            done = int(100 * np.clip(np.log(bounds.max() + 1e-300) / np.log(goal.tolerance), 0, 1))
            advance(max(0, done - shown))
            shown = max(done, shown)

            room = goal.max_solves - len(solved)
            at_solved = space.comm.on_root(lambda: _examine(reduced, solved)[0].max())  # noqa: B023
            obstacle = ""
            if bounds.max() > goal.tolerance and at_solved > 0.5 * goal.tolerance and cut > FINEST:
                picks, cut = picks[:0], cut / 10  # the snapshots hold more than was kept of them
                continue
            if bounds.max() > goal.tolerance:
                obstacle = _obstacle(reduced, at_solved, goal, room)
            if obstacle or bounds.max() <= goal.tolerance:
                return Search(pod, basis, solved, np.array(history), checked, obstacle)
            # Subdomains learn more from a snapshot than `_most_different` foresees, so they go in smaller steps.
            step = max(4, len(solved) // 2) if count == 1 else max(2, len(solved) // 6)
            picks = candidates[
                space.comm.broadcast(_most_different(errors, min(room, step), MARGIN * goal.tolerance))
            ]


def _candidates(space: ParameterSpace, count: int, generator: np.random.Generator) -> tuple[Array, bool]:
    """Return candidates, and whether they are all the parameters that exist."""
    if len(space.listed) == len(space) and np.prod([float(len(v)) for v in space.listed.values()]) <= count:
        return np.array(list(product(*(space.listed[name] for name in space.names)))), True
    return np.vstack([space.probes(min(256, max(2, count // 8))), space.random(count, generator)]), False


def _examine(reduced: Reduced, points: Array) -> tuple[Array, Array]:
    """Return the bounds, and vectors along the errors that are as long as their relative size."""
    theta, certificate = reduced.theta.values(points), reduced.certificate
    solutions = np.nan_to_num(reduced.equations.solve(theta))
    weights = certificate.weights(theta, solutions)
    errors, sizes = certificate.error(theta, weights), reduced.norm(solutions)
    bounds = relative(errors, sizes) + (certificate.interpolation_error or 0)
    directions = weights @ certificate.anchors[0].error.factor
    lengths = np.where(bounds < 1, bounds, 1 + np.log1p(errors / (sizes + 1e-30 * errors + 1e-300)))
    return bounds, directions * (lengths / (np.linalg.norm(directions, axis=1) + 1e-300))[:, None]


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


def _obstacle(reduced: Reduced, at_solved: float, goal: Goal, room: int) -> str:
    floor = reduced.certificate.interpolation_error or 0
    if floor > 0.5 * goal.tolerance:
        return f"the coefficients are interpolated to {floor:.1e} only. Lower interpolation.tolerance or raise interpolation.max_terms"
    if at_solved > goal.tolerance:
        return (
            f"the bound is {at_solved:.1e} even at solved parameters, because of rounding or a small stability "
            "constant. Ask for less, narrow the ranges, or raise `anchors`"
        )
    return (
        "" if room > 0 else f"it has used all {goal.max_solves} solves. Raise `max_solves`, or try subdomains"
    )
