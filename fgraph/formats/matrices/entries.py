"""A matrix as a list of (row, column, value), which is never formed whole."""

from __future__ import annotations

import math
import re

import attrs
import numpy as np

from fgraph.arrays import IntArray
from fgraph.formats.cells.options import Reading, ReadOptions, check_shape
from fgraph.formats.cells.table import NUMBER, WORD, Table, check_cells
from fgraph.formats.document import excerpt
from fgraph.formats.matrices.labels import stem
from fgraph.formats.matrices.values import GAP, read_elements
from fgraph.limits import MAX_DENSE_ENTRIES, check_count

PREAMBLE = "# fgraph entries {}: shape {}x{}, indices from 0"  # keeps the version and the shape
_ROLES = (
    r"(rows?|r|i)(index|idx|ind|id)?",
    r"(cols?|columns?|c|j)(index|idx|ind|id)?",
    r"values?|vals?|v|x|entry|data|element|symbol",
)


@attrs.frozen(eq=False)
class MatrixFile:
    """The observed entries of a matrix in row-major order, with indices from 0."""

    rows: IntArray
    cols: IntArray
    values: IntArray
    shape: tuple[int, int]
    row_labels: tuple[str, ...] | None = None
    col_labels: tuple[str, ...] | None = None
    corner: str = ""  # the cell above the row labels
    notes: tuple[str, ...] = ()  # what the reader decided on its own, for the user to see
    index_base: int = 0  # the number that a list of entries gives to its first row and column

    def to_array(self) -> np.ma.MaskedArray[tuple[int, ...], np.dtype[np.int64]]:
        """The whole matrix, with the missing entries masked."""
        check_count("entries for a whole matrix", self.shape[0] * self.shape[1], MAX_DENSE_ENTRIES)
        matrix = np.ma.MaskedArray(np.zeros(self.shape, self.values.dtype), mask=True)
        matrix[self.rows, self.cols] = self.values
        return matrix


def with_preamble(reading: Reading) -> Reading:
    """The reading with the options that fgraph's own lists state, where the user gave none."""
    document, options, pattern = reading.document, reading.options, PREAMBLE.replace("{}", r"(\d+)")
    if document.is_binary or not (match := re.search(pattern, document.text[:200])):
        return reading
    if match[1] != "1":
        raise reading.error(f"expected version 1 of the list of entries, got {match[1]}", 1)
    shape = options.shape or (int(match[2]), int(match[3]))
    return reading.assuming(shape=shape, index_base=options.index_base or 0)


def find_entries(table: Table) -> Table | None:
    """The rows, columns and values, in that order and with no header, if the table is a list."""
    options = table.reading.options
    if options.layout != "entries" and (options.layout or len(table[0]) > 8 or options.row_labels):
        return None
    if 3 <= (is_filled := table.kinds.any(axis=0)).sum() < len(table[0]):
        table = table[:, is_filled]
    header = table[0].is_text if options.header is None else options.header
    names = [stem(name) for name in table[0].labels] if header else []
    spelt_out = [k for k, name in enumerate(names) if name in ("row", "col", "column", "value")]
    if len(names) > 3 and len(spelt_out) == len({names[k] for k in spelt_out}) == 3:
        table.reading.note("only the row, column and value of each entry were read")
        table, names = table[:, spelt_out], [names[k] for k in spelt_out]
    elif len(table[0]) == 4 and (options.row_labels or names[:1] == [""]):
        table, names = table[:, 1:], names[1:]  # the index that pandas and R add
    if len(table[0]) != 3:
        if options.layout is None:
            return None
        problem = f"expected 3 cells (row, column, value), got {len(table[0])}"
        raise table.reading.error(problem, table.lines[0])
    i, j, v = (next((k for k, n in enumerate(names) if re.fullmatch(r, n)), -1) for r in _ROLES)
    if min(i, j) >= 0 and (i, j) != (0, 1):
        table = table[:, [i, j, 3 - i - j]]
    table = table[int(header) :].where(table.filled[int(header) :])
    is_named = min(i, j) >= 0 and (v >= 0 or names[i].startswith("row"))
    return table if options.layout or is_named or _is_list(table) else None


def _is_list(table: Table) -> bool:
    """Whether three columns with no telling header are a list, and not a grid."""
    reading, options, count = table.reading, table.reading.options, len(table)
    if (table.kinds[:, :2] != NUMBER).any():
        return False
    if options.index_base is not None or options.shape is not None:
        return options.index_base is not None or options.shape != (count, 3)
    indices = table[:, :2]
    sizes = [np.count_nonzero(np.bincount(column)) for column in indices.codes.T]
    # Indices repeat, which tells them from a column of row labels.
    if count < 4 or max(sizes) == count or indices.values.min() < 0 or indices.values.max() > 2**31:
        return False
    if indices.leaves_field.any(axis=1).sum() >= 4 and not table[:, 2].leaves_field.any():
        reading.note("read as a list of entries: row, column, value")
        return True
    keys = (indices.values.astype(np.int64) @ [[2**32, 1], [1, 2**32]]).T
    is_sorted = (np.diff(keys) > 0).all(axis=1).any()
    is_likely = is_sorted or (count >= max(6, 1.5 * max(sizes)) and np.diff(np.sort(keys[0])).all())
    if is_likely and min(sizes) > 1 and not reading.gapless:
        problem = "three columns could be a matrix or a list of entries (row, column, value)"
        raise reading.error(problem, advice="pass --layout=grid or --layout=entries")
    return False


