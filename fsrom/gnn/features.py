"""From the fields of the viscous levels to the network's inputs, and from its output to a prediction.

The features of a sample are each level and each difference of successive levels, under each
operator. The context is what all samples share. All scales come from the training samples.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsrom.arrays import Array
from fsrom.case.viscosity import NetworkSpec
from fsrom.gnn.graph import StencilGraph
from fsrom.gnn.operators import operator_matrices

AMPLITUDE_FLOOR = 1e-3  # of the largest amplitude, so that noise in an empty far field stays small


@dataclass(frozen=True, eq=False)
class Scaling:
    """What is kept of the training samples. The last level is written u_q."""

    offset: Array  # (cells, slots, components) the mean of target − u_q
    amplitude: Array  # (cells, components) the unit of the fields
    feature_scale: Array  # (operators, 2 levels − 1, components) in that unit
    output_scale: Array  # (cells, components) the unit of the network's output
    context: Array  # (cells, slots, context features)


@dataclass(frozen=True, eq=False)
class Encoding:
    """Translates between fields and the network, whose arrays are (cells, slots, samples, channels)."""

    graph: StencilGraph
    settings: NetworkSpec
    velocity: Array | None
    scaling: Scaling

    @cached_property
    def operators(self) -> Array:
        return operator_matrices(self.graph, self.settings.operators, self.velocity)

    def features(self, levels: Array) -> Array:
        """Return the inputs for `levels`, (samples, levels, all nodes, components)."""
        cells, slots = self.graph.filled.shape
        features = np.empty((cells, slots, len(levels), self.scaling.feature_scale.size), np.float32)
        for sample, fields in enumerate(levels):
            raw = _raw_features(self.graph, self.operators, fields, self.scaling.amplitude)
            features[:, :, sample] = (raw / self.scaling.feature_scale).reshape(cells, slots, -1)
        return np.arcsinh(features, out=features) if self.settings.asinh else features

    def wanted_output(self, levels: Array, targets: Array) -> Array:
        """Return the output that would predict `targets`, (samples, all nodes, components), exactly."""
        missing = self.graph.pad((targets - levels[:, -1]).swapaxes(0, 1)) - self.scaling.offset[:, :, None]
        return (missing / self.scaling.output_scale[:, None, None]).astype(np.float32)

    def prediction(self, levels: Array, output: Array) -> Array:
        """Return u_q + the mean of (target − u_q) + the output, as (samples, all nodes, components)."""
        correction = self.scaling.offset[:, :, None] + self.scaling.output_scale[:, None, None] * output
        fields = levels[:, -1] + correction[self.graph.filled].swapaxes(0, 1)
        return np.maximum(fields, 0) if self.settings.clip else fields


def fit_encoding(
    graph: StencilGraph, settings: NetworkSpec, velocity: Array | None, levels: Array, targets: Array
) -> Encoding:
    """Choose the scales from training samples, so that features and output have a size of about 1."""
    amplitude = _amplitude(graph, levels[:, -1], targets, settings.local_scaling)
    unit = amplitude[:, None]
    # Sizes are averaged where the fields live; an empty far field would only dilute them.
    weights = graph.filled[..., None] * unit**2
    weights /= weights.sum(axis=(0, 1))

    operators = operator_matrices(graph, settings.operators, velocity)
    squares = sum(
        np.einsum("cnolm,cnm->olm", _raw_features(graph, operators, fields, amplitude) ** 2, weights)
        for fields in levels
    )
    sizes = np.sqrt(squares / len(levels))
    # A feature that is zero but for rounding, as the Laplacian of a linear field, must stay zero.
    feature_scale = _usable(sizes + 1e-8 * sizes[0, 0])

    missing = targets - levels[:, -1]
    offset, spread = graph.pad(missing.mean(axis=0)), graph.pad(missing.std(axis=0))
    output_scale = amplitude * _usable(np.sqrt((weights * (spread / unit) ** 2).sum(axis=(0, 1))))

    moments = [moment(fields, axis=0) for fields in (targets, levels[:, -1]) for moment in (np.mean, np.std)]
    statistics = [offset / unit, spread / unit, np.log(unit), *(graph.pad(m) / unit for m in moments)]
    context = _context(graph, settings, velocity, statistics, weights.mean(axis=-1, keepdims=True))
    scaling = Scaling(offset, amplitude, feature_scale, output_scale, context)
    return Encoding(graph, settings, velocity, scaling)


def _raw_features(graph: StencilGraph, operators: Array, levels: Array, amplitude: Array) -> Array:
    """Return (cells, slots, operators, 2 levels − 1, components) for one sample's levels."""
    fields = np.concatenate([levels, np.diff(levels, axis=0)])
    fields = graph.pad(fields.swapaxes(0, 1)) / amplitude[:, None, None]
    cells, count, slots, _ = operators.shape
    images = operators.reshape(cells, -1, slots) @ fields.reshape(cells, slots, -1)
    return images.reshape(cells, count, *fields.shape[1:]).swapaxes(1, 2)


def _amplitude(graph: StencilGraph, last_level: Array, targets: Array, local: bool) -> Array:
    """Return a smooth envelope of the training fields, (cells, components), or just their maximum."""
    envelope = graph.pad(np.maximum(np.abs(last_level), np.abs(targets)).max(axis=0)).max(axis=1)
    largest = _usable(envelope.max(axis=0))
    if not local:
        return np.tile(largest, (len(envelope), 1))
    stencils = np.where(graph.stencils < 0, graph.stencils[:, :1], graph.stencils)
    # Widening leaves room for new samples that reach a little further than any in training.
    for combine in (np.max, np.max, np.mean, np.mean):
        envelope = combine(envelope[stencils], axis=1)
    return envelope + AMPLITUDE_FLOOR * largest


def _context(
    graph: StencilGraph,
    settings: NetworkSpec,
    velocity: Array | None,
    statistics: list[Array],
    weights: Array,
) -> Array:
    """Return the chosen groups of shared inputs, standardised, (cells, slots, context features)."""
    sizes = graph.cell_sizes[:, None, None]
    place = (graph.points - graph.mesh.centres()[:, None]) / sizes
    groups = {
        "geometry": [np.log(sizes), place, place**2],
        "position": [graph.points],
        "velocity": [] if velocity is None else [graph.pad(velocity)],
        "statistics": statistics,
    }
    ones = np.ones_like(weights)
    columns = [ones * column for name in settings.context for column in groups[name]]
    context = np.concatenate([ones[..., :0], *columns], axis=-1)
    centred = context - (weights * context).sum(axis=(0, 1))
    spread, size = (np.sqrt((weights * c**2).sum(axis=(0, 1))) for c in (centred, context))
    # The margin silences a column that is constant but for rounding, as the cell size on a uniform mesh.
    return (centred / _usable(spread + 1e-6 * size)).astype(np.float32)


def _usable(scale: Array) -> Array:
    """Replace the scale of data that vanish by 1."""
    return np.where(scale > 0, scale, 1.0)
