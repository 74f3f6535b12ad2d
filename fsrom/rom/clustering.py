"""Subdomains judged by the POD error that they give on the training snapshots."""

from dataclasses import dataclass

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.dg.norms import Mass
from fsrom.dg.space import Space
from fsrom.rom.indicators import on_all_cells, ranking
from fsrom.rom.tall import tall_triangle

MOST_DIRECTIONS = 48
STARTS = 16
MOST_SWEEPS = 60
FRACTIONS = 100


@dataclass(frozen=True, eq=False)
class CellGrams:
    """The Gram matrix of the snapshots on each own cell, (cells, n, n). Methods are collective."""

    space: Space
    grams: Array

    @classmethod
    def of(cls, mass: Mass, factors: Array, snapshots: Array) -> "CellGrams":
        space, coordinates = mass.space, mass.coordinates(snapshots, factors)
        if coordinates.shape[1] > MOST_DIRECTIONS:
            coordinates = (
                coordinates @ np.linalg.svd(tall_triangle(coordinates, space.comm))[2][:MOST_DIRECTIONS].T
            )
        count = coordinates.shape[1]
        rows = [values.reshape(len(values), -1, count) for _, values in space.by_block(coordinates)]
        return cls(
            space, np.concatenate([np.zeros((0, count, count)), *(local.mT @ local for local in rows)])
        )

    def summed(self, labels: Indices, count: int) -> Array:
        """Return the Gram matrix of each subdomain, given the labels of the own cells."""
        size = self.grams.shape[1]
        sums = (labels == np.arange(count)[:, None]) @ self.grams.reshape(-1, size * size)
        return self.space.comm.sum(sums).reshape(count, size, size)

    def sweep(self, indicator: Array, modes: list[int]) -> dict[str, Array]:
        """Return relative reconstruction errors against the share of cells in the low part.

        `low` and `high` are those of the two parts, and `both` is that of the whole domain.
        """
        cells = len(indicator)
        cuts = np.unique(np.rint(np.linspace(0, cells, FRACTIONS + 1)).astype(int))
        places = ranking(indicator)[self.space.part.cell_ids[: self.space.part.owned]]
        slices = self.summed(np.searchsorted(cuts[1:], places, side="right"), len(cuts) - 1)
        none = np.zeros_like(slices[:1])
        parts = np.vstack([none, slices.cumsum(axis=0)]), np.vstack([slices[::-1].cumsum(axis=0)[::-1], none])
        missed = np.array([_missed(part, count) for part, count in zip(parts, modes, strict=True)])
        sizes = np.array([np.einsum("kii->k", part) for part in parts])
        with np.errstate(invalid="ignore"):
            low, high = np.sqrt(missed / sizes)
            return {
                "fractions": cuts / cells,
                "low": low,
                "high": high,
                "both": np.sqrt(missed.sum(axis=0) / sizes.sum(axis=0)),
            }

    def cluster(self, modes: list[int], centres: Array, seed: int) -> tuple[Indices, Array]:
        """Return the labels with the least POD error found, and each cell's squared error under them.

        Two steps alternate, and neither can raise that error: take the leading eigenvectors of each
        subdomain's Gram matrix, and move each cell to the subdomain that keeps most of its own.
        """
        generator, own = np.random.default_rng(seed), self.space.part.cell_ids[: self.space.part.owned]
        best: tuple[float, Indices, Array] = (np.inf, own, own)
        for start in range(STARTS):
            if start % 2:  # slabs across a random direction
                heights = np.argsort(np.argsort(centres @ generator.normal(size=centres.shape[1])))
                labels = heights * len(modes) // len(centres)
            else:  # one cell each, and the others in none
                labels = np.full(len(centres), -1)
                labels[generator.permutation(len(centres))[: len(modes)]] = np.arange(len(modes))[
                    : len(centres)
                ]
            labels, errors = self._descend(labels[own], modes)
            error = float(self.space.comm.sum(errors.sum()))
            if error < (1 - 1e-6) * best[0]:
                best = error, labels, errors
        return on_all_cells(self.space, best[1]), on_all_cells(self.space, best[2])

    def _descend(self, labels: Indices, modes: list[int]) -> tuple[Indices, Array]:
        size = self.grams.shape[1]
        for _ in range(MOST_SWEEPS):
            vectors = np.linalg.eigh(self.summed(labels, len(modes)))[1]
            rests = [local[:, : max(0, size - count)] for local, count in zip(vectors, modes, strict=True)]
            errors = (
                self.grams.reshape(-1, size * size) @ np.array([(rest @ rest.T).ravel() for rest in rests]).T
            )
            previous, labels = labels, errors.argmin(axis=1)
            if not self.space.comm.sum(np.count_nonzero(labels != previous)):
                break
        return labels, np.maximum(errors.min(axis=1), 0)


def _missed(grams: Array, modes: int) -> Array:
    return np.maximum(np.linalg.eigvalsh(grams)[:, : max(0, grams.shape[1] - modes)], 0).sum(axis=1)
