"""Natural scales of the fields, and the exponential weight that makes a system positive."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy

from fsrom.arrays import Array
from fsrom.case.statement import Statement
from fsrom.case.symbols import ONE, Expr, depends
from fsrom.dg.evaluation import Evaluator
from fsrom.dg.pointwise import distinct, symmetric
from fsrom.dg.sites import Site
from fsrom.dg.space import Space

SAMPLE_CELLS = 64
GOLDEN_RATIO = (1 + 5**0.5) / 2
MOST_SEARCHES = 24
STEEPEST_WEIGHT = 16  # the logarithm of the largest ratio of w² across the domain


@dataclass(frozen=True, eq=False)
class Specimens:
    """The matrices of a system at some points and parameters, the same on all ranks.

    Lengths are in units of the domain's extent along each axis, so both arrays have the same unit.
    """

    zero_order: Array  # (specimens, m, m)
    flux: Array  # (specimens, dim, m, m)

    @classmethod
    def of(cls, statement: Statement, space: Space, evaluator: Evaluator) -> "Specimens":
        system, part = statement.system, space.part
        matrices = np.concatenate([system.zero_order[None], system.flux])
        probes = statement.parameters.probes(4)[: None if depends(matrices, statement.symbols) else 1]
        # Multiples of the golden ratio scatter the cells, where a stride could keep to one column of a box.
        chosen = part.cell_ids * GOLDEN_RATIO % 1 < SAMPLE_CELLS / sum(part.block_sizes)
        found: dict[int, Array] = {}
        for block, cells in space.batches():
            site = Site.of(part.mesh, block, cells[chosen[cells]], 2)
            if len(site.cells):
                probed = [evaluator.with_values(statement.symbols, point)(matrices, site) for point in probes]
                found |= dict(zip(part.cell_ids[site.cells], np.concatenate(probed, axis=1), strict=True))
        everywhere = {cell: value for piece in space.comm.allgather(found) for cell, value in piece.items()}
        values = np.concatenate([everywhere[cell] for cell in sorted(everywhere)])
        values = np.nan_to_num(values, posinf=0, neginf=0)  # the assembly reports these, with their place
        lower, upper = statement.scope.domain.box
        return cls(values[:, 0], values[:, 1:] / (upper - lower)[:, None, None])


def field_scales(statement: Statement, specimens: Specimens) -> Array:
    """Return the factors s, one for each component, such that z / s is free of units.

    s⁻² is a field's stiffness: its own entry in A⁰ and in Aᵏ / L, and what eliminating a coupled field
    adds, as κ / L² for the temperature once the heat flux is eliminated. Fluxes have the most
    components, and go first.
    """
    fields = sorted(statement.fields, key=lambda field: -field.size)

    def typical(matrices: Array, row: slice, column: slice) -> float:
        sizes = np.abs(matrices[..., row, column]).reshape(len(matrices), -1).max(axis=1)
        sizes = sizes[sizes > 1e-13 * sizes.max()]
        return float(np.exp(np.log(sizes).mean())) if len(sizes) else 0.0

    parts = [field.components for field in fields]
    coupling = np.array([[typical(specimens.flux, row, column) for column in parts] for row in parts])
    stiffness = np.diag(coupling) + [typical(specimens.zero_order, part, part) for part in parts]
    known = np.zeros(len(fields), bool)
    while not known.all():
        through = (coupling[:, known] ** 2 / stiffness[known]).sum(axis=1)
        ready = np.flatnonzero(~known & (stiffness + through > 0))
        k = ready[0] if len(ready) else np.argmin(known)
        stiffness[k] = stiffness[k] + through[k] or coupling[k].max() or 1.0
        known[k] = True
    scales = np.empty(specimens.flux.shape[-1])
    for part, value in zip(parts, stiffness, strict=True):
        scales[part] = value**-0.5
    return scales


def exponential_weight(statement: Statement, specimens: Specimens, scales: Array) -> Expr:
    """Return w = exp(−β ξ·x) that makes the system positive; or 1, if it is so already or none does.

    The weight adds β Σ ξ_k Aᵏ to W. Of those that work, take the one with the best coercivity
    constant in the unweighted norm: the smallest eigenvalue, over the range of w².
    """
    matrices = np.concatenate([symmetric(specimens.zero_order)[:, None], 0.5 * specimens.flux], axis=1)
    matrices = matrices * np.outer(scales, scales)
    matrices = matrices[distinct(matrices.reshape(len(matrices), -1))[0]]
    diagonals = np.einsum("skii->ski", matrices)
    hopeless = ((diagonals[:, 0] <= 0) & ~diagonals[:, 1:].any(axis=1)).any()
    rates = np.zeros(specimens.flux.shape[1])
    if hopeless or _least(matrices, rates).min() > 0:
        return ONE
    # Few specimens decide. Search on those, and add the worst of the others until none is much worse.
    critical = [int(_least(matrices, rates).argmin())]
    for _ in range(MOST_SEARCHES):
        rates = _best_rates(matrices[critical])
        least = _least(matrices, rates)
        if least[critical].min() <= 0 or least.min() >= 0.95 * least[critical].min():
            break
        critical.append(int(least.argmin()))
    if least.min() <= 0:
        return ONE
    axes = zip(rates, statement.system.calculus.coordinates, *statement.scope.domain.box, strict=True)
    # sympy would take a constant out of exp(a + b x) with floats, and it would overflow far from x = 0.
    return sympy.exp(
        sum(_exact(-b / 2 / (high - low)) * (x - _exact((low + high) / 2)) for b, x, low, high in axes if b)
    )


def _least(matrices: Array, rates: Array) -> Array:
    """Return the least eigenvalue of W + Σ rates_k Aᵏ / 2, (..., specimens), for rates (..., dim)."""
    weighted = matrices[:, 0] + np.tensordot(rates, matrices[:, 1:], (-1, 1))
    return np.linalg.eigvalsh(weighted)[..., 0] - 1e-10


def _best_rates(matrices: Array) -> Array:
    """Search on ever finer grids. The least eigenvalue is concave in the rates, so there is one peak."""
    best = np.zeros(matrices.shape[1] - 1)
    moves = np.array(sorted(product(range(-2, 3), repeat=len(best)), key=np.linalg.norm))
    for step in (8, 4, 2, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 64):
        rates = best + step * moves
        rates = rates[np.abs(rates).sum(axis=1) <= STEEPEST_WEIGHT]
        least = _least(matrices, rates).min(axis=1)
        best = rates[np.argmax(np.where(least > 0, least * np.exp(-np.abs(rates).sum(axis=1)), least))]
    return best


def _exact(number: float) -> Expr:
    return sympy.Rational(f"{number:.12g}")
