"""The last stage: from a table's cells to field elements, each checked."""

from __future__ import annotations

import re

import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.formats.cells.cells import check_cells
from fgraph.formats.cells.meaning import HEXADECIMAL, NUMBER, WORD, label, plain
from fgraph.formats.document import excerpt
from fgraph.formats.matrices.context import Reading
from fgraph.formats.matrices.records import MatrixFile, Table

_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,]000")


def read_values(reading: Reading, table: Table) -> MatrixFile:
    """The observed entries. Of a gapless matrix, only those that are not zero."""
    cells, (height, width) = table.cells, table.shape
    _refuse_faults(reading, table)
    observed = (cells.kinds == NUMBER)[table.codes]
    values = cells.values[table.codes[observed]].astype(np.int64)
    if (negative := values < 0).any():
        values[negative] = reading.field.negative(-values[negative])
    if table.places is None:
        places = np.flatnonzero(observed)
    else:
        places, values = _once_each(reading, table, observed, values)
    if reading.gapless:
        places, values = places[values != 0], values[values != 0]
    elif table.places is not None and reading.options.unlisted == "zero":
        check_cells(height * width)
        whole = np.zeros(height * width, np.int64)
        whole[table.places[~observed]], whole[places] = -1, values
        places, values = np.flatnonzero(whole >= 0), whole[whole >= 0]
    rows, cols = np.divmod(places, width)
    notes = tuple(reading.document.notes)
    return MatrixFile(
        rows, cols, values, table.shape, table.row_labels, table.col_labels, table.corner, notes
    )


def _once_each(
    reading: Reading, table: Table, observed: BoolArray, values: IntArray
) -> tuple[IntArray, IntArray]:
    """The places and values of a list in order, with their mirror images and without repeats."""
    assert table.places is not None
    kept = slice(None) if observed.all() else observed  # a slice makes no copy
    places, lines, width = table.places[kept], table.lines[kept], table.shape[1]
    if table.mirror:
        rows, cols = np.divmod(places, width)
        images = values if table.mirror > 0 else reading.field.negative(values)
        apart = rows != cols
        zeros = np.arange(width * (table.mirror < 0)) * (width + 1)  # the diagonal, if it is skew
        places = np.concatenate([places, (cols * width + rows)[apart], zeros])
        values = np.concatenate([values, images[apart], 0 * zeros])
        lines = np.concatenate([lines, lines[apart], 0 * zeros])
    if (places[1:] > places[:-1]).all():
        return places, values
    order = np.argsort(places)
    places, values = places[order], values[order]
    repeated = np.append(False, places[1:] == places[:-1])
    if (clash := repeated & (values != np.roll(values, 1))).any():
        at = int(clash.argmax())
        (first, a), (second, b) = sorted((lines[order[i]], values[i]) for i in (at - 1, at))
        earlier = f"on line {first}" if first else "before"
        raise reading.error(f"{table.where(places[at])} is {b} here and {a} {earlier}", second)
    if repeated.any():
        reading.note(f"repeated entries counted once: {repeated.sum():,}")
    return places[~repeated], values[~repeated]


def _refuse_faults(reading: Reading, table: Table) -> None:
    """Raise an error for the first cell that is neither an element nor a gap."""
    kinds, values = table.cells.kinds, table.cells.values
    signed = reading.options.signed or table.mirror < 0
    faulty = (
        reading.outside(abs(values)) | (values != np.floor(values)) | (values < 0) & (not signed)
    )
    faulty = np.where(kinds == NUMBER, faulty, (kinds == WORD) | reading.gapless)
    if reading.order and reading.order > 1000:
        faulty |= _grouped_thousands(reading, table)
    if (found := faulty[table.codes]).any():
        at = int(found.argmax())
        place = at if table.places is None else int(table.places[at])
        row, column = divmod(place, table.shape[1])
        code = table.codes[at]
        fault = _fault(reading, label(table.cells.texts[code]), kinds[code], values[code], signed)
        advice = ""
        if not reading.gapless:  # the commands that read those have none of these flags
            advice = fault[1] + table.advice(row, column)
        line = table.lines[row if table.places is None else at]
        raise reading.error(f"{table.where(place)}: {fault[0]}{advice}", line)


def _grouped_thousands(reading: Reading, table: Table) -> BoolArray:
    """By code: cells such as 2,000, where other numbers are written with no decimals."""
    cells = table.cells
    grouped: BoolArray = np.array([bool(_THOUSANDS.fullmatch(plain(t))) for t in cells.texts])
    if grouped.any() and any(plain(t).isdigit() for t in cells.distinct(table.codes, NUMBER)):
        return grouped & ~reading.outside(cells.values * 1000)
    return np.zeros_like(grouped)


def _fault(reading: Reading, text: str, kind: int, value: float, signed: bool) -> tuple[str, str]:
    """What is wrong with a cell, and which flag may help."""
    shown, order = excerpt(text), reading.order
    if text in ("...", "…", "⋯", "⋮"):
        return f"{shown} stands for entries that were not printed; save the whole matrix", ""
    if kind != NUMBER:
        if order != 2 and HEXADECIMAL.fullmatch(text):
            return f"expected a number, got {shown}", "; pass --hex, or --missing if it marks a gap"
        return f"expected a number, got {shown}", f"; if it marks a gap, pass --missing={shown}"
    if not float(value).is_integer():
        return f"expected a whole number, got {shown}", ""
    if value < 0 and not signed and not reading.gapless:
        advice = f"; pass --missing={value:.15g} if it marks a gap, or else --signed"
        return f"{shown} could be a negative element or a gap", advice
    if 0 <= value < (order or 2**53):
        return f"{shown} could be {value:.0f} or {value * 1000:.0f}; write it in digits alone", ""
    if order is None:
        return f"{shown} is too large for an element of a field", ""
    advice = ", or name a marker with --missing"
    if re.fullmatch("[01]{2,}", text):
        advice = ", or pass --bits for binary numbers, or --layout=packed for an entry a digit"
    return (
        f"expected an element of GF({order}), from 0 to {order - 1}, got {shown}; check --field",
        advice,
    )
