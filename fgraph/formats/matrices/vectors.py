"""Files with one vector of a known length on each line, such as received words or their LLRs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, BoolArray, IntArray
from fgraph.fields import Field
from fgraph.formats.cells.arrays import array_cells, stored_array
from fgraph.formats.cells.cells import ROUNDED, Cells
from fgraph.formats.cells.meaning import BLANK, NUMBER, WORD, label
from fgraph.formats.cells.options import ReadOptions, naming_keywords
from fgraph.formats.cells.reading import written_cells
from fgraph.formats.document import Document, excerpt
from fgraph.formats.matrices.labels import Edge
from fgraph.formats.matrices.records import Reading
from fgraph.formats.matrices.rectangle import INDEX_NAMES, stem
from fgraph.formats.matrices.sparse import is_market
from fgraph.formats.matrices.spelling import settled, with_powers

_PACKED = re.compile(r"[0-9?*_eExX-]+")
_MAX_TITLE = 1000  # cells


class Vectors(NamedTuple):
    """One vector in each row of `values`, with NaN for a gap, and the line on which each starts.

    Over a wide field the values are objects, and each whole number is a Python integer.
    """

    values: Array
    lines: IntArray


def read_vectors(
    document: Document,
    lengths: Sequence[int],
    what: str,
    *,
    field: Field | None = None,
    header: bool | None = None,
) -> Vectors:
    r"""One vector of real numbers on each line, or a single one that is spread over all lines.

    Titles, a header and a column of labels are left out, with a note on the document.

    Args:
        document: Text, a workbook, or a NumPy or MATLAB file.
        lengths: The lengths that the vectors may have.
        what: A plural noun for the values, for messages.
        field: The field whose elements the values may be, written in any of its spellings.
        header: Whether the first line holds labels, where the user has said so.
    """
    options = ReadOptions(missing=("e",), header=header)
    array = stored_array(document, options)
    if is_market(document, options) or not isinstance(array, np.ndarray | None):
        raise document.error(f"expected rows of {what}, got a sparse or Matrix Market matrix")
    is_wide = field is not None and field.is_wide
    if array is not None and array.dtype.kind in "biuf" and not is_wide:
        sizes = np.full(len(array), array[0].size) if array.ndim > 1 else np.array([array.size])
        return _vectors(document, array.astype(np.float64).ravel(), sizes, 0 * sizes, lengths, what)
    cells = written_cells(document, options) if array is None else array_cells(array, options)
    if not cells.kinds[cells.codes].any():
        raise document.error(f"expected {what}, got an empty file")
    if (too_long := cells.lengths > 2 * max(lengths) + _MAX_TITLE).any():
        at = too_long.argmax()
        problem = f"expected {lengths[0]:,} {what}, got {cells.lengths[at]:,}"
        raise document.error(problem, cells.lines[at])
    order, poly = (field.order, field.poly) if field else (None, None)
    reading = Reading(document, options, order, poly, has_flags=False)
    cells = with_powers(reading, _rows(cells, cells.count(BLANK) < cells.lengths))
    with naming_keywords():
        cells = _without_heading(reading, _without_labels(reading, cells, lengths), lengths)
    cells = _unpacked(cells, lengths[0])
    if field and (cells.lengths[0] > 1 or field.degree > 1):
        cells = settled(reading, cells, cells.codes)
    _refuse(document, cells, cells.kinds == WORD, f"expected {what}, got {{}}")
    if is_wide:
        _refuse(document, cells, cells.rounded(), f"{{}} {ROUNDED}")
    values = (cells.exact if is_wide else cells.values)[cells.codes]
    return _vectors(document, values, cells.lengths, cells.lines, lengths, what)


def _refuse(document: Document, cells: Cells, faulty: BoolArray, problem: str) -> None:
    """Raise an error that quotes the first cell whose code is `faulty`."""
    if (found := faulty[cells.codes]).any():
        at = found.argmax()
        line = cells.lines[np.searchsorted(cells.starts, at, "right") - 1]
        raise document.error(problem.format(excerpt(label(cells.texts[cells.codes[at]]))), line)


def _vectors(
    document: Document,
    values: Array,
    sizes: IntArray,
    lines: IntArray,
    lengths: Sequence[int],
    what: str,
) -> Vectors:
    length = int(sizes[0]) if sizes[0] in lengths else lengths[0]
    if (sizes == length).all():
        return Vectors(values.reshape(-1, length), lines)
    if len(values) in lengths:
        return Vectors(values[None], lines[:1])
    at = (sizes != length).argmax()
    raise document.error(f"expected {length:,} {what}, got {sizes[at]:,}", lines[at])


def _rows(cells: Cells, kept: BoolArray) -> Cells:
    codes = cells.codes[np.repeat(kept, cells.lengths)]
    return cells.rearranged(codes, cells.lengths[kept], cells.lines[kept])


def _without_labels(reading: Reading, cells: Cells, lengths: Sequence[int]) -> Cells:
    """The rows without a first column of names, pandas' index, or a separator at their end."""
    if cells.lengths[-1] - 1 not in lengths or cells.lengths[-1] in lengths:
        return cells
    full = cells.lengths == cells.lengths[-1]
    firsts, lasts = cells.starts[:-1][full], cells.starts[1:][full] - 1
    column = cells.codes[firsts]
    are_names = NUMBER not in cells.kinds[column] and cells.kinds[column[-1]] == WORD
    is_trailing = not are_names and not cells.kinds[cells.codes[lasts]].any()
    if not is_trailing:
        if not (are_names or _is_index(cells, column)):
            return cells
        reading.note("first column taken as labels")
    codes = np.delete(cells.codes, lasts if is_trailing else firsts)
    return cells.rearranged(codes, cells.lengths - full, cells.lines)


