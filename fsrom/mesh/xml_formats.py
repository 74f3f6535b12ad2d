"""VTU and XDMF files, through meshio."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fsrom.arrays import Indices
from fsrom.errors import InputError
from fsrom.mesh.listing import UNTAGGED, Elements, Listing, reordered, unsupported
from fsrom.mesh.vtk_nodes import vtk_nodes

TYPES = {  # the shape, and meshio's names and node counts for it
    "point": ("vertex", (1,)),
    "interval": ("line|VTK_LAGRANGE_CURVE", (2, 3)),
    "triangle": ("triangle|VTK_LAGRANGE_TRIANGLE", (3, 6)),
    "quadrilateral": ("quad|VTK_LAGRANGE_QUADRILATERAL", (4, 8, 9)),
    "tetrahedron": ("tetra|VTK_LAGRANGE_TETRAHEDRON", (4, 10)),
    "hexahedron": ("hexahedron|VTK_LAGRANGE_HEXAHEDRON", (8, 20, 27)),
}
OTHER_TYPES = {"wedge": "prisms", "pyramid": "pyramids", "polygon": "polygons", "polyhedron": "polyhedra"}
CONVERT = "Export the mesh alone, as a Gmsh or VTU file."
TAG_ARRAYS = ("gmsh:physical", "CellEntityIds", "MaterialIds", "medit:ref", "region", "material", "tags")


def read_xml(path: Path) -> Listing:
    """Read a VTU or an XDMF file. Damage that has no message of its own raises whatever meshio does."""
    import meshio

    # `meshio.read` would print and exit on a failure, and these readers print what they skip.
    reader = meshio.vtu.read if path.suffix.lower() == ".vtu" else meshio.xdmf.read
    printed, path = io.StringIO(), path.resolve()
    with contextlib.redirect_stderr(printed), contextlib.chdir(path.parent):  # for XDMF's binary files
        try:
            found = reader(path)
        except KeyError as error:
            if str(error.args[0]).startswith(tuple(OTHER_TYPES)):
                raise _unsupported(error.args[0]) from error
            if isinstance(error.args[0], np.integer):
                raise InputError(
                    f"meshio cannot read XDMF's cell type {error.args[0]} in a mixed topology. {CONVERT}"
                ) from error
            raise
        except meshio.ReadError as error:
            if str(error):
                raise InputError(
                    f"meshio cannot read the file: {str(error).rstrip('.')}. {CONVERT}"
                ) from error
            raise
    if skipped := re.search(r"type\s+(\d+)", printed.getvalue()):
        raise unsupported(f"cells of VTK's type {skipped[1]}")
    if reader is meshio.vtu.read and path.read_bytes().count(b"<Piece") > 1:
        raise InputError("the file has several pieces. Merge them, as ParaView's `Clean to Grid` does.")

    elements = []
    starts = np.cumsum([0, *map(len, found.cells)])
    for block, start, tags in zip(found.cells, starts, _tags(found), strict=False):
        shape, nodes = _shape(block), block.data.astype(int)
        if shape != "point":
            nodes = reordered(shape, nodes, vtk_nodes(shape, 2, "LAGRANGE" in block.type))
        elements.append(Elements(shape, nodes, start + np.arange(len(nodes)), tags))
    pairs = {name: np.ravel(value) for name, value in found.field_data.items() if np.size(value) == 2}
    names = {(int(dim), int(tag)): name for name, (tag, dim) in pairs.items() if isinstance(tag, np.integer)}
    point_data = {name: data.reshape(len(data), -1).astype(float) for name, data in found.point_data.items()}
    return Listing(found.points.astype(float), elements, names, point_data)


def companions(path: Path) -> list[Path]:
    """Return the files that hold the arrays of an XDMF file."""
    names = [
        item.text.strip().rsplit(":", 1)[0] if item.get("Format") == "HDF" else item.text.strip()
        for item in ElementTree.parse(path).iter("DataItem")
        if item.text and item.get("Format") in ("HDF", "Binary")
    ]
    return [path.resolve().parent / name for name in dict.fromkeys(names)]


def _shape(block: Any) -> str:
    for shape, (names, sizes) in TYPES.items():
        if re.fullmatch(rf"({names})\d*", block.type):
            if block.data.shape[1] not in sizes:
                raise unsupported(f"{shape} cells with {block.data.shape[1]} nodes")
            return shape
    raise _unsupported(block.type)


def _unsupported(kind: str) -> InputError:
    return unsupported(OTHER_TYPES.get(kind.rstrip("0123456789"), f"cells of the type {kind}"))


def _tags(found: Any) -> list[Indices]:
    """Return group numbers for each block, from a cell array with a usual name or the only integer one."""
    arrays = {name: data for name, data in found.cell_data.items() if data[0].size == len(data[0])}
    integer = [name for name, data in arrays.items() if data[0].dtype.kind in "iu"]
    usual = [name for name in TAG_ARRAYS if name in arrays and not any((a % 1).any() for a in arrays[name])]
    if not usual and len(integer) != 1:
        return [np.full(len(block), UNTAGGED) for block in found.cells]
    name = (usual or integer)[0]
    lowest = 1 if name == "gmsh:physical" else 0
    return [np.where(tags >= lowest, tags.astype(int), UNTAGGED).ravel() for tags in arrays[name]]
