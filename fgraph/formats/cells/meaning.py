"""What the text of one cell means."""

from __future__ import annotations

import math
import re
import sys
import unicodedata
from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np

from fgraph.arrays import Array, FloatArray

# A POWER is an element that is written with a generator, such as a^3 + 1.
BLANK, MARKER, WORD, NUMBER, POWER = range(5)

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
_TRUTHS = {"true": 1.0, "false": 0.0}
_BATCH = 1024  # texts that NumPy is asked to convert at a time


def integer(text: str, base: int = 10) -> int | None:
    """The integer that `text`, in lower case, spells digit by digit."""
    if text.startswith("0x"):
        base = 16
    elif text.startswith("0b") and base == 10 and len(text) > 2:
        base = 2
    if _DIGITS[base].fullmatch(text):
        return int(text, base)
    return int(text) if text.startswith("-") and _DIGITS[10].fullmatch(text) else None


def number(text: str, base: int = 10) -> float | None:
    """The float nearest to what `text`, in lower case, spells. It need not be whole."""
    if (base == 10 or text.startswith("-")) and _DECIMAL.fullmatch(text):
        return float(text.replace(",", "."))
    if (whole := integer(text, base)) is not None:
        return as_float(whole)
    return _TRUTHS.get(text) if base == 10 else None


def as_float(whole: int) -> float:
    return float(min(whole, sys.float_info.max))


def plain(cell: str) -> str:
    """A cell without its quotes, padding, capitals and typographic forms."""
    text = cell.strip().removeprefix('"').strip().strip("'").lower()
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "")


def label(cell: str) -> str:
    """A cell as a label, on one line."""
    text = " ".join(cell.strip().removeprefix('"').split())
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


@attrs.frozen(slots=False, eq=False)
class Spelling:
    """How a file writes its values. A cell that was quoted starts with a quote."""

    missing: tuple[str, ...] = ()
    zero: tuple[str, ...] = ()
    base: int = 10
    powers: Mapping[str, int] = attrs.Factory(dict)  # cells such as `a^3`, as they are written

    def kind(self, cell: str) -> int:
        return self.meaning(cell)[0]

    def meaning(self, cell: str) -> tuple[int, float]:
        """The kind of a cell, and its number or NaN."""
        if cell in self.powers:
            return POWER, as_float(self.powers[cell])
        if (text := plain(cell)) in self.zero:
            return NUMBER, 0.0
        if not text:
            return BLANK, math.nan
        if text in self._markers:
            return MARKER, math.nan
        if (value := number(text, self.base)) is None:
            return WORD, math.nan
        is_marker = value in self._marker_values and self.exact(cell, value) in self._exact_markers
        return (MARKER, math.nan) if is_marker else (NUMBER, value)

    def exact(self, cell: str, value: float) -> int | float:
        """The integer that a cell spells out, or else its `value`."""
        return self.powers.get(cell) or integer(plain(cell), self.base) or value

    def meanings(self, cells: list[str]) -> tuple[Array, FloatArray]:
        """`meaning` for many cells, and quickly for runs of plain numbers."""
        kinds, values = np.full(len(cells), NUMBER, np.int8), np.empty(len(cells))
        for start in range(0, len(cells), _BATCH):
            part = slice(start, start + _BATCH)
            if (numbers := self._plain_numbers(cells[part])) is not None:
                values[part] = numbers
            else:
                kinds[part], values[part] = zip(*map(self.meaning, cells[part]), strict=True)
        return kinds, values

    def _plain_numbers(self, cells: list[str]) -> FloatArray | None:
        if self.base != 10 or self.zero or re.search("[^-+.e0-9 ]", "".join(cells)):
            return None
        try:
            numbers = np.array(cells, np.float64)
        except ValueError:
            return None
        return None if np.isin(numbers, self._marker_values).any() else numbers

    @cached_property
    def _markers(self) -> frozenset[str]:
        return MARKERS | {plain(marker) for marker in self.missing}

    @cached_property
    def _marker_values(self) -> list[float]:
        """Compared by value, so that --missing=-1 covers -1.0 as well."""
        values = (number(plain(marker), self.base) for marker in self.missing)
        return [value for value in values if value is not None]

    @cached_property
    def _exact_markers(self) -> list[int | float]:
        return [
            self.exact(marker, number(plain(marker), self.base) or 0) for marker in self.missing
        ]
