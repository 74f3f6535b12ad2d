import json
from dataclasses import replace

import meshio
import numpy as np
import pytest
from mesh.examples import EXAMPLES, as_set, bent, cube, flux, mixed, volumes

from fsrom.case.schema import MeshSpec
from fsrom.errors import InputError
from fsrom.mesh.build import build_mesh
from fsrom.mesh.groups import boundary_group, has_boundary, has_region, region_cells
from fsrom.mesh.reading import mesh_files, read_mesh, read_point_data
from fsrom.mesh.reference import FACE_SHAPE, face_corners
from fsrom.mesh.refine import match_nodes
from fsrom.mesh.storage import mesh_from_tree, mesh_to_tree
from fsrom.mesh.topology import boundary_faces
from fsrom.mesh.vtk_nodes import vtk_nodes

NAMES = {"point": "vertex", "interval": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}
FORMATS = {
    "2.2 text.msh": {"file_format": "gmsh22", "binary": False},
    "2.2 binary.msh": {"file_format": "gmsh22", "binary": True},
    "4.1 text.msh": {"file_format": "gmsh", "binary": False},
    "4.1 binary.msh": {"file_format": "gmsh", "binary": True},
    "mesh.vtu": {},
    "mesh.xdmf": {},
}
SQUARE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]

