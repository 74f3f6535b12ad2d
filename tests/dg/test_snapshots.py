"""Snapshots from one factorisation agree with a direct solve of each."""

import numpy as np
import pytest
from cases import BEAM, CAVITY, HEAT, LOADS, box, changed, problem_of, solve_directly

from fsrom.dg.snapshots import FullOrderSolver
from fsrom.dg.solvers import Solver
from fsrom.errors import InputError, RunError


def solved(case, count):
    """Solve some samples, check them, and return how many factorisations that took."""
    problem = problem_of(case)
    points = problem.parameters.random(count, np.random.default_rng(0))
    solver = FullOrderSolver(problem, Solver("superlu"))
    found = solver.solve(points)
    for k in range(0, count, 3):
        point, values, direct = points[k], found.values[:, k], solve_directly(problem, points[k])
        frozen = problem.frozen(point)
        load = frozen.load.vectors(point[None])[:, 0]
        residual = np.linalg.norm(load - frozen.operator.at(point) @ values) / np.linalg.norm(load)
        assert np.linalg.norm(values - direct) < 1e-9 * np.linalg.norm(direct)
        assert found.residuals[k] == pytest.approx(residual, rel=0.5, abs=1e-13)
    return solver.factorisations


@pytest.mark.parametrize("case", [HEAT, LOADS, BEAM, CAVITY], ids=["heat", "loads", "beam", "cavity"])
def test_one_factorisation_serves_all_samples(case):
    assert solved(case, 30) == 1


def test_samples_go_on_alone_when_the_shared_subspace_is_full():
    quarters = "where(x < 0.5, where(y < 0.5, k1, k2), where(y < 0.5, k2 * c, k1 * c))"
    assert solved(changed(HEAT, mesh=box(12, 12), coefficients={"kappa": quarters}), 30) <= 3


def test_wide_ranges_are_refactorised():
    wide = {name: {"range": [1e-5, 1e5], "log": True} for name in HEAT["parameters"]}
    assert solved(changed(HEAT, mesh=box(12, 12), parameters=wide), 30) > 1


def test_a_coefficient_that_is_not_affine_is_solved_exactly():
    assert solved(changed(HEAT, coefficients={"kappa": "1 + exp(-k1 * x)"}), 4) >= 1


def test_a_zero_load_gives_a_zero_solution():
    problem = problem_of(changed(LOADS, boundary={"default": "u = 0"}))
    found = FullOrderSolver(problem, Solver("superlu")).solve(np.array([[0.0] * 5, [1.0] * 5]))
    assert not found.values[:, 0].any()
    assert found.values[:, 1] == pytest.approx(solve_directly(problem, [1] * 5))


def test_a_floating_body_is_named_as_singular():
    problem = problem_of(changed(BEAM, boundary={"default": "free"}))
    with pytest.raises(InputError, match="singular"):
        FullOrderSolver(problem, Solver("superlu")).solve(problem.parameters.centre[None])


def test_a_singular_sample_is_named():
    case = changed(HEAT, coefficients={"beta": [0, 0]}, boundary={"default": "insulated"})
    with pytest.raises(RunError, match="c=0"):
        FullOrderSolver(problem_of(case), Solver("superlu")).solve(np.array([[1, 1, 1], [0.5, 0.5, 0]]))
