"""Numbers in the cells of a table, where a comma or a point may mark decimals or thousands."""

import math
import re
from collections.abc import Callable, Iterable

from fsrom.case.text import excerpt, parse_number

_EITHER = re.compile(r"[^\d.,]?[1-9]\d{0,2}([.,])\d{3}")  # 1.234 or 1,234
_PLAIN = re.compile(r"-?\d{1,99}(?:[.,]\d*)?(?:[eE][+-]?\d\d?)?")  # cannot overflow
_THOUSANDS = re.compile(r"[^\d.,]?[1-9]\d{0,2}([., ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that some cell shows to be decimal ones, as `0,5` does and `1,234` does not."""
    marks = set()
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last >= 0 and cell.count(cell[last]) == 1 and not _EITHER.fullmatch(cell):
            marks.add(cell[last])
    return marks


def cell_value(cell: str, marks: Callable[[], set[str]]) -> float:
    """Return the number in a cell, or raise a ValueError that says what is wrong.

    `marks` gives the decimal marks in use. It is called only for a cell that can be read both ways.
    """
    text = cell
    if either := _EITHER.fullmatch(cell):
        if marks() != {either[1]}:
            raise ValueError(
                f"{excerpt(cell)} can have decimals or thousands. "
                f"Write `{cell}0` or `{cell.replace(either[1], '')}`."
            )
    elif _PLAIN.fullmatch(cell):
        return float(cell.replace(",", "."))
    elif grouped := _THOUSANDS.fullmatch(cell):
        text = cell.replace(grouped[1], "")
    number = parse_number(text.replace(",", "."))
    if number is None or not math.isfinite(number):
        found = f"{excerpt(cell)} is not a finite number" if cell else "the value is missing"
        raise ValueError(f"{found}. Give a plain number, such as 1.5e-3.")
    return float(number)
