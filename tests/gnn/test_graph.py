import numpy as np
import pytest

from fsrom.case.reading import load_case_file
from fsrom.case.viscosity import NetworkSpec
from fsrom.gnn.features import fit_encoding
from fsrom.gnn.graph import cover, stencil_graph
from fsrom.gnn.operators import mass_matrices, operator_matrices
from fsrom.gnn.optimiser import descent_direction, learning_rate, new_moments
from fsrom.gnn.sampling import draw_batch
from fsrom.mesh.field import node_coordinates
from fsrom.mesh.generators import box, channel

PAPER = load_case_file("vv-paper").spec


def test_cores_hold_each_cell_once_and_halos_are_rings():
    graph = stencil_graph(box([0, 0], [1, 1], [12, 12]), 1)
    patches = cover(graph, 16, depth=3)
    assert sorted(np.concatenate([patch.core for patch in patches])) == list(range(144))
    centres = 12 * graph.mesh.centres()
    for patch in patches:
        distance = np.abs(centres[:, None] - centres[patch.core]).sum(axis=-1).min(axis=1).round()
        for ring, count in enumerate(patch.counts):
            assert set(patch.cells[:count]) == set(np.flatnonzero(distance <= ring))


@pytest.mark.parametrize("mesh", [channel(0), box([0, 0, 0], [1, 2, 3], [1, 2, 1], "tetrahedron")])
def test_operators_are_exact_on_a_quadratic(mesh):
    graph, points = stencil_graph(mesh, 2), node_coordinates(mesh, 2)
    velocity, field = points[:, ::-1], (points**2).sum(axis=1)
    images = np.einsum("coij,cj->cio", operator_matrices(graph, "O1", velocity), graph.pad(field))
    gradient = 2 * graph.length * points
    expected = [
        field,
        np.full_like(field, 2 * mesh.dim * graph.length**2),
        (velocity * gradient).sum(1),
        gradient,
    ]
    np.testing.assert_allclose(images[graph.filled], np.column_stack(expected), atol=1e-8)
    counts = [operator_matrices(graph, name).shape[1] for name in ("O1", "O2", "O3")]
    assert counts == [2 + mesh.dim, 1 + mesh.dim, 1]


def test_masses_integrate_a_square():
    graph = stencil_graph(channel(0), 2)
    x = graph.points[..., :1]
    diamond = 0.5 * 2**2 + 0.5**4 / 3
    assert np.vdot(x, mass_matrices(graph) @ x) == pytest.approx(4.1 * 25**3 / 3 - diamond)


@pytest.mark.parametrize("settings", [NetworkSpec(), PAPER.network.model_copy(update={"clip": False})])
def test_the_encoding_is_invertible_and_free_of_units(settings):
    graph = stencil_graph(channel(0), 1)
    random = np.random.default_rng(0)
    levels, targets = random.normal(size=(4, 3, 304, 2)), random.normal(size=(4, 304, 2))
    encoding = fit_encoding(graph, settings, None, levels, targets)
    assert encoding.features(levels).shape == (76, 4, 4, 4 * 5 * 2)
    output = encoding.wanted_output(levels, targets)
    np.testing.assert_allclose(encoding.prediction(levels, output), targets, atol=1e-5)

    units = np.array([1e-14, 1e7])
    rescaled = fit_encoding(graph, settings, None, units * levels, units * targets)
    np.testing.assert_allclose(rescaled.features(units * levels), encoding.features(levels), atol=1e-4)
    np.testing.assert_allclose(rescaled.scaling.context, encoding.scaling.context, atol=1e-2)


def test_clipping_removes_negative_values_only():
    graph = stencil_graph(channel(0), 1)
    levels, targets = np.zeros((2, 1, 304, 1)), np.random.default_rng(0).normal(size=(2, 304, 1))
    encoding = fit_encoding(graph, NetworkSpec(clip=True), None, levels, targets)
    predicted = encoding.prediction(levels, encoding.wanted_output(levels, targets))
    np.testing.assert_allclose(predicted, targets.clip(0), atol=1e-6)


def test_draws_prefer_large_errors_and_are_unbiased():
    random = np.random.default_rng(0)
    squared_errors = np.outer([100, 1, 0], [1, 2, 3, 4.0])
    weights, visits = np.zeros((3, 4)), np.zeros(3)
    for _ in range(3000):
        for draw in draw_batch(squared_errors, np.ones(3), 2, 3, random):
            weights[draw.patch, draw.samples] += draw.weights / 3000
            visits[draw.patch] += 1
    np.testing.assert_allclose(weights, 1, atol=0.1)
    assert visits[0] > 2 * visits[1]


def test_soap_beats_adam_on_correlated_inputs():
    random = np.random.default_rng(0)
    inputs = np.linalg.qr(random.normal(size=(8, 8)))[0] * np.logspace(0, -2, 8)
    exact = random.normal(size=(3, 8))
    distances = {}
    for optimiser in ("adam", "soap"):
        weights = np.zeros((3, 8))
        moments = new_moments(weights)
        for step in range(1, 401):
            batch = inputs @ random.normal(size=(8, 16))
            gradient = (weights - exact) @ batch @ batch.T
            weights -= 0.05 * (1 - step / 400) * descent_direction(moments, gradient, step, optimiser)
        distances[optimiser] = np.linalg.norm(weights - exact)
    assert distances["soap"] < 0.5 * distances["adam"]


def test_the_plateau_schedule_halves_only_when_the_error_stalls():
    settings = PAPER.training.model_copy(update={"steps": 500})
    assert learning_rate(settings, 71, 0.14, np.linspace(1, 0.5, 70)) == 1e-3
    assert learning_rate(settings, 71, 0.14, np.ones(70)) == 2.5e-4
