"""Files with one vector of a known length on each line, such as received words or their LLRs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, IntArray
from fgraph.fields import Field
from fgraph.formats.cells.binary import stored_array
from fgraph.formats.cells.options import Reading, ReadOptions
from fgraph.formats.cells.reading import read_table
from fgraph.formats.cells.table import ABSENT, NUMBER, WORD, Table
from fgraph.formats.document import Document, excerpt
from fgraph.formats.matrices.grid import without_titles
from fgraph.formats.matrices.labels import counts, find_labels
from fgraph.formats.matrices.market import is_market
from fgraph.formats.matrices.spelling import find_powers, settled, unpacked
from fgraph.formats.matrices.values import ROUNDED, integers

_PACKED = re.compile(r"[0-9?*_ex][0-9?*_ex-]+", re.IGNORECASE)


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
    order, poly = (field.order, field.poly) if field else (None, None)
    reading = Reading(document, ReadOptions(missing=("e",), header=header), ["header"], order, poly)
    array, is_wide = stored_array(reading), field is not None and field.is_wide
    if is_market(reading) or not isinstance(array, np.ndarray | None):
        raise document.error(f"expected rows of {what}, got a sparse or Matrix Market matrix")
    could_be_bare = not (document.is_binary or is_wide or header)
    if could_be_bare and (real := _bare_fractions(document.text, lengths)):
        return real
    if array is not None and array.dtype.kind in "biuf" and not is_wide:
        sizes = np.full(len(array), array[0].size) if array.ndim > 1 else np.array([array.size])
        values, lines = array.astype(np.float64).ravel(), 0 * sizes
    else:
        if not (table := read_table(reading, array)).kinds.any():
            raise document.error(f"expected {what}, got an empty file")
        table = _without_labels(find_powers(_unpacked(table.where(table.filled), lengths)), lengths)
        if field and (table.lengths[0] > 1 or field.degree > 1):
            table = settled(table)
        values, sizes, lines = _values(table, what, is_wide), table.lengths, table.lines
    length = int(sizes[0]) if sizes[0] in lengths else lengths[0]
    if (sizes == length).all():
        return Vectors(values.reshape(-1, length), lines)
    if len(values) in lengths:
        return Vectors(values[None], lines[:1])
    at = (sizes != length).argmax()
    raise document.error(f"expected {length:,} {what}, got {sizes[at]:,}", lines[at])


def _bare_fractions(text: str, lengths: Sequence[int]) -> Vectors | None:
    """A text of nothing but vectors of fractions. Few of them recur, so NumPy reads it faster."""
    if not re.search(r"\.0*[1-9]", (rows := text.rstrip().split("\n"))[0]):
        return None
    try:
        values = np.loadtxt(rows, delimiter="," if "," in rows[0] else None, comments=None, ndmin=2)
    except ValueError:
        return None
    is_whole = len(values) == len(rows) and values.shape[1] in lengths
    return Vectors(values, np.arange(len(rows)) + 1) if is_whole else None


def _values(table: Table, what: str, is_wide: bool) -> Array:
    """The numbers of all rows, one after another."""
    values, is_faulty = table.vocabulary.values, table.vocabulary.kinds == WORD
    if is_wide:
        whole, is_exact = integers(table.vocabulary)
        is_faulty |= ~is_exact & (values == np.floor(values)) & np.isfinite(values)
        values = np.where(is_exact, whole.astype(object), values)
    if len(cell := table[np.nonzero(is_faulty[table.codes])][:1]):
        shown = excerpt(cell.labels[0])
        problem = f"expected {what}, got {shown}" if WORD in cell.kinds else f"{shown} {ROUNDED}"
        raise table.reading.error(problem, cell.lines[0])
    return np.asarray(values[table.codes[table.codes != ABSENT]])


def _without_labels(table: Table, lengths: Sequence[int]) -> Table:
    """The rows without titles, a header, a first column of labels or a separator at their end."""
    reading, width, top = table.reading, int(table.lengths[-1]), 0
    if width in lengths or width - 1 in lengths:
        table = without_titles(table)
        if width not in lengths and not table.kinds[:, -1].any():
            table, width = table[:, :-1], width - 1
        is_index = len(table) > 2 and (counts(table[:, 0]) or counts(table[1:, 0]))
        row_labels = False if width in lengths else is_index or None
        top, left = find_labels(table.assuming(row_labels=row_labels))
        if left:
            reading.note("first column taken as labels")
        table, top = table[:, int(left) :], int(top and len(table) > 1)
    elif reading.options.header is not False:  # one vector over many lines
        while top < len(table) - 1 and _is_worded(table[top]):
            top += 1
        top = top or int(bool(reading.options.header) and len(table) > 1)
    reading.note_each("line", table.lines[:top], "taken as a heading", "taken as headings")
    return table[top:]


def _is_worded(row: Table) -> bool:
    """Whether a row is a title, and not data with a slip or in another style."""
    words = sum(bool(re.match(r"[^\d\s]*[^\W\d_]", text)) for text in row.distinct(WORD))
    return words >= max(1, (row.kinds >= NUMBER).sum())


def _unpacked(table: Table, lengths: Sequence[int]) -> Table:
    """The table with a cell for each digit, if the rows are written like `10?1` or `1011 0010`."""
    is_one_frame = table.lengths.sum() == lengths[0] and WORD not in table.kinds
    if is_one_frame or table.lengths.max() >= lengths[0]:
        return table
    last = table[-1, : table.lengths[-1]].labels
    are_packed = all(map(_PACKED.fullmatch, last)) and len("".join(last)) == lengths[0]
    return unpacked(table) if are_packed else table
