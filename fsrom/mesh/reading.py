"""Meshes and stored fields from Gmsh, VTU and XDMF files."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.errors import InputError, suggestion
from fsrom.mesh.gmsh import read_gmsh
from fsrom.mesh.listing import Listing
from fsrom.mesh.model import CellBlock, Mesh
from fsrom.mesh.reference import DIMENSION, corners, lagrange
from fsrom.mesh.refine import complete, with_gaps
from fsrom.mesh.tagging import with_boundaries, with_regions
from fsrom.mesh.topology import row_keys, without_spare_points
from fsrom.mesh.validity import check_cells, check_faces
from fsrom.mesh.xml_formats import companions, read_xml

MAX_BYTES = 2 * 10**9
XDMF_SUFFIXES = (".xdmf", ".xmf")
SUFFIXES = (".msh", ".msh2", ".msh4", ".vtu", *XDMF_SUFFIXES)


def read_mesh(path: Path) -> Mesh:
    """Return the checked mesh in a file, with a block for each shape, all of one order."""
    with _naming(path):
        listing = _listing(Path(path))
        mesh, numbers = _cells(listing, _coordinates(listing))
        mesh = without_spare_points(with_boundaries(mesh, listing))
        check_cells(mesh, numbers)
        check_faces(mesh, numbers)
        return mesh


def read_point_data(path: Path, name: str) -> tuple[Mesh, Array]:
    """Return the cells in a file and a field at their points, (points, components).

    The field may be discontinuous: the cells need not share their points.
    """
    with _naming(path):
        listing = _listing(Path(path))
        if name not in listing.point_data:
            raise InputError(
                f"no field `{name}` is stored at the nodes. {suggestion(name, listing.point_data)}"
            )
        coordinates = _coordinates(listing)
        # As further coordinates, the values follow the points through every addition and removal.
        graph, numbers = _cells(listing, np.hstack([coordinates, listing.point_data[name]]))
        graph = without_spare_points(graph)
        points, values = (part.copy() for part in np.hsplit(graph.points, [coordinates.shape[1]]))
        if not np.isfinite(values).all():
            where = ", ".join(f"{x:.6g}" for x in points[np.isfinite(values).all(axis=1).argmin()])
            raise InputError(f"the field `{name}` has no finite value at ({where}). Store one at every node.")
        mesh = replace(graph, points=points)
        check_cells(mesh, numbers)
        return mesh, values


def mesh_files(path: Path) -> list[Path]:
    """Return the file and those that it refers to, which all exist."""
    with _naming(path):
        return _files(Path(path))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


@contextmanager
def _parsing() -> Iterator[None]:
    """Turn a parser's failure into a message. Those of meshio, XML, zlib and HDF5 have no common class."""
    try:
        with np.errstate(invalid="raise"):
            yield
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError("there is no permission to read the file.") from error
    except Exception as error:
        detail = f" ({str(error).rstrip('.')})" if str(error) else ""
        raise InputError(
            f"the file is cut off, damaged or not in the format that its name suggests{detail}. "
            "Copy or export it again."
        ) from error


def _files(path: Path) -> list[Path]:
    if not path.is_file():
        raise InputError("there is no such file. A path in a case is relative to the case file.")
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(
            "a mesh must be a Gmsh (.msh), VTU (.vtu) or XDMF (.xdmf) file. "
            "Gmsh or `meshio convert` can make one from this file."
        )
    _check_size([path])
    with _parsing():
        others = companions(path) if path.suffix.lower() in XDMF_SUFFIXES else []
    for other in others:
        if not other.is_file():
            raise InputError(f"its arrays are in {other}, which is missing. Copy the files together.")
    _check_size([path, *others])
    return [path, *others]


def _check_size(files: list[Path]) -> None:
    size = sum(file.stat().st_size for file in files)
    if size > MAX_BYTES:
        raise InputError(f"the mesh takes {size:,} bytes, and the limit is {MAX_BYTES:,}. Use a coarser one.")


