"""The reduced model in Python, and through `fsrom predict`."""

import io
import json
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from running import execute
from user.problems import HEAT, command, random_points

from fsrom import InputError, load_case, load_rom

POINT = {"k": 3.0, "h": 1.5, "source": 1.2}


def table(text):
    return np.genfromtxt(io.StringIO(text), delimiter=",", names=True)


@pytest.mark.parametrize("name", HEAT["roms"])
def test_the_bounds_hold_without_a_reaction_term(heat, name):
    rom, mass = heat.rom(name), heat.operators().mass
    points = random_points(rom, 12)
    found, fields = rom.predict(points), rom.reconstruct(rom.solve(points))
    assert rom.rigorous and np.isfinite(found["bound"]).any()
    for k, point in enumerate(points):
        full = heat.solve(point)
        for output, value in full.outputs.items():
            assert abs(found[output][k] - value) <= found[f"{output}_bound"][k]
        components = np.column_stack([fields["q"][k], fields["u"][k]])
        error = components.reshape(16, 9, 3).transpose(0, 2, 1).ravel() - full.vector
        assert 1e-7 < np.sqrt(error @ mass @ error / (full.vector @ mass @ full.vector)) <= found["bound"][k]


@pytest.mark.parametrize("name", HEAT["roms"])
@pytest.mark.parametrize("method", ["outputs", "solve", "bound"])
def test_gradients_match_finite_differences(heat, name, method):
    def as_array(result):
        return np.array([*result.values()]) if isinstance(result, dict) else result

    rom, point = heat.rom(name), np.array([*POINT.values()])
    function = getattr(rom, method)
    slopes = [
        (as_array(function(point + d)) - as_array(function(point - d))) / 2e-4 for d in 1e-4 * np.eye(3)
    ]
    assert as_array(rom.gradient(POINT, of=method)) == pytest.approx(np.stack(slopes, -1), rel=1e-4, abs=1e-8)


def test_a_batch_gives_the_results_of_its_rows(heat):
    rom = heat.rom()
    points = random_points(rom, 3)
    by_name = dict(zip(rom.parameters, points.T, strict=True))
    for k, point in enumerate(points):
        assert rom.solve(by_name)[k] == pytest.approx(rom.solve(point))
        assert rom.bound(points)[k] == pytest.approx(rom.bound(point, rom.solve(point)))
        assert {name: column[k] for name, column in rom.predict(by_name).items()} == pytest.approx(
            rom.predict(point)
        )
        assert rom.gradient(points)["loss"][k] == pytest.approx(rom.gradient(point)["loss"])
    assert rom.outputs(POINT | {"h": [1, 2]})["loss"].shape == (2,)
    assert rom.predict(np.zeros((0, 3)))["bound"].shape == (0,)


@pytest.mark.parametrize(
    "parameters, phrase",
    [
        ({"k": 1, "h": 1}, "missing for source"),
        (POINT | {"sorce": 1}, "Did you mean `source`"),
        ([1, 2], "Give 3 values"),
        (POINT | {"k": "one"}, "numbers"),
    ],
)
def test_wrong_parameters_are_explained(heat, parameters, phrase):
    for method in (heat.solve, heat.rom().outputs):
        with pytest.raises(InputError, match=phrase):
            method(parameters)


def test_a_file_that_is_no_rom_is_explained(heat, heat_folder):
    Path("cut.h5").write_bytes((heat_folder / "rom-coarse.h5").read_bytes()[:5000])
    for path in ("absent.h5", "cut.h5", heat_folder / "snapshots.h5"):
        with pytest.raises(InputError, match=Path(path).name):
            load_rom(path)


@pytest.mark.parametrize("name", ["bound", "k", "average_bound"])
def test_an_output_cannot_take_the_name_of_another_column(name):
    with pytest.raises(InputError, match=name):
        load_case(HEAT | {"outputs": {"average": {"mean": "u"}, name: {"integral": "u"}}}).solve(POINT)


def test_predict_keeps_the_rows_of_a_long_table(heat, heat_options):
    points = random_points(heat, 60_000)
    np.savetxt("many.csv", points[:, ::-1], delimiter=",", header="source,h,k", comments="")
    result = command("predict", *heat_options, "--rom", "coarse", "--params", "many.csv")
    header, *rows = result.stdout.splitlines()
    assert len(rows) == len(points) and result.stderr == ""
    for k in (0, 31_234, -1):
        expected = dict(zip(heat.parameters, points[k], strict=True)) | heat.rom().predict(points[k])
        assert dict(zip(header.split(","), map(float, rows[k].split(",")), strict=True)) == pytest.approx(
            expected
        )


