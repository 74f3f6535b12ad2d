"""The offline side of the stability constants: coercivity, contrast to an anchor, and the inverse's norm."""

import numpy as np

from fsrom.arrays import Array
from fsrom.dg.energy import PointMatrices
from fsrom.dg.pointwise import symmetric
from fsrom.dg.problem import Problem
from fsrom.dg.solvers import Inverse
from fsrom.parallel import Comm
from fsrom.rom.enclosure import Boxes

MOST_BOXES = 256  # of scalars; of b×b matrices, that over b
NEGLIGIBLE = 1e-11
LANCZOS_STEPS = 30
LANCZOS_SHORTFALL = 0.2


def enclose(families: list[Array], comm: Comm) -> list[Boxes]:
    """Enclose families of symmetric matrices, each (points, terms, b, b) on this rank. Collective."""
    scalars, enclosure = [], []
    for family in families:
        sizes = comm.max(np.abs(family).max(axis=(0, 2, 3), initial=0))
        mixing = np.random.default_rng(0).uniform(1, 2, len(sizes)) / np.where(sizes > 0, sizes, 1)
        vectors = np.linalg.eigh(np.tensordot(mixing, family, (0, 1)))[1][:, None]
        rotated = vectors.mT @ family @ vectors
        rotated *= np.abs(rotated) > 1e-13 * np.abs(rotated).max(axis=(2, 3), keepdims=True, initial=0)
        diagonal = np.einsum("pqii->piq", rotated)
        rest = np.abs(rotated).sum(axis=3).mT - np.abs(diagonal)
        if comm.max((rest > NEGLIGIBLE * np.abs(diagonal).max(axis=1, keepdims=True, initial=0)).any()):
            enclosure.append(_boxes(rotated, rotated, comm))
        else:  # Gershgorin's discs take in what is left off the diagonal
            scalars.append([(diagonal + sign * rest).reshape(-1, len(sizes), 1, 1) for sign in (-1, 1)])
    if scalars:
        lows, highs = map(np.concatenate, zip(*scalars, strict=True))
        enclosure.append(_boxes(lows, highs, comm))
    return enclosure


def _boxes(lows: Array, highs: Array, comm: Comm) -> Boxes:
    """Merge intervals that agree in their leading digits. The result does not depend on their order."""
    terms, size = lows.shape[1:3]
    lows, highs = lows.reshape(-1, terms * size * size), highs.reshape(-1, terms * size * size)
    logarithms = np.log2(np.abs(np.where(highs == 0, 1, highs)))
    mixing = np.random.default_rng(0).integers(1 << 40, size=lows.shape[1])
    for resolution in 2.0 ** np.array([30, 10, 8, 6, 5, 4, 3, 2, 1, 0, -1, -2, -4, -12]):
        # The offset keeps round numbers away from the edges, where rounding would decide.
        keys = (3 * np.floor(logarithms * resolution + 0.4321) + np.sign(highs)).astype(np.int64) @ mixing
        local = np.unique(keys)
        if comm.max(len(local)) <= MOST_BOXES // size or resolution < 1e-3:
            known = np.unique(np.concatenate(comm.allgather(local)))
            if len(known) <= MOST_BOXES // size:
                break
    low, high = np.full((2, len(known), lows.shape[1]), [[[np.inf]], [[-np.inf]]])
    np.minimum.at(low, np.searchsorted(known, keys), lows)
    np.maximum.at(high, np.searchsorted(known, keys), highs)
    low, high = (
        values.reshape(-1, terms, size, size).swapaxes(0, 1) for values in (comm.min(low), comm.max(high))
    )
    return Boxes(np.ascontiguousarray(0.5 * (low + high)), 0.5 * np.linalg.norm(high - low, axis=(2, 3)))


def contrast(matrices: list[PointMatrices], anchor: Array, comm: Comm) -> tuple[list[Boxes], Array] | None:
    """Measure the pointwise matrices P(θ) against H = sym P(anchor). Collective.

    Return an enclosure of H^(-½) sym P H^(-½), and the largest norm of the skew part of each term in
    that scaling. Return None if H has a negative direction, or if P varies in a direction where H is 0.
    """
    families, skew, controlled = [], np.zeros(len(anchor)), True
    for group in matrices:
        terms = group.terms
        values, vectors = np.linalg.eigh(symmetric(np.tensordot(anchor, terms, (0, 1))))
        floor = NEGLIGIBLE * np.abs(values).max(axis=1, keepdims=True, initial=0)
        null = values <= floor
        rotated = vectors.mT[:, None] @ terms @ vectors[:, None]
        leaks = np.abs(rotated * (null[:, None, :, None] | null[:, None, None, :])).max(
            axis=(2, 3), initial=0
        )
        leaking = leaks > NEGLIGIBLE * np.abs(terms).max(axis=(2, 3), initial=0)
        controlled &= not (values < -floor).any() and not leaking[:, 1:].any()
        factors = ~null / np.sqrt(np.where(null, 1, values))
        scaled = rotated * factors[:, None, :, None] * factors[:, None, None, :]
        skew = np.maximum(
            skew, np.linalg.norm(scaled - symmetric(scaled), axis=(2, 3)).max(axis=0, initial=0) / 2**0.5
        )
        scaled[:, 0] += null[..., None] * np.eye(null.shape[1])
        families.append(symmetric(scaled))
    return (enclose(families, comm), comm.max(skew)) if comm.min(controlled) else None


def inverse_norm(problem: Problem, inverse: Inverse, point: Array) -> float:
    """Return C with ‖Ā⁻¹ H v‖_L ≤ C |v|_H for all v, where H is the energy matrix at `point`. Collective.

    C² is the largest eigenvalue of Ā⁻¹ H Ā⁻ᵀ M. Lanczos' method from a random vector finds it from
    below; after these steps, the chance of a larger shortfall is below 6e-12 √unknowns (Kuczyński
    and Woźniakowski, 1992).
    """
    space, mass, scales, energy = problem.space, problem.mass, problem.scales, problem.energy.at(point)
    basis, projected = np.zeros((0, space.size)), np.zeros((LANCZOS_STEPS, LANCZOS_STEPS))
    vector = space.noise()
    for step in range(LANCZOS_STEPS):
        length = np.sqrt(space.comm.sum(vector @ vector))
        if length <= 1e-12 * np.abs(projected).max():
            break
        basis = np.vstack([basis, vector / length])
        adjoint = inverse.solve(mass.functionals(basis[-1:].T, scales), transposed=True)
        vector = mass.coordinates(inverse.solve(energy @ space.with_ghosts(adjoint)), scales)[:, 0]
        for _ in range(2):
            overlaps = space.comm.sum(basis @ vector)
            projected[step, : step + 1] += overlaps
            vector = vector - overlaps @ basis
    return float(np.sqrt(max(np.linalg.eigvalsh(projected)[-1], 0) / (1 - LANCZOS_SHORTFALL)))