def _listing(path: Path) -> Listing:
    _files(path)
    with _parsing():
        listing = read_gmsh(path.read_bytes()) if path.suffix.lower().startswith(".msh") else read_xml(path)
    listing = replace(listing, elements=[block for block in listing.elements if len(block.nodes)])
    for block in listing.elements:
        unknown = ((block.nodes < 0) | (block.nodes >= len(listing.points))).any(axis=1)
        if unknown.any():
            raise InputError(
                f"cell {block.numbers[unknown][0]} uses a point that the file lacks. Export the mesh again."
            )
    return listing


def _coordinates(listing: Listing) -> Array:
    """Return the points with as many coordinates as the cells have dimensions."""
    dim = max((block.dim for block in listing.elements), default=0)
    hint = "Gmsh saves only the elements in physical groups, if there are any: give the domain one too."
    if dim == 0:
        raise InputError(f"the file has no cells. Mesh the domain before saving it. {hint}")
    used = np.zeros(len(listing.points), bool)
    for block in listing.elements:
        used[block.nodes] |= block.dim == dim
    points = listing.points[used]
    if not np.isfinite(points).all():
        raise InputError("a point has a coordinate that is not a finite number. Export the mesh again.")
    extents = np.ptp(points, axis=0)
    if len(extents) < dim:
        raise InputError(f"the cells are {dim}-D, but the points only {len(extents)}-D. Export it again.")
    if (extents[dim:] > 1e-9 * extents.max()).any():
        found = "a surface that is not parallel to the (x, y) plane" if dim == 2 else "a curve off the x-axis"
        raise InputError(f"the cells form {found}. Mesh the domain that it encloses, or lay it flat. {hint}")
    return listing.points[:, :dim]


def _cells(listing: Listing, points: Array) -> tuple[Mesh, Indices]:
    """Return the elements of the highest dimension as a mesh with regions, and their numbers in the file."""
    dim = max(block.dim for block in listing.elements)
    shapes = [s for s in DIMENSION if DIMENSION[s] == dim and any(b.shape == s for b in listing.elements)]
    curved = any(b.nodes.shape[1] > len(corners(b.shape)) for b in listing.elements if b.dim == dim)
    tables, cells, tags = [], [], []
    numbers = np.zeros(0, int)
    for shape in shapes:
        blocks = [block for block in listing.elements if block.shape == shape]
        nodes = np.concatenate([with_gaps(shape, b.nodes)[1] if curved else b.nodes for b in blocks])
        keys = row_keys(np.sort(nodes[:, : len(corners(shape))], axis=1))
        _, first, copy_of = np.unique(keys, return_index=True, return_inverse=True)
        kept = np.sort(first)
        tables.append((shape, nodes[kept]))
        cells.append(len(numbers) + np.searchsorted(kept, first)[copy_of])
        tags += [block.tags for block in blocks]
        numbers = np.concatenate([numbers, np.concatenate([block.numbers for block in blocks])[kept]])
    if any((nodes < 0).any() for _, nodes in tables):
        mesh = _filled(points, tables)
    else:
        mesh = Mesh(points, tuple(CellBlock(shape, 1 + curved, nodes) for shape, nodes in tables))
    return with_regions(mesh, listing, dim, np.concatenate(cells), np.concatenate(tags)), numbers


def _filled(points: Array, tables: list[tuple[str, Indices]]) -> Mesh:
    """Add the nodes that straight cells, 8-node quadrilaterals and 20-node hexahedra lack."""
    places = [
        lagrange(shape, 1).values(lagrange(shape, 2).nodes) @ points[nodes[:, : len(corners(shape))]]
        for shape, nodes in tables
    ]
    mesh = complete(points, tables, places)
    for block in mesh.blocks:
        if block.shape in ("quadrilateral", "hexahedron"):
            # New nodes inside faces and cells follow the edges, by the serendipity element's map.
            powers = [p for p in product(range(3), repeat=DIMENSION[block.shape]) if p.count(2) <= 1]
            monomials = (block.element.nodes[:, None] ** np.array(powers)).prod(axis=2)
            weights = monomials[len(powers) :] @ np.linalg.inv(monomials[: len(powers)])
            frame, inner = np.hsplit(block.nodes, [len(powers)])
            new = inner >= len(points)
            mesh.points[inner[new]] = (weights @ mesh.points[frame])[new]
    return mesh
