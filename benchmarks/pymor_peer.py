"""pyMOR's reduced model of MS2, with its residual-based estimator, from fsrom's matrices and basis."""

from typing import Any

from pymor.core.logger import set_log_levels
from pymor.models.basic import StationaryModel
from pymor.operators.constructions import LincombOperator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.functionals import ExpressionParameterFunctional, ProjectionParameterFunctional
from pymor.reductors.coercive import CoerciveRBReductor

from fsrom.arrays import Array
from fsrom.stages.exporting_operators import Operators


def reduce(operators: Operators, modes: Array, names: list[str]) -> Any:
    """`modes` is (unknowns, modes). The least of the materials' constants is the coercivity constant."""
    set_log_levels({"pymor": "ERROR"})
    loads = [column[:, None] for column in operators.loads.toarray().T]
    model = StationaryModel(
        _combination(operators.matrices, operators.matrix_formulas, names),
        _combination(loads, operators.load_formulas, names),
    )
    least = f"min([{', '.join(f'{name}[0]' for name in names)}])"
    return CoerciveRBReductor(
        model,
        model.solution_space.from_numpy(modes),
        product=NumpyMatrixOperator(operators.mass.tocsc()),
        coercivity_estimator=ExpressionParameterFunctional(least, dict.fromkeys(names, 1)),
        check_orthonormality=False,
    ).reduce()


def _combination(matrices: list[Any], formulas: list[str], names: list[str]) -> LincombOperator:
    return LincombOperator([NumpyMatrixOperator(m) for m in matrices], [_weight(f, names) for f in formulas])


def _weight(formula: str, names: list[str]) -> Any:
    """Return the cheapest kind of functional that expresses a formula."""
    used = [name for name in names if name in formula]
    if not used:
        return float(formula)
    if formula in names:
        return ProjectionParameterFunctional(formula)
    for name in used:
        formula = formula.replace(name, f"{name}[0]")
    return ExpressionParameterFunctional(formula, dict.fromkeys(used, 1))
