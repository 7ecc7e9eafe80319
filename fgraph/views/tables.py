"""Tables, as plain text and as HTML."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from html import escape

PLAIN_TEXT = "tex2jax_ignore mathjax_ignore"  # a notebook would read $...$ in a name as a formula
_ROWS = 20
_LOOKS = {
    "plain": "background: #e2e7ee; color: #1d2733",
    "strong": "background: #0072b2; color: white; font-weight: bold",
    "pale": "background: #b9dcf2; color: #1d2733; font-style: italic",
    "warning": "background: #fdeee2; color: #a34700; text-decoration: underline",
    "faint": "background: white; color: #566474; outline: 1px dotted #a3aebb",
}


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Rows, the heading first, in aligned columns. A column with only a heading is left out."""
    columns = [column for column in zip(*rows, strict=True) if any(column[1:]) or len(rows) == 1]
    widths = [max(map(len, column)) for column in columns]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in zip(*columns, strict=True))
    return "\n".join(line.rstrip() for line in lines)


def html_table(heading: Sequence[str], rows: Iterable[Sequence[str]], count: int = 0) -> str:
    """A table for a `_repr_html_`. Every cell is text, whatever it holds.

    If the `count` of the rows is given, only the first 20 are read and shown.
    """
    return marked_up_table(heading, (list(map(escape, row)) for row in rows), count)


def marked_up_table(heading: Sequence[str], rows: Iterable[Sequence[str]], count: int) -> str:
    """The same for cells that are HTML already."""

    def line(tag: str, cells: Iterable[str]) -> str:
        tagged = (f'<{tag} style="text-align: left">{cell}</{tag}>' for cell in cells)
        return f"<tr>{''.join(tagged)}</tr>"

    shown = itertools.islice(rows, _ROWS if count else None)
    lines = [line("th", map(escape, heading)), *(line("td", row) for row in shown)]
    more = f"<p>and {count - _ROWS:,} more</p>" * (count > _ROWS)
    return f'<table class="{PLAIN_TEXT}">{"".join(lines)}</table>{more}'


def html_text(title: str, text: str) -> str:
    """A line of text after a bold title, for a `_repr_html_`."""
    return f'<p class="{PLAIN_TEXT}"><b>{escape(title)}</b>: {escape(text)}</p>'


def html_grid(rows: Iterable[Iterable[tuple[str, str]]], kinds: Mapping[str, str]) -> str:
    """A matrix of (text, kind) cells, coloured by kind, with a key to the kinds that occur.

    `kinds` gives the look of each: "plain", "strong", "pale", "warning" or "faint".
    """

    def cell(tag: str, text: str, kind: str) -> str:
        style = f"padding: .15em .5em; text-align: center; {_LOOKS[kinds[kind]]}"
        return f'<{tag} style="{style}" title="{escape(kind)}">{escape(text)}</{tag}>'

    cells = [list(row) for row in rows]
    used = {kind for row in cells for _, kind in row}
    lines = "".join(f"<tr>{''.join(cell('td', *one) for one in row)}</tr>" for row in cells)
    key = " ".join(cell("span", kind, kind) for kind in kinds if kind in used)
    style = "border-collapse: separate; border-spacing: 2px; margin-left: 0"
    return f'<table class="{PLAIN_TEXT}" style="{style}">{lines}</table><p>{key}</p>'
