"""Gmsh's formats 2.2 and 4.1, text and binary.

meshio's reader fails on files with untagged elements, keeps only one numbered group of an entity,
and ignores the node numbers of stored fields.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.errors import InputError
from fsrom.mesh.listing import UNTAGGED, Elements, Listing, reordered, unsupported
from fsrom.mesh.vtk_nodes import vtk_nodes

TYPES = {  # the shape and the number of nodes
    15: ("point", 1),
    **{code: ("interval", size) for code, size in {1: 2, 8: 3}.items()},
    **{code: ("triangle", size) for code, size in {2: 3, 9: 6}.items()},
    **{code: ("quadrilateral", size) for code, size in {3: 4, 16: 8, 10: 9}.items()},
    **{code: ("tetrahedron", size) for code, size in {4: 4, 11: 10}.items()},
    **{code: ("hexahedron", size) for code, size in {5: 8, 17: 20, 12: 27}.items()},
}
OTHER_TYPES = dict.fromkeys((6, 13, 18), "prisms") | dict.fromkeys((7, 14, 19), "pyramids")
PLACE_IN_VTK = {  # of each node, where the two orders differ
    "tetrahedron": [*range(8), 9, 8],
    "hexahedron": [*range(9), 11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14, 24, 22, 20, 21, 23, 25, 26],
}
SAVE_AGAIN = "Save it from Gmsh again, in format 4.1 or 2.2."


class Numbers:
    """The numbers in a section, taken one run after another. A type matters only in a binary file."""

    def __init__(self, body: bytes, binary: bool) -> None:
        self.data = np.frombuffer(body, np.uint8) if binary else np.fromstring(body, sep=" ")
        self.binary = binary

    def take(self, kind: str, count: int) -> Array:
        size = int(count) * (np.dtype(kind).itemsize if self.binary else 1)
        if not 0 <= size <= len(self.data):
            raise ValueError("it has fewer numbers than it announces")
        run, self.data = self.data[:size], self.data[size:]
        return (run.view(kind) if self.binary else run).astype(float if kind == "f8" else np.int64)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def records(self, count: int, width: int) -> tuple[Indices, Array]:
        """Take rows of a node's number and `width` values."""
        if not self.binary:
            rows = self.take("f8", count * (1 + width)).reshape(count, 1 + width)
            return rows[:, 0].astype(int), rows[:, 1:]
        words = self.take("i4", count * (1 + 2 * width)).astype("i4").reshape(count, 1 + 2 * width)
        return words[:, 0].astype(int), words[:, 1:].copy().view("f8")


def read_gmsh(content: bytes) -> Listing:
    """Parse a file. Damage that has no message of its own raises a ValueError or a LookupError."""
    sections = list(_sections(content))
    bodies = dict(sections)
    for name in ("MeshFormat", "Nodes", "Elements"):
        if name not in bodies:
            raise InputError(f"the file has no ${name} section: it is cut off, or no mesh. {SAVE_AGAIN}")
    header, _, marker = bodies["MeshFormat"].partition(b"\n")
    version, mode, size = header.decode().split()
    binary = mode == "1"
    if binary and (size != "8" or np.frombuffer(marker, "i4", 1)[0] != 1):
        raise InputError("the file is in the binary format of another kind of machine. Save it as text.")
    if "PartitionedEntities" in bodies:
        raise InputError("the mesh is partitioned. Save it whole: fsrom divides it among the ranks itself.")
    if version == "4.1":
        node_numbers, points = _nodes_41(Numbers(bodies["Nodes"], binary))
        groups = _entity_groups(Numbers(bodies["Entities"], binary)) if "Entities" in bodies else {}
        elements = list(_elements_41(Numbers(bodies["Elements"], binary), groups))
    elif version.startswith("2"):
        count, _, body = bodies["Nodes"].partition(b"\n")
        node_numbers, points = Numbers(body, binary).records(int(count), 3)
        elements = list(_elements_22(bodies["Elements"], binary))
    else:
        raise InputError(f"the file is in Gmsh's format {version}. {SAVE_AGAIN}")

    order = np.argsort(node_numbers)
    node_numbers, points = node_numbers[order], points[order]
    elements = [replace(block, nodes=_find(node_numbers, block.nodes)) for block in elements]
    point_data: dict[str, Array] = {}
    for name, at, values in (_node_data(body, binary) for name, body in sections if name == "NodeData"):
        field = point_data.setdefault(name, np.full((len(points), values.shape[1]), np.nan))
        field[_find(node_numbers, at)] = values
    names = re.findall(rb'(\d+)\s+(\d+)\s+"(.+)"', bodies.get("PhysicalNames", b""))
    return Listing(points, elements, {(int(d), int(t)): _text(name) for d, t, name in names}, point_data)


def _sections(content: bytes) -> Iterator[tuple[str, bytes]]:
    opening, position = re.compile(rb"\$(\w+)[ \t\r]*\n"), 0
    while found := opening.search(content, position):
        name, closing = found[1].decode(), b"$End" + found[1]
        end = content.find(closing, found.end())
        if end < 0:
            raise InputError(f"the file is cut off in its ${name} section. Copy or save it again.")
        yield name, content[found.end() : end]
        position = end + len(closing)


