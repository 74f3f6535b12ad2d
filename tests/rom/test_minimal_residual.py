"""The Petrov-Galerkin model minimises ‖Ā⁻¹ r‖, where Ā is the operator at the central parameter."""

import numpy as np
import pytest
from cases import HEAT, LOADS, audit, built, changed, fresh_points, solve_directly, study_of


def both(case, folder, **rom):
    return study_of(case, folder, galerkin=rom, minimal=rom | {"projection": "minimal-residual"})


@pytest.mark.parametrize("subdomains", [1, 4])
def test_its_residual_is_the_least_and_so_not_above_galerkins(tmp_path, subdomains):
    study = both(HEAT, tmp_path, modes=3, subdomains=subdomains)
    problem, (minimal, basis), galerkin = (
        study.full.problem,
        built(study, "minimal"),
        built(study, "galerkin")[0],
    )
    central = problem.operator.at(study.parameters.centre).toarray()
    measure = np.linalg.cholesky(problem.plain_mass.toarray()).T @ np.linalg.inv(central)
    for point in fresh_points(study):
        matrix = measure @ (problem.operator.at(point) @ basis.expand(np.eye(basis.size)))
        load = measure @ problem.load.vectors(point[None])[:, 0]
        found, other = (model.solve(point, model.theta.values(point)) for model in (minimal, galerkin))
        assert found == pytest.approx(np.linalg.lstsq(matrix, load)[0], abs=1e-10)
        assert np.linalg.norm(load - matrix @ found) < np.linalg.norm(load - matrix @ other)
    audit(study, "minimal").assert_bounds_hold()


@pytest.mark.parametrize("subdomains", [1, 4])
def test_a_fixed_operator_gives_the_best_approximation_and_its_error(tmp_path, subdomains):
    study = both(LOADS, tmp_path, modes=2, subdomains=subdomains)
    found, problem, basis = audit(study, "minimal"), study.full.problem, built(study, "minimal")[1]
    factor = np.linalg.cholesky(problem.plain_mass.toarray()).T
    exact = factor @ np.transpose([solve_directly(problem, point) for point in fresh_points(study)])
    best = np.sqrt(np.linalg.lstsq(factor @ basis.expand(np.eye(basis.size)), exact)[1])
    found.assert_bounds_hold()
    assert found.errors["l2"] == pytest.approx(best)
    assert found.bounds["sharp"] == pytest.approx(best)
    assert (audit(study, "galerkin").errors["l2"] > best).all()


def test_the_condition_number_is_not_squared(tmp_path):
    """The basis is exact and the condition number near 1e8, where normal equations lose all digits."""
    system = {"fields": {"u": 1}, "equations": ["where(x < 0.5, k, 1 / k) * u + 1e-9 * dx(u) = 1"]}
    case = changed(
        LOADS,
        system=system,
        coefficients={"f": 0},
        degree=0,
        parameters={"k": {"range": [1e-4, 1e4], "log": True}},
        boundary={"xmin": "u = 0"},
        outputs={},
    )
    study = study_of(case, tmp_path, rom={"modes": 4, "projection": "minimal-residual"})
    found = audit(study, "rom", [[1e-4], [1e4]])
    theta, equations = found.reduced.theta.values(np.array([1e4])), found.reduced.equations
    assert np.linalg.cond(equations.operator.matrix(theta[: len(equations.operator.values)])) > 1e7
    assert found.relative_error.max() < 1e-6
