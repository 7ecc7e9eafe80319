"""The table that every text, sheet and array becomes, and what its cells mean.

A cell is held as a code, so that each distinct text is interpreted only once.
"""

from __future__ import annotations

import itertools
import math
import re
import sys
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from fgraph import limits
from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.formats.cells.options import Reading, ReadOptions

# The kinds of cells. A POWER is an element that is written with a generator, such as a^3 + 1.
BLANK, MARKER, WORD, NUMBER, POWER = range(5)
ABSENT = 0  # the code of the blanks that fill up a short row
LONG = 10**15  # a spreadsheet keeps 15 digits

# Markers of a missing entry that people type, and then those that programs write.
MARKERS = frozenset([
    "?", "??", "*", "-", "--", "–", "—", "_", ".", "·", "x", "×",
    "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "np.nan", "\\n",
    "null", "none", "nil", "missing",
])  # fmt: skip

HEXADECIMAL = re.compile(r"(0x)?[0-9a-f]+", re.IGNORECASE)
# A spreadsheet runs such a cell as a formula, unless an apostrophe comes first.
FORMULA = re.compile(r"'*[=+\-@]")
_DIGITS = {2: re.compile("(0b)?[01]+"), 10: re.compile("[+-]?[0-9]{1,999}"), 16: HEXADECIMAL}
_DECIMAL = re.compile(r"[+-]?(([0-9]+([.,][0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity)")
_BYTES_PER_CELL = 64  # on its way to an entry with two indices
_SLOT_BITS, _SCATTER = 20, np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing


def check_cells(count: int) -> None:
    """Refuse a table that is too large to be formed whole."""
    limits.check_count("entries for a whole matrix", count, limits.MAX_DENSE_ENTRIES)
    limits.check_memory(f"a table of {count:,} cells", _BYTES_PER_CELL * count)


def plain(cell: str) -> str:
    """A cell without its quotes, padding, capitals and typographic forms."""
    text = cell.strip().removeprefix('"').strip().strip("'").lower()
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "")


def number(text: str, base: int = 10) -> float | None:
    """What a plain text spells: an `int` if it does so digit by digit, and else a float."""
    if text.startswith("0x"):
        base = 16
    elif text.startswith("-"):
        base = 10
    elif text.startswith("0b") and base == 10:
        base = 2
    if _DIGITS[base].fullmatch(text):
        return int(text, base)
    if base == 10 and _DECIMAL.fullmatch(text):
        return float(text.replace(",", "."))
    return {"true": 1, "false": 0}.get(text)


def is_word(cell: str, options: ReadOptions) -> bool:
    """Whether a cell is neither a number nor a gap."""
    return bool(Vocabulary([cell], options).kinds[0] == WORD)


class Coder(defaultdict[str, int]):
    """Numbers each distinct text when it is first seen. `size` is a bound on their number."""

    def __init__(self, size: int = 1) -> None:
        super().__init__(itertools.count(1).__next__, {"\n": ABSENT})
        self._bits = min(size.bit_length() + 2, _SLOT_BITS)
        self._keys, self._codes = np.zeros(2**self._bits, "u8"), np.zeros(2**self._bits, "i4")
        self._keys[0] = 1  # so that no slot starts with a key that belongs there

    def of_texts(self, texts: Iterable[str]) -> Array:
        return np.fromiter(map(self.__getitem__, texts), np.int32)

    def of_keys(self, keys: Array, spell: Callable[[Array], Iterable[str]]) -> Array:
        """The same for cells of 64 bits each. A cache knows most, and only the rest are spelt."""
        slots = (keys * _SCATTER >> 64 - self._bits).view(np.int64)
        codes, missed = self._codes[slots], np.flatnonzero(self._keys[slots] != keys)
        new, places = np.unique(keys[missed], return_inverse=True)
        codes[missed] = self.of_texts(spell(new))[places]
        self._keys[slots[missed]], self._codes[slots[missed]] = keys[missed], codes[missed]
        return codes


class Vocabulary:
    """The text, the kind and the value of each code. A text that was quoted starts with a quote."""

    def __init__(self, texts: Iterable[str], options: ReadOptions) -> None:
        self.texts, self.base = list(texts), 16 if options.hex else 2 if options.bits else 10
        self.kinds = np.full(len(self.texts), NUMBER, np.int8)
        self.values = np.fromiter(map(_float, self.texts), np.float64)  # NaN if there is none
        self.long: dict[int, int] = {}  # the integers that a float would round
        markers, zeros = set(map(plain, options.missing)), set(map(plain, options.zero))
        marked = {number(marker, self.base) for marker in markers} - {None}  # -1 covers -1.0
        is_settled = (abs(self.values) < LONG) & (self.base == 10 and not marked and not zeros)
        for code in np.flatnonzero(~is_settled).tolist():
            text = plain(self.texts[code])
            value = 0 if text in zeros else number(text, self.base)
            if text not in zeros and (text in MARKERS or text in markers or value in marked):
                self.define(code, MARKER if text else BLANK, math.nan)
            elif value is None:
                self.define(code, WORD if text else BLANK, math.nan)
            else:
                self.define(code, NUMBER, value)

    def define(self, code: int, kind: int, value: float) -> None:
        if isinstance(value, int) and abs(value) >= LONG:
            self.long[code] = value
            value = min(max(value, -sys.float_info.max), sys.float_info.max)
        self.kinds[code], self.values[code] = kind, value


