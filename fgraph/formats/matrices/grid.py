"""A matrix that is written out as rows and columns, perhaps below some titles."""

from __future__ import annotations

import re

import attrs
import numpy as np

from fgraph.formats.cells.options import check_shape
from fgraph.formats.cells.table import BLANK, MARKER, NUMBER, WORD, Table
from fgraph.formats.matrices.entries import MatrixFile
from fgraph.formats.matrices.labels import counts, find_labels, stem
from fgraph.formats.matrices.values import GAP, read_elements

_TOP = 1000  # rows, among which the titles lie, and which tell the width
_SUMS = {"total", "sum", "totals"}


def without_titles(table: Table) -> Table:
    """The rows below the titles, which must all have one length."""
    top, reading = table[:_TOP], table.reading
    is_data = (top.kinds >= NUMBER).any(axis=1) & ((top.kinds == WORD).sum(axis=1) <= 1)
    lengths = top.lengths[is_data] if is_data.any() else top.lengths
    width = int(lengths[np.bincount(lengths)[lengths].argmax()])  # the earliest of the commonest
    titles = table[: _first_row(table, width)]
    reading.note_each("line", titles.lines[titles.filled], "taken as a title", "taken as titles")
    table = table[len(titles) :]
    is_even, first = table.lengths == width, table[0]
    if _is_short_header(table, width):
        is_even[0] = True
        if table.kinds[1:, width - 1].any():  # or else each row of data ends with a separator
            table = attrs.evolve(table, codes=np.vstack([np.roll(first.codes, 1), table.codes[1:]]))
    is_even[0] |= first.lengths > width and WORD in first.kinds and not first.kinds[width:].any()
    if not is_even.all() and len(odd := np.flatnonzero(~is_even & table.filled)):
        row = odd[1] if len(odd) > 1 and not odd[0] else odd[0]
        problem = f"expected {width} cells, as in the other rows, got {table.lengths[row]}"
        if row:
            raise reading.error(problem, table.lines[row])
        problem += "; if it is a title, start it with #"
        raise reading.error(problem, table.lines[0], f"or pass --skip={table.lines[0]}")
    return table.where(is_even)[:, :width]


def _first_row(table: Table, width: int) -> int:
    """The row of the column labels, or else the first row of data."""
    header, rows = None, np.flatnonzero(table.filled)[:_TOP].tolist()
    for row in rows:
        rest = table[row : row + 50]
        kinds = rest.kinds[0]
        fits = rest.lengths[0] >= width and not kinds[width:].any()
        names_columns = fits and (width == 1 or WORD in kinds[kinds != BLANK][1:])
        if row == rows[-1]:
            break
        if rest[0].is_text and (names_columns or _is_short_header(rest, width)):
            header = row
        elif (header is not None and fits) or not _is_title(rest, width, len(table) - row - 1):
            break
    return header if header is not None else row if row > rows[0] else 0


def _is_title(table: Table, width: int, height: int) -> bool:
    """Whether the first row is a title, or gives the size of the `height` rows below it."""
    own, below = table[0, : table.lengths[0]], table[1]
    words, numbers = own.kinds == WORD, (own.kinds >= NUMBER).sum()
    has_label_below = below.kinds[0] == WORD and not below[1:].is_text
    if len(own) != width:
        could_be_short_row = words.sum() == 1 < np.count_nonzero(own.kinds) and has_label_below
        if len(re.findall(r"(?<![^\s,;])[-+.\d?]+(?![^\s,;])", " ".join(own.texts))) >= width > 1:
            return False  # a row with another separator
        is_size = [height, width] in (own.values.tolist(), 2 * own.values.tolist())
        return is_size or bool(words.any() and 2 * numbers <= len(own) and not could_be_short_row)
    if table.separator == " " and len(own.distinct(WORD)) > max(2, 2 * numbers):  # a sentence
        return WORD not in below.kinds[1:] or below.is_text
    if not words.any() or np.count_nonzero(own.kinds) > 1:
        return False
    if not words[0]:
        return bool(width > 2 or below.kinds[0] == BLANK)
    is_in_series = stem(own.labels[0]) == stem(below.labels[0])
    if not has_label_below or is_in_series or table.reading.options.header is False:
        return not has_label_below
    if MARKER in table.vocabulary.kinds:
        return True
    problem = "this could be a title or the label of an unobserved row; start a title with #"
    advice = f"or pass --skip={table.lines[0]} for a title, or else --no-header"
    raise table.reading.error(problem, table.lines[0], advice)


