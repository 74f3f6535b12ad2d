"""The online error bounds. docs/method.md proves them.

The residual is a combination of fixed vectors, with weights c that are products of a θ and a reduced
unknown. Each norm of it is ‖F c‖ for a small matrix F: a sum of squares, which does not cancel.
Arrays are for one parameter, or have a first axis for a batch.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.rom.enclosure import Boxes, arithmetic, extremes

TINY = 1e-100  # stands for a stability constant that is not positive
_ONE = np.ones(1)


def length(vectors: Array, images: Array | None = None) -> Any:
    """Return the Euclidean norm, or that of a Gram matrix whose product with `vectors` is `images`."""
    images = vectors if images is None else images
    if vectors.ndim == 1:
        return math.sqrt(abs(vectors.dot(images)))
    return np.sqrt(np.abs(np.einsum("ij,ij->i", vectors, images)))


@dataclass(frozen=True, eq=False)
class Norm:
    factor: Array  # (weights, rank)
    slack: Array  # (weights,): an allowance for the rounding in each vector

    def __call__(self, weights: Array) -> Any:
        return length(weights.dot(self.factor)) + abs(weights).dot(self.slack)


@dataclass(frozen=True, eq=False)
class Contrast:
    """How far the operator is from that of an anchor."""

    theta: Array  # at the anchor
    ratios: list[Boxes]
    skew: Array  # (terms,)

    def __call__(self, theta: Array) -> tuple[Any, Any]:
        """Return τ, the largest factor between the two energies, and 1 + s, for the skew change s."""
        least, most = extremes(self.ratios, theta)
        maximum = arithmetic(theta).maximum
        ratio = maximum(maximum(most, 1.0), 1 / maximum(least, TINY))
        return ratio, 1 + np.abs(theta - self.theta).dot(self.skew) if self._has_skew else 1.0

    @cached_property
    def _has_skew(self) -> bool:
        return bool(self.skew.any())


@dataclass(frozen=True, eq=False)
class Anchor:
    """Norms of w = Ā⁻¹ r, for the operator Ā at one parameter."""

    point: Array
    error: Norm  # ‖w‖ in L²
    energy: Norm | None  # |w| in the anchor's energy; for an estimate, in the unit-free L² norm
    contrast: Contrast | None  # None if the operator is fixed, or if only an estimate is possible
    inverse_norm: float
    output_rows: Array  # (weights, output terms): the output terms of w
    output_slack: Array  # an allowance for the rounding in them
    output_gains: Array  # (output terms,): their response to a unit of `energy`


@dataclass(frozen=True, eq=False)
class Certificate:
    """`kind` is the bound that `error` returns: `sharp`, `l2`, or `estimate` if no bound applies."""

    kind: str
    operator_terms: int
    term_of: Indices  # for each weight, its θ
    unknown_of: Indices  # and its reduced unknown, or -1 for a load
    coercivity: list[Boxes]  # of W; empty unless it is positive
    boundaries: list[Boxes]  # of the boundary energy, where it varies
    residual: Norm | None  # dual to L²
    rungs: Array  # values of μ₀, ascending
    ladder: list[Norm]  # dual to the R-norm of each rung
    anchors: list[Anchor]
    output_norms: Array  # (output terms,), dual to L²
    safety: float = 1.0  # the factor on an estimate
    interpolation_error: float | None = None  # relative; if there is one, no bound is rigorous

    @property
    def rigorous(self) -> bool:
        return self.kind != "estimate" and self.interpolation_error is None

    def weights(self, theta: Array, solution: Array) -> Array:
        if solution.ndim == 1:
            return theta[self.term_of] * np.concatenate((solution, _ONE))[self.unknown_of]
        return theta[:, self.term_of] * np.hstack([solution, np.ones((len(solution), 1))])[:, self.unknown_of]

    def mu0(self, theta: Array) -> Array:
        """Return a lower bound of the coercivity constant in L², or next to 0 where there is none."""
        theta = theta[..., : self.operator_terms]
        if not self.coercivity:
            return np.full(theta.shape[:-1], TINY)
        constant = arithmetic(theta).maximum(extremes(self.coercivity, theta)[0], TINY)
        if self.boundaries:
            least, most = extremes(self.boundaries, theta)
            return np.where(least >= -1e-11 * np.abs(most), constant, TINY)
        return constant

    def error(self, theta: Array, weights: Array) -> Array:
        """Return the best bound on the absolute L² error."""
        if self.kind == "l2":
            bounds = self.residual_bounds(theta, weights)
            return np.minimum(bounds["l2"], bounds.get("r", np.inf) / np.sqrt(self.mu0(theta)))
        best = self._sharp(self.anchors[0], theta, weights)
        for anchor in self.anchors[1:]:
            best = np.minimum(best, self._sharp(anchor, theta, weights))
        if self.residual is not None and self.boundaries:
            # A Robin coefficient of zero is infinitely far from every anchor, and leaves μ₀ as it is.
            best = np.minimum(best, self.residual(weights) / self.mu0(theta))
        return best

    def bounds(self, theta: Array, weights: Array) -> dict[str, Array]:
        """Return all absolute bounds that apply, by name."""
        sharp = {} if self.kind == "l2" else {"sharp": self.error(theta, weights)}
        return self.residual_bounds(theta, weights) | sharp

    def residual_bounds(self, theta: Array, weights: Array) -> dict[str, Array]:
        if self.residual is None:
            return {}
        mu0, residual = self.mu0(theta), self.residual(weights)
        bounds = {"l2": residual / mu0, "energy_l2": residual / np.sqrt(mu0)}
        if self.ladder:
            # R(μ₀) ≥ R(rung) for a rung below μ₀, and R(μ₀) ≥ R(rung) μ₀ / rung for one above.
            steps = zip(self.rungs, self.ladder, strict=True)
            dual = np.min(
                [norm(weights) * np.sqrt(np.maximum(1, rung / mu0)) for rung, norm in steps], axis=0
            )
            bounds |= {"r": dual, "energy_r": dual}
        return bounds

    def output_errors(self, theta: Array, weights: Array, factors: Array, membership: Array) -> Array:
        """Return absolute bounds (..., outputs). `factors` are the θ of the output terms, and
        `membership` is (output terms, outputs)."""
        best = (np.abs(factors) * self.output_norms) @ membership * self.error(theta, weights)[..., None]
        for anchor in self.anchors if self.kind != "l2" else []:
            first_order = np.abs((factors * (weights @ anchor.output_rows)) @ membership) * (1 + 1e-8)
            first_order += (np.abs(factors) * (np.abs(weights) @ anchor.output_slack)) @ membership
            if anchor.energy is not None:
                reach = (
                    self.safety
                    if anchor.contrast is None
                    else _reach(*anchor.contrast(theta[..., : self.operator_terms]))
                )
                first_order += (
                    (np.abs(factors) * anchor.output_gains)
                    @ membership
                    * (reach * anchor.energy(weights))[..., None]
                )
            best = np.minimum(best, first_order)
        return best

    def _sharp(self, anchor: Anchor, theta: Array, weights: Array) -> Array:
        if anchor.contrast is None or anchor.energy is None:
            return self.safety * anchor.error(weights)
        theta = theta[..., : self.operator_terms]
        ratio, skew = anchor.contrast(theta)
        gain = anchor.inverse_norm * _reach(ratio, skew)
        if self.coercivity:
            gain = arithmetic(theta).minimum(gain, (ratio * skew - 1) / (ratio * self.mu0(theta)) ** 0.5)
        return anchor.error(weights) + gain * anchor.energy(weights)


def _reach(ratio: Array, skew: Array) -> Array:
    """Return the factor by which |w| bounds |Δ e|, the change of the operator applied to the error."""
    return skew * (ratio * skew - 1)
