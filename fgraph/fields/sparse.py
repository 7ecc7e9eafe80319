"""Linear systems that are given by their non-zero entries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fgraph import limits, racing, work
from fgraph.arrays import Array, IntArray
from fgraph.fields import packed
from fgraph.fields.field import Field
from fgraph.fields.linalg import product_seconds, row_reduce

Entries = tuple[IntArray, IntArray, IntArray]
"""Rows, columns and coefficients. No place is listed twice."""

_BYTES_PER_ENTRY = 24
_LEAST_PACKED = 2**16  # entries


def echelon(
    field: Field, entries: Entries, values: IntArray, width: int
) -> tuple[IntArray, IntArray]:
    """`row_reduce` of a system in `width` unknowns, with `values` as one more column."""
    elimination_seconds(field, len(values), width, refuse=True)
    kind = field.dtype if field.is_wide else np.min_scalar_type(field.order - 1)
    matrix = np.zeros((len(values), width + 1), kind)
    matrix[entries[0], entries[1]], matrix[:, -1] = entries[2], values
    return row_reduce(field, matrix)


def solved_columns(
    field: Field, entries: Entries, values: IntArray, width: int
) -> tuple[Array, IntArray]:
    """`echelon` less the columns of the pivots. Over GF(2) only the others are ever unpacked.

    It pays for its own work.
    """
    if not _is_packed(field, len(values), width):
        racing.spend(elimination_seconds(field, len(values), width, refuse=True))
        rows, pivots = echelon(field, entries, values, width)
        return np.delete(rows, pivots, axis=1), pivots
    solving_seconds(field, len(values), width, refuse=True)
    ones, form = np.flatnonzero(values), packed.packing(field.tables)
    places = np.append(entries[0], ones), np.append(entries[1], np.full(len(ones), width))
    rows = packed.from_entries(form, (len(values), width + 1), *places, np.ones_like(places[0]))
    pivots = packed.eliminate(form, rows, width + 1, pays=True)
    others = np.delete(np.arange(width + 1), pivots)
    return packed.bit_columns(rows[:, : len(pivots)], others), pivots


def solving_seconds(field: Field, height: int, width: int, refuse: bool = False) -> float:
    """`elimination_seconds` for `solved_columns`."""
    if not _is_packed(field, height, width):
        return elimination_seconds(field, height, width, refuse)
    lanes = height * width * (1 + min(height, width) * 0.002)
    return work.seconds(calls=50, lanes=lanes) if _fits(height, width, 1, refuse) else math.inf


def elimination_seconds(field: Field, height: int, width: int, refuse: bool = False) -> float:
    """The nominal seconds of `echelon`. Beyond the memory they are infinite, or it can `refuse`."""
    entry = _BYTES_PER_ENTRY + field.is_wide * (100 + field.order.bit_length() // 2)
    seconds = product_seconds(field, height, min(height, width), width)
    return seconds if _fits(height, width, entry, refuse) else math.inf


def non_zeros(
    field: Field, matrix: Any, what: str = "coefficient", *, signed: bool = False
) -> tuple[tuple[int, ...], tuple[IntArray, ...], IntArray]:
    """The shape of a dense or SciPy sparse array, and `summed` of its checked entries."""
    if hasattr(matrix, "tocoo"):
        listed = matrix.tocoo()
        terms = field.elements(listed.data, what, signed=signed)
        return listed.shape, *summed(field, listed.coords, terms)
    is_plain = type(matrix) is np.ndarray and matrix.dtype.kind in "biuf"  # so it is not widened
    array = matrix if is_plain else field.elements(matrix, what, signed=signed)
    places = np.atleast_1d(array).nonzero()
    return array.shape, places, field.elements(np.atleast_1d(array)[places], what, signed=signed)


def summed(
    field: Field, places: Sequence[IntArray], terms: IntArray
) -> tuple[tuple[IntArray, ...], IntArray]:
    """Add the terms at each place, which has an index on each axis. Returns the sums that are not
    zero, with their places in row-major order."""
    order = np.lexsort(places[::-1])
    indices = np.array(places, np.int64)[:, order]
    is_new = np.diff(indices, prepend=-1).any(axis=0)
    sums = terms[order]
    if not is_new.all():
        sums = field.unchecked.sums_at(np.cumsum(is_new) - 1, sums, int(is_new.sum()))
    return tuple(indices[:, is_new][:, sums != 0]), sums[sums != 0]


def _is_packed(field: Field, height: int, width: int) -> bool:
    return field.order == 2 and height * width >= _LEAST_PACKED


def _fits(height: int, width: int, entry_bytes: int, refuse: bool) -> bool:
    size = entry_bytes * height * width
    if refuse:
        limits.check_memory(f"elimination on a {height:,} x {width:,} matrix", size)
    return size <= limits.memory_budget()
