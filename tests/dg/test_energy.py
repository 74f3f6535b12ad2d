"""The identity a(y, y) = energy + dissipation, and coercivity, on which all bounds rest."""

import numpy as np
import pytest
from cases import BEAM, CAVITY, HEAT, box, changed, problem_of
from mesh.examples import EXAMPLES, bent, cube
from scipy.linalg import eigh

from fsrom.dg.snapshots import FullOrderSolver
from fsrom.dg.solvers import Solver
from fsrom.rom.certifier import Certifier
from fsrom.rom.enclosure import extremes

SWIRL = {"beta": "[sin(3 * y), cos(2 * x)]", "mu": "c + 1"}
CASES = {
    "materials": (HEAT, None),
    "swirl on curved cells": (
        changed(HEAT, coefficients=SWIRL, boundary={"default": "u = 0"}, outputs={}),
        EXAMPLES["curved mixed"],
    ),
    "robin and speed vary": (
        changed(HEAT, coefficients={"beta": "[k1, k2]"}, boundary={"default": {"robin": {"h": "c"}}}),
        None,
    ),
    "impedance on curved tetrahedra": (
        changed(CAVITY, boundary={"default": {"impedance": {"Z": "s1"}}}),
        bent(cube("tetrahedron", 1)),
    ),
    "elastic foundation": (changed(BEAM, coefficients={"alpha": 1}), None),
    "weighted transport": (
        {
            "system": {"fields": {"u": 1}, "equations": ["dx(u) + c * x * u = 1"]},
            "mesh": box(3, 2),
            "parameters": {"c": [-1, 1]},
            "boundary": {"default": "inflow"},
        },
        None,
    ),
}


def mu0(problem, point):
    enclosure = Certifier(problem, FullOrderSolver(problem, Solver())).coercivity
    return extremes(enclosure, problem.operator.weights(point))[0]


def assert_coercive(problem, point):
    """Check the identity and its signs, and return the claimed and the true coercivity constant."""
    matrix = problem.operator.at(point).toarray()
    symmetric, dissipation = (matrix + matrix.T) / 2, problem.dissipation.toarray()
    rounding = 1e-12 * np.abs(matrix).max()
    assert np.abs(symmetric - problem.energy.at(point).toarray() - dissipation).max() < rounding
    assert np.linalg.eigvalsh(dissipation)[0] > -rounding
    claimed, true = mu0(problem, point), eigh(symmetric, problem.plain_mass.toarray(), eigvals_only=True)[0]
    assert 0 < claimed <= true * (1 + 1e-9)
    return claimed, true


@pytest.mark.parametrize("name", CASES)
def test_the_form_is_coercive(name):
    problem = problem_of(*CASES[name])
    for point in problem.parameters.probes(2):
        assert_coercive(problem, point)


def test_mu0_of_maxwell_is_the_least_coefficient():
    problem = problem_of(CAVITY)
    for point in problem.parameters.probes(4):
        assert mu0(problem, point) == pytest.approx(point.min())


@pytest.mark.parametrize("alpha", [1, 1000])
def test_mu0_of_elasticity_has_its_closed_form(alpha):
    case = changed(
        BEAM,
        mesh=box(1, 1, 1),
        parameters={"lambda": [100, 1000], "mu": [100, 1000]},
        coefficients={"scale": "2 * mu", "alpha": alpha, "f": 0},
    )
    problem = problem_of(case)
    for first, second in problem.parameters.probes(4):
        expected = min(2 * second / (2 * second + 3 * first), alpha / (2 * second))
        assert mu0(problem, np.array([first, second])) == pytest.approx(expected)


def random_system(generator, dim):
    """Return a case with symmetric Aᵏ that vary in space, and an A⁰ whose terms do not commute."""
    size = int(generator.integers(2, 4))

    def matrix(kind):
        values = generator.uniform(-1, 1, (size, size))
        made = {"symmetric": values + values.T, "positive": values @ values.T + np.eye(size), "any": values}
        return made[kind].round(2).tolist()

    axes = "xyz"[:dim]
    coefficients = {f"A{axis}": matrix("symmetric") for axis in axes}
    coefficients |= {"P": matrix("positive"), "R": matrix("positive"), "N": matrix("any")}
    fluxes = " + ".join(f"(1 + {axis} / 20) * dot(A{axis}, d{axis}(v))" for axis in axes)
    reaction = "dot(a * P + b * (1 + x) * R + 3 * b * (N - transpose(N)), v)"
    return {
        "system": {"fields": {"v": size}, "equations": [f"{fluxes} + {reaction} = 0"]},
        "degree": int(generator.integers(3 if dim < 3 else 2)),
        "parameters": {"a": [0.5, 5], "b": [0.5, 5]},
        "coefficients": coefficients,
        "boundary": {"default": "inflow"},
    }


@pytest.mark.parametrize("seed", range(len(EXAMPLES)))
def test_random_admissible_systems_are_coercive(seed):
    generator, mesh = np.random.default_rng(seed), list(EXAMPLES.values())[seed]
    problem = problem_of(random_system(generator, mesh.dim), mesh)
    assert_coercive(problem, problem.parameters.random(1, generator)[0])