# Two squares of two triangles, one pair in no group, and lines on the left, in the middle and on the right.
PLATE = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
4
1 1 "hot side"
1 2 "weld"
1 3 "Träger"
2 1 "Träger"
$EndPhysicalNames
$Entities
0 3 2 0
1 0 0 0 0 1 0 2 1 8 0
2 1 0 0 1 1 0 2 2 3 0
3 2 0 0 2 1 0 2 -8 3 0
1 0 0 0 1 1 0 2 1 5 0
2 1 0 0 2 1 0 0 0
$EndEntities
$Nodes
1 7 10 70
2 1 0 7
60 50 40 30 20 10 70
2 1 0  1 1 0  0 1 0  2 0 0  1 0 0  0 0 0  9 9 9
$EndNodes
$Elements
5 7 1 14
1 1 1 1
1 10 40
1 2 1 1
2 50 20
1 3 1 1
3 30 60
2 1 2 2
11 10 20 50
12 10 40 50
2 2 2 2
13 20 30 60
14 20 60 50
$EndElements
$NodeData
1
"x coordinate"
1
0.0
3
0
1
6
10 0  30 2  20 1  60 2  40 0  50 1
$EndNodeData
"""


@pytest.fixture
def plate(tmp_path):
    path = tmp_path / "a plate.msh"
    path.write_bytes(PLATE.replace("\n", "\r\n").encode())
    return path


def cells_of(block, size=None):
    nodes = block.nodes[:, match_nodes(vtk_nodes(block.shape, block.order), block.element.nodes)[:size]]
    return NAMES.get(block.shape, block.shape) + (str(nodes.shape[1]) if block.order == 2 else ""), nodes


def save(path, points, cells, tags=None, **point_data):
    """Write through meshio, with one tag for each block of cells."""
    points = np.pad(np.array(points, float), ((0, 0), (0, 3 - len(points[0]))))
    contents = meshio.Mesh(points, cells, point_data)
    for name, values in {"physical": tags or [0] * len(cells), "geometrical": range(1, 99)}.items():
        contents.cell_data[f"gmsh:{name}"] = [
            np.full(len(block), value, "i4") for block, value in zip(contents.cells, values, strict=False)
        ]
    if path.name.startswith("4.1"):  # the writer declares only the entities that have a node
        entities = [(block.dim, k + 1) for k, block in enumerate(contents.cells)]
        contents.point_data["gmsh:dim_tags"] = np.array(entities + entities[-1:] * (len(points) - len(cells)))
    meshio.write(path, contents, **FORMATS.get(path.name, {}))
    return path


def refusal(path, capsys):
    capsys.readouterr()
    with pytest.raises(InputError) as caught:
        read_mesh(path)
    assert capsys.readouterr() == ("", "")
    assert str(caught.value).startswith(f"{path}: ")
    return str(caught.value)


@pytest.mark.parametrize("file", FORMATS)
@pytest.mark.parametrize("name", EXAMPLES)
def test_every_cell_type_survives_every_format(tmp_path, name, file):
    mesh = EXAMPLES[name]
    first = mesh.blocks[0]
    outer = boundary_faces(mesh)
    outer = outer[outer[:, 0] < len(first)][:-1]
    face = FACE_SHAPE[first.shape]
    ends = first.nodes[outer[:, :1], face_corners(first.shape)[outer[:, 1]]]
    faces = NAMES.get(face, face), ends[:, [0, 1, 3, 2]] if face == "quadrilateral" else ends
    cells = [faces, *map(cells_of, mesh.blocks)]
    if file == "mesh.xdmf" and (mesh.dim == 1 or first.order == 2):  # meshio cannot mix these with others
        mesh, cells, outer = replace(mesh, blocks=(first,)), cells[1:2], outer[:0]
    tags = [7, 1, 2] if len(outer) else [1]

    found = read_mesh(save(tmp_path / file, mesh.points, cells, tags))
    assert [(b.shape, b.order) for b in found.blocks] == [(b.shape, b.order) for b in mesh.blocks]
    for block, original in zip(found.blocks, mesh.blocks, strict=True):
        assert found.points[block.nodes] == pytest.approx(mesh.points[original.nodes])
    assert found.regions["1"].tolist() == list(range(len(first)))
    assert as_set(found.boundaries.get("7", [])) == as_set(outer)


@pytest.mark.parametrize(("shape", "size"), [("quadrilateral", 8), ("hexahedron", 20)])
def test_serendipity_cells_keep_their_shape_and_their_field(tmp_path, shape, size):
    mesh = EXAMPLES[f"curved {shape}"]
    (block,) = mesh.blocks
    path = save(tmp_path / "2.2 binary.msh", mesh.points, [cells_of(block, size)], k=3 * mesh.points[:, 0])
    found, values = read_point_data(path, "k")
    assert len(found.points) == len(mesh.points)
    assert found.points[found.blocks[0].nodes] == pytest.approx(mesh.points[block.nodes])
    assert values == pytest.approx(3 * found.points[:, :1])


def test_straight_cells_take_the_curved_edges_of_their_neighbours(tmp_path):
    mesh = bent(mixed())
    straight = replace(mesh.blocks[0], order=1, nodes=mesh.blocks[0].nodes[:, :3])
    found = read_mesh(
        save(tmp_path / "mesh.vtu", mesh.points, [cells_of(straight), cells_of(mesh.blocks[1])])
    )
    assert [block.order for block in found.blocks] == [2, 2]
    assert volumes(found)[len(straight) :] == pytest.approx(volumes(mesh)[len(straight) :])
    assert flux(found, boundary_faces(found)) == pytest.approx(volumes(found).sum(), rel=1e-12)


def test_groups_may_overlap_lie_inside_or_leave_cells_out(plate):
    mesh = read_mesh(plate)
    assert (mesh.cell_count, mesh.points.shape) == (4, (6, 2))
    assert {name: cells.tolist() for name, cells in mesh.regions.items()} == {"Träger": [0, 1], "5": [0, 1]}
    assert {name: len(rows) for name, rows in mesh.boundaries.items()} == {"hot side": 1, "Träger": 1, "8": 2}
    assert flux(mesh, mesh.boundaries["Träger"]) == pytest.approx(1)
    assert mesh.interfaces == ("weld",)
    assert region_cells(mesh, 1, "") is mesh.regions["Träger"]
    assert boundary_group(mesh, "1", "") is mesh.boundaries["hot side"]
    assert has_region(mesh, 5) and not has_boundary(mesh, 5) and not has_boundary(mesh, "weld")


def test_a_cell_listed_for_two_groups_appears_once(tmp_path):
    cells = [("triangle", [[0, 1, 2], [0, 2, 3]]), ("triangle", [[0, 2, 3]])]
    mesh = read_mesh(save(tmp_path / "2.2 text.msh", SQUARE, cells, [1, 2]))
    assert mesh.cell_count == 2
    assert {name: cells.tolist() for name, cells in mesh.regions.items()} == {"1": [0, 1], "2": [1]}


@pytest.mark.parametrize(
    ("look_up", "name", "words"),
    [
        (boundary_group, "Hot Side", r'"hot side" \(1\), "Träger" \(3\), "8". Did you mean `hot side`'),
        (boundary_group, "weld", "inside the domain"),
        (boundary_group, 2, "inside the domain"),
        (boundary_group, 5, "is a region of cells"),
        (region_cells, "weld", "is a group of faces"),
        (region_cells, "steel", r'no region "steel".\nIts regions are "Träger" \(1\), "5".$'),
    ],
)
def test_a_wrong_group_is_explained(plate, look_up, name, words):
    with pytest.raises(InputError, match=f"(?s)^case.yaml:9: .*{words}"):
        look_up(read_mesh(plate), name, "case.yaml:9")


def test_stored_values_go_to_the_nodes_that_they_name(plate):
    mesh, values = read_point_data(plate, "x coordinate")
    assert np.array_equal(values, mesh.points[:, :1])
    with pytest.raises(InputError, match="Did you mean `x coordinate`"):
        read_point_data(plate, "x_coordinate")
    plate.write_bytes(PLATE.replace("6\n10 0  30 2", "5\n10 0").encode())
    with pytest.raises(InputError, match=r"no finite value at \(2, 0\)"):
        read_point_data(plate, "x coordinate")


def test_a_refined_file_survives_storage_with_sorted_keys(plate):
    mesh = build_mesh(MeshSpec(file=plate, refine=1, scale=2), "")
    assert volumes(mesh)[mesh.regions["5"]].sum() == pytest.approx(4)
    text = json.dumps(mesh_to_tree(mesh), sort_keys=True, default=lambda array: {"array": array.tolist()})
    back = mesh_from_tree(json.loads(text, object_hook=lambda d: np.array(d["array"]) if "array" in d else d))
    assert np.array_equal(back.centres(), mesh.centres())
    assert list(back.boundaries) == list(mesh.boundaries)
    np.testing.assert_equal((back.regions, back.boundaries), (mesh.regions, mesh.boundaries))
    for attribute in ("region_aliases", "boundary_aliases", "interfaces"):
        assert getattr(back, attribute) == getattr(mesh, attribute)


@pytest.mark.parametrize("file", FORMATS)
def test_a_file_cut_anywhere_is_refused(tmp_path, capsys, file):
    mesh = cube("triangle")
    path = save(tmp_path / file, mesh.points, [cells_of(mesh.blocks[0])], [1])
    for part in mesh_files(path):
        whole = part.read_bytes()
        for end in np.linspace(0, len(whole) - 3, 25).astype(int):
            part.write_bytes(whole[:end])
            assert "cut off" in refusal(path, capsys)
        part.write_bytes(whole)


def test_xdmf_needs_its_companion(tmp_path, capsys):
    path = save(tmp_path / "mesh.xdmf", SQUARE, [("quad", [[0, 1, 2, 3]])])
    assert mesh_files(path) == [path, tmp_path / "mesh.h5"]
    (tmp_path / "mesh.h5").unlink()
    assert "mesh.h5, which is missing" in refusal(path, capsys)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("4.1 0 8", "4 0 8", "format 4."),
        ("14 20 60 50", "14 20 60 55", "uses node 55"),
        ("14 20 60 50", "14 20 60 x", "damaged"),
        ("2 1 0 7", "2 1 0 7000000000000", "fewer numbers than it announces"),
        ("2 2 2 2", "2 2 21 2", "order 3"),
        ("14 20 60 50", "14 20 60 60", "cell 14 near (1.66667, 0.666667) is flat"),
        ("3 30 60", "3 30 70", 'element 3 of the group "Träger" is not a face'),
        ("2 1 0  1 1 0", "nan 1 0  1 1 0", "not a finite number"),
    ],
)
def test_a_damaged_gmsh_file_is_explained(plate, capsys, old, new, words):
    plate.write_bytes(PLATE.replace(old, new).encode())
    assert words in refusal(plate, capsys)


@pytest.mark.parametrize("file", ["2.2 binary.msh", "mesh.vtu"])
@pytest.mark.parametrize(
    ("more", "cells", "words"),
    [
        ([[0, 0, 1], [1, 0, 1], [1, 1, 1]], {"wedge": [[0, 1, 2, 4, 5, 6]]}, "has prisms"),
        ([[0, 0, 1]], {"pyramid": [[0, 1, 2, 3, 4]]}, "has pyramids"),
        ([[0, 0, 1]], {"triangle": [[0, 1, 4]]}, "a surface"),
        ([], {"line": [[0, 1], [1, 2]]}, "give the domain one too"),
        ([], {"vertex": [[0]]}, "no cells"),
        ([], {"quad": [[0, 1, 3, 2]]}, "is tangled"),
        ([[0.3, 0.3, 0]], {"quad": [[0, 1, 4, 3]]}, "is tangled"),
        ([[0.5, 0.8, 0], [1, 0.5, 0], [0.5, 0.5, 0]], {"triangle6": [[0, 1, 2, 4, 5, 6]]}, "is tangled"),
        ([[0.3, 0.3, 0]], {"triangle": [[0, 4, 2]]}, "is flat"),
        ([], {"tetra": [[0, 1, 2, 3]]}, "is flat"),
        ([], {"quad": [[0, 1, 2, 2]]}, "is flat"),
        ([], {"triangle": [[0, 1, 2], [1, 0, 3]]}, "folded over"),
        ([[0, -1, 0]], {"triangle": [[0, 1, 2], [0, 1, 3], [0, 1, 4]]}, "only two sides"),
        ([[0, 0, 0]], {"triangle": [[0, 1, 2], [4, 2, 3]]}, "doubled or hanging"),
        ([[0.5, 0.5, 0]], {"triangle": [[0, 1, 2], [0, 4, 3], [4, 2, 3]]}, "doubled or hanging"),
    ],
)
def test_unusable_cells_are_named(tmp_path, capsys, file, more, cells, words):
    assert words in refusal(save(tmp_path / file, SQUARE + more, list(cells.items())), capsys)


def test_a_named_crack_is_a_boundary(tmp_path):
    cells = [("line", [[0, 2], [4, 2]]), ("triangle", [[0, 1, 2], [4, 2, 3]])]
    mesh = read_mesh(save(tmp_path / "2.2 text.msh", [*SQUARE, [0, 0, 0]], cells, [3, 1]))
    assert len(mesh.boundaries["3"]) == 2


def test_cells_that_meshio_would_skip_are_refused(tmp_path, capsys):
    path = tmp_path / "strip.vtu"
    meshio.write(path, meshio.Mesh(np.array(SQUARE, float), {"quad": [[0, 1, 2, 3]]}), binary=False)
    path.write_text(path.read_text().replace("\n9\n", "\n6\n"))
    assert "VTK's type 6" in refusal(path, capsys)


def test_a_limit_of_meshio_is_not_called_damage(tmp_path, capsys):
    mesh = bent(mixed())
    path = save(tmp_path / "mesh.xdmf", mesh.points, list(map(cells_of, mesh.blocks)))
    assert "cell type 36 in a mixed topology" in refusal(path, capsys)
    path.write_text(path.read_text().replace("</Domain>", "<Grid/></Domain>"))
    assert "one grid" in refusal(path, capsys)


def test_other_formats_and_huge_files_are_refused(tmp_path, capsys):
    (tmp_path / "part.stl").write_text("solid")
    assert "must be a Gmsh" in refusal(tmp_path / "part.stl", capsys)
    with (tmp_path / "huge.msh").open("wb") as file:
        file.truncate(2 * 10**9 + 1)  # sparse, so it takes no room
    assert "the limit is" in refusal(tmp_path / "huge.msh", capsys)
    (tmp_path / "huge.msh").unlink()
