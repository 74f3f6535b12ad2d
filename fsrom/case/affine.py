"""The affine decomposition: tensors as sums of θ(parameters) × profile(x) × constant array."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import product

import numpy as np
import sympy

from fsrom.arrays import Array
from fsrom.case.compiling import compile_formula
from fsrom.case.symbols import ONE, ZERO, Expr, IsZero, Region, Step, Tensor, Where, in_order
from fsrom.parameters import ParameterSpace

MAX_PRODUCTS = 2000
MAX_LISTED_TERMS = 1000

Pairs = list[tuple[Expr, Expr]]


@dataclass(frozen=True, eq=False)
class Term:
    """θ × profile × array. If the parameters could not be separated, the profile still holds some."""

    theta: Expr
    profile: Expr
    array: Array


@dataclass(frozen=True, eq=False)
class Separator:
    """Separates expressions on one part of a mesh.

    `zones` takes conditions on x and returns the combinations of their truth values that occur.
    """

    symbols: tuple[Expr, ...]
    space: ParameterSpace
    zones: Callable[[Sequence[Expr]], list[tuple[int, ...]]]
    known: dict[Expr, Pairs] = field(default_factory=dict)

    def terms(self, values: Tensor) -> list[Term]:
        terms = []
        for index, entry in np.ndenumerate(values):
            if entry == 0:
                continue
            profiles = defaultdict(list)
            for theta, profile in self._pairs(entry):
                number, theta = theta.as_coeff_Mul()
                profiles[theta, self._holds_parameters(profile)].append(number * profile)
            for (theta, _), summands in profiles.items():
                number, profile = sympy.Add(*summands).as_coeff_Mul()
                array = np.zeros(values.shape)
                array[index] = float(number) if number.is_finite else np.nan
                terms.append(Term(theta, profile, array))
        return self._independent(merged(terms))

    def _holds_parameters(self, expression: Expr) -> bool:
        return not expression.free_symbols.isdisjoint(self.symbols)

    def _pairs(self, expression: Expr) -> Pairs:
        if not self._holds_parameters(expression):
            return [(ONE, expression)]
        if expression.free_symbols <= {*self.symbols}:
            return [(expression, ONE)]
        if expression not in self.known:
            self.known[expression] = [
                (theta, g) for theta, g in self._split(expression) if theta != 0 and g != 0
            ]
        return self.known[expression]

    def _split(self, expression: Expr) -> Iterable[tuple[Expr, Expr]]:
        if expression.is_Add:
            return [pair for term in expression.args for pair in self._pairs(term)]
        is_power = expression.is_Pow and expression.exp in (2, 3, 4)
        if expression.is_Mul or is_power:
            factors = [
                *map(self._pairs, [expression.base] * int(expression.exp) if is_power else expression.args)
            ]
            if np.prod([float(len(pairs)) for pairs in factors]) <= MAX_PRODUCTS and not self._piecewise(
                expression
            ):
                return [
                    tuple(sympy.Mul(*side) for side in zip(*choice, strict=True))
                    for choice in product(*factors)
                ]
        if conditions := self._piecewise(expression):
            return self._by_zone(expression, conditions)
        if (rewritten := self._rewritten(expression)) != expression:
            return self._pairs(rewritten)
        if isinstance(expression, Where) and expression.args[0].free_symbols <= {*self.symbols}:
            condition, inside, outside = expression.args
            return [(Where(condition, theta, 0), g) for theta, g in self._pairs(inside)] + [
                (Where(condition, 0, theta), g) for theta, g in self._pairs(outside)
            ]
        return self._by_listed_value(expression)

    def _piecewise(self, expression: Expr) -> list[Expr]:
        """Return the conditions on x alone that stand in factors with parameters."""
        factors = filter(self._holds_parameters, sympy.Mul.make_args(expression))
        conditions = set().union(*(factor.atoms(Step, IsZero, Region) for factor in factors))
        return in_order(c for c in conditions if not self._holds_parameters(c))

    def _by_zone(self, expression: Expr, conditions: list[Expr]) -> Iterator[tuple[Expr, Expr]]:
        column = {condition: k for k, condition in enumerate(conditions)}

        def branches(rest: Expr, zones: list[tuple[int, ...]], inside: Expr) -> Iterator[tuple[Expr, Expr]]:
            """Decide the outermost condition first, so that those which it hides never count."""
            condition = next((node for node in sympy.preorder_traversal(rest) if node in column), None)
            if condition is None:
                yield rest, inside
                return
            for truth, holds in ((ONE, condition), (ZERO, 1 - condition)):
                if left := [zone for zone in zones if zone[column[condition]] == truth]:
                    yield from branches(rest.xreplace({condition: truth}), left, inside * holds)

        for piece, inside in branches(expression, self.zones(conditions), ONE):
            for theta, profile in self._pairs(piece):
                number, profile = profile.as_coeff_Mul()
                yield number * theta, Where(inside, profile, 0)

    def _rewritten(self, expression: Expr) -> Expr:
        """Apply the addition theorem or the power law that separates an expression, if one does."""
        if isinstance(expression, (sympy.exp, sympy.sin, sympy.cos)):
            b, a = sympy.expand_mul(expression.args[0]).as_independent(*self.symbols, as_Add=True)
            if b != 0 and a.free_symbols <= {*self.symbols}:
                if isinstance(expression, sympy.exp):
                    return sympy.exp(a) * sympy.exp(b)
                return expression.func(a) * sympy.cos(b) + expression.func(a + sympy.pi / 2) * sympy.sin(b)
        if expression.is_Pow and expression.exp.is_Integer:
            return sympy.factor_terms(expression.base) ** expression.exp
        return expression

    def _by_listed_value(self, expression: Expr) -> Pairs:
        """One term for each value of a listed parameter is exact. What remains is not affine."""
        for symbol, name in zip(self.symbols, self.space.names, strict=True):
            listed = self.space.listed.get(name, ())
            if symbol in expression.free_symbols and 0 < len(listed) <= MAX_LISTED_TERMS:
                return [
                    (IsZero(symbol - value) * theta, profile)
                    for value in (sympy.Rational(repr(float(number))) for number in listed)
                    for theta, profile in self._pairs(expression.xreplace({symbol: value}))
                ]
        return [(ONE, expression)]

    def _independent(self, terms: list[Term]) -> list[Term]:
        """Rewrite rational θ that are linear combinations of simpler ones.

        An identity of rational functions that holds at many random points holds everywhere.
        """
        thetas = dict.fromkeys([ONE, *(term.theta for term in terms)])
        rational = sorted(
            (t for t in thetas if not t.atoms(sympy.Function) and t.is_rational_function()),
            key=sympy.count_ops,
        )
        if len(rational) < 3:
            return terms
        size = np.maximum(np.abs(self.space.centre), 1e-3 * (self.space.upper - self.space.lower))
        points = size * np.random.default_rng(0).uniform(0.3, 3, (4 * len(rational) + 40, len(size)))
        values = compile_formula(rational, self.symbols)(points)
        if not np.isfinite(values).all():
            return terms
        sizes = np.linalg.norm(values, axis=0) + 1e-300
        values, kept = values / sizes, [0]
        replacements: dict[Expr, list[tuple[Expr, float]]] = {}
        for j, theta in enumerate(rational[1:], 1):
            weights = np.linalg.lstsq(values[:, kept], values[:, j])[0]
            if (
                np.linalg.norm(values[:, kept] @ weights - values[:, j]) > 1e-14
                or np.abs(weights).max() > 100
            ):
                kept.append(j)
                continue
            pairs = zip(kept, weights, strict=True)
            replacements[theta] = [
                (rational[k], _tidy(w * sizes[j] / sizes[k])) for k, w in pairs if abs(w) > 1e-12
            ]
        return merged(
            Term(theta, term.profile, weight * term.array)
            for term in terms
            for theta, weight in replacements.get(term.theta, [(term.theta, 1.0)])
        )


def merged(terms: Iterable[Term]) -> list[Term]:
    """Add the terms that differ only in their arrays, and drop those that vanish."""
    sums: dict[tuple[Expr, Expr], Array] = {}
    for term in terms:
        sums[term.theta, term.profile] = sums.get((term.theta, term.profile), 0) + term.array
    return [Term(theta, profile, array) for (theta, profile), array in sums.items() if array.any()]


def _tidy(number: float) -> float:
    simple = float(Fraction(number).limit_denominator(1000))
    return simple if abs(simple - number) <= 1e-12 * abs(number) else number
