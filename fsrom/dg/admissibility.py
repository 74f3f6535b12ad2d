"""Checks that the boundary conditions make a problem well posed."""

from dataclasses import replace
from itertools import product

import numpy as np

from fsrom.arrays import Array
from fsrom.case.algebra import smaller, where
from fsrom.case.symbols import ONE, ZERO, Step, Tensor, entrywise, tensor
from fsrom.case.system import FriedrichsSystem
from fsrom.dg.fluxes import ZERO_SPEED, Fluxes, pseudo_inverse, total
from fsrom.dg.form import BoundaryForm
from fsrom.dg.pointwise import absolute, eigen, symmetric
from fsrom.dg.sites import Site
from fsrom.errors import InputError

ALIGNED = 1 - ONE / 10**15


def inflow_moves(fluxes: Fluxes, form: BoundaryForm) -> bool:
    """Return whether the incoming waves of an inflow condition change with the parameters."""
    for site in form.sites if form.condition.inflow else []:
        for point in fluxes.probes[1:]:
            flux = fluxes.flux_at(site, point)
            mismatch = absolute(flux) - flux + 2 * flux @ fluxes.incoming(site)
            if np.abs(mismatch).max() > ZERO_SPEED * (fluxes.typical_speed + np.abs(flux).max()):
                return True
    return False


def inflow_switch(system: FriedrichsSystem, form: BoundaryForm) -> Tensor:
    """Return −D⁻ as a formula, which exists if the derivatives do not couple the fields."""
    normal, flux = tensor(system.calculus.normal), (system.unweighted or system).flux
    if (flux[:, ~np.eye(len(system.source), dtype=bool)] != 0).any():
        raise InputError(
            f'{form.condition.place}: the waves that enter at boundary "{form.condition.name}" change with '
            "the parameters. Narrow their ranges, or write the conditions as equations."
        )

    def switch(direction: Tensor) -> Tensor:
        speeds = np.tensordot(direction, flux, 1)
        return entrywise(lambda speed: -smaller(speed, ZERO), speeds)

    # On a face that is normal to an axis, the formula is free of n, and so it can be affine.
    result = switch(normal)
    for axis, sign in product(range(len(normal)), (1, -1)):
        aligned = tensor(Step(sign * normal[axis] - ALIGNED))
        result = where(aligned, switch(sign * np.eye(len(normal), dtype=int)[axis]), result)
    return system.weight**2 * result


def check_boundary(fluxes: Fluxes, form: BoundaryForm) -> None:
    """Check at each point that there is one condition for each incoming wave, and that they dissipate."""
    if form.condition.inflow:
        return
    symbols, probes = fluxes.statement.symbols, fluxes.probes
    if form.varying.any():
        probes = fluxes.statement.parameters.probes(8)
    for site in form.sites:
        for point in probes:
            frozen = replace(fluxes, evaluator=fluxes.evaluator.with_values(symbols, point))
            when = f" for {fluxes.statement.parameters.describe(point)}" if len(probes) > 1 else ""
            _check_site(frozen, form, site, point, when)


def _check_site(fluxes: Fluxes, form: BoundaryForm, site: Site, point: Array, when: str) -> None:
    condition, symbols, size = form.condition, fluxes.statement.symbols, fluxes.size
    start = f'{condition.place}: boundary "{condition.name}"'
    operator = fluxes.boundary(site, form)
    speeds, waves = eigen(total(operator.flux, symbols, point, (*site.size, size, size)))
    zero = ZERO_SPEED * (fluxes.typical_speed + np.abs(speeds).max())
    fixed = np.zeros_like(waves)  # the projector Q = B⁺B
    if operator.matrix:
        matrix = total(operator.matrix, symbols, point, (*site.size, *form.varying.shape))
        fixed = pseudo_inverse(matrix, condition.equation_of_row) @ matrix
    rank, needed = np.rint(np.einsum("...ii", fixed)).astype(int), (speeds < -zero).sum(axis=-1)
    wrong = rank < needed
    if (rank > needed).any():
        # A condition on a wave that happens to stand still, as at a wall, does no harm.
        standing = waves * (np.abs(speeds) <= zero)[..., None, :]
        harmless = (eigen(standing.mT @ fixed @ standing)[0] > 1e-10).sum(axis=-1)
        spare = _wave_count(fluxes) - (np.abs(speeds) > zero).sum(axis=-1)
        wrong |= rank > needed + np.clip(spare, 0, harmless)
    if wrong.any():
        wanted, given = int(needed[wrong][0]), int(rank[wrong][0])
        raise InputError(
            f"{start} needs {wanted} condition{'s' * (wanted != 1)} and has {given}: that many waves enter "
            f"{site.near(wrong)}{when}.\n{_remedy(fluxes, condition.name, wanted, given)}"
        )
    energy = symmetric(total(operator.energy, symbols, point, (*site.size, size, size)))
    gains = eigen(energy)[0][..., 0] < -zero
    if gains.any():
        raise InputError(
            f"{start} feeds energy into the system {site.near(gains)}{when}, so the problem may have no "
            "stable solution.\nCheck the sign of a Robin coefficient, and prescribe the value where a flow "
            "enters."
        )


def _remedy(fluxes: Fluxes, name: str, wanted: int, given: int) -> str:
    field = fluxes.statement.fields[-1].name
    if given > wanted:
        return "Remove the extra ones, or use `inflow`, which sets only what enters."
    if name == "tmax":
        return "Waves run backwards in time. Check the signs of the terms with `dt`."
    if name == "tmin" and not given:
        return f"Give the initial data, such as `initial: {{{field}: 0}}`."
    return f"Give it one for each, such as `{name}: {field} = 0`, or use `inflow`."


def _wave_count(fluxes: Fluxes) -> int:
    """Return the rank of D for a general normal: the number of waves that can move at all."""
    generator, count = np.random.default_rng(0), len(fluxes.statement.system.flux)
    normal = generator.normal(size=count)
    general = np.zeros((fluxes.size, fluxes.size))
    for term in fluxes.exact.flux:
        general += generator.uniform(1, 2) * np.tensordot(normal, term.array, 1) / np.abs(term.array).max()
    return int(np.linalg.matrix_rank(general, 1e-10))
