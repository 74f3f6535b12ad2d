"""Reduced models on subdomains: projections of the whole matrix, with all five bounds."""

import meshio
import numpy as np
import pytest
from cases import HEAT, LOADS, NORM_OF_BOUND, audit, box, built, changed, fresh_points, study_of
from mesh.examples import cube

from fsrom.rom import kernels

ROMS = {
    "metis": {"subdomains": 4, "modes": 3},
    "expression": {"subdomains": "x < 0.5", "modes": [2, 4]},
    "list": {"subdomains": ["x < 0.25", "y < 0.5"], "modes": [1, 2, 3]},
    "budget": {"subdomains": 4, "modes": {"total": 11}},
    "penalty": {"subdomains": 4, "modes": 3, "interface_penalty": 10},
    "stiff": {"subdomains": 4, "modes": 3, "interface_penalty": 1000},
    "variance": {"indicator": "variance", "low_fraction": 0.3, "modes": [2, 3]},
    "cluster": {"indicator": "cluster", "subdomains": 3, "modes": 3},
    "weights": {"subdomains": 2, "modes": 3, "weights": {"u": 100}},
    "half full": {"subdomains": "x < 0.5", "modes": [2, "full"]},
    "two full": {"subdomains": 4, "modes": ["full", 2, "full", 3]},
    "all full": {"subdomains": 2, "modes": "full"},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return study_of(HEAT, tmp_path_factory.mktemp("heat"), **ROMS)


def galerkin(study, name, point):
    """Return the model's own solution, and that of the dense projected equations."""
    (reduced, basis), problem = built(study, name), study.full.problem
    modes = basis.expand(np.eye(basis.size))
    matrix, load = modes.T @ (problem.operator.at(point) @ modes), modes.T @ problem.load.vectors(point[None])
    return reduced.solve(point, reduced.theta.values(point)), np.linalg.solve(matrix, load)[:, 0]


@pytest.mark.parametrize("name", [name for name in ROMS if name != "all full"])
def test_all_five_bounds_hold(study, name):
    found = audit(study, name)
    found.assert_bounds_hold()
    assert set(found.bounds) == set(NORM_OF_BOUND)
    assert np.median(found.effectivity("sharp")) < 3


@pytest.mark.parametrize("name", ["metis", "list", "cluster", "half full", "two full"])
def test_the_model_is_the_projection_of_the_whole_matrix(study, name):
    found, expected = galerkin(study, name, fresh_points(study)[-1])
    assert found == pytest.approx(expected, abs=1e-10)


def test_subdomains_are_those_asked_for(study):
    x, y = study.full.mesh.centres().T
    assert (built(study, "expression")[1].labels == (x > 0.5)).all()
    basis = built(study, "list")[1]
    assert (basis.labels == np.where(x < 0.25, 0, np.where(y < 0.5, 1, 2))).all()
    assert basis.counts == [1, 2, 3]
    assert np.bincount(built(study, "metis")[1].labels).tolist() == [4] * 4


def test_a_budget_is_spent(study):
    counts = built(study, "budget")[1].counts
    assert sum(counts) == 11
    assert min(counts) >= 1


def test_an_interface_penalty_closes_the_jumps(study):
    point, jumps = fresh_points(study)[-1], []
    for name in ("metis", "penalty", "stiff"):
        reduced, basis = built(study, name)
        solution = basis.expand(reduced.solve(point, reduced.theta.values(point))[:, None])[:, 0]
        jumps.append(solution @ study.full.problem.assembler.interface_jumps(basis.labels) @ solution)
    assert jumps[0] > jumps[1] > jumps[2] > 0


def test_a_full_subdomain_keeps_all_its_unknowns(study):
    assert built(study, "half full")[1].counts == [2, study.full.problem.space.total // 2]
    assert audit(study, "all full").relative_error.max() < 1e-12


def test_a_large_full_subdomain_is_solved_sparsely(tmp_path):
    rom = {"subdomains": "x < 0.25", "modes": [3, "full"]}
    study = study_of(
        changed(HEAT, mesh=box(16, 12), samples={"count": 6, "train_every": 1}), tmp_path, rom=rom
    )
    found = audit(study, "rom", fresh_points(study)[-2:])
    found.assert_bounds_hold()
    assert found.reduced.equations.size == 3 + 12 * 12 * 12


def test_sixty_four_subdomains_use_their_band(tmp_path):
    study = study_of(
        changed(HEAT, mesh=box(32, 4, upper=[2, 1])), tmp_path, rom={"subdomains": 64, "modes": 2}
    )
    found, point = audit(study, "rom", fresh_points(study)[-4:]), fresh_points(study)[-1]
    found.assert_bounds_hold()
    terms = found.reduced.equations.operator
    assert terms.shape == (128, 128)
    assert kernels.banded(terms.rows, terms.columns, terms.values, 128) is not None
    solution, expected = galerkin(study, "rom", point)
    assert solution == pytest.approx(expected, abs=1e-10)


def test_the_regions_of_a_mesh_file_are_subdomains(tmp_path):
    mesh = cube("triangle", 4)
    tags = 1 + (mesh.centres()[:, 0] > 0.5) + (mesh.centres()[:, 0] > 0.75)
    points, data = (
        np.pad(mesh.points, [(0, 0), (0, 1)]),
        {"gmsh:physical": [tags], "gmsh:geometrical": [tags]},
    )
    file = tmp_path / "strips.msh"
    meshio.Mesh(points, [("triangle", mesh.blocks[0].nodes)], cell_data=data).write(file, "gmsh22")
    case = changed(HEAT, mesh={"file": str(file)}, boundary={"default": "u = 0"}, outputs={})
    study = study_of(case, tmp_path, rom={"subdomains": "regions", "modes": 3})
    audit(study, "rom").assert_bounds_hold()
    assert np.bincount(built(study, "rom")[1].labels).tolist() == [16, 8, 8]


def test_subdomains_of_low_rank_or_of_zeros_get_fewer_modes(tmp_path):
    """Nothing travels upstream: the first strip stays zero, and the second feels only `a`."""
    source = "where(x < 0.25, 0, where(x < 0.5, a, b + c * x + d * y + e * x * y))"
    system = {"fields": {"u": 1}, "equations": [f"dx(u) + u = {source}"]}
    case = changed(LOADS, system=system, boundary={"xmin": "u = 0"}, outputs={})
    study = study_of(case, tmp_path, rom={"subdomains": ["x < 0.25", "x < 0.5"], "modes": 3})
    audit(study, "rom").assert_bounds_hold()
    assert built(study, "rom")[1].counts == [0, 1, 3]
    assert any("0 of 3 in subdomain 0, 1 of 3 in subdomain 1" in notice for notice in study.reporter.heard)
