"""A matrix that is written as a list of (row, column, value). It is never formed whole."""

from __future__ import annotations

import re

import attrs
import numpy as np

from fgraph.arrays import Array, IntArray
from fgraph.formats.cells.cells import Cells
from fgraph.formats.cells.meaning import NUMBER, WORD, Spelling
from fgraph.formats.cells.options import check_shape
from fgraph.formats.document import excerpt
from fgraph.formats.matrices.records import Reading, Table
from fgraph.formats.matrices.rectangle import Rectangle, is_text, stem

_ROW_NAME = re.compile(r"(rows?|r|i)(index|idx|ind|id)?")
_COLUMN_NAME = re.compile(r"(cols?|columns?|c|j)(index|idx|ind|id)?")
_VALUE_NAME = re.compile(r"values?|vals?|v|x|entry|data|element|symbol")
_FULL_NAMES = {"row", "col", "column", "value"}
_PREAMBLE = re.compile(r"# fgraph entries (\d{1,9}): shape (\d{1,30})x(\d{1,30}), indices from 0")


def preamble(shape: tuple[int, int]) -> str:
    """The comment in which fgraph's own lists keep their format version and shape."""
    return f"# fgraph entries 1: shape {shape[0]}x{shape[1]}, indices from 0"


def with_preamble(reading: Reading) -> Reading:
    """The reading with the options that a preamble gives, where the user gave none."""
    document, options = reading.document, reading.options
    if document.is_binary or not (match := _PREAMBLE.search(document.text, 0, 200)):
        return reading
    if match[1] != "1":
        raise reading.error(f"expected version 1 of the list of entries, got {match[1]}", 1)
    shape, base = options.shape or (int(match[2]), int(match[3])), options.index_base or 0
    return attrs.evolve(reading, options=attrs.evolve(options, shape=shape, index_base=base))


def find_entries(reading: Reading, rectangle: Rectangle) -> Rectangle | None:
    """The rows, columns and values, in that order and with no header, if the frame is a list."""
    cells, codes, layout = rectangle.cells, rectangle.codes, reading.options.layout
    if layout in ("grid", "packed") or (
        layout is None and (codes.shape[1] > 8 or reading.options.row_labels)
    ):
        return None
    kinds = cells.kinds[codes]
    if not (filled := kinds.any(axis=0)).all() and filled.sum() >= 3:
        codes, kinds = codes[:, filled], kinds[:, filled]
    header = is_text(kinds[0]) if rectangle.header is None else rectangle.header
    names = [stem(name) for name in cells.labels(codes[0])] if header else []
    spelt_out = [place for place, name in enumerate(names) if name in _FULL_NAMES]
    if len(names) > 3 and len(spelt_out) == len({names[place] for place in spelt_out}) == 3:
        reading.note("only the row, column and value of each entry were read")
        codes, names = codes[:, spelt_out], [names[place] for place in spelt_out]
    elif codes.shape[1] == 4 and (reading.options.row_labels or names[:1] == [""]):
        codes, names = codes[:, 1:], names[1:]  # the index that pandas and R add
    if codes.shape[1] != 3:
        if layout is None:
            return None
        raise reading.error(
            f"expected 3 cells (row, column, value), got {codes.shape[1]}", rectangle.lines[0]
        )
    kept = np.asarray(kinds.any(axis=1))
    kept[0] &= not header
    roles = [
        next((place for place, name in enumerate(names) if pattern.fullmatch(name)), -1)
        for pattern in (_ROW_NAME, _COLUMN_NAME, _VALUE_NAME)
    ]
    if min(roles[:2]) >= 0 and roles[:2] != [0, 1]:
        codes = codes[:, [roles[0], roles[1], 3 - roles[0] - roles[1]]]
    listed = Rectangle(cells, codes[kept], rectangle.lines[kept])
    named = min(roles) >= 0 or (min(roles[:2]) >= 0 and names[roles[0]].startswith("row"))
    return listed if layout or named or _is_list(reading, listed) else None


