"""Proper orthogonal decomposition in L², on each subdomain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.dg.norms import Mass
from fsrom.rom.basis import Basis
from fsrom.rom.tall import tall_qr


@dataclass(frozen=True, eq=False)
class Pod:
    """All modes of each subdomain, with the snapshots' coordinates in them, (modes, snapshots)."""

    mass: Mass
    factors: Array  # on each component, in the norm
    labels: Indices
    modes: Array  # (own unknowns, snapshots), in Euclidean coordinates
    coordinates: list[Array]

    @classmethod
    def of(
        cls, mass: Mass, factors: Array, labels: Indices, count: int, snapshots: Array, noise: float
    ) -> "Pod":
        """Decompose (unknowns, snapshots). Modes below `noise` times the largest are left out. Collective."""
        space = mass.space
        owners = space.spread(labels[space.part.cell_ids[: space.part.owned]])
        modes, coordinates = mass.coordinates(snapshots, factors), []
        for k in range(count):
            rows = np.flatnonzero(owners == k) if count > 1 else slice(None)
            vectors, triangle = tall_qr(modes[rows], space.comm)
            left, values, right = np.linalg.svd(triangle, full_matrices=False)
            signs = np.where(right @ np.linspace(1, 2, right.shape[1]) < 0, -1, 1)  # the same on any ranks
            modes[rows, : len(values)] = vectors @ (left * signs)
            coordinates.append((signs * values)[:, None] * right)
        floor = noise * max(np.linalg.norm(local[:1]) for local in coordinates)
        return cls(
            mass,
            factors,
            labels,
            modes,
            [local[np.linalg.norm(local, axis=1) > floor] for local in coordinates],
        )

    @property
    def singular_values(self) -> list[Array]:
        return [np.linalg.norm(local, axis=1) for local in self.coordinates]

    def share(self, total: int) -> list[int]:
        """Give each subdomain a mode, and the rest by singular value, for the least training error."""
        values = [np.append(np.inf, local[1:])[: len(local)] for local in self.singular_values]
        owners = np.repeat(np.arange(len(values)), [len(local) for local in values])
        return np.bincount(
            owners[np.argsort(-np.concatenate(values), kind="stable")[:total]], minlength=len(values)
        ).tolist()

    def needed(self, error: float) -> list[int]:
        """Return the modes with which no snapshot has a larger error on any subdomain."""
        tails = [np.cumsum(local[::-1] ** 2, axis=0).max(axis=1, initial=0) for local in self.coordinates]
        return [int((tail > error**2).sum()) for tail in tails]

    def basis(self, counts: Sequence[int | str]) -> Basis:
        """Keep so many modes on each subdomain, or as many as it has; or all its unknowns, for `full`."""
        space, full = self.mass.space, [count == "full" for count in counts]
        kept = [
            0 if count == "full" else min(int(count), len(c))
            for count, c in zip(counts, self.coordinates, strict=True)
        ]
        limits = space.spread(np.array(kept)[self.labels[space.part.cell_ids[: space.part.owned]]])
        modes = self.mass.functions(
            self.modes[:, : max(kept)] * (np.arange(max(kept)) < limits[:, None]), self.factors
        )
        sizes = np.where(full, np.bincount(self.labels, space.cell_sizes, len(full)), kept).astype(int)
        return Basis(space, self.labels, sizes.tolist(), full, modes)
