"""From the `mesh` section of a case to a mesh."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fsrom.errors import InputError
from fsrom.mesh import generators
from fsrom.mesh.model import Mesh
from fsrom.mesh.reference import DIMENSION
from fsrom.mesh.refine import refine_mesh

if TYPE_CHECKING:
    from fsrom.case.schema import MeshSpec

MAX_CELLS = 5_000_000
# A volume is a cube of lengths, and norms square it: these keep all that within floating point.
MIN_EXTENT, MAX_COORDINATE = 1e-30, 1e30
KEYS = {
    "box": ("lower", "upper", "cells", "element"),
    "torus": ("radii", "cells"),
    "shell": ("radii", "height", "cells"),
    "channel": (),
    "file": (),
}


def build_mesh(spec: "MeshSpec", place: str) -> Mesh:
    """Generate or read the mesh, refine it and scale it. `place` starts every message."""
    try:
        kind = _kind(spec)
        mesh = {"box": _box, "torus": _torus, "shell": _shell, "channel": _channel, "file": _file}[kind](spec)
        return _scaled(mesh, spec.scale)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def _require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


def _kind(spec: "MeshSpec") -> str:
    kind = spec.shape or "file"
    allowed = [*KEYS[kind], "refine", "scale"]
    for key, value in spec:
        _require(
            value is None or key in (*allowed, "shape", "file"),
            f"`{key}` does not apply to a {kind}. Remove it; a {kind} takes {', '.join(allowed)}.",
        )
        if key in ("lower", "upper", "radii", "height", "scale") and value is not None:
            _require(
                np.all(np.abs(value) <= MAX_COORDINATE),
                f"the mesh's `{key}` is {value}. Use units that keep it below {MAX_COORDINATE:g}.",
            )
    _require(min(spec.cells or [1]) >= 1, f"`cells` is {spec.cells}. Each count must be at least 1.")
    return kind


def _check_size(cells: int, dim: int, refine: int) -> None:
    digits = math.log10(cells) + dim * min(refine, 1000) * math.log10(2)
    count = f"{cells * 2 ** (dim * refine):,}" if digits < 15 else "over 10¹⁵"
    _require(
        digits <= math.log10(MAX_CELLS),
        f"the mesh would have {count} cells, and the limit is {MAX_CELLS:,}. Use fewer cells or a "
        f"lower `refine`: each step of it multiplies them by {2**dim}.",
    )


def _box(spec: "MeshSpec") -> Mesh:
    cells = spec.cells or []
    dim = len(cells)
    _require(1 <= dim <= 3, "a box needs `cells`, a count for each of 1 to 3 axes, such as [16, 16].")
    lower = [0.0] * dim if spec.lower is None else spec.lower
    upper = [1.0] * dim if spec.upper is None else spec.upper
    for key, corner in (("lower", lower), ("upper", upper)):
        _require(
            len(corner) == dim, f"`{key}` is {corner} and `cells` is {cells}. Give both the same length."
        )
    for axis, low, high in zip("xyz", lower, upper, strict=False):
        _require(low < high, f"the box goes from {axis} = {low:g} to {high:g}. Put `upper` above `lower`.")
    element = spec.element or generators.BOX_SHAPE[dim]
    suitable = " or ".join(shape for shape in DIMENSION if DIMENSION[shape] == dim)
    _require(DIMENSION[element] == dim, f"a {element} cannot fill a box in {dim}-D. Use {suitable}.")
    split = 1 if element == generators.BOX_SHAPE[dim] else math.factorial(dim)
    _check_size(split * math.prod(cells), dim, spec.refine)
    for axis, low, high, count in zip("xyz", lower, upper, cells, strict=False):
        _require(
            (high - low) / (count * 2**spec.refine) > 1e-12 * max(abs(low), abs(high)),
            f"along {axis}, the cells are lost in the rounding of coordinates. Move the box to the origin.",
        )
    return generators.box(lower, upper, cells, element, spec.refine)


def _torus(spec: "MeshSpec") -> Mesh:
    radii = spec.radii or (0.5, 2.0)
    cells = [8] if spec.cells is None else spec.cells
    _require(0 < radii[0] < radii[1], f"`radii` is {list(radii)}. A torus needs 0 < tube < ring.")
    _require(
        len(cells) == 1 and cells[0] >= 3,
        f"`cells` is {cells}. A torus takes one count, of at least 3 sections, such as [8].",
    )
    _check_size(generators.SECTION_CELLS * cells[0], 3, spec.refine)
    return generators.torus(radii, cells[0], spec.refine)


def _shell(spec: "MeshSpec") -> Mesh:
    radii = spec.radii or (1.0, 3.0)
    height = 10.0 if spec.height is None else spec.height
    cells = [1, 6, 4] if spec.cells is None else spec.cells
    _require(0 < radii[0] < radii[1], f"`radii` is {list(radii)}. A shell needs 0 < inner < outer.")
    _require(height > 0, f"`height` is {height:g}. It must be positive.")
    _require(
        len(cells) == 3 and cells[1] >= 3,
        f"`cells` is {cells}. A shell takes the counts across, around (at least 3) and along, "
        "such as [1, 6, 4].",
    )
    _check_size(math.prod(cells), 3, spec.refine)
    return generators.shell(radii, height, cells, spec.refine)


def _channel(spec: "MeshSpec") -> Mesh:
    _check_size(generators.CHANNEL_CELLS, 2, spec.refine)
    return generators.channel(spec.refine)


def _file(spec: "MeshSpec") -> Mesh:
    from fsrom.mesh.reading import read_mesh

    assert spec.file is not None
    mesh = read_mesh(spec.file)
    _check_size(mesh.cell_count, mesh.dim, spec.refine)
    return refine_mesh(mesh, spec.refine)


def _scaled(mesh: Mesh, scale: float) -> Mesh:
    points = scale * mesh.points
    extent, reach = np.ptp(points, axis=0).min(), np.abs(points).max()
    _require(
        extent >= MIN_EXTENT and reach <= MAX_COORDINATE,
        f"the mesh is {extent:g} wide and reaches out to {reach:g}. "
        f"Set `scale` so that both lie between {MIN_EXTENT:g} and {MAX_COORDINATE:g}.",
    )
    return replace(mesh, points=points)
