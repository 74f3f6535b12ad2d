import numpy as np
import pytest
from mesh.examples import EXAMPLES, SHAPES, as_set, flux, jacobians, volumes

from fsrom.case.schema import MeshSpec
from fsrom.errors import InputError
from fsrom.mesh.build import build_mesh
from fsrom.mesh.generators import box, channel, shell, torus
from fsrom.mesh.reference import DIMENSION, corners
from fsrom.mesh.refine import refine_mesh
from fsrom.mesh.topology import boundary_faces
from fsrom.mesh.validity import check_cells, check_faces


def assert_closed(mesh):
    """The cells are valid, the groups cover the boundary once, and the divergence theorem holds."""
    named = np.concatenate(list(mesh.boundaries.values()))
    assert as_set(named) == as_set(boundary_faces(mesh))
    assert flux(mesh, named) == pytest.approx(volumes(mesh).sum(), rel=1e-12)
    check_cells(mesh, np.arange(mesh.cell_count))
    check_faces(mesh, np.arange(mesh.cell_count))


@pytest.mark.parametrize("shape", SHAPES)
def test_box_fills_its_bounds_and_names_its_sides(shape):
    dim = DIMENSION[shape]
    lower, upper = np.array([-1, 2, 0.5])[:dim], np.array([1, 5, 1])[:dim]
    mesh = box(lower, upper, [2, 3, 1][:dim], shape, refine=1)
    assert_closed(mesh)
    volume = np.prod(upper - lower)
    assert volumes(mesh).sum() == pytest.approx(volume)
    for axis, low, high in zip("xyz", lower, upper, strict=False):
        area = volume / (high - low)
        assert dim * flux(mesh, mesh.boundaries[f"{axis}min"]) == pytest.approx(-low * area)
        assert dim * flux(mesh, mesh.boundaries[f"{axis}max"]) == pytest.approx(high * area)


@pytest.mark.parametrize(("make", "cells", "volume"), [(torus, 40, np.pi**2), (shell, 24, 80 * np.pi)])
def test_refinement_approaches_the_curved_body_at_order_four(make, cells, volume):
    meshes = [make(refine=level) for level in range(3)]
    assert [mesh.cell_count for mesh in meshes] == [cells, 8 * cells, 64 * cells]
    assert_closed(meshes[1])
    errors = np.array([abs(volumes(mesh).sum() / volume - 1) for mesh in meshes])
    assert errors[0] < 0.02
    assert np.all(np.log2(errors[:-1] / errors[1:]) > 3.8)


def test_torus_lies_about_the_y_axis_and_is_cut_by_x_0():
    mesh = torus()
    x, y, z = mesh.points.T
    assert np.hypot(np.hypot(x, z) - 2, y).max() == pytest.approx(0.5)
    sides = x[mesh.blocks[0].nodes]
    assert (sides.max(axis=1) <= 0).sum() == (sides.min(axis=1) >= 0).sum() == 20


def test_shell_names_its_surfaces():
    mesh = shell(refine=1)
    fluxes = {name: 3 * flux(mesh, faces) / np.pi for name, faces in mesh.boundaries.items()}
    assert fluxes == pytest.approx({"bottom": 0, "top": 80, "inner": -20, "outer": 180}, rel=1e-3, abs=1e-9)


def test_coarsest_rings_are_valid():
    assert_closed(torus(sections=3))
    assert_closed(shell(cells=(1, 3, 1)))


def test_channel_has_well_shaped_cells_around_the_diamond():
    mesh = channel()
    assert (mesh.cell_count, channel(3).cell_count) == (76, 4864)
    assert_closed(channel(1))
    fluxes = {name: 2 * flux(mesh, faces) for name, faces in mesh.boundaries.items()}
    assert fluxes == pytest.approx({"inlet": 0, "outlet": 102.5, "walls": 102.5, "obstacle": -1})
    edges = jacobians(mesh, mesh.blocks[0], corners("quadrilateral"))
    sines = np.linalg.det(edges) / np.linalg.norm(edges, axis=3).prod(axis=2)
    assert sines.min() > 0.7


@pytest.mark.parametrize("name", EXAMPLES)
def test_refinement_keeps_cells_groups_and_curvature(name):
    mesh = EXAMPLES[name]
    fine = refine_mesh(mesh)
    assert_closed(fine)
    assert volumes(fine).reshape(mesh.cell_count, -1).sum(axis=1) == pytest.approx(volumes(mesh))
    for group, cells in mesh.regions.items():
        assert volumes(fine)[fine.regions[group]].sum() == pytest.approx(volumes(mesh)[cells].sum())
    for group, faces in mesh.boundaries.items():
        assert flux(fine, fine.boundaries[group]) == pytest.approx(flux(mesh, faces))


def test_tetrahedra_do_not_degenerate_under_refinement():
    meshes = [refine_mesh(box([0, 0, 0], [1, 2, 3], [1, 1, 1], "tetrahedron"), times) for times in (1, 3)]
    worst = [np.linalg.cond(jacobians(m, m.blocks[0], np.zeros((1, 3)))).max() for m in meshes]
    assert worst[1] == pytest.approx(worst[0])


def test_a_case_refines_and_scales():
    mesh = build_mesh(MeshSpec(shape="box", upper=[2, 3], cells=[2, 1], refine=1, scale=0.1), "")
    assert mesh.cell_count == 8
    assert volumes(mesh).sum() == pytest.approx(0.06)
    assert build_mesh(MeshSpec(shape="torus", cells=[4]), "").cell_count == 20
    assert build_mesh(MeshSpec(shape="shell", cells=[1, 6, 10], height=2), "").points[:, 2].max() == 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"file": "a.msh", "cells": [2]}, "`cells` does not apply to a file"),
        ({"file": "absent.msh"}, "absent.msh: there is no such file"),
        ({"shape": "torus", "height": 1}, "`height` does not apply to a torus"),
        ({"shape": "box"}, "needs `cells`"),
        ({"shape": "box", "cells": [0, 1]}, "at least 1"),
        ({"shape": "box", "cells": [2, 2], "lower": [0]}, "same length"),
        ({"shape": "box", "cells": [2], "lower": [1]}, "from x = 1 to 1"),
        ({"shape": "box", "cells": [2], "upper": [1e300]}, "Use units"),
        ({"shape": "box", "cells": [2, 2], "element": "tetrahedron"}, "triangle or quadrilateral"),
        ({"shape": "box", "cells": [9], "lower": [1e15], "upper": [1e15 + 1]}, "rounding"),
        ({"shape": "box", "cells": [10**4, 10**4]}, "100,000,000 cells"),
        ({"shape": "box", "cells": [10**400]}, "the limit is"),
        ({"shape": "channel", "refine": 10**18}, "the limit is"),
        ({"shape": "channel", "scale": 1e-200}, "Set `scale`"),
        ({"shape": "torus", "radii": [2, 1]}, "tube < ring"),
        ({"shape": "torus", "cells": [2]}, "at least 3"),
        ({"shape": "shell", "cells": [1, 6]}, "across, around"),
        ({"shape": "shell", "height": 0}, "positive"),
    ],
)
def test_bad_keys_are_refused(keys, words):
    with pytest.raises(InputError, match=rf"^case.yaml:4: .*{words}"):
        build_mesh(MeshSpec(**keys), "case.yaml:4")
