"""Numbers in the cells of a table, where a comma or a point may mark decimals or thousands."""

import math
import re
from collections.abc import Collection, Iterable

from fsrom.case.text import excerpt, parse_number

_EITHER = re.compile(r"[^\d.,]?[1-9]\d{0,2}([.,])\d{3}")  # 1.234 or 1,234
_THOUSANDS = re.compile(r"[^\d.,]?[1-9]\d{0,2}([., ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that some cell shows to be decimal ones, as `0,5` does and `1,234` does not."""
    marks = set()
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last >= 0 and cell.count(cell[last]) == 1 and not _EITHER.fullmatch(cell):
            marks.add(cell[last])
    return marks


def cell_value(cell: str, marks: Collection[str]) -> float:
    """Return the number in a cell, given the decimal marks in use. A ValueError says what is wrong."""
    text = cell
    if either := _EITHER.fullmatch(cell):
        if set(marks) != {either[1]}:
            raise ValueError(
                f"{excerpt(cell)} can have decimals or thousands. "
                f"Write `{cell}0` or `{cell.replace(either[1], '')}`."
            )
    elif grouped := _THOUSANDS.fullmatch(cell):
        text = cell.replace(grouped[1], "")
    number = parse_number(text.replace(",", "."))
    if number is None or not math.isfinite(number):
        found = f"{excerpt(cell)} is not a finite number" if cell else "the value is missing"
        raise ValueError(f"{found}. Give a plain number, such as 1.5e-3.")
    return float(number)
