import csv
import io
import subprocess
import sys

import numpy as np
import pytest

from fsrom.case import tables
from fsrom.case.tables import parse_assignments, read_table, write_table
from fsrom.errors import InputError

SAME_TABLES = [
    "k,µ\n0.5,-1234.5\n1e-3,2\n",
    "k,µ\r\n0.5,-1234.5\r\n1e-3,2",
    "k;µ\n0,5;-1234,5\n1,00E-03;2\n",
    "k;µ\n0.5;-1234.5\n0.001;2\n",
    "k;µ\n0,5;-1.234,5\n0,001;2\n",
    'k,µ\n.5,"-1,234.5"\n.001,2\n',
    'k,µ\n"0,5","-1 234,5"\n"0,001",2\n',
    "k\tµ\n0,5\t−1\u202f234,5\n1e−3\t+2\n",
    "sep=|\nk|µ\n0.5|-1234.5\n1e-3|2\n",
    "\nA sweep of k and µ;;\n;;\nK ; Μ ;\n0,5;-1234,5;\n\n;;\n0,001;2;\n;;\n",
    'run,µ,note,k\n#1,-1234.5,"a, ""b""",0.5\n#2,2,"two\nlines",1e-3\n',
    '"k", "µ"\n"0.5", "-1234.5",\n"1e-3", "2",\n',
    "# k µ\n  0.5   -1234.5\n# 7 7\n 1e-3\t2\n",
    "date;k;µ\n01.02.2024;0,5;-1234,5\ndate;k;µ\n02.02.2024;0,001;2\n",
]


@pytest.fixture(params=["at once", "by cell"])
def read(request, tmp_path, monkeypatch):
    if request.param == "by cell":
        monkeypatch.setattr(tables, "_read_at_once", lambda lines, layout: None)

    def read(text, names=("k", "µ"), encoding="utf-8"):
        (tmp_path / "my table.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "my table.csv", names).tolist()

    return read


@pytest.mark.parametrize("text", SAME_TABLES)
def test_the_layout_does_not_matter(read, text):
    assert read(text) == [[0.5, -1234.5], [1e-3, 2]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_the_encoding_does_not_matter(read, encoding):
    assert read(SAME_TABLES[0], encoding=encoding) == [[0.5, -1234.5], [1e-3, 2]]


def test_three_decimals_follow_the_other_cells_or_else_the_delimiter(read):
    assert read("k,µ\n1.234,2") == read("k;µ\n1,234;2") == [[1.234, 2]]
    assert read("k;µ\n1.234;0.5") == read("k\tµ\n1,234\t0,5") == [[1.234, 0.5]]
    assert read("k\n0,5\n1,234", ["k"]) == [[0.5], [1.234]]


def test_the_exact_case_wins(read):
    assert read("e,E\n1,2", ["E", "e"]) == [[2, 1]]
    assert read("k,K\n1,2", ["K"]) == [[2]]
    with pytest.raises(InputError, match="no column is named `e`"):
        read("E,x\n1,2", ["E", "e"])
    with pytest.raises(InputError, match="can be `Re` or `re`"):
        read("RE,x\n1,2", ["Re", "re"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "is empty"),
        ("k,µ\n\n", ":1: no row"),
        ("1,2\n3,4", ":1: no column is named `k`"),
        ("k [mm],µ\n1,2", "no column is named `k`"),
        ("k,µ,k\n1,2,3", "columns 1 and 3"),
        ("title\nk,µ\n1,2\n\n1,nan", ":5: `µ`: `nan` is not a finite number"),
        ("k,µ\n1,1e999", "`1e999` is not a finite"),
        ("k,µ\n1,2\n#N/A,2", ":3: `k`: `#N/A`"),
        ("k,µ\n1,2\n3", ":3: `µ`: the value is missing"),
        ("k,µ\n0,5,2", ":2: `0,5,2` has more cells"),
        ("k,µ,\n0,5,2", "has more cells"),
        ("k;µ\n210.000;1", ":2: `k`: `210.000` can have decimals or thousands"),
        ("k;µ\n0,5;1\n1.234;1", ":3: `k`: `1.234` can have"),
        ('k,µ\n"1,234",2', "`1,234` can have"),
        ("k\n1,234\n", "no column is named `µ`"),
        ('k,µ,note\n1,2,"open\n3,4,x\n', ":2: a quote opens"),
        ("PK\x03\x04", "Save it as text"),
    ],
)
def test_a_wrong_table(read, text, expected):
    with pytest.raises(InputError) as caught:
        read(text)
    assert "my table.csv" in str(caught.value)
    assert expected in str(caught.value)


def test_a_written_table_reads_back_and_holds_no_formula(read):
    names = ["k", "=1+1", 'a, "b"', "-x;y"]
    values = np.random.default_rng(0).normal(size=(10_001, 4)) * [1, 1e-200, 1e200, 1e3]
    write_table(stream := io.StringIO(), names, values.T)
    assert next(csv.reader(io.StringIO(stream.getvalue()))) == ["k", "'=1+1", 'a, "b"', "'-x;y"]
    np.testing.assert_allclose(read(stream.getvalue(), names), values, rtol=1e-14)


def test_standard_input_needs_no_heavy_import():
    script = (
        "import sys; from fsrom.case.tables import read_table; "
        "print(read_table('-', ['k']).tolist(), {'yaml', 'pydantic', 'scipy', 'sympy'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", script], input=b"k\n2\n", capture_output=True, check=True)
    assert result.stdout.split() == [b"[[2.0]]", b"set()"]


def test_assignments():
    given = parse_assignments(["K = 1e−3", "e=0,5,E=1.234"], ["k", "e", "E", "f"])
    assert given == {"k": 1e-3, "e": 0.5, "E": 1.234}
    for texts, expected in [
        (["kapa=1"], "Did you mean `kappa`"),
        (["kappa"], "name=value"),
        (["kappa=inf"], "not a finite"),
        (["kappa=1,000"], "decimals or thousands"),
        (["kappa=1", "Kappa=2"], "twice"),
    ]:
        with pytest.raises(InputError, match=expected):
            parse_assignments(texts, ["kappa"])
