"""The parameter space of a case, and the samples at which it is solved."""

import math
from bisect import bisect_left
from pathlib import Path

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.case.reading import CaseFile
from fsrom.case.schema import MAX_SAMPLES, ParameterSpec, SamplesSpec
from fsrom.case.tables import read_table
from fsrom.errors import InputError
from fsrom.parameters import ParameterSpace

# Choosing one far point costs a pass over the grid. After this many, random ones spread well enough.
_FAR_POINTS = 256


def parameter_space(case_file: CaseFile) -> ParameterSpace:
    parameters = case_file.spec.parameters
    values = {name: _values(parameter) for name, parameter in parameters.items()}
    return ParameterSpace(
        names=tuple(parameters),
        lower=np.array([own[0] for own in values.values()]),
        upper=np.array([own[-1] for own in values.values()]),
        log=tuple(parameter.log for parameter in parameters.values()),
        listed={name: values[name] for name, own in parameters.items() if own.values or own.step},
    )


def draw_samples(case_file: CaseFile, space: ParameterSpace) -> Array:
    """Return the samples, (count, parameters). A larger count only appends to random ones."""
    samples = case_file.spec.samples
    if not space.names:
        return np.zeros((1, 0))
    if samples.file:
        return _from_file(samples.file, space)
    is_finite = len(space.listed) == len(space)
    if is_finite and samples.count >= math.prod(map(len, space.listed.values())):
        return _product([space.listed[name] for name in space.names], samples.train_every, keep_order=True)
    if samples.method == "grid":
        size = _grid_size(space, samples.count, case_file.place("samples", "count"))
        return _product(_grid_axes(space, size), samples.train_every, keep_order=len(space) == 1)
    if not is_finite:
        return _random(space, samples, samples.count)
    length = samples.count
    while len(points := _distinct(_random(space, samples, length))) < samples.count:
        length *= 2
    return points[: samples.count]


def _values(parameter: ParameterSpec) -> Array:
    """Return the values of a listed parameter or the ends of a range, in ascending order."""
    if parameter.range is None:
        return np.unique(np.array(parameter.values))
    low, high = parameter.range
    if not parameter.step:
        return np.array([low, high])
    values = np.linspace(low, high, round((high - low) / parameter.step) + 1)
    digits = 14 - math.floor(math.log10(max(abs(low), abs(high))))
    if 0 < digits <= 22:  # where 10**digits is exact, three steps of 0.1 give 0.3 as it is typed
        values[1:-1] = values[1:-1].round(digits)
    return values


def _random(space: ParameterSpace, samples: SamplesSpec, count: int) -> Array:
    generator = np.random.default_rng(samples.seed)
    if samples.method == "sobol":
        from scipy.stats import qmc

        unit = qmc.Sobol(len(space), rng=generator).random_base2((count - 1).bit_length())[:count]
    else:
        unit = generator.random((count, len(space)))
    return space.from_unit(unit, log=samples.method == "log")


def _distinct(points: Array) -> Array:
    return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]


def _grid_size(space: ParameterSpace, count: int, place: str) -> int:
    """Return the number of points on an axis that brings the whole grid nearest to `count`."""
    most = [len(space.listed[name]) if name in space.listed else count for name in space.names]

    def total(size: int) -> int:
        return math.prod(min(size, limit) for limit in most)

    above = 1 + bisect_left(range(1, count + 1), count, key=total)
    size = min(above, max(above - 1, 1), key=lambda size: abs(total(size) - count))
    if size == 1 < count:
        raise InputError(
            f"{place}: {count} samples are too few for a grid, which has 2 points or more on each of "
            f"{len(space)} axes. Raise `count`, or use `method: sobol`."
        )
    return size


def _grid_axes(space: ParameterSpace, size: int) -> list[Array]:
    unit = np.linspace(0, 1, size) if size > 1 else np.array([0.5])
    axes = list(space.from_unit(np.repeat(unit[:, None], len(space), axis=1)).T)
    for k, name in enumerate(space.names):
        if name in space.listed:
            values = space.listed[name]
            axes[k] = values[np.unique(np.round(unit * (len(values) - 1)).astype(int))]
    return axes


def _product(axes: list[Array], train_every: int, keep_order: bool) -> Array:
    """Return all combinations. They keep their order only if its training samples span the space."""
    shape = np.array([len(axis) for axis in axes])
    strides = shape.prod() // shape.cumprod()
    steps = np.arange(shape.prod())[:, None] // strides % shape
    training = steps[::train_every]
    rank = min(np.count_nonzero(shape > 1), len(training) - 1)
    if not keep_order or np.linalg.matrix_rank(training) < rank:
        corners = [0, *((shape - 1) * strides)[shape > 1]]
        chosen = _spread(steps / np.maximum(shape - 1, 1), corners, len(training))
        is_training = np.arange(len(steps)) % train_every == 0
        order = np.empty(len(steps), dtype=int)
        order[is_training], order[~is_training] = chosen, np.setdiff1d(np.arange(len(steps)), chosen)
        steps = steps[order]
    return np.column_stack([axis[step] for axis, step in zip(axes, steps.T, strict=True)])


def _spread(points: Array, first: list[int], count: int) -> Indices:
    """Choose `count` points: the `first`, then each time the one that is farthest from those chosen."""
    chosen: list[int] = []
    distance = np.full(len(points), np.inf)
    for k in range(min(count, _FAR_POINTS)):
        chosen.append(first[k] if k < len(first) else int(distance.argmax()))
        distance = np.minimum(distance, np.square(points - points[chosen[-1]]).sum(axis=1))
    others = np.random.default_rng(0).permutation(np.flatnonzero(distance))
    return np.concatenate([chosen, others])[:count]


def _from_file(path: Path, space: ParameterSpace) -> Array:
    """Read samples, and refuse those outside the space, where no bound is known to hold."""
    points = read_table(path, space.names)
    if len(points) > MAX_SAMPLES:
        raise InputError(f"{path}: there are over {MAX_SAMPLES:,} samples. Use fewer.")
    allowed = np.clip(points, space.lower, space.upper)
    for name, values in space.listed.items():
        k = space.names.index(name)
        allowed[:, k] = values[np.searchsorted((values[1:] + values[:-1]) / 2, points[:, k])]
    for row, k in np.argwhere(~np.isclose(points, allowed, rtol=1e-9, atol=0))[:1]:
        name = space.names[k]
        where = "its listed values" if name in space.listed else f"[{space.lower[k]:g}, {space.upper[k]:g}]"
        raise InputError(
            f"{path}: row {row + 1} of the samples has {name} = {points[row, k]:.12g}, outside {where}. "
            "Correct the row, or widen the parameter."
        )
    return allowed
