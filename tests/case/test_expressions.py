"""The parser against Python's own arithmetic, its limits, and the affine decomposition."""

import cmath
import math
import random
from itertools import product

import numpy as np
import pytest
import sympy

from fsrom.case.affine import Separator
from fsrom.case.calculus import Calculus
from fsrom.case.compiling import compile_formula
from fsrom.case.complexes import real_and_imaginary
from fsrom.case.expressions import CONSTANTS, Parser, explained
from fsrom.case.printing import written
from fsrom.case.symbols import depends, tensor
from fsrom.errors import InputError
from fsrom.parameters import ParameterSpace

SYMBOLS = x, y, a, b = sympy.symbols("x y a b")
NAMES = {str(symbol): tensor(symbol) for symbol in SYMBOLS} | CONSTANTS
SPACE = ParameterSpace(("a", "b"), np.array([0.5, 0.5]), np.array([2.0, 2.0]), (False, False), {})
PYTHON = vars(math) | {"where": lambda condition, inside, outside: inside if condition else outside}

LEAVES = ["x", "y", "a", "b", "2", "0.37", "1e-1", "pi"]
REAL_FORMS = [
    *("{} + {}", "{} - {}", "{} * {}", "({}) * ({})", "-{}", "({}) / (3 + sin({}))", "({})**2", "-x**2 * {}"),
    *("sin({})", "cos({})", "exp(tanh({}))", "sqrt(1 + ({})**2)", "log(2 + cos({}))", "atan({})", "erf({})"),
    *("abs({})", "min({}, {})", "max({}, {}, 1)", "where(x < 1.1, {}, {})", "where(a >= b, {}, {})"),
    *("where(0.7 < y <= 1.5 and not x > a, {}, {})", "where(x > y or b < 1, {}, {})", "floor(3 * x) * {}"),
    *("a**b**-y * {}", "exp(a + x) * {}", "sin(2 * x - b) * {}", "atan2({}, 1 + x)"),
]
COMPLEX_FORMS = [
    *("{} + {}", "({}) * ({})", "1j * ({})", "({}) / (x + 2j)", "({})**3", "exp(1j * x - b) * {}"),
    *("sin({})", "cosh({})", "sqrt(x - 3 + 1j * y) * {}", "log(x + 1j * a) * {}", "(x + 1j * y)**-9 * {}"),
    *("(a + 1j)**(x - 1j) * {}", "2**(1j * x) * {}", "tanh(1 + 1j * y) * {}"),
]


def parse(text):
    def look_up(name):
        if name not in NAMES:
            raise ValueError(f"the name `{name}` is unknown")
        return NAMES[name]

    with explained("here", text):
        return Parser(look_up, Calculus(2, time=False).functions).value(text)


def random_text(generator, forms, depth):
    if depth == 0:
        return generator.choice(LEAVES)
    form = generator.choice(forms)
    return form.format(*(random_text(generator, forms, depth - 1) for _ in range(form.count("{}"))))


def evaluate(expressions, points):
    return compile_formula(list(expressions), SYMBOLS)(points)


def by_python(text, library, points):
    return [eval(text, library | dict(zip("xyab", point, strict=True))) for point in points.tolist()]


@pytest.fixture
def points():
    return np.random.default_rng(0).uniform(0.5, 2, (12, 4))


def test_random_expressions_agree_with_python(points):
    generator = random.Random(1)
    for _ in range(120):
        text = random_text(generator, REAL_FORMS, 3)
        expression = parse(generator.choice([text, text.replace("**", "^")])).item()
        expected = pytest.approx(by_python(text, PYTHON, points), rel=1e-9, abs=1e-12)
        assert evaluate([expression], points)[:, 0] == expected, text
        assert [evaluate([expression], point)[0] for point in points] == expected, text


def test_random_complex_expressions_agree_with_python(points):
    generator = random.Random(2)
    for _ in range(60):
        text = random_text(generator, COMPLEX_FORMS, 2)
        found = evaluate(real_and_imaginary(parse(text).item()), points) @ [1, 1j]
        assert found == pytest.approx(by_python(text, vars(cmath), points), rel=1e-9, abs=1e-12), text


def test_derivatives_agree_with_differences(points):
    generator, step = random.Random(3), np.array([1e-6, 0, 0, 0])
    for _ in range(60):
        text = random_text(generator, REAL_FORMS, 2)
        slope = np.subtract(*(by_python(text, PYTHON, points + s) for s in (step, -step))) / 2e-6
        assert evaluate(parse(f"dx({text})").flat, points)[:, 0] == pytest.approx(slope, 1e-5, 1e-6), text


def test_printed_expressions_read_back(points):
    generator = random.Random(4)
    for _ in range(100):
        expression = parse(random_text(generator, REAL_FORMS, 2)).item()
        if "a formula" not in (text := written(expression)):
            original, copy = evaluate([expression, parse(text).item()], points).T
            assert copy == pytest.approx(original, rel=1e-4, abs=1e-4), text


