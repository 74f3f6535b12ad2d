"""An array whose rows are spread over the ranks."""

from dataclasses import dataclass

from fsrom.arrays import Array, Indices


@dataclass(frozen=True)
class Rows:
    """This rank's part of an array of `total` rows. Each row belongs to exactly one rank."""

    indices: Indices  # (n,) ascending global row numbers; n may be 0
    values: Array  # (n, ...), with the same trailing shape on all ranks
    total: int
