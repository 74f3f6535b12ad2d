"""The indicators and the sweep against plain loops over their definitions."""

import numpy as np
import pytest
from cases import HEAT, LOADS, audit, box, changed, problem_of, study_of
from mesh.examples import cube

from fsrom.mesh.model import Mesh
from fsrom.mesh.reference import lagrange, quadrature
from fsrom.rom import indicators
from fsrom.stages.partitions import KIND, make_partition
from fsrom.stages.snapshots import read_snapshots
from fsrom.store.reading import Artifact


@pytest.fixture(scope="module")
def triangles():
    """A problem on triangles of all sizes, the corners of each, and random snapshots."""
    generator, regular = np.random.default_rng(3), cube("triangle", 3)
    mesh = Mesh(regular.points + generator.uniform(-0.1, 0.1, regular.points.shape), regular.blocks)
    problem = problem_of(changed(HEAT, boundary={"default": "u = 0"}, outputs={}), mesh)
    return problem, mesh.points[mesh.blocks[0].nodes], generator.normal(size=(problem.space.size, 7))


def test_the_variance_indicator(triangles):
    problem, corners, snapshots = triangles
    cells, expected = problem.assembler.fluxes.form.cells, []
    points, weights = quadrature("triangle", 20)
    for vertices, nodal in zip(corners, snapshots.reshape(len(corners), 3, 3, -1), strict=True):
        integral = 0
        for basis, weight in zip(lagrange("triangle", 1).values(points), weights, strict=True):
            values = basis @ nodal
            variances = ((values - values.mean(axis=1, keepdims=True)) ** 2).mean(axis=1)
            integral += weight * np.linalg.norm(variances)
        expected.append(integral * abs(np.linalg.det(vertices[1:] - vertices[0])))
    # The integrand is no polynomial, so the two rules differ a little.
    assert indicators.variance(problem.space, cells, snapshots) == pytest.approx(expected, rel=0.01)


def test_the_grassmannian_indicator(triangles):
    problem, corners, snapshots = triangles
    centres, by_cell, expected = corners.mean(axis=1), snapshots.reshape(len(corners), 9, -1), []
    for centre in centres:
        patch = np.vstack(by_cell[np.argsort(np.linalg.norm(centres - centre, axis=1))[:4]])
        mode = np.linalg.svd(patch)[0][:, :1]
        expected.append(np.linalg.norm(patch - mode @ mode.T @ patch))
    found = indicators.grassmannian(problem.space, problem.assembler.fluxes.form.cells, snapshots)
    assert found == pytest.approx(expected)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    roms = {
        "auto": {"indicator": "variance", "low_fraction": "auto", "modes": [1, 3], "weights": "none"},
        "quarter": {"indicator": "grassmannian", "low_fraction": 0.25, "modes": 2, "weights": "none"},
        "quartiles": {"indicator": "variance", "subdomains": 4, "modes": 2},
    }
    return study_of(HEAT, tmp_path_factory.mktemp("heat"), **roms)


def partition(study, name):
    return Artifact(make_partition(study, name), KIND).tree()


def split_errors(study, indicator, modes):
    """Return the squared POD errors and the squared sizes of both parts, for each cut."""
    problem = study.full.problem
    coordinates = np.linalg.cholesky(problem.plain_mass.toarray()).T @ read_snapshots(study, study.training)
    ordered = coordinates.reshape(len(indicator), -1, coordinates.shape[1])[np.argsort(indicator)]
    errors, sizes = [], []
    for cut in range(1, len(indicator)):
        values = [np.linalg.svdvals(np.vstack(part)) for part in (ordered[:cut], ordered[cut:])]
        errors.append([(local[count:] ** 2).sum() for local, count in zip(values, modes, strict=True)])
        sizes.append([(local**2).sum() for local in values])
    return np.array(errors), np.array(sizes)


def test_the_sweep_gives_the_pod_errors_of_each_split(study):
    found = partition(study, "quarter")
    sweep, (errors, sizes) = found["sweeps"]["grassmannian"], split_errors(study, found["indicator"], [2, 2])
    assert sweep["fractions"] == pytest.approx(np.arange(17) / 16)
    assert np.column_stack([sweep["low"], sweep["high"]])[1:-1] == pytest.approx(np.sqrt(errors / sizes))
    assert sweep["both"][1:-1] == pytest.approx(np.sqrt(errors.sum(axis=1) / sizes.sum(axis=1)))


def test_an_automatic_fraction_has_the_least_training_error(study):
    found = partition(study, "auto")
    errors, _ = split_errors(study, found["indicator"], [1, 3])
    assert np.count_nonzero(found["labels"] == 0) == 1 + errors.sum(axis=1).argmin()


@pytest.mark.parametrize(("name", "sizes"), [("quarter", [4, 12]), ("quartiles", [4, 4, 4, 4])])
def test_subdomains_are_quantiles_of_the_indicator(study, name, sizes):
    found = partition(study, name)
    assert (found["labels"][np.argsort(found["indicator"])] == np.repeat(range(len(sizes)), sizes)).all()


def test_clustering_finds_strips_that_do_not_interact(tmp_path):
    source = "where(y < 0.25, a + b * x, where(y < 0.75, c + d * x, e + a * b * x))"
    system = {"fields": {"u": 1}, "equations": [f"dx(u) + u = {source}"]}
    case = changed(LOADS, system=system, mesh=box(4, 8), boundary={"xmin": "u = 0"}, outputs={})
    study = study_of(case, tmp_path, rom={"indicator": "cluster", "subdomains": 3, "modes": 2})
    strips = np.digitize(study.full.mesh.centres()[:, 1], [0.25, 0.75])
    assert len(set(zip(strips, partition(study, "rom")["labels"], strict=True))) == 3
    assert audit(study, "rom").relative_error.max() < 1e-10
