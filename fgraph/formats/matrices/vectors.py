"""Files with one vector of a known length on each line, such as received words or their LLRs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from fgraph.arrays import Array, BoolArray, FloatArray, IntArray
from fgraph.fields import Field
from fgraph.formats.cells.arrays import array_cells, stored_array
from fgraph.formats.cells.cells import Cells, Vocabulary
from fgraph.formats.cells.meaning import BLANK, NUMBER, WORD, label
from fgraph.formats.cells.options import ReadOptions, naming_keywords
from fgraph.formats.cells.reading import written_cells
from fgraph.formats.document import Document, excerpt
from fgraph.formats.matrices.context import Reading
from fgraph.formats.matrices.labels import Edge
from fgraph.formats.matrices.rectangle import INDEX_NAMES, stem
from fgraph.formats.matrices.sparse import is_market
from fgraph.formats.matrices.spelling import settled, with_powers

_PACKED = re.compile(r"[0-9?*_eExX-]+")
_MAX_TITLE = 1000  # cells


class Vectors(NamedTuple):
    """One vector in each row of `values`, with NaN for a gap, and the line on which each starts."""

    values: FloatArray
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

    Returns:
        The vectors as the rows of `values`, with NaN for a gap, and the `lines` where they start.

    Raises:
        FormatError: The file holds something else.
    """
    options = ReadOptions(missing=("e",), header=header)
    array = stored_array(document, options)
    if is_market(document, options) or not isinstance(array, np.ndarray | None):
        raise document.error(f"expected rows of {what}, got a sparse or Matrix Market matrix")
    if array is not None and array.dtype.kind in "biuf":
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
    cells = _recut(cells, lengths[0])
    if field and (cells.lengths[0] > 1 or field.degree > 1):
        cells = settled(reading, cells, cells.codes)
    if (words := (cells.kinds == WORD)[cells.codes]).any():
        at = words.argmax()
        line = cells.lines[np.searchsorted(cells.starts, at, "right") - 1]
        got = excerpt(label(cells.texts[cells.codes[at]]))
        raise document.error(f"expected {what}, got {got}", line)
    return _vectors(document, cells.values[cells.codes], cells.lengths, cells.lines, lengths, what)


def _vectors(
    document: Document,
    values: FloatArray,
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
    """The rows without a first or last column of names, or pandas' index."""
    if cells.lengths[-1] - 1 not in lengths or cells.lengths[-1] in lengths:
        return cells
    full = cells.lengths == cells.lengths[-1]
    firsts, lasts = cells.starts[:-1][full], cells.starts[1:][full] - 1
    if _are_names(cells, cells.codes[firsts]) or (
        _is_index(cells, cells.codes[firsts]) and cells.kinds[cells.codes[lasts]].any()
    ):
        places, side = firsts, "first"
    elif _are_names(cells, cells.codes[lasts]):
        places, side = lasts, "last"
    else:
        return cells
    reading.note(f"{side} column taken as labels")
    return cells.rearranged(np.delete(cells.codes, places), cells.lengths - full, cells.lines)


def _are_names(cells: Cells, column: Array) -> bool:
    return NUMBER not in cells.kinds[column] and bool(cells.kinds[column[-1]] == WORD)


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


def _recut(cells: Cells, length: int) -> Cells:
    """A file that was typed may change its style from line to line, as in `1 0 1` and `10?`."""
    odd = np.flatnonzero((cells.lengths != length) | (cells.count(WORD) > 0))
    if not len(odd) or (len(cells.codes) == length and WORD not in cells.kinds[cells.codes]):
        return cells
    vocabulary, sizes, parts, done = Vocabulary(), cells.lengths.copy(), [], 0
    codes = vocabulary.encode(cells.texts)[cells.codes]
    for index in map(int, odd):
        line = cells.separator.join(cells.texts[code].lstrip('"') for code in cells.row(index))
        if (pieces := _pieces(line, length)) is None:
            break  # the row is refused later, with its line
        parts += [codes[done : cells.starts[index]], vocabulary.encode(pieces)]
        sizes[index], done = length, cells.starts[index + 1]
    codes = np.concatenate([*parts, codes[done:]])
    return attrs.evolve(cells, texts=list(vocabulary), codes=codes, lengths=sizes)


def _pieces(line: str, length: int) -> list[str] | None:
    """The line cut in the first way that gives `length` values, if there is one."""
    loose = re.findall(r"[^\s,;\[\]]+", line)
    if len(loose) == length and not re.search(r"[,;] *[,;] *[^\s,;]", line):
        return loose
    spaced = line.replace(";", " ").split()
    if len(spaced) == length and all(text == text.strip(",") for text in spaced):  # decimal commas
        return spaced
    for separator in ";\t,":  # a blank cell is a gap
        if len(pieces := line.split(separator)) == length > 1:
            return pieces
    digits = "".join(loose)
    is_packed = all(len(text) > 1 and text[0] != "-" for text in loose) and _PACKED.fullmatch(
        digits
    )
    return list(digits) if is_packed and len(digits) == length else None
