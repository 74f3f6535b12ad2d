"""No bound is below the error, which is measured against direct solves."""

import numpy as np
import pytest
from cases import (
    BEAM,
    CAVITY,
    HEAT,
    LOADS,
    NORM_OF_BOUND,
    audit,
    box,
    built,
    changed,
    fresh_points,
    solve_directly,
    study_of,
)
from scipy.optimize import minimize

from fsrom.stages.evaluation import KIND, make_evaluation
from fsrom.store.reading import Artifact
from fsrom.store.records import as_tree

ALL, SHARP, RESIDUAL = set(NORM_OF_BOUND), {"sharp"}, set(NORM_OF_BOUND) - {"sharp"}
RANGES = HEAT["parameters"]
ROBIN = changed(
    HEAT,
    parameters=RANGES | {"h": [0.1, 10]},
    boundary={"xmin": "u = 1", "default": {"robin": {"h": "h", "ambient": "y"}}},
)
SPEED = changed(HEAT, parameters=RANGES | {"b": [0.5, 2]}, coefficients={"beta": ["b", 0]})
ROTATION = {
    "system": {
        "fields": {"v": 1, "u": 1},
        "equations": ["a * v + dx(u) + w * u = 1", "u / a + dx(v) - w * v = x"],
    },
    "mesh": box(8),
    "parameters": {"a": [0.2, 2], "w": [-3, 8]},
    "boundary": {"default": "u = 0"},
    "outputs": {"mean": {"mean": "u"}},
}
WEIGHTED = {
    "system": {"fields": {"u": 1}, "equations": ["dx(u) + dy(u) / 2 + c * x * u = a"]},
    "mesh": box(4, 4),
    "degree": 1,
    "parameters": {"c": [-1, 1], "a": [1, 2]},
    "boundary": {"default": {"inflow": {"u": "y"}}},
    "outputs": {"mean": {"mean": "u"}},
}
ANISOTROPIC = changed(
    HEAT,
    system={"fields": {"q": 2, "u": 1}, "equations": ["dot(K, q) + grad(u) = 0", "div(q) + c * u = 1"]},
    coefficients={"K": "[[k1 + 1, k2 * x], [k2 * x, 2 + y]]"},
    boundary={"default": "u = 0"},
)
CURVED = changed(
    CAVITY,
    system={
        "fields": {"H": 3, "E": 3},
        "equations": ["H + mu * curl(E) = 0", "sigma * E - mu * curl(H) = f"],
    },
    mesh={"shape": "shell", "cells": [1, 6, 1]},
    boundary={"default": "cross(n, E) = 0"},
)
# Each case, the bounds that apply to it, and a cap on the median effectivity of the best one.
CASES = {
    "materials": (HEAT, ALL, 3),
    "maxwell": (CAVITY, ALL, 3),
    "a weight in place of a reaction": (changed(HEAT, coefficients={"mu": 0}), ALL, 5),
    "elasticity": (BEAM, SHARP, 10),
    "robin": (ROBIN, ALL, 10),
    "spring": (changed(BEAM, boundary={"xmin": {"spring": "E^2"}, "default": "free"}), SHARP, 10),
    "impedance": (changed(CAVITY, boundary={"default": {"impedance": {"Z": "s1"}}}), ALL, 3),
    "skew reaction": (ROTATION, ALL, 10),
    "weight": (WEIGHTED, ALL, 3),
    "terms that do not commute": (ANISOTROPIC, ALL, 3),
    "listed values": (
        changed(HEAT, parameters=RANGES | {"c": {"values": [-1, 0.4, 2]}}, coefficients={"mu": "exp(c * x)"}),
        ALL,
        3,
    ),
    "speed": (SPEED, RESIDUAL, 30),
    "speed on a curved boundary": (CURVED, RESIDUAL, 30),
}


@pytest.mark.parametrize("name", CASES)
def test_bounds_hold_and_are_tight(tmp_path, name):
    case, applying, cap = CASES[name]
    found = audit(study_of(case, tmp_path, rom={"modes": 3}), "rom")
    found.assert_bounds_hold()
    assert set(found.bounds) == applying
    assert np.median(found.effectivity(found.reduced.certificate.kind)) < cap


def test_bounds_hold_without_coercivity(tmp_path):
    case = changed(HEAT, coefficients={"mu": 0, "beta": [0, 0]}, weight="none")
    found = audit(study_of(case, tmp_path, rom={"modes": 3}), "rom")
    found.assert_bounds_hold()
    assert set(found.bounds) == SHARP
    assert np.median(found.effectivity("sharp")) < 5


