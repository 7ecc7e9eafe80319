"""What the last two stages give: the table of a matrix's cells, and then its values."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from fgraph.arrays import Array, IntArray
from fgraph.formats.cells.cells import Cells
from fgraph.limits import MAX_DENSE_ENTRIES, check_count


@attrs.frozen(eq=False, kw_only=True)
class Table:
    """The cells that hold a matrix's entries, each with its place."""

    cells: Cells
    shape: tuple[int, int]
    codes: Array
    places: IntArray | None = None  # row · width + column; None if all are here, row after row
    lines: IntArray  # of each place, or of each row if there are no places
    row_labels: tuple[str, ...] | None = None
    col_labels: tuple[str, ...] | None = None
    corner: str = ""
    index_base: int = 0  # from which the file numbers the places
    symmetry: str = "general"  # or else half of the entries are mirror images
    advice: Callable[[int, int], str] = lambda row, column: ""  # on a faulty cell

    def where(self, place: int) -> str:
        """A place as the file would name it."""
        row, column = divmod(place, self.shape[1])
        if self.places is None:
            return f"row {row + 1}, column {column + 1}"
        first = self.row_labels[row] if self.row_labels else row + self.index_base
        second = self.col_labels[column] if self.col_labels else column + self.index_base
        return f"row {first}, column {second}"


@attrs.frozen(eq=False)
class MatrixFile:
    """The observed entries of a matrix in row-major order, with indices from 0.

    Args:
        rows: The row of each entry.
        cols: Its column.
        values: Its value.
        shape: The numbers of rows and columns.
        row_labels: The file's labels, if it has any.
        col_labels: Likewise.
        corner: The cell above the row labels.
        notes: What the reader decided on its own, for the user to see.
        index_base: The number that a list of entries gives to its first row and column.
    """

    rows: IntArray
    cols: IntArray
    values: IntArray
    shape: tuple[int, int]
    row_labels: tuple[str, ...] | None = None
    col_labels: tuple[str, ...] | None = None
    corner: str = ""
    notes: tuple[str, ...] = ()
    index_base: int = 0

    def to_array(self) -> np.ma.MaskedArray[tuple[int, ...], np.dtype[np.int64]]:
        """The whole matrix, with the missing entries masked."""
        check_count("entries for a whole matrix", self.shape[0] * self.shape[1], MAX_DENSE_ENTRIES)
        matrix = np.ma.MaskedArray(np.zeros(self.shape, dtype=np.int64), mask=True)
        matrix[self.rows, self.cols] = self.values
        return matrix
