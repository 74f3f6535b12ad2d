"""Which patches and samples a training step looks at: mostly those on which the error is large."""

from dataclasses import dataclass

import numpy as np

from fsrom.arrays import Array, Indices

EXPLORATION = 0.1  # an error of this share of the mean is assumed everywhere, since old figures go stale


@dataclass(frozen=True, eq=False)
class Draw:
    """Samples on one patch. Over a step's draws, Σ weights · f estimates the sum of f without bias."""

    patch: int
    samples: Indices
    weights: Array


def draw_batch(
    squared_errors: Array, leverage: Array, patches: int, samples: int, random: np.random.Generator
) -> list[Draw]:
    """Draw pairs of a patch and a sample in proportion to a bound on the size of their gradient.

    `squared_errors` is (patches, samples), as last seen. `leverage` is (patches,): the squared
    error that an output which is wrong by 1 would cause there.
    """
    share = leverage[:, None] / leverage.sum()
    floor = EXPLORATION * share * (squared_errors.sum(axis=0).mean() or 1.0)
    importance = np.sqrt(share * (squared_errors + floor))
    chance = importance / importance.sum()
    draws = []
    for patch in _systematic(chance.sum(axis=1), patches, random):
        chosen, repeats = np.unique(_systematic(chance[patch], samples, random), return_counts=True)
        draws.append(Draw(int(patch), chosen, repeats / (patches * samples * chance[patch, chosen])))
    return draws


def _systematic(importance: Array, count: int, random: np.random.Generator) -> Indices:
    """Draw at equal steps of the distribution function, which scatters less than independent draws."""
    cumulative = np.cumsum(importance)
    return np.searchsorted(cumulative, (random.random() + np.arange(count)) / count * cumulative[-1])
