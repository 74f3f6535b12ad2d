"""The command `check`: what the program derives from a case."""

from typing import Any

import numpy as np

from fsrom.case.printing import written
from fsrom.case.symbols import ONE, Tensor
from fsrom.stages.study import Study


def describe_system(study: Study) -> dict[str, Any]:
    """Derive and check all short of solving, and return the object that `fsrom check --json` prints."""
    full, comm = study.full, study.comm
    study.samples  # noqa: B018 - a table of samples is checked too
    problem, certifier = full.affine_problem, full.certifier
    statement, system = problem.statement, problem.statement.system
    if not certifier.coercivity:
        full.solver.central_inverse  # noqa: B018 - only a factorisation shows that such a system has a solution
    boundaries = []
    for form in problem.assembler.fluxes.form.boundaries:
        condition, faces = form.condition, int(comm.sum(sum(len(site.cells) for site in form.sites)))
        # Of an inflow state, only the components that a flux carries have an effect.
        flux = system.flux[-1:] if condition.name == "tmin" else system.flux
        used = (flux != 0).any(axis=(0, 1)) if condition.inflow else slice(None)
        rows = zip(
            np.dot(condition.matrix[used], statement.scope.unknowns), condition.data[used], strict=True
        )
        equations = [f"{written(left)} = {written(right)}" for left, right in rows if left != 0]
        if faces:
            boundaries.append(
                {"name": condition.name, "faces": faces, "inflow": condition.inflow, "conditions": equations}
            )
    terms = {"operator": problem.operator.thetas, "load": problem.load.thetas}
    return {
        "case": study.case.name,
        "dofs": problem.space.total,
        "cells": sum(problem.space.part.block_sizes),
        "dimension": system.calculus.dim,
        "degree": problem.space.degree,
        "nonzeros": int(comm.sum(problem.operator.at(problem.parameters.centre).nnz)),
        "unknowns": list(map(str, statement.scope.unknowns)),
        "parameters": problem.parameters.ranges,
        "factors": _texts(system.factors) if any(factor != ONE for factor in system.factors) else None,
        "A0": _texts(system.reaction),
        "A": {
            str(x): _texts(matrix) for x, matrix in zip(system.calculus.coordinates, system.flux, strict=True)
        },
        "f": _texts(system.source),
        "weight": None if problem.weight == ONE else written(problem.weight),
        "scales": {field.name: float(problem.scales[field.start]) for field in statement.fields},
        "boundaries": boundaries,
        "affine_terms": {part: [written(theta) for theta in thetas] for part, thetas in terms.items()},
        "interpolated": problem.interpolation_errors,
        "mu0": dict(zip(("min", "max"), certifier.mu0_range, strict=True)),
        "bound": certifier.kind,
        "rigorous": certifier.kind != "estimate" and not problem.interpolation_errors,
        "outputs": problem.outputs.names,
    }


def _texts(values: Tensor) -> list[Any]:
    return [_texts(row) for row in values] if values.ndim > 1 else [written(entry) for entry in values]
