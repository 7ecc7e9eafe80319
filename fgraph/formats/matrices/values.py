"""The last stage: from cells to field elements, each checked."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from fgraph.arrays import Array, BoolArray, IntArray
from fgraph.errors import InputError
from fgraph.fields.orders import MAX_BITS
from fgraph.formats.cells.table import HEXADECIMAL, LONG, NUMBER, WORD, Table, Vocabulary, plain
from fgraph.formats.document import excerpt
from fgraph.formats.elements import element, generators, is_compound
from fgraph.formats.matrices.spelling import settled

Locator: TypeAlias = Callable[[int], Sequence[Any]]  # from a line of a list to its row and column

GAP = -1  # a missing entry in an array of elements
ROUNDED = "was rounded by a spreadsheet or a float; save the cells as text, or in hexadecimal"


def integers(vocabulary: Vocabulary) -> tuple[Array, BoolArray]:
    """By code: the integer, or else 0, and whether it is one that has all its digits."""
    floats, long = vocabulary.values, vocabulary.long
    is_exact = (abs(floats) < LONG) & (floats == np.floor(floats))
    values = np.where(is_exact, floats, 0).astype(np.int64).astype(object if long else np.int64)
    values[list(long)], is_exact[list(long)] = np.array(list(long.values()), object), True
    # A spreadsheet shows lost digits by an exponent, or by zeros after the 15th of every number.
    digits = {}
    for code in np.flatnonzero((abs(floats) >= 2**31) & (vocabulary.base == 10)).tolist():
        if (text := plain(vocabulary.texts[code]).lstrip("+-")).isdigit() and code in long:
            digits[code] = len(text.strip("0")), len(text.lstrip("0")) - 15
        elif scientific := re.fullmatch(r"[0-9]*[.,]?([0-9]*)e\+?([0-9]{1,9})", text):
            is_exact[code] &= len(scientific[1]) >= int(scientific[2])
    significant, lost = zip((0, 0), *digits.values(), strict=True)
    is_exact[list(digits)] = max(significant) not in (14, 15) or sum(lost) < 6
    return values, is_exact


def read_elements(table: Table, locate: Locator | None = None) -> IntArray:
    """The element in each cell, or `GAP`. A list must `locate` a cell in its matrix."""
    table = settled(table)
    reading, kinds = table.reading, table.vocabulary.kinds
    values, is_exact = integers(table.vocabulary)
    is_element = is_exact & (abs(values) < (reading.order or 2**MAX_BITS))
    is_element &= (values >= 0) | reading.options.signed
    is_valid = np.where(kinds >= NUMBER, is_element, (kinds != WORD) & (not reading.gapless))
    if (reading.order or 0) > 1000:
        is_valid[_grouped_thousands(table)] = False
    if not is_valid.all() and not (valid := is_valid[table.codes]).all():
        i, j = divmod(int(valid.argmin()), valid.shape[1])
        code, (row, column, *_) = table.codes[i, j], locate(i) if locate else (i + 1, j + 1)
        problem, advice = _fault(table[i, j : j + 1], is_exact[code], is_element[code])
        advice = "; ".join(filter(None, [advice, *([] if locate else _hints(table, i, j))]))
        raise reading.error(f"row {row}, column {column}: {problem}", table.lines[i], advice)
    values = np.where(is_element, values, 0)
    is_wide = reading.field.is_wide if reading.order else abs(values).max() >= 2**63
    values = values.astype(object if is_wide else np.int64)
    if (negative := values < 0).any():
        values[negative] = reading.field.negative(-values[negative])
    return np.where(kinds >= NUMBER, values, GAP)[table.codes]


def _hints(grid: Table, row: int, col: int) -> Iterator[str]:
    """The flags that could explain a faulty cell by its place."""
    if row == 0 and grid.reading.options.header is None:
        yield "if this row holds labels, pass --header"
    if col == 0 and grid.reading.options.row_labels is None:
        yield "if this column holds labels, pass --row-labels"
    if col < 2 and len(grid[0]) == 3 < len(grid):
        yield "for a list of entries, pass --layout=entries"


def _grouped_thousands(table: Table) -> list[int]:
    """The codes of cells such as 2,000, where other numbers are written with no decimals."""
    vocabulary, order = table.vocabulary, table.reading.order or 0
    codes = np.flatnonzero(vocabulary.values < min(order // 1000 + 1, 1000)).tolist()
    grouped = [c for c in codes if re.fullmatch(r"[1-9][0-9]*[.,]000", plain(vocabulary.texts[c]))]
    return grouped if grouped and any(plain(t).isdigit() for t in table.distinct(NUMBER)) else []


def _fault(cell: Table, is_exact: bool, is_element: bool) -> tuple[str, str]:
    """What is wrong with a cell, and which flag may help."""
    reading, text, value = cell.reading, cell.labels[0], cell.values[0]
    shown, order = excerpt(text), reading.order
    if text in ("...", "…", "⋯", "⋮"):
        return f"{shown} stands for entries that were not printed; save the whole matrix", ""
    if cell.kinds[0] < NUMBER:
        try:
            if order and generators(text) and is_compound(text):
                element(text, reading.field)
        except InputError as error:
            return f"{shown}: {error}", ""
        other = "--hex, or " * bool(order != 2 and HEXADECIMAL.fullmatch(text))
        return f"expected a number, got {shown}", f"pass {other}--missing={shown} if it marks a gap"
    if not value.is_integer():
        return f"expected a whole number, got {shown}", ""
    if not is_exact and (order is None or reading.field.is_wide):
        return f"{shown} {ROUNDED}", ""
    if value < 0 and not reading.options.signed and not reading.gapless:
        advice = f"pass --missing={value:.15g} if it marks a gap, or else --signed"
        return f"{shown} could be a negative element or a gap", advice
    if is_element:
        return f"{shown} could be {value:.0f} or {value * 1000:.0f}; write it in digits alone", ""
    if order is None:
        return f"{shown} is too large for an element of a field", ""
    advice = "or name a marker with --missing=TOKEN"
    if re.fullmatch("[01]{2,}", text):
        advice = "or pass --bits for binary numbers, or --layout=packed for an entry a digit"
    elif re.fullmatch("[0-9]{2,}", text) and int(max(text)) < order <= 10:
        advice = "or pass --layout=packed for an entry a digit"
    problem = f"expected an element of GF({order}), from 0 to {order - 1}, got {shown}"
    return f"{problem}; check --field", advice
