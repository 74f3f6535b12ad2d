"""POD against snapshots whose singular values and vectors are known."""

import numpy as np
import pytest
from cases import HEAT, changed, problem_of
from mesh.examples import EXAMPLES

from fsrom.parallel import SERIAL
from fsrom.rom.pod import Pod
from fsrom.rom.tall import tall_qr, tall_triangle


@pytest.fixture(scope="module")
def problem():
    return problem_of(changed(HEAT, boundary={"default": "u = 0"}, outputs={}), EXAMPLES["curved mixed"])


def with_singular_values(problem, values, rows=slice(None), seed=0):
    """Return snapshots that vanish outside `rows`, and their modes in L²."""
    generator, modes = np.random.default_rng(seed), np.zeros((problem.space.size, len(values)))
    factor = np.linalg.cholesky(problem.plain_mass.toarray()[rows][:, rows])
    modes[rows] = np.linalg.solve(factor.T, np.linalg.qr(generator.normal(size=modes[rows].shape))[0])
    return modes * values @ np.linalg.qr(generator.normal(size=(len(values),) * 2))[0], modes


def pod_of(problem, snapshots, labels=None):
    labels = np.zeros(problem.space.part.owned, int) if labels is None else labels
    return Pod.of(problem.mass, problem.scales, labels, labels.max() + 1, snapshots, 1e-14)


def missed(problem, basis, snapshots):
    """Return the L² norm of what a basis misses of each snapshot."""
    rest = snapshots - basis.expand(basis.test(problem.plain_mass @ snapshots))
    return np.sqrt((rest * (problem.plain_mass @ rest)).sum(axis=0))


def test_modes_are_orthonormal_and_miss_only_the_tail(problem):
    values = 0.5 ** np.arange(10)
    snapshots, _ = with_singular_values(problem, values)
    for count in (1, 4, 9):
        basis = pod_of(problem, snapshots).basis([count])
        assert basis.project(problem.plain_mass).toarray() == pytest.approx(np.eye(count), abs=1e-12)
        assert np.linalg.norm(missed(problem, basis, snapshots)) == pytest.approx(
            np.linalg.norm(values[count:])
        )


def test_modes_far_below_the_root_of_rounding_are_found(problem):
    values = 10.0 ** -np.arange(13)
    snapshots, modes = with_singular_values(problem, values)
    pod = pod_of(problem, snapshots)
    assert pod.singular_values[0] == pytest.approx(values, rel=1e-3, abs=0)
    assert np.abs(np.diag(pod.basis([13]).test(problem.plain_mass @ modes))).min() > 0.999


def test_a_basis_stops_at_the_rank_of_the_snapshots(problem):
    snapshots, _ = with_singular_values(problem, np.array([1, 0.1, 0, 0, 0]))
    assert pod_of(problem, snapshots).basis([4]).counts == [2]


@pytest.fixture(scope="module")
def halves(problem):
    """Snapshots that decay slowly on one subdomain and fast on the other, and their POD."""
    labels = np.arange(problem.space.part.owned) % 2
    snapshots = sum(
        with_singular_values(problem, rate ** np.arange(8), problem.space.spread(labels) == k, k)[0]
        for k, rate in enumerate([0.7, 0.15])
    )
    return snapshots, pod_of(problem, snapshots, labels)


@pytest.mark.parametrize("total", [2, 5, 9, 12])
def test_a_budget_is_shared_in_the_best_way(problem, halves, total):
    snapshots, pod = halves
    splits = [[first, total - first] for first in range(1, total)]
    errors = [np.linalg.norm(missed(problem, pod.basis(split), snapshots)) for split in splits]
    assert pod.share(total) == splits[np.argmin(errors)]


def test_each_subdomain_keeps_the_modes_that_an_error_needs(problem, halves):
    snapshots, pod = halves
    slow, fast = pod.needed(0.1)
    assert slow > fast
    assert missed(problem, pod.basis([slow, 8]), snapshots).max() <= 0.1
    assert missed(problem, pod.basis([slow - 1, 8]), snapshots).max() > 0.1


@pytest.mark.parametrize("shape", [(40_000, 12), (50, 50), (3, 7)])
def test_tall_qr_factorises_any_shape(shape):
    matrix = np.random.default_rng(0).normal(size=shape)
    matrix[:, -1] = matrix[:, 0]
    vectors, triangle = tall_qr(matrix.copy(), SERIAL)
    alone = tall_triangle(matrix, SERIAL)
    assert np.abs(vectors @ triangle - matrix).max() < 1e-12
    assert np.abs(vectors.T @ vectors - np.eye(min(shape))).max() < 1e-13
    assert np.abs(alone.T @ alone - matrix.T @ matrix).max() < 1e-12 * shape[0]
