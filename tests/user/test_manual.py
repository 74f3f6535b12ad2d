"""The tutorial, the Python reference and the examples do what they say."""

import csv
import dataclasses
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from running import SCRIPTS, environment, execute
from user.problems import ROOT, code_blocks

import fsrom


def test_the_tutorial():
    printed, search_path = {}, f"{SCRIPTS}:{environment()['PATH']}"
    for language, code in code_blocks("tutorial.md", "sh|yaml"):
        if language == "yaml":
            Path("case.yaml").write_text(code)
            continue
        for line in code.splitlines():
            done = execute("sh", "-c", line, env={"PATH": search_path})
            assert done.returncode == 0, f"{line}\n{done.stderr}"
            printed[line] = done.stdout

    text = (ROOT / "docs/tutorial.md").read_text()
    solves = [dict(re.findall(r"(\w+) +(\S+)\n", out)) for line, out in printed.items() if " solve " in line]
    assert [f"`chip_rise` is {float(solve['chip_rise']):.1f} K" in text for solve in solves] == [True, True]
    assert float(solves[1]["heat_out"]) == pytest.approx(300, rel=1e-3)
    row = list(csv.DictReader(Path("results.csv").read_text().splitlines()))[1]
    assert all(f"`{column}`" in text for column in row)
    assert (
        abs(float(row["chip_rise"]) - float(solves[0]["chip_rise"])) <= float(row["chip_rise_bound"]) < 1e-3
    )
    assert len(list(Path("out/case/export").glob("*.vtu"))) == 4

    # Statics alone gives the moment in the bracket's leg, and beam theory then its stress.
    (bracket,) = csv.DictReader([*printed.values()][-1].splitlines())
    pull, weight = np.array([1e6, 3e6]) * 2 * np.pi * 0.006
    stress = -weight / 0.02 - (weight * 0.08 + pull * 0.045) * 0.009 / (0.02**3 / 12)
    assert float(bracket["leg_stress"]) == pytest.approx(stress, rel=0.02)
    assert float(bracket["bound"]) < 1e-4 and "bound_is_estimate" not in bracket


@pytest.fixture
def shared_folder(tmp_path_factory, monkeypatch):
    """These tests all need the heat sink's model."""
    folder = tmp_path_factory.getbasetemp() / "heat-sink"
    folder.mkdir(exist_ok=True)
    monkeypatch.chdir(folder)


def test_the_code_of_the_python_reference(shared_folder):
    names = {}
    for _, code in code_blocks("python.md", "python"):
        exec(code, names)
    assert names["rom"].rigorous


def test_the_python_reference_has_every_public_name():
    names = {*fsrom.__all__, *vars(fsrom.Case), *vars(fsrom.ReducedModel)}
    names |= {
        field.name for record in (fsrom.Solution, fsrom.Operators) for field in dataclasses.fields(record)
    }
    documented = set(re.findall(r"`(\w+)[`(]", (ROOT / "docs/python.md").read_text()))
    assert {name for name in names if not name.startswith("_")} <= documented


def test_the_fit_finds_the_true_parameters(shared_folder):
    found = runpy.run_path(str(ROOT / "examples/fit_parameters.py"))
    truth = np.array([*found["TRUE"].values()])
    assert np.all(np.abs(found["fit"].x - truth) < 4 * found["deviations"])
    assert np.all(found["deviations"] < 0.01 * truth) and found["model_error"] < found["NOISE"] / 10


def test_pymor_builds_the_same_reduced_model(shared_folder):
    pytest.importorskip("pymor")
    done = execute(SCRIPTS / "python", ROOT / "examples/reduce_in_pymor.py")
    assert done.returncode == 0, done.stderr
    rows = np.array(
        [line.partition("]")[2].split() for line in done.stdout.splitlines() if "]" in line], float
    )
    full, by_pymor, by_fsrom, bound = rows.T
    assert len(rows) == 3 and by_pymor == pytest.approx(by_fsrom, abs=1e-6)
    assert np.all(np.abs(full - by_fsrom) > 1e-5) and np.all(np.abs(full - by_fsrom) <= bound)
