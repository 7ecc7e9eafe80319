"""A matrix that is written out as rows and columns."""

from __future__ import annotations

from functools import partial

import attrs
import numpy as np

from fgraph.arrays import Array
from fgraph.formats.cells.meaning import BLANK, MARKER, NUMBER, WORD
from fgraph.formats.cells.options import check_shape
from fgraph.formats.matrices.labels import find_labels
from fgraph.formats.matrices.records import Reading, Table
from fgraph.formats.matrices.rectangle import Rectangle

_SUMS = {"total", "sum", "totals"}


def grid_table(reading: Reading, rectangle: Rectangle) -> Table:
    """The entries in a rectangle, with their labels."""
    rectangle, header, row_labels = _labelled(reading, rectangle)
    cells = rectangle.cells
    if header:
        where = f"line {rectangle.lines[0]}" if rectangle.lines[0] else "first row"
        reading.note(f"{where} taken as column labels")
    if row_labels:
        reading.note("first column taken as row labels")
    top, left = int(header), int(row_labels)
    codes, lines = rectangle.codes[top:], rectangle.lines[top:]

    kinds = cells.kinds[codes]
    # A row of units, such as `,-,-`, has neither a label nor a value.
    empty = ~(kinds > MARKER * row_labels).any(axis=1) & (kinds[:, 0] == BLANK)
    # Where gaps have a marker or rows have labels, an unobserved row would not be all blank.
    if row_labels or reading.gapless or MARKER in kinds:
        reading.note_each("line", lines[empty], "is empty and skipped", "are empty and skipped")
        codes, lines = codes[~empty], lines[~empty]

    body = codes[:, left:]
    if not body.size:
        raise reading.error("expected a matrix, got labels and no entries")
    m, n = body.shape
    check_shape((m, n))

    unobserved = lines[~(cells.kinds >= NUMBER)[body].any(axis=1) & (lines > 0)]
    reading.note_each("line", unobserved, "is an unobserved row", "are unobserved rows")
    if n == 1 and (np.diff(lines) > 1).any() and MARKER not in kinds and not reading.options.layout:
        problem = "in a single column, an empty line could be a gap"
        raise reading.doubt(problem, "write ? for a gap", "--layout=grid to skip such lines")
    table = Table(
        cells=cells,
        shape=(m, n),
        codes=body.ravel(),
        lines=lines,
        advice=partial(_advice, attrs.evolve(rectangle, codes=body), header, row_labels),
        row_labels=cells.labels(codes[:, 0]) if row_labels else None,
        col_labels=cells.labels(rectangle.codes[0, left:]) if header else None,
        corner=cells.labels(rectangle.codes[0, :1])[0] if header and row_labels else "",
    )
    _refuse_totals(reading, table.row_labels, reading.options.row_labels, "--row-labels")
    _refuse_totals(reading, table.col_labels, reading.options.header, "--header")
    return table


def _advice(body: Rectangle, header: bool, row_labels: bool, row: int, col: int) -> str:
    """The flags that could explain a faulty cell by its place."""
    cells, codes, advice = body.cells, body.codes, ""
    kind = cells.kinds[codes[row, col]]

    def could_label(edge: Array) -> bool:
        values = cells.values[edge]
        return bool(kind == WORD or (values[1:] > values[:-1]).all())

    if row == 0 and not header and body.header is None and could_label(codes[0]):
        advice += "; if this row holds labels, pass --header"
    if col == 0 and not row_labels and body.row_labels is None and could_label(codes[:, 0]):
        advice += "; if this column holds labels, pass --row-labels"
    if codes.shape[1] == 3 < len(codes) and col < 2 and kind == NUMBER:
        advice += "; for a list of entries, pass --layout=entries"
    return advice


def _refuse_totals(
    reading: Reading, labels: tuple[str, ...] | None, is_given: bool | None, flag: str
) -> None:
    if labels and labels[-1].lower() in _SUMS and not is_given:
        problem = f"{labels[-1]!r} could be a spreadsheet's totals or a part of the matrix"
        raise reading.doubt(problem, "delete or rename it", f"{flag} to keep it")


def _labelled(reading: Reading, rectangle: Rectangle) -> tuple[Rectangle, bool, bool]:
    """The rectangle without its margins, and whether it has a header and row labels."""
    kinds = rectangle.cells.kinds[rectangle.codes]
    empty = ~kinds.any(axis=0) & kinds.any()
    narrow = attrs.evolve(rectangle, codes=rectangle.codes[:, ~empty]) if empty.any() else rectangle
    header, row_labels = find_labels(reading, narrow)
    # Where gaps have a marker or columns have labels, an unobserved column would not be all blank.
    numbers = np.flatnonzero(empty) + 1
    if header or reading.gapless or MARKER in kinds:
        reading.note_each("column", numbers, "is empty and skipped", "are empty and skipped")
        return narrow, header, row_labels
    start = int(empty.argmin()) * row_labels
    reading.note_each("column", numbers[numbers > start], "is unobserved", "are unobserved")
    return attrs.evolve(rectangle, codes=rectangle.codes[:, start:]), header, row_labels
