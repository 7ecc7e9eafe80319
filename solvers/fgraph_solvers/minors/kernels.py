"""Guessing a kernel vector (Goubin and Courtois, "Cryptanalysis of the TTM cryptosystem", 2000).

In a matrix of rank at most r, one of the first r + 1 columns is a combination of those before it.
Each guess at the first such combination gives a linear equation for every row, and a column less.
"""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.compiled import kernel
from fgraph.fields import Tables, scalar
from fgraph_solvers.groebner.effort import Effort
from fgraph_solvers.groebner.points import free_points
from fgraph_solvers.groebner.system import slowdown
from fgraph_solvers.minors.problem import Bound, MinRank

_STEPS_AT_ONCE = 10**7


def guesses(problem: MinRank, bound: Bound, effort: Effort) -> Iterator[MinRank]:
    """Smaller problems that together have every solution. Some solutions are in several."""
    field, (count, height, width) = problem.field, bound.pencil.shape
    steps = screening_steps(count, height, width, bound.rank) * slowdown(field)
    for column in range(bound.rank, bound.independent - 1, -1):
        rest = np.delete(bound.pencil, column, axis=2)
        smaller = problem.replaced(bound, attrs.evolve(bound, pencil=rest, independent=column))
        for batch in free_points(field.order, column, effort, 1 + _STEPS_AT_ONCE // steps):
            vectors = np.column_stack([batch, np.ones(len(batch), field.dtype)])
            if count <= height + 1:
                effort.spend(calls=20, steps=len(batch) * steps)
                hopeful = np.empty(len(batch), np.bool_)
                _screen(field.tables, bound.pencil, bound.rank, vectors, hopeful)
                vectors = vectors[hopeful]
            for vector in vectors:
                effort.spend(calls=60, steps=3 * count * bound.pencil.size // 8)
                equations = field.unchecked.dot(bound.pencil[:, :, : column + 1], vector).T
                if (rest_problem := smaller.restricted(equations)) is not None:
                    yield rest_problem


def screening_steps(count: int, height: int, width: int, rank: int) -> int:
    """The work for one guess that leaves no more than one point, in a pencil of `count`."""
    solving = count * height * (rank + 1) + count**2 * (height + count) // 3
    return 2 * (solving + (count + rank) * height * width * (count > height))


@kernel
def _screen(
    field: Tables, pencil: IntArray, rank: int, vectors: IntArray, hopeful: BoolArray
) -> None:
    """Clear hopeful[g] if M(y)·vectors[g] = 0 has no solution, or just one of too high a rank."""
    count, height, width = pencil.shape
    rows = np.empty((count, height + count), pencil.dtype)
    matrix = np.empty((height, width), pencil.dtype)
    for guess in range(len(vectors)):
        for k in range(count):
            for i in range(height):
                total = 0
                for j in range(vectors.shape[1]):
                    term = scalar.multiply(field, pencil[k, i, j], vectors[guess, j])
                    total = scalar.add(field, total, term)
                rows[k, i] = total
            for other in range(count):
                rows[k, height + other] = 1 if other == k else 0
        found = _eliminate(field, rows, height, count)
        hopeful[guess] = found < count - 1
        if found == count - 1 and rows[found, -1]:
            for i in range(height):
                for j in range(width):
                    matrix[i, j] = 0
                for k in range(count):
                    _add_multiple(field, matrix[i], rows[found, height + k], pencil[k, i])
            hopeful[guess] = _eliminate(field, matrix, width, rank + 1) <= rank


@kernel(allocates=False)
def _eliminate(field: Tables, rows: IntArray, columns: int, most: int) -> int:
    """Forward elimination on the first `columns`, up to `most` pivots. Returns their number."""
    found = 0
    for column in range(columns):
        source = found
        while source < len(rows) and rows[source, column] == 0:
            source += 1
        if source == len(rows) or found == most:
            continue
        pivot = rows[found, column:]
        if source > found:
            _add_multiple(field, pivot, 1, rows[source, column:])
        scale = scalar.negative(field, scalar.inverse(field, pivot[0]))
        found += 1
        for i in range(found, len(rows)):
            times = scalar.multiply(field, scale, rows[i, column])
            _add_multiple(field, rows[i, column:], times, pivot)
    return found


@kernel(allocates=False)
def _add_multiple(field: Tables, row: IntArray, times: int, other: IntArray) -> None:
    """row += times·other."""
    if times == 1 and field.prime == 2:
        for j in range(len(row)):
            row[j] ^= other[j]
    elif times:
        for j in range(len(row)):
            row[j] = scalar.add(field, row[j], scalar.multiply(field, times, other[j]))
