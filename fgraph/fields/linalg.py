"""Linear algebra over GF(q). All of it is Gauss–Jordan elimination, at O(m·n·rank)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import Array, IntArray
from fgraph.compiled import kernel
from fgraph.errors import InputError
from fgraph.fields import scalar
from fgraph.fields.field import Field
from fgraph.fields.tables import Tables

_STEPS_PER_CALL = 2 * 10**7  # Python gets control back this often, so that Ctrl-C works


def row_reduce(
    field: Field, matrix: ArrayLike, poll: Callable[[], object] = lambda: None
) -> tuple[IntArray, IntArray]:
    """The reduced row echelon form without its zero rows, and the column of each row's pivot.

    `poll` is called every few hundredths of a second, and can end the work by raising.
    """
    rows = _matrix(field, matrix)
    height, width = rows.shape
    binary = field.order == 2
    work = _pack(rows) if binary else np.array(rows, order="C")
    pivots = np.zeros(min(height, width), np.int64)
    found, stride = 0, max(1, _STEPS_PER_CALL // max(1, work.size))
    for first in range(0, width, stride):
        poll()
        span = (found, first, min(width, first + stride))
        if binary:
            found = _eliminate_bits(work, pivots, *span)
        else:
            found = _eliminate(field.tables, work, pivots, *span)
    return (_unpack(work[:found], width) if binary else work[:found]), pivots[:found]


def rank(field: Field, matrix: ArrayLike) -> int:
    """The number of independent rows."""
    return len(row_reduce(field, matrix)[1])


def null_space(field: Field, matrix: ArrayLike) -> IntArray:
    """A basis, in rows, of the x with matrix·x = 0."""
    reduced, pivots = row_reduce(field, matrix)
    free = np.setdiff1d(np.arange(reduced.shape[1]), pivots)
    basis = np.zeros((len(free), reduced.shape[1]), np.int64)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = field.negative(reduced[:, free].T)
    return basis


def solve(field: Field, matrix: ArrayLike, target: ArrayLike) -> IntArray | None:
    """One x with matrix·x = target, or None if there is none. `target` may have many columns."""
    rows, goal = _matrix(field, matrix), field.elements(target)
    if goal.ndim not in (1, 2) or len(goal) != len(rows):
        raise InputError(f"expected a right-hand side with {len(rows)} rows; got {goal.shape}")
    width = rows.shape[1]
    reduced, pivots = row_reduce(field, np.column_stack([rows, goal]))
    if (pivots >= width).any():
        return None
    solution = np.zeros((width, reduced.shape[1] - width), np.int64)
    solution[pivots] = reduced[:, width:]
    return solution if goal.ndim == 2 else solution[:, 0]


def inverse(field: Field, matrix: ArrayLike) -> IntArray:
    """The inverse of a square matrix of full rank."""
    rows = _matrix(field, matrix)
    square = rows.shape[0] == rows.shape[1]
    result = solve(field, rows, np.eye(len(rows), dtype=np.int64)) if square else None
    if result is None:
        raise InputError(f"this {rows.shape[0]} x {rows.shape[1]} matrix has no inverse in {field}")
    return result


def _matrix(field: Field, matrix: ArrayLike) -> IntArray:
    rows = field.elements(matrix)
    if rows.ndim != 2:
        raise InputError(f"expected a matrix; got an array of shape {rows.shape}")
    return rows


def _pack(rows: IntArray) -> Array:
    padded = np.zeros((len(rows), -(-rows.shape[1] // 64) * 64), np.uint8)
    padded[:, : rows.shape[1]] = rows
    return np.packbits(padded, axis=1, bitorder="little")


def _unpack(packed: Array, width: int) -> IntArray:
    return np.unpackbits(packed, axis=1, count=width, bitorder="little").astype(np.int64)


@kernel(allocates=False)
def _eliminate(
    field: Tables, rows: IntArray, pivots: IntArray, found: int, first: int, stop: int
) -> int:
    """Clear the columns from `first` to `stop`, given `found` pivots; returns their new number."""
    height, width = rows.shape
    for column in range(first, stop):
        source = found
        while source < height and rows[source, column] == 0:
            source += 1
        if source == height:
            continue
        scale = scalar.inverse(field, rows[source, column])
        for j in range(column, width):
            entry = scalar.multiply(field, rows[source, j], scale)
            rows[source, j] = rows[found, j]
            rows[found, j] = entry
        for i in range(height):
            times = scalar.negative(field, rows[i, column])
            if times and i != found:
                for j in range(column, width):
                    term = scalar.multiply(field, times, rows[found, j])
                    rows[i, j] = scalar.add(field, rows[i, j], term)
        pivots[found] = column
        found += 1
    return found


@kernel(allocates=False)
def _eliminate_bits(rows: Array, pivots: IntArray, found: int, first: int, stop: int) -> int:
    """`_eliminate` over GF(2), with eight columns in a byte."""
    height = len(rows)
    for column in range(first, stop):
        byte, bit = column // 8, 1 << column % 8
        source = found
        while source < height and not rows[source, byte] & bit:
            source += 1
        if source == height:
            continue
        pivot, other = rows[found, byte:], rows[source, byte:]
        for j in range(len(pivot)):
            pivot[j], other[j] = other[j], pivot[j]
        for i in range(height):
            if i != found and rows[i, byte] & bit:
                row = rows[i, byte:]
                for j in range(len(row)):
                    row[j] ^= pivot[j]
        pivots[found] = column
        found += 1
    return found
