"""Every system of the gallery converges to a closed-form solution, and has a ROM whose bounds hold."""

import re
from pathlib import Path

import numpy as np
import pytest
import sympy
from cases import audit, errors_of, fresh_points

from fsrom.case.reading import builtin_cases, load_case_file
from fsrom.stages.study import Study

GALLERY = [name for name, path in builtin_cases().items() if path.parent.name == "gallery"]

# For each case: the degree, the cells of the coarsest of three meshes, and the largest error on the finest.
SERIES = {
    "advection-reaction": (2, [4, 8], 1e-3),
    "cauchy-riemann": (2, [4, 4], 3e-4),
    "dirac": (1, [2, 2, 1], 3e-2),
    "dirac-klein-gordon": (2, [3, 3], 3e-4),
    "euler": (2, [16, 3], 2e-3),
    "frankl": (2, [4, 4], 3e-5),
    "harmonic-maxwell": (2, [6, 3], 4e-4),
    "heat": (2, [6, 4], 3e-4),
    "maxwell-dirac": (2, [3, 3], 3e-4),
    "mhd": (2, [4, 4], 2e-4),
    "oseen": (2, [4, 4], 2e-4),
    "tricomi": (2, [4, 4], 1e-3),
}


def study(name, folder, **values):
    changes = {tuple(key.split("__")): value for key, value in values.items()}
    return Study(load_case_file(name).with_values(changes), folder)


def test_the_docs_show_every_case_with_its_picture():
    docs = Path(__file__).parents[2] / "docs"
    page = (docs / "gallery.md").read_text("utf-8")
    assert sorted(GALLERY) == sorted(SERIES)
    for name in GALLERY:
        assert f"images/{name}.png" in page and (docs / "images" / f"{name}.png").is_file()


@pytest.mark.parametrize("name", GALLERY)
def test_no_solution_or_source_is_made_by_the_operators_under_test(name):
    spec = load_case_file(name).spec
    data = spec.coefficients, spec.boundary, spec.initial, spec.exact
    assert spec.exact and spec.parameters
    assert not re.search(r"\b(grad|div|curl|d[xyzt]) *\(", str(data))


@pytest.mark.parametrize("name", GALLERY)
def test_the_error_falls_at_order_k_and_a_half(name, tmp_path):
    degree, cells, cap = SERIES[name]
    errors = []
    for refine in range(3):
        level = study(name, tmp_path, degree=degree, mesh__cells=cells, mesh__refine=refine)
        point = level.parameters.from_unit(np.full(len(level.parameters), 0.37))  # no coefficient is 1 here
        errors.append(list(errors_of(level.full.problem, point).values()))
    orders = -np.polyfit(range(3), np.log2(errors), 1)[0]
    assert orders.min() >= degree + 0.5
    assert max(errors[-1]) <= cap


@pytest.mark.parametrize("name", GALLERY)
def test_bounds_hold_and_the_certified_rom_meets_its_tolerance(name, tmp_path):
    coarse = study(name, tmp_path, degree=1, mesh__cells=SERIES[name][1], roms__small={"modes": 2})
    points = fresh_points(coarse, 3)
    audit(coarse, "small", points).assert_bounds_hold()
    found = audit(coarse, "certified", points)
    assert found.reduced.certificate.rigorous
    assert (found.relative_error <= found.relative_bound + 1e-13).all()
    assert found.relative_bound.max() <= coarse.roms["certified"].tolerance


@pytest.mark.parametrize("name", ["tricomi", "frankl"])
def test_the_type_changes_inside_the_domain_and_the_multiplier_is_regular(name, tmp_path):
    full = study(name, tmp_path).full
    statement, (lower, upper) = full.statement, full.domain.box
    scope, grid = statement.scope, np.linspace(lower, upper, 20)
    arguments = [*scope.calculus.coordinates, *statement.symbols]
    first, second = (sympy.Matrix(matrix) for matrix in statement.system.flux)
    slope = sympy.Symbol("slope")
    a, b, c = sympy.Poly((first + slope * second).det(), slope).all_coeffs()
    multiplier = sympy.Matrix(scope.parser().value(scope.case.system.multiplier))
    measures = sympy.lambdify(arguments, [b**2 - 4 * a * c, multiplier.det()])
    x, y = np.meshgrid(*grid.T)
    for k in statement.parameters.ranges["k"]:
        discriminant, determinant = measures(x, y, k)
        assert (np.sign(discriminant) == -np.sign(y)).all() and lower[1] < 0 < upper[1]
        assert determinant.min() > 0


def test_eulers_matrices_are_the_jacobians_in_entropy_variables(tmp_path):
    state = rho, u, p = sympy.symbols("rho u p", positive=True)
    gamma, mach = sympy.Rational(7, 5), sympy.Rational(13, 10)
    energy, entropy = p / (gamma - 1) + rho * u**2 / 2, sympy.log(p) - gamma * sympy.log(rho)
    conserved, flux, variables = (
        sympy.Matrix(vector).jacobian(state).subs({rho: 1, u: mach, p: 1 / gamma})
        for vector in (
            [rho, rho * u, energy],
            [rho * u, rho * u**2 + p, u * (energy + p)],
            [(gamma - entropy) / (gamma - 1) - rho * u**2 / (2 * p), rho * u / p, -rho / p],
        )
    )
    statement = study("euler", tmp_path).full.statement
    found = [sympy.Matrix(matrix).subs(statement.symbols[0], mach) for matrix in statement.system.flux]
    assert found == [flux * variables.inv(), conserved * variables.inv()]


def test_diracs_matrices_obey_the_clifford_algebra(tmp_path):
    scope = study("dirac", tmp_path).full.statement.scope
    gammas = [sympy.Matrix(scope.look_up(f"gamma{k}")) for k in range(3)]
    for i, j in np.ndindex(3, 3):
        metric = sympy.diag(1, -1, -1)[i, j]
        assert gammas[i] * gammas[j] + gammas[j] * gammas[i] == 2 * metric * sympy.eye(2)
