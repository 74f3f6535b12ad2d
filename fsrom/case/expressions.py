"""The parser of the expression language. It walks Python's syntax tree and executes nothing."""

import ast
import cmath
import inspect
import keyword
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from fsrom.case import algebra
from fsrom.case.limits import MAX_CHARACTERS, within_limits
from fsrom.case.symbols import Expr, IsZero, Step, Tensor, tensor
from fsrom.errors import InputError, suggestion

CONSTANTS = dict.fromkeys(["pi", "π"], tensor(sympy.pi))

_SPELLINGS = str.maketrans(
    {"^": "**", "²": "**2", "³": "**3", "−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="}
    | {"&": " and ", "|": " or ", "\n": " ", "\t": " "}
)
_KEYWORDS = re.compile(rf"\b({'|'.join(sorted(set(keyword.kwlist) - {'and', 'or', 'not'}))})\b")
_ESCAPE = "_keyword_"  # lets `lambda` be a name
_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")

_ARITHMETIC: dict[type, Callable[[Tensor, Tensor], Tensor]] = {
    ast.Add: algebra.add,
    ast.Sub: algebra.subtract,
    ast.Mult: algebra.multiply,
    ast.Div: algebra.divide,
    ast.Pow: algebra.power,
    ast.MatMult: algebra.dot,
}
_COMPARISONS: dict[type, Callable[[Expr], Expr]] = {
    ast.Gt: Step,
    ast.Lt: lambda difference: Step(-difference),
    ast.GtE: lambda difference: 1 - Step(-difference),
    ast.LtE: lambda difference: 1 - Step(difference),
    ast.Eq: IsZero,
    ast.NotEq: lambda difference: 1 - IsZero(difference),
}


def canonical(name: str) -> str:
    """Return the one spelling of a name: the micro sign and the letter μ are the same."""
    return unicodedata.normalize("NFKC", name)


def is_condition(text: str) -> bool:
    return re.search("[<>≤≥]|==", text) is not None


@contextmanager
def explained(place: str, source: Any) -> Iterator[None]:
    """Turn the ValueError of an expression into a message that quotes it and gives its place."""
    quoted = str(source) if len(str(source)) <= 120 else f"{str(source)[:117]}..."
    try:
        yield
    except ValueError as cause:
        stop = "" if str(cause).endswith((".", "?")) else "."
        raise InputError(f"{place}: in `{quoted}`, {cause}{stop}") from None
    except ArithmeticError:
        raise InputError(f"{place}: in `{quoted}`, a number is too large or too small.") from None
    except (RecursionError, MemoryError):
        raise InputError(f"{place}: `{quoted}` is nested too deeply. Split it into coefficients.") from None


