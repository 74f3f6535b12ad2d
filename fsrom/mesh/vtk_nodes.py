"""The order in which VTK lists the nodes of a cell."""

from functools import cache
from itertools import product

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.mesh.reference import DIMENSION, corners

SIMPLEX_EDGES = ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3))
TETRAHEDRON_FACES = ([0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1])
# Corners, edges, faces and the interior. A coordinate is 0, 1, or * where it runs through the inside.
TENSOR_PARTS = {
    "interval": "0 1 *",
    "quadrilateral": "00 10 11 01 *0 1* *1 0* **",
    "hexahedron": "000 100 110 010 001 101 111 011 *00 1*0 *10 0*0 *01 1*1 *11 0*1 00* 10* 11* 01* "
    "0** 1** *0* *1* **0 **1 ***",
}


@cache
def vtk_nodes(shape: str, order: int, lagrange_cell: bool = False) -> Array:
    """Return the reference coordinates of the equispaced nodes, (nodes, dim).

    In VTU files before version 2.1, the only ones that meshio reads, a `lagrange_cell` has two
    edges of the hexahedron exchanged. VTK changes them back as it reads.
    """
    if shape not in TENSOR_PARTS:
        return _simplex(DIMENSION[shape] + 1, order) @ corners(shape) / order
    parts = TENSOR_PARTS[shape].replace("11* 01*", "01* 11*") if lagrange_cell else TENSOR_PARTS[shape]
    steps = {"0": [0], "1": [order], "*": list(range(1, order))}
    nodes = [node[::-1] for part in parts.split() for node in product(*(steps[c] for c in part[::-1]))]
    return np.array(nodes) / order


def _simplex(count: int, order: int) -> Indices:
    """Return barycentric coordinates that sum to `order`, (nodes, count), from the outside in."""
    if order <= 0:
        return np.zeros((int(order == 0), count), int)
    ends = np.eye(count, dtype=int)
    steps = np.arange(1, order)[:, None]
    edges = [(order - steps) * ends[a] + steps * ends[b] for a, b in SIMPLEX_EDGES if max(a, b) < count]
    faces = [(_simplex(3, order - 3) + 1) @ ends[face] for face in TETRAHEDRON_FACES if count == 4]
    return np.concatenate([order * ends, *edges, *faces, _simplex(count, order - count) + 1])