def test_garbage_raises_only_input_errors(points):
    words = [
        *LEAVES,
        *"+-*/^()[],<>=@.:{}'\"\\#;!%~",
        "0",
        "1j",
        "1e400",
        "²",
        "\0",
        "\ud800",
        " and ",
        "not ",
    ]
    words += ["lambda", "None", "True", "é", "[x, y]", "[[a, 0], [1, b]]", "**", "==", "...", "9^9"]
    operands = ["x", "0", "-1", "1j", "1e300", "[x]", "[x, y]", "[1, 2, 1j]", "[[a, 0], [1, b]]", "(x > 1)"]
    functions = list(Calculus(2, time=False).functions)
    generator, accepted = random.Random(5), 0

    def call(depth):
        if depth == 0 or generator.random() < 0.3:
            return generator.choice(operands)
        if generator.random() < 0.4:
            return f"({call(depth - 1)} {generator.choice('+*/^@<')} {call(depth - 1)})"
        arguments = ", ".join(call(depth - 1) for _ in range(generator.choice([0, 1, 1, 1, 1, 2, 2, 3])))
        return f"{generator.choice(functions)}({arguments})"

    for k in range(5000):
        text = call(2) if k % 2 else "".join(generator.choices(words, k=generator.randint(0, 6)))
        try:
            value = parse(text)
            with explained("here", text):
                parts = [part for entry in value.flat for part in real_and_imaginary(entry)]
        except InputError as error:
            assert str(error).startswith("here: ")
        else:
            assert evaluate(parts, points).shape == (len(points), 2 * value.size), text
            accepted += 1
    assert 500 < accepted < 4500


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2", 512),
        ("max(1, 5, 3, 9, 2) - min(4, 2, 8)", 7),
        ("-2^2", -4),
        ("2 × 3² − 1", 17),
        ("0.1 + 0.2 - 0.3", 0),
        ("dot([1, 2], [[1, 2], [3, 4]])", [7, 10]),
        ("[[1, 2], [3, 4]] @ [1, 2]", [5, 11]),
        ("cross([1, 0, 0], [0, 1, 0])", [0, 0, 1]),
        ("cross([1, 2], [3, 5])", -1),
        ("inv([[2, 1], [1, 1]])", [[1, -1], [-1, 2]]),
        ("tr(outer([1, 2], [3, 4])) + norm([3, 4j])", 16),
        ("transpose([[1, 2], [3, 4]])[0, 1]", 3),
        ("sym([[0, 2], [0, 0]]) + identity()", [[1, 1], [1, 1]]),
        ("grad([x * y, a * x])", [[y, x], [a, 0]]),
        ("div([[x, y], [y, x * y]])", [2, x]),
        ("curl([-y, x])", 2),
        ("curl(x * y)", [x, -y]),
        ("conj(x + 1j * y) * (x + 1j * y) - x^2", y**2),
    ],
)
def test_values(text, expected):
    assert [sympy.expand(entry) for entry in parse(text).flat] == np.ravel(expected).tolist()
    assert parse(text).shape == np.shape(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9^9^9", "exponent exceeds"),
        ("((x^999)^999)^999", "exponent exceeds"),
        ("(9^999)^999", "too large"),
        ("exp(exp(exp(exp(9))))", "infinite|too large"),
        ("exp(1e300 * log(9))", "exponent exceeds|too large"),
        ("9^(x + 1e300) * 9^-x", "exponent exceeds"),
        ("1e999", "not finite"),
        ("1 / (x - x)", "division by zero"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("-" * 5000 + "x", "nested"),
        ("sin(" * 190 + "x" + ")" * 190, "nested"),
        ("x + " * 6000 + "x", "20,000 characters"),
        ("real(" + " * ".join(f"(x + {k}j * y)" for k in range(1, 40)) + ")", "operations"),
        ("outer(identity(64), identity(64))", "4096 entries"),
        ("dx(" * 30 + "tan(exp(x^2) / (1 + x * sin(x)))" + ")" * 30, "operations"),
        ("1j < x", "a real one is needed"),
    ],
    ids=lambda value: value[:24],
)
def test_limits(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "open('ran', 'w')",
        "__import__('pathlib').Path('ran').touch()",
        "x.__class__",
        "[open('ran', 'w') for x in [1]]",
        "(lambda: open('ran', 'w'))()",
        'f\'{open("ran", "w")}\'',
    ],
)
def test_python_code_is_refused_and_not_run(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError):
        parse(text)
    assert not list(tmp_path.iterdir())


def separate(expression):
    def zones(conditions):
        return list(product([0, 1], repeat=len(conditions)))

    return Separator((a, b), SPACE, zones).terms(tensor([expression]))


def test_affine_terms_sum_to_the_expression(points):
    generator = random.Random(6)
    for _ in range(150):
        text = random_text(generator, REAL_FORMS, generator.choice([2, 2, 3]))
        terms = separate(parse(text).item())
        total = sum(evaluate([t.theta, t.profile], points).prod(axis=1) * t.array[0] for t in terms)
        assert total + np.zeros(len(points)) == pytest.approx(by_python(text, PYTHON, points), 1e-9, 1e-11), (
            text
        )
        assert not depends([term.theta for term in terms], [x, y])


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("a * x + b * y + 1", 3),
        ("(a + x)^2", 3),
        ("1 / where(x < 1, a, b)", 2),
        ("exp(a + x * y)", 1),
        ("sin(x - a)", 2),
        ("x / (a * y + a)", 1),
        ("where(a > b, x, y)", 2),
        ("a / (a + b) * x + b / (a + b) * y + x * y", 2),
    ],
)
def test_affine_expressions_are_separated_exactly(text, count):
    terms = separate(parse(text).item())
    assert not depends([term.profile for term in terms], [a, b])
    assert len({term.theta for term in terms}) == count


def test_what_is_not_affine_keeps_its_parameter_in_the_profile():
    assert depends([term.profile for term in separate(parse("exp(a * x)").item())], [a])
