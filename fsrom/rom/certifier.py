"""The offline side of the error bounds: what they need of the problem, whatever the basis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsrom.arrays import Array, Indices
from fsrom.case.symbols import ONE
from fsrom.dg.energy import PointMatrices, boundary_matrices, cell_matrices
from fsrom.dg.pointwise import symmetric
from fsrom.dg.problem import Problem
from fsrom.dg.snapshots import FullOrderSolver
from fsrom.dg.solvers import Inverse, Singular, column_norms, solve_in_blocks
from fsrom.rom.certificate import Anchor, Certificate, Contrast, Norm
from fsrom.rom.enclosure import Boxes, extremes
from fsrom.rom.stability import contrast, enclose, inverse_norm
from fsrom.rom.tall import tall_qr, tall_triangle

MOST_RUNGS = 3
MOST_ANCHORS = 6
ENOUGH_CONTRAST = 5  # more anchors are added while some parameter is further than this from all
SLACK = 5e-13


@dataclass(frozen=True, eq=False)
class Station:
    """A factorised operator, with the constants that compare the others to it."""

    point: Array
    inverse: Inverse
    contrast: Contrast | None
    inverse_norm: float


class Certifier:
    """Makes certificates for an affine problem, and keeps the factorisations that they share. Collective."""

    def __init__(self, problem: Problem, solver: FullOrderSolver) -> None:
        self.problem, self.solver, self.comm = problem, solver, problem.comm
        self._stations: dict[bytes, Station] = {}

    @cached_property
    def kind(self) -> str:
        """The best bound that applies."""
        if self._is_fixed or self._contrast(self.problem.parameters.centre) is not None:
            return "sharp"
        return "l2" if self.coercivity else "estimate"

    @cached_property
    def coercivity(self) -> list[Boxes]:
        """An enclosure of W, in the user's units, if it is positive at all probes; else nothing."""
        if not self.solver.problem.has_affine_operator:
            return []
        scales = self.problem.scales
        families = [
            symmetric(w.terms) / np.outer(scales[w.components], scales[w.components]) for w in self._cells
        ]
        enclosure = enclose(families, self.comm)
        return enclosure if (extremes(enclosure, self._probes)[0] > 0).all() else []

    @cached_property
    def mu0_range(self) -> tuple[float, float]:
        values = extremes(self.coercivity, self._probes)[0] if self.coercivity else np.zeros(1)
        return float(values.min()), float(values.max())

    @cached_property
    def calibration(self) -> tuple[Array, Array]:
        """A few corners and inner points with their solutions, against which an estimate is set."""
        points = self.problem.parameters.probes(4)[1:]
        return points, self.solver.solve(points).values

    def certify(
        self, columns: Array, term_of: Indices, unknown_of: Indices, anchors: int | str, lean: bool
    ) -> Certificate:
        """Certify residuals `columns` @ weights. With `lean`, leave out all but the best bound."""
        problem, mass, space = self.problem, self.problem.mass, self.problem.space
        # With an orthonormal basis of the residuals, all cancellation happens in one small product.
        directions, triangle = tall_qr(mass.dual_coordinates(columns), self.comm)
        residuals = mass.functionals(directions)
        residual, ladder = None, {}
        if self.coercivity and (self.kind == "l2" or not lean):
            plain = directions / problem.scales[space.component, None]
            residual = self._norm_of_gram(plain.T @ plain, triangle)
            for rung, inverse in self._ladder.items():
                ladder[rung] = self._norm_of_gram(
                    residuals.T @ solve_in_blocks(inverse, space, residuals), triangle
                )
        return Certificate(
            self.kind,
            len(problem.operator.terms),
            term_of,
            unknown_of,
            self.coercivity,
            self._boundary_enclosure if self.coercivity else [],
            residual,
            np.array(list(ladder)),
            list(ladder.values()),
            [
                self._anchor(self._station(point), residuals, triangle)
                for point in self._anchor_points(anchors)
            ],
            column_norms(space, mass.dual_coordinates(self._outputs, problem.scales)),
            interpolation_error=max(problem.interpolation_errors.values(), default=None),
        )

    @property
    def _is_fixed(self) -> bool:
        return self.solver.problem.has_affine_operator and len(self.problem.operator.terms) == 1

    @cached_property
    def _probes(self) -> Array:
        return self.problem.operator.weights(self.problem.parameters.probes(256))

    @cached_property
    def _cells(self) -> list[PointMatrices]:
        return cell_matrices(self.problem)

    @cached_property
    def _boundaries(self) -> list[PointMatrices]:
        return boundary_matrices(self.problem)

    @cached_property
    def _boundary_enclosure(self) -> list[Boxes]:
        return enclose([symmetric(group.terms) for group in self._boundaries], self.comm)

    @cached_property
    def _outputs(self) -> Array:
        return self.problem.outputs.vectors.toarray(order="C")

    @cached_property
    def _ladder(self) -> dict[float, Inverse]:
        """The factorised R-norm matrices of a few values of μ₀."""
        problem, (least, most) = self.problem, self.mu0_range
        count = int(np.clip(np.ceil(np.log2(most / least) - 1e-9), 1, MOST_RUNGS))
        try:
            rungs = least * (most / least) ** (np.arange(count) / count)
            return {
                rung: self.solver.solver.invert(
                    rung * problem.plain_mass + problem.dissipation, problem.space
                )
                for rung in rungs
            }
        except Singular:  # in the user's units, μ₀ is lost beside the penalties
            return {}

    def _contrast(self, point: Array) -> Contrast | None:
        form, theta = self.problem.assembler.fluxes.form, self.problem.operator.weights(point)
        if not self.solver.problem.has_affine_operator or any(term.theta != ONE for term in form.flux):
            return None
        found = contrast(self._cells + self._boundaries, theta, self.comm)
        return found and Contrast(theta, *found)

    def _anchor_points(self, wanted: int | str) -> list[Array]:
        """Start at the centre, and add anchors on the way to the parameter that is served worst."""
        space = self.problem.parameters
        points, candidates = [space.centre], space.probes(256)
        if self._is_fixed or self.kind != "sharp":
            return points
        distances = np.full(len(candidates), np.inf)
        while len(points) < (MOST_ANCHORS if wanted == "auto" else int(wanted)):
            measure = self._station(points[-1]).contrast
            if measure is not None:
                distances = np.minimum(distances, np.multiply(*measure(self._probes)))
            if wanted == "auto" and distances.max() <= ENOUGH_CONTRAST:
                break
            best = self._most_useful(candidates, distances, 0.9 if wanted == "auto" else 1.0)
            if best is None:
                break
            points.append(best)
        return points

    def _most_useful(self, candidates: Array, distances: Array, gain: float) -> Array | None:
        """Return the candidate that lowers the mean log contrast most, if it does so by `gain`."""
        best, lowest = None, gain * np.log(distances).mean()
        for point in candidates[-24:]:
            measure = self._contrast(point)
            if measure is not None:
                score = np.log(np.minimum(distances, np.multiply(*measure(self._probes)))).mean()
                best, lowest = (point, score) if score < lowest else (best, lowest)
        return best

    def _station(self, point: Array) -> Station:
        if point.tobytes() not in self._stations:
            inverse, measure = (
                self.solver.inverse_at(point),
                None if self._is_fixed else self._contrast(point),
            )
            norm = inverse_norm(self.problem, inverse, point) if measure else 0.0
            self._stations[point.tobytes()] = Station(point, inverse, measure, norm)
        return self._stations[point.tobytes()]

    def _anchor(self, station: Station, residuals: Array, triangle: Array) -> Anchor:
        problem, mass, space, outputs = self.problem, self.problem.mass, self.problem.space, self._outputs
        responses = solve_in_blocks(station.inverse, space, residuals)
        error = _norm(tall_triangle(mass.coordinates(responses, problem.scales), self.comm) @ triangle)
        energy, gains = None, np.zeros(outputs.shape[1])
        if station.contrast is not None:
            matrix = problem.energy.at(station.point)
            energy = self._norm_of_gram(responses.T @ (matrix @ space.with_ghosts(responses)), triangle)
            adjoints = solve_in_blocks(station.inverse, space, outputs, transposed=True)
            gains = np.sqrt(
                np.abs(self.comm.sum((adjoints * (matrix @ space.with_ghosts(adjoints))).sum(axis=0)))
            )
        elif not self._is_fixed:
            coordinates = mass.coordinates(responses)
            energy = self._norm_of_gram(coordinates.T @ coordinates, triangle)
            gains = column_norms(space, mass.dual_coordinates(outputs))
        rows = triangle.T @ self.comm.sum(responses.T @ outputs)
        return Anchor(station.point, error, energy, station.contrast, station.inverse_norm, rows, gains)

    def _norm_of_gram(self, local: Array, triangle: Array) -> Norm:
        squares, vectors = np.linalg.eigh(symmetric(self.comm.sum(local)))
        squares = np.maximum(squares, 0) + 1e-15 * squares.max()  # so that rounding can only raise it
        return _norm((np.sqrt(squares)[:, None] * vectors.T) @ triangle)


def _norm(factor: Array) -> Norm:
    return Norm(np.ascontiguousarray(factor.T) * (1 + 1e-8), SLACK * np.linalg.norm(factor, axis=0))
