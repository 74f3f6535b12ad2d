"""Training on fronts that viscosity has blurred. Run as a script, this trains on all ranks."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from running import mpiexec
from scipy.special import erfc

pytest.importorskip("torch")

import torch

from fsrom.case.reading import load_case_file
from fsrom.case.viscosity import NetworkSpec, TrainingSpec
from fsrom.errors import InputError, RunError
from fsrom.gnn.graph import stencil_graph
from fsrom.gnn.operators import mass_matrices
from fsrom.gnn.optimiser import descent_direction, new_moments
from fsrom.gnn.trained import TrainedNetwork
from fsrom.gnn.training import TrainingData, train
from fsrom.mesh.field import node_coordinates
from fsrom.mesh.generators import box
from fsrom.parallel import Comm
from fsrom.store.reading import Artifact
from fsrom.store.writing import write_artifact

pytestmark = pytest.mark.gnn

PAPER = load_case_file("vv-paper").spec

SMALL = NetworkSpec(widths=(12, 12), node_widths=(16,), filters=(3, 2))
SHORT = TrainingSpec(steps=24, patch_cells=16, patches_per_step=2, checkpoint_steps=10)


def fronts(heights):
    mesh = box([0, 0], [1, 1], [8, 8])
    points = node_coordinates(mesh, 2)
    x, y = points.T
    distance = y - 0.1 * np.sin(4 * x) - heights[:, None]
    fields = np.stack([np.exp(-x) * erfc(distance / width) / 2 for width in (0.4, 0.2, 0.05)], axis=1)
    return TrainingData(mesh, 2, fields[:, :2, :, None], fields[:, 2, :, None], np.cos(points))


DATA, UNSEEN = fronts(np.linspace(0.2, 0.8, 8)), fronts(np.array([0.33, 0.5, 0.67]))


def mean_error(predictions, data):
    masses = mass_matrices(stencil_graph(data.mesh, 2))
    difference, size = (u.reshape(len(u), -1, 9) for u in (predictions - data.targets, data.targets))
    squares = [np.einsum("sci,cij,scj->s", u, masses, u) for u in (difference, size)]
    return np.sqrt(squares[0] / squares[1]).mean()


def flat(network):
    return np.concatenate([weights.ravel() for weights in network.weights.values()])


def stored(tree, path):
    write_artifact(path, "network", "test", tree)
    return Artifact(path, "network").tree()


@pytest.fixture(scope="module")
def trained():
    return train(
        DATA, SMALL, SHORT.model_copy(update={"steps": 200, "patch_cells": 32, "patches_per_step": 1})
    )


def test_the_network_sharpens_unseen_fronts(trained):
    shifted = UNSEEN.level_fields[:, -1] + (DATA.targets - DATA.level_fields[:, -1]).mean(axis=0)
    assert mean_error(trained.predict(UNSEEN.level_fields), UNSEEN) < 0.15 * mean_error(shifted, UNSEEN)


def test_the_reported_error_is_the_relative_l2_error(trained):
    assert trained.errors[-1] == pytest.approx(mean_error(trained.predict(DATA.level_fields), DATA), rel=0.1)


def test_a_stored_network_predicts_the_same(trained, tmp_path):
    copy = TrainedNetwork.from_tree(stored(trained.to_tree(), tmp_path / "network.h5"))
    np.testing.assert_array_equal(copy.predict(UNSEEN.level_fields), trained.predict(UNSEEN.level_fields))
    assert copy.predict(UNSEEN.level_fields[:0]).shape == (0, 576, 1)


@pytest.mark.parametrize(
    ("architecture", "settings"),
    [
        (SMALL, SHORT),
        (
            PAPER.network,
            PAPER.training.model_copy(update={"steps": 12, "patches_per_step": 1, "checkpoint_steps": 5}),
        ),
    ],
)
def test_a_resumed_run_equals_an_unbroken_one(architecture, settings, tmp_path):
    checkpoints = []
    unbroken = train(DATA, architecture, settings, save=checkpoints.append)
    assert len(checkpoints) == 2
    resumed = train(DATA, architecture, settings, resume=stored(checkpoints[0], tmp_path / "checkpoint.h5"))
    np.testing.assert_array_equal(flat(resumed), flat(unbroken))
    assert unbroken.errors[-1] < unbroken.errors[0]


def test_the_seed_matters():
    one, other = (train(DATA, SMALL, SHORT.model_copy(update={"steps": 1, "seed": seed})) for seed in (0, 1))
    assert np.abs(flat(one) - flat(other)).max() > 0.1


def test_the_time_limit_ends_a_run():
    assert len(train(DATA, SMALL, SHORT.model_copy(update={"minutes": 1e-9})).errors) == 1


def test_vector_fields_in_three_dimensions_from_one_level():
    mesh = box([0, 0, 0], [1, 1, 1], [2, 2, 2], "tetrahedron")
    levels = np.random.default_rng(0).normal(size=(4, 1, 192, 2)) * [1e-9, 2e-9]
    data = TrainingData(mesh, 1, levels, 2 * levels[:, 0, :, ::-1])
    network = train(
        data,
        SMALL,
        SHORT.model_copy(
            update={"steps": 150, "learning_rate": 0.02, "patch_cells": 48, "patches_per_step": 1}
        ),
    )
    assert np.linalg.norm(network.predict(levels) - data.targets) < 0.3 * np.linalg.norm(data.targets)


def test_adam_is_that_of_pytorch():
    gradients = np.random.default_rng(0).normal(size=(25, 3, 4))
    expected, found = torch.zeros(3, 4, dtype=torch.float64), np.zeros((3, 4))
    optimiser, moments = torch.optim.Adam([expected], lr=1.0), new_moments(found)
    for step, gradient in enumerate(gradients, start=1):
        expected.grad = torch.tensor(gradient)
        optimiser.step()
        found -= descent_direction(moments, gradient, step, "adam")
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_bad_data_and_divergence_are_reported(trained):
    with pytest.raises(InputError, match="576"):
        train(replace(DATA, targets=DATA.targets[:, 1:]), SMALL, SHORT)
    with pytest.raises(InputError, match="`targets` are not all finite"):
        train(replace(DATA, targets=np.nan * DATA.targets), SMALL, SHORT)
    with pytest.raises(InputError, match="same levels"):
        trained.predict(UNSEEN.level_fields[:, :1])
    with pytest.raises(RunError, match="learning_rate"):
        train(DATA, SMALL, SHORT.model_copy(update={"learning_rate": 1e12}))


@pytest.mark.mpi
def test_three_ranks_train_the_same_network_as_one(tmp_path):
    run = mpiexec(3, sys.executable, __file__, tmp_path)  # the third rank has no patch
    assert run.returncode == 0, run.stderr
    expected = flat(train(DATA, SMALL, SHORT))
    for rank in range(3):
        np.testing.assert_allclose(np.load(tmp_path / f"{rank}.npy"), expected, atol=1e-6)


if __name__ == "__main__":
    from mpi4py import MPI

    comm = Comm(MPI.COMM_WORLD)
    np.save(f"{sys.argv[1]}/{comm.rank}.npy", flat(train(DATA, SMALL, SHORT, comm=comm)))