@pytest.mark.parametrize("case", [HEAT, BEAM, ROBIN, ROTATION], ids=["heat", "beam", "robin", "rotation"])
def test_bounds_hold_for_the_worst_vector_in_the_basis(tmp_path, case):
    """They hold for any reduced vector, so a search for the least effectivity must stay above 1."""
    study = study_of(case, tmp_path, rom={"modes": 8, "anchors": 1})
    (reduced, basis), problem = built(study, "rom"), study.full.problem
    certificate, modes = reduced.certificate, basis.expand(np.eye(basis.size))
    for point in fresh_points(study, 1)[-3:]:
        theta, exact = reduced.theta.values(point), solve_directly(problem, point)

        def effectivity(solution, theta=theta, exact=exact):
            error = exact - modes @ solution
            bound = certificate.error(theta, certificate.weights(theta, solution))
            return bound / np.sqrt(error @ (problem.plain_mass @ error))

        assert minimize(effectivity, reduced.solve(point, theta), options={"maxiter": 25}).fun >= 1


@pytest.mark.parametrize(
    ("case", "points"),
    [
        (HEAT, [[1e-3, 50, 1e-3], [30, 1e-3, 100], [0.3, 0.3, -0.2], [-0.5, 1, 1]]),
        (ROBIN, [[0.3, 0.3, 1, -2], [0.3, 0.3, 1, 1e4]]),
        (SPEED, [[0.3, 0.3, 1, -3], [0.3, 0.3, 1, 30]]),
        (BEAM, [[1e3, 0.499], [1e-2, -0.9], [1, 0.7]]),
    ],
    ids=["heat", "robin", "speed", "beam"],
)
def test_bounds_hold_outside_the_ranges(tmp_path, case, points):
    audit(study_of(case, tmp_path, rom={"modes": 6}), "rom", points).assert_bounds_hold()


@pytest.mark.parametrize("case", [ROBIN, SPEED], ids=["robin", "speed"])
def test_a_boundary_that_feeds_energy_has_no_bound(tmp_path, case):
    study, point = study_of(case, tmp_path, rom={"modes": 3}), np.array([0.3, 0.3, 1, -20])
    found, matrix = audit(study, "rom", [point]), study.full.problem.operator.at(point).toarray()
    assert np.linalg.eigvalsh(matrix + matrix.T)[0] < 0
    assert min(bound[0] for bound in found.bounds.values()) > 1e30


def test_a_robin_coefficient_may_be_zero(tmp_path):
    study = study_of(changed(ROBIN, parameters=RANGES | {"h": [0, 2]}), tmp_path, rom={"modes": 20})
    found = audit(study, "rom", [[0.4, 0.5, 1, 0]])
    found.assert_bounds_hold()
    assert found.relative_bound[0] < 100 * found.relative_error[0]


def test_more_anchors_tighten_the_sharp_bound(tmp_path):
    study = study_of(ROBIN, tmp_path, one={"modes": 4, "anchors": 1}, many={"modes": 4, "anchors": 5})
    one, many = audit(study, "one"), audit(study, "many")
    many.assert_bounds_hold()
    assert len(many.reduced.certificate.anchors) == 5
    assert (many.bounds["sharp"] <= one.bounds["sharp"] * (1 + 1e-9)).all()
    assert np.median(many.bounds["sharp"] / one.bounds["sharp"]) < 0.8


def test_the_sharp_bounds_equal_the_errors_for_a_fixed_operator(tmp_path):
    found = audit(study_of(LOADS, tmp_path, rom={"modes": 3}), "rom")
    found.assert_bounds_hold()
    assert found.effectivity("sharp") == pytest.approx(1, rel=1e-6)
    assert found.output_bounds == pytest.approx(found.output_errors, rel=1e-6, abs=1e-10)


def test_bounds_stay_valid_and_tight_down_to_1e_10(tmp_path):
    case = changed(HEAT, parameters={"c": [0.1, 10]}, coefficients={"kappa": 0.2})
    study = study_of(case, tmp_path, **{str(modes): {"modes": modes} for modes in range(3, 10)})
    audits = [audit(study, name, [[0.13], [0.7], [3], [8]]) for name in study.roms]
    errors = np.concatenate([found.relative_error for found in audits])
    assert ((errors > 2e-11) & (errors < 2e-10)).any()
    for bound in ALL:
        effectivities = np.concatenate([found.effectivity(bound) for found in audits])
        assert effectivities.min() >= 1
        assert effectivities[errors > 2e-11].max() < 3 * effectivities[errors > 1e-6].max()
    sharp = np.concatenate([found.effectivity("sharp") for found in audits])
    assert np.median(sharp[(errors > 2e-11) & (errors < 1e-8)]) < 3


@pytest.mark.parametrize(
    ("length", "rom"),
    [(100, {"modes": 2}), (100, {"modes": 3}), (200, {"modes": [3, "full"], "subdomains": "x < 10"})],
    ids=["two modes", "exact", "full"],
)
def test_bounds_allow_for_the_rounding_of_a_slender_beam(tmp_path, length, rom):
    """With three modes the basis is exact, and all of the error is rounding that A⁻¹ amplifies."""
    case = changed(
        BEAM,
        mesh=box(40, 1, upper=[length, 1]),
        degree=2,
        parameters={name: [1, 2] for name in "abc"},
        coefficients={"E": 2e11, "nu": 0.3, "f": "[a, b + c * x]"},
    )
    study = study_of(case, tmp_path, rom=rom)
    audit(study, "rom", fresh_points(study, 1)[-3:]).assert_bounds_hold()


