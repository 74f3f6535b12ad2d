"""From equations to Friedrichs' systems: the matrices, symmetrisers, weights, complex fields and time."""

import re
from pathlib import Path

import numpy as np
import pytest
import sympy
from cases import audit, box, built, changed, errors_of, problem_of, study_of

from fsrom.case.calculus import Calculus
from fsrom.case.reading import case_from_mapping, load_case_file
from fsrom.case.schema import CaseSpec, SystemSpec
from fsrom.report.text import system_text
from fsrom.stages.checking import describe_system
from fsrom.stages.study import Study

x, y, k = sympy.symbols("x y k")


def case(fields, equations, boundary, cells=(2, 2), system=None, **more):
    system = {"fields": fields, "equations": equations} | (system or {})
    return {"system": system, "mesh": box(*cells), "boundary": boundary} | more


def diffusion(first, second, **more):
    return case({"q": 2, "u": 1}, [first, second], {"default": "u = x * y"}, exact={"u": "x * y"}, **more)


def system_of(case):
    return problem_of(case).statement.system


def largest_error(case, point=()):
    return max(errors_of(problem_of(case), point).values())


def test_the_matrices_of_advection_and_diffusion():
    system = system_of(
        diffusion("q / k + grad(u) = 0", "div(q + [x, 2] * u) + 3 * u = y", parameters={"k": [1, 2]})
    )
    assert system.reaction.tolist() == [[1 / k, 0, 0], [0, 1 / k, 0], [0, 0, 4]]
    assert system.flux.tolist() == [[[0, 0, 1], [0, 0, 0], [1, 0, x]], [[0, 0, 0], [0, 0, 1], [0, 1, 2]]]
    assert system.source.tolist() == [0, 0, y]
    assert system.zero_order[2, 2] == sympy.Rational(7, 2)


def test_the_matrices_of_maxwells_equations_are_the_permutation_symbol():
    maxwell = {"system": "maxwell", "mesh": box(1, 1, 1), "coefficients": {"mu": 2, "sigma": 3}}
    system = system_of(maxwell | {"boundary": {"default": "perfect_conductor"}})
    assert (system.reaction == np.diag([2, 2, 2, 3, 3, 3])).all()
    for axis, i, j in np.ndindex(3, 3, 3):
        assert system.flux[axis, i, 3 + j] == system.flux[axis, 3 + j, i] == sympy.LeviCivita(i, axis, j)
    assert not system.flux[:, :3, :3].any() and not system.flux[:, 3:, 3:].any()


@pytest.mark.parametrize(
    "name", ["lambda", "E", "I", "N", "S", "gamma", "beta", "μ", "is", "pi", "d", "dt", "sin", "k_1"]
)
@pytest.mark.parametrize("section", ["coefficients", "parameters"])
def test_names_that_people_use(name, section):
    given = {section: {name: 7 if section == "coefficients" else [1, 2]}}
    system = system_of(diffusion("q + grad(u) = 0", f"div(q) + {name} * u = 0", **given))
    assert system.reaction[2, 2] == (7 if section == "coefficients" else sympy.Symbol(name))


def test_the_micro_sign_is_the_letter_mu():
    for declared, used in ("\u00b5\u03bc", "\u03bc\u00b5"):
        system = system_of(
            diffusion("q + grad(u) = 0", f"div(q) + {used} * u = 0", coefficients={declared: 7})
        )
        assert system.reaction[2, 2] == 7


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("q = -k * grad(u)", "div(q) = 0"),
        ("q = k * grad(u)", "-div(q) = 0"),
        ("k * grad(u) = q", "div(q) = 0"),
        ("0 = q / 3 + grad(u)", "0 = 5 * div(q)"),
        ("q = -(1 + x) * grad(u)", "div(q) + y = 0"),
    ],
)
def test_signs_and_factors_are_found(first, second):
    assert largest_error(diffusion(first, second, coefficients={"k": 2}, degree=2)) < 1e-11


@pytest.mark.parametrize(
    "equation", ["dt(u) + dx(u) = 1", "1 = dt(u) + dx(u)", "-dx(u) = dt(u) - 1", "1 - dx(u) = dt(u)"]
)
def test_time_runs_forwards_however_the_equation_is_written(equation):
    exact = {"u": "(x - t)^2 + t"}
    transport = case({"u": 1}, equation, {"xmin": f"u = {exact['u']}"}, initial=exact, exact=exact)
    assert largest_error(transport | {"weight": "none"}) < 1e-12


