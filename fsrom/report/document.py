"""A report as data, and its two written forms. All text is plain: each form escapes it."""

import base64
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from urllib.parse import quote


@dataclass(frozen=True)
class Paragraph:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Table:
    """The first `left` columns hold words, and the others numbers. `quoted` columns are not our own."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    quoted: Sequence[int] = ()


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes

    @property
    def file_name(self) -> str:
        return quote(self.name, safe="") + ".png"


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence["Block"]

    def pictures(self) -> Iterator[Picture]:
        for block in self.blocks:
            if isinstance(block, Picture):
                yield block
            elif isinstance(block, Section):
                yield from block.pictures()


Block = Paragraph | Table | Picture | Section


def as_html(report: Section) -> str:
    """Return one page that holds its style and its pictures, and has no script."""
    chapters = _children(report, "part")
    if len(chapters) == 1:
        chapters += _children(*chapters[0])
    links = "".join(f'<a href="#{anchor}">{escape(section.title)}</a>' for section, anchor in chapters)
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(report.title)}</title>\n"
        f"<style>\n{files(__package__).joinpath('page.css').read_text('utf-8')}</style>\n</head>\n"
        f"<body>\n<nav>{links}</nav>\n<main>\n{_html(report, 1, 'part')}\n</main>\n</body>\n</html>\n"
    )


def as_markdown(report: Section, picture_folder: str) -> str:
    """Return the same report, with links to its pictures in a folder beside it."""
    return _markdown(report, 1, picture_folder) + "\n"


def _children(section: Section, anchor: str) -> list[tuple[Section, str]]:
    return [(block, f"{anchor}-{k}") for k, block in enumerate(section.blocks) if isinstance(block, Section)]


def _html(block: Block, level: int, anchor: str) -> str:
    match block:
        case Paragraph(text, warning):
            return f'<p class="warning">{escape(text)}</p>' if warning else f"<p>{escape(text)}</p>"
        case Picture(name, caption, png):
            source = "data:image/png;base64," + base64.b64encode(png).decode()
            image = f'<img alt="{escape(name)}" src="{source}">'
            return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"
        case Table(caption, header, rows):
            body = "\n".join(_html_row(block, row, "td") for row in rows)
            table = f"<table><thead>{_html_row(block, header, 'th')}</thead><tbody>\n{body}</tbody></table>"
            return f"<figure>{table}<figcaption>{escape(caption)}</figcaption></figure>"
        case Section(title, blocks):
            inner = "\n".join(_html(child, level + 1, f"{anchor}-{k}") for k, child in enumerate(blocks))
            return f'<h{level} id="{anchor}">{escape(title)}</h{level}>\n{inner}'


def _html_row(table: Table, row: Sequence[str], tag: str) -> str:
    kinds = [
        ("word" if k < table.left else "number") + " quoted" * (k in table.quoted) for k in range(len(row))
    ]
    cells = (f'<{tag} class="{kind}">{escape(cell)}</{tag}>' for kind, cell in zip(kinds, row, strict=True))
    return f"<tr>{''.join(cells)}</tr>"


def _markdown(block: Block, level: int, folder: str) -> str:
    match block:
        case Paragraph(text, warning):
            return f"> **{_literal(text)}**" if warning else _literal(text)
        case Picture(name, caption):
            return f"![{_literal(name)}]({quote(f'{folder}/{block.file_name}')})\n\n{_literal(caption)}"
        case Table(caption, header, rows, left):
            rule = ["---"] * left + ["--:"] * (len(header) - left)
            lines = [map(_literal, header), rule, *(map(_literal, row) for row in rows)]
            return "\n".join([*(f"| {' | '.join(line)} |" for line in lines), "", _literal(caption)])
        case Section(title, blocks):
            inner = (_markdown(child, level + 1, folder) for child in blocks)
            return "\n\n".join([f"{'#' * level} {_literal(title)}", *inner])


def _literal(text: str) -> str:
    """Escape what Markdown would act on. An underscore inside a word is harmless."""
    return re.sub(r"[\\`*\[\]<>|$~&#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
