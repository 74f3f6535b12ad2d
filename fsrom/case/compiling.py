"""From sympy expressions to a Formula."""

from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np
import sympy

from fsrom.case.symbols import ONE, Expr
from fsrom.formula import OPERATIONS, Formula

_CODES = {name: code for code, name in enumerate(OPERATIONS)}
_CODES["iszero"] = _CODES["zero"]  # sympy keeps the class name Zero for the number
_RECIPROCALS = {sympy.cot: sympy.tan, sympy.coth: sympy.tanh}  # sympy rewrites into these by itself

Register = tuple[str, int]


def compile_formula(expressions: Sequence[Expr], inputs: Sequence[Expr]) -> Formula:
    """Return the formula of real expressions. Shared subexpressions are computed once."""
    return _compile(tuple(expressions), tuple(inputs))


@lru_cache(maxsize=4096)
def _compile(expressions: tuple[Expr, ...], inputs: tuple[Expr, ...]) -> Formula:
    known: dict[Expr, Register] = {symbol: ("input", k) for k, symbol in enumerate(inputs)}
    constants: list[float] = []
    steps: list[tuple[str, tuple[Register, ...]]] = []

    def step(operation: str, *arguments: Register) -> Register:
        steps.append((operation, arguments))
        return "step", len(steps) - 1

    def fold(operation: str, operands: Sequence[Expr]) -> Register:
        return reduce(lambda left, right: step(operation, left, right), map(visit, operands))

    def translate(node: Expr) -> Register:
        if node.is_number:
            value = complex(node)
            constants.append(value.real if value.imag == 0 else np.nan)
            return "constant", len(constants) - 1
        if node.is_Add or node.is_Mul:
            return fold("add" if node.is_Add else "multiply", node.args)
        if type(node) in _RECIPROCALS:
            return step("divide", visit(ONE), visit(_RECIPROCALS[type(node)](*node.args, evaluate=False)))
        if not node.is_Pow:
            return step(type(node).__name__.lower(), *map(visit, node.args))
        if node.exp.is_Rational and node.exp < 0:
            return step("divide", visit(ONE), visit(node.base**-node.exp))
        if node.exp in (2, 3, 4):
            return fold("multiply", [node.base] * int(node.exp))
        if node.exp == sympy.S.Half:
            return step("sqrt", visit(node.base))
        return step("power", *map(visit, node.args))

    def visit(node: Expr) -> Register:
        if node not in known:
            known[node] = translate(node)
        return known[node]

    results = [visit(expression) for expression in expressions]
    first = {"input": 0, "constant": len(inputs), "step": len(inputs) + len(constants)}
    table = np.zeros((len(steps), 4), int)
    for row, (operation, arguments) in zip(table, steps, strict=True):
        row[: 1 + len(arguments)] = _CODES[operation], *(first[kind] + k for kind, k in arguments)
    return Formula(
        len(inputs), np.array(constants), table, np.array([first[kind] + k for kind, k in results], int)
    )
