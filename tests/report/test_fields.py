"""The pictures of fields, judged by their pixels."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from mesh.examples import EXAMPLES

from fsrom.mesh.field import node_coordinates
from fsrom.mesh.generators import box, torus
from fsrom.report.canvas import logarithmic
from fsrom.report.fields import camera, draw_field

PLANAR = [name for name, mesh in EXAMPLES.items() if mesh.dim == 2]
GREY = {"cmap": "gray", "norm": Normalize(0, 1)}


@pytest.fixture
def axes():
    return FigureCanvasAgg(Figure(figsize=(4, 4), dpi=100)).figure.add_axes((0, 0, 1, 1))


def pixels(axes, points):
    """Return the colours, from 0 to 1, at points of the picture's plane."""
    axes.figure.canvas.draw()
    image = np.asarray(axes.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    columns, rows = axes.transData.transform(points).astype(int).T
    return image[rows, columns]


def inner_points(mesh):
    return np.concatenate([mesh.map(block, np.array([[0.21, 0.37]]))[:, 0] for block in mesh.blocks])


@pytest.mark.parametrize("name", PLANAR)
def test_a_pixel_has_the_value_of_the_field(axes, name):
    def field(points):
        return 0.5 + 0.4 * (points[:, 0] ** 2 - points[:, 1]) / 1.5

    mesh = EXAMPLES[name]
    draw_field(axes, mesh, 4, field(node_coordinates(mesh, 4)), **GREY)
    assert pixels(axes, inner_points(mesh))[:, 0] == pytest.approx(field(inner_points(mesh)), abs=0.015)


@pytest.mark.parametrize("name", PLANAR)
def test_each_cell_keeps_its_own_value(axes, name):
    mesh = EXAMPLES[name]
    values = np.random.default_rng(0).random(mesh.cell_count)
    draw_field(axes, mesh, 0, values, **GREY)
    assert pixels(axes, inner_points(mesh))[:, 0] == pytest.approx(values, abs=0.01)


def test_a_vector_shows_its_magnitude(axes):
    mesh = EXAMPLES["mixed"]
    draw_field(axes, mesh, 1, np.tile([0.3, -0.4], (len(node_coordinates(mesh, 1)), 1)), **GREY)
    assert pixels(axes, inner_points(mesh)) == pytest.approx(0.5, abs=0.01)


def test_a_line_is_drawn_as_a_graph(axes):
    mesh = EXAMPLES["interval"]
    draw_field(axes, mesh, 2, node_coordinates(mesh, 2)[:, 0] ** 2)
    x, y = np.concatenate(axes.collections[0].get_segments()).T
    assert (x.min(), x.max()) == (0, 1) and y == pytest.approx(x**2)


@pytest.mark.parametrize("shape", ["hexahedron", "tetrahedron"])
def test_near_faces_hide_far_ones(axes, shape):
    mesh = box([0, 0, 0], [1, 1, 1], [4, 4, 4], shape)
    draw_field(axes, mesh, 0, mesh.centres()[:, 2] > 0.75, cmap="bwr", cut=False)
    top, front = pixels(axes, np.array([[0.5, 0.5, 1], [0.5, 0, 0.4]]) @ camera(mesh)[:2].T)
    assert top.argmax() == 0 and front.argmax() == 2


@pytest.mark.parametrize("cut", [False, True])
def test_only_the_cut_shows_the_core_of_the_torus(axes, cut):
    mesh = torus()
    x, y, z = mesh.centres().T
    draw_field(axes, mesh, 0, np.hypot(np.hypot(x, z) - 2, y) < 0.1, cmap="bwr", cut=cut)
    (colour,) = pixels(axes, np.array([[2, 0, 0]]) @ camera(mesh)[:2].T)
    assert colour.argmax() == (0 if cut else 2)


@pytest.mark.parametrize("top", [0.134, 0.5, 3, 1e6])
def test_the_labels_of_a_logarithmic_axis_differ(axes, top):
    axes.plot([0.131, top])
    logarithmic(axes)
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert len(set(labels)) == len(labels) > 1
