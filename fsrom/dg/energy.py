"""The matrices of the energy form at the quadrature points, from which stability constants follow."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from fsrom.arrays import Array, Indices
from fsrom.case.symbols import ONE, Jump, Region, depends
from fsrom.dg.continuity import REMEDY
from fsrom.dg.problem import Problem
from fsrom.errors import InputError


@dataclass(frozen=True, eq=False)
class PointMatrices:
    """The distinct matrices, on this rank, of some components that are coupled to no others."""

    components: Indices
    terms: Array  # (points, θ of the operator, components, components)


def cell_matrices(problem: Problem) -> list[PointMatrices]:
    """Return A⁰ − ½X. Collective."""
    form, thetas, size = problem.assembler.fluxes.form, problem.operator.thetas, problem.space.components
    terms = [term for term in form.zero_order if term.theta in thetas]
    arrays = np.zeros((len(terms), len(thetas), size, size))
    for array, term in zip(arrays, terms, strict=True):
        array[thetas.index(term.theta)] = term.array
    profiles = [
        problem.evaluator.profiles(terms, site, form.place).reshape(np.prod(site.size), -1)
        for site in form.cells
    ]
    values = _distinct(np.vstack([np.zeros((0, len(terms))), *map(_distinct, profiles)]))
    return [
        PointMatrices(group, np.tensordot(values, arrays[:, :, group[:, None], group], 1))
        for group in _coupled(np.abs(arrays).sum(axis=(0, 1)) > 0)
    ]


def boundary_matrices(problem: Problem) -> list[PointMatrices]:
    """Return ½D + L B on the boundaries where parameters enter it. Collective."""
    thetas, size = problem.operator.thetas, problem.space.components
    found = [np.zeros((0, len(thetas), size, size))]
    for batch in problem.assembler.batches:
        for site, operator, varies in problem.assembler.boundary_operators(batch):
            if varies:
                terms = np.zeros((np.prod(site.size), len(thetas), size, size))
                for q, theta in enumerate(thetas):
                    if theta in operator.energy:
                        part = operator.energy[theta].reshape(-1, size, size)
                        # The constant skew part does not enter any constant, and would couple all components.
                        part = 0.5 * (part + part.mT) if theta == ONE else part
                        scale = max(
                            np.abs(operator.energy[theta]).max(), np.abs(operator.flux.get(theta, 0)).max()
                        )
                        terms[:, q] = part * (np.abs(part) > 1e-12 * scale)
                found.append(_distinct(terms))
    terms = np.concatenate(found)
    pattern = problem.comm.max(terms.any(axis=(0, 1)))
    return [
        PointMatrices(group, _distinct(terms[:, :, group[:, None], group]))
        for group in _coupled(pattern)
        if pattern[group[:, None], group].any()
    ]


def check_energy_identity(problem: Problem) -> None:
    """Test a(y, y) = energy + dissipation, on which the bounds rest. Only a jump can break it. Collective."""
    statement, space = problem.statement, problem.space
    flux = statement.system.flux
    if depends(flux, statement.system.calculus.slopes) or any(entry.has(Jump, Region) for entry in flux.flat):
        point, vector = problem.parameters.probes()[-1:], space.noise()[:, None]
        images = problem.operator.apply(point, vector), problem.energy.apply(point, vector)
        whole, energy, rest = space.comm.sum(
            vector.T @ np.hstack([*images, problem.dissipation @ space.with_ghosts(vector)])
        )[0]
        if abs(whole - energy - rest) > 1e-10 * (abs(energy) + abs(rest)):
            raise InputError(
                f"{statement.place('coefficients')}: a coefficient of a derivative jumps between cells.\n"
                f"{REMEDY}"
            )


def _coupled(pattern: Array) -> list[Indices]:
    count, labels = connected_components(pattern, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _distinct(values: Array) -> Array:
    if values.size == 0:
        return values[:1]
    rows = np.ascontiguousarray(values.reshape(len(values), -1))
    return values[np.unique(rows.view(f"V{rows[0].nbytes}")[:, 0], return_index=True)[1]]
