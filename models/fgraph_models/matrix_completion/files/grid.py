"""A matrix that is written out as rows and columns."""

from __future__ import annotations

import attrs
import numpy as np

from fgraph.arrays import Array
from fgraph_models.matrix_completion.files.cells import BLANK, MARKER, NUMBER, WORD
from fgraph_models.matrix_completion.files.frame import Frame
from fgraph_models.matrix_completion.files.labels import find_labels
from fgraph_models.matrix_completion.files.records import MatrixFile, check_shape
from fgraph_models.matrix_completion.files.table import Job


def read_grid(job: Job, frame: Frame) -> MatrixFile:
    """The matrix in a frame, with its labels."""
    frame = _without_empty_columns(job, frame)
    table = frame.table
    header, row_labels = find_labels(job, frame)
    if header:
        where = f"line {frame.lines[0]}" if frame.lines[0] else "first row"
        job.notes.append(f"{where} taken as column labels")
    if row_labels:
        job.notes.append("first column taken as row labels")
    top, left = int(header), int(row_labels)
    codes, lines = frame.codes[top:], frame.lines[top:]

    kinds = table.kinds[codes]
    empty = ~kinds.any(axis=1)
    # Where gaps have a marker or rows have labels, an unobserved row would not be all blank.
    if row_labels or MARKER in kinds:
        job.note_each("line", lines[empty], "is empty and skipped", "are empty and skipped")
        codes, lines = codes[~empty], lines[~empty]

    body = codes[:, left:]
    if not body.size:
        raise job.error("expected a matrix, got labels and no entries")
    m, n = body.shape
    check_shape((m, n))

    def place(index: int) -> tuple[str, int, str]:
        row, col = divmod(index, n)
        advice = ""

        def could_label(edge: Array) -> bool:
            values = table.values[edge]
            return bool(table.kinds[body[row, col]] == WORD or (values[1:] > values[:-1]).all())

        if row == 0 and not header and frame.header is None and could_label(body[0]):
            advice += "; if this row holds labels, pass --header"
        if col == 0 and not row_labels and frame.row_labels is None and could_label(body[:, 0]):
            advice += "; if this column holds labels, pass --row-labels"
        if n == 3 and col < 2 and m > 3 and table.kinds[body[row, col]] == NUMBER:
            advice += "; for a list of entries, pass --layout=entries"
        return f"row {row + 1}, column {col + 1}", lines[row], advice

    observed, values = table.elements(job, body.ravel(), place)
    if job.options.shape not in (None, (m, n)):
        raise job.error(f"the matrix is {m} x {n}, which is not what --shape says")
    unobserved = lines[~observed.reshape(m, n).any(axis=1) & (lines > 0)]
    job.note_each("line", unobserved, "is an unobserved row", "are unobserved rows")
    if n == 1 and (np.diff(lines) > 1).any():
        job.notes.append("empty lines are skipped; in a single column, write ? for a gap")
    rows, cols = np.divmod(np.flatnonzero(observed), n)
    return MatrixFile(
        rows,
        cols,
        values,
        (m, n),
        row_labels=table.labels(codes[:, 0]) if row_labels else None,
        col_labels=table.labels(frame.codes[0, left:]) if header else None,
        corner=table.labels(frame.codes[0, :1])[0] if header and row_labels else "",
    )


def _without_empty_columns(job: Job, frame: Frame) -> Frame:
    """Blank columns are margins if the file has markers or labels, and unobserved otherwise."""
    kinds = frame.table.kinds[frame.codes]
    empty = (kinds == BLANK).all(axis=0)
    if not empty.any() or empty.all():
        return frame
    numbers = np.flatnonzero(empty) + 1
    has_header = frame.header or WORD in kinds[0, ~empty][1:]
    if not has_header and kinds[0, 0] == BLANK and not empty[0]:  # perhaps one of numbers
        narrow = attrs.evolve(frame, codes=frame.codes[:, ~empty])
        has_header = find_labels(attrs.evolve(job, notes=[]), narrow)[0]
    if has_header or MARKER in kinds:
        margin = empty
    else:  # row labels show where the matrix starts, and no more
        first = int(empty.argmin())
        margin = empty & (np.arange(len(empty)) < first) & (WORD in kinds[:, first])
    job.note_each("column", numbers[margin[empty]], "is empty and skipped", "are empty and skipped")
    job.note_each("column", numbers[~margin[empty]], "is unobserved", "are unobserved")
    return attrs.evolve(frame, codes=frame.codes[:, ~margin])
