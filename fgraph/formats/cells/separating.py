"""Lines cut at a separator."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator

import numpy as np

from fgraph.arrays import Array, IntArray
from fgraph.formats.cells.cells import Cells, Vocabulary
from fgraph.formats.cells.meaning import Spelling

QUOTED = r'"(?<![^\s,;|:\[]")((?:[^"]|"")*)"(?![^\s,;|:\]])'

_END = "\x03"  # a cell that stands for a line end; decoded text has no control characters
_CHUNK = 2**18  # characters that are split at a time
_MAX_DIGITS = 7


def split_rows(
    text: str, separator: str, spelling: Spelling, lines: IntArray | None = None
) -> Cells:
    """The cells of each line that holds something. A space stands for any white space.

    A cell that was quoted starts with a quote.
    `lines` numbers the lines of the text, if not from 1 up.
    """
    splitter = _Splitter(separator)
    codes = np.concatenate([splitter.codes(chunk) for chunk in _chunks(text)])
    texts = list(splitter.vocabulary)
    texts[splitter.end] = ""
    kept = codes != splitter.end
    ends = np.flatnonzero(~kept)
    lengths = np.diff(ends, prepend=-1) - 1
    empty = (lengths == 1) & np.array([not cell.strip() for cell in texts])[codes[ends - 1]]
    kept[ends[empty] - 1] = False
    del ends  # a long list may fill the memory
    codes, filled = codes[kept], (lengths > 0) & ~empty
    lines = np.flatnonzero(filled) + 1 if lines is None else lines[np.flatnonzero(filled)]
    return Cells(texts, codes, lengths[filled], lines, spelling, separator)


def _chunks(text: str) -> Iterator[str]:
    """Runs of whole lines, none of which ends inside quotes."""
    start = stop = quotes = 0
    while (end := text.find("\n", stop + _CHUNK)) >= 0:
        quotes, stop = quotes + text.count('"', stop, end), end
        if quotes % 2 == 0:
            yield text[start:stop]
            start = stop = stop + 1
    yield text[start:]


class _Splitter:
    """Gives the code of each cell in some lines, with `end` after each line."""

    def __init__(self, separator: str) -> None:
        self.separator = separator
        self.vocabulary = Vocabulary()
        self.end = self.vocabulary[_END]
        self._code_of_integer = np.zeros(10**_MAX_DIGITS, dtype=np.int32)  # 0 until it is seen

    def codes(self, chunk: str) -> Array:
        if '"' in chunk:
            return self.vocabulary.encode(self._csv_cells(chunk))
        if (codes := self._integer_codes(chunk)) is not None:
            return codes
        separator = self.separator
        marked = chunk.replace("\n", separator + _END + separator) + separator + _END
        return self.vocabulary.encode(marked.split(None if separator == " " else separator))

    def _csv_cells(self, chunk: str) -> list[str]:
        if self.separator == " ":
            chunk = re.sub(r"(?m) $", "", re.sub(r"[^\S\n]{2,}|[^\S\n ]", " ", chunk))
        marked = io.StringIO(re.sub(QUOTED, r'"""\1"', chunk) + "\n")
        reader = csv.reader(marked, delimiter=self.separator, skipinitialspace=True)
        cells, line = [], 0
        for row in reader:
            cells += row + [_END] * (reader.line_num - line)
            if row and "\n" in row[-1] and not row[-1].startswith('"'):
                raise csv.Error("a quote is never closed")
            line = reader.line_num
        return cells

    def _integer_codes(self, chunk: str) -> Array | None:
        """The same by array arithmetic, if every cell is a short, plain integer."""
        data = np.frombuffer((chunk + "\n").encode(errors="replace"), dtype=np.uint8)
        digits = data - np.uint8(ord("0"))
        stops = np.flatnonzero(digits > 9)
        at_line_end = data[stops] == ord("\n")
        if (
            self.separator not in ",;|\t "
            or not (at_line_end | (data[stops] == ord(self.separator))).all()
        ):
            return None
        sizes = np.diff(stops, prepend=-1) - 1
        padded = (digits[stops - sizes] == 0) & (sizes > 1)
        if sizes.min() == 0 or sizes.max() > _MAX_DIGITS or padded.any():
            return None
        values = np.zeros(len(stops), dtype=np.int32)
        for place in range(sizes.max()):
            values += digits[stops - 1 - place] * (sizes > place) * np.int32(10**place)
        new = np.unique(values[self._code_of_integer[values] == 0])
        self._code_of_integer[new] = self.vocabulary.encode(map(str, new.tolist()))
        return np.insert(self._code_of_integer[values], np.flatnonzero(at_line_end) + 1, self.end)
