"""Checks that the cells of a mesh tile a domain. Messages call cells by their `numbers` in the file."""

import numpy as np

from fsrom.arrays import Array, Indices, Mask
from fsrom.errors import InputError
from fsrom.mesh.locate import locate
from fsrom.mesh.model import CellBlock, Mesh
from fsrom.mesh.reference import corners, face_corners, face_normal, lagrange
from fsrom.mesh.topology import equal_pairs, face_mask, face_table

CHUNK = 1024  # cells examined at a time, so that the work stays in the cache
FLAT = 1e-10  # the least ratio of a cell's thickness to its length
STEP_OUT = 1e-5  # how far beyond a boundary face, in reference coordinates, no cell may be
REMESH = "Mesh that part again, finer if the boundary is curved there."


def check_cells(mesh: Mesh, numbers: Indices) -> None:
    """Refuse a cell that is flat, or whose Jacobian changes sign on a lattice of points in it."""
    found = [
        _defects(block, mesh.points[nodes])
        for block in mesh.blocks
        for nodes in np.split(block.nodes, range(CHUNK, len(block), CHUNK))
    ]
    tangled, flat = np.concatenate(found, axis=1)
    for bad, cause in (
        (tangled, "is tangled: part of it is inside out"),
        (flat, "is flat: it has no volume, or two of its corners coincide"),
    ):
        if bad.any():
            more = f", and so are {bad.sum() - 1} more" if bad.sum() > 1 else ""
            raise InputError(f"{_name(mesh, numbers, int(bad.argmax()))} {cause}{more}. {REMESH}")


def check_faces(mesh: Mesh, numbers: Indices) -> None:
    """Refuse cells that overlap, or that touch without sharing a face. The cells must be valid."""
    faces, sets = face_table(mesh)
    one, other = equal_pairs(sets)
    if len(crowded := np.flatnonzero(one[1:] == other[:-1])):
        first, second, third = faces[[one[crowded[0]], *other[crowded[0] :][:2]], 0]
        raise InputError(
            f"{_name(mesh, numbers, first)} shares one face with both cell {numbers[second]} and cell "
            f"{numbers[third]}, and a face has only two sides. Remove the cells that overlap."
        )

    normals, beyond = map(np.concatenate, zip(*(_outwards(mesh, b) for b in mesh.blocks), strict=True))
    if len(folded := np.flatnonzero((normals[one] * normals[other]).sum(axis=1) >= 0)):
        first, second = faces[[one[folded[0]], other[folded[0]]], 0]
        raise InputError(
            f"{_name(mesh, numbers, first)} and cell {numbers[second]} are tangled: one is folded over "
            f"the other, so both lie on the same side of their common face. {REMESH}"
        )

    # A named face may touch another cell, as the two sides of a crack do.
    named = np.zeros_like(face_mask(mesh))
    for rows in mesh.boundaries.values():
        named[rows[:, 0], rows[:, 1]] = True
    exposed = ~named[faces[:, 0], faces[:, 1]]
    exposed[one] = exposed[other] = False
    cells, met = faces[exposed, 0], locate(mesh, beyond[exposed])[0]
    if len(touching := np.flatnonzero((met >= 0) & (met != cells))):
        raise InputError(
            f"{_name(mesh, numbers, cells[touching[0]])} touches or overlaps cell "
            f"{numbers[met[touching[0]]]} without sharing a face with it: nodes are doubled or hanging. "
            "Join the parts (in Gmsh, with `Coherence` or `BooleanFragments`). If a crack is meant, "
            "put the faces on both its sides in a group."
        )


def _name(mesh: Mesh, numbers: Indices, cell: int) -> str:
    return f"cell {numbers[cell]} near ({', '.join(f'{x:.6g}' for x in mesh.centres()[cell])})"


def _jacobians(block: CellBlock, coordinates: Array, points: Array) -> Array:
    """Return ∂xⱼ/∂ξᵢ as (i, j, cells, points), from the coordinates of nodes, (cells, nodes, dim)."""
    offsets = (coordinates - coordinates[:, :1]).transpose(2, 0, 1).copy()
    return offsets @ block.element.gradients(points).mT[:, None]


def _determinants(a: Array) -> Array:
    """Expand (n, n, ...) along its first row, which for n ≤ 3 is much faster than LAPACK."""
    if len(a) == 1:
        return a[0, 0]
    others = [[k for k in range(len(a)) if k != j] for j in range(len(a))]
    return np.sum([(-1) ** j * a[0, j] * _determinants(a[1:, rest]) for j, rest in enumerate(others)], axis=0)


def _defects(block: CellBlock, coordinates: Array) -> Mask:
    """Return which cells are tangled and which are flat, (2, cells)."""
    count = len(corners(block.shape))
    affine = block.order == 1 and count == coordinates.shape[2] + 1
    lattice = lagrange(block.shape, 0 if affine else 2 * block.order).nodes
    volumes = _determinants(_jacobians(block, coordinates, lattice))
    # A zero on the rim does no harm: a quadrilateral may have a straight angle.
    noise = 1e-8 * np.abs(volumes).max(axis=1)
    tangled = (volumes.min(axis=1) < -noise) & (volumes.max(axis=1) > noise)

    middle = _jacobians(block, coordinates, lagrange(block.shape, 0).nodes)[..., 0]
    first, second = np.triu_indices(count, 1)
    collapsed = (coordinates[:, first] == coordinates[:, second]).all(axis=2).any(axis=1)
    return np.array([tangled, collapsed | ~(np.linalg.cond(middle.T, "fro") < 1 / FLAT)])


def _outwards(mesh: Mesh, block: CellBlock) -> tuple[Array, Array]:
    """Return an outward normal at the middle of each face and a point just beyond, (all faces, dim)."""
    middles = corners(block.shape)[face_corners(block.shape)].mean(axis=1)
    reference = np.array([face_normal(block.shape, face) for face in range(len(middles))])
    # Slightly inside, because the Jacobian may vanish on the rim.
    jacobians = _jacobians(block, mesh.points[block.nodes], middles - STEP_OUT * reference)
    normals = np.linalg.solve(jacobians.transpose(2, 3, 0, 1), reference[..., None])[..., 0]
    return normals.reshape(-1, mesh.dim), mesh.map(block, middles + STEP_OUT * reference).reshape(
        -1, mesh.dim
    )
