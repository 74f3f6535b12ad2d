"""A communicator that works the same with one process and under MPI.

Every method is collective: all ranks call it, in the same order.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from fsrom.errors import FsromError

T = TypeVar("T")


@dataclass(frozen=True)
class Comm:
    """The ranks of a run. `mpi` is an mpi4py communicator, or None for a lone process."""

    mpi: Any = None

    @property
    def rank(self) -> int:
        return 0 if self.mpi is None else self.mpi.rank

    @property
    def size(self) -> int:
        return 1 if self.mpi is None else self.mpi.size

    def sum(self, value: Any) -> Any:
        """Add a number or an array over the ranks. All ranks get the same bits."""
        if self.size == 1:
            return value
        part = np.array(value, order="C")
        total = np.empty_like(part)
        self.mpi.Reduce(part, total)
        self.mpi.Bcast(total)
        return total[()]

    def max(self, value: Any) -> Any:
        return np.max(self.allgather(value), axis=0)

    def min(self, value: Any) -> Any:
        return np.min(self.allgather(value), axis=0)

    def allgather(self, value: T) -> list[T]:
        return [value] if self.size == 1 else self.mpi.allgather(value)

    def gather(self, value: T) -> list[T]:
        """Return every rank's value on rank 0, and an empty list elsewhere."""
        return [value] if self.size == 1 else self.mpi.gather(value) or []

    def scatter(self, values: Sequence[T]) -> T:
        """Hand `values[r]` of rank 0 to rank r."""
        return values[0] if self.size == 1 else self.mpi.scatter(values if self.rank == 0 else None)

    def broadcast(self, value: T) -> T:
        return value if self.size == 1 else self.mpi.bcast(value)

    def alltoall(self, values: Sequence[T]) -> list[T]:
        """Send `values[r]` to rank r, and return what each rank sent here."""
        return list(values) if self.size == 1 else self.mpi.alltoall(values)

    def together(self, work: Callable[[], T]) -> T:
        """Run local `work` on each rank. If it fails on any, raise the first failure on all."""
        result: Any = None
        failure = None
        try:
            result = work()
        except FsromError as error:
            failure = error
        for found in self.allgather(failure):
            if found is not None:
                raise found
        return result

    def on_root(self, work: Callable[[], T]) -> T:
        """Run `work` on rank 0 alone, and give all ranks its result or its failure."""
        result: Any = self.together(lambda: work() if self.rank == 0 else None)
        return self.broadcast(result)


SERIAL = Comm()
