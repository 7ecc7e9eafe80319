"""The rectangle in a table: what is left without the titles above it and its empty margins."""

from __future__ import annotations

import re

import attrs
import numpy as np

from fgraph.arrays import Array, IntArray
from fgraph.formats.cells.cells import Cells
from fgraph.formats.cells.meaning import BLANK, MARKER, NUMBER, POWER, WORD
from fgraph.formats.matrices.records import Reading

INDEX_NAMES = {"id", "index", "idx", "row", "name", "label", "unnamed", "no", "nr"}


@attrs.frozen(eq=False)
class Rectangle:
    """A rectangle of cells, which may still include labels."""

    cells: Cells
    codes: Array  # rows x columns
    lines: IntArray
    header: bool | None = None  # whether the first row holds labels, where that is known
    row_labels: bool | None = None


def stem(text: str) -> str:
    """What a label shares with the others of its series: `paquet 1` gives `paquet`."""
    return re.sub(r"[\d\W_]+", "", text).lower()


def is_text(kinds: Array) -> bool:
    """Whether some cells are words and no data, even if a label such as `x` is among them."""
    words, others = (kinds == WORD).sum(), ((kinds == MARKER) | (kinds == POWER)).sum()
    return NUMBER not in kinds and bool(words >= max(others, 1))


def find_rectangle(reading: Reading, cells: Cells) -> Rectangle:
    """The rows below the titles, which must all have one length."""
    width = _usual_width(cells)
    first = _first_row(reading, cells, width)
    reading.note_each(
        "line",
        [cells.lines[row] for row in range(first) if cells.kinds[cells.row(row)].any()],
        "taken as a title",
        "taken as titles",
    )
    top, rest = cells.row(first), np.arange(first + 1, len(cells.lengths))
    codes = cells.codes[cells.starts[first + 1] :]
    if (uneven := cells.lengths[rest] != width).any():
        filled = (cells.count(BLANK) < cells.lengths)[rest]
        if (uneven & filled).any():
            raise _ragged(reading, cells, rest[(uneven & filled).argmax()], width)
        codes, rest = codes[np.repeat(~uneven, cells.lengths[rest])], rest[~uneven]
    body, lines = codes.reshape(-1, width), cells.lines[np.append(first, rest)]

    header, row_labels = reading.options.header, reading.options.row_labels
    if len(top) > width and not cells.kinds[top[width:]].any() and WORD in cells.kinds[top]:
        top = top[:width]
    elif len(top) == width - 1 and _is_short_header(reading, cells, first, width):
        header = True
        if cells.kinds[body[:, -1]].any():
            top, row_labels = np.insert(top, 0, 0), True
        else:
            body = body[:, :-1]  # each row of data ends with a separator
    elif len(top) != width:
        advice = "; if it is a title, " + (
            "start it with #" if reading.gapless else "pass --skip=1"
        )
        raise _ragged(reading, cells, first, width, advice)
    return Rectangle(cells, np.vstack([top, body]), lines, header, row_labels)


def _ragged(reading: Reading, cells: Cells, row: int, width: int, advice: str = "") -> Exception:
    problem = f"expected {width} cells, as in the other rows, got {cells.lengths[row]}"
    return reading.error(problem + advice, cells.lines[row])


def _usual_width(cells: Cells) -> int:
    """The commonest length of a row of data, and the earliest of those that tie."""
    lengths = cells.lengths
    if lengths.min() == lengths.max():
        return int(lengths[0])
    if (is_data := (cells.count(NUMBER) + cells.count(POWER) > 0) & (cells.count(WORD) <= 1)).any():
        lengths = lengths[is_data]
    return int(lengths[np.bincount(lengths)[lengths].argmax()])


def _first_row(reading: Reading, cells: Cells, width: int) -> int:
    """The row of the column labels, or else the first row of data."""
    header, after_titles = None, 0
    for row in range(len(cells.lengths) - 1):
        kinds = cells.kinds[cells.row(row)]
        filled = kinds[kinds != BLANK]
        fits = len(kinds) >= width and not kinds[width:].any()
        if not len(filled):
            after_titles += 0 < after_titles == row  # the space below a title
        elif is_text(filled) and (
            (fits and (WORD in filled[1:] or width == 1))
            or _is_short_header(reading, cells, row, width)
        ):
            header = row
        elif header is not None and fits:
            break
        elif _is_title(reading, cells, row, width):
            after_titles = row + 1
        else:
            break
    return after_titles if header is None else header


def _is_title(reading: Reading, cells: Cells, row: int, width: int) -> bool:
    own, below = cells.row(row), cells.row(row + 1)
    kinds = cells.kinds[own]
    words, numbers = (kinds == WORD).sum(), (kinds >= NUMBER).sum()
    has_label_below = cells.kinds[below[0]] == WORD and not is_text(cells.kinds[below[1:]])
    filled = kinds[kinds != BLANK]
    if len(own) != width:
        shape = [len(cells.lengths) - row - 1, width]
        if cells.values[own].tolist() == shape or 2 * cells.values[own].tolist() == shape:
            return True  # a line that gives the size
        could_be_short_row = words == 1 and len(own) > 1 and has_label_below
        return bool(words and 2 * numbers <= len(own) and not could_be_short_row)
    if cells.separator == " " and len(set(own[kinds == WORD])) > max(2, 2 * numbers):
        return WORD not in cells.kinds[below[1:]] or is_text(cells.kinds[below])  # a sentence
    if words != 1 or len(filled) > 1:
        return False
    if kinds[0] != WORD:
        return bool(width > 2 or cells.kinds[below[0]] == BLANK)
    if not has_label_below:
        return True
    title, next_label = cells.labels(np.array([own[0], below[0]]))
    if reading.options.header is False or stem(title) == stem(next_label):
        return False
    if MARKER in cells.kinds:
        return True
    line = cells.lines[row]
    problem = "this could be a title or the label of an unobserved row"
    raise reading.error(f"{problem}; pass --skip={line} for a title, or else --no-header", line)


def _is_short_header(reading: Reading, cells: Cells, row: int, width: int) -> bool:
    """Whether a row labels every column but one, as R and pandas print it."""
    if (
        cells.lengths[row] != width - 1
        or reading.options.header is False
        or row + 1 == len(cells.lines)
    ):
        return False
    own = cells.row(row)
    below = np.arange(row + 1, min(row + 50, len(cells.lengths)))
    firsts, lasts = cells.codes[cells.starts[below]], cells.codes[cells.starts[below + 1] - 1]
    counted = [
        np.array_equal(cells.values[codes] - start, np.arange(len(codes)))
        for codes, start in ((firsts, 0), (firsts, 1), (own, 0))
    ]
    if reading.options.header and reading.options.row_labels:
        return True
    if not is_text(cells.kinds[own]):
        named = is_text(cells.kinds[firsts])
        return len(own) > 1 and counted[2] and (named or (counted[0] and len(below) > 2))
    quoted = all(cells.texts[code].startswith('"') for code in firsts)
    labelled = quoted or is_text(cells.kinds[firsts]) or (len(below) > 2 and any(counted[:2]))
    return len(own) > 1 and (labelled or not cells.kinds[lasts].any())
