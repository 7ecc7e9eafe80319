"""Rows of cells: what every kind of table becomes before its layout is worked out."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import attrs
import numpy as np

from fgraph import limits
from fgraph.arrays import Array, BoolArray, FloatArray, IntArray, offsets
from fgraph.formats.cells.meaning import Spelling, label, plain

_BYTES_PER_CELL = 64  # on its way to an entry with two indices
LONG = 10**15  # a spreadsheet keeps 15 digits
_SHORT = 2**31  # a number from here on is rounded if a spreadsheet shows it with an exponent
ROUNDED = "was rounded by a spreadsheet or a float; save the cells as text, or in hexadecimal"


def check_cells(count: int) -> None:
    """Refuse a table that is too large to be formed whole."""
    limits.check_count("entries for a whole matrix", count, limits.MAX_DENSE_ENTRIES)
    limits.check_memory(f"a table of {count:,} cells", _BYTES_PER_CELL * count)


class Vocabulary(defaultdict[str, int]):
    """Numbers each distinct text when it is first seen. The blank one is 0."""

    def __init__(self) -> None:
        super().__init__(itertools.count(1).__next__, {"": 0})

    def encode(self, texts: Iterable[str]) -> Array:
        return np.fromiter(map(self.__getitem__, texts), dtype=np.int32)


@attrs.frozen(eq=False, slots=False)
class Cells:
    """Rows of any lengths. A cell is a code, so each distinct text is interpreted only once."""

    texts: list[str]  # by code; code 0 is blank
    codes: Array  # row after row
    lengths: IntArray
    lines: IntArray  # of each row in the file, or 0 if the format has no lines
    spelling: Spelling
    separator: str = ","  # a space stands for any white space

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str]], lines: IntArray, spelling: Spelling) -> Cells:
        vocabulary = Vocabulary()
        codes = vocabulary.encode(itertools.chain.from_iterable(rows))
        lengths = np.array([len(row) for row in rows], dtype=np.int64)
        return cls(list(vocabulary), codes, lengths, lines, spelling)

    def spelt(self, spelling: Spelling) -> Cells:
        """The same cells, read in another way."""
        return attrs.evolve(self, spelling=spelling)

    def rearranged(self, codes: Array, lengths: IntArray, lines: IntArray) -> Cells:
        """Other rows of the same texts, which are not interpreted again."""
        other = attrs.evolve(self, codes=codes, lengths=lengths, lines=lines)
        vars(other)["_meanings"] = self._meanings
        return other

    @cached_property
    def _meanings(self) -> tuple[Array, FloatArray]:
        return self.spelling.meanings(self.texts)

    @property
    def kinds(self) -> Array:
        """By code: BLANK, MARKER, WORD, NUMBER or POWER."""
        return self._meanings[0]

    @property
    def values(self) -> FloatArray:
        """By code: the nearest float, or NaN."""
        return self._meanings[1]

    @cached_property
    def exact(self) -> Array:
        """`values` as objects, with a Python integer for each whole number that is not rounded."""
        sizes, exact = abs(self.values), self.values.astype(object)
        is_short = (sizes < LONG) & (sizes == np.floor(sizes))
        exact[is_short] = self.values[is_short].astype(np.int64)
        for code in np.flatnonzero(sizes >= LONG).tolist():
            exact[code] = self.spelling.exact(self.texts[code], exact[code])
        return exact

    def rounded(self) -> BoolArray:
        """By code: whether a number has lost digits on its way through a float.

        A spreadsheet shows that by an exponent, or by zeros after the 15th digit of every number.
        """
        rounded, digits = np.zeros(len(self.texts), np.bool_), {}
        for code in np.flatnonzero(abs(self.values) >= _SHORT).tolist():
            text, size = plain(self.texts[code]).lstrip("+-"), abs(self.exact[code])
            if size >= LONG and text.isdigit() and self.spelling.base == 10:
                digits[code] = len(text.strip("0")), len(text.lstrip("0")) - 15
            elif scientific := re.fullmatch(r"[0-9]*[.,]?([0-9]*)e\+?([0-9]{1,9})", text):
                rounded[code] = self.spelling.base == 10 and len(scientific[1]) < int(scientific[2])
            rounded[code] |= isinstance(size, float) and LONG <= size < math.inf
        significant, lost = zip((0, 0), *digits.values(), strict=True)
        rounded[list(digits)] = max(significant) in (14, 15) and sum(lost) >= 6
        return rounded

    @cached_property
    def starts(self) -> IntArray:
        return offsets(self.lengths)

    def row(self, index: int) -> Array:
        return self.codes[self.starts[index] : self.starts[index + 1]]

    def count(self, kind: int) -> IntArray:
        """How many cells of a kind each row has."""
        return np.add.reduceat((self.kinds == kind)[self.codes], self.starts[:-1], dtype=np.int64)

    def labels(self, codes: Array) -> tuple[str, ...]:
        return tuple(label(self.texts[code]) for code in codes.tolist())

    def distinct(self, codes: Array, kind: int) -> list[str]:
        """The different texts of one kind among `codes`."""
        present = np.zeros(len(self.texts), dtype=bool)
        present[codes] = True
        return [self.texts[code].strip() for code in np.flatnonzero(present & (self.kinds == kind))]
