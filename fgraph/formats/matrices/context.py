"""What each stage of reading a matrix may consult, and where it leaves its notes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import attrs

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.errors import FormatError
from fgraph.fields import Field, PolyLike
from fgraph.formats.cells.options import ReadOptions
from fgraph.formats.document import Document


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

    def outside(self, values: FloatArray) -> BoolArray:
        """Which values are too large for the field."""
        return values >= (self.order or 2**53)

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
