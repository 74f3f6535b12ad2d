"""The affine decomposition as SciPy matrices, in the user's units and the numbering of one process."""

import json
from dataclasses import dataclass
from keyword import iskeyword
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from scipy import sparse

from fsrom.arrays import Array, Indices
from fsrom.case.compiling import compile_formula
from fsrom.case.symbols import Expr
from fsrom.formula import Formula
from fsrom.stages.study import Study
from fsrom.store.atomic import atomic_path


@dataclass(frozen=True, eq=False)
class Operators:
    """The system Σ_q θ_q(ρ) matrices[q] z = loads @ θ_load(ρ), and its outputs.

    An output is the sum of θ_q(ρ) (output_vectors[:, q] @ z + output_offsets[q]) over the q that have
    its name in `output_names`. The `*_weights` map an array of parameters to those θ, and the
    `*_formulas` are the same θ as text. If `exact` is false, some coefficients were interpolated.
    """

    matrices: list[sparse.csr_array]
    loads: sparse.csc_array
    mass: sparse.csr_array  # of the L² product
    output_vectors: sparse.csc_array
    output_offsets: Array
    output_names: list[str]
    matrix_weights: Formula
    load_weights: Formula
    output_weights: Formula
    matrix_formulas: list[str]
    load_formulas: list[str]
    output_formulas: list[str]
    exact: bool


def gather_operators(study: Study) -> Operators:
    """Return the operators, whole on rank 0 and with empty matrices on the others. Collective."""
    problem = study.full.affine_problem
    space, outputs = problem.space, problem.outputs
    factors = 1 / problem.scales[space.component]
    all_numbers, all_factors = space.with_ghosts(space.canonical), space.with_ghosts(factors)

    def gathered(own: Any, columns: Indices, column_factors: Array, width: int) -> sparse.coo_array:
        entries = own.tocoo()
        data = entries.data * factors[entries.row] * column_factors[entries.col]
        parts = space.comm.gather((data, space.canonical[entries.row], columns[entries.col]))
        if not parts:
            return sparse.coo_array((space.total, width))
        data, *indices = map(np.concatenate, zip(*parts, strict=True))
        return sparse.coo_array((data, tuple(indices)), (space.total, width))

    def matrix(own: Any) -> sparse.csr_array:
        return gathered(own, all_numbers, all_factors, space.total).tocsr()

    def vectors(own: Any) -> sparse.csc_array:
        width = own.shape[1]
        return gathered(own, np.arange(width), np.ones(width), width).tocsc()

    thetas = problem.operator.thetas, problem.load.thetas, outputs.thetas
    matrix_weights, load_weights, output_weights = (
        compile_formula(part, problem.statement.symbols) for part in thetas
    )
    matrix_texts, load_texts, output_texts = ([*map(_NumpyPrinter().doprint, part)] for part in thetas)
    return Operators(
        matrices=[matrix(term) for term in problem.operator.terms],
        loads=vectors(problem.load.columns),
        mass=matrix(problem.plain_mass),
        output_vectors=vectors(outputs.vectors),
        output_offsets=outputs.offsets,
        output_names=[outputs.names[k] for k in outputs.owners],
        matrix_weights=matrix_weights,
        load_weights=load_weights,
        output_weights=output_weights,
        matrix_formulas=matrix_texts,
        load_formulas=load_texts,
        output_formulas=output_texts,
        exact=not problem.interpolation_errors,
    )


def write_operators(operators: Operators, ranges: dict[str, tuple[float, float]], folder: Path) -> Path:
    """Write the matrices for `scipy.sparse.load_npz`, and return the JSON file that explains them."""

    def saved(name: str, matrix: Any) -> str:
        with atomic_path(folder / f"{name}.npz") as draft:
            sparse.save_npz(draft, matrix, compressed=False)
        return f"{name}.npz"

    output_terms = operators.output_names, operators.output_formulas, operators.output_offsets.tolist()
    index = {
        "equation": "sum(weight * matrix) @ z = loads @ weights",
        "output": "sum(weight * (column @ z + offset)) over the columns with the output's name",
        "weights": "Python in the parameters and NumPy's functions; `lambda` is written `lambda_`",
        "exact": operators.exact,
        "unknowns": operators.mass.shape[0],
        "parameters": ranges,
        "matrices": [
            {"file": saved(f"matrix-{q}", matrix), "weight": operators.matrix_formulas[q]}
            for q, matrix in enumerate(operators.matrices)
        ],
        "loads": {"file": saved("loads", operators.loads), "weights": operators.load_formulas},
        "outputs": {
            "file": saved("outputs", operators.output_vectors),
            "columns": [
                {"name": name, "weight": weight, "offset": offset}
                for name, weight, offset in zip(*output_terms, strict=True)
            ],
        },
        "mass": {"file": saved("mass", operators.mass)},
    }
    with atomic_path(folder / "operators.json") as draft:
        draft.write_text(json.dumps(index, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    return folder / "operators.json"


class _NumpyPrinter(sympy.StrPrinter):
    """Prints Python that needs only the parameters and NumPy's functions, and keeps all digits."""

    def _print_Float(self, number: Expr) -> str:
        return repr(float(number))

    _print_Exp1 = _print_Pi = _print_Float

    def _print_Symbol(self, symbol: Expr) -> str:
        return symbol.name + "_" * iskeyword(symbol.name)

    def _print_Function(self, call: Expr) -> str:
        name, arguments = type(call).__name__.lower(), self.stringify(call.args, ", ")
        conditions = {"step": "where({} > 0, 1.0, 0.0)", "iszero": "where({} == 0, 1.0, 0.0)"}
        return conditions.get(name, name + "({})").format(arguments)
