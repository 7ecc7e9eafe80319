"""What the stages of reading a matrix consult, and what the last two give."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import attrs
import numpy as np

from fgraph.arrays import Array, BoolArray, FloatArray, IntArray
from fgraph.errors import FormatError
from fgraph.fields import Field, PolyLike
from fgraph.fields.orders import MAX_BITS
from fgraph.formats.cells.cells import Cells
from fgraph.formats.cells.meaning import as_float
from fgraph.formats.cells.options import ReadOptions
from fgraph.formats.document import Document
from fgraph.limits import MAX_DENSE_ENTRIES, check_count


@attrs.frozen
class Reading:
    """One call of the reader."""

    document: Document
    options: ReadOptions
    order: int | None = None  # of the field
    poly: PolyLike | None = None
    gapless: bool = False  # no entry can be missing, as in a parity-check matrix
    has_flags: bool = True  # whether the user can give the options

    @cached_property
    def field(self) -> Field:
        if self.order is None:
            raise self.error("these values depend on the field; give its order")
        return Field(self.order, self.poly)

    @property
    def bound(self) -> int:
        return self.order or 1 << MAX_BITS

    def outside(self, values: FloatArray) -> BoolArray:
        """Which values are too large for the field, as far as a float can tell."""
        return values > as_float(self.bound - 1)

    def error(self, problem: str, line: int | None = None) -> FormatError:
        return self.document.error(problem, line)

    def doubt(self, problem: str, cure: str, flags: str, line: int | None = None) -> FormatError:
        """The error for a file with two readings, which an edit or else a flag settles."""
        return self.error(f"{problem}; {cure}" + f", or pass {flags}" * self.has_flags, line)

    def note(self, text: str) -> None:
        self.document.notes.append(text)

    def note_each(self, noun: str, numbers: Sequence[int] | IntArray, one: str, many: str) -> None:
        """Note that "line 7 {one}" or "lines 7, 9 {many}", if there are any."""
        listed = ", ".join(map(str, numbers[:5]))
        if len(numbers) == 1:
            self.note(f"{noun} {listed} {one}")
        elif len(numbers):
            more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
            self.note(f"{noun}s {listed}{more} {many}")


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
