"""`fsrom export`, read back by VTK and by SciPy."""

import json
from pathlib import Path

import numpy as np
import pytest
from running import fsrom
from scipy import sparse
from scipy.sparse.linalg import spsolve
from user.problems import HEAT, command, write_case, write_ring
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from fsrom import load_case

POINT = {"k": 3.0, "h": 1.5, "source": 1.2}
PARAM = "--param", "k=3,h=1.5,source=1.2"


def read(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    arrays = {
        data.GetArrayName(k): vtk_to_numpy(data.GetArray(k))
        for data in (grid.GetPointData(), grid.GetCellData())
        for k in range(data.GetNumberOfArrays())
    }
    return arrays | {"points": vtk_to_numpy(grid.GetPoints().GetData())}


def test_stress_and_displacement_on_curved_mixed_cells():
    write_case(
        {
            "system": "elasticity",
            "mesh": {"file": write_ring("ring.msh", across=1, around=3)},
            "parameters": {"shear": [1e-3, 2e-3]},
            "coefficients": {"lambda": 1e11, "mu": 8e10, "scale": 7},
            "boundary": {"default": {"displacement": ["shear * y", 0]}},
        }
    )
    command("export", "solutions", "--param", "shear=1.5e-3")
    found = read("out/case/export/solution.vtu")
    assert found["displacement"] == pytest.approx(1.5e-3 * found["points"][:, [1]] * [1, 0, 0], abs=1e-11)
    assert found["u"] == pytest.approx(7 * found["displacement"])
    assert np.abs(found["stress"] / (8e10 * 1.5e-3) - [0, 1, 0, 1, 0, 0, 0, 0, 0]).max() < 1e-8


def test_complex_fields_have_two_parts_and_derived_fields_may_differentiate():
    system = {
        "fields": {"u": 1},
        "complex": True,
        "equations": ["dx(u) + u = (1 + 2j) * (x^2 + 2 * x)"],
        "derived": {"slope": "where(x < 0.5, 1, 10) * real(dx(u))", "outflow": "n[0] * u"},
    }
    write_case({"system": system, "mesh": {"shape": "box", "cells": [2]}, "boundary": {"default": "inflow"}})
    assert command("export").stdout.split() == ["out/case/export/solution.vtu"]
    found = read("out/case/export/solution.vtu")
    x = found.pop("points")[:, 0]
    assert found.keys() == {"u_re", "u_im", "slope"}
    assert found["u_re"] + 1j * found["u_im"] == pytest.approx((1 + 2j) * x**2, abs=1e-10)
    assert found["slope"] == pytest.approx(np.repeat([1, 10], 3) * 2 * x, abs=1e-10)


def test_errors_modes_and_subdomains_are_those_of_the_rom(heat, heat_options):
    listing = command(
        "export", *heat_options, *PARAM, "--sample", 2, "--rom", "halves", "--to", ".", "--json"
    )
    entries = {entry["file"]: entry for entry in json.loads(listing.stdout)["files"]}
    assert sorted(entries) == sorted(path.name for path in Path().iterdir())
    assert [*entries["solution-sample2.vtu"]["parameters"].values()] == heat.training_samples[1].tolist()

    full, error, modes = map(read, ["solution.vtu", "error-halves.vtu", "modes-halves.vtu"])
    rom = heat.rom("halves")
    assert np.sort(full["u"]) == pytest.approx(np.sort(heat.solve(POINT).fields["u"]))
    assert np.sort(error["u"]) == pytest.approx(np.sort(rom.reconstruct(POINT)["u"]))
    assert error["u"] + error["u_error"] == pytest.approx(full["u"])

    labels = read("subdomains-halves.vtu")["subdomain"]
    assert labels.tolist() == (full["points"][:, 0].reshape(16, 9).mean(axis=1) > 0.5).tolist()
    unknowns = np.append(rom.solve(POINT), 0).reshape(2, 3)[np.repeat(labels, 9)]
    assert sum(unknowns[:, j] * modes[f"u_{j + 1}"] for j in range(3)) == pytest.approx(error["u"])


def solve_from_files(folder, point):
    """Use nothing but what operators.json says."""
    index = json.loads((folder / "operators.json").read_text())

    def weight(formula):
        return eval(formula, vars(np) | point)

    matrix = sum(
        weight(term["weight"]) * sparse.load_npz(folder / term["file"]) for term in index["matrices"]
    )
    load = sparse.load_npz(folder / index["loads"]["file"]) @ [*map(weight, index["loads"]["weights"])]
    vector, outputs = spsolve(matrix, load), {}
    values = vector @ sparse.load_npz(folder / index["outputs"]["file"])
    for column, value in zip(index["outputs"]["columns"], values, strict=True):
        term = weight(column["weight"]) * (value + column["offset"])
        outputs[column["name"]] = outputs.get(column["name"], 0) + term
    return vector, outputs


@pytest.mark.parametrize("source", ["where(k > 2, pi / 3, 1) * exp(1) * sqrt(source)", "exp(-source * x)"])
def test_the_exported_operators_reproduce_the_solution(source):
    outputs = HEAT["outputs"] | {"excess": {"mean": "u - source"}}
    write_case(HEAT | {"coefficients": {"kappa": "1e3 * k", "f": f"1e3 * {source}"}, "outputs": outputs})
    command("export", "operators", "--to", ".")
    vector, outputs = solve_from_files(Path("operators"), POINT)
    full = load_case("case.yaml").solve(POINT)
    assert np.linalg.norm(vector - full.vector) < 1e-8 * np.linalg.norm(vector)
    assert outputs == pytest.approx(full.outputs, rel=1e-7)


@pytest.mark.mpi
def test_three_ranks_write_the_same_files(heat_options):
    words = "export", "solutions", "errors", "modes", "subdomains", "operators", *heat_options, *PARAM
    command(*words, "--rom", "halves", "--to", "one")
    done = fsrom(*words, "--rom", "halves", "--to", "three", ranks=3)
    assert done.returncode == 0, done.stderr
    files = sorted(Path("one").glob("*.vtu"))
    assert len(files) == 4
    for path in files:
        one, three = read(path), read(Path("three") / path.name)
        assert one.keys() == three.keys()
        assert all(np.allclose(one[name], three[name], atol=1e-9) for name in one), path
    (one, one_outputs), (three, three_outputs) = (
        solve_from_files(Path(folder) / "operators", POINT) for folder in ("one", "three")
    )
    assert three == pytest.approx(one, abs=1e-9) and three_outputs == pytest.approx(one_outputs)


@pytest.mark.parametrize(
    "words, phrase",
    [
        (["--sample", 20], "0 to 19"),
        (["modes", "--rom", "half"], "Did you mean `halves`"),
        (["modes", "--param", "k=2"], "go with `solutions`"),
        (["solutions", "--rom", "halves"], "--rom goes with"),
    ],
)
def test_mistakes_are_explained(heat_options, words, phrase):
    assert phrase in command("export", *heat_options, *words, status=2).stderr
