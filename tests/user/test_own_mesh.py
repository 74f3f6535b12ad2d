"""Closed-form solutions on a mixed, curved Gmsh mesh, and the messages for mistakes in using it."""

from pathlib import Path

import numpy as np
import pytest
from user.problems import solved, write_ring

from fsrom import InputError


def layered_wall(**changes):
    """Heat flows out through two layers: u is a logarithm in each, and 1 on the inner wall."""
    return {
        "system": "adr",
        "mesh": {"file": write_ring("ring.msh")},
        "coefficients": {
            "kappa": {"core": 1, "outer layer": 4},
            "r": "sqrt(x^2 + y^2)",
            "flow": "1 / (log(1.5) + log(2 / 1.5) / 4 + 1 / (2 * 3))",
            "drop": {"1": "log(r)", "2": "log(1.5) + log(r / 1.5) / 4"},
        },
        "boundary": {"inner wall": "u = 1", "outer wall": {"robin": {"h": 3}}, "default": "insulated"},
        "exact": {"u": "1 - flow * drop", "q": "flow * [x, y] / r^2"},
        "outputs": {"loss": {"integral": "3 * u", "over": "outer wall"}},
    } | changes


def test_conduction_through_two_layers_converges():
    coarse, fine = (
        solved(layered_wall(mesh={"file": write_ring(f"{n}.msh", across=n, around=3 * n)})) for n in (1, 2)
    )
    assert fine.errors["u"] < min(1e-3, coarse.errors["u"] / 5)
    assert fine.errors["q"] < 1e-3
    loss = np.pi / 2 / (np.log(1.5) + np.log(2 / 1.5) / 4 + 1 / 6)
    assert abs(fine.outputs["loss"] - loss) < min(1e-3 * loss, abs(coarse.outputs["loss"] - loss) / 5)


@pytest.mark.parametrize("inner, outer", [(11, "12"), ("r < 1.01", "dot(n, [x, y]) > 1.9")])
def test_numbers_and_expressions_pick_the_same_faces_as_names(inner, outer):
    boundary = {inner: "u = 1", outer: {"robin": {"h": 3}}, 13: "insulated", "default": "insulated"}
    assert solved(layered_wall(boundary=boundary)).vector == pytest.approx(
        solved(layered_wall()).vector, abs=1e-9
    )


def test_only_untagged_faces_fall_to_the_default():
    boundary = {"inner wall": "insulated", "outer wall": "insulated", 13: "u = 0", "default": "u = pi / 2"}
    case = layered_wall(boundary=boundary, exact={"u": "atan2(y, x)"})
    assert solved(case).errors["u"] < 1e-3


@pytest.mark.parametrize("plane_stress", [False, True])
def test_a_pipe_under_pressure_has_the_solution_of_lame(plane_stress):
    stretch = "(1 - nu)" if plane_stress else "(1 + nu) * (1 - 2 * nu)"
    pipe = {
        "system": "elasticity",
        "mesh": {"file": write_ring("ring.msh", size=100), "scale": 0.001},
        "coefficients": {
            "E": 210e9,
            "nu": 0.3,
            "plane_stress": plane_stress,
            "p": 3e7,
            "s": "(x^2 + y^2) / 0.2^2",
        },
        "boundary": {"inner wall": {"pressure": "p"}, "outer wall": "free", "default": "sliding"},
        "exact": {
            "displacement": f"p / (3 * E) * ({stretch} + (1 + nu) / s) * [x, y]",
            "stress": "p / 3 * ((1 + 1 / s) * identity() - 2 * outer([x, y], [x, y]) / (0.2 * s)^2)",
        },
    }
    errors = solved(pipe).errors
    assert errors["displacement"] < 1e-3
    assert errors["stress"] < 5e-3


@pytest.mark.parametrize("plane_stress", [False, True])
def test_layers_of_two_materials_each_contract_by_their_own_ratio(plane_stress):
    nu, modulus = np.array([0.3, 0.45]), np.array([200e9, 3e9])
    laminate = {
        "system": "elasticity",
        "mesh": {"shape": "box", "cells": [2, 2]},
        "degree": 1,
        "coefficients": {
            "E": {"y < 0.5": modulus[0].item(), "default": modulus[1].item()},
            "nu": {"y < 0.5": nu[0].item(), "default": nu[1].item()},
            "plane_stress": plane_stress,
        },
        "boundary": {"xmax": ["u[0] = 1e-3", "stress[0, 1] = 0"], "ymax": "free", "default": "sliding"},
        "outputs": {
            "top": {"mean": "u[1]", "over": "ymax"},
            "force": {"integral": "stress[0, 0]", "over": "xmax"},
        },
    }
    if not plane_stress:
        nu, modulus = nu / (1 - nu), modulus / (1 - nu**2)
    assert solved(laminate).outputs == pytest.approx(
        {"top": -1e-3 * nu.mean(), "force": 1e-3 * modulus.mean()}, 1e-8
    )


@pytest.mark.parametrize(
    "changes, phrases",
    [
        (
            {"boundary": {"outer wal": "u = 0"}},
            ['"outer wal"', '"inner wall" (11)', "Did you mean `outer wall`"],
        ),
        ({"boundary": {"seam": "u = 0", "default": "u = 0"}}, ['"seam"', "inside the domain"]),
        ({"boundary": {"core": "u = 0"}}, ['"core" is a region']),
        ({"boundary": {"inner wall": "u = 0"}}, ['"outer wall"', "needs 1 condition"]),
        ({"coefficients": {"kappa": {"core": 1}}, "exact": {}}, ['"outer layer"', "default"]),
        ({"coefficients": {"kappa": {"steel": 1}}, "exact": {}}, ['"steel"', '"core" (1)']),
        ({"outputs": {"hole": {"value": "u", "at": [0.1, 0.1]}}}, ["outside the mesh"]),
    ],
)
def test_a_mistake_is_named(changes, phrases):
    with pytest.raises(InputError) as caught:
        solved(layered_wall(**changes))
    assert [phrase for phrase in phrases if phrase not in str(caught.value)] == [], caught.value


def test_a_cut_off_file_is_named():
    case = layered_wall()
    Path("ring.msh").write_text(Path("ring.msh").read_text()[:-200])
    with pytest.raises(InputError, match=r"ring\.msh.*(cut off|ends)"):
        solved(case)


@pytest.mark.parametrize(
    "system, coefficients, boundary",
    [
        ("adr", {"kappa": 1e-9, "f": 1}, {"default": "insulated"}),
        ("elasticity", {"E": 210e9, "nu": 0.3, "f": [0, -1]}, {"default": "free"}),
        ("elasticity", {"E": 210e9, "nu": 0.3, "f": [0, -1]}, {13: "sliding", "default": "free"}),
    ],
)
def test_a_floating_body_is_an_error_that_says_so(system, coefficients, boundary):
    with pytest.raises(InputError, match="floating body"):
        solved(
            layered_wall(system=system, coefficients=coefficients, boundary=boundary, exact={}, outputs={})
        )