@pytest.mark.petsc
def test_bounds_hold_with_a_loose_iterative_solver(tmp_path):
    solver, samples = {"method": "krylov", "tolerance": 1e-3}, {"count": 4, "train_every": 1}
    study = study_of(changed(LOADS, solver=solver, samples=samples), tmp_path, rom={"modes": 2})
    audit(study, "rom").assert_bounds_hold()


def test_the_residual_bounds_are_those_of_their_definitions(tmp_path):
    study = study_of(CAVITY, tmp_path, rom={"modes": 3})
    found, (reduced, basis), problem = audit(study, "rom"), built(study, "rom"), study.full.problem
    mass = problem.plain_mass.toarray()
    for k, point in enumerate(fresh_points(study)):
        solution = basis.expand(reduced.solve(point, reduced.theta.values(point))[:, None])
        residual = (problem.load.vectors(point[None]) - problem.operator.at(point) @ solution)[:, 0]
        mu0 = point.min()
        in_l2, in_r = (
            np.sqrt(residual @ np.linalg.solve(matrix, residual))
            for matrix in (mass, mu0 * mass + problem.dissipation)
        )
        assert found.bounds["l2"][k] == pytest.approx(in_l2 / mu0)
        assert found.bounds["energy_l2"][k] == pytest.approx(in_l2 / np.sqrt(mu0))
        assert in_r <= found.bounds["r"][k] == found.bounds["energy_r"][k] <= 1.5 * in_r


@pytest.mark.parametrize("case", [HEAT, BEAM, ROBIN], ids=["heat", "beam", "robin"])
def test_the_lanczos_constant_is_just_above_the_norm_of_the_inverse(tmp_path, case):
    study = study_of(case, tmp_path, rom={"modes": 2, "anchors": 2})
    problem = study.full.problem
    factor = np.linalg.cholesky(problem.plain_mass.toarray()).T
    for anchor in built(study, "rom")[0].certificate.anchors:
        response = factor @ np.linalg.inv(problem.operator.at(anchor.point).toarray())
        norm = np.sqrt(np.linalg.eigvalsh(response @ problem.energy.at(anchor.point) @ response.T)[-1])
        assert norm <= anchor.inverse_norm <= 1.2 * norm


@pytest.mark.parametrize(
    "coefficients",
    [{"mu": "-c / 2"}, {"kappa": "1 + exp(-k1 * x)"}, {"f": "1 / (c + x)"}],
    ids=["indefinite", "operator not affine", "load not affine"],
)
def test_what_is_not_proved_is_called_an_estimate(tmp_path, coefficients):
    study = study_of(changed(HEAT, coefficients=coefficients, weight="none"), tmp_path, rom={"modes": 4})
    found = audit(study, "rom", fresh_points(study)[-6:])
    assert not found.reduced.certificate.rigorous
    assert 1 < np.median(found.effectivity("sharp")) < 30


def test_the_online_arrays_do_not_grow_with_the_mesh(tmp_path):
    def entries(tree):
        children = tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else None
        return np.size(tree) if children is None else sum(map(entries, children))

    sizes = []
    for cells in (4, 16):
        roms = {"global": {"modes": 3}, "halves": {"modes": 3, "subdomains": "x < 0.5"}}
        study = study_of(changed(HEAT, mesh=box(cells, cells)), tmp_path / str(cells), **roms)
        sizes.append([entries(as_tree(built(study, name)[0])) for name in roms])
    assert sizes[0] == sizes[1]


def test_one_parameter_and_a_batch_give_the_same(tmp_path):
    study = study_of(ROTATION, tmp_path, rom={"modes": 12})
    reduced, points = built(study, "rom")[0], fresh_points(study)

    def results(points):
        theta = reduced.theta.values(points)
        solutions = reduced.solve(points, theta)
        bounds = reduced.bound(theta, solutions), reduced.output_bounds(points, theta, solutions)[..., 0]
        return np.stack([reduced.outputs(points, solutions)[..., 0], *bounds], axis=-1)

    assert np.array([results(point) for point in points]) == pytest.approx(results(points), rel=1e-6)


def test_evaluate_reports_the_true_errors_and_their_decay(tmp_path):
    study = study_of(HEAT, tmp_path, three={"modes": 3, "subdomains": 2}, five={"modes": 5, "subdomains": 2})
    report = Artifact(make_evaluation(study, "three"), KIND).tree()
    test = ~study.training
    three, five = (audit(study, name, study.samples[test]) for name in study.roms)
    assert report["samples"]["errors"]["l2"][test] == pytest.approx(three.relative_error)
    for bound in ALL:
        assert report["samples"]["effectivities"][bound][test] == pytest.approx(three.effectivity(bound))
    decay = dict(zip(report["decay"]["modes"], report["decay"]["errors"]["l2"], strict=True))
    assert [decay[3], decay[5]] == pytest.approx([three.relative_error.mean(), five.relative_error.mean()])
