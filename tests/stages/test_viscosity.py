"""From a case with viscous levels to a network's predictions, in this process and by the commands."""

import json
import shutil
import subprocess
import time

import meshio
import numpy as np
import pytest
import yaml
from cases import Notices
from running import SCRIPTS, environment, fsrom

from fsrom.case.reading import case_from_mapping, load_case_file
from fsrom.errors import InputError
from fsrom.parameters import ParameterSpace
from fsrom.report.networks import prediction_text
from fsrom.stages.study import Study
from fsrom.stages.viscosity import level_studies, network_names, networks_of
from fsrom.stages.viscosity_baselines import interpolation
from fsrom.stages.viscosity_prediction import make_prediction
from fsrom.stages.viscosity_training import make_network, network_fingerprint
from fsrom.store.reading import Artifact
from fsrom.store.writing import write_artifact

pytestmark = pytest.mark.gnn

TINY = {
    "system": "adr",
    "mesh": {"shape": "box", "cells": [4, 4], "refine": 1},
    "degree": 1,
    "parameters": {"height": {"range": [0.3, 0.7], "step": 0.025}},
    "coefficients": {"kappa": 1e-3, "beta": [1, 0], "mu": 1},
    "boundary": {"xmin": "u = where(y < height, 1, 0)", "default": "insulated"},
    "samples": {"count": 9, "train_every": 2, "method": "grid"},
    "roms": {"pod": {"modes": 3}},
    "viscosity": {
        "coefficient": "kappa",
        "field": "u",
        "velocity": "beta",
        "levels": [{"value": 0.1, "refine": 0}, {"value": 0.02, "refine": 0}],
    },
    "network": {"widths": [8], "node_widths": [8], "filters": [2, 2], "bfloat16": False},
    "training": {"steps": 80, "patch_cells": 32, "patches_per_step": 2, "checkpoint_steps": 15},
}


def study_in(folder, *overrides):
    return Study(load_case_file(folder / "case.yaml", overrides), folder / "out/case", reporter=Notices())


def weights_in(folder):
    tree = Artifact(folder / "out/case/network-default.h5", "network").tree("network", "weights")
    return np.concatenate([weights.ravel() for weights in tree.values()])


