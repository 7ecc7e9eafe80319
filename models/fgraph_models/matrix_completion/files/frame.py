"""The rectangle in a table: what is left without the titles above it and its empty margins."""

from __future__ import annotations

import re

import attrs
import numpy as np

from fgraph.arrays import Array, IntArray
from fgraph_models.matrix_completion.files.cells import BLANK, MARKER, NUMBER, WORD
from fgraph_models.matrix_completion.files.table import Job, Table


@attrs.frozen(eq=False)
class Frame:
    """A rectangle of cells, which may still include labels."""

    table: Table
    codes: Array  # rows x columns
    lines: IntArray
    header: bool | None = None  # whether the first row holds labels, where that is known
    row_labels: bool | None = None


def stem(text: str) -> str:
    """What a label shares with the others of its series: `paquet 1` gives `paquet`."""
    return re.sub(r"[\d\W_]+", "", text).lower()


def is_text(kinds: Array) -> bool:
    """Whether some cells are words and no data, even if a label such as `x` is among them."""
    return NUMBER not in kinds and bool((kinds == WORD).sum() >= max((kinds == MARKER).sum(), 1))


def find_frame(job: Job, table: Table) -> Frame:
    """The rows below the titles, which must all have one length."""
    width = _usual_width(table)
    first = _first_row(job, table, width)
    job.note_each(
        "line",
        [table.lines[row] for row in range(first) if table.kinds[table.row(row)].any()],
        "taken as a title",
        "taken as titles",
    )
    top, rest = table.row(first), np.arange(first + 1, len(table.lengths))
    codes = table.codes[table.starts[first + 1] :]
    if (uneven := table.lengths[rest] != width).any():
        filled = np.add.reduceat((table.kinds != BLANK)[table.codes], table.starts[:-1])[rest] > 0
        if (uneven & filled).any():
            raise _ragged(job, table, rest[(uneven & filled).argmax()], width)
        codes, rest = codes[np.repeat(~uneven, table.lengths[rest])], rest[~uneven]
    body, lines = codes.reshape(-1, width), table.lines[np.append(first, rest)]

    header, row_labels = job.options.header, job.options.row_labels
    if len(top) > width and not table.kinds[top[width:]].any() and WORD in table.kinds[top]:
        top = top[:width]
    elif len(top) == width - 1 and _is_short_header(job, table, first, width):
        header = True
        if table.kinds[body[:, -1]].any():
            top, row_labels = np.insert(top, 0, 0), True
        else:
            body = body[:, :-1]  # each row of data ends with a separator
    elif len(top) != width:
        raise _ragged(job, table, first, width, "; if it is a title, pass --skip")
    return Frame(table, np.vstack([top, body]), lines, header, row_labels)


def _ragged(job: Job, table: Table, row: int, width: int, advice: str = "") -> Exception:
    problem = f"expected {width} cells, as in the other rows, got {table.lengths[row]}"
    return job.error(problem + advice, table.lines[row])


def _usual_width(table: Table) -> int:
    """The commonest length of a row of data, and the earliest of those that tie."""
    lengths, kinds = table.lengths, table.kinds[table.codes]
    if lengths.min() == lengths.max():
        return int(lengths[0])
    numbers, words = (np.add.reduceat(kinds == kind, table.starts[:-1]) for kind in (NUMBER, WORD))
    if (is_data := (numbers > 0) & (words <= 1)).any():
        lengths = lengths[is_data]
    return int(lengths[np.bincount(lengths)[lengths].argmax()])


def _first_row(job: Job, table: Table, width: int) -> int:
    """The row of the column labels, or else the first row of data."""
    header, after_titles = None, 0
    for row in range(len(table.lengths) - 1):
        kinds = table.kinds[table.row(row)]
        filled = kinds[kinds != BLANK]
        fits = len(kinds) >= width and not kinds[width:].any()
        if not len(filled):
            after_titles += 0 < after_titles == row  # the space below a title
        elif is_text(filled) and (
            (fits and (WORD in filled[1:] or width == 1))
            or _is_short_header(job, table, row, width)
        ):
            header = row
        elif header is not None and fits:
            break
        elif _is_title(job, table, row, width):
            after_titles = row + 1
        else:
            break
    return after_titles if header is None else header


def _is_title(job: Job, table: Table, row: int, width: int) -> bool:
    cells, below = table.row(row), table.row(row + 1)
    kinds = table.kinds[cells]
    words, numbers = (kinds == WORD).sum(), (kinds == NUMBER).sum()
    has_label_below = table.kinds[below[0]] == WORD and not is_text(table.kinds[below[1:]])
    filled = kinds[kinds != BLANK]
    if filled[0] == WORD and len(filled) <= 2 < width and _has_header_below(table, row, width):
        return True  # such as `Date, 2024`
    if len(cells) != width:
        if table.values[cells].tolist() == [len(table.lengths) - row - 1, width]:
            return True  # a line that gives the size
        could_be_short_row = words == 1 and len(cells) > 1 and has_label_below
        return bool(words and 2 * numbers <= len(cells) and not could_be_short_row)
    if table.spaced and len(set(cells[kinds == WORD])) > max(2, 2 * numbers):
        return WORD not in table.kinds[below[1:]] or is_text(table.kinds[below])  # a sentence
    if words != 1 or len(filled) > 1:
        return False
    if kinds[0] != WORD:
        return bool(width > 2 or table.kinds[below[0]] == BLANK)
    if not has_label_below:
        return True
    title, next_label = table.labels(np.array([cells[0], below[0]]))
    if job.options.header is False or stem(title) == stem(next_label):
        return False
    if MARKER in table.kinds:
        return True
    line = table.lines[row]
    problem = "this could be a title or the label of an unobserved row"
    raise job.error(f"{problem}; pass --skip={line} for a title, or else --no-header", line)


def _has_header_below(table: Table, row: int, width: int) -> bool:
    rows = (table.kinds[table.row(i)] for i in range(row + 1, min(row + 10, len(table.lines) - 1)))
    return any(
        len(kinds) == width and is_text(kinds) and (kinds == WORD).sum() > 2 for kinds in rows
    )


def _is_short_header(job: Job, table: Table, row: int, width: int) -> bool:
    """Whether a row labels every column but one, as R and pandas print it."""
    if (
        table.lengths[row] != width - 1
        or job.options.header is False
        or row + 1 == len(table.lines)
    ):
        return False
    cells = table.row(row)
    below = np.arange(row + 1, min(row + 50, len(table.lengths)))
    firsts, lasts = table.codes[table.starts[below]], table.codes[table.starts[below + 1] - 1]
    counted = [
        np.array_equal(table.values[codes] - start, np.arange(len(codes)))
        for codes, start in ((firsts, 0), (firsts, 1), (cells, 0))
    ]
    if job.options.header and job.options.row_labels:
        return True
    if not is_text(table.kinds[cells]):
        named = is_text(table.kinds[firsts])
        return len(cells) > 1 and counted[2] and (named or (counted[0] and len(below) > 2))
    quoted = all(table.texts[code].startswith('"') for code in firsts)
    labelled = quoted or is_text(table.kinds[firsts]) or (len(below) > 2 and any(counted[:2]))
    return len(cells) > 1 and (labelled or not table.kinds[lasts].any())