def _float(text: str) -> float:
    try:
        return math.nan if "_" in text else float(text)
    except ValueError:
        return math.nan


@attrs.frozen(eq=False, slots=False)
class Table:
    """Rows of cells. It is indexed like an array, and a row or a column is a `Table` too."""

    reading: Reading
    vocabulary: Vocabulary
    codes: Array
    lines: IntArray  # of each row in the file, or 0 if the format has no lines
    separator: str = ","  # a space stands for any white space

    @classmethod
    def of_rows(
        cls, reading: Reading, coder: Coder, codes: Array, lengths: IntArray, lines: IntArray
    ) -> Table:
        """The table whose rows have these `lengths`, from their `codes` one after another."""
        height, width = len(lengths), int(lengths.max(initial=1))
        if len(codes) < height * width:
            limits.check_memory(f"a table of {height:,} x {width:,} cells", 16 * height * width)
            cells, codes = codes, np.full((height, width), ABSENT, np.int32)
            codes[np.arange(width) < lengths[:, None]] = cells
        return cls(reading, Vocabulary(coder, reading.options), codes.reshape(-1, width), lines)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, key: Any) -> Table:
        rows = key[0] if isinstance(key, tuple) else key
        lines = np.asarray(self.lines[rows]) if self.lines.ndim else self.lines
        return Table(self.reading, self.vocabulary, self.codes[key], lines, self.separator)

    def where(self, rows: Array) -> Table:
        """The rows that are marked. A table may be huge, so a run of them is not copied."""
        first = rows.argmax() if len(rows) else 0
        return self[first:] if rows[first:].all() else self[rows]

    def assuming(self, **options: Any) -> Table:
        return attrs.evolve(self, reading=self.reading.assuming(**options))

    def spelt(self, options: ReadOptions) -> Table:
        """The same cells, read in another way."""
        return attrs.evolve(self, vocabulary=Vocabulary(self.vocabulary.texts, options))

    @cached_property
    def kinds(self) -> Array:
        return self.vocabulary.kinds[self.codes]

    @cached_property
    def values(self) -> FloatArray:
        return self.vocabulary.values[self.codes]

    @cached_property
    def lengths(self) -> IntArray:
        return np.einsum("...j->...", self.codes != ABSENT, dtype=np.int64)  # type: ignore[no-any-return]

    @property
    def filled(self) -> Array:
        """Which rows hold more than blanks."""
        return np.einsum("...j->...", self.kinds != BLANK)  # type: ignore[no-any-return]

    @property
    def leaves_field(self) -> Array:
        """Which values are too large for the field, as far as a float can tell."""
        return self.values > min((self.reading.order or math.inf) - 1, sys.float_info.max)

    @property
    def texts(self) -> list[str]:
        return [self.vocabulary.texts[code].strip() for code in self.codes.ravel().tolist()]

    @property
    def labels(self) -> tuple[str, ...]:
        """The texts, each on one line and without what quotes it."""
        texts = (" ".join(text.removeprefix('"').split()) for text in self.texts)
        return tuple(text[text.startswith("'") and bool(FORMULA.match(text)) :] for text in texts)

    @property
    def is_text(self) -> bool:
        """Whether these are words and no data, even if a label such as `x` is among them."""
        counts = np.bincount(self.kinds.ravel(), minlength=POWER + 1)
        return bool(not counts[NUMBER] and counts[WORD] >= max(counts[MARKER] + counts[POWER], 1))

    @property
    def is_quoted(self) -> bool:
        return all(self.vocabulary.texts[code].startswith('"') for code in self.codes.flat)

    def distinct(self, kind: int) -> list[str]:
        """The different texts of one kind."""
        is_present = np.zeros(len(self.vocabulary.texts), np.bool_)
        if kind in self.vocabulary.kinds:
            is_present[self.codes] = True
        codes = np.flatnonzero(is_present & (self.vocabulary.kinds == kind))
        return [self.vocabulary.texts[code].strip() for code in codes.tolist()]
