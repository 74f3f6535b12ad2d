"""The paper's cases at their full size. Independent figures are from NGSolve 6.2."""

import meshio
import numpy as np
import pytest
from small import result

from fsrom.case.reading import load_case_file
from fsrom.mesh.generators import torus
from fsrom.rom.clustering import CellGrams
from fsrom.stages import snapshots
from fsrom.stages.evaluation import evaluation_summary
from fsrom.stages.partitions import read_labels
from fsrom.stages.roms import make_rom
from fsrom.stages.solving import solve_once
from fsrom.stages.study import Study
from fsrom.store.reading import Artifact

BOUNDS = {"l2", "energy_l2", "r", "energy_r", "sharp"}


def study_of(name, folder, *overrides):
    return Study(load_case_file(name, overrides), folder)


def check_bounds(study, names):
    """No bound is below its error on any sample, the training ones included."""
    roms = evaluation_summary(study, names)["roms"]
    for name in names:
        effectivities = Artifact(study.path("evaluation", name), "evaluation").tree(
            "samples", "effectivities"
        )
        assert set(effectivities) == BOUNDS
        assert all(values.shape == (100,) and values.min() >= 1 for values in effectivities.values())
        assert roms[name]["rigorous"]
    return roms


@pytest.mark.parametrize(
    ("name", "dofs", "independent_error", "sharpness", "mu0"),
    [
        ("ms1", 6480, 2.1e-3, 3, lambda p: p.min(axis=1)),
        ("cle1", 7776, 1.5e-3, 10, lambda p: 1 / (2 * p[:, 1])),
        ("cle2", 19440, 1.2e-2, 10, lambda p: 1 / (2 * p[:, 1])),
    ],
)
def test_global_rom(tmp_path, name, dofs, independent_error, sharpness, mu0):
    study = study_of(name, tmp_path)
    rom = check_bounds(study, ["global"])["global"]
    assert (study.full.problem.space.total, rom["modes"], rom["test_samples"]) == (dofs, [3], 80)
    assert rom["error"]["mean"] < 3 * independent_error
    assert rom["effectivity"]["sharp"]["median"] <= sharpness
    theta = study.full.problem.operator.weights(study.samples)
    found = study.full.certifier.coercivity[0].extremes(theta)[0]
    np.testing.assert_allclose(found, mu0(study.samples), rtol=1e-6)


def test_ms1_on_straight_cells_has_the_independent_error(tmp_path):
    """The exact solutions span two modes. What three miss is the mesh's error, which curved cells lower."""
    mesh = torus()
    cells = [("hexahedron", mesh.blocks[0].nodes[:, [0, 1, 3, 2, 4, 5, 7, 6]])]
    meshio.write_points_cells(tmp_path / "straight.vtu", mesh.points, cells)
    study = study_of("ms1", tmp_path, f"mesh={{file: {tmp_path / 'straight.vtu'}}}")
    assert 2.1e-3 / 3 < check_bounds(study, ["global"])["global"]["error"]["mean"] < 3 * 2.1e-3


def test_ms2_gains_from_clusters_and_meets_its_tolerance(tmp_path):
    study = study_of("ms2", tmp_path)
    roms = check_bounds(study, ["global", "clustered", "certified"])
    assert 0.18 / 3 < roms["global"]["error"]["mean"] < 3 * 0.18
    assert roms["global"]["effectivity"]["sharp"]["median"] <= 3
    assert roms["clustered"]["error"]["mean"] < roms["global"]["error"]["mean"] / 3
    assert roms["certified"]["error"]["max"] <= 1e-6
    assert roms["certified"]["test_samples"] == 80


def test_clusters_find_the_halves_of_ms2_where_the_indicators_do_not(tmp_path):
    study = study_of("ms2", tmp_path, "samples.count=20", "samples.train_every=1")
    problem, centres = study.full.problem, study.full.mesh.centres()

    def finds_halves(labels):
        return len(set(zip(labels, centres[:, 0] < 0, strict=True))) == 2

    found = 0
    for seed in range(10):
        points = study_of("ms2", tmp_path, f"samples.seed={seed}").samples[::5]
        grams = CellGrams.of(problem.mass, problem.scales, study.full.solver.solve(points).values)
        found += finds_halves(grams.cluster([3, 3], centres, seed)[0])
    assert found >= 9
    assert not finds_halves(read_labels(study, "split")[0])
    assert not finds_halves(read_labels(study, "split-variance")[0])


def test_sag_of_the_shell(tmp_path):
    outputs = solve_once(study_of("cle1", tmp_path), np.array([1000.0, 1000.0]))[1]["outputs"]
    assert outputs["sag"] == pytest.approx(-0.1035, rel=0.04)


@pytest.mark.mpi
@pytest.mark.petsc
def test_channel(tmp_path, monkeypatch):
    monkeypatch.setenv("FSROM_SHARED", str(tmp_path / "shared"))
    coarse = result(
        "solve", "--case", "adr", "--param", "i=50", "--set", "mesh.refine=2", ranks=2, cwd=tmp_path
    )
    flow = tmp_path / "shared" / "channel-flow.h5"
    written = flow.stat().st_mtime_ns

    study = study_of("adr", tmp_path)
    values, problem = snapshots.read_snapshots(study), study.full.problem
    totals = problem.output_values(study.samples, values)[:, 0]
    assert flow.stat().st_mtime_ns == written
    assert problem.space.total == 131_328
    assert study.full.solver.factorisations == 1
    assert totals[50] == pytest.approx(2.828, rel=0.01)
    assert coarse["outputs"]["total"] == pytest.approx(2.828, rel=0.01)
    # Each step widens the inlet by the same amount, so the totals rise smoothly and all differ.
    steps = np.diff(totals)
    assert steps.min() > 0
    assert np.abs(np.diff(steps)).max() < 0.1 * steps.min()

    rom = check_bounds(study, ["global"])["global"]
    assert 0.035 / 3 < rom["field_errors"]["u"]["mean"] < 3 * 0.035
    assert rom["effectivity"]["sharp"]["max"] == pytest.approx(1, abs=1e-6)
    assert study.full.certifier.mu0_range == pytest.approx((1, 1))


def test_subdomains_need_several_times_fewer_solves_for_local_parameters(tmp_path):
    """A coarse form of the case `blocks`."""
    changes = [
        f"roms.{name}.{key}" for name in ("global", "blocks") for key in ("tolerance=3e-3", "candidates=400")
    ]
    study = study_of("blocks", tmp_path, "mesh.cells=[8, 8]", "degree=1", *changes)
    found = {name: Artifact(make_rom(study, name), "reduced-model").tree("greedy") for name in study.roms}
    assert not found["global"]["obstacle"] and not found["blocks"]["obstacle"]
    assert 3 * found["blocks"]["solves"] <= found["global"]["solves"]