def _is_short_header(table: Table, width: int) -> bool:
    """Whether the first row labels every column but one, as R and pandas print it."""
    options, own, firsts = table.reading.options, table[0, : width - 1], table[1:50, 0]
    if table[0].lengths != width - 1 or options.header is False or len(table) == 1:
        return False
    if (options.header and options.row_labels) or np.count_nonzero(own.kinds) < 2:
        return bool(options.header and options.row_labels)
    if own.is_text and not table[1:50, width - 1].kinds.any():
        return True
    is_count = counts(own) and (len(own) > 3 or own.values[0] == 0)
    has_labels = firsts.is_text or firsts.is_quoted or (len(firsts) > 2 and counts(firsts))
    return has_labels and (own.is_text or own.is_quoted or is_count)


def read_grid(table: Table) -> MatrixFile:
    """The entries of a table, with their labels."""
    table, top, left = _without_margins(table)
    reading, body, options = table.reading, table[top:, left:], table.reading.options
    if not body.codes.size:
        raise reading.error("expected a matrix, got labels and no entries")
    check_shape(shape := (len(body), len(body[0])))
    is_bare_column = shape[1] == 1 and MARKER not in body.kinds and not reading.gapless
    if is_bare_column and (np.diff(body.lines) > 1).any() and not options.layout:
        problem = "in a single column, an empty line could be a gap; write ? for a gap"
        raise reading.error(problem, advice="or pass --layout=grid to skip such lines")
    names, heads = table[top:, 0].labels if left else None, table[0, left:].labels if top else None
    for labels, flag in (names, "row-labels"), (heads, "header"):
        if labels and labels[-1].lower() in _SUMS and not getattr(options, flag.replace("-", "_")):
            problem = f"{labels[-1]!r} could be a spreadsheet's totals or a part of the matrix"
            raise reading.error(f"{problem}; delete it", advice=f"or pass --{flag} to keep it")
    found = dict.fromkeys(["header"] * top + ["row_labels"] * left, True)  # need no advice
    values = read_elements(body.assuming(**found))
    unobserved = body.lines[(values == GAP).all(axis=1) & (body.lines > 0)]
    reading.note_each("line", unobserved, "is an unobserved row", "are unobserved rows")
    rows, cols = np.divmod(np.flatnonzero(values != GAP), shape[1])
    corner = "".join(table[:top, :left].labels)
    return MatrixFile(rows, cols, values[rows, cols], shape, names, heads, corner)


def _without_margins(table: Table) -> tuple[Table, int, int]:
    """The table without needless blank rows and columns, and how many of each hold labels."""
    reading, rows, cols = table.reading, table.filled, table.kinds.any(axis=0)
    header, row_labels = find_labels(table.where(rows)[:, slice(None) if cols.all() else cols])
    if header:
        line = table.lines[rows.argmax()]
        reading.note(f"{f'line {line}' if line else 'first row'} taken as column labels")
    if row_labels:  # a row of units, such as `,-,-`, has neither a label nor a value
        reading.note("first column taken as row labels")
        rows &= (table.kinds > MARKER).any(axis=1) | (table.kinds[:, cols.argmax()] != BLANK)
    # Where gaps have a marker or its kind has labels, an unobserved line would not be all blank.
    has_marks, from_first = reading.gapless or MARKER in table.kinds, np.logical_or.accumulate
    rows = rows if has_marks or row_labels else from_first(rows) | (not header)
    kept = cols if has_marks or header else from_first(cols) | (not row_labels)
    for noun, skipped in ("column", np.flatnonzero(~kept) + 1), ("line", table.lines[~rows]):
        reading.note_each(noun, skipped, "is empty and skipped", "are empty and skipped")
    reading.note_each("column", np.flatnonzero(kept & ~cols) + 1, "is unobserved", "are unobserved")
    return table.where(rows)[:, slice(None) if kept.all() else kept], int(header), int(row_labels)
