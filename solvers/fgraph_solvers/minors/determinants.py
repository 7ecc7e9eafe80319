"""A MinRank problem as polynomial equations: its (r + 1)-minors vanish.

This is the way for few unknowns with many solutions over the closure, as in an eigenvalue problem.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from fgraph import Field, limits
from fgraph.arrays import IntArray
from fgraph.clock import check_time
from fgraph.work import seconds
from fgraph_solvers.groebner.effort import Effort
from fgraph_solvers.groebner.estimates import NEVER, Shape
from fgraph_solvers.groebner.planning import shape_seconds
from fgraph_solvers.groebner.system import System, slowdown, zero_exponents
from fgraph_solvers.minors.problem import Bound, MinRank, Size
from fgraph_solvers.minors.support import monomial_count, times_unknown

_MOST_MONOMIALS = 10**6
_ENTRIES_AT_ONCE = 2**18
_NOT_GENERIC = 8  # minors have many relations, so they take longer than as many random equations


def polynomial_seconds(size: Size) -> float:
    order, count = size.rank + 1, _count(size)
    if (monomials := monomial_count(size.dimension, order)) > _MOST_MONOMIALS:
        return NEVER
    useful = min(count, size.dimension - 1 - size.surplus) if size.surplus else count
    terms = 2 ** (count * monomials).bit_length()
    degrees = (2, size.side), (order, max(1, useful))
    shape = Shape(size.field, size.dimension - 1, degrees, terms)
    return seconds(calls=300, steps=count * _steps(size)) + _NOT_GENERIC * shape_seconds(shape)


def polynomial_system(problem: MinRank, effort: Effort) -> tuple[System, slice]:
    """A system that every solution satisfies, and which of its unknowns are the parameters.

    Before those stands x, if there is a side system, and after them the coordinates of each
    bound's matrix. Linear equations tie them together.
    """
    field, first = problem.field, problem.side.unknowns * bool(len(problem.side))
    parameters = np.arange(first, first + problem.parameters)
    parts, count = [problem.side] * bool(first), first + problem.parameters

    def tie(unknowns: IntArray, forms: IntArray) -> System:
        exponents = zero_exponents(len(unknowns) + len(forms), count)
        exponents[np.arange(len(exponents) - 1), [*unknowns, *parameters]] = 1
        minus = field.negative(np.eye(len(unknowns), dtype=np.int64))
        return System.dense(field, exponents, np.hstack([minus, forms.T]))

    parts.append(tie(np.arange(first), problem.space[:, :first]))
    for bound in problem.bounds:
        coordinates = np.arange(count, count := count + bound.size.dimension)
        minors = _minors(bound, effort)
        monomials = itertools.combinations_with_replacement(coordinates, bound.rank + 1)
        factors = np.array(list(monomials))
        exponents = zero_exponents(len(factors), count)
        np.add.at(exponents, (np.arange(len(factors))[:, None], factors), 1)
        parts += [tie(coordinates, bound.span[1]), System.dense(field, exponents, minors)]
    return System.joined(parts), slice(first, first + problem.parameters)


def _all_minors(size: Size) -> int:
    return math.comb(size.height, size.rank + 1) * math.comb(size.width, size.rank + 1)


def _count(size: Size) -> int:
    return min(_all_minors(size), monomial_count(size.dimension, size.rank + 1) + 8)


def _steps(size: Size) -> int:
    order = size.rank + 1
    monomials = monomial_count(size.dimension + 1, size.rank - 1) + 1
    return slowdown(size.field) * order**3 * size.dimension * monomials // 3 + 8000 * order


def _minors(bound: Bound, effort: Effort) -> IntArray:
    """All the minors or, if they are more than their monomials, random combinations of them."""
    size, (basis, _), order = bound.size, bound.span, bound.rank + 1
    count, monomials = _count(size), monomial_count(size.dimension, order)
    what = f"{limits.count_text(count)} minors of {limits.count_text(monomials)} terms"
    limits.check_memory(what, 150 * (count + order**2 + size.dimension) * monomials)
    effort.reach(count * monomials, what)
    effort.spend(calls=2 * monomials * order, steps=count * _steps(size))
    if count == _all_minors(size):
        rows, columns = (itertools.combinations(range(n), order) for n in basis.shape[1:])
        blocks = [basis[:, i][:, :, j] for i, j in itertools.product(rows, columns)]
    else:  # by Cauchy and Binet, det(P·M·Q) is a combination of minors of M
        blocks = [_compressed(bound, effort) for _ in range(count)]
    batches = min(count, 1 + count * order**2 * size.dimension * monomials // _ENTRIES_AT_ONCE)
    forms = np.array_split(np.moveaxis(np.array(blocks), 1, -1), batches)
    return np.concatenate([determinants(bound.field, batch) for batch in forms])


def _compressed(bound: Bound, effort: Effort) -> IntArray:
    field, matrices = bound.field, bound.span[0]
    for _ in range(2):  # each turn shrinks the last axis, and transposes
        mixer = field.random(effort.rng, (matrices.shape[2], bound.rank + 1))
        product = field.matmul(matrices.reshape(-1, len(mixer)), mixer)
        matrices = product.reshape(len(matrices), -1, bound.rank + 1).swapaxes(1, 2)
    return matrices


def determinants(field: Field, forms: IntArray) -> IntArray:
    """±det of each matrix of linear forms, with no division, as coefficients of its monomials.

    Bird ("A simple division-free algorithm for computing determinants", 2011) repeats
    X ← μ(X)·A, where μ keeps what is above the diagonal, and on it has minus the sum of the
    diagonal entries further down. The determinant ends up in the corner.
    """
    ring, (count, order, _, dimension) = field.unchecked, forms.shape
    power, upper = forms, np.tri(order, k=-1, dtype=np.int64).T[:, :, None]
    for degree in range(2, order + 1):
        check_time()
        mu, corner = power * upper, order if degree < order else 1
        for i in range(order - 1, 0, -1):
            mu[:, i - 1, i - 1] = ring.subtract(mu[:, i, i], power[:, i, i])
        left = mu[:, :corner].swapaxes(2, 3).reshape(count, -1, order)
        right = forms[:, :, :corner].reshape(count, order, -1)
        terms = np.reshape([*map(ring.matmul, left, right)], (count, corner, -1, corner, dimension))
        power = np.zeros((count, corner, monomial_count(dimension, degree), corner), field.dtype)
        for z, places in enumerate(times_unknown(dimension, degree).T):
            power[:, :, places] = ring.add(power[:, :, places], terms[..., z])
        power = power.swapaxes(2, 3)
    return power[:, 0, 0]
