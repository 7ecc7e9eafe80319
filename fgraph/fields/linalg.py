"""Linear algebra over GF(q). All of it is elimination, at O(m·n·rank), on every core.

A matrix is an integer array of two axes, dense or SciPy sparse, and is left as it is. An entry
outside the field raises `InputError`. Inside a run, each function stops at the time limit.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fgraph import work
from fgraph.arrays import Array, IntArray
from fgraph.errors import InputError
from fgraph.fields.elimination import echelon_form
from fgraph.fields.field import Field, all_below


def row_reduce(field: Field, matrix: ArrayLike) -> tuple[IntArray, IntArray]:
    """The rows of the reduced echelon form that are not zero, and the column of each pivot."""
    return echelon_form(field.tables, _matrix(field, matrix))


def rank(field: Field, matrix: ArrayLike) -> int:
    """The number of independent rows."""
    return len(echelon_form(field.tables, _matrix(field, matrix), pivots_only=True)[1])


def null_space(field: Field, matrix: ArrayLike) -> IntArray:
    """A basis, in rows, of all x with matrix·x = 0."""
    reduced, pivots = row_reduce(field, matrix)
    free = np.delete(np.arange(reduced.shape[1]), pivots)
    basis = np.zeros((len(free), reduced.shape[1]), field.dtype)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = field.unchecked.negative(reduced[:, free].T)
    return basis


def solve(field: Field, matrix: ArrayLike, target: ArrayLike) -> IntArray | None:
    """The x with matrix·x = target whose free unknowns are 0, or None if there is no solution.

    `target` is a vector, or a matrix with one column for each system.

    Example:
        >>> solve(Field(5), [[1, 2], [3, 4]], [1, 0]).tolist()
        [3, 4]
    """
    rows, goal = _matrix(field, matrix), field.elements(target)
    if goal.ndim not in (1, 2) or len(goal) != len(rows):
        raise InputError(f"expected a right-hand side with {len(rows)} rows; got {goal.shape}")
    width = rows.shape[1]
    reduced, pivots = row_reduce(field, np.column_stack([rows, goal]))
    if (pivots >= width).any():
        return None
    solution = np.zeros((width, reduced.shape[1] - width), field.dtype)
    solution[pivots] = reduced[:, width:]
    return solution if goal.ndim == 2 else solution[:, 0]


def inverse(field: Field, matrix: ArrayLike) -> IntArray:
    """The inverse of a matrix. It raises `InputError` if there is none."""
    rows = _matrix(field, matrix)
    square = rows.shape[0] == rows.shape[1]
    result = solve(field, rows, np.eye(len(rows), dtype=np.int64)) if square else None
    if result is None:
        raise InputError(f"this {rows.shape[0]} x {rows.shape[1]} matrix has no inverse in {field}")
    return result


def product_seconds(field: Field, height: float, depth: float, width: float) -> float:
    """The nominal seconds of a dense product, or of an elimination whose rank is `depth`."""
    entries, steps = (height + depth) * width, height * depth * width
    if field.is_wide:  # where much of the work is converting
        words = -(-field.order.bit_length() // 64)
        entry, step = (20 + 10 * words, 0.3 * words**2)
        if field.degree > 1:
            entry, step = (750 * words, 200 * words) if field.order % 2 else (50, 8 * words**2)
        return work.seconds(calls=50, entries=entry * entries, steps=step * steps)
    if field.characteristic == 2:
        lanes = field.degree * (1 + field.degree) / 128
    else:
        lanes = field.degree**1.5 * (
            0.15 if field.order < 2**8 else 0.3 if field.order < 2**22 else 1
        )
    return work.seconds(calls=30, entries=2 * entries, lanes=lanes * steps)


def _matrix(field: Field, matrix: Any) -> Array:
    """The checked entries. Narrow integers stay narrow, as a large matrix is slow to widen."""
    is_plain = type(matrix) is np.ndarray and matrix.dtype.kind in "biu" and not field.is_wide
    rows: Array = matrix if is_plain and all_below(matrix, field.order) else field.elements(matrix)
    if rows.ndim != 2:
        raise InputError(f"expected a matrix; got an array of shape {rows.shape}")
    return rows