def read_entries(table: Table, omits_zeros: bool = False) -> MatrixFile:
    """The matrix of a list, whose three columns are the rows, the columns and the values."""
    places, values = read_places(table), read_elements(table[:, 2:], lambda k: table[k].labels)
    return collected(table, attrs.evolve(places, values=values[:, 0]), omits_zeros)


def read_places(table: Table) -> MatrixFile:
    """The matrix with a 1 at each place that the first two columns give, in their order."""
    reading = table.reading
    shape, base = reading.options.shape, reading.options.index_base
    if not len(table) and shape is None:
        raise reading.error("the list has no entries")
    if table.vocabulary.base != 10 or reading.options.missing:  # which are for the values alone
        table = table.spelt(ReadOptions())
    rows, row_labels = _indices(table[:, 0], "row")
    cols, col_labels = _indices(table[:, 1], "column")
    axes = zip((rows, cols), (row_labels, col_labels), shape or (0, 0), strict=True)
    numbered = [(indices, size) for indices, labels, size in axes if labels is None]
    if base is None:
        lowest = {indices.min() for indices, _ in numbered if len(indices)}
        base = int(bool(lowest) and 0 not in lowest)
        if base and not (any(i.max() == size for i, size in numbered) if shape else lowest == {1}):
            problem = "no index is 0, so they could count from 0 or from 1"
            raise reading.error(problem, advice="pass --index-base=0 or --index-base=1")
    for indices, _ in numbered:
        indices -= base  # in place, since a list may fill the memory
    if shape is None or len(numbered) < 2:
        check_shape(shape := (max(int(rows.max()) + 1, 1), max(int(cols.max()) + 1, 1)))
        if numbered:
            reading.note(f"indices count from {base}, and the largest give the shape")
    if (stray := (rows < 0) | (cols < 0) | (rows >= shape[0]) | (cols >= shape[1])).any():
        (row, column, *_), line = table[at := stray.argmax()].labels, table.lines[at]
        problem = f"is outside a {shape[0]} x {shape[1]} matrix whose indices count from {base}"
        raise reading.error(f"row {row}, column {column} {problem}", line)
    ones = np.ones(len(rows), np.int64)
    return MatrixFile(rows, cols, ones, shape, row_labels, col_labels, index_base=base)


def _indices(column: Table, axis: str) -> tuple[IntArray, tuple[str, ...] | None]:
    """A column of indices as they are written, or of labels numbered in order of appearance."""
    if column.reading.options.index_base is None and column.kinds.all() and column.is_text:
        numbers: dict[str, int] = {}
        indices = [numbers.setdefault(name, len(numbers)) for name in column.labels]
        return np.array(indices, np.int64), tuple(numbers)
    values = column.vocabulary.values
    is_index = (values == np.floor(values)) & (values >= 0) & (values < 2**53)
    found = np.where(is_index, values, -1).astype(np.int64)[column.codes]
    if found.min(initial=0) < 0:
        cell = column[[at := found.argmin()]]
        advice = "if this line holds labels, pass --header" * bool(at == 0 and WORD in cell.kinds)
        problem = f"expected a {axis} index, got {excerpt(cell.labels[0])}"
        raise column.reading.error(problem, cell.lines[0], advice)
    return found, None


def collected(table: Table, listed: MatrixFile, omits_zeros: bool) -> MatrixFile:
    """The entries that a table lists, in order and each once, with any unlisted zeros."""
    reading, size = table.reading, math.prod(listed.shape)
    if omits_zeros and len(listed.values) < size and reading.options.unlisted is None:
        problem = "in a sparse matrix, an unlisted entry could be 0 or a gap"
        raise reading.error(problem, advice="pass --unlisted=zero or --unlisted=missing")
    if reading.repeats:
        return listed
    width, is_gap = listed.shape[1], listed.values == GAP
    places, values = listed.rows * width + listed.cols, listed.values
    if is_gap.any() or (places[1:] <= places[:-1]).any():
        order = np.argsort(places)
        order = order[~is_gap[order]] if is_gap.any() else order
        places, values = places[order], values[order]
        repeats = np.flatnonzero(places[1:] == places[:-1])
        if len(clashes := repeats[values[repeats] != values[repeats + 1]]):
            first, second = np.sort(order[clashes[0] : clashes[0] + 2])
            here, line = table[second if second < len(table) else first], table.lines[first]
            problem = "row {}, column {} is ".format(*here.labels)
            problem += f"{listed.values[second]} here and {listed.values[first]} "
            raise reading.error(problem + (f"on line {line}" if line else "too"), int(here.lines))
        if len(repeats):
            reading.note(f"repeated entries counted once: {len(repeats):,}")
            places, values = np.delete(places, repeats), np.delete(values, repeats)
    if reading.options.unlisted == "zero":
        check_cells(size)
        whole = np.zeros(size, values.dtype)
        whole[listed.rows[is_gap] * width + listed.cols[is_gap]], whole[places] = GAP, values
        places, values = np.flatnonzero(whole != GAP), whole[whole != GAP]
    return attrs.evolve(listed, rows=places // width, cols=places % width, values=values)
