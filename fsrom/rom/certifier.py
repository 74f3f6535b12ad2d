"""The offline side of the error bounds: what they need of the problem, whatever the basis."""

from functools import cached_property

import numpy as np

from fsrom.arrays import Array
from fsrom.case.symbols import ONE
from fsrom.dg.energy import PointMatrices, boundary_matrices, cell_matrices, check_energy_identity
from fsrom.dg.pointwise import symmetric
from fsrom.dg.problem import Problem
from fsrom.dg.snapshots import FullOrderSolver
from fsrom.dg.solvers import Inverse, Singular, column_norms, solve_in_blocks
from fsrom.rom.certificate import Certificate, Contrast
from fsrom.rom.enclosure import Boxes, extremes
from fsrom.rom.stability import contrast, enclose
from fsrom.rom.stations import Residuals, Station

PROBES = 256
MOST_RUNGS = 3
MOST_ANCHORS = 6
ENOUGH_CONTRAST = 5  # more anchors are tried while some parameter is further than this from all
HOPELESS_CONTRAST = 1e6


class Certifier:
    """Makes certificates for an affine problem, and keeps the factorisations that they share. Collective."""

    def __init__(self, problem: Problem, solver: FullOrderSolver) -> None:
        self.problem, self.solver, self.comm = problem, solver, problem.comm
        self._stations: dict[bytes, Station] = {}
        self._anchors: dict[int | str, list[Station]] = {}

    @cached_property
    def kind(self) -> str:
        """The best bound that applies."""
        if self.solver.problem.has_affine_operator:
            check_energy_identity(self.problem)
        if self.solver.has_fixed_operator or self._contrast(self.problem.parameters.centre) is not None:
            return "sharp"
        return "l2" if self.coercivity else "estimate"

    @cached_property
    def coercivity(self) -> list[Boxes]:
        """An enclosure of W, in the user's units, if it is positive inside the ranges; else nothing."""
        if not self.solver.problem.has_affine_operator:
            return []
        scales = self.problem.scales
        families = [
            symmetric(w.terms) / np.outer(scales[w.components], scales[w.components]) for w in self._cells
        ]
        enclosure = enclose(families, self.comm)
        return enclosure if (extremes(enclosure, self._probes[-PROBES:])[0] > 0).all() else []

    @cached_property
    def mu0_range(self) -> tuple[float, float]:
        """The positive values of μ₀ at the probes, or zeros."""
        if not self.coercivity:
            return 0.0, 0.0
        values = extremes(self.coercivity, self._probes)[0]
        return float(values[values > 1e-12 * values[-1]].min()), float(values.max())

    @cached_property
    def calibration(self) -> tuple[Array, Array]:
        """A few corners and inner points with their solutions, against which an estimate is set."""
        points = self.problem.parameters.probes(4)[1:]
        points = points[np.isfinite(self.problem.operator.weights(points)).all(axis=1)]
        return points, self.solver.solve(points).values

    def certify(self, residuals: Residuals, anchors: int | str, lean: bool) -> Certificate:
        """With `lean`, leave out the R-norm unless it is needed."""
        problem, mass, space, kind = self.problem, self.problem.mass, self.problem.space, self.kind
        dual, ladder = None, {}
        if self.coercivity:
            directions = mass.dual_coordinates(residuals.basis, problem.scales)
            dual = residuals.norm_of_gram(directions.T @ directions)
            for rung, inverse in self._ladder.items() if kind == "l2" or not lean else ():
                ladder[rung] = residuals.norm_of_gram(
                    residuals.basis.T @ solve_in_blocks(inverse, space, residuals.basis)
                )
        if anchors not in self._anchors:
            self._anchors[anchors] = self._choose_stations(anchors)
        return Certificate(
            kind,
            len(problem.operator.terms),
            residuals.term_of,
            residuals.unknown_of,
            self.coercivity,
            self._boundary_enclosure if self.coercivity else [],
            dual,
            np.array(list(ladder)),
            list(ladder.values()),
            [station.anchor(residuals) for station in self._anchors[anchors]],
            column_norms(space, mass.dual_coordinates(problem.outputs.dense, problem.scales)),
            interpolation_error=max(problem.interpolation_errors.values(), default=None),
        )

    @cached_property
    def _probes(self) -> Array:
        """The operator's θ at the centre, the corners and inner points, wherever it is finite."""
        theta = self.problem.operator.weights(self.problem.parameters.probes(PROBES))
        return theta[np.isfinite(theta).all(axis=1)]

    @cached_property
    def _cells(self) -> list[PointMatrices]:
        return cell_matrices(self.problem)

    @cached_property
    def _boundaries(self) -> list[PointMatrices]:
        return boundary_matrices(self.problem)

    @cached_property
    def _boundary_enclosure(self) -> list[Boxes]:
        families = []
        for group in self._boundaries:  # the symmetric part of a skew term is only rounding
            floor = 1e-12 * np.abs(group.terms).max(axis=(2, 3), keepdims=True, initial=0)
            families.append(symmetric(group.terms) * (np.abs(symmetric(group.terms)) > floor))
        return enclose(families, self.comm)

    @cached_property
    def _ladder(self) -> dict[float, Inverse]:
        """The factorised R-norm matrices of a few values of μ₀."""
        problem, (least, most) = self.problem, self.mu0_range
        count = int(np.clip(np.ceil(np.log2(most / least) - 1e-9), 1, MOST_RUNGS))
        invert = self.solver.solver.invert
        try:
            rungs = least * (most / least) ** (np.arange(count) / count)
            return {
                rung: invert(rung * problem.plain_mass + problem.dissipation, problem.space) for rung in rungs
            }
        except Singular:  # in the user's units, μ₀ is lost beside the penalties
            return {}

    def _contrast(self, point: Array) -> Contrast | None:
        form, theta = self.problem.assembler.fluxes.form, self.problem.operator.weights(point)
        if not self.solver.problem.has_affine_operator or any(term.theta != ONE for term in form.flux):
            return None
        found = contrast(self._cells + self._boundaries, theta, self.comm)
        return found and Contrast(theta, *found)

    def _choose_stations(self, wanted: int | str) -> list[Station]:
        """Start at the centre, and add the parameters that most lower the mean logarithm of the contrast."""
        stations = [self._station(self.problem.parameters.centre)]
        if stations[0].contrast is None or wanted == 1:
            return stations
        distances = self._distances(stations[0].contrast)
        if wanted == "auto" and distances.max() <= np.log(ENOUGH_CONTRAST):
            return stations
        points = self.problem.parameters.probes(PROBES)[-max(24, 0 if wanted == "auto" else int(wanted)) :]
        options = [(point, self._distances(found)) for point in points if (found := self._contrast(point))]
        while options and len(stations) < (MOST_ANCHORS if wanted == "auto" else int(wanted)):
            point, own = min(options, key=lambda option: np.minimum(distances, option[1]).mean().round(9))
            gain = distances.mean() - np.minimum(distances, own).mean()
            if gain <= 0 or (wanted == "auto" and (gain < 0.2 or distances.max() <= np.log(ENOUGH_CONTRAST))):
                break
            stations.append(self._station(point))
            distances = np.minimum(distances, own)
        return stations

    def _distances(self, measure: Contrast) -> Array:
        return np.log(np.minimum(np.multiply(*measure(self._probes)), HOPELESS_CONTRAST))

    def _station(self, point: Array) -> Station:
        if point.tobytes() not in self._stations:
            is_fixed = self.solver.has_fixed_operator
            measure = None if is_fixed else self._contrast(point)
            self._stations[point.tobytes()] = Station(
                self.problem, point, self.solver.inverse_at(point), measure, is_fixed
            )
        return self._stations[point.tobytes()]
