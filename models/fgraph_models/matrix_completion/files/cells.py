"""What the text of one cell means."""

from __future__ import annotations

import math
import re
import unicodedata

BLANK, MARKER, NUMBER, WORD = range(4)

# Markers that people type, and then those that programs write.
TYPED_MARKERS = frozenset(["?", "??", "*", "-", "--", "–", "—", "_", ".", "·", "x", "×"])
MARKERS = TYPED_MARKERS | frozenset(
    ["na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "np.nan", "\\n"]
) | frozenset(["null", "none", "nil", "missing"])  # fmt: skip

HEXADECIMAL = re.compile(r"(0x)?[0-9a-f]+", re.IGNORECASE)
# A spreadsheet runs such a cell as a formula, unless an apostrophe comes first.
FORMULA = re.compile(r"'*[=+\-@]")
_DECIMAL = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?")
_TRUTHS = {"true": 1.0, "false": 0.0}


def number(text: str, hexadecimal: bool = False) -> float | None:
    """The number that `text`, in lower case, spells. It need not be whole."""
    if hexadecimal or text.startswith("0x"):
        if HEXADECIMAL.fullmatch(text):
            return float(min(int(text, 16), 2**64))
        if not text.startswith("-"):
            return None
    if _DECIMAL.fullmatch(text):
        return float(text.replace(",", "."))
    return _TRUTHS.get(text)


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


class CellReader:
    """Gives the kind and the value of a cell. A cell that was quoted starts with a quote."""

    def __init__(self, missing: tuple[str, ...] = (), hexadecimal: bool = False) -> None:
        self.hexadecimal = hexadecimal
        self._markers = MARKERS | {plain(marker) for marker in missing}
        # Compared by value, so that --missing=-1 covers -1.0 as well.
        self._marker_values = {number(plain(marker), hexadecimal) for marker in missing}

    def __call__(self, cell: str) -> tuple[int, float]:
        if cell.isascii() and cell.isdigit() and not self.hexadecimal:
            value: float | None = float(cell)
        elif not (text := plain(cell)):
            return BLANK, math.nan
        elif text in self._markers:
            return MARKER, math.nan
        else:
            value = number(text, self.hexadecimal)
        if value is None:
            return WORD, math.nan
        return (MARKER, math.nan) if value in self._marker_values else (NUMBER, value)
