"""Files and numbers as editors, spreadsheets and people write them."""

import codecs
import math
import re
import sys
from pathlib import Path

from fsrom.errors import InputError

# UTF-32 comes first, because its little-endian mark begins like that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\x1a"

HARD_SPACES = "\u00a0\u2007\u2009\u202f"
_FULL_WIDTH = {0xFEE0 + ord(character): character for character in "0123456789+-.eE"}
_TO_ASCII = _FULL_WIDTH | dict.fromkeys(map(ord, "\u2212\u2013\u2010\u2011"), "-")
_GROUPED = re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{HARD_SPACES}_'’]\d{{3}})+(?:\.\d*)?", re.ASCII)
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)


def read_text(path: Path | str, max_megabytes: int) -> str:
    """Return the text of a file in any usual encoding, with Unix line ends. `-` is standard input."""
    limit = max_megabytes * 2**20
    try:
        if str(path) == "-":
            content = sys.stdin.buffer.read(limit + 1)
        else:
            with open(path, "rb") as stream:
                size = Path(path).stat().st_size if Path(path).is_file() else limit  # a pipe has no size
                content = None if size > limit else stream.read(size + 1)
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read: {error.strerror}. Check the path.") from None
    if content is None or len(content) > limit:
        raise InputError(f"{path}: the file is over the limit of {max_megabytes} MB. Is it the right one?")
    if content.startswith(_WORKBOOKS):
        raise InputError(f"{path}: this is a workbook or an archive. Save it as text, such as CSV.")
    try:
        text = _decode(content)
    except UnicodeDecodeError:
        raise InputError(f"{path}: the text is cut off or damaged. Save it again, as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Is it the right one?")
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _decode(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding)
    # Without a mark, UTF-16 shows itself by a zero in every other byte of Latin text.
    head = content[:400]
    for start, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if head[start::2].count(0) > len(head) / 4:
            return content.decode(encoding)
    return content.decode("utf-8", errors="fsrom.windows")


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Read bytes that are not UTF-8 as Western European ones.

    All code pages agree on digits and ASCII names, so a wrong guess cannot change a number.
    """
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("fsrom.windows", _as_windows_text)


def parse_number(text: str) -> int | float | None:
    """Return the number that a text with a decimal point spells, or None. It may overflow to infinity."""
    text = text.strip().translate(_TO_ASCII)
    if _GROUPED.fullmatch(text):
        text = re.sub(r"[^\d.+-]", "", text)
    if not _NUMBER.fullmatch(text):
        return None
    number = float(text)
    is_whole = math.isfinite(number) and len(text) < 20 and text.lstrip("+-").isdigit()
    return int(text) if is_whole else number


def excerpt(value: object, length: int = 60) -> str:
    """Return a value in backquotes, short enough for a message."""
    text = " ".join(str(value).split())
    return f"`{text}`" if len(text) <= length else f"`{text[:length]}…`"
