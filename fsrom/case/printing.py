"""Expressions as text, in the language of case files."""

import sympy

from fsrom.case.symbols import Expr

LONGEST = 120  # characters


def written(expression: Expr) -> str:
    """Return an expression as a case file would have it, or a summary if it is too long to read."""
    if sympy.count_ops(expression) <= LONGEST:
        text = _Printer().doprint(expression).replace("**", "^")
        if len(text) <= LONGEST:
            return text
    return f"(a formula in {', '.join(sorted(map(str, expression.free_symbols))) or 'constants'})"


class _Printer(sympy.StrPrinter):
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

    def _print_Floor(self, floor: Expr) -> str:
        return f"floor({self._print(floor.args[0])})"

    def _print_Mul(self, product: Expr) -> str:
        """Show 0.37*x, where sympy has 37*x/100."""
        number, rest = product.as_coeff_Mul()
        if number.is_Rational and max(abs(number.p), number.q) > 9:
            product = sympy.Float(number) * rest
        return super()._print_Mul(product)

    def _print_Rational(self, number: Expr) -> str:
        return f"{float(number):.6g}"

    _print_Float = _print_Integer = _print_Rational

    def _print_Exp1(self, number: Expr) -> str:
        return "exp(1)"

    def _print_ImaginaryUnit(self, number: Expr) -> str:
        return "1j"