def test_predict_warns_outside_the_range_and_its_bound_still_holds(heat, heat_options):
    result = command("predict", *heat_options, "--param", "k=14,h=1,source=1")
    assert "k = 14 is outside the trained range [1, 10]" in result.stderr
    row = table(result.stdout)
    assert abs(row["average"] - heat.solve([14, 1, 1]).outputs["average"]) <= row["average_bound"]


def test_predict_fills_columns_from_param(heat, heat_options):
    Path("few.csv").write_text("k;h\n2,5;1\n3;2\n")
    result = command("predict", *heat_options, "--params", "few.csv", "--param", "source=1.5", "--json")
    expected = heat.rom().outputs([[2.5, 1, 1.5], [3, 2, 1.5]])["loss"]
    assert json.loads(result.stdout)["columns"]["loss"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "words, phrase",
    [
        (["--param", "k=2"], "h, source"),
        (["--param", "kk=2"], "Did you mean `k`"),
        (["--params", "absent.csv"], "absent.csv"),
        (["--rom", "course", "--param", "k=2"], "Did you mean `coarse`"),
    ],
)
def test_predict_explains_mistakes(heat_options, words, phrase):
    assert phrase in command("predict", *heat_options, *words, status=2).stderr


ALONE = """
import sys
sys.modules.update(dict.fromkeys(["mpi4py", "petsc4py", "torch", "sympy", "meshio", "pymetis"]))
import fsrom
rom = fsrom.load_rom("copy.h5")
point = [3.0, 1.5, 1.2]
print(rom.gradient(point)["loss"][0], rom.reconstruct(rom.solve(point))["u"].max(), file=sys.stderr)
from fsrom.cli.main import main
main()
"""


def test_a_lone_file_works_without_the_solver(heat, heat_folder):
    shutil.copy(heat_folder / "rom-coarse.h5", "copy.h5")
    done = execute(
        sys.executable, "-c", ALONE, "predict", "--rom", "copy.h5", "--param", "k=3,h=1.5,source=1.2"
    )
    assert done.returncode == 0, done.stderr
    rom = heat.rom("coarse")
    assert table(done.stdout)["loss"] == pytest.approx(rom.outputs(POINT)["loss"])
    expected = [rom.gradient(POINT)["loss"][0], rom.reconstruct(POINT)["u"].max()]
    assert list(map(float, done.stderr.split())) == pytest.approx(expected)
    assert [path.name for path in Path().iterdir()] == ["copy.h5"]


@pytest.mark.parametrize("method", ["uniform", "log", "sobol", "grid", "file"])
def test_each_kind_of_sampling_trains_a_model(heat, method):
    np.savetxt("own.csv", random_points(heat, 8), delimiter=",", header="k,h,source", comments="")
    samples = {"file": "own.csv"} if method == "file" else {"method": method, "count": 8}
    case = load_case(HEAT | {"samples": samples | {"train_every": 1}, "roms": {"all": {"modes": 8}}})
    point = case.training_samples[-1]
    assert case.rom().outputs(point) == pytest.approx(heat.solve(point).outputs, rel=1e-7)


def test_a_model_can_be_sent_to_another_process(heat):
    assert pickle.loads(pickle.dumps(heat.rom())).predict(POINT) == heat.rom().predict(POINT)


def test_a_missed_tolerance_is_a_warning():
    with pytest.warns(UserWarning, match="tolerance 1e-08, ended at"):
        load_case(HEAT | {"roms": {"short": {"tolerance": 1e-8, "max_solves": 2}}}).rom()


@pytest.mark.filterwarnings("ignore:.*h=0")  # no bound is known at that end
def test_a_robin_coefficient_may_start_at_zero():
    case = load_case(HEAT | {"parameters": HEAT["parameters"] | {"h": [0, 5]}, "roms": {}})
    assert case.rom().bound(POINT) < 1e-4
    for point in (POINT, POINT | {"h": 0}):
        assert case.rom().outputs(point) == pytest.approx(case.solve(point).outputs, rel=1e-3)


def test_overrides_may_be_texts_or_a_mapping(heat, heat_folder):
    values = {"mesh.cells": np.array([2, 1]), "degree": 1, "parameters.k": (1e-9, 1e-8)}
    case = load_case(heat_folder / "heat.yaml", values)
    assert case.dofs == 2 * 4 * 3 and case.parameters["k"] == (1e-9, 1e-8)
    assert load_case(heat_folder / "heat.yaml", "degree=0").dofs == 16 * 3
