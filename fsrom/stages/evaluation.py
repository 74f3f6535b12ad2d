"""The stage `evaluate`: errors, bounds and times of a reduced model on all samples."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fsrom.arrays import Array, Mask
from fsrom.rom import surrogate
from fsrom.rom.basis import Basis
from fsrom.rom.errors import ErrorMeter
from fsrom.rom.projection import reduce
from fsrom.rom.reduced import Reduced
from fsrom.stages import snapshots
from fsrom.stages.roms import make_rom, projection_of, read_basis, training_pod
from fsrom.stages.study import Study
from fsrom.store.fingerprint import fingerprint
from fsrom.store.locking import locked
from fsrom.store.reading import Artifact
from fsrom.store.records import from_tree
from fsrom.store.writing import write_artifact

KIND = "evaluation"
NORM_OF_BOUND = {"l2": "l2", "energy_l2": "energy", "r": "r", "energy_r": "energy", "sharp": "l2"}
DECAY_MODES = 20  # on each subdomain
DECAY_TOTAL = 160
RESOLVED = 20  # an error must exceed the snapshots' tolerance by this factor to measure a bound against


def make_evaluation(study: Study, name: str, announce: bool = False) -> Path:
    """Evaluate one ROM, and return the artifact's path."""
    path = study.path(KIND, name)
    mark = fingerprint(study.rom_fingerprint(name), study.snapshots_fingerprint, study.training)
    with locked(study.folder, study.comm, study.reporter):
        if not study.is_current(path, KIND, mark, announce):
            write_artifact(path, KIND, mark, _evaluate(study, name), study.comm)
    return path


def evaluation_summary(study: Study, names: list[str]) -> dict[str, Any]:
    """Evaluate some ROMs, and return the object that `fsrom evaluate --json` prints."""
    paths = {name: make_evaluation(study, name, announce=True) for name in names}
    source = snapshots.make_snapshots(study)

    def collect() -> dict[str, Any]:
        full = Artifact(source, snapshots.KIND)
        cold, amortised = sum(full.tree("cold_seconds").values()), float(full.tree("seconds").mean())
        roms = {name: Artifact(path, KIND).tree("summary") for name, path in paths.items()}
        for rom in roms.values():
            rom["speedup"] = {
                "cold_solve": cold / rom["online_seconds"],
                "amortised_snapshot": amortised / rom["online_seconds"],
            }
        seconds = {"cold_solve": cold, "amortised_snapshot": amortised}
        return {
            "case": study.case.name,
            "dofs": full.shape(("values",))[0],
            "full_order_seconds": seconds,
            "roms": roms,
        }

    return study.comm.on_root(collect)


def _evaluate(study: Study, name: str) -> dict[str, Any]:
    values, path = snapshots.read_snapshots(study), make_rom(study, name)
    stored = study.comm.on_root(lambda: Artifact(path, surrogate.KIND).tree(skip=("basis", "layout")))
    reduced, basis = from_tree(Reduced, stored["online"]), read_basis(study, path)
    unseen = ~study.training
    if stored["greedy"] is not None:  # with listed parameters, the search may have solved test samples
        solved = {point.tobytes() for point in stored["greedy"]["parameters"]}
        unseen &= [point.tobytes() not in solved for point in study.samples]
    test = unseen if unseen.any() else ~unseen

    with study.reporter.task(f"Evaluating {name}", 2) as advance:
        samples = _on_samples(study, reduced, basis, values) | {"test": unseen}
        advance(1)
        decay = _decay(study, name, reduced, basis, values, test)
        advance(1)
    summary = {
        **{key: stored["summary"][key] for key in ("modes", "rigorous", "greedy")},
        "test_samples": int(unseen.sum()),
        **_statistics(samples, test, RESOLVED * study.case.spec.solver.tolerance),
        "decay": {"modes": decay["modes"], "error": decay["errors"].get("l2", [])},
        **study.comm.on_root(lambda: _online_times(path, study.samples)),
    }
    return {"summary": summary, "samples": samples, "decay": decay}


def _on_samples(study: Study, reduced: Reduced, basis: Basis, values: Array) -> dict[str, Any]:
    """Return each sample's relative errors and bounds, its effectivities and its outputs."""
    problem, points = study.full.problem, study.samples
    theta = reduced.theta.values(points)
    solutions = reduced.solve(points, theta)
    meter = ErrorMeter(problem, basis, points, values, solutions, reduced.certificate.residual is not None)
    errors, bounds, sizes = _measure(reduced, meter, theta, solutions)
    by_field = _ratio(meter.field_errors, np.sqrt(problem.field_squares(values)))
    outputs = {
        "full": problem.output_values(points, values),
        "reduced": reduced.outputs(points, solutions),
        "bound": reduced.output_bounds(points, theta, solutions),
    }
    return {
        "parameters": points,
        "errors": {norm: _ratio(error, sizes[norm]) for norm, error in errors.items()},
        "field_errors": {field.name: by_field[k] for k, field in enumerate(problem.statement.fields)},
        "outputs": {
            name: {key: table[:, k] for key, table in outputs.items()}
            for k, name in enumerate(reduced.outputs.names)
        },
        "bounds": {name: _ratio(bound, sizes[NORM_OF_BOUND[name]]) for name, bound in bounds.items()},
        "effectivities": {name: _ratio(bound, errors[NORM_OF_BOUND[name]]) for name, bound in bounds.items()},
        "bound": reduced.bound(theta, solutions),
    }


