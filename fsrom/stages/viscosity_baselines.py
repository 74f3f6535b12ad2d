"""What one could use in place of a network, and the measurement of any such method on all samples."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.interpolate import RBFInterpolator

from fsrom.arrays import Array, Indices, Mask
from fsrom.parameters import ParameterSpace
from fsrom.stages.study import Study
from fsrom.stages.viscosity import viscosity_of
from fsrom.stages.viscosity_fields import FullField, NetworkInputs, ReducedField

Method = Callable[[Array], Array]  # from (samples, parameters) to (samples, nodes, components)
BATCH = 8  # samples at a time


@dataclass(frozen=True, eq=False)
class Score:
    errors: Array  # (samples,) relative, in L²
    seconds: float  # the wall time for each sample, when the ranks share the samples
    fields: Array  # (shown samples, nodes, components)

    def spread(self, samples: Mask) -> dict[str, float]:
        return {"mean": float(self.errors[samples].mean()), "max": float(self.errors[samples].max())}


def baselines(study: Study, target: FullField, inputs: NetworkInputs) -> dict[str, Method]:
    """Return the case's own ROMs, the nearest viscous ROM, and interpolation of snapshots. Collective."""
    field, training = viscosity_of(study).field, np.flatnonzero(study.training)
    known = study.comm.together(lambda: target(training))
    builder = replace(study)  # missing ROMs share its factors, which are freed with it
    return {
        **{f"rom-{name}": ReducedField.of(builder, name, field) for name in study.roms},
        "viscous-rom": partial(inputs.level, -1),
        "interpolation": interpolation(study.parameters, study.samples[training], known),
    }


def interpolation(space: ParameterSpace, points: Array, fields: Array) -> Method:
    """Interpolate with the kernel |ρ − ρ'|. For one parameter that is piecewise linear, and flat outside."""

    def stretched(values: Array) -> Array:
        return np.log(values, out=values.copy(), where=space.log)

    width = np.ptp(stretched(np.array([space.lower, space.upper])), axis=0)
    width[width == 0] = 1
    points, first = np.unique(points, axis=0, return_index=True)
    weights = RBFInterpolator(stretched(points) / width, np.eye(len(fields))[first], kernel="linear")
    return lambda new: np.tensordot(weights(stretched(new) / width), fields, 1)


def score(study: Study, methods: Mapping[str, Method], full: FullField, shown: Indices) -> dict[str, Score]:
    """Apply methods to all samples, which the ranks share, and compare with the snapshots. Collective."""
    comm, points = study.comm, study.samples
    own = np.array_split(np.arange(len(points)), comm.size)[comm.rank]
    exact = comm.together(lambda: full(own))

    def measure(method: Method, advance: Callable[[int], None]) -> Score:
        errors, fields = np.zeros(len(points)), np.zeros((len(shown), *full.rows.shape), np.float32)
        seconds = 0.0
        method(points[:1])  # what a method prepares at its first call is not a cost of each sample
        for start in range(0, len(own), BATCH):
            batch, started = own[start : start + BATCH], time.perf_counter()
            found = method(points[batch])
            seconds += time.perf_counter() - started
            errors[batch] = full.errors(found, exact[start : start + BATCH])
            fields[np.isin(shown, batch)] = found[np.isin(batch, shown)]
            advance(len(batch))
        return Score(errors, seconds, fields)

    scores = {}
    for name, method in methods.items():
        with study.reporter.task(f"Predicting by {name}", len(own)) as advance:
            part = comm.together(partial(measure, method, advance))
        seconds = float(comm.max(part.seconds)) / len(points)
        scores[name] = Score(comm.sum(part.errors), seconds, comm.sum(part.fields))
    return scores