def _is_list(reading: Reading, rectangle: Rectangle) -> bool:
    """Whether three columns with no telling header are a list, and not a grid."""
    cells, count = rectangle.cells, len(rectangle.codes)
    if (cells.kinds[rectangle.codes[:, :2]] != NUMBER).any():
        return False
    if reading.options.index_base is not None:
        return True
    if reading.options.shape is not None:
        return reading.options.shape != (count, 3)
    rows, cols, values = (cells.values[column] for column in rectangle.codes.T)
    if count < 4 or min(rows.min(), cols.min()) < 0 or max(rows.max(), cols.max()) > 2**31:
        return False
    keys = rows.astype(np.int64) << 32 | cols.astype(np.int64)
    swapped = cols.astype(np.int64) << 32 | rows.astype(np.int64)
    in_order = (np.diff(keys) > 0).all() or (np.diff(swapped) > 0).all()
    distinct = in_order or np.diff(np.sort(keys)).all()
    sizes = [np.count_nonzero(np.bincount(column)) for column in rectangle.codes.T[:2]]
    # Indices repeat, which tells them from a column of row labels.
    if max(sizes) == count:
        return False
    if (reading.outside(rows) | reading.outside(cols)).sum() >= 4 and not reading.outside(
        values
    ).any():
        reading.note("read as a list of entries: row, column, value")
        return True
    if (
        not reading.gapless
        and distinct
        and min(sizes) > 1
        and (in_order or count >= max(6, 1.5 * max(sizes)))
    ):
        problem = "three columns could be a matrix or a list of entries (row, column, value)"
        raise reading.error(f"{problem}; pass --layout=grid or --layout=entries")
    return False


def list_table(reading: Reading, rectangle: Rectangle) -> Table:
    """The table of a list, whose three columns are the rows, the columns and the values."""
    cells, codes, lines = rectangle.cells, rectangle.codes, rectangle.lines
    if not len(codes) and reading.options.shape is None:
        raise reading.error("the list has no entries")
    rows, row_labels = _indices(reading, cells, codes[:, 0], lines, "row")
    cols, col_labels = _indices(reading, cells, codes[:, 1], lines, "column")
    numbered = [axis for axis, labels in enumerate((row_labels, col_labels)) if labels is None]
    base = _index_base(reading, {axis: (rows, cols)[axis] for axis in numbered})
    rows -= base * (0 in numbered)  # in place here and below, since a list may fill the memory
    cols -= base * (1 in numbered)

    shape = reading.options.shape
    if shape is None or len(numbered) < 2:
        shape = max(int(rows.max()) + 1, 1), max(int(cols.max()) + 1, 1)
        check_shape(shape)
        if numbered:
            reading.note(f"indices count from {base}, and the largest give the shape")
    if (stray := (rows < 0) | (cols < 0) | (rows >= shape[0]) | (cols >= shape[1])).any():
        at = int(stray.argmax())
        problem = f"is outside a {shape[0]} x {shape[1]} matrix whose indices count from {base}"
        raise reading.error(f"row {rows[at] + base}, column {cols[at] + base} {problem}", lines[at])
    rows *= shape[1]
    return Table(
        cells=cells,
        shape=shape,
        codes=codes[:, 2],
        places=np.add(rows, cols, out=rows),
        lines=lines,
        row_labels=row_labels,
        col_labels=col_labels,
        index_base=base,
    )


def _indices(
    reading: Reading, cells: Cells, codes: Array, lines: IntArray, axis: str
) -> tuple[IntArray, tuple[str, ...] | None]:
    """A column of indices as they are written, or of labels numbered in order of appearance."""
    if cells.spelling.base != 10 or cells.spelling.missing:  # which are meant for the values alone
        cells = cells.spelt(Spelling())
    kinds = cells.kinds[codes]
    if len(codes) and kinds.all() and is_text(kinds) and reading.options.index_base is None:
        numbers: dict[str, int] = {}
        indices = [numbers.setdefault(name, len(numbers)) for name in cells.labels(codes)]
        return np.array(indices, dtype=np.int64), tuple(numbers)
    values = cells.values
    is_index = (values == np.floor(values)) & (values >= 0) & (values < 2**53)
    if not (valid := is_index[codes]).all():
        at = valid.argmin()
        got = excerpt(cells.labels(codes[at : at + 1])[0])
        advice = "; if this line holds labels, pass --header" * bool(at == 0 and kinds[0] == WORD)
        raise reading.error(f"expected a {axis} index, got {got}{advice}", lines[at])
    return np.where(is_index, values, 0).astype(np.int64)[codes], None


def _index_base(reading: Reading, indices: dict[int, IntArray]) -> int:
    if reading.options.index_base is not None:
        return reading.options.index_base
    lowest = [int(column.min()) for column in indices.values() if len(column)]
    if not lowest or 0 in lowest:
        return 0
    shape = reading.options.shape
    if shape and any(column.max() == shape[axis] for axis, column in indices.items()):
        return 1
    if not shape and max(lowest) == 1:
        return 1
    problem = "no index is 0, so they could count from 0 or from 1"
    raise reading.error(f"{problem}; pass --index-base=0 or --index-base=1")
