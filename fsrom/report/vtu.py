"""Discontinuous fields as VTK's Lagrange cells, which ParaView draws curved and at full order."""

import base64
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from fsrom.arrays import Array
from fsrom.mesh.model import CellBlock, Mesh
from fsrom.mesh.reference import lagrange
from fsrom.mesh.refine import match_nodes
from fsrom.mesh.vtk_nodes import vtk_nodes

CELL_TYPE = {"interval": 68, "triangle": 69, "quadrilateral": 70, "tetrahedron": 71, "hexahedron": 72}
NUMBER_TYPE = {"<f8": "Float64", "<i8": "Int64", "|u1": "UInt8"}
PIECE_BYTES = 2**20  # compressed at a time


def write_vtu(
    path: Path, mesh: Mesh, degree: int, point_data: Mapping[str, Array], cell_data: Mapping[str, Array]
) -> None:
    """Write the file whole or not at all. Each cell has its own points, so jumps stay visible.

    `point_data` holds (all nodes, components) values at the nodes of `lagrange(shape, degree)`,
    cell after cell, and `cell_data` holds (cells, components). Scalars may lack the last axis.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in _lines(mesh, degree, point_data, cell_data))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _lines(
    mesh: Mesh, degree: int, point_data: Mapping[str, Array], cell_data: Mapping[str, Array]
) -> Iterator[str]:
    # The order must carry both the fields and the geometry.
    layouts = [vtk_nodes(b.shape, max(degree, b.order), lagrange_cell=True) for b in mesh.blocks]
    pairs = list(zip(mesh.blocks, layouts, strict=True))
    points = np.concatenate([mesh.map(block, layout).reshape(-1, mesh.dim) for block, layout in pairs])
    counts = np.diff(mesh.starts)
    sizes = np.repeat([len(layout) for layout in layouts], counts)
    orders = np.concatenate([_node_orders(mesh, block, layout).ravel() for block, layout in pairs])

    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield (
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64" '
        'compressor="vtkZLibDataCompressor">'
    )
    yield f'<UnstructuredGrid><Piece NumberOfPoints="{len(points)}" NumberOfCells="{mesh.cell_count}">'
    yield f"<Points>{_data_array('points', np.pad(points, ((0, 0), (0, 3 - mesh.dim))))}</Points>"
    yield "<Cells>"
    yield _data_array("connectivity", np.repeat(np.cumsum(sizes) - sizes, sizes) + orders)
    yield _data_array("offsets", np.cumsum(sizes))
    yield _data_array("types", np.repeat([CELL_TYPE[b.shape] for b in mesh.blocks], counts).astype("u1"))
    yield "</Cells><PointData>"
    ends = np.cumsum([len(block) * lagrange(block.shape, degree).size for block in mesh.blocks])
    for name, values in point_data.items():
        pieces = np.split(_columns(name, values, ends[-1]), ends[:-1])
        moved = [_resampled(piece, b, degree, at) for piece, (b, at) in zip(pieces, pairs, strict=True)]
        yield _data_array(name, np.concatenate(moved))
    yield "</PointData><CellData>"
    for name, values in cell_data.items():
        yield _data_array(name, _columns(name, values, mesh.cell_count))
    yield "</CellData></Piece></UnstructuredGrid></VTKFile>"


def _node_orders(mesh: Mesh, block: CellBlock, layout: Array) -> Array:
    """Return the order of each cell's nodes, (cells, nodes): mirrored where VTK would find volume < 0."""
    straight = np.arange(len(layout))
    mirrored = match_nodes(layout[:, ::-1] if mesh.dim > 1 else 1 - layout, layout)
    gradients = block.element.gradients(lagrange(block.shape, 0).nodes)[:, 0]
    return np.where(np.linalg.det(gradients @ mesh.points[block.nodes])[:, None] < 0, mirrored, straight)


def _columns(name: str, values: Array, rows: int) -> Array:
    """Return values as (rows, components). ParaView knows vectors of three components only."""
    if len(values) != rows or np.iscomplexobj(values):
        raise ValueError(f"{name} needs {rows} rows of real numbers")
    columns = np.reshape(values, (rows, -1))
    return np.pad(columns, ((0, 0), (0, 1))) if columns.shape[1] == 2 else columns


def _resampled(values: Array, block: CellBlock, degree: int, layout: Array) -> Array:
    """Evaluate a block's nodal values, (all its nodes, components), at `layout` in each cell."""
    element, components = lagrange(block.shape, degree), values.shape[1]
    return (element.values(layout) @ values.reshape(-1, element.size, components)).reshape(-1, components)


def _data_array(name: str, values: Array) -> str:
    if values.dtype != np.uint8:
        values = values.astype("<f8" if values.dtype.kind == "f" else "<i8")
    raw = values.tobytes()
    pieces = [zlib.compress(raw[start : start + PIECE_BYTES], 1) for start in range(0, len(raw), PIECE_BYTES)]
    header = np.array([len(pieces), PIECE_BYTES, (len(raw) - 1) % PIECE_BYTES + 1, *map(len, pieces)], "<u8")
    encoded = (base64.b64encode(header.tobytes()) + base64.b64encode(b"".join(pieces))).decode()
    # XML cannot hold these characters, even escaped.
    label = quoteattr(re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", name))
    components = f' NumberOfComponents="{values.shape[1]}"' if values[0].size > 1 else ""
    kind = NUMBER_TYPE[values.dtype.str]
    return f'<DataArray type="{kind}" Name={label}{components} format="binary">{encoded}</DataArray>'