@dataclass(frozen=True)
class Parser:
    """Reads expressions. `look_up` gives the value of a name, or raises ValueError."""

    look_up: Callable[[str], Tensor]
    functions: Mapping[str, Callable[..., Tensor]]

    def value(self, source: Any) -> Tensor:
        """Read a number, a text, or nested lists of them."""
        if isinstance(source, (list, tuple)):
            return _stacked([self.value(item) for item in source])
        if isinstance(source, (int, float)):
            return _number(source)
        if not isinstance(source, str):
            raise ValueError("a number, an expression or a list of them is needed")
        return self._visit(_syntax_tree(source))

    def sides(self, source: Any) -> list[Tensor]:
        """Read `left = right`, and return both with one shape."""
        sides = _EQUALS.split(source) if isinstance(source, str) else []
        if len(sides) != 2:
            raise ValueError("an equation with exactly one `=` is needed")
        return algebra.matched(*map(self.value, sides))

    def equation(self, source: Any) -> Tensor:
        """Read `left = right`, and return left − right."""
        return algebra.subtract(*self.sides(source))

    def _visit(self, node: ast.expr) -> Tensor:
        return within_limits(self._evaluate(node))

    def _evaluate(self, node: ast.expr) -> Tensor:
        match node:
            case ast.Constant(value=int() | float() | complex() as number):
                return _number(number)
            case ast.Name(id=name):
                return self.look_up(name.removeprefix(_ESCAPE))
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return _stacked([self._visit(item) for item in items])
            case ast.BinOp(op=operator) if type(operator) in _ARITHMETIC:
                return self._chain(node)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return tensor(self._visit(operand) * (-1 if isinstance(sign, ast.USub) else 1))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return tensor(1 - self._scalar(operand))
            case ast.BoolOp(op=ast.And(), values=conditions):
                return tensor(sympy.Mul(*map(self._scalar, conditions)))
            case ast.BoolOp(values=conditions):
                return tensor(1 - sympy.Mul(*(1 - self._scalar(condition) for condition in conditions)))
            case ast.Compare(first, tests, rest) if all(type(test) in _COMPARISONS for test in tests):
                sides = [algebra.real_valued(self._scalar(side)) for side in (first, *rest)]
                return tensor(
                    sympy.Mul(*(_COMPARISONS[type(t)](sides[k] - sides[k + 1]) for k, t in enumerate(tests)))
                )
            case ast.Subscript(value=base, slice=index):
                return _indexed(self._visit(base), self._visit(index))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(name, [self._visit(argument) for argument in arguments])
        shown = ast.unparse(node).replace(_ESCAPE, "")
        raise ValueError(
            f"`{shown}` is not part of the language. Use numbers, names, + - * / ^ and functions"
        )

    def _chain(self, node: ast.expr) -> Tensor:
        """Evaluate a + b + c + ... in a loop, because recursion would limit the length of a sum."""
        pending = []
        while isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            pending.append(node)
            node = node.left
        value = self._visit(node)
        for link in reversed(pending):
            value = within_limits(_ARITHMETIC[type(link.op)](value, self._visit(link.right)))
        return value

    def _scalar(self, node: ast.expr) -> Expr:
        return algebra.scalar(self._visit(node))

    def _call(self, name: str, arguments: list[Tensor]) -> Tensor:
        if name not in self.functions:
            raise ValueError(f"`{name}` is not a function here. {suggestion(name, self.functions)}")
        try:
            inspect.signature(self.functions[name]).bind(*arguments)
        except TypeError:
            raise ValueError(f"{name} does not take {len(arguments)} argument(s)") from None
        return self.functions[name](*arguments)


def constant(text: str) -> float:
    """Return the value of an expression without names, such as `2 * pi`, or raise ValueError."""

    def look_up(name: str) -> Tensor:
        if name not in CONSTANTS:
            raise ValueError(f"`{name}` is not a constant")
        return CONSTANTS[name]

    value = algebra.scalar(Parser(look_up, algebra.FUNCTIONS).value(text))
    if not value.is_extended_real:
        raise ValueError("the value is not real")
    return float(value)


def _syntax_tree(text: str) -> ast.expr:
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"the text exceeds the limit of {MAX_CHARACTERS:,} characters")
    source = _KEYWORDS.sub(rf"{_ESCAPE}\1", canonical(text.translate(_SPELLINGS))).strip()
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except SyntaxError as error:
        cause = error.msg.split(". ")[0]
        raise ValueError(f"the syntax is wrong ({cause}). Check the brackets, and write each `*`") from None
    if isinstance(tree, ast.Tuple) and not source.startswith("("):
        raise ValueError(
            "a comma stands outside all brackets. Write decimals with a point, and vectors in []"
        )
    return tree


def _number(value: complex) -> Tensor:
    if abs(value) > 1e308 or cmath.isnan(value):
        raise ValueError("a number is not finite")
    # Decimals are kept exact, so that terms which cancel on paper cancel here.
    real, imaginary = (sympy.Rational(repr(float(part))) for part in (value.real, value.imag))
    return tensor(real + sympy.I * imaginary)


def _stacked(items: list[Tensor]) -> Tensor:
    if not items:
        raise ValueError("a list is empty")
    return np.stack(algebra.matched(*items))


def _indexed(base: Tensor, index: Tensor) -> Tensor:
    base = np.atleast_1d(base)
    positions = tuple(index.flat)
    if len(positions) > base.ndim or not all(
        k.is_Integer and 0 <= k < size for k, size in zip(positions, base.shape, strict=False)
    ):
        raise ValueError(f"{algebra.kind(base)} has no entry {list(positions)}. Indices start at 0")
    return tensor(base[tuple(map(int, positions))])
