"""Checks that the normal flux does not jump, for then the equations would not say what is conserved."""

from dataclasses import replace
from functools import partial

import numpy as np

from fsrom.arrays import Array, Mask
from fsrom.case.symbols import ONE, ZERO, Expr, Jump, Region, Step, depends, entrywise, in_order, tensor
from fsrom.dg.fluxes import Fluxes
from fsrom.dg.sites import Site
from fsrom.errors import InputError
from fsrom.mesh.model import MeshPart
from fsrom.mesh.reference import corners

TOLERANCE = 1e-5
REMEDY = "Make its normal part continuous, or divide the equation by it, as in `q / kappa + grad(u) = 0`."


def check_continuity(fluxes: Fluxes, part: MeshPart, cells: list[Site], faces: list[Site]) -> None:
    """Look for jumps on the faces between cells, and on the surfaces of `where` that cut through cells."""
    if not any(term.profile.has(Jump, Region) for term in fluxes.exact.flux):
        return
    for site in faces:
        _refuse(fluxes, site, _jumps_across(fluxes, part, site))
    steps = in_order(set().union(*(entry.atoms(Step) for entry in fluxes.statement.system.flux.flat)))
    for step in steps:
        for site in cells if depends(step, fluxes.statement.system.calculus.coordinates) else []:
            for point in fluxes.probes:
                _refuse(fluxes, site, _jumps_inside(fluxes, site, step, point))


def _refuse(fluxes: Fluxes, site: Site, jumps: Mask) -> None:
    if jumps.any():
        raise InputError(
            f"{fluxes.form.place}: a coefficient of a derivative jumps {site.near(jumps)}.\n{REMEDY}"
        )


def _jumps_across(fluxes: Fluxes, part: MeshPart, site: Site) -> Mask:
    symbols = [*fluxes.statement.system.calculus.coordinates, *map(Region, part.mesh.regions)]
    sides = []
    for sign, cells in ((-1, site.cells), (1, part.neighbours[site.cells, site.face])):
        x = site.x + sign * 1e-9 * fluxes.typical_speed * site.normal
        inside = [np.isin(cells, members)[:, None] * 1.0 for members in part.mesh.regions.values()]
        evaluator = fluxes.evaluator.with_values(symbols, [*np.moveaxis(x, -1, 0), *inside])
        sides.append(np.array([fluxes.flux_at(site, point, evaluator) for point in fluxes.probes]))
    size = np.abs(sides[0]).max() + fluxes.typical_speed
    return np.abs(sides[0] - sides[1]).max(axis=(0, -2, -1)) > TOLERANCE * size


def _jumps_inside(fluxes: Fluxes, site: Site, step: Expr, point: Array) -> Mask:
    """Move the points of the cut cells onto the surface of a condition, and compare its two sides there."""
    system, level = fluxes.statement.system, step.args[0]
    coordinates = system.calculus.coordinates
    evaluator = fluxes.evaluator.with_values(fluxes.statement.symbols, point)
    near_corners = corners(site.shape) + 1e-6 * (corners(site.shape).mean(axis=0) - corners(site.shape))
    truths = evaluator([step], replace(site, rule=(near_corners, np.ones(len(near_corners)))))[..., 0]
    truths = np.hstack([truths, evaluator([step], site)[..., 0]])
    jumps, cut = np.zeros(site.size, bool), truths.min(axis=1) < truths.max(axis=1)
    if not cut.any():
        return jumps
    gradient = tensor([level.diff(x) for x in coordinates])
    site = site.where(cut)
    x, typical = site.x, np.abs(evaluator(system.flux, site)).max(axis=(0, 1, 2))
    for _ in range(8):
        evaluator = evaluator.with_values(coordinates, np.moveaxis(x, -1, 0))
        height, slope = evaluator([level], site), evaluator(gradient, site)
        x = x - height * slope / ((slope**2).sum(axis=-1, keepdims=True) + 1e-300)
    flux = np.tensordot(gradient, system.flux, 1)
    one, other = (
        evaluator(entrywise(partial(_with_truth, step, truth), flux), site) for truth in (ONE, ZERO)
    )
    length = np.linalg.norm(slope, axis=-1)
    on_surface = np.abs(height[..., 0]) <= 1e-8 * fluxes.typical_speed * length
    jumps[cut] = on_surface & (np.abs(one - other) > TOLERANCE * typical * length[..., None, None]).any(
        axis=(-2, -1)
    )
    return jumps


def _with_truth(step: Expr, truth: Expr, expression: Expr) -> Expr:
    return expression.xreplace({step: truth})
