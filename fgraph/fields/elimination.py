"""The reduced row echelon form and the matrix product, each by the best method for its field."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import Array, IntArray
from fgraph.clock import check_time
from fgraph.compiled import PlainObject, kernel
from fgraph.fields import packed, products, scalar, wide_matrices
from fgraph.fields.tables import Tables

# Up to this many steps, or this many rows, plain Gauss–Jordan elimination is the fastest.
_PLAIN_PRIME, _PLAIN_EXTENSION = (500_000, 32), (30_000, 4)
_PACKED_BITS = 10**7  # a product over GF(2) of more steps is faster packed than by BLAS


def echelon_form(
    field: Tables, matrix: Array, pivots_only: bool = False
) -> tuple[IntArray, IntArray]:
    """The reduced rows that are not zero, and their pivots. `pivots_only` may omit the rows."""
    dtype = object if isinstance(field, PlainObject) else np.int64
    if _is_small(field, matrix):
        rows, pivots = gauss_jordan(field, matrix)
        return rows.astype(dtype, copy=False), pivots
    if field.prime == 2:
        return packed.echelon_form(packed.packing(field), matrix, pivots_only)
    pivots, free, block = _by_halves(field, matrix)
    order = np.argsort(pivots)
    rows = np.zeros((0 if pivots_only else len(pivots), matrix.shape[1]), dtype)
    if not pivots_only:
        rows[:, free], rows[np.arange(len(rows)), pivots[order]] = block[order], 1
    return rows, pivots[order]


def product(field: Tables, left: Array, right: Array) -> IntArray:
    """left·right."""
    is_wide, steps = isinstance(field, PlainObject), left.size * right.shape[1]
    if field.prime == 2 and not is_wide and (field.order > 2 or steps > _PACKED_BITS):
        return packed.product(packed.packing(field), left, right)
    result = np.zeros((len(left), right.shape[1]), object if is_wide else np.int64)
    (wide_matrices if is_wide else products).add_product(field, result, left, right, 1)
    return result


def gauss_jordan(field: Tables, matrix: Array) -> tuple[Array, IntArray]:
    """`echelon_form` by the textbook, in 32-bit integers where they serve."""
    check_time()
    if isinstance(field, PlainObject):
        return wide_matrices.gauss_jordan(field, matrix)
    rows, pivots = np.array(matrix, np.int32, order="C"), np.empty(len(matrix), np.int64)
    found = eliminate(field, rows, pivots)
    return rows[:found], pivots[:found]


def _is_small(field: Tables, matrix: Array) -> bool:
    if isinstance(field, PlainObject):
        return wide_matrices.is_small(field, matrix)
    steps, rows = _PLAIN_PRIME if field.prime == field.order > 2 else _PLAIN_EXTENSION
    return matrix.size * min(matrix.shape) <= steps or len(matrix) <= rows


def _by_halves(field: Tables, matrix: Array) -> tuple[IntArray, IntArray, Array]:
    """The pivots in any order, the other columns, and the reduced rows in those columns.

    Reduce the upper half, clear its pivots from the lower half, reduce that, and clear its pivots
    from the upper half. Nearly all the work is then in two matrix products.
    """
    if _is_small(field, matrix):
        rows, pivots = gauss_jordan(field, matrix)
        free = np.delete(np.arange(matrix.shape[1]), pivots)
        return pivots, free, _columns(rows, free)
    add_product = (wide_matrices if isinstance(field, PlainObject) else products).add_product
    half = len(matrix) // 2
    pivots, free, upper = _by_halves(field, matrix[:half])
    if not len(free):
        return pivots, free, upper
    lower = _columns(matrix[half:], free)
    add_product(field, lower, _columns(matrix[half:], pivots), upper, -1)
    more, left, lower = _by_halves(field, lower)
    block = np.concatenate([_columns(upper, left), lower])
    add_product(field, block[: len(upper)], _columns(upper, more), lower, -1)
    return np.concatenate([pivots, free[more]]), free[left], block


def _columns(matrix: Array, columns: IntArray) -> Array:
    """A copy of some columns, in 32 bits. They are often consecutive, which is faster."""
    if matrix.dtype.hasobject:
        return matrix[:, columns]
    if len(columns) and (columns[1:] - columns[:-1] == 1).all():
        return matrix[:, columns[0] : columns[-1] + 1].astype(np.int32)
    return matrix.take(columns, axis=1).astype(np.int32, copy=False)


@kernel(allocates=False)
def eliminate(field: Tables, rows: Array, pivots: IntArray) -> int:
    """Gauss–Jordan elimination in place. It returns the rank."""
    found = 0
    for column in range(rows.shape[1]):
        source = found
        while source < len(rows) and rows[source, column] == 0:
            source += 1
        if source == len(rows):
            continue
        pivot, other = rows[found, column:], rows[source, column:]
        scale = scalar.inverse(field, np.int64(other[0]))
        for j in range(len(pivot)):
            other[j], pivot[j] = pivot[j], scalar.multiply(field, np.int64(other[j]), scale)
        for i in range(len(rows)):
            if rows[i, column] and i != found:
                times = scalar.negative(field, np.int64(rows[i, column]))
                add_multiple(field, rows[i, column:], times, pivot)
        pivots[found] = column
        found += 1
    return found


@kernel(allocates=False, forceinline=True)
def add_multiple(field: Tables, row: Array, times: int, other: Array) -> None:
    """row += times·other. Modulo a prime, Shoup's estimate of the quotient spares a division."""
    prime = field.prime
    if prime != field.order:
        for j in range(len(row)):
            term = scalar.multiply(field, times, np.int64(other[j]))
            row[j] = scalar.add(field, np.int64(row[j]), term)
        return
    ratio = ((times << 32) // prime) & 0xFFFFFFFF
    for j in range(len(row)):
        quotient = (ratio * (other[j] & 0x7FFFFFFF)) >> 32
        term = np.int32(times * other[j] - quotient * prime - prime)  # from −p to p
        total = np.int32((term + prime if term < 0 else term) + row[j] - prime)
        row[j] = total + prime if total < 0 else total
