"""Matrices as programs print them: in brackets, or between bars."""

from __future__ import annotations

import re

import numpy as np

from fgraph.arrays import IntArray

# The first bracket, after anything like `A = np.array(`.
_OPENING = re.compile(r"^[ \t]*+(?:\w++ *+:?= *+)?(?:[\w.]++\( *+(?=\[))?([\[({])", re.MULTILINE)
_CLOSING = {"[": "]", "(": ")", "{": "}"}
_BETWEEN = re.compile(r"[\s,;\[\](){}]*+")
_AFTER = re.compile(r"[\s,;\[\](){}]*+(\w++=.*+\s*+)?")  # such as `, dtype=int8)`
_BARRED = re.compile(r"^ *+\|(.*)\| *+$", re.MULTILINE)
_RULE = re.compile(r"^ *+[|+](?=.*---)[-:|+ ]++$", re.MULTILINE)


def without_brackets(text: str) -> tuple[str, IntArray | None]:
    """The text with one row on each line, and the lines that those came from if they moved."""
    if "|" in text and _BARRED.search(text):
        return _BARRED.sub(r"\1", _RULE.sub("", text)), None
    if not any(mark in text for mark in _CLOSING) or not (opening := _OPENING.search(text)):
        return text, None
    mark = "[" if "[" in text[opening.start(1) :] else opening[1]
    left, right = re.escape(mark), re.escape(_CLOSING[mark])
    groups = list(re.compile(f"{left}([^{left}{right}]*+){right}").finditer(text, opening.start(1)))
    if not groups or not _AFTER.fullmatch(text, groups[-1].end()):
        return text, None

    rows = text[: opening.start()].split("\n")[:-1]
    lines = list(range(1, len(rows) + 1))
    position = opening.start(1)
    line = text.count("\n", 0, position) + 1
    for group in groups:
        if not _BETWEEN.fullmatch(text, position, group.start()):
            return text, None  # the brackets belong to labels, as in R's `[1,]`
        line += text.count("\n", position, group.start())
        # One pair of brackets holds all the rows, and each of many pairs holds one.
        for part in group[1].split("\n") if len(groups) == 1 else [group[1]]:
            pieces = part.split(";") if len(groups) == 1 else [part.replace("\n", " ")]
            rows += pieces
            lines += [line] * len(pieces)
            line += 1 + part.count("\n")
        line -= 1
        position = group.end()
    return "\n".join(rows), np.array(lines)
