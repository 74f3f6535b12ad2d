"""A case that makes no sense gets one message with the line and the cause, and status 2."""

import re

import pytest
from running import fsrom

from fsrom.case.reading import load_case_file
from fsrom.errors import InputError
from fsrom.stages.checking import describe_system
from fsrom.stages.study import Study

CASE = """\
system:
  fields: {q: 2, u: 1}
  equations:
    - q / kappa + grad(u) = 0
    - div(q) + dot(beta, grad(u)) + u = f
mesh: {shape: box, cells: [4, 4]}
parameters: {kappa: [1, 2]}
coefficients:
  beta: [1, 0]
  f: 1
boundary:
  xmin: u = 0
  xmax: dot(q, n) = 0
  default: u = 1
outputs:
  total: {integral: u}
"""
HEAT = """\
system:
  fields: {q: 1, u: 1}
  equations:
    - q + dx(u) = 0
    - dt(u) + dx(q) = 0
mesh: {shape: box, cells: [2, 2]}
boundary:
  default: u = 0
initial: {u: x}
"""
DOUBLING = "f: c0\n" + "".join(f"  c{k}: sin(c{k + 1}) + cos(c{k + 1})\n" for k in range(40)) + "  c40: x"
SQUARING = "f: c0\n" + "".join(f"  c{k}: c{k + 1} * c{k + 1}\n" for k in range(40)) + "  c40: 9"
CHAIN = "f: c0\n" + "".join(f"  c{k}: 1 + c{k + 1}\n" for k in range(2000)) + "  c2000: x"

