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
from fgraph.fields.elimination import add_multiple, eliminate
from fgraph.variables.gates import has_low_rank
from fgraph_solvers.groebner.effort import Effort
from fgraph_solvers.groebner.points import free_points
from fgraph_solvers.minors.problem import Bound, MinRank

_STEPS_AT_ONCE = 10**7


def guesses(problem: MinRank, bound: Bound, effort: Effort) -> Iterator[MinRank]:
    """Smaller problems that together have every solution. Some solutions are in several."""
    field, (count, height, width) = problem.field, bound.pencil.shape
    steps = screening_steps(count, height, width, bound.rank)
    for column in range(bound.rank, bound.independent - 1, -1):
        rest = np.delete(bound.pencil, column, axis=2)
        smaller = problem.replaced(bound, attrs.evolve(bound, pencil=rest, independent=column))
        for batch in free_points(field.order, column, effort, 1 + _STEPS_AT_ONCE // steps):
            vectors = np.column_stack([batch, np.ones(len(batch), field.dtype)])
            if count <= height + 1 and not field.is_wide:
                effort.spend(calls=20, steps=len(batch) * steps)
                hopeful = np.empty(len(batch), np.bool_)
                _screen(
                    field.tables, np.ascontiguousarray(bound.pencil), bound.rank, vectors, hopeful
                )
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
    rows, pivots = np.empty((height, count), np.int32), np.empty(height, np.int64)
    matrix = np.empty(height * width, np.int64)
    for guess in range(len(vectors)):
        for k in range(count):
            for i in range(height):
                total = 0
                for j in range(vectors.shape[1]):
                    term = scalar.multiply(field, pencil[k, i, j], vectors[guess, j])
                    total = scalar.add(field, total, term)
                rows[i, k] = total
        found = eliminate(field, rows, pivots)
        hopeful[guess] = found == 0 or pivots[found - 1] < count - 1
        if hopeful[guess] and found == count - 1:
            matrix[:] = 0
            for k in range(count):
                times = scalar.negative(field, np.int64(rows[k, -1])) if k < found else 1
                add_multiple(field, matrix, times, pencil[k].reshape(-1))
            hopeful[guess] = has_low_rank(field, matrix, width, rank)
