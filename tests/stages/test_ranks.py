"""Results depend neither on the number of ranks nor on the solver."""

import sys

import numpy as np
import pytest
from running import fsrom, mpiexec
from small import CASE, result, write_case

from fsrom import load_rom
from fsrom.store.reading import Artifact

pytestmark = [pytest.mark.mpi, pytest.mark.petsc]

ROMS = """\
  metis: {subdomains: 3, modes: 2, interface_penalty: 0.5}
  corner: {subdomains: "x < 0.2 and y < 0.3", modes: [full, 3]}
  variance: {indicator: variance, subdomains: 3, modes: {total: 7}}
  grassmannian: {indicator: grassmannian, low_fraction: auto, modes: 2}
  cluster: {indicator: cluster, modes: 2, projection: minimal-residual}
  greedy: {tolerance: 1e-4, candidates: 200}
"""
POINT = {"k1": 0.2, "k2": 0.7}


def arrays(folder, kind, name, *keys):
    return Artifact(folder / name, kind).tree(*keys)


def assert_same_results(folder, other, names):
    found, expected = (arrays(place, "snapshots", "snapshots.h5", "values") for place in (folder, other))
    np.testing.assert_allclose(found, expected, atol=1e-10)
    for name in names:
        models = [load_rom(place / f"rom-{name}.h5") for place in (folder, other)]
        assert models[0].modes == models[1].modes
        assert models[0].predict(POINT) == pytest.approx(models[1].predict(POINT), rel=1e-5)
        np.testing.assert_allclose(*(model.reconstruct(POINT)["u"] for model in models), atol=1e-8)
        found, expected = (
            arrays(p, "evaluation", f"evaluation-{name}.h5", "samples") for p in (folder, other)
        )
        for group in ("errors", "bounds"):
            for key in expected[group]:
                np.testing.assert_allclose(found[group][key], expected[group][key], rtol=1e-5, atol=1e-9)


def test_one_two_and_three_ranks_and_both_solvers_agree(tmp_path):
    write_case(tmp_path, CASE + ROMS)
    names = list(result("run", "--out", "one", cwd=tmp_path)["roms"])
    result("run", "--out", "two", "--set", "solver.method=superlu", ranks=2, cwd=tmp_path)
    # Each stage reads what another number of ranks has written.
    result("fom-snapshots", "--out", "mixed", ranks=4, cwd=tmp_path)
    result("build-rom", "--out", "mixed", ranks=3, cwd=tmp_path)
    result("evaluate", "--out", "mixed", ranks=2, cwd=tmp_path)
    assert len(names) == 7
    assert_same_results(tmp_path / "two", tmp_path / "one", names)
    assert_same_results(tmp_path / "mixed", tmp_path / "one", names)


@pytest.mark.parametrize(
    "changes",
    [
        ["roms.a={indicator: cluster, modes: 2}", "roms.b={indicator: grassmannian, modes: 2}"],
        [
            "coefficients.f=exp(-k1 * x * y)",
            "roms.a={tolerance: 1e-3}",
            "roms.b={subdomains: 2, modes: [2, full]}",
        ],
    ],
    ids=["indicators", "interpolation"],
)
def test_more_ranks_than_cells(tmp_path, changes):
    write_case(tmp_path)
    options = [word for change in ["mesh.cells=[2, 1]", *changes] for word in ("--set", change)]
    result("run", "--out", "one", *options, cwd=tmp_path)
    result("run", "--out", "three", *options, ranks=3, cwd=tmp_path)
    assert_same_results(tmp_path / "three", tmp_path / "one", ["global", "a", "b"])


def test_without_petsc_one_rank_solves_and_says_so(tmp_path):
    write_case(tmp_path)
    program = "import sys; sys.modules['petsc4py'] = None; from fsrom.cli.main import main; main()"
    done = mpiexec(2, sys.executable, "-c", program, "solve", cwd=tmp_path)
    assert done.returncode == 0
    assert done.stderr.count("rank 0 alone solves") == 1
    assert done.stdout.count("total") == 1


def test_a_fault_on_one_rank_ends_the_job_with_its_message(tmp_path):
    write_case(tmp_path)
    source = "coefficients.f=sqrt(1.9 - x - y)"  # undefined in one corner cell
    done = fsrom("fom-snapshots", "--set", source, ranks=3, cwd=tmp_path, timeout=60)
    assert done.returncode == 2
    assert done.stderr.count("infinite or undefined near") == 1
    assert not list(tmp_path.rglob("*.h5"))
