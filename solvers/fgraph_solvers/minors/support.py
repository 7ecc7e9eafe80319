"""Support Minors (Bardet and others, "Improvements of algebraic attacks for solving the rank
decoding and MinRank problems", 2020).

If M(z) has rank at most r, its rows lie in the row space of some r x n matrix C of rank r. Each
row stacked on C then has (r + 1)-minors that vanish, and those are linear in the products
zᵢ·c_T with the r-minors c_T of C. Multiplied by monomials in z, they are linear in z^b·c_T.

The kernel of that system is built up column by column of M, which keeps each elimination small.
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from fgraph import LimitError, limits
from fgraph.arrays import Array, IntArray
from fgraph.fields import null_space, row_reduce
from fgraph.work import seconds
from fgraph_solvers.groebner.effort import Effort
from fgraph_solvers.groebner.estimates import NEVER, product_counts
from fgraph_solvers.minors.problem import Bound, Size

_MOST_COLUMNS = 10**6  # of a linear system that is worth an estimate


def monomial_count(unknowns: int, degree: int) -> int:
    return math.comb(unknowns + degree - 1, degree) if degree >= 0 else 0


@functools.lru_cache(maxsize=64)
def times_unknown(unknowns: int, degree: int) -> IntArray:
    """For each monomial of degree − 1 and each unknown, the number of their product."""
    lower, upper = (
        itertools.combinations_with_replacement(range(unknowns), d) for d in (degree - 1, degree)
    )
    numbers = {monomial: number for number, monomial in enumerate(upper)}
    return np.array([[numbers[tuple(sorted((*m, z)))] for z in range(unknowns)] for m in lower])


@functools.lru_cache(maxsize=1024)
def best_degree(size: Size) -> tuple[float, int]:
    """The least degree at which a generic problem has no spurious kernel, after its cost."""
    field, height, width, rank, dimension, _ = size
    for degree in range(1, 0 if size.surplus else rank + 2):
        kernel, total = monomial_count(dimension, degree), 0.0
        for columns in range(rank + 1, width + 1):
            rows, unknowns = _step_shape(size, degree, columns - 1, kernel)
            if unknowns > _MOST_COLUMNS:
                return NEVER, 1
            total += seconds(**product_counts(field, rows, min(rows, unknowns), unknowns))
            kernel = sum(
                (-1) ** i
                * math.comb(columns, rank + i)
                * monomial_count(height, i)
                * monomial_count(dimension, degree - i)
                for i in range(degree + 1)
            )
            if kernel <= 1:
                return total + seconds(calls=100 * (columns - rank)), degree
    return NEVER, 1


def linear_equations(bound: Bound, effort: Effort) -> IntArray:
    """One or more linear forms in the coordinates of `bound.span`, which vanish at low rank.

    Raises:
        LimitError: No degree gives any, or the memory does not allow the next.
    """
    for degree in range(best_degree(bound.size)[1], bound.rank + 2):
        if len(forms := _at_degree(bound, degree, effort)):
            return forms
    raise LimitError("it has too many solutions for one linear system to tell apart")


def _step_shape(size: Size, degree: int, old: int, kernel: int) -> tuple[int, int]:
    """The equations and the unknowns that one more column brings, with the kernel so far."""
    lower, upper = (monomial_count(size.dimension, d) for d in (degree - 1, degree))
    rows = size.height * lower * math.comb(old, size.rank)
    return rows, upper * math.comb(old, size.rank - 1) + kernel


def _at_degree(bound: Bound, degree: int, effort: Effort) -> IntArray:
    field, size, rank, (basis, _) = bound.field, bound.size, bound.rank, bound.span
    upper = monomial_count(size.dimension, degree)
    _pay(size, size.width * size.height * monomial_count(size.dimension, degree - 1), upper, effort)
    _check_memory(upper, upper)
    products = times_unknown(size.dimension, degree)
    lower = np.arange(len(products))[:, None]

    @functools.cache
    def block(column: int, negated: bool) -> Array:
        """The entries of a column times each lower monomial, in the monomials of `degree`."""
        matrix = np.zeros((size.height, len(products), upper), np.int32)
        entries = basis[:, :, column].T[:, None]
        matrix[:, lower, products] = field.unchecked.negative(entries) if negated else entries
        return matrix.reshape(-1, upper)

    subsets: list[tuple[int, ...]] = [tuple(range(rank))]
    kernel = np.eye(upper, dtype=np.int64)[:, None]  # by vector, subset and monomial
    for column in range(rank, size.width):
        height, width = _step_shape(size, degree, column, len(kernel))
        effort.reach(height * width, f"degree {degree}, with a {height:,} x {width:,} matrix")
        _pay(size, height, width, effort)
        _check_memory(width, width + kernel[0].size)  # the kernel, at its largest
        fresh = {rest: i for i, rest in enumerate(itertools.combinations(range(column), rank - 1))}
        split = len(fresh) * upper
        matrix = np.zeros((len(subsets), height // len(subsets), width), np.int32)
        for rows, subset, known in zip(matrix, subsets, kernel.transpose(1, 2, 0), strict=True):
            effort.spend(calls=20)
            for place, other in enumerate(subset):  # Laplace's expansion along the row of M
                first = fresh[subset[:place] + subset[place + 1 :]] * upper
                rows[:, first : first + upper] = block(other, (rank - place) % 2 == 1)
            rows[:, split:] = field.unchecked.matmul(block(column, False), known)
        found = null_space(field, matrix.reshape(height, width))
        _pay(size, len(found), kernel[0].size, effort, len(kernel))
        old = field.unchecked.matmul(found[:, split:], kernel.reshape(len(kernel), -1))
        subsets += [(*rest, column) for rest in fresh]
        kernel = np.hstack([old, found[:, :split]]).reshape(len(found), len(subsets), upper)
        if len(kernel) < size.dimension or column + 1 == size.width:
            forms = _annihilators(size, kernel, products, effort)
            if len(forms) and (len(kernel) <= 1 or degree == 1 or column + 1 == size.width):
                return forms
    return np.zeros((0, size.dimension), np.int64)


def _annihilators(size: Size, kernel: IntArray, products: IntArray, effort: Effort) -> IntArray:
    """The forms that vanish on each slice μ·c_T·z of the kernel. A solution z is such a slice."""
    span = np.zeros((0, size.dimension), np.int64)
    for vector in kernel:
        slices = vector[:, products].reshape(-1, size.dimension)
        _pay(size, len(slices), size.dimension, effort)
        span, _ = row_reduce(size.field, np.concatenate([span, slices]))
        if len(span) == size.dimension:
            break
    return null_space(size.field, span)


def _check_memory(height: int, width: int) -> None:
    limits.check_memory(f"elimination on a {height:,} x {width:,} matrix", 32 * height * width)


def _pay(size: Size, height: int, width: int, effort: Effort, depth: int | None = None) -> None:
    _check_memory(height, width)
    depth = min(height, width) if depth is None else depth
    effort.spend(**product_counts(size.field, height, depth, width))
