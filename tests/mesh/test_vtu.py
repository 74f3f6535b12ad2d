"""VTK itself reads the files back."""

import numpy as np
import pytest
from mesh.examples import EXAMPLES, volumes
from vtkmodules import vtkCommonDataModel
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from fsrom.mesh.generators import box
from fsrom.mesh.locate import locate
from fsrom.mesh.reading import read_point_data
from fsrom.mesh.reference import DIMENSION, lagrange
from fsrom.mesh.vtk_nodes import vtk_nodes
from fsrom.report.vtu import write_vtu


def read(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def probe(grid, cell, at, name):
    """Return the position and the field at parametric coordinates, by VTK's own shape functions."""
    found = grid.GetCell(cell)
    position, weights = [0.0] * 3, [0.0] * found.GetNumberOfPoints()
    found.EvaluateLocation(reference(0), [*at, 0, 0][:3], position, weights)
    values = vtk_to_numpy(grid.GetPointData().GetArray(name))
    return np.array(position), weights @ values[[found.GetPointId(k) for k in range(len(weights))]]


def polynomial(points, degree):
    return (0.5 + points @ [1, -0.7, 0.4][: points.shape[-1]]) ** degree


@pytest.mark.parametrize("degree", range(5))
@pytest.mark.parametrize("name", EXAMPLES)
def test_vtk_evaluates_the_same_polynomial_in_each_cell(tmp_path, name, degree):
    mesh = EXAMPLES[name]
    values = [polynomial(lagrange(b.shape, degree).nodes, degree) for b in mesh.blocks for _ in b.nodes]
    jumping = np.concatenate([cell + nodal for cell, nodal in enumerate(values)])
    write_vtu(tmp_path / "u.vtu", mesh, degree, {"u": jumping[:, None]}, {})
    grid = read(tmp_path / "u.vtu")
    assert grid.GetNumberOfCells() == mesh.cell_count

    at = np.array([0.13, 0.24, 0.41])[: mesh.dim]
    probes = [probe(grid, cell, at, "u") for cell in range(mesh.cell_count)]
    positions, found = map(np.array, zip(*probes, strict=True))
    cells, inside = locate(mesh, positions[:, : mesh.dim])
    assert cells.tolist() == list(range(mesh.cell_count))
    assert np.sort(inside) == pytest.approx(np.tile(at, (len(cells), 1)))  # a cell may be mirrored
    assert found == pytest.approx(cells + polynomial(inside, degree), abs=1e-10)


@pytest.mark.parametrize(
    ("shape", "kind"),
    [
        ("interval", "QuadraticEdge"),
        ("triangle", "QuadraticTriangle"),
        ("quadrilateral", "BiQuadraticQuad"),
        ("tetrahedron", "QuadraticTetra"),
        ("hexahedron", "TriQuadraticHexahedron"),
    ],
)
def test_quadratic_cells_are_read_in_vtks_order(shape, kind):
    cell = getattr(vtkCommonDataModel, f"vtk{kind}")()
    expected = np.reshape(cell.GetParametricCoords(), (-1, 3))[:, : DIMENSION[shape]]
    assert np.array_equal(vtk_nodes(shape, 2), expected)


def test_volumes_are_positive_for_vtk(tmp_path):
    write_vtu(tmp_path / "u.vtu", EXAMPLES["tetrahedron"], 1, {}, {})
    grid = read(tmp_path / "u.vtu")
    cells = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, 4)
    corners = vtk_to_numpy(grid.GetPoints().GetData())[cells]
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6 == pytest.approx(
        volumes(EXAMPLES["tetrahedron"])
    )


def test_names_stay_text_and_vectors_get_three_components(tmp_path):
    mesh, name = box([0, 0], [1, 1], [150, 150]), "σ <a href=\"x\"> & 'b'"  # arrays of several pieces
    vectors = mesh.points[mesh.blocks[0].nodes].reshape(-1, 2)
    write_vtu(tmp_path / "u.vtu", mesh, 1, {name: vectors}, {"part\x01": np.arange(mesh.cell_count)})
    grid = read(tmp_path / "u.vtu")
    points = vtk_to_numpy(grid.GetPoints().GetData())
    assert np.allclose(vtk_to_numpy(grid.GetPointData().GetArray(name)), points)
    assert np.array_equal(vtk_to_numpy(grid.GetCellData().GetArray("part\ufffd")), np.arange(mesh.cell_count))


@pytest.mark.parametrize("name", ["curved hexahedron", "curved tetrahedron", "mixed"])
def test_a_written_field_can_be_read_as_a_coefficient(tmp_path, name):
    mesh = EXAMPLES[name]
    x = np.concatenate([mesh.map(b, lagrange(b.shape, 2).nodes)[..., 0].ravel() for b in mesh.blocks])
    write_vtu(tmp_path / "u.vtu", mesh, 2, {"x": x}, {})
    found, values = read_point_data(tmp_path / "u.vtu", "x")
    assert volumes(found) == pytest.approx(volumes(mesh))
    assert values == pytest.approx(found.points[:, :1])


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "u.vtu"
    path.write_text("earlier")
    with pytest.raises(ValueError, match="u needs"):
        write_vtu(path, EXAMPLES["mixed"], 1, {"u": np.zeros(3)}, {})
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]
