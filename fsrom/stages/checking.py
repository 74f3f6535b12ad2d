"""The command `check`: what the program derives from a case."""

from typing import Any

import numpy as np
import sympy

from fsrom.case.symbols import ONE, Expr, Tensor
from fsrom.stages.study import Study

LONGEST = 200  # operations in an entry that is printed


def describe_system(study: Study) -> dict[str, Any]:
    """Derive and check everything short of solving, and return the object that `fsrom check --json` prints."""
    full, comm = study.full, study.comm
    study.samples  # noqa: B018 - a table of samples is checked too
    problem, certifier = full.affine_problem, full.certifier
    statement, system = problem.statement, problem.statement.system
    if not certifier.coercivity:
        full.solver.central_inverse  # noqa: B018 - only a factorisation shows that such a system has a solution
    boundaries = []
    for form in problem.assembler.fluxes.form.boundaries:
        condition, faces = form.condition, int(comm.sum(sum(len(site.cells) for site in form.sites)))
        rows = zip(np.dot(condition.matrix, statement.scope.unknowns), condition.data, strict=True)
        equations = [f"{_text(left)} = {_text(right)}" for left, right in rows if left != 0]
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
        "weight": None if problem.weight == ONE else _text(sympy.N(problem.weight, 4)),
        "scales": {field.name: float(problem.scales[field.start]) for field in statement.fields},
        "boundaries": boundaries,
        "affine_terms": {part: [_text(theta) for theta in thetas] for part, thetas in terms.items()},
        "interpolated": problem.interpolation_errors,
        "mu0": dict(zip(("min", "max"), certifier.mu0_range, strict=True)),
        "bound": certifier.kind,
        "rigorous": certifier.kind != "estimate" and not problem.interpolation_errors,
        "outputs": problem.outputs.names,
    }


def _text(expression: Expr) -> str:
    if sympy.count_ops(expression) > LONGEST:
        return f"(a formula in {', '.join(sorted(map(str, expression.free_symbols)))})"
    return _Printer().doprint(expression)


def _texts(values: Tensor) -> list[Any]:
    return [_texts(row) for row in values] if values.ndim > 1 else [_text(entry) for entry in values]


class _Printer(sympy.StrPrinter):
    """Prints in the language of case files."""

    def _print_Step(self, condition: Expr) -> str:
        number, rest = condition.args[0].as_coeff_Add()
        if rest.could_extract_minus_sign():
            return f"({self._print(-rest)} < {self._print(number)})"
        return f"({self._print(rest)} > {self._print(-number)})"

    def _print_IsZero(self, condition: Expr) -> str:
        number, rest = condition.args[0].as_coeff_Add()
        return f"({self._print(rest)} == {self._print(-number)})"

    def _print_Where(self, choice: Expr) -> str:
        return f"where({self.stringify(choice.args, ', ')})"

    def _print_Rational(self, number: Expr) -> str:
        return f"{float(number):.6g}"