def _is_index(cells: Cells, column: Array) -> bool:
    """Whether numbers stand below a blank or a name such as `id`, or else count the rows."""
    top = int((cells.kinds[column] == NUMBER).argmax())
    if (cells.kinds[column[top:]] != NUMBER).any():
        return False
    if top and stem(cells.texts[column[top - 1]]) in {"", "frame", *INDEX_NAMES}:
        return True
    return len(column) > 2 and bool((np.diff(cells.values[column[top:]]) == 1).all())


def _without_heading(reading: Reading, cells: Cells, lengths: Sequence[int]) -> Cells:
    """The rows below any titles, and below a header of words or of pandas' numbers."""
    header, top = reading.options.header, 0
    while header is not False and top < len(cells.lengths) - 1 and _is_worded(cells, top):
        top += 1
    if top < len(cells.lengths) - 1 and not (top and cells.lengths[top - 1] in lengths):
        row = cells.row(top)
        row = row[cells.kinds[row] != BLANK]
        if header is None and len(row) in lengths and len(row) > 2:
            below = cells.codes[cells.starts[top + 1] :]
            header = Edge(reading, cells, "row", row, below, cells.lines[top]).holds_labels()
        top += bool(header) and (not top or cells.lengths[top] in lengths)
    reading.note_each("line", cells.lines[:top], "taken as a heading", "taken as headings")
    return _rows(cells, np.arange(len(cells.lengths)) >= top)


def _is_worded(cells: Cells, row: int) -> bool:
    """Whether a row is a title or a header, and not data with a slip or in another style."""
    codes = cells.row(row)
    words = [text for text in cells.labels(codes) if re.match(r"[^\d\s]*[^\W\d_]", text)]
    words = [
        text for text in words if cells.spelling.kind(text) == WORD and not _PACKED.fullmatch(text)
    ]
    numbers = int(np.count_nonzero(cells.kinds[codes] >= NUMBER))
    return len(words) > numbers or (bool(words) and len(codes) < cells.lengths[-1] - 1)


def _unpacked(cells: Cells, length: int) -> Cells:
    """The cells with one for each digit, if the rows are written like `10?1` or `1011 0010`."""
    is_one_frame = len(cells.codes) == length and WORD not in cells.kinds[cells.codes]
    if is_one_frame or cells.lengths.max() >= length:
        return cells
    texts = cells.distinct(cells.codes, NUMBER) + cells.distinct(cells.codes, WORD)
    if not all(_PACKED.fullmatch(text) and len(text) > 1 and text[0] != "-" for text in texts):
        return cells
    rows = ["".join(cells.labels(cells.row(index))) for index in range(len(cells.lengths))]
    return Cells.from_rows(rows, cells.lines, cells.spelling) if len(rows[0]) == length else cells
