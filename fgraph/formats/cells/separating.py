"""Lines cut at a separator."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator

import attrs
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

    `lines` numbers the lines of the text, if not from 1 up.
    """
    cells = (csv_rows if '"' in text else _unquoted_rows)(text, separator, spelling)
    return cells if lines is None else attrs.evolve(cells, lines=lines[cells.lines - 1])


def csv_rows(text: str, separator: str, spelling: Spelling) -> Cells:
    """The rows as `csv` reads them, but that a cell which was quoted starts with a quote."""
    if separator == " ":
        text = re.sub(r"(?m) $", "", re.sub(r"[^\S\n]{2,}|[^\S\n ]", " ", text))
    marked = io.StringIO(re.sub(QUOTED, r'"""\1"', text))
    reader = csv.reader(marked, delimiter=separator, skipinitialspace=True)
    vocabulary, lengths, lines, line = Vocabulary(), [], [], 1
    codes: list[int] = []
    for row in reader:
        if len(row) > 1 or "".join(row).strip():
            codes += map(vocabulary.__getitem__, row)
            lengths.append(len(row))
            lines.append(line)
        line = reader.line_num + 1
    if any("\n" in cell and not cell.startswith('"') for cell in vocabulary):
        raise csv.Error("a quote is never closed")
    sizes, numbers = np.array(lengths, np.int64), np.array(lines, np.int64)
    return Cells([*vocabulary], np.array(codes, np.int32), sizes, numbers, spelling, separator)


def _unquoted_rows(text: str, separator: str, spelling: Spelling) -> Cells:
    """The same for a text with no quotes, several times faster and in less memory."""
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
    return Cells(texts, codes, lengths[filled], np.flatnonzero(filled) + 1, spelling, separator)


def _chunks(text: str) -> Iterator[str]:
    start = 0
    while (stop := text.find("\n", start + _CHUNK)) >= 0:
        yield text[start:stop]
        start = stop + 1
    yield text[start:]


class _Splitter:
    """Gives the code of each cell in some lines, with `end` after each line."""

    def __init__(self, separator: str) -> None:
        self.separator = separator
        self.vocabulary = Vocabulary()
        self.end = self.vocabulary[_END]
        self._code_of_integer = np.zeros(10**_MAX_DIGITS, dtype=np.int32)  # 0 until it is seen

    def codes(self, chunk: str) -> Array:
        if (codes := self._integer_codes(chunk)) is not None:
            return codes
        separator = self.separator
        marked = chunk.replace("\n", separator + _END + separator) + separator + _END
        return self.vocabulary.encode(marked.split(None if separator == " " else separator))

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