def test_a_steady_flow_keeps_its_direction_with_the_source_on_the_left():
    transport = case({"u": 1}, "1 + x = dx(u) + u", {"default": "inflow"}, cells=[3], exact={"u": "x"})
    assert largest_error(transport) < 1e-12


def test_a_multiplier_symmetrises_what_factors_cannot():
    waves = case(
        {"z": 2},
        "dt(z) + dot([[1, 1], [0, 2]], dx(z)) = 0",
        {"xmin": "z = Z"},
        coefficients={"Z": "[1, 0] * (x - t)^2 + [1, 1] * (x - 2 * t)"},
        initial={"z": "Z"},
        exact={"z": "Z"},
        weight="none",
        system={"multiplier": [[1, -1], [-1, 2]]},
    )
    assert largest_error(waves) < 1e-12


@pytest.mark.parametrize("equation", ["dt(w) + dx(w) = -1j * k * w", "1j * dt(w) + 1j * dx(w) = k * w"])
def test_a_complex_field_turns_its_phase(equation, tmp_path):
    turning = case(
        {"w": 1},
        equation,
        {"xmin": "w = 0"},
        cells=(8, 8),
        system={"complex": True},
        parameters={"k": [1, 3]},
        coefficients={"W": "(1 + 2j) * max(x - t, 0)^4 * exp(-1j * k * t)"},
        initial={"w": "W"},
        exact={"w": "W"},
        outputs={"last": {"integral": "w", "over": "tmax"}},
    ) | {"mesh": box(8, 4, upper=[1, 0.5]), "degree": 3}
    study = study_of(turning, tmp_path, small={"modes": 2})
    problem, point = study.full.problem, np.array([2.0])
    solution = study.full.solver.solve(point[None]).values
    assert problem.is_affine and problem.errors(point, solution[:, 0])["w"] < 1e-4
    assert [output.name for output in problem.statement.outputs] == ["last_re", "last_im"]
    last = problem.output_values(point[None], solution)[0] @ [1, 1j]
    assert last == pytest.approx((1 + 2j) * 0.5**5 / 5 * np.exp(-1j), rel=1e-5)


def test_time_may_start_anywhere_and_dt_may_stand_in_a_coefficient():
    exact = {"u": "x^2 + y^2 + 4 * t", "q": "-2 * [x, y]"}
    heat = case(
        {"q": "d", "u": 1},
        ["q + grad(u) = 0", "rate + div(q) = 0"],
        {"xmax": "dot(q, n) = -2", "default": f"u = {exact['u']}"},
        coefficients={"rate": "dt(u)"},
        initial={"u": exact["u"]},
        exact=exact,
    ) | {"mesh": box(2, 2, 4, lower=[0, 0, 2000], upper=[1, 1, 2001], element="tetrahedron")}
    assert largest_error(heat | {"weight": "none"}) < 1e-9
    assert largest_error(heat) < 1e-4  # the quadrature of the weight is not exact


TRANSPORT = case(
    {"u": 1},
    "dot([1, c], grad(u)) = f",
    {"default": {"inflow": {"u": "cos(x + y)"}}},
    cells=(4, 4),
    parameters={"c": [0.2, 1], "f": [0, 1]},
    samples={"count": 20, "train_every": 2},
)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"weight": "exp(-x - y)"},
        {"weight": "3 - x"},
        {"parameters": {"c": [-1, 1], "f": [0, 1]}},
        {"mesh": box(4, 4, lower=[5000, 0], upper=[5004, 1])},
        {"system": {"fields": {"u": 1}, "equations": "dot([1, c], grad(u)) - 2 * u = f"}},
    ],
    ids=["auto", "exponential", "linear", "moving inflow", "far from the origin", "growth"],
)
def test_transport_without_reaction_is_certified(changes, tmp_path):
    study = study_of(changed(TRANSPORT, **changes), tmp_path, small={"modes": 3})
    assert study.full.problem.weight != 1
    audit(study, "small").assert_bounds_hold()


def test_users_see_the_solution_unweighted():
    exact = "cos(3 * y - 1.5 * x) + x"
    known = changed(TRANSPORT, boundary={"default": {"inflow": {"u": exact}}}, exact={"u": exact}, degree=4)
    for weight in ("auto", "none", "exp(-2 * x)"):
        assert largest_error(known | {"weight": weight}, [0.5, 1]) < 1e-5