def _text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _find(node_numbers: Indices, wanted: Indices) -> Indices:
    """Return the places of node numbers in the sorted list of them all."""
    known = np.isin(wanted, node_numbers)
    if not known.all():
        raise InputError(f"the file uses node {wanted[~known][0]} but does not define it. {SAVE_AGAIN}")
    return np.searchsorted(node_numbers, wanted)


def _type(code: int) -> tuple[str, int]:
    if code not in TYPES:
        raise unsupported(OTHER_TYPES.get(code, f"elements of Gmsh's type {code} (order 3 or more)"))
    return TYPES[code]


def _elements(shape: str, nodes: Indices, numbers: Indices, tags: Indices) -> Elements:
    if shape != "point":
        nodes = reordered(shape, nodes, vtk_nodes(shape, 2)[PLACE_IN_VTK.get(shape, slice(None))])
    # The sign of a tag gives an orientation, and 0 means no group.
    return Elements(shape, nodes, numbers, np.where(tags == 0, UNTAGGED, np.abs(tags)))


def _entity_groups(numbers: Numbers) -> dict[tuple[int, int], list[int]]:
    """Return the physical tags of each geometrical entity, by its dimension and number."""
    groups = {}
    for dim, count in enumerate(numbers.take("u8", 4)):
        for _ in range(count):
            entity = numbers.one("i4")
            numbers.take("f8", 6 if dim else 3)  # its bounding box
            groups[dim, entity] = numbers.take("i4", numbers.one("u8")).tolist()
            numbers.take("i4", numbers.one("u8") if dim else 0)  # the entities around it
    return groups


def _nodes_41(numbers: Numbers) -> tuple[Indices, Array]:
    node_numbers, points = [np.zeros(0, int)], [np.zeros((0, 3))]
    for _ in range(numbers.take("u8", 4)[0]):
        dim, _, parametric = numbers.take("i4", 3)
        count, width = numbers.one("u8"), 3 + dim * parametric
        node_numbers.append(numbers.take("u8", count))
        points.append(numbers.take("f8", count * width).reshape(count, width)[:, :3])
    return np.concatenate(node_numbers), np.concatenate(points)


def _elements_41(numbers: Numbers, groups: dict[tuple[int, int], list[int]]) -> Iterator[Elements]:
    for _ in range(numbers.take("u8", 4)[0]):
        dim, entity, code = numbers.take("i4", 3)
        count, (shape, size) = numbers.one("u8"), _type(code)
        rows = numbers.take("u8", count * (1 + size)).reshape(count, 1 + size)
        for tag in groups.get((dim, entity)) or [0]:
            yield _elements(shape, rows[:, 1:], rows[:, 0], np.full(count, tag))


def _elements_22(body: bytes, binary: bool) -> Iterator[Elements]:
    """Text has rows (number, type, tag count, tags, nodes).

    Binary has headers (type, rows, tag count), each followed by rows (number, tags, nodes).
    """
    total, _, body = body.partition(b"\n")
    data = Numbers(body, binary).take("i4", len(body) // 4) if binary else np.fromstring(body, int, sep=" ")
    # Only a walk finds where rows of varying length start; all else is done on whole arrays.
    words, position, wanted = data.data, 0, int(total)
    rows: list[tuple[int, int, int]] = []
    lead, skipped = (1, 3) if binary else (3, 0)
    while len(rows) < wanted:
        first, second, tag_count = words[position], words[position + 1], words[position + 2]
        code, count = (first, second) if binary else (second, 1)
        width = lead + tag_count + _type(code)[1]
        start, position = position + skipped, position + skipped + count * width
        if tag_count < 0 or not start <= position <= len(data):
            raise ValueError("it has fewer elements than it announces")
        rows += [(code, row, tag_count) for row in range(start, position, width)]
    if position < len(data):
        raise ValueError("it has more elements than it announces")
    table = np.array(rows, int).reshape(-1, 3)
    for code in np.unique(table[:, 0]):
        _, starts, tag_counts = table[table[:, 0] == code].T
        shape, size = TYPES[code]
        nodes = data[(starts + lead + tag_counts)[:, None] + np.arange(size)]
        yield _elements(shape, nodes, data[starts], np.where(tag_counts > 0, data[starts + lead], 0))


def _node_data(body: bytes, binary: bool) -> tuple[str, Indices, Array]:
    """Return the name of a field, node numbers and the values there, (nodes, components)."""
    headers = []
    for _ in ("texts", "reals", "integers"):
        count, body = body.split(b"\n", 1)
        *lines, body = body.split(b"\n", int(count))
        headers.append(lines)
    texts, _, integers = headers
    name = _text(texts[0].strip().strip(b'"')) if texts else ""
    return name, *Numbers(body, binary).records(int(integers[2]), int(integers[1]))
