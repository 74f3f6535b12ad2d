"""YAML text into a tree of values and places.

Only the syntax is PyYAML's. Its resolver would read `no` as false, `010` as 8 and `1e-3` as text,
and it would let a repeated key win in silence.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn

import yaml

from fsrom.case.text import HARD_SPACES, excerpt, parse_number, read_text
from fsrom.case.tree import MAX_DEPTH, Node
from fsrom.errors import InputError

MAX_MEGABYTES = 1
MAX_VALUES = 100_000  # with every alias written out

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_PLAIN_TAGS = {None, *(f"tag:yaml.org,2002:{name}" for name in ["str", "int", "float", "seq", "map"])}
_HARD_SPACE = re.compile(rf"(?<!\d)[{HARD_SPACES}]|[{HARD_SPACES}](?!\d)")  # not one that groups digits
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?")


def read_document(path: Path) -> Node:
    """Read a YAML file that holds a mapping."""
    document = _Parser(read_text(path, MAX_MEGABYTES), path.name, path.absolute().parent).document()
    if not isinstance(document.value, dict):
        found = "is empty" if document.value is None else "has no keys"
        raise InputError(f"{document.place}: the file {found}. It needs lines of the form `key: value`.")
    return document


def parse_value(text: str, place: str) -> Node:
    """Read the YAML value of an option. Its paths start in the working folder."""
    return _Parser(text, place, Path.cwd(), numbered=False).document()


class _Parser:
    """Builds nodes from parser events, so that each limit holds before anything large is made."""

    def __init__(self, text: str, source: str, folder: Path, numbered: bool = True) -> None:
        self.text = re.sub("[\x85\u2028\u2029]", "\n", _HARD_SPACE.sub(" ", text))
        self.lines = self.text.split("\n")
        self.source, self.folder, self.numbered = source, folder, numbered
        self.events: Iterator[Any] = yaml.parse(
            self.text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        )
        self.anchors: dict[str, tuple[Node, int, int]] = {}  # with their size and height
        self.count = self.deepest = 0

    def document(self) -> Node:
        if control := re.search("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", self.text):
            line = self.text.count("\n", 0, control.start())
            self._refuse(line, f"the character U+{ord(control[0]):04X} is not text. Delete it.")
        try:
            starts = (event for event in self.events if isinstance(event, yaml.NodeEvent))
            nodes = (self._node(event, 0) for event in starts)
            documents = (node for node in nodes if node.value is not None)
            first, second = next(documents, None), next(documents, None)
        except yaml.MarkedYAMLError as error:
            self._explain(error)
        if second:
            raise InputError(f"{second.place}: a second document starts here. Delete the `---` above it.")
        return first or Node(None, self._place(0), self.folder)

    def _node(self, event: Any, depth: int, in_brackets: bool = False) -> Node:
        line = event.start_mark.line
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                self._refuse(line, f"`*{event.anchor}` has no complete `&{event.anchor}` above it. Add one.")
            node, size, height = self.anchors[str(event.anchor)]
            self._spend(line, size, depth + height)
            return node
        if event.tag not in _PLAIN_TAGS:
            self._refuse(line, f"the tag {excerpt(event.tag)} is not allowed. Delete it, or quote the value.")
        count, deepest, self.deepest = self.count, self.deepest, depth
        self._spend(line, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event, in_brackets)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(event, depth + 1)
        else:
            value = self._mapping(event, depth + 1)
        node = Node(value, self._place(line), self.folder)
        if event.anchor:
            self.anchors[event.anchor] = (node, self.count - count, self.deepest - depth)
        self.deepest = max(self.deepest, deepest)
        return node

    def _spend(self, line: int, values: int, depth: int) -> None:
        self.count += values
        self.deepest = max(self.deepest, depth)
        if self.count > MAX_VALUES:
            self._refuse(line, f"there are over {MAX_VALUES:,} values, aliases included. Use fewer.")
        if depth > MAX_DEPTH:
            self._refuse(line, f"values are nested more than {MAX_DEPTH} deep. Flatten them.")

    def _scalar(self, event: Any, in_brackets: bool) -> Any:
        text, line = event.value.replace("\u2212", "-"), event.start_mark.line
        if event.style or event.tag == "tag:yaml.org,2002:str":
            return text
        if in_brackets:
            self._refuse_cut_expression(event)
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        if _DECIMAL_COMMA.fullmatch(text):
            self._refuse_decimal_comma(line, text, f"[{text.replace(',', ', ')}]")
        number = parse_number(text)
        if text.lower().lstrip("+-") in (".inf", ".nan") or not math.isfinite(number or 0):
            self._refuse(line, f"{excerpt(text)} is not a finite number. Give a finite one.")
        return text if number is None else number

    def _sequence(self, start: Any, depth: int) -> list[Node]:
        items: list[Node] = []
        events: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self._node(event, depth, start.flow_style))
            events.append(event)
        # `[0,1]` and `[0, 1]` are two numbers. `[0,1, 2]` and `[0,05]` betray a decimal comma.
        pairs = list(pairwise(events))
        is_spaced = any(_gap(*pair) > 1 for pair in pairs)
        for left, right in pairs:
            if (text := _split_number(left, right)) and (is_spaced or re.search(r",0\d", text)):
                self._refuse_decimal_comma(left.start_mark.line, text, text.replace(",", ", "))
        return items

    def _mapping(self, start: Any, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        inherited: dict[str, Node] = {}
        previous = None
        while not isinstance(key := next(self.events), yaml.MappingEndEvent):
            line = key.start_mark.line
            if not hasattr(key, "value") or key.tag not in _PLAIN_TAGS:
                self._refuse(line, "a key must be plain text. Put it in quotes.")
            event = next(self.events)
            if (text := _split_number(previous, key)) and getattr(event, "value", None) == "":
                self._refuse_decimal_comma(line, text, f"[{text.replace(',', ', ')}]")
            if start.flow_style and not key.style:
                self._refuse_cut_expression(key)
            if key.value in entries:
                first = entries[key.value].place
                self._refuse(line, f"{excerpt(key.value)} is repeated from {first}. Delete or rename one.")
            node, previous = self._node(event, depth, start.flow_style), event
            if key.value == "<<":
                for base in node.value if isinstance(node.value, list) else [node]:
                    if not isinstance(base.value, dict):
                        self._refuse(line, "`<<` merges mappings. Give it an alias of one.")
                    inherited = base.value | inherited
            else:
                entries[key.value] = replace(node, place=self._place(line))
        return inherited | entries

    def _refuse_cut_expression(self, event: Any) -> None:
        """Inside brackets, YAML ends unquoted text at the first comma or square bracket."""
        start, end = event.start_mark, event.end_mark
        is_open = event.value.count("(") > event.value.count(")")
        follows = self._line(end.line)[end.column : end.column + 8].lstrip()[:1]
        if (is_open and follows == ",") or (event.value and follows == "["):
            whole = excerpt(f'"{_first_item(self._line(start.line)[start.column :])}"', 200)
            cause = "comma" if follows == "," else "`[`"
            self._refuse(
                start.line,
                f"inside {{}} or [], YAML cuts {excerpt(event.value)} off at the {cause}. "
                f"Put the expression in quotes: {whole}.",
            )

    def _refuse_decimal_comma(self, line: int, text: str, as_two: str) -> NoReturn:
        self._refuse(
            line,
            f"{excerpt(text)} looks like a number with a decimal comma. "
            f"Write {excerpt(text.replace(',', '.'))} for one number, or {excerpt(as_two)} for two.",
        )

    def _explain(self, error: yaml.MarkedYAMLError) -> NoReturn:
        problem, context = error.problem or "", error.context or ""
        line = error.problem_mark.line if error.problem_mark else 0
        opened = error.context_mark.line if error.context_mark else line
        if "nesting" in problem:  # libyaml looks ahead, and can meet its own limit first
            self._spend(line, 0, MAX_DEPTH + 1)
        if re.match(r" *\t", self._line(line)):
            self._refuse(line, "this line is indented with a tab. Indent it with spaces.")
        if "escape" in problem or "hexd" in problem or "hexadecimal" in problem:
            self._refuse(line, "a backslash has a meaning in double quotes. Use single quotes, or `/`.")
        if "quoted scalar" in context:
            self._refuse(opened, "a quote opens here and does not close. Close it.")
        if "flow" in context and "node" not in context:
            self._refuse(opened, "a bracket opens here and does not close, or a comma is missing. Add it.")
        if "simple key" in context:
            line = opened
        self._refuse(
            line,
            f"{excerpt(self._line(line))} is not valid YAML. Check its indentation and the space after "
            "each colon, and put quotes around an expression that starts with a bracket or holds `: `.",
        )

    def _line(self, line: int) -> str:
        return self.lines[min(line, len(self.lines) - 1)]

    def _place(self, line: int) -> str:
        return f"{self.source}:{line + 1}" if self.numbered else self.source

    def _refuse(self, line: int, message: str) -> NoReturn:
        raise InputError(f"{self._place(line)}: {message}") from None


def _gap(left: Any, right: Any) -> int:
    """Return the number of characters between two scalars on one line, and 0 for any other pair."""
    are_scalars = all(isinstance(event, yaml.ScalarEvent) for event in (left, right))
    if not are_scalars or left.end_mark.line != right.start_mark.line:
        return 0
    return right.start_mark.column - left.end_mark.column


def _split_number(left: Any, right: Any) -> str | None:
    """Return the text, such as `0,5`, of two scalars that only a comma between digits separates."""
    if _gap(left, right) != 1 or left.style or right.style:
        return None
    text = f"{left.value},{right.value}".replace("\u2212", "-")
    return text if _DECIMAL_COMMA.fullmatch(text) else None


def _first_item(text: str) -> str:
    """Return the text up to the first comma, colon or closing bracket outside its own brackets."""
    depth = 0
    for end, character in enumerate(text):
        if depth == 0 and character in ",:]}":
            return text[:end].strip()
        depth += (character in "([") - (character in ")]")
    return text.strip()
