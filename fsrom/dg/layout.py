"""Where the integrals of a problem are taken: its cells, its faces and its named boundaries."""

from dataclasses import dataclass, replace

import numpy as np

from fsrom.arrays import Mask
from fsrom.case.statement import Statement
from fsrom.case.symbols import Expr, Jump, Tensor, Where, depends
from fsrom.case.system import FriedrichsSystem
from fsrom.dg.evaluation import Evaluator
from fsrom.dg.sites import Site
from fsrom.dg.space import Space
from fsrom.errors import InputError
from fsrom.mesh.groups import boundary_group
from fsrom.mesh.model import CellBlock, Mesh
from fsrom.mesh.reference import DIMENSION, face_corners

SMOOTH = 6  # the polynomial degree that stands for any other smooth function


@dataclass(frozen=True, eq=False)
class Batch:
    """Some cells with all their faces. A boundary site comes with the number of its condition."""

    cells: Site
    inner_faces: list[Site]
    boundary_faces: list[tuple[int, Site]]


def lay_out(
    statement: Statement, system: FriedrichsSystem, space: Space, evaluator: Evaluator, stored_degree: int
) -> list[Batch]:
    """Batch the own cells, and give each boundary face to the first condition that picks it. Collective."""
    mesh, batches = space.part.mesh, []
    for number, cells in space.batches():
        degree = _quadrature_degree(mesh.blocks[number], space.degree, system, stored_degree)
        batch = Batch(Site.of(mesh, number, cells, degree), [], [])
        for face in range(len(face_corners(batch.cells.shape))):
            site, inner = Site.of(mesh, number, cells, degree, face), space.part.neighbours[cells, face] >= 0
            batch.inner_faces.extend([site.where(inner)] * bool(inner.any()))
            site = site.where(~inner)
            for k, boundary in enumerate(statement.boundaries):
                if not len(site.cells):
                    break
                chosen = picked(boundary.selection, site, evaluator, boundary.condition.place)
                batch.boundary_faces.extend([(k, site.where(chosen))] * bool(chosen.any()))
                site = replace(site, cells=site.cells[~chosen])
        batches.append(batch)
    used = set().union(*space.comm.allgather({k for batch in batches for k, _ in batch.boundary_faces}))
    for k, boundary in enumerate(statement.boundaries):
        if boundary.written and k not in used:
            raise InputError(
                f'{boundary.condition.place}: "{boundary.condition.name}" picks no boundary face that an '
                "entry above it has not taken. Correct it or remove it; a condition is tested at the "
                "centre of each face."
            )
    return batches


def check_groups(selections: list[tuple[Expr | str, str]], mesh: Mesh) -> None:
    """Raise, on all ranks alike, if the mesh lacks a boundary of these (selection, place) pairs."""
    for selection, place in selections:
        if isinstance(selection, str):
            boundary_group(mesh, selection, place)


def picked(selection: Expr | str, site: Site, evaluator: Evaluator, place: str) -> Mask:
    """Return which cells or faces of a site belong to a named boundary, or meet a condition."""
    if not isinstance(selection, str):
        return evaluator.holds(selection, site)
    cells, faces = boundary_group(site.mesh, selection, place).T
    return np.isin(site.cells, cells[faces == site.face])


def _quadrature_degree(block: CellBlock, degree: int, system: FriedrichsSystem, stored_degree: int) -> int:
    """Choose a rule under which integration by parts is exact, so that polynomials are reproduced."""
    dim, calculus = DIMENSION[block.shape], system.calculus
    is_simplex = block.shape in ("interval", "triangle", "tetrahedron")
    geometry = (dim - 1) * (block.order - 1) if is_simplex else (dim - 1) * block.order - 1
    degrees = dict.fromkeys(calculus.slopes, stored_degree) | dict.fromkeys(calculus.coordinates, block.order)

    def highest(values: Tensor) -> int:
        return min(SMOOTH, max(_polynomial_degree(entry, degrees) for entry in values.flat))

    return 2 * degree + max(
        geometry + highest(system.flux), min(2, highest(np.append(system.reaction, system.source)))
    )


def _polynomial_degree(expression: Expr, degrees: dict[Expr, int]) -> int:
    if isinstance(expression, Jump) or not depends(expression, degrees):
        return 0
    if expression.is_Symbol:
        return degrees[expression]
    parts = [_polynomial_degree(argument, degrees) for argument in expression.args]
    if expression.is_Add or isinstance(expression, Where):
        return max(parts)
    if expression.is_Mul:
        return sum(parts)
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return parts[0] * int(expression.exp)
    return SMOOTH if any(parts) else 0
