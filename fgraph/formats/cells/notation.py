"""Matrices as programs print them: in brackets, between bars, in LaTeX, or in blocks of columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from fgraph.formats.document import Document, excerpt

# The first bracket, after anything like `A = np.array(`.
_OPENING = re.compile(r"^[ \t]*+(?:\w++ *+:?= *+)?(?:[\w.]++\( *+(?=\[))?([\[({])", re.MULTILINE)
_CLOSING = {"[": "]", "(": ")", "{": "}"}
_BETWEEN = re.compile(r"[\s,;\[\](){}]*+")
_AFTER = re.compile(r"[\s,;\[\](){}]*+(\w++=.*+\s*+)?")  # such as `, dtype=int8)`

_BARRED = re.compile(r"^ *+\|(.*)\| *+$", re.MULTILINE)
_RULE = re.compile(r"^(?=.*(?:---|===|[─━═]))[-=:|+ \t─-╿\[\]]++$", re.MULTILINE)
_SHORT_RULE = re.compile(
    r"(?:.*+\n)*?([^|\n]*+\|.*+\n\s*+)(\|?(?>(?: *+:?-++:? *+(?:\||$))+) *+)$", re.MULTILINE
)
_EMPTY_HEADER = re.compile(r"\s*+\|[ |]*+\n\|(?: *+:?-++:? *+\|)+")  # Markdown needs one

_ENVIRONMENT = re.compile(
    r"(.*?)\\begin\{(\w*matrix\*?|array|tabular)\}(?:\[\w*\])?((?s:.*?))\\end\{\2\}(.*)"
)
_DELIMITERS = re.compile(r"\\(left|right|begin\{\w+\*?\}|end\{\w+\*?\})|[^=]*=|[\s\\$\[\]().,|]")
_DECORATION = re.compile(r"\\(hline|toprule|midrule|bottomrule|[,;! ])|\$")
_FONT = re.compile(r"\\(?:text|math)\w*\{([^{}]*)\}")
_LATEX_MARKS = {r"\\cdot\b": "·", r"\\(ast|star|square|bullet|times)\b": "*"}

# What MATLAB and Julia print above a matrix, and pandas below it.
_CAPTION = re.compile(
    r"\A\s*+(?:\w++ =|\d++×\d++ \w++\{.*\}:) *+$|^\[\d++ rows x \d++ columns\]$", re.M
)
_SPARSE_ENTRY = re.compile(r"^[ \t]*+\(\d++, ?\d++\)[ \t]++[-\d.]++\s*+\Z", re.MULTILINE)
_TALL_BRACKETS = str.maketrans("⎡⎢⎣⎛⎜⎝⎤⎥⎦⎞⎟⎠│┃║", "[[[[[[]]]]]]|||")
_GAP_POWERS = re.compile(r"^ *+z = (Z\([\d^]+\)) *+$", re.MULTILINE)


class Rows(NamedTuple):
    """A text with one row on each line."""

    text: str
    lines: Sequence[int] = ()  # from which they came, if they moved
    separator: str | None = None  # if the notation fixes it


def plain_rows(document: Document, text: str) -> Rows:
    """The rows of a table in any notation, without that notation."""
    if text.isascii() and not any(mark in text for mark in "\\([{|=-"):
        return _from_blocks(text) or Rows(text)  # a single character is found many times faster
    if "\\begin{" in text or ("&" in text and "\\\\" in text):
        return _from_latex(document, text)
    if "z = Z(" in text and (root := _GAP_POWERS.search(text)):  # GAP displays exponents of z
        powers = re.sub(r"\d+", rf"{root[1]}^\g<0>", text[root.end() :]).replace(".", "0")
        return Rows(text[: root.start()] + powers)
    if _SPARSE_ENTRY.search(text[-100:]):
        raise document.error("a printed sparse matrix leaves out its size; save it as .mtx or .npz")
    if "=" in text or "×" in text or "columns]" in text:
        text = _CAPTION.sub(lambda caption: "\n" * caption[0].count("\n"), text)
    text = _without_rules(text if text.isascii() else text.translate(_TALL_BRACKETS))
    if "|" in text and _BARRED.search(text):
        return Rows(_BARRED.sub(r"\1", text))
    return _from_blocks(text) or _from_brackets(document, text) or Rows(text)


def _without_rules(text: str) -> str:
    if empty := _EMPTY_HEADER.match(text):
        text = "\n" * empty[0].count("\n") + text[empty.end() :]
    if "|" in text and "-" in text and (short := _SHORT_RULE.match(text, 0, 10**5)):
        # Markdown's rule can be as short as |-|-|, which could also be a row of gaps.
        others = text[: short.start(2)] + text[short.end(2) :]
        is_second = "|" not in text[: short.start(1)]
        if is_second and (
            not re.search(r"\| *-+ *(\||$)", others, re.M) or not re.search(r"\d", short[1])
        ):
            text = others
    return _RULE.sub("", text) if "---" in text or "===" in text or not text.isascii() else text


def _from_latex(document: Document, text: str) -> Rows:
    text = re.sub(r"(?<!\\)%.*", "", text)
    body, line = text, 1
    if "\\begin{" in text:
        starts = [
            found.start() for found in re.finditer(r"\\begin\{(\w*matrix|array|tabular)", text)
        ]
        found = _ENVIRONMENT.match(text, text.rfind("\n", 0, starts[0]) + 1) if starts else None
        if found is None or len(starts) > 1:
            raise document.error(f"expected one whole LaTeX matrix, got {len(starts)} beginnings")
        body, line = found[3], text.count("\n", 0, found.start(3)) + 1
        if rest := _DELIMITERS.sub("", found[1]) + _DELIMITERS.sub("", found[4]):
            raise document.error(f"expected a matrix alone, got {excerpt(rest)} beside it", line)
        if found[2] in ("array", "tabular"):
            body = re.sub(r"^ *\{([^{}]|\{[^{}]*\})*\}", "", body)  # the columns' alignment
    rows, lines = [], []
    for row in re.split(r"\\\\(?:\[[\d.]+\w\w\])?|\\cr(?![a-z])", body):
        row = _FONT.sub(r"\1", _DECORATION.sub("", row))
        for command, mark in _LATEX_MARKS.items():
            row = re.sub(command, mark, row)
        lines.append(line + row.count("\n", 0, len(row) - len(row.lstrip())))
        rows.append(row.replace("\n", " "))
        line += row.count("\n")
    return Rows("\n".join(rows), lines, "&")


def _from_blocks(text: str) -> Rows | None:
    """R and pandas print a wide matrix as blocks of columns, one below the other."""
    top = re.match(r"(?>(?:>.*\n|\s*\n)*)( .*)\n(.*)", text)
    if not top or len(top[1].rstrip("\\ ").split()) != len(top[2].rstrip("\\ ").split()) - 1:
        return None
    numbered = enumerate(text[top.start(1) :].split("\n"), text.count("\n", 0, top.start(1)) + 1)
    table = {line: cells for line, row in numbered if (cells := row.rstrip("\\ ").split())}
    rows = list(table.values())
    size = next((k for k in range(2, len(rows) - 1) if rows[k + 1][0] == rows[1][0]), 0)
    if not size or len(rows) % size:
        return None
    for k, row in enumerate(rows[size:], size):
        header, own = rows[k - k % size], rows[k % size]
        if k % size and (row[0] != own[0] or len(row) != len(header) + 1):
            return None
        own += row[bool(k % size) :]
    return Rows("\n".join(map(" ".join, rows[:size])), list(table), " ")


def _from_brackets(document: Document, text: str) -> Rows | None:
    if not any(mark in text for mark in _CLOSING) or not (opening := _OPENING.search(text)):
        return None
    mark = "[" if "[" in text[opening.start(1) :] else opening[1]
    left, right = re.escape(mark), re.escape(_CLOSING[mark])
    groups = list(re.compile(f"{left}([^{left}{right}]*+){right}").finditer(text, opening.start(1)))
    if not groups or not _AFTER.fullmatch(text, groups[-1].end()):
        return None

    rows = text[: opening.start()].split("\n")[:-1]
    lines = list(range(1, len(rows) + 1))
    position = opening.start(1)
    line = text.count("\n", 0, position) + 1
    for group in groups:
        if not _BETWEEN.fullmatch(text, position, group.start()):
            return None  # the brackets belong to labels, as in R's `[1,]`
        line += text.count("\n", position, group.start())
        # One pair of brackets holds all the rows, and each of many pairs holds one.
        for part in group[1].split("\n") if len(groups) == 1 else [group[1]]:
            pieces = part.split(";") if len(groups) == 1 else [part.replace("\n", " ")]
            rows += pieces
            lines += [line] * len(pieces)
            line += 1 + part.count("\n")
        line -= 1
        position = group.end()
    depth = text.count(mark, opening.start(1), groups[0].start(1))
    used = set(lines[-len(groups) :])
    if depth > 2 or (depth == 1 and 1 < len(used) < len(groups)):
        problem = "expected a matrix, got rows of vectors; write each entry as one value"
        raise document.error(problem, min(used))
    return Rows("\n".join(rows), lines)
