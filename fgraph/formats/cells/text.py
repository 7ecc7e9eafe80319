"""From text to cells: comments, quotes and the choice of separator."""

from __future__ import annotations

import functools
import re

import numpy as np

from fgraph.formats.cells.cells import Cells
from fgraph.formats.cells.meaning import BLANK, WORD, Spelling
from fgraph.formats.cells.notation import plain_rows
from fgraph.formats.cells.options import ReadOptions, chosen_part
from fgraph.formats.cells.separating import QUOTED, split_rows
from fgraph.formats.document import Document

_NO_COMMENT = r"(?!(?i:#n/?a\b)|#[A-Z/0]++[!?]|#[,;\t])"  # a spreadsheet's error, or a heading
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_OCTAVE_VARIABLE = re.compile(r"^# name: (\w+)\n# type: (.*)(?s:.*?)(?=^# name: |\Z)", re.MULTILINE)


def text_cells(document: Document, options: ReadOptions) -> Cells:
    """The rows of cells in a text, without comments and empty lines."""
    text, spelling = _octave_matrix(document, options), options.spelling
    if options.skip:
        *skipped, rest = (text + "\n").split("\n", options.skip)
        text = "\n" * len(skipped) + rest
    separator = options.separator
    if declared := _DECLARATION.match(text):
        separator, text = separator or declared[1], text[declared.end() :]
    text, comments = (text, []) if options.comments is False else _without_comments(text, spelling)
    text, lines, fixed = plain_rows(document, text)
    separator = separator or fixed or _separator(text, spelling)
    if separator == " " and " + " in text:
        text = re.sub(r"(?<=[\w)²³⁴-⁹]) \+ (?=\w)", "+", text)  # Sage prints a^2 + 1
    if separator == " " and "|" in text and "|" not in spelling.missing:
        text = text.replace("|", " ")  # the bar of [I | P]
    if separator != ";" and ";" in text:
        text = re.sub(r"; *+$", "", text, flags=re.MULTILINE)
    with document.parsing("CSV"):
        cells = split_rows(text, separator, spelling, lines)
        if comments and options.comments is None and len(cells.codes):
            _refuse_rows_among(document, comments, cells)
    return cells


def _octave_matrix(document: Document, options: ReadOptions) -> str:
    """The text, or one matrix of it if Octave saved variables there."""
    if "# type: " not in document.text[:1000]:
        return document.text
    found = {match[1]: match for match in _OCTAVE_VARIABLE.finditer(document.text)}
    names = [name for name, match in found.items() if match[2] == "matrix"]
    if not found:
        return document.text
    chosen = found[chosen_part(document, options, "variable", names, names)]
    return "\n" * (document.line_at(chosen.start()) - 1) + chosen[0]


def _without_comments(text: str, spelling: Spelling) -> tuple[str, list[re.Match[str]]]:
    """The text without its comments, and those that fill a line."""
    marks = [m for m in ("#", "%", "//", "```") if m in text and m not in spelling.missing]
    if not marks:
        return text, []
    mark, comments = f"{_NO_COMMENT}(?:{'|'.join(marks)})", []

    def removed(match: re.Match[str]) -> str:
        if match["line"]:
            comments.append(match)
            return ""
        if not match["tail"]:
            return match[0]
        # A mark after a word is part of a label, as in `packet #1`.
        before = text[max(match.start() - 40, 0) : match.start()].rpartition("\n")[2].rstrip()
        last = re.split(r"[\s,;\[\](){}]", before)[-1]
        is_comment = spelling.kind(last) != WORD if last else match["next"].isspace()
        return "" if before and is_comment else match[0]

    # Searching is slow, and in a long file the marks are usually all near the top.
    stop = text.find("\n", max(map(text.rfind, [*marks, '"']))) % (len(text) + 1)
    line, tail = f"^(?: *+{mark}|[ \t]++{mark} ).*", f"[ \t]{mark}(?P<next>.?).*"
    pattern = f"(?m){QUOTED}|(?P<line>{line})|(?P<tail>{tail})"
    return re.sub(pattern, removed, text[:stop]) + text[stop:], comments


def _refuse_rows_among(document: Document, comments: list[re.Match[str]], cells: Cells) -> None:
    """Among rows with labels, a comment that looks like one could have a label such as `#2`."""
    last = cells.row(len(cells.lengths) - 1)
    if len(last) < 2 or cells.kinds[last[0]] not in (BLANK, WORD):
        return
    texts = "\n".join("" if re.match(r"\s*[#%/]+ +[^\W\d]", c[0]) else c[0] for c in comments)
    rows = split_rows(texts, cells.separator, cells.spelling)
    for row in np.flatnonzero(rows.lengths == len(last)).tolist():
        if WORD not in (kinds := rows.kinds[rows.row(row)[1:]]) and kinds.any():
            comment = comments[rows.lines[row] - 1]
            raise document.error(
                "this could be a comment or a row with a label; quote the label or delete the "
                "line, or pass --comments or --no-comments",
                comment.string.count("\n", 0, comment.start()) + 1,
            )


def _separator(text: str, spelling: Spelling) -> str:
    """The first of tab, semicolon, bar and comma that does not leave several values in a cell."""
    sample = re.sub(QUOTED, "0", "\n".join(text.rstrip("\n ").rsplit("\n", 60)[-60:]))
    lines = [line[:2000] for line in sample.split("\n") if line.strip(" ")]
    lines = [line for line in lines if re.search("[0-9?]", line)] or lines
    lines = [re.sub(r"\[\d*,\d*\]", "label", line) for line in lines]  # R's [1,] and [,1]

    @functools.cache
    def holds_several(cell: str) -> bool:
        parts = re.split(r"[\s,;]+", cell.strip())
        are_values = all(spelling.kind(part) != WORD for part in parts)
        return len(parts) > 1 and are_values and spelling.kind(cell) == WORD

    for separator in "\t;|,":
        ending = "; " if separator == "," else ""  # MATLAB ends a row with a semicolon
        rows = [line.rstrip(ending).split(separator) for line in lines if separator in line]
        if not rows or (2 * len(rows) <= len(lines) and separator not in lines[-1]):
            continue
        crowded = sum(any(map(holds_several, row)) for row in rows)
        # Tabs mixed with spaces are just white space, unless they set off blanks or labels.
        is_mixed = separator == "\t" and (crowded or len(rows) < len(lines))
        starts = (cell.split()[0] if cell.strip() else "" for row in rows for cell in row)
        if is_mixed and all(spelling.kind(start) not in (BLANK, WORD) for start in starts):
            continue
        if 2 * crowded < len(rows):
            return separator
    return " "
