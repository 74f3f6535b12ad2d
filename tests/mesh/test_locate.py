from dataclasses import replace

import numpy as np
import pytest
from mesh.examples import EXAMPLES, cube

from fsrom.mesh.generators import shell, torus
from fsrom.mesh.locate import locate
from fsrom.mesh.model import CellBlock, Mesh
from fsrom.mesh.reference import lagrange, quadrature

SQUARES = cube("quadrilateral", 30)
HARD = {
    "torus": torus(sections=3),
    "shell": shell(cells=(2, 3, 1)),
    "thin shell": shell(radii=(1, 1.02), cells=(1, 8, 1)),
    "graded": replace(SQUARES, points=SQUARES.points**8),
    "far and small": replace(SQUARES, points=1e3 + 0.1 * SQUARES.points),
    "straight angle": Mesh(
        np.array([[0.0, 0], [1, 0], [0, 1], [0.5, 0.5]]), (CellBlock("quadrilateral", 1, np.arange(4)[None]),)
    ),
}
MESHES = EXAMPLES | HARD


@pytest.mark.parametrize("name", MESHES)
def test_inner_points_come_back_to_their_reference_coordinates(name):
    mesh = MESHES[name]
    for block, start in zip(mesh.blocks, mesh.starts, strict=False):
        points = quadrature(block.shape, 7)[0]
        cells, reference = locate(mesh, mesh.map(block, points).reshape(-1, mesh.dim))
        assert np.array_equal(cells, start + np.arange(len(block)).repeat(len(points)))
        assert abs(reference.reshape(len(block), *points.shape) - points).max() < 1e-9


@pytest.mark.parametrize("name", MESHES)
def test_the_lowest_cell_gets_a_shared_point(name):
    mesh = MESHES[name]
    lowest = np.full(len(mesh.points), mesh.cell_count)
    for block, start in zip(mesh.blocks, mesh.starts, strict=False):
        np.minimum.at(lowest, block.nodes, start + np.arange(len(block))[:, None])
    assert np.array_equal(locate(mesh, mesh.points)[0], lowest)


def test_inside_and_outside_agree_with_the_exact_torus():
    points = np.random.default_rng(0).uniform(-1, 1, (20000, 3)) * [2.6, 0.6, 2.6]
    depth = 0.5 - np.hypot(np.hypot(points[:, 0], points[:, 2]) - 2, points[:, 1])
    clear = abs(depth) > 0.01
    assert np.array_equal(locate(torus(), points)[0][clear] >= 0, depth[clear] > 0)


@pytest.mark.parametrize("name", ["triangle", "curved triangle", "curved hexahedron"])
def test_tolerance_is_in_reference_coordinates(name):
    mesh = replace(EXAMPLES[name], points=1e-6 * EXAMPLES[name].points)
    (block,) = mesh.blocks
    beyond = lagrange(block.shape, 0).nodes.copy()
    beyond[0, -1] = -0.01
    point = mesh.map(block, beyond)[0]
    assert locate(mesh, point, 0.009)[0] == -1
    cells, reference = locate(mesh, point, 0.011)
    assert cells == 0
    assert reference == pytest.approx(beyond, abs=2e-4)


def test_empty_blocks_and_odd_points():
    mesh = EXAMPLES["curved triangle"]
    empty = replace(mesh.blocks[0], nodes=mesh.blocks[0].nodes[:0])
    points = np.array([mesh.centres()[3], [np.nan, 0], [np.inf, 0], [9, 9]])
    assert locate(replace(mesh, blocks=(empty, *mesh.blocks)), points)[0].tolist() == [3, -1, -1, -1]
    assert locate(Mesh(np.zeros((0, 2)), (empty,)), points)[0].tolist() == [-1] * 4
    assert locate(mesh, points[3:])[0].tolist() == [-1]
    assert locate(mesh, points[:0])[1].shape == (0, 2)
