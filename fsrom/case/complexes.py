"""Complex expressions as pairs of real ones. All symbols are real."""

from functools import lru_cache, reduce

import sympy

from fsrom.case.limits import operations
from fsrom.case.symbols import ZERO, Expr, Where

Pair = tuple[Expr, Expr]

LONGEST_PRODUCT = 6  # higher powers are taken in polar form, whose size does not grow with them
_EXPONENTIALS = (sympy.sin, sympy.cos, sympy.tan, sympy.sinh, sympy.cosh, sympy.tanh)


@lru_cache(maxsize=1 << 14)
def real_and_imaginary(expression: Expr) -> Pair:
    """Split an expression. Roots and logarithms of complex values take the principal branch."""
    if not expression.has(sympy.I):
        return expression, ZERO
    if expression == sympy.I:
        return ZERO, sympy.S.One
    parts = [real_and_imaginary(argument) for argument in expression.args]
    a, b = parts[0]
    if expression.is_Add:
        return sympy.Add(*(real for real, _ in parts)), sympy.Add(*(imaginary for _, imaginary in parts))
    if expression.is_Mul:
        return reduce(_product, parts)
    if expression.is_Pow and expression.exp.is_Integer and abs(expression.exp) <= LONGEST_PRODUCT:
        base = (a, b) if expression.exp > 0 else (a / (a**2 + b**2), -b / (a**2 + b**2))
        return reduce(_product, [base] * abs(int(expression.exp)))
    if expression.is_Pow and parts[1][1] == 0:
        return _polar((a**2 + b**2) ** (parts[1][0] / 2), parts[1][0] * sympy.atan2(b, a))
    if expression.is_Pow:
        return _exponential(*_product(parts[1], _logarithm(a, b)))
    if isinstance(expression, Where) and b == 0:
        return Where(a, parts[1][0], parts[2][0]), Where(a, parts[1][1], parts[2][1])
    if isinstance(expression, sympy.exp):
        return _exponential(a, b)
    if isinstance(expression, sympy.log):
        return _logarithm(a, b)
    if isinstance(expression, _EXPONENTIALS):
        return real_and_imaginary(expression.rewrite(sympy.exp, deep=False))
    raise ValueError("a complex value stands where a real one is needed. Use real, imag or abs")


def _product(left: Pair, right: Pair) -> Pair:
    (a, b), (c, d) = left, right
    real, imaginary = a * c - b * d, a * d + b * c
    operations(real), operations(imaginary)  # each factor doubles their size
    return real, imaginary


def _polar(modulus: Expr, angle: Expr) -> Pair:
    return modulus * sympy.cos(angle), modulus * sympy.sin(angle)


def _exponential(a: Expr, b: Expr) -> Pair:
    return _polar(sympy.exp(a), b)


def _logarithm(a: Expr, b: Expr) -> Pair:
    return sympy.log(a**2 + b**2) / 2, sympy.atan2(b, a)
