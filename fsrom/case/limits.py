"""Limits on the size of expressions. The functions raise ValueError with the cause."""

import cmath
from functools import lru_cache

from fsrom.case.symbols import Expr, Tensor

MAX_CHARACTERS = 20_000
MAX_OPERATIONS = 50_000  # in an expression with all its coefficients written out
MAX_DIFFERENTIATED = 10_000  # operations in an expression whose derivative is taken
MAX_DEPTH = 100
MAX_ENTRIES = 4096
MAX_EXPONENT = 1000
MAX_BITS = 8192  # of an exact numerator or denominator


def within_limits(value: Tensor) -> Tensor:
    check_entries(value.size)
    for entry in value.flat:
        operations(entry)
        if _depth(entry) > MAX_DEPTH:
            raise ValueError(f"the expression, written out, is nested deeper than the limit of {MAX_DEPTH}")
    return value


def check_entries(count: int) -> None:
    if count > MAX_ENTRIES:
        raise ValueError(f"a value exceeds the limit of {MAX_ENTRIES} entries")


@lru_cache(maxsize=1 << 16)
def _depth(expression: Expr) -> int:
    return 1 + max(map(_depth, expression.args), default=0)


@lru_cache(maxsize=1 << 16)
def operations(expression: Expr) -> int:
    """Count the nodes of an expression. Refuse too many, and the constants that no float can hold."""
    if expression.is_Rational:
        size = abs(expression.p)
        if max(size, expression.q).bit_length() > MAX_BITS or size > 10**308 * expression.q:
            raise ValueError("a number is too large or too small")
        return 1
    count = 1 + sum(map(operations, expression.args))
    if count > MAX_OPERATIONS:
        raise ValueError(f"the expression, written out, exceeds the limit of {MAX_OPERATIONS:,} operations")
    if expression.is_Pow:
        check_exponent(expression.exp)  # sympy multiplies those of a power of a power
    if expression.is_number and not cmath.isfinite(complex(expression)):
        raise ValueError("a constant is infinite or undefined, as after a division by zero")
    return count


def check_exponent(exponent: Expr) -> None:
    constant = exponent if exponent.is_number else exponent.as_coeff_Add()[0]
    if abs(complex(constant)) > MAX_EXPONENT:
        raise ValueError(f"an exponent exceeds the limit of {MAX_EXPONENT}")
