"""The command `solve`: one full-order solution."""

from collections.abc import Mapping
from typing import Any

from fsrom.arrays import Array
from fsrom.stages.study import Study


def complete_point(study: Study, given: Mapping[str, float]) -> Array:
    """Return the parameter with these values, and with the central ones for the rest."""
    space = study.parameters
    rest = {
        name: float(value) for name, value in zip(space.names, space.centre, strict=True) if name not in given
    }
    if rest:
        values = ", ".join(f"{name}={value:.6g}" for name, value in rest.items())
        study.reporter.notice(
            f"Taking the centre of the range for {values}. Set others with --param NAME=VALUE."
        )
    point = space.points({**given, **rest})
    if space.outside(point).any():
        study.reporter.notice(
            f"Warning: {space.describe(point)} lies outside the ranges, where the case was not checked."
        )
    return point


def solve_once(study: Study, point: Array, alone: bool = True) -> tuple[Array, dict[str, Any]]:
    """Return this rank's rows of the physical solution, and the object that `fsrom solve --json` prints."""
    problem = study.full.problem
    solutions = study.full.solver.solve(point[None], alone)
    outputs = problem.output_values(point[None], solutions.values)[0]
    return problem.physical(solutions.values)[:, 0], {
        "dofs": problem.space.total,
        "parameters": dict(zip(study.parameters.names, point.tolist(), strict=True)),
        "outputs": {
            output.name: float(value)
            for output, value in zip(problem.statement.outputs, outputs, strict=True)
        },
        "errors": problem.errors(point, solutions.values[:, 0]),
        "residual": float(solutions.residuals[0]),
    }
