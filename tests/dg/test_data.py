"""Data that jump between quadrature points, stored fields, and coefficients that are not affine."""

import numpy as np
import pytest
from cases import HEAT, box, changed, errors_of, problem_of, solve_directly
from mesh.examples import cube

from fsrom.dg.energy import check_energy_identity
from fsrom.errors import InputError
from fsrom.mesh.field import NodalField, node_coordinates

# The scheme conserves what enters, so `leaving` is the integral of the inlet data and of the source.
TRANSPORT = {
    "system": {"fields": {"u": 1}, "equations": ["dot(b, grad(u)) + m * u = f"]},
    "mesh": box(4, 4),
    "degree": 1,
    "weight": "none",
    "coefficients": {"b": [1, 0], "m": 0, "f": 0},
    "boundary": {"xmin": "u = 0"},
    "outputs": {"leaving": {"integral": "u", "over": "xmax"}},
}


def leaving(problem, *point):
    return problem.output_values(np.array([point]), solve_directly(problem, point)[:, None])[0, 0]


@pytest.mark.parametrize("width", [{"range": [0.51, 0.55]}, {"values": [0.51, 0.52, 0.55]}])
def test_an_inlet_that_ends_inside_a_face_is_integrated(width):
    case = changed(TRANSPORT, parameters={"w": width}, boundary={"xmin": "u = where(y < w, 1, 0)"})
    problem = problem_of(case)
    for w in (0.51, 0.52, 0.55):
        assert leaving(problem, w) == pytest.approx(w, abs=5e-4)


@pytest.mark.parametrize("height", ["2", "p"])
def test_an_inlet_between_the_quadrature_points_is_found(height):
    inlet = f"u = where(abs(y - 0.6) < 0.02, {height}, 0)"
    problem = problem_of(changed(TRANSPORT, parameters={"p": [1, 3]}, boundary={"xmin": inlet}))
    assert leaving(problem, 2.0) == pytest.approx(0.08, rel=0.02)


@pytest.mark.parametrize("element", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("height", ["2", "p"])
def test_a_source_inside_one_cell_is_found(element, height):
    source = f"where((x - 0.375)^2 + (y - 0.625)^2 < 0.04^2, {height}, 0)"
    case = changed(
        TRANSPORT, mesh=box(4, 4, element=element), parameters={"p": [1, 3]}, coefficients={"f": source}
    )
    assert leaving(problem_of(case), 2.0) == pytest.approx(2 * np.pi * 0.04**2, rel=0.1)


def test_a_stored_field_from_another_mesh_acts_as_its_formula():
    source = cube("triangle", 3)
    x, y = node_coordinates(source, 2).T
    stored = NodalField(source, 2, np.column_stack([1 + x * y, y**2 / 2]))
    formula = "[1 + x * y, y^2 / 2]"
    case = changed(
        TRANSPORT,
        degree=2,
        coefficients={
            "b": {"stored": "b.h5"},
            "m": 2,
            "U": "x^2 - y",
            "f": f"dot({formula}, grad(U)) + 2 * U",
        },
        boundary={"default": {"inflow": {"u": "U"}}},
        exact={"u": "U"},
    )
    problem = problem_of(case, stored=stored)
    written = problem_of(changed(case, coefficients={"b": formula}))
    check_energy_identity(problem)
    assert errors_of(problem)["u"] < 1e-10
    assert abs(problem.operator.terms[0] - written.operator.terms[0]).max() < 1e-10


def test_a_stored_flow_that_jumps_across_faces_fails_the_energy_identity():
    mesh = cube("quadrilateral", 4)
    speeds = np.repeat(np.where(mesh.centres()[:, 0] < 0.5, 1.0, 4.0), 4)
    stored = NodalField(mesh, 1, np.column_stack([speeds, 0 * speeds]))
    case = changed(TRANSPORT, coefficients={"b": {"stored": "b.h5"}, "m": 0.01})
    with pytest.raises(InputError, match="jumps"):
        check_energy_identity(problem_of(case, mesh, stored))


def test_the_affine_terms_add_up_to_the_problem_with_fixed_values():
    values = {"k1": 0.17, "k2": 0.8, "c": 1.9}
    problem, fixed = problem_of(HEAT), problem_of(changed(HEAT, parameters={}, coefficients=values))
    assert len(problem.operator.terms) == 4

    def without_penalty(problem, point):
        """The penalty is left out because it depends on the scales, which follow the ranges."""
        scales = problem.scales[problem.space.component]
        matrix = problem.operator.at(np.array(point)) - problem.dissipation
        return matrix.toarray() / np.outer(scales, scales)

    assert np.abs(without_penalty(problem, list(values.values())) - without_penalty(fixed, [])).max() < 1e-12


def test_interpolation_meets_its_tolerance_at_fresh_parameters():
    case = changed(HEAT, coefficients={"kappa": "1 + exp(-k1 * x * y)", "f": "1 / (c + x)"})
    exact = problem_of(case)
    affine = exact.interpolated(1e-9, 40)
    assert not exact.is_affine
    assert len(affine.interpolation_errors) == 2
    for point in exact.parameters.random(3, np.random.default_rng(9)):
        frozen = exact.frozen(point)
        assert abs(affine.operator.at(point) - frozen.operator.at(point)).max() < 1e-9
        assert affine.load.vectors(point[None]) == pytest.approx(frozen.load.vectors(point[None]), abs=1e-9)