def _statistics(samples: dict[str, Any], test: Mask, resolution: float) -> dict[str, Any]:
    errors, bound = samples["errors"], samples["bound"][test]
    resolved = test & (errors["l2"] > resolution)
    return {
        "error": _spread(errors["l2"][test]),
        "errors": {norm: _spread(error[test]) for norm, error in errors.items()},
        "field_errors": {field: _spread(error[test]) for field, error in samples["field_errors"].items()},
        "output_errors": {
            name: {
                "max": float(np.abs(output["full"] - output["reduced"])[test].max()),
                "bound": float(output["bound"][test].max()),
            }
            for name, output in samples["outputs"].items()
        },
        "bound": {"median": float(np.median(bound)), "max": float(bound.max())},
        "effectivity": {
            name: _quantiles(value[resolved]) for name, value in samples["effectivities"].items()
        },
    }


def _measure(
    reduced: Reduced, meter: ErrorMeter, theta: Array, solutions: Array
) -> tuple[dict[str, Array], ...]:
    """Return the absolute errors by norm, the absolute bounds by name, and the snapshots' norms."""
    certificate = reduced.certificate
    mu0, bounds = certificate.mu0(theta), certificate.bounds(theta, certificate.weights(theta, solutions))
    sizes, floor = meter.sizes(mu0), certificate.interpolation_error or 0
    return (
        meter.errors(solutions, mu0),
        {key: value + floor * sizes[NORM_OF_BOUND[key]] for key, value in bounds.items()},
        sizes,
    )


def _decay(
    study: Study, name: str, reduced: Reduced, basis: Basis, values: Array, test: Mask
) -> dict[str, Any]:
    """Return the mean relative test errors and bounds with 1, 2, ... modes on each subdomain."""
    decay: dict[str, Any] = {"modes": [], "errors": {}, "bounds": {}}
    spec, count, points = study.roms[name], len(basis.counts), study.samples[test]
    if any(basis.full):
        return decay
    most = min(DECAY_MODES, DECAY_TOTAL // count, int(study.training.sum()))
    if spec.tolerance is None and most > max(basis.counts):
        basis = training_pod(study, name).basis([most] * count)
        reduced = reduce(study.full.certifier, basis, projection_of(spec))
    theta, order = reduced.theta.values(points), np.concatenate([np.arange(modes) for modes in basis.counts])
    best = np.nan_to_num(reduced.equations.solve(theta))
    meter = ErrorMeter(
        study.full.problem, basis, points, values[:, test], best, reduced.certificate.residual is not None
    )
    for modes in np.unique(np.rint(np.linspace(1, max(basis.counts), DECAY_MODES)).astype(int)).tolist():
        solutions = np.zeros_like(best)
        solutions[:, order < modes] = reduced.equations.restricted(order < modes).solve(theta)
        errors, bounds, sizes = _measure(reduced, meter, theta, solutions)
        decay["modes"].append(modes)
        for group, found in (("errors", errors), ("bounds", bounds)):
            for key, value in found.items():
                mean = _ratio(value, sizes[NORM_OF_BOUND.get(key, key)]).mean()
                decay[group].setdefault(key, []).append(float(mean))
    return decay


def _online_times(path: Path, points: Array) -> dict[str, float]:
    model = surrogate.ReducedModel(path)

    def median_seconds(work: Callable[[Array], Any]) -> float:
        work(points[0])
        times: list[float] = []
        while len(times) < 3 or (len(times) < 1000 and sum(times) < 0.05):
            point, start = points[len(times) % len(points)], time.perf_counter()
            work(point)
            times.append(time.perf_counter() - start)
        return float(np.median(times))

    return {
        "online_seconds": median_seconds(model.solve),
        "online_seconds_with_bound": median_seconds(model.bound),
    }


def _ratio(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.where(part > 0, np.inf, 0.0), where=whole > 0)


def _spread(errors: Array) -> dict[str, float]:
    return {"mean": float(errors.mean()), "max": float(errors.max())}


def _quantiles(values: Array) -> dict[str, float | None]:
    found = (
        [float(values.min()), float(np.median(values)), float(values.max())] if len(values) else [None] * 3
    )
    return dict(zip(("min", "median", "max"), found, strict=True))
