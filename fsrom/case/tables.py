"""Parameter values in and out: tables as spreadsheets and scripts save them, and `name=value` options."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np

from fsrom.arrays import Array
from fsrom.case.cells import cell_value, decimal_marks
from fsrom.case.text import HARD_SPACES, excerpt, read_text
from fsrom.errors import InputError, suggestion

MAX_MEGABYTES = 1000
MAX_TITLE_LINES = 100

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SWAP_MARKS = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class _Layout:
    source: str
    header_line: int
    """Counted from 1."""
    delimiter: str
    """A space stands for any run of blanks."""
    header: list[str]
    columns: list[int]
    """The column of each name that was asked for."""

    @cached_property
    def width(self) -> int:
        """The number of columns up to the last one that has a name."""
        return max(k for k, name in enumerate(self.header, 1) if name)

    @property
    def usual_mark(self) -> str:
        """Spreadsheets write semicolons where the comma marks decimals."""
        return "," if self.delimiter == ";" and len(self.header) > 1 else "."


def read_table(path: Path | str, names: Sequence[str]) -> Array:
    """Return the named columns of a table, (rows, names). `-` is standard input."""
    source = "standard input" if str(path) == "-" else str(path)
    if not names:
        raise InputError(f"{source}: there are no parameters to read from a table. Leave it out.")
    lines = read_text(path, MAX_MEGABYTES).replace("\u2212", "-").split("\n")
    layout = _find_header(lines, names, source)
    del lines[: layout.header_line]
    values = _read_at_once(lines, layout)
    if values is None:
        values = _read_by_cell(lines, layout)
    if not len(values):
        raise InputError(f"{source}:{layout.header_line}: no row follows the header. Add rows of numbers.")
    return values


def write_table(stream: TextIO, names: Sequence[str], columns: Sequence[Array] | Array) -> None:
    """Write CSV with 15 significant digits. `columns` holds one array, (rows,), for each name."""
    if len(columns) != len(names):
        raise ValueError(f"{len(columns)} columns for {len(names)} names")
    stream.write(",".join(map(_as_text, names)) + "\n")
    row, chunk = ",".join(["%.15g"] * len(names)) + "\n", 10_000
    for start in range(0, len(columns[0]) if names else 0, chunk):
        block = np.column_stack([column[start : start + chunk] for column in columns])
        stream.write(row * len(block) % tuple(block.ravel().tolist()))


def parse_assignments(assignments: Sequence[str], names: Sequence[str]) -> dict[str, float]:
    """Return the values that texts such as `k=1e-3` or `k=1,f=2` give to some of the names."""
    values: dict[str, float] = {}
    for text in (part for whole in assignments for part in re.split(r"[,;](?=\s*[^\W\d]\w*\s*=)", whole)):
        typed, equals, cell = (part.strip() for part in text.partition("="))
        if not (typed and equals):
            raise InputError(f"--param {excerpt(text)}: expected `name=value`, such as `k=0.5`.")
        matches = [typed] if typed in names else [name for name in names if _fold(name) == _fold(typed)]
        if len(matches) != 1:
            raise InputError(f"--param {typed}: there is no such parameter. {suggestion(typed, names)}")
        if matches[0] in values:
            raise InputError(f"--param {typed}: `{matches[0]}` is given twice. Keep one value.")
        try:
            values[matches[0]] = cell_value(cell, lambda: {"."})
        except ValueError as error:
            raise InputError(f"--param {typed}: {error}") from None
    return values


def _as_text(name: str) -> str:
    """Return a name as a cell that a spreadsheet shows as text and never evaluates."""
    if name.lstrip(" ").startswith(_FORMULA_STARTS):
        name = f"'{name}"
    return name if name.isidentifier() else '"' + name.replace('"', '""') + '"'


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip("'")


def _split(line: str, delimiter: str) -> list[str]:
    line = line.expandtabs().strip() if delimiter == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:  # a huge cell: this is no header
        return []


def _find_header(lines: list[str], names: Sequence[str], source: str) -> _Layout:
    """Find the line and the delimiter that give the most names; a title may stand above it."""
    head = list(islice(((n, line) for n, line in enumerate(lines, 1) if line.strip()), MAX_TITLE_LINES))
    if not head:
        raise InputError(f"{source}: the table is empty. It needs a header with {', '.join(names)}.")
    # A lone column takes the first delimiter, so that its commas can be decimal ones.
    delimiters = ";,\t| "
    if declared := re.fullmatch(r'"?sep=([^"])"?[;,\t ]*', head[0][1], re.IGNORECASE):
        delimiters = declared[1]
    wanted = set(map(_fold, names))
    candidates = [
        (number, delimiter, _split(line.removeprefix("#"), delimiter))
        for number, line in head
        for delimiter in delimiters
        if delimiter != " " or not re.search(r"[,;|(\[]", line)  # `k (mm),f` is not three columns
    ]

    def merit(candidate: tuple[int, str, list[str]]) -> tuple[int, bool, bool]:
        number, delimiter, cells = candidate  # a title or a comment can mention the names too
        return len(wanted & set(map(_fold, cells))), delimiter != " ", not lines[number - 1].startswith("#")

    number, delimiter, header = max(candidates, key=merit)
    if not wanted & set(map(_fold, header)):
        number, delimiter, header = max(candidates[: 2 * len(delimiters)], key=lambda found: len(found[2]))
    return _Layout(source, number, delimiter, header, _columns(header, names, f"{source}:{number}"))


def _columns(header: list[str], names: Sequence[str], place: str) -> list[int]:
    """Match names to columns: exactly where possible, else in any case."""
    free = [cell for cell in header if cell and cell not in names]
    columns: list[int] = []
    for name in names:
        matches = [k for k, cell in enumerate(header) if cell == name]
        if not matches:
            matches = [k for k, cell in enumerate(header) if cell in free and _fold(cell) == _fold(name)]
        if not matches:
            advice = suggestion(name, free)
            close = f"Is it {advice.removeprefix('Did you mean ')} " if advice.endswith("?") else ""
            raise InputError(
                f"{place}: no column is named `{name}` in {excerpt(', '.join(header))}. "
                f"{close}The header must name {', '.join(names)}."
            )
        if len(matches) > 1:
            both = f"columns {matches[0] + 1} and {matches[1] + 1}"
            raise InputError(f"{place}: {both} can both be `{name}`. Delete or rename one.")
        if matches[0] in columns:
            both = f"`{names[columns.index(matches[0])]}` or `{name}`"
            raise InputError(f"{place}: column {matches[0] + 1} can be {both}. Spell its name exactly.")
        columns.append(matches[0])
    return columns


def _read_at_once(lines: list[str], layout: _Layout) -> Array | None:
    """Read a regular table with NumPy's parser, or return None if any cell needs a closer look."""
    blank = f' \t"{HARD_SPACES}{layout.delimiter}'
    filled = [line for line in lines if line.strip(blank) and line[:2] != "# "]
    first = [cell for _, cells in islice(_rows(lines, layout), 100) for cell in cells]
    marks = decimal_marks(first) or {layout.usual_mark}
    if not filled or len(marks) > 1 or layout.delimiter in marks:
        return None
    if marks == {","}:  # a point then becomes a comma, which the parser refuses
        filled = "\n".join(filled).translate(_SWAP_MARKS).split("\n")
    # Naming every column makes the parser refuse a row that has more or fewer.
    width = max(len(layout.header), len(_split(filled[0], layout.delimiter)))
    kinds = np.dtype([(str(k), "f8" if k in layout.columns else "U1") for k in range(width)])
    delimiter = None if layout.delimiter == " " else layout.delimiter
    try:
        table = np.loadtxt(filled, kinds, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
    except ValueError:
        return None
    values = np.column_stack([table[str(k)] for k in layout.columns])
    has_strays = any((table[str(k)] != "").any() for k in range(layout.width, width))
    return values if len(values) == len(filled) and np.isfinite(values).all() and not has_strays else None


def _read_by_cell(lines: list[str], layout: _Layout) -> Array:
    @cache
    def marks() -> set[str]:
        return decimal_marks(cell for _, row in _rows(lines, layout) for cell in row) or {layout.usual_mark}

    def values() -> Iterator[float]:
        for number, cells in _rows(lines, layout):
            for column, cell in zip(layout.columns, cells, strict=True):
                try:
                    yield cell_value(cell, marks)
                except ValueError as error:
                    raise InputError(
                        f"{layout.source}:{number}: `{layout.header[column]}`: {error}"
                    ) from None

    return np.fromiter(values(), float).reshape(-1, len(layout.columns))


def _rows(lines: list[str], layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    """Yield the line and the wanted cells of each row, without blank rows, comments and repeated headers."""
    texts = ("" if line[:2] == "# " else line for line in lines)
    if layout.delimiter == " ":
        texts = (line.expandtabs().strip() for line in texts)
    # The last line stays a row of its own unless an open quote swallows it.
    reader = csv.reader(
        chain((f"{text}\n" for text in texts), ["\n"]), delimiter=layout.delimiter, skipinitialspace=True
    )
    number = layout.header_line + 1
    try:
        for row in reader:
            if row and reader.line_num > len(lines):
                raise csv.Error
            cells = [cell.strip() for cell in row]
            if any(cells[layout.width :]):
                text = excerpt(layout.delimiter.join(row))
                raise InputError(
                    f"{layout.source}:{number}: {text} has more cells than the header. "
                    "Name every column, and use decimal commas only between semicolons or in quotes."
                )
            if any(cells) and cells != layout.header:
                yield number, [cells[k] if k < len(cells) else "" for k in layout.columns]
            number = layout.header_line + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{layout.source}:{number}: a quote opens here and does not close. Close it."
        ) from None