def prediction_of(study, name="default"):
    return Artifact(make_prediction(study, name), "prediction").tree()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A folder in which TINY has been trained and compared. Tests that write take a copy."""
    folder = tmp_path_factory.mktemp("finished")
    (folder / "case.yaml").write_text(yaml.safe_dump(TINY))
    make_prediction(study_in(folder), "default")
    return folder


@pytest.fixture
def untrained(finished, tmp_path):
    return shutil.copytree(
        finished, tmp_path / "copy", ignore=shutil.ignore_patterns("network-*", "prediction-*")
    )


def test_the_small_example_beats_its_nearest_viscous_rom(tmp_path):
    coarser = ["mesh.refine=1", "viscosity.levels.0.refine=0", "viscosity.levels.1.refine=0"]
    options = [word for change in (*coarser, "training.steps=100") for word in ("--set", change)]
    done = fsrom("run", "--case", "vv-front", "--json", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    network = result["networks"]["default"]
    assert network["error"]["mean"] < 0.6 * network["baselines"]["viscous-rom"]["mean"]
    # `evaluate` measures the ROMs by other means.
    for level, evaluated in zip(network["levels"], result["levels"], strict=True):
        assert level["error"] == pytest.approx(evaluated["roms"]["pod"]["field_errors"]["u"], rel=1e-6)
    linear = result["roms"]["pod"]["field_errors"]["u"]["mean"]
    assert network["baselines"]["rom-pod"]["mean"] == pytest.approx(linear, rel=1e-6)


def test_a_vector_field_in_three_dimensions_from_three_levels(tmp_path):
    levels = [{"value": 1, "refine": 0}, {"value": 0.3, "refine": 0}, {"value": 0.1}]
    case = TINY | {
        "mesh": {"shape": "box", "cells": [2, 2, 1], "refine": 1},
        "coefficients": {"kappa": 0.03, "beta": [1, 0, 0], "mu": 1, "f": "z"},
        "viscosity": {"coefficient": "kappa", "field": "q", "levels": levels},
        "networks": {"all": {}, "last": {"fidelities": 1, "operators": "O3"}},
        "training": {"steps": 60, "patches_per_step": 1, "learning_rate": 0.02},
    }
    study = Study(case_from_mapping(case), tmp_path)
    three, one = prediction_of(study, "all"), prediction_of(study, "last")
    assert [level["cells"] for level in three["summary"]["levels"]] == [4, 4, 32]
    assert three["fields"]["target"]["values"]["network"].shape == (3, 32 * 8, 3)
    assert three["summary"]["weights"] > one["summary"]["weights"]
    for summary in (three["summary"], one["summary"]):
        assert summary["error"]["mean"] < 0.3 * summary["baselines"]["viscous-rom"]["mean"]


@pytest.mark.mpi
def test_two_ranks_train_and_predict_as_one_does(finished, untrained):
    done = fsrom("predict-vv", "--json", ranks=2, cwd=untrained)
    assert done.returncode == 0, done.stderr
    result, alone = json.loads(done.stdout), prediction_of(study_in(finished))
    assert result["ranks"] == result["training"]["ranks"] == 2
    assert weights_in(untrained) == pytest.approx(weights_in(finished), abs=1e-6)
    shared = prediction_of(study_in(untrained))
    for method, errors in alone["samples"]["errors"].items():
        assert shared["samples"]["errors"][method] == pytest.approx(errors, abs=1e-5)
        fields = [tree["fields"]["target"]["values"][method] for tree in (alone, shared)]
        assert fields[0] == pytest.approx(fields[1], abs=1e-5)


def test_a_killed_training_resumes_to_the_same_weights(finished, untrained):
    checkpoint = untrained / "out/case/network-default.partial"
    with subprocess.Popen([SCRIPTS / "fsrom", "train-gnn"], cwd=untrained, env=environment()) as process:
        while not checkpoint.exists() and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    other = shutil.copytree(untrained, untrained.with_name("other"))

    study = study_in(untrained)
    make_network(study, "default")
    assert any(notice.startswith("Resuming") for notice in study.reporter.heard)
    assert np.array_equal(weights_in(untrained), weights_in(finished))
    assert not checkpoint.exists()

    changed = study_in(other, "training.steps=2")
    assert Artifact(make_network(changed, "default"), "network").tree("summary", "steps") == 2


def test_only_the_targets_training_snapshots_reach_the_weights(finished, untrained):
    study = study_in(untrained)
    for part in (study, *level_studies(study)):
        artifact = Artifact(part.path("snapshots"), "snapshots")
        tree = artifact.tree()
        tree["values"][:, ~study.training if part is study else slice(None)] = np.nan
        write_artifact(artifact.path, "snapshots", artifact.fingerprint, tree)
    make_network(study, "default")
    assert np.array_equal(weights_in(untrained), weights_in(finished))


def test_new_parameters_need_no_snapshots(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "copy", ignore=shutil.ignore_patterns("snapshots.h5"))
    (folder / "new.csv").write_text("height\n0.375\n0.55\n")
    done = fsrom("predict-vv", "--params", "new.csv", cwd=folder)
    assert done.returncode == 0, done.stderr
    assert not list(folder.rglob("snapshots*"))
    new, middle = (meshio.read(folder / file).point_data["u"].ravel() for file in done.stdout.split())
    known = prediction_of(study_in(finished))["fields"]["target"]["values"]["network"][1].ravel()
    assert np.sort(middle) == pytest.approx(np.sort(known), abs=1e-5)
    assert new.mean() / middle.mean() == pytest.approx(0.375 / 0.55, rel=0.1)


def test_a_winning_baseline_is_named(untrained):
    summary = prediction_of(study_in(untrained, "training.steps=1"))["summary"]
    assert "interpolation" in summary["more_accurate"]
    assert "A baseline wins" in prediction_text({"networks": {"default": summary}})


@pytest.mark.parametrize(
    ("change", "stale"),
    [
        ("coefficients.kappa=0.002", True),
        ("viscosity.levels.0.value=0.2", True),
        ("viscosity.velocity=[1, 1]", True),
        ("roms.pod.modes=2", True),
        ("samples.train_every=4", True),
        ("network.clip=true", True),
        ("training.seed=1", True),
        ("training.checkpoint_steps=7", False),
        ("roms.other={modes: 1}", False),
    ],
)
def test_a_network_is_stale_only_when_its_inputs_change(finished, change, stale):
    marks = {network_fingerprint(study_in(finished, *changes), "default") for changes in ((), (change,))}
    assert (len(marks) == 2) == stale


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("viscosity=null", "no `viscosity` section"),
        ("viscosity.coefficient=kapa", "Did you mean `kappa`"),
        ("viscosity.field=w", "not under `fields`"),
        ("viscosity.rom=big", "Known names: pod"),
        ("viscosity.velocity=1", "vector of 2 components"),
        ("viscosity.levels.1.value=1", "most viscous level first"),
        ("network.fidelities=3", "`viscosity` has 2"),
        ("network.operators=o1", "Did you mean `O1`"),
        ("network.widths=[8, 0]", "at least 1"),
        ("roms=null", "Add `roms"),
    ],
)
def test_a_mistake_is_named(untrained, change, message):
    with pytest.raises(InputError, match=message):
        study = study_in(untrained, change)
        make_network(study, network_names(study)[0])


def test_the_papers_variants_share_the_snapshots_of_vv(tmp_path):
    ours, paper = (Study(load_case_file(name), tmp_path) for name in ("vv", "vv-paper"))
    for left, right in zip([ours, *level_studies(ours)], [paper, *level_studies(paper)], strict=True):
        assert left.snapshots_fingerprint == right.snapshots_fingerprint
    variants = {(network.operators, network.fidelities) for network in networks_of(paper).values()}
    assert len(variants) == 6
    assert {network.widths for network in networks_of(paper).values()} == {(18, 21, 24, 27, 30)}


def test_interpolation_in_one_parameter_is_piecewise_linear():
    space = ParameterSpace(("a",), np.array([0.0]), np.array([9.0]), (False,), {})
    points, new = np.array([1.0, 2, 5, 8]), np.linspace(0, 9, 20)
    found = interpolation(space, points[:, None], np.sin(points)[:, None, None])(new[:, None])
    assert found.ravel() == pytest.approx(np.interp(new, points, np.sin(points)))
