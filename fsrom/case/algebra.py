"""The algebraic functions of the expression language, on tensors of sympy expressions.

They raise ValueError with the cause; the parser adds the place.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import sympy

from fsrom.case.complexes import real_and_imaginary
from fsrom.case.limits import check_entries, check_exponent
from fsrom.case.symbols import ONE, Expr, Floor, Step, Tensor, Where, entrywise, tensor, zeros

LONGEST_CHAIN = 16


def kind(value: Tensor) -> str:
    if value.ndim == 0:
        return "a scalar"
    return f"a vector of {len(value)}" if value.ndim == 1 else f"a {'×'.join(map(str, value.shape))} matrix"


def fitted(value: Tensor, shape: tuple[int, ...]) -> Tensor:
    """Give a value the wanted shape. Zero fits any shape, and in 1-D a scalar is also a vector."""
    if value.shape == shape or value.size == np.prod(shape) == 1:
        return value.reshape(shape)
    if value.ndim == 0 and value.item() == 0:
        return zeros(*shape)
    raise ValueError(f"{kind(value)} stands where {kind(zeros(*shape))} is needed")


def matched(*values: Tensor) -> list[Tensor]:
    shape = max((value.shape for value in values), key=len)
    return [fitted(value, shape) for value in values]


def scalar(value: Tensor) -> Expr:
    return fitted(value, ()).item()


def real_valued(value: Expr) -> Expr:
    real, imaginary = real_and_imaginary(value)
    if imaginary != 0:
        raise ValueError("a complex value stands where a real one is needed. Use real, imag or abs")
    return real


def add(left: Tensor, right: Tensor) -> Tensor:
    return tensor(np.add(*matched(left, right)))


def subtract(left: Tensor, right: Tensor) -> Tensor:
    return tensor(np.subtract(*matched(left, right)))


def multiply(left: Tensor, right: Tensor) -> Tensor:
    if min(left.size, right.size) > 1:
        raise ValueError(f"`*` cannot join {kind(left)} and {kind(right)}: use dot, cross or outer")
    return tensor(left * right)


def divide(left: Tensor, right: Tensor) -> Tensor:
    if right.size > 1:
        raise ValueError(f"it divides by {kind(right)}: for a matrix, write dot(inv(A), v)")
    return tensor(left / scalar(right))


def power(base: Tensor, exponent: Tensor) -> Tensor:
    check_exponent(scalar(exponent))
    return tensor(scalar(base) ** scalar(exponent))


def exponential(exponent: Expr) -> Expr:
    for term in sympy.Add.make_args(exponent):
        if term.has(sympy.log):  # sympy turns exp(n log 9) into 9^n, and computes it
            check_exponent(term.as_coeff_Mul()[0])
    return sympy.exp(exponent)


def where(condition: Tensor, inside: Tensor, outside: Tensor) -> Tensor:
    return entrywise(partial(Where, real_valued(scalar(condition))), *matched(inside, outside))


def first_that_holds(conditions: list[Expr], values: list[Tensor]) -> Tensor:
    """Return the value of the first true condition, or the last value. Halving keeps long lists shallow."""
    if len(values) == 1:
        return values[0]
    half = len(values) // 2 if len(values) > LONGEST_CHAIN else 1
    early = conditions[0] if half == 1 else Step(sympy.Add(*conditions[:half]))
    parts = slice(half), slice(half, None)
    return where(tensor(early), *(first_that_holds(conditions[part], values[part]) for part in parts))


def dot(left: Tensor, right: Tensor) -> Tensor:
    if left.ndim == 0 or right.ndim == 0:
        return tensor(left * right)
    if left.shape[-1] != right.shape[0]:
        raise ValueError(f"dot cannot join {kind(left)} and {kind(right)}")
    check_entries(left.size * right.size // len(right) ** 2)
    return tensor(np.tensordot(left, right, 1))


def outer(left: Tensor, right: Tensor) -> Tensor:
    check_entries(left.size * right.size)
    return tensor(np.multiply.outer(left, right))


def cross(left: Tensor, right: Tensor) -> Tensor:
    """In the plane, a scalar stands for a vector along z."""
    a, b = left, right
    match a.shape, b.shape:
        case (3,), (3,):
            return np.roll(a, -1) * np.roll(b, 1) - np.roll(a, 1) * np.roll(b, -1)
        case (2,), (2,):
            return tensor(a[0] * b[1] - a[1] * b[0])
        case (2,), ():
            return tensor([a[1], -a[0]]) * b
        case (), (2,):
            return -cross(b, a)
    raise ValueError(f"cross cannot join {kind(a)} and {kind(b)}")


def square(matrix: Tensor) -> Tensor:
    if matrix.ndim not in (0, 2) or len(set(matrix.shape)) > 1:
        raise ValueError(f"{kind(matrix)} stands where a square matrix is needed")
    return np.atleast_2d(matrix)


def inverse(matrix: Tensor) -> Tensor:
    if matrix.size == 1:
        return tensor(1 / matrix)
    if len(square(matrix)) > 6:
        raise ValueError("inv takes matrices of at most 6 rows")
    entries = sympy.Matrix(matrix)
    return tensor((entries.adjugate() / entries.det(method="berkowitz")).tolist())


def diagonal(*entries: Tensor) -> Tensor:
    values = np.concatenate([entry.ravel() for entry in entries])
    check_entries(len(values) ** 2)
    return np.where(np.eye(len(values), dtype=bool), values, zeros(1))


def identity(size: Tensor) -> Tensor:
    if not (scalar(size).is_Integer and 1 <= scalar(size) <= 64):
        raise ValueError("identity takes a whole number from 1 to 64")
    return diagonal(zeros(int(scalar(size))) + ONE)


def larger(a: Expr, b: Expr) -> Expr:
    return Where(Step(real_valued(a - b)), a, b)


def smaller(a: Expr, b: Expr) -> Expr:
    return Where(Step(real_valued(a - b)), b, a)


def absolute(value: Expr) -> Expr:
    real, imaginary = real_and_imaginary(value)
    return larger(real, -real) if imaginary == 0 else sympy.sqrt(real**2 + imaginary**2)


def conjugate(value: Expr) -> Expr:
    real, imaginary = real_and_imaginary(value)
    return real - sympy.I * imaginary


def _in_pairs(choose: Callable[[Expr, Expr], Expr], values: list[Tensor]) -> Expr:
    """A choice holds each argument twice, so a chain of them would double in size with every link."""
    if len(values) == 1:
        return scalar(values[0])
    return choose(_in_pairs(choose, values[::2]), _in_pairs(choose, values[1::2]))


def _on_entries(function: Callable[[Expr], Expr]) -> Callable[[Tensor], Tensor]:
    return lambda value: entrywise(function, value)


def _on_real_entries(function: Callable[[Expr], Expr]) -> Callable[[Tensor], Tensor]:
    return _on_entries(lambda value: function(real_valued(value)))


_COMPLEX = ("sqrt", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")

FUNCTIONS: dict[str, Callable[..., Tensor]] = {
    **{name: _on_entries(getattr(sympy, name)) for name in _COMPLEX},
    **{name: _on_real_entries(getattr(sympy, name)) for name in ("asin", "acos", "atan", "erf")},
    "exp": _on_entries(exponential),
    "ln": _on_entries(sympy.log),
    "log10": _on_entries(lambda value: sympy.log(value) / sympy.log(10)),
    "abs": _on_entries(absolute),
    "sign": _on_real_entries(lambda value: Step(value) - Step(-value)),
    "floor": _on_real_entries(Floor),
    "real": _on_entries(lambda value: real_and_imaginary(value)[0]),
    "imag": _on_entries(lambda value: real_and_imaginary(value)[1]),
    "conj": _on_entries(conjugate),
    "atan2": lambda y, x: tensor(sympy.atan2(real_valued(scalar(y)), real_valued(scalar(x)))),
    "min": lambda first, *others: tensor(_in_pairs(smaller, [first, *others])),
    "max": lambda first, *others: tensor(_in_pairs(larger, [first, *others])),
    "where": where,
    "dot": dot,
    "cross": cross,
    "outer": outer,
    "inner": lambda left, right: tensor(np.sum(np.multiply(*matched(left, right)))),
    "norm": lambda vector: tensor(sympy.sqrt(np.sum(vector * entrywise(conjugate, vector)))),
    "sym": lambda matrix: (square(matrix) + square(matrix).T) / 2,
    "tr": lambda matrix: tensor(np.trace(square(matrix))),
    "transpose": lambda matrix: matrix.T,
    "inv": inverse,
    "diag": lambda first, *others: diagonal(first, *others),
}
