"""Smooth solutions converge at order k + ½ or better, in every field."""

import numpy as np
import pytest
from cases import box, changed, errors_of, problem_of

ADR = {
    "system": "adr",
    "parameters": {"h": [1, 3]},
    "coefficients": {
        "kappa": "1 + x * y / 2",
        "beta": "[1, x / 2]",
        "mu": 1,
        "U": "exp(x) * sin(2 * y + 1)",
        "Q": "-kappa * grad(U)",
        "f": "div(Q) + dot(beta, grad(U)) + U",
    },
    "exact": {"u": "U", "q": "Q"},
}
ADR_CONDITIONS = {
    "dirichlet": {"default": {"dirichlet": "U"}},
    "neumann": {"xmin": "u = U", "ymin": "u = U", "default": {"neumann": "dot(Q, n)"}},
    "robin": {"default": {"robin": {"h": 2, "ambient": "U", "flux": "dot(Q, n)"}}},
    "robin with a parameter": {"default": {"robin": {"h": "h", "ambient": "U", "flux": "dot(Q, n)"}}},
}
MAXWELL = {
    "system": "maxwell",
    "coefficients": {
        "mu": 2,
        "sigma": 1.5,
        "E0": "[sin(y + z), cos(x - z), exp(x * y / 2)]",
        "H0": "-curl(E0) / mu",
        "f": "sigma * E0 - curl(H0)",
    },
    "boundary": {"default": {"tangential": "E0"}},
    "exact": {"E": "E0", "H": "H0"},
}
ELASTICITY = {
    "system": "elasticity",
    "coefficients": {
        "lambda": 3,
        "mu": 2,
        "U": "[sin(x + 2 * y), exp(x) * cos(y)]",
        "S": "2 * mu * sym(grad(U)) + lambda * div(U) * identity()",
        "f": "-div(S)",
    },
    "boundary": {"xmin": {"displacement": "U"}, "default": {"traction": "dot(S, n)"}},
    "exact": {"u": "U", "sigma": "S"},
}


def assert_converges(case, degree, meshes, cap, point=(), ratio=2):
    """Each mesh is `ratio` times finer than the one before, and the last has errors below `cap`."""
    problems = [problem_of(changed(case, degree=degree, mesh=mesh)) for mesh in meshes]
    errors = np.array([list(errors_of(problem, point).values()) for problem in problems])
    orders = -np.polyfit(np.log(ratio) * np.arange(len(meshes)), np.log(errors), 1)[0]
    assert orders.min() >= degree + 0.5, (orders, errors)
    assert errors[-1].max() < cap


@pytest.mark.parametrize(("element", "degree", "cap"), [("triangle", 1, 1e-2), ("quadrilateral", 2, 1e-4)])
@pytest.mark.parametrize("conditions", ADR_CONDITIONS)
def test_advection_diffusion_reaction(conditions, element, degree, cap):
    meshes = [box(n, n, element=element) for n in (4, 8, 16)]
    assert_converges(changed(ADR, boundary=ADR_CONDITIONS[conditions]), degree, meshes, cap, [2.5])


@pytest.mark.parametrize(("degree", "cap"), [(0, 1e-1), (3, 1e-5), (4, 1e-6)])
def test_other_degrees(degree, cap):
    meshes = [box(n, n) for n in ((8, 16, 32) if degree == 0 else (2, 4, 8))]
    assert_converges(changed(ADR, boundary=ADR_CONDITIONS["neumann"]), degree, meshes, cap, [2.5])


@pytest.mark.parametrize(("degree", "cells", "cap"), [(1, (2, 4), 2e-2), (2, (1, 2), 2e-3)])
def test_maxwell(degree, cells, cap):
    assert_converges(MAXWELL, degree, [box(n, n, n) for n in cells], cap)


@pytest.mark.parametrize(("element", "degree", "cap"), [("triangle", 1, 1e-2), ("quadrilateral", 2, 1e-3)])
def test_elasticity(element, degree, cap):
    assert_converges(ELASTICITY, degree, [box(n, n, element=element) for n in (2, 4, 8)], cap)


def test_transport_that_needs_a_weight():
    case = {
        "system": {"fields": {"u": 1}, "equations": ["dx(u) + dy(u) / 2 - u = dx(U) + dy(U) / 2 - U"]},
        "coefficients": {"U": "cos(2 * x - y)"},
        "boundary": {"default": {"inflow": {"u": "U"}}},
        "exact": {"u": "U"},
    }
    assert problem_of(changed(case, mesh=box(2, 2))).weight != 1
    assert_converges(case, 2, [box(n, n) for n in (2, 4, 8)], 1e-3)


def test_maxwell_on_the_torus():
    """The data vanish on the true torus only, so this also needs refinement to follow its surface."""
    coefficients = {"ring": "sqrt(x^2 + z^2)", "E0": "[z, 0, -x] / ring * (0.5^2 - y^2 - (2 - ring)^2)"}
    case = changed(MAXWELL, coefficients=coefficients, boundary={"default": "perfect_conductor"})
    assert_converges(case, 1, [{"shape": "torus", "refine": level} for level in (0, 1)], 1e-1)
