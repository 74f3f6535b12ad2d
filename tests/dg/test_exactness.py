"""A solution that lies in the DG space is found to rounding."""

from dataclasses import replace

import numpy as np
import pytest
from cases import box, changed, errors_of, problem_of, solve_directly
from mesh.examples import EXAMPLES, SHAPES, bent, cube, mixed

from fsrom.mesh.reference import DIMENSION

ROUNDING = 1e-10


def polynomial_case(dim, degree, power):
    """Advection, diffusion and reaction, with a solution that has every monomial up to `power`."""
    plane = " + ".join(["1 + x", "2 * y", "-z / 2"][:dim])
    return {
        "system": "adr",
        "degree": degree,
        "coefficients": {
            "kappa": 0.5,
            "mu": 2,
            "beta": [0.3, -0.2, 0.1][:dim],
            "U": f"({plane})^{power}",
            "Q": "-kappa * grad(U)",
            "f": "div(Q) + dot(beta, grad(U)) + mu * U",
        },
        "boundary": {"x < 0.3": "u = U", "default": "dot(q - Q, n) = u - U"},
        "exact": {"u": "U", "q": "Q"},
    }


def distorted(mesh):
    return replace(
        mesh, points=mesh.points + np.random.default_rng(1).uniform(-0.08, 0.08, mesh.points.shape)
    )


def shuffled(mesh):
    """Number the corners of each simplex at random, so that faces meet in every orientation."""
    (block,) = mesh.blocks
    nodes = np.random.default_rng(2).permuted(block.nodes, axis=1)
    return replace(mesh, blocks=(replace(block, nodes=nodes),), boundaries={})


@pytest.mark.parametrize("degree", range(5))
@pytest.mark.parametrize("shape", SHAPES)
def test_polynomials_are_reproduced_on_distorted_cells(shape, degree):
    dim = DIMENSION[shape]
    mesh = cube(shape, 1 if shape == "tetrahedron" and degree > 2 else 2)
    errors = errors_of(problem_of(polynomial_case(dim, degree, degree), distorted(mesh)))
    assert max(errors.values()) < ROUNDING


@pytest.mark.parametrize("shape", SHAPES)
def test_a_higher_power_is_not_reproduced(shape):
    errors = errors_of(problem_of(polynomial_case(DIMENSION[shape], 1, 2), cube(shape)))
    assert errors["u"] > 1e-3


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name.startswith("curved")])
def test_linear_functions_are_reproduced_on_curved_cells(name):
    mesh = EXAMPLES[name]
    assert max(errors_of(problem_of(polynomial_case(mesh.dim, 2, 1), mesh)).values()) < ROUNDING


def test_quadratics_are_reproduced_on_curved_cells_of_degree_four():
    assert max(errors_of(problem_of(polynomial_case(2, 4, 2), bent(mixed()))).values()) < ROUNDING


@pytest.mark.parametrize("degree", range(5))
def test_polynomials_are_reproduced_on_mixed_meshes(degree):
    mesh = mixed(2)
    assert max(errors_of(problem_of(polynomial_case(2, degree, degree), distorted(mesh))).values()) < ROUNDING


@pytest.mark.parametrize("shape", ["interval", "triangle", "tetrahedron"])
def test_the_orientation_of_cells_does_not_matter(shape):
    case = polynomial_case(DIMENSION[shape], 3, 3)
    assert max(errors_of(problem_of(case, shuffled(cube(shape)))).values()) < ROUNDING


def test_a_flow_that_is_not_free_of_divergence_keeps_its_meaning():
    case = changed(polynomial_case(2, 2, 2), coefficients={"beta": "[x * y / 2, 0.3 - y / 4]"})
    assert max(errors_of(problem_of(case, distorted(mixed(2)))).values()) < ROUNDING


def test_the_kink_between_two_materials_is_reproduced():
    case = {
        "system": "adr",
        "mesh": box(4, 2),
        "degree": 1,
        "parameters": {"k": [1e-3, 1e3]},
        "coefficients": {"kappa": "where(x < 0.5, k, 1)", "U": "where(x < 0.5, x / k, 0.5 / k + x - 0.5)"},
        "boundary": {"xmin": "u = 0", "xmax": "dot(q, n) = -1", "default": "insulated"},
        "exact": {"u": "U", "q": [-1, 0]},
    }
    problem = problem_of(case)
    assert max(max(errors_of(problem, [k]).values()) for k in (1e-3, 0.4, 1e3)) < ROUNDING


@pytest.mark.parametrize(("length", "modulus"), [(1e-6, 1e3), (1, 2e11), (1e4, 1e-5)])
def test_units_do_not_matter(length, modulus):
    case = {
        "system": "elasticity",
        "mesh": box(2, 2, scale=length),
        "coefficients": {
            "E": modulus,
            "nu": 0.3,
            "U": f"[x * y, x^2 - y^2] / {length}",
            "S": "2 * mu * sym(grad(U)) + lambda * div(U) * identity()",
            "f": "-div(S)",
        },
        "boundary": {"xmin": {"displacement": "U"}, "default": {"traction": "dot(S, n)"}},
        "exact": {"u": "U", "sigma": "S"},
    }
    assert max(errors_of(problem_of(case)).values()) < ROUNDING


def test_outputs_of_a_known_solution():
    outputs = {
        "total": {"integral": "u"},
        "left": {"mean": "u", "over": "x < 0.5"},
        "leaving": {"integral": "dot(q, n)", "over": "xmax"},
        "slope": {"value": "dy(u) + 1", "at": [0.3, 0.6]},
    }
    problem = problem_of(changed(polynomial_case(2, 2, 2), mesh=box(2, 2), outputs=outputs))
    values = problem.output_values(np.zeros((1, 0)), solve_directly(problem)[:, None])[0]
    # u = (1 + x + 2y)²: its mean is the square of the mean, plus the variances of x and of 2y.
    assert values == pytest.approx([2.5**2 + 5 / 12, 2.25**2 + 1 / 48 + 1 / 3, -3, 11], rel=ROUNDING)
