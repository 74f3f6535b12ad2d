"""The commands as a user runs them: their keys, their streams and their exit status."""

import csv
import io
import re
import sys
from pathlib import Path

import pytest
from running import execute, fsrom
from small import CASE, result, write_case


def test_run_makes_everything_once(tmp_path):
    write_case(tmp_path)
    first = fsrom("evaluate", cwd=tmp_path)
    assert "using case.yaml" in first.stderr
    assert "snapshots.h5 is missing: making it first" in first.stderr
    assert all(words in first.stdout for words in ("10 test samples", "sharp", "cold solve", "amortised"))

    written = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.h5")}
    rom = result("run", cwd=tmp_path)["roms"]["global"]
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.h5")} == written
    assert rom["modes"] == [4]
    assert 0 < rom["error"]["mean"] <= rom["error"]["max"] <= rom["bound"]["max"] < 0.2
    assert rom["online_seconds"] > 0
    assert list(rom["effectivity"]) == ["l2", "energy_l2", "r", "energy_r", "sharp"]
    assert all(1 <= e["min"] <= e["median"] <= e["max"] for e in rom["effectivity"].values())
    assert rom["decay"]["error"][3] == pytest.approx(rom["error"]["mean"])
    assert rom["decay"]["error"][-1] < rom["error"]["mean"] / 10


def test_predict_agrees_with_solve_within_its_bounds(tmp_path):
    write_case(tmp_path)
    point = "--param", "k1=0.25", "--param", "k2=8e-1"
    full = result("solve", *point, cwd=tmp_path)
    [row] = csv.DictReader(io.StringIO(fsrom("predict", "--rom", "global", *point, cwd=tmp_path).stdout))
    assert (full["dofs"], full["errors"]) == (24 * 27, {})
    assert list(row)[:5] == ["k1", "k2", "total", "probe", "bound"]
    for name, value in full["outputs"].items():
        assert abs(float(row[name]) - value) <= float(row[f"{name}_bound"]) < 0.5


def test_cases_lists_the_built_in_ones():
    assert {"ms1", "ms2", "cle1", "cle2", "adr", "vv"} <= set(result("cases")["cases"])


@pytest.mark.parametrize(
    ("argv", "words"),
    [
        (["check", "--case", "ms3"], "ms3"),
        (["build-rom", "--rom", "globl"], "Did you mean `global`?"),
        (["solve", "--param", "k3=1"], "k3"),
        (["solve", "--set", "coefficients.f=u * u"], "not linear"),
        (["build-rom", "--set", "roms.global.subdomains=99"], "more than the 24 cells"),
        (["solve", "--set", "mesh.cells=[2000, 2000]", "--set", "degree=4"], "limit"),
    ],
)
def test_bad_input_is_one_message_and_status_2(tmp_path, argv, words):
    write_case(tmp_path, CASE)
    done = fsrom(*argv, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert "Traceback" not in done.stderr


def test_help_loads_nothing_heavy():
    program = "import sys, fsrom.cli.main; print(*{'numpy', 'h5py', 'pydantic', 'sympy'} & set(sys.modules))"
    done = execute(sys.executable, "-c", program)
    assert (done.returncode, done.stdout.strip()) == (0, "")


def test_the_case_of_the_readme(tmp_path):
    readme = (Path(__file__).parents[2] / "README.md").read_text()
    write_case(tmp_path, re.search(r"```yaml\n(.*?)```", readme, re.DOTALL)[1])
    columns = result("predict", "--param", "k1=0.2", "--param", "k2=0.7", cwd=tmp_path)["columns"]
    assert 0 < columns["bound"][0] <= 1e-6
    assert 0 < columns["total"][0] < 1  # between the extremes of the data
