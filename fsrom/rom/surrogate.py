"""The reduced model as users hold it. It needs NumPy, SciPy and h5py, and nothing of the solver."""

from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from fsrom.arrays import Array
from fsrom.errors import InputError
from fsrom.rom.reduced import Reduced
from fsrom.store.reading import Artifact
from fsrom.store.records import from_tree

KIND = "reduced-model"
BATCH_ENTRIES = 1 << 20


class ReducedModel:
    """A certified surrogate, read from one file.

    Parameters are a mapping from names to numbers, or a sequence in the order of `parameters`. For a
    batch, map names to arrays, or give an array (samples, parameters): results get a first axis.
    """

    def __init__(self, path: str | Path) -> None:
        self._file, self._path = Artifact(path, KIND), Path(path).resolve()
        self._reduced = from_tree(Reduced, self._file.tree("online"))
        self._points, self._theta = self._reduced.parameters.points, self._reduced.theta.values

    def __reduce__(self) -> tuple[Any, ...]:
        return ReducedModel, (self._path,)  # so that worker processes can open it for themselves

    def __repr__(self) -> str:
        names = ", ".join(self.parameters), ", ".join(self._reduced.outputs.names)
        return f"<ReducedModel {self._path.name}: {sum(self.modes)} modes, ({names[0]}) -> ({names[1]})>"

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """The range of each parameter."""
        return self._reduced.parameters.ranges

    @property
    def modes(self) -> list[int]:
        """The number of reduced unknowns in each subdomain."""
        return list(self._file.tree("basis", "counts"))

    @property
    def rigorous(self) -> bool:
        """Whether `bound` and `output_bounds` are proved. If not, they are estimates."""
        return self._reduced.certificate.rigorous

    def solve(self, parameters: Any = ()) -> Array:
        """Return the reduced unknowns."""
        points = self._points(parameters)
        return self._reduced.solve(points, self._theta(points))

    def bound(self, parameters: Any = (), solution: Array | None = None) -> Any:
        """Bound the relative L² error against the full-order solution. Pass `solution` if you have it."""
        points = self._points(parameters)
        if solution is None and points.ndim == 1:
            theta = self._theta(points)
            return self._reduced.bound(theta, self._reduced.solve(points, theta))
        if solution is None:
            return self._each(points, lambda _, theta, found: self._reduced.bound(theta, found))
        solution = np.asarray(solution)
        if solution.shape != (*points.shape[:-1], self._reduced.equations.size):
            raise InputError("bound: `solution` must be what `solve` returns for the same parameters.")
        return self._reduced.bound(self._theta(points), solution)

    def outputs(self, parameters: Any = ()) -> dict[str, Any]:
        return self._named(self._each(self._points(parameters), lambda p, _, x: self._reduced.outputs(p, x)))

    def output_bounds(self, parameters: Any = ()) -> dict[str, Any]:
        """Bound the absolute error of each output."""
        return self._named(self._each(self._points(parameters), self._reduced.output_bounds))

    def predict(self, parameters: Any = ()) -> dict[str, Any]:
        """Return the outputs, `bound`, and `<output>_bound` for each output, from one solve."""
        reduced, names = self._reduced, self._reduced.outputs.names

        def columns(points: Array, theta: Array, solutions: Array) -> Array:
            parts = [reduced.outputs(points, solutions), reduced.bound(theta, solutions)[..., None]]
            return np.concatenate(
                parts + [reduced.output_bounds(points, theta, solutions) for _ in names[:1]], -1
            )

        table = self._each(self._points(parameters), columns)
        return dict(zip([*names, "bound", *(f"{name}_bound" for name in names)], table.T, strict=True))

    def gradient(self, parameters: Any, of: Literal["outputs", "solve", "bound"] = "outputs") -> Any:
        """Differentiate a method's result. The last axis of each array runs over the parameters.

        Outputs and solutions have exact derivatives. The bound is smooth only piecewise, and gets
        central differences.
        """
        if of not in ("outputs", "solve", "bound"):
            raise InputError(f"gradient: `of` is {of!r}. Use 'outputs', 'solve' or 'bound'.")
        points = self._points(parameters)
        rows = {"outputs": [len(self._reduced.outputs.names)], "solve": [self._reduced.equations.size]}
        slopes = np.array([self._derivative(point, of) for point in np.atleast_2d(points)])
        slopes = slopes.reshape(*points.shape[:-1], *rows.get(of, []), points.shape[-1])
        return (
            dict(zip(self._reduced.outputs.names, np.moveaxis(slopes, -2, 0), strict=True))
            if of == "outputs"
            else slopes
        )

    def reconstruct(self, solution: Array | Mapping[str, Any]) -> dict[str, Array]:
        """Return each field at `nodes`, from the result of `solve` or from a mapping of parameters."""
        solution = self.solve(solution) if isinstance(solution, Mapping) else np.asarray(solution)
        if solution.shape[-1:] != (self._reduced.equations.size,):
            raise InputError(
                f"reconstruct takes the {self._reduced.equations.size} reduced unknowns that `solve` returns."
            )
        return self._basis.layout.fields_of(self._basis.expand(solution))

    @property
    def nodes(self) -> Array:
        """The coordinates of the nodes of each cell, cell after cell."""
        return self._basis.layout.nodes

    @cached_property
    def _basis(self) -> Any:
        from fsrom.rom.stored import StoredBasis

        return StoredBasis.read(self._file)

    def _named(self, table: Array) -> dict[str, Any]:
        return dict(zip(self._reduced.outputs.names, table.T, strict=True))

    def _each(self, points: Array, result: Callable[[Array, Array, Array], Array]) -> Array:
        """Solve and apply `result`, in pieces that keep a batch of any length small in memory."""
        step = max(
            1, BATCH_ENTRIES // (len(self._reduced.certificate.term_of) + self._reduced.equations.size)
        )
        if points.ndim == 2 and len(points) > step:
            return np.concatenate(
                [self._each(points[k : k + step], result) for k in range(0, len(points), step)]
            )
        theta = self._theta(points)
        return result(points, theta, self._reduced.solve(points, theta))

    def _derivative(self, point: Array, of: str) -> Array:
        reduced = self._reduced
        if of == "bound":
            space = reduced.parameters
            steps = 1e-6 * np.where(
                space.log, np.abs(point), space.upper - space.lower + 1e-6 * np.abs(point)
            )
            shifts = np.diag(steps * [name not in space.listed for name in space.names])
            return (self.bound(point + shifts) - self.bound(point - shifts)) / (2 * steps)
        theta = self._theta(point)
        solution = reduced.solve(point, theta)
        slopes = reduced.equations.derivative(theta, reduced.theta.slopes(point), solution)
        return slopes if of == "solve" else reduced.outputs.derivative(point, solution, slopes)


def load_rom(path: str | Path) -> ReducedModel:
    """Open the file of a reduced model, such as `out/ms2/rom-global.h5`."""
    return ReducedModel(path)