# The case, a piece of it, what replaces that piece, the line to blame, and the cause.
MISTAKES = [
    (CASE, "+ u = f", "+ u^2 = f", 5, r"`u\^2` is not linear"),
    (CASE, "dot(beta, grad(u))", "u * dx(u)", 5, "is not linear"),
    (CASE, "+ u = f", "+ abs(u) = f", 5, "is not linear"),
    (CASE, "xmin: u = 0", "xmin: sin(u) = 0", 12, "is not linear"),
    (CASE, "integral: u", "integral: u * u", 16, "is not linear"),
    (CASE, "div(q)", "-div(grad(u))", 5, "second derivative"),
    (CASE, "div(q)", "dx(q[1]) + dy(q[0])", 4, r"not symmetric.*dx\(u\) times 1.*times 0"),
    (CASE, "q / kappa + grad(u)", "div(q)", 4, "the field `q` is a vector of 2"),
    (CASE, "    - q / kappa + grad(u) = 0\n", "", 3, r"2 field\(s\) and 1 equation"),
    (CASE, "div(q) + dot(beta, grad(u)) + u = f", "f = 1", 5, "no field appears"),
    (CASE, "q / kappa", "q / kapa", 4, "`kapa` is unknown. Did you mean `kappa`"),
    (CASE, "grad(u) = 0", "gard(u) = 0", 4, "Did you mean `grad`"),
    (CASE, "f: 1", "f: z", 10, "`z` is unknown"),
    (CASE, "f: 1", "f: f + 1", 10, "defined through itself"),
    (CASE, "f: 1", "f: 1j", 5, "complex: true"),
    (CASE, "f: 1", "f: sqrt(x - 2)", 8, "infinite or undefined"),
    (CASE, "f: 1", "kappa: 1", 10, "a parameter already"),
    (CASE, "f: 1", "f: 9^9^9", 10, "exponent exceeds the limit"),
    (CASE, "f: 1", DOUBLING, r"\d+", "exceeds the limit of 50,000 operations"),
    (CASE, "f: 1", SQUARING, r"\d+", "too large"),
    (CASE, "f: 1", CHAIN, r"\d+", "nested too deeply"),
    (CASE, "beta: [1, 0]", "beta: [1, 0, 0]", 5, "dot cannot join a vector of 3 and a vector of 2"),
    (CASE, "beta: [1, 0]", 'beta: "[where(x < 0.5, 1, 2), 0]"', 8, "jumps near .0.5,"),
    (CASE, "beta: [1, 0]", 'beta: "[where(x < 0.6, 1, 2), 0]"', 8, "jumps near"),
    (CASE, "  default: u = 1\n", "", 11, 'boundary "ym.." needs 1 condition and has 0'),
    (CASE, "xmin: u = 0", "xmin: [u = 0, q = 0]", 12, 'boundary "xmin" needs 1 condition and has [23]'),
    (CASE, "xmin: u = 0", "xmin: dot(q, n) = 0", 12, 'boundary "xmin" feeds energy'),
    (CASE, "dot(q, n) = 0", "dot(q, n) = -3 * u", 13, 'boundary "xmax" feeds energy'),
    (CASE, "xmin: u = 0", "xmin: dx(u) = 0", 12, "cannot hold a derivative"),
    (CASE, "xmin: u = 0", "xmim: u = 0", 12, "xmin"),
    (CASE, "xmin: u = 0", "x < -1: u = 0", 12, "picks no boundary face"),
    (CASE, "xmin: u = 0", "xmin: clamped", 12, "neither an equation"),
    (CASE, "total:", "bound:", 16, "a column `bound` already"),
    (CASE, "outputs:", "weight: kappa\noutputs:", 15, "coordinates only"),
    (CASE, "outputs:", "weight: 0\noutputs:", 15, "must be positive"),
    (CASE, "outputs:", "initial: {u: 0}\noutputs:", 15, "there is no time"),
    (CASE, "cells: [4, 4]", "cells: [4, 4], upper: [2 * kappa, 1]", 6, "expected a number"),
    (HEAT, "q + dx(u)", "q - dx(u)", 4, "ill posed"),
    (HEAT, "q + dx(u) = 0", "dt(q) - dx(u) = 0", 7, "needs|feeds energy"),
    (HEAT, "initial: {u: x}\n", "", 7, r'"tmin" needs 1 condition and has 0.*\n.*`initial: \{u: 0\}`'),
    (HEAT, "initial: {u: x}", "initial: {v: x}", 9, "`v` is not a field"),
    (HEAT, "initial: {u: x}", "initial: {u: 1 / t}", 9, "infinite or undefined"),
    (HEAT, "default: u = 0", "tmax: u = 1\n  default: u = 0", 8, '"tmax" needs 0 conditions and has 1'),
]


def check(text, folder):
    (folder / "case.yaml").write_text(text, "utf-8")
    return describe_system(Study(load_case_file(folder / "case.yaml"), folder))


@pytest.mark.parametrize("text", [CASE, HEAT], ids=["steady", "heat"])
def test_the_cases_are_sound_as_they_stand(text, tmp_path):
    assert check(text, tmp_path)["rigorous"]


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "cause"), MISTAKES, ids=[(new or old)[:30] for _, old, new, *_ in MISTAKES]
)
def test_a_mistake_is_named(text, old, new, line, cause, tmp_path):
    assert old in text
    with pytest.raises(InputError, match=cause) as refusal:
        check(text.replace(old, new, 1), tmp_path)
    assert re.match(rf"case\.yaml:{line}: ", str(refusal.value))
    assert refusal.value.status == 2


def test_a_singular_problem_is_refused(tmp_path):
    floating = re.sub(r": u = \d", ": dot(q, n) = 0", CASE).replace("+ dot(beta, grad(u)) + u", "")
    with pytest.raises(InputError, match=r"case\.yaml:\d+: .*singular"):
        check(floating, tmp_path)


def test_the_command_prints_one_message_and_ends_with_status_2(tmp_path):
    (tmp_path / "heat.yaml").write_text(HEAT.replace("dx(q)", "u * dx(q)"))
    result = fsrom("check", "--case", "heat.yaml", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert "heat.yaml:5: " in result.stderr and "not linear" in result.stderr
    assert "Traceback" not in result.stderr
