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
from collections.abc import Callable

import numpy as np

from fgraph import Field, LimitError
from fgraph.arrays import Array, IntArray
from fgraph.fields import null_space, row_reduce
from fgraph.fields.linalg import product_seconds
from fgraph.work import seconds
from fgraph_solvers.groebner.effort import Effort, check_dense
from fgraph_solvers.groebner.estimates import NEVER
from fgraph_solvers.groebner.system import compact_dtype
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
    if size.surplus:
        return NEVER, 1
    field, height, width, rank, dimension, _ = size
    for degree in range(1, rank + 2):
        kernel, total = monomial_count(dimension, degree), 0.0
        for columns in range(rank + 1, width + 1):
            rows, unknowns = _step_shape(size, degree, columns - 1, kernel)
            if unknowns > _MOST_COLUMNS:
                return NEVER, 1
            total += product_seconds(field, rows, min(rows, unknowns), unknowns)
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
    """One or more linear forms in the coordinates of `bound.span`, which vanish at low rank."""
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
    field, size, rank = bound.field, bound.size, bound.rank
    lower, upper = (monomial_count(size.dimension, d) for d in (degree - 1, degree))
    effort.pay_for_elimination(field, size.width * size.height * lower, upper)
    check_dense(upper, upper)
    products = times_unknown(size.dimension, degree)
    block = functools.cache(functools.partial(_block, bound, degree))
    subsets: list[tuple[int, ...]] = [tuple(range(rank))]
    kernel = np.eye(upper, dtype=np.int64)[:, None]  # by vector, subset and monomial
    for column in range(rank, size.width):
        height, width = _step_shape(size, degree, column, len(kernel))
        effort.reach(height * width, f"degree {degree}, with a {height:,} x {width:,} matrix")
        effort.pay_for_elimination(field, height, width)
        check_dense(width, width + kernel[0].size)  # the kernel, at its largest
        kernel, subsets = _with_column(field, block, column, kernel, subsets, effort)
        if len(kernel) < size.dimension or column + 1 == size.width:
            forms = _annihilators(size, kernel, products, effort)
            if len(forms) and (len(kernel) <= 1 or degree == 1 or column + 1 == size.width):
                return forms
    return np.zeros((0, size.dimension), np.int64)


def _block(bound: Bound, degree: int, column: int, negated: bool) -> Array:
    """The entries of a column times each lower monomial, in the monomials of `degree`."""
    size, entries = bound.size, bound.span[0][:, :, column].T[:, None]
    products, upper = times_unknown(size.dimension, degree), monomial_count(size.dimension, degree)
    matrix = np.zeros((size.height, len(products), upper), compact_dtype(bound.field))
    lower = np.arange(len(products))[:, None]
    matrix[:, lower, products] = bound.field.unchecked.negative(entries) if negated else entries
    return matrix.reshape(-1, upper)


def _with_column(
    field: Field,
    block: Callable[[int, bool], Array],
    column: int,
    kernel: IntArray,
    subsets: list[tuple[int, ...]],
    effort: Effort,
) -> tuple[IntArray, list[tuple[int, ...]]]:
    """The kernel and its subsets T, once the minors that have this column must vanish too."""
    rank, (height, upper) = len(subsets[0]), block(column, False).shape
    fresh = {rest: i for i, rest in enumerate(itertools.combinations(range(column), rank - 1))}
    split = len(fresh) * upper
    matrix = np.zeros((len(subsets), height, split + len(kernel)), compact_dtype(field))
    for i, subset in enumerate(subsets):
        effort.spend(calls=20)
        for place, other in enumerate(subset):  # Laplace's expansion along the row of M
            first = fresh[subset[:place] + subset[place + 1 :]] * upper
            matrix[i, :, first : first + upper] = block(other, (rank - place) % 2 == 1)
        matrix[i, :, split:] = field.unchecked.matmul(block(column, False), kernel[:, i].T)
    found = null_space(field, matrix.reshape(len(subsets) * height, -1))
    effort.pay_for_products(field, len(found), len(kernel), kernel[0].size)
    old = field.unchecked.matmul(found[:, split:], kernel.reshape(len(kernel), -1))
    subsets = [*subsets, *((*rest, column) for rest in fresh)]
    return np.hstack([old, found[:, :split]]).reshape(len(found), len(subsets), upper), subsets


def _annihilators(size: Size, kernel: IntArray, products: IntArray, effort: Effort) -> IntArray:
    """The forms that vanish on each slice μ·c_T·z of the kernel. A solution z is such a slice."""
    span = np.zeros((0, size.dimension), np.int64)
    for vector in kernel:
        slices = vector[:, products].reshape(-1, size.dimension)
        effort.pay_for_elimination(size.field, len(slices), size.dimension)
        span, _ = row_reduce(size.field, np.concatenate([span, slices]))
        if len(span) == size.dimension:
            break
    return null_space(size.field, span)
