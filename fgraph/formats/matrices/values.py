"""The last stage: from a table's cells to field elements, each checked."""

from __future__ import annotations

import math
import re

import attrs
import numpy as np

from fgraph.arrays import Array, BoolArray, IntArray
from fgraph.errors import InputError
from fgraph.formats.cells.cells import LONG, ROUNDED, check_cells
from fgraph.formats.cells.meaning import HEXADECIMAL, NUMBER, WORD, label, plain
from fgraph.formats.document import excerpt
from fgraph.formats.elements import element, generators, is_compound
from fgraph.formats.matrices.records import MatrixFile, Reading, Table
from fgraph.formats.matrices.spelling import settled

_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,]000")


def read_values(reading: Reading, table: Table) -> MatrixFile:
    """The observed entries."""
    observed, values = _elements(reading, table)
    places, values = _once_each(reading, table, observed, values)
    if table.places is not None and reading.options.unlisted == "zero":
        check_cells(size := math.prod(table.shape))
        whole = np.zeros(size, values.dtype)
        whole[table.places[~observed]], whole[places] = -1, values
        places, values = np.flatnonzero(whole >= 0), whole[whole >= 0]
    return _matrix(reading, table, places, values)


def read_nonzero_values(reading: Reading, table: Table, repeats: bool) -> MatrixFile:
    """The entries of a matrix with no gaps that are not zero."""
    observed, values = _elements(reading, table)
    # A symmetric file that lists both halves means each entry once.
    if (places := table.places) is None or not repeats or table.symmetry != "general":
        places, values = _once_each(reading, table, observed, values)
    return _matrix(reading, table, places[values != 0], values[values != 0])


def _elements(reading: Reading, table: Table) -> tuple[BoolArray, IntArray]:
    """Which cells are observed, and their values."""
    if table.lines[:1].any():  # an array holds numbers, and no spelling of them
        table = attrs.evolve(table, cells=settled(reading, table.cells, table.codes))
    cells, is_wide = table.cells, reading.order is not None and reading.field.is_wide
    is_long = is_wide or (reading.order is None and bool((abs(cells.values) >= LONG).any()))
    _refuse_faults(reading, table, is_long)
    observed = (cells.kinds >= NUMBER)[table.codes]
    values: Array = (cells.exact if is_long else cells.values)[table.codes[observed]]
    if not is_long or not (is_wide or abs(values).max(initial=0) >= 2**63):
        values = values.astype(np.int64)
    if (negative := values < 0).any():
        values[negative] = reading.field.negative(-values[negative])
    return observed, values


def _matrix(reading: Reading, table: Table, places: IntArray, values: IntArray) -> MatrixFile:
    rows, cols = np.divmod(places, table.shape[1])
    labels, notes = (table.row_labels, table.col_labels, table.corner), reading.document.notes
    return MatrixFile(rows, cols, values, table.shape, *labels, tuple(notes), table.index_base)


def _once_each(
    reading: Reading, table: Table, observed: BoolArray, values: IntArray
) -> tuple[IntArray, IntArray]:
    """The places and values of the observed entries in order, without repeats."""
    if table.places is None:
        return np.flatnonzero(observed), values
    kept = slice(None) if observed.all() else observed  # a slice makes no copy
    places, lines = table.places[kept], table.lines[kept]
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


def _refuse_faults(reading: Reading, table: Table, is_long: bool) -> None:
    """Raise an error for the first cell that is neither an element nor a gap."""
    kinds, values = table.cells.kinds, table.cells.values
    signed = reading.options.signed or table.symmetry == "skew-symmetric"
    outside, rounded = reading.outside(abs(values)), np.zeros(len(values), np.bool_)
    if is_long:
        rounded = table.cells.rounded()
        outside = abs(np.where(np.isnan(values), 0, table.cells.exact)) >= reading.bound
    faulty = outside | rounded | (values != np.floor(values)) | (values < 0) & (not signed)
    faulty = np.where(kinds >= NUMBER, faulty, (kinds == WORD) | reading.gapless)
    if reading.order and reading.order > 1000:
        faulty |= _grouped_thousands(reading, table)
    if (found := faulty[table.codes]).any():
        at = int(found.argmax())
        place = at if table.places is None else int(table.places[at])
        row, column = divmod(place, table.shape[1])
        code = table.codes[at]
        text = label(table.cells.texts[code])
        fault = _fault(reading, text, kinds[code], values[code], signed, outside[code])
        fault = (f"{excerpt(text)} {ROUNDED}", "") if rounded[code] else fault
        advice = fault[1] + table.advice(row, column) if reading.has_flags else ""
        line = table.lines[row if table.places is None else at]
        raise reading.error(f"{table.where(place)}: {fault[0]}{advice}", line)


def _grouped_thousands(reading: Reading, table: Table) -> BoolArray:
    """By code: cells such as 2,000, where other numbers are written with no decimals."""
    cells = table.cells
    grouped: BoolArray = np.array([bool(_THOUSANDS.fullmatch(plain(t))) for t in cells.texts])
    if grouped.any() and any(plain(t).isdigit() for t in cells.distinct(table.codes, NUMBER)):
        return grouped & ~reading.outside(np.where(grouped, cells.values, 0) * 1000)
    return np.zeros_like(grouped)


def _fault(
    reading: Reading, text: str, kind: int, value: float, signed: bool, is_outside: bool
) -> tuple[str, str]:
    """What is wrong with a cell, and which flag may help."""
    shown, order = excerpt(text), reading.order
    if text in ("...", "…", "⋯", "⋮"):
        return f"{shown} stands for entries that were not printed; save the whole matrix", ""
    if kind != NUMBER:
        if order and generators(text) and is_compound(text):
            try:
                element(text, reading.field)
            except InputError as error:
                return f"{shown}: {error}", ""
        if order != 2 and HEXADECIMAL.fullmatch(text):
            return (
                f"expected a number, got {shown}",
                f"; pass --hex, or --missing={shown} for a gap",
            )
        return f"expected a number, got {shown}", f"; if it marks a gap, pass --missing={shown}"
    if not (float(value).is_integer() or text.isdigit()):
        return f"expected a whole number, got {shown}", ""
    if value < 0 and not signed and not reading.gapless:
        advice = f"; pass --missing={value:.15g} if it marks a gap, or else --signed"
        return f"{shown} could be a negative element or a gap", advice
    if not is_outside and value >= 0:
        return f"{shown} could be {value:.0f} or {value * 1000:.0f}; write it in digits alone", ""
    if order is None:
        return f"{shown} is too large for an element of a field", ""
    advice = ", or name a marker with --missing"
    if re.fullmatch("[0-9]{2,}", text) and int(max(text)) < order <= 10:
        advice = ", or pass --layout=packed for an entry a digit"
    if re.fullmatch("[01]{2,}", text):
        advice = ", or pass --bits for binary numbers, or --layout=packed for an entry a digit"
    return (
        f"expected an element of GF({order}), from 0 to {order - 1}, got {shown}; check --field",
        advice,
    )
