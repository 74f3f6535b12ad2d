"""Factors on the equations that make the matrices of the derivatives symmetric."""

from collections.abc import Callable

import numpy as np
import sympy

from fsrom.arrays import Array
from fsrom.case.compiling import compile_formula
from fsrom.case.linear import Linear
from fsrom.case.symbols import ONE, Expr, IsZero, Region, Step, Tensor, in_order, symbols_in, tensor

Sampler = Callable[[Tensor], Array]
SAMPLES = 24


class NotSymmetric(Exception):
    """Its arguments are the axis, the row and the column of an entry that has no equal partner."""


def sampler(ranges: dict[Expr, tuple[float, float]]) -> Sampler:
    """Return a function that evaluates tensors, as (samples, ...), at random values of their symbols.

    Conditions are set at random too, so that no branch of a `where` goes unseen.
    """

    def sample(values: Tensor) -> Array:
        generator = np.random.default_rng(0)
        conditions = in_order(set().union(*(entry.atoms(Step, IsZero, Region) for entry in values.flat)))
        inputs = [*conditions, *in_order(symbols_in(values) - {*conditions})]
        points = np.zeros((SAMPLES, len(inputs)))
        for k, symbol in enumerate(inputs):
            is_condition = k < len(conditions)
            low, high = ranges.get(symbol, (-1, 1))
            points[:, k] = (
                generator.integers(2, size=SAMPLES) if is_condition else generator.uniform(low, high, SAMPLES)
            )
        found = compile_formula(list(values.flat), inputs)(points)
        return np.nan_to_num(found, posinf=0, neginf=0).reshape(SAMPLES, *values.shape)

    return sample


def symmetrising_factors(equations: Linear, sample: Sampler, time: bool) -> Tensor:
    """Return a factor for each equation, or raise NotSymmetric.

    Symmetry fixes the ratio of the factors of two coupled equations. Of the multiples that remain,
    take the one whose fluxes are nearest to constant, with the sign that makes the system positive.
    """
    flux = equations.slopes
    coupled = np.abs(sample(flux)).max(axis=0) > 0
    factors = tensor([ONE] * flux.shape[1])
    remaining = list(range(flux.shape[1]))
    while remaining:
        group = _ratios(flux, coupled, remaining[0])
        rows = list(group)
        options = [
            tensor([_simplified(group[i] / unit) for i in rows]) for unit in dict.fromkeys(group.values())
        ]
        if all(option.is_number for option in group.values()):
            # Of constant factors, take those that leave the most equations as they were written.
            factors[rows] = max(options, key=lambda option: list(option).count(ONE))
        else:
            factors[rows] = min(options, key=lambda option: _variability(option[:, None] * flux[:, rows]))
        evolves = time and coupled[-1, rows, rows].any()
        # A lone steady transport equation keeps its sign, which says where its flow comes from.
        if evolves or len(rows) > 1 or not coupled[:, rows, rows].any():
            leading = flux[-1] if evolves else equations.values
            diagonal = sample(factors[rows] * leading[rows, rows])
            if diagonal.max() <= 0 and diagonal.min() < 0:
                factors[rows] *= -1
        remaining = [i for i in remaining if i not in group]

    found = sample(factors[:, None] * flux)
    mismatch = np.abs(found - found.mT) > 1e-10 * (np.abs(found) + np.abs(found.mT))
    if mismatch.any():
        raise NotSymmetric(*np.argwhere(mismatch.any(axis=0) & coupled)[0])
    return factors


def _ratios(flux: Tensor, coupled: Array, first: int) -> dict[int, Expr]:
    """Spread the factor 1 from one equation to all that are coupled to it."""
    group, queue = {first: ONE}, [first]
    for i in queue:
        for axis, j in np.argwhere(coupled[:, i] & coupled[:, :, i]).tolist():
            if j not in group:
                group[j] = _simplified(group[i] * flux[axis, i, j] / flux[axis, j, i])
                queue.append(j)
    return group


def _simplified(ratio: Expr) -> Expr:
    """Return a ratio as a number if it is one, perhaps in disguise."""
    if ratio.is_number or sympy.count_ops(ratio) > 60:
        return ratio
    cancelled = sympy.cancel(ratio)
    return cancelled if cancelled.is_number else ratio


def _variability(flux: Tensor) -> int:
    return sum(len(entry.free_symbols) for entry in flux.flat)
