"""The stage `fom-snapshots`: the full-order solution of every sample."""

import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from fsrom.arrays import Array, Indices, Mask
from fsrom.errors import RunError
from fsrom.stages.study import Study
from fsrom.store.fingerprint import fingerprint
from fsrom.store.locking import locked
from fsrom.store.reading import Artifact
from fsrom.store.writing import write_artifact

KIND = "snapshots"
CHECKPOINT_SECONDS = 2.0  # and no more often than keeps the writing to a twentieth of the time


def make_snapshots(study: Study, announce: bool = False) -> Path:
    """Solve the samples that no earlier run has solved, and return the artifact's path."""
    path = study.path(KIND)
    with locked(study.folder, study.comm, study.reporter):
        if not study.is_current(path, KIND, study.snapshots_fingerprint, announce):
            _Collection(study).complete(path, study.path(KIND, suffix=".partial.h5"))
    return path


def read_snapshots(study: Study, samples: Mask | Indices | None = None) -> Array:
    """Return this rank's rows of some snapshots, in the scaled unknowns. They are made first if need be."""
    path, problem = make_snapshots(study), study.full.problem
    columns = None if samples is None else np.arange(len(study.samples))[samples]
    return problem.scaled(
        study.comm.together(lambda: Artifact(path, KIND).rows(("values",), problem.space.canonical, columns))
    )


class _Collection:
    """The snapshots so far, and the time that they took."""

    def __init__(self, study: Study) -> None:
        self.study, self.problem, self.points = study, study.full.problem, study.samples
        self.values = np.empty((self.problem.space.size, len(self.points)))
        self.residuals, self.seconds = np.zeros((2, len(self.points)))
        self.done = np.zeros(len(self.points), bool)
        self.cold: dict[str, float] = {}

    def complete(self, path: Path, checkpoint: Path) -> None:
        study, comm = self.study, self.study.comm
        for earlier in (path, checkpoint):
            if comm.on_root(earlier.exists):
                comm.together(partial(self._take_from, earlier))
        if self.done.any():
            study.reporter.notice(
                f"Keeping {self.done.sum()} of {len(self.done)} snapshots from an earlier run."
            )
        missing = np.flatnonzero(~self.done)
        if len(missing):
            self._solve(missing, checkpoint)
        self._write(path)
        comm.on_root(lambda: checkpoint.unlink(missing_ok=True))

    def _take_from(self, path: Path) -> None:
        artifact = Artifact(path, KIND)
        known = artifact.tree(skip=("values", "layout"))
        if known["model"] != self.study.model_fingerprint:
            return
        columns = {point.tobytes(): k for k, point in enumerate(known["parameters"])}
        found = np.array([columns.get(point.tobytes(), -1) for point in self.points])
        new = (found >= 0) & ~self.done
        if new.any():
            self.values[:, new] = artifact.rows(("values",), self.problem.space.canonical, found[new])
            self.residuals[new], self.seconds[new] = (
                known["residuals"][found[new]],
                known["seconds"][found[new]],
            )
            self.done |= new
            self.cold = known["cold_seconds"]

    def _solve(self, missing: Indices, checkpoint: Path) -> None:
        solver = self.study.full.solver
        with self.study.reporter.task(
            f"Solving {len(missing)} samples of {self.problem.space.total:,} unknowns", len(missing)
        ) as advance:
            self.cold = self._time_cold_solve()
            shared = sum(self.cold.values()) / len(missing)
            saved, pause = time.perf_counter(), CHECKPOINT_SECONDS
            for first in range(0, len(missing), solver.group_size):
                group, start = missing[first : first + solver.group_size], time.perf_counter()
                solutions = solver.solve(self.points[group])
                is_run = group[-1] - group[0] < len(group)  # then a slice copies many times faster
                self.values[:, slice(group[0], group[-1] + 1) if is_run else group] = self.problem.physical(
                    solutions.values
                )
                self.residuals[group] = solutions.residuals
                self.done[group], now = True, time.perf_counter()
                self.seconds[group] = shared + (now - start) / len(group)
                advance(len(group))
                if self.study.comm.broadcast(now - saved > pause) and not self.done.all():
                    self._write(checkpoint)
                    saved = time.perf_counter()
                    pause = max(CHECKPOINT_SECONDS, 20 * (saved - now))

    def _time_cold_solve(self) -> dict[str, float]:
        """Time the steps of one solve from nothing. All samples then use what they leave behind."""
        centre, solver = self.problem.parameters.centre, self.study.full.solver
        marks = [time.perf_counter()]
        problem = self.problem.frozen(centre)
        load = problem.load.vectors(centre[None])
        problem.operator  # noqa: B018
        marks.append(time.perf_counter())
        inverse = solver.central_inverse
        marks.append(time.perf_counter())
        with suppress(RunError):  # an iteration that fails is reported with its sample
            inverse.solve(load, targets=np.zeros(1))
        marks.append(time.perf_counter())
        return dict(zip(("assembly", "factorisation", "substitution"), np.diff(marks).tolist(), strict=True))

    def _write(self, path: Path) -> None:
        study, done = self.study, slice(None) if self.done.all() else self.done
        tree = {
            "model": study.model_fingerprint,
            "parameter_names": list(study.parameters.names),
            "parameters": self.points[done],
            "values": self.problem.space.rows(self.values[:, done]),
            "residuals": self.residuals[done],
            "seconds": self.seconds[done],
            "cold_seconds": self.cold,
            "ranks": study.comm.size,
            "layout": study.full.layout_tree(),
        }
        write_artifact(path, KIND, fingerprint(study.model_fingerprint, self.points[done]), tree, study.comm)
