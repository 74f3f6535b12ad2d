"""A problem in any units has the answer of its dimensionless twin, in the full and in the reduced model."""

import numpy as np
import pytest
from user.problems import write_ring

from fsrom import load_case

POINT = {"a": 1.7, "b": 2.9}


def heat(length, conductivity, temperature):
    flux = conductivity * temperature / length
    case = {
        "system": "adr",
        "coefficients": {
            "kappa": {"core": f"a * {conductivity}", "default": conductivity},
            "f": flux / length,
        },
        "boundary": {
            "inner wall": {"neumann": -flux},
            13: {"dirichlet": temperature},
            "outer wall": {"robin": {"h": f"b * {conductivity / length}"}},
            "default": "insulated",
        },
    }
    return case, {"u": temperature, "q": flux}


def solid(length, modulus, stress):
    case = {
        "system": "elasticity",
        "coefficients": {
            "E": {"core": f"a * {modulus}", "default": modulus},
            "nu": 0.3,
            "f": [0, -stress / length],
        },
        "boundary": {13: "clamped", "outer wall": {"traction": [f"b * {stress}", 0]}, "default": "free"},
    }
    return case, {"u": stress * length / modulus, "sigma": stress}


def without_units(problem, folder, length=1.0, *materials):
    """Return the full fields, the reduced fields, and the bound on the relative error."""
    contents, units = problem(length, *(materials or (1.0, 1.0)))
    shared = {
        "mesh": {"file": write_ring(folder / "ring.msh", length, across=1, around=3)},
        "parameters": {"a": [1, 5], "b": [1, 5]},
        "samples": {"count": 8, "train_every": 1},
        "roms": {"small": {"modes": 4}, "certified": {"tolerance": 1e-5}},
    }
    case = load_case(contents | shared, out=folder)
    found = case.solve(POINT).fields, *(case.rom(name).reconstruct(POINT) for name in shared["roms"])
    assert case.rom("certified").rigorous and case.rom("certified").bound(POINT) < 1e-5
    return [np.concatenate([fields[name].ravel() / unit for name, unit in units.items()]) for fields in found]


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    return {problem: without_units(problem, tmp_path_factory.mktemp("twin")) for problem in (heat, solid)}


@pytest.mark.parametrize(
    "problem, units",
    [
        (heat, (1.0, 1e-9, 1.0)),
        (heat, (1.0, 1e9, 1.0)),
        (heat, (1e3, 0.2, 300.0)),
        (heat, (1e-3, 200.0, 1e-6)),
        (solid, (0.1, 210e9, 1e7)),
        (solid, (100.0, 210e3, 10.0)),
    ],
)
def test_units_change_nothing(problem, units, twins, tmp_path):
    full, small, certified = without_units(problem, tmp_path, *units)
    twin_full, twin_small, _ = twins[problem]
    size = np.linalg.norm(twin_full)
    assert np.linalg.norm(full - twin_full) < 1e-9 * size
    assert np.linalg.norm(small - twin_small) < 1e-7 * size
    assert np.linalg.norm(certified - twin_full) < 1e-4 * size