def test_the_search_for_a_weight_sees_all_of_a_large_box():
    growing = {"fields": {"u": 1}, "equations": "dx(u) + (1 - 3 * x * y) * u = 1"}
    problem = problem_of({"system": growing, "mesh": box(64, 64), "degree": 0, "boundary": {"xmin": "u = 0"}})
    rate = sympy.simplify(-problem.weight.diff(x) / problem.weight)
    assert rate > 2  # the least that makes up for the growth at (1, 1)


def test_a_positive_system_gets_no_weight():
    assert problem_of(diffusion("q + grad(u) = 0", "div(q) + dx(u) + u = 0")).weight == 1


@pytest.mark.parametrize(
    "solvable",
    [
        diffusion("q + grad(u) = 0", "div(q) - k * u = 1", parameters={"k": [25, 40]}, cells=(4, 4)),
        changed(TRANSPORT, weight="none"),
    ],
    ids=["Helmholtz between two resonances", "weight: none"],
)
def test_without_a_weight_a_problem_solves_with_estimates(solvable, tmp_path):
    study = study_of(solvable, tmp_path, small={"modes": 6})
    description = describe_system(study)
    assert description["weight"] is None and not description["rigorous"]
    assert "estimates only" in system_text(description)
    assert not built(study, "small")[0].certificate.rigorous
    found = audit(study, "small")
    assert found.relative_error.max() < 0.05
    assert 0.3 < np.median(found.relative_bound / found.relative_error) < 30


@pytest.mark.parametrize("beta", ["[where(y < 0.3, 1, 2), 0]", "[1 + abs(x - 0.3), 0]"])
def test_a_flux_may_jump_along_the_flow_or_have_a_kink(beta):
    shear = case({"u": 1}, f"dot({beta}, grad(u)) = 0", {"xmin": "u = 1"}, cells=(16, 4), exact={"u": 1})
    assert largest_error(shear) < 1e-2


def test_of_many_overlapping_parts_the_first_holds():
    steps = {f"x < {(j + 1) / 150}": f"k * {j}" for j in range(149)} | {"default": "149 * k"}
    projection = case({"u": 1}, "u = f", {}, cells=[150], degree=0, coefficients={"f": steps})
    assert (
        largest_error(projection | {"parameters": {"k": [1, 2]}, "exact": {"u": "k * floor(150 * x)"}}, [2])
        < 1e-12
    )


def test_check_prints_the_language_of_case_files(tmp_path):
    heat = case(
        {"q": 1, "u": 1},
        ["q + k * dx(u) = 0", "dt(u) + dx(q) = where(x < 0.37, 0.15 * t^2, 0)"],
        {"default": "u = 0"},
        parameters={"k": [1, 2]},
        initial={"u": "sin(pi * x)"},
    )
    found = describe_system(study_of(heat, tmp_path))
    assert found["dofs"] == 4 * 9 * 2 and found["factors"] == ["1/k", "1"]
    assert found["A"] == {"x": [["0", "1"], ["1", "0"]], "t": [["0", "0"], ["0", "1"]]}
    assert found["f"] == ["0", "where((x < 0.37), 0.15*t^2, 0)"]
    conditions = {boundary["name"]: boundary["conditions"] for boundary in found["boundaries"]}
    assert conditions == {"tmin": ["u = sin(pi*x)"], "tmax": [], "default": ["u = 0"]}


def test_numeric_keys_take_constant_expressions():
    spec = case_from_mapping(
        changed(
            TRANSPORT,
            mesh=box(2, 2, upper=["2 * pi", "sqrt(4)"]),
            parameters={"c": ["1/4", "pi/2"], "f": {"values": ["2^3", 1]}},
            outputs={"probe": {"value": "u", "at": ["π", "1/3"]}},
        )
    ).spec
    assert spec.mesh.upper == [2 * np.pi, 2] and spec.outputs["probe"].at == [np.pi, 1 / 3]
    assert spec.parameters["c"].range == (0.25, np.pi / 2) and spec.parameters["f"].values == [8, 1]


def test_the_first_case_of_the_reference_is_sound(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "case-files.md").read_text("utf-8")
    (tmp_path / "case.yaml").write_text(page.split("```yaml\n")[1].split("```")[0])
    assert describe_system(Study(load_case_file(tmp_path / "case.yaml"), tmp_path))["rigorous"]
    assert all(f"`{key}`" in page for key in (*CaseSpec.model_fields, *SystemSpec.model_fields))
    assert all(re.search(rf"[` ]{name}[`( ]", page) for name in Calculus(3, time=True).functions)
