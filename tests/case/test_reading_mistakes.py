"""A wrong case file gets one message with the place and the cause."""

import contextlib
import random

import pytest

from fsrom.case.reading import load_case_file
from fsrom.errors import InputError

START = "system: adr\nmesh: {shape: box, cells: [2, 2]}\nboundary: {default: u = 0}\n"
LAUGHS = (
    "exact: {a0: &a0 [1, 1], " + ", ".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]" for k in range(25)) + "}"
)
LADDER = "exact: {a0: &a0 [1], " + ", ".join(f"a{k + 1}: &a{k + 1} [*a{k}]" for k in range(40)) + "}"

FOURTH_LINES = {
    "degre: 2": "Did you mean `degree`?",
    "samples: {cuont: 2}": "Did you mean `count`?",
    "samples: {count:2}": "space after the colon",
    "samples: {method: sobl}": "Did you mean `sobol`?",
    "samples: {count: 1e9}": "at most 1000000",
    "samples: {count: }": "found nothing",
    "samples: 3": "expected keys with values",
    "system: adr": "`system` is repeated from case.yaml:1",
    "degree: true": "`true` has no meaning",
    "degree: 1.5": "expected a whole number, but found `1.5`",
    "outputs: {a: {integral: dot(q, n), over: xmin}}": 'quotes: `"dot(q, n)"`',
    "outputs: {a: {value: q[0] + 1, at: [0, 0]}}": 'quotes: `"q[0] + 1"`',
    "coefficients: {b: [where(x < 1, min(1, y), 0), 1]}": 'quotes: `"where(x < 1, min(1, y), 0)"`',
    "coefficients: {f: }": "the value is missing",
    "parameters: {k: [0,5, 1,5]}": "Write `0.5` for one number",
    "parameters: {k: [0,05]}": "Write `0.05`",
    "solver: {tolerance: 0,001}": "Write `0.001`",
    "weight: 0,5": "Write `0.5`",
    "weight: {a: 1}": "expected a number, an expression",
    "parameters: {k: [0,1,2]}": "a range has 2 numbers",
    "parameters: {k: 3}": "needs a range",
    "parameters: {k: [2, 1]}": "Write `[1, 2]`",
    "parameters: {k: [0, one]}": "found `one`",
    "parameters: {k: [0, .inf]}": "finite",
    "parameters: {k: [0, nan]}": "finite",
    "parameters: {k: [0, 1e999]}": "finite",
    "parameters: {k: {range: [0]}}": "two numbers",
    "parameters: {k: {range: [0, 1], log: true}}": "must be positive",
    "parameters: {k: {range: [0, 1], step: 0.3}}": "miss 1",
    "parameters: {k: {range: [0, 1], step: 1e-300}}": "longer step",
    "parameters: {k: {range: [0, 1], values: [1]}}": "either `range",
    "outputs: {a: {mean: u, integral: u}}": "exactly one",
    "outputs: {a: {value: u}}": "needs a point",
    "outputs: {a: {mean: u, at: [0, 0]}}": "goes with `value`",
    "roms: {a: {}}": "either `modes` or `tolerance`",
    "roms: {a: {modes: 1, tolerance: 0.1}}": "either `modes` or `tolerance`",
    "roms: {a: {modes: 0}}": "at least 1",
    "roms: {a: {modes: [1, ful], subdomains: 2}}": "Did you mean `full`?",
    "roms: {a: {modes: {totl: 3}}}": "Did you mean `total`?",
    "roms: {a: {modes: {total: 3}, subdomains: 4}}": "Raise the total",
    "roms: {a: {modes: [1, 2], subdomains: 3}}": "2 items for 3 subdomains",
    "roms: {a: {modes: 1, subdomains: 0}}": "at least 1",
    "roms: {a: {modes: 1, indicator: cluster, low_fraction: 0.3}}": "needs `indicator: variance`",
    "roms: {a: {modes: 1, indicator: variance, low_fraction: 0.3, subdomains: 3}}": "not both",
    "roms: {a: {modes: 1, indicator: cluster, subdomains: regions}}": "only their number",
    "roms: {a: {modes: [1, full], subdomains: 2, projection: minimal-residual}}": "`galerkin`",
    "roms: {a: {modes: [1, full], subdomains: 2, interface_penalty: 1}}": "no extra penalty",
    "weight: !!python/name:math.pi": "is not allowed",
    "weight: &a [*a]": "no complete `&a`",
    "weight: " + "[" * 50_000: "nested more than 32",
    LAUGHS: "over 100,000 values",
    LADDER: "nested more than 32",
    "\tdegree: 2": "tab",
    'weight: "x': "does not close",
    "weight: [x, y": "does not close",
    "weight: [x] * 2": "not valid YAML",
    'samples: {file: "data\\new.csv"}': "backslashes",
    "extends: case.yaml": "case.yaml → case.yaml",
    "extends: nothing.yaml": "does not exist",
}


def message(tmp_path, text, *overrides):
    (tmp_path / "case.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        load_case_file(tmp_path / "case.yaml", overrides)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("line", FOURTH_LINES, ids=lambda line: line[:50])
def test_a_wrong_line(tmp_path, line):
    text = message(tmp_path, f"{START}{line}\n")
    assert text.startswith("case.yaml:4: ")
    assert FOURTH_LINES[line] in text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "is empty"),
        ("- a", "has no keys"),
        ("#" * 2**21, "limit of 1 MB"),
        (START + "---\na: 1", "case.yaml:5: a second document"),
        (START.replace("mesh", "# mesh"), "`mesh` is missing"),
        (START.replace("mesh", "msh"), "Did you mean `mesh`?"),
        (START.replace("adr", "maxwel"), "Did you mean `maxwell`?"),
        (START.replace("adr", "{fields: {u: 1}}"), "`equations` is missing"),
        (START.replace("box", "box, file: a.msh"), "either `shape` or `file`"),
    ],
    ids=range(9),
)
def test_a_wrong_file(tmp_path, text, expected):
    assert expected in message(tmp_path, text)


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("degree", "expected `key=value`"),
        ("degree=", "value is missing"),
        ("degree=9", "--set degree: `degree`: expected a number of at most 4"),
        ("sampls.count=9", "--set sampls.count: `sampls`: this key is unknown. Did you mean `samples`?"),
        ("samples.cuont=null", "nothing to remove"),
        ("mesh.cells.2=1", "list of 2 items"),
        ("mesh.cells=4,4", "`[4, 4]` for two"),
        ("mesh.shape.a=1", "has no part `a`"),
        ("boundary.defalt=null", "Did you mean `default`?"),
    ],
)
def test_a_wrong_override(tmp_path, override, expected):
    assert expected in message(tmp_path, START, override)


def test_random_slips_of_the_hand_raise_nothing_but_input_errors(tmp_path):
    text = START + "parameters:\n  k: [1, 2]\nroms:\n  a: &a {modes: [1, 2], indicator: cluster}\n  b: *a\n"
    slips = [
        *"{}[],:-#&*!?|>'\"\\%~\n\t 0.é\x7f",
        "",
        "null",
        "<<: ",
        "\n  ",
        "extends: ",
        "true",
        "{}",
        "[]",
    ]
    generator = random.Random(0)
    for _ in range(300):
        damaged = text
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(damaged))
            damaged = damaged[:at] + generator.choice(slips) + damaged[at + generator.randrange(4) :]
        (tmp_path / "case.yaml").write_text(damaged, encoding="utf-8")
        with contextlib.suppress(InputError):
            load_case_file(tmp_path / "case.yaml")
