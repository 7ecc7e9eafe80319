"""Trying every point, over a small field.

A polynomial is Σ c[μ, ν]·μ(a)·ν(b), where a and b are the first unknowns and the last. Its values
on the grid of all a and b are thus a matrix product, and a few equations rule out most points.
"""

from __future__ import annotations

import math

import numpy as np

from fgraph import Field
from fgraph.arrays import Array, IntArray
from fgraph.fields.linalg import product_seconds
from fgraph.work import seconds
from fgraph_solvers.groebner.effort import Effort
from fgraph_solvers.groebner.estimates import NEVER, Shape, power
from fgraph_solvers.groebner.points import Points
from fgraph_solvers.groebner.system import System, monomials_at

_SIDE = 2048  # the most values of b
_POINTS_AT_ONCE = 2**17
_FEW = 1024  # points, for which a grid does not pay


def trial_seconds(shape: Shape) -> float:
    """The cost of trying every point."""
    field, points = shape.field, power(shape.field.order, shape.unknowns)
    check = seconds(steps=6 * shape.unknowns + 10 * shape.terms / max(1, shape.equations))
    if points <= _FEW:
        return seconds(calls=20) + points * check
    if field.order > _SIDE or field.is_wide or not shape.degrees or points > 2**62:
        return NEVER
    used, inner = _sieves(field, shape.equations), _inner(field, shape.unknowns)
    depth = min(shape.terms, math.comb(inner + shape.degrees[-1][0], inner))
    each = product_seconds(field, 1024, depth, 1024) / 2**20 + seconds(entries=field.degree)
    setup = seconds(calls=200, entries=depth * _SIDE)
    return min(setup + points * (used * each + check / field.order**used), NEVER)


def trial_solutions(system: System, effort: Effort) -> Points:
    field, unknowns = system.field, system.unknowns
    total, cost = field.order**unknowns, trial_seconds(Shape.of(system))
    if total <= _FEW:
        effort.spend(cost)
        if len(found := system.solutions_among(_points(field, unknowns, 0, total))):
            yield found
        return
    effort.reach(1, f"an enumeration of {field.order}^{unknowns} points")
    inner = _inner(field, unknowns)
    first, left, last = _separated(system.equations, inner)
    b = _points(field, inner, 0, field.order**inner)
    right = monomials_at(field, last, b).T
    step = 1 + min(_POINTS_AT_ONCE // len(b), 32 * _POINTS_AT_ONCE // left.size)
    for start in range(0, total // len(b), step):
        a = _points(field, unknowns - inner, start, min(start + step, total // len(b)))
        effort.spend(cost * len(a) * len(b) / total)
        i, j = _common_zeros(field, monomials_at(field, first, a), left, right)
        if len(found := system.solutions_among(np.hstack([a[i], b[j]]))):
            yield found


def _separated(equations: System, inner: int) -> tuple[Array, IntArray, Array]:
    """The monomials μ, the c[μ, (equation, ν)] of the first few equations, and the monomials ν."""
    used = _sieves(equations.field, len(equations))
    sieves = equations.keep(equations.rows < used)
    halves = np.split(sieves.exponents, [equations.unknowns - inner], axis=1)
    (first, mu), (last, nu) = (np.unique(half, axis=0, return_inverse=True) for half in halves)
    coefficients = np.zeros((len(first), used, len(last)), np.int64)
    coefficients[mu[sieves.monomials], sieves.rows, nu[sieves.monomials]] = sieves.coefficients
    return first, coefficients.reshape(len(first), -1), last


def _common_zeros(field: Field, mu: IntArray, c: IntArray, nu: IntArray) -> tuple[IntArray, ...]:
    """The places in the grid at which μ(a)·c·ν(b) is zero for every equation."""
    rows = field.unchecked.matmul(mu, c).reshape(-1, len(nu))
    values = field.unchecked.matmul(rows, nu).reshape(len(mu), -1, nu.shape[1])
    return np.nonzero(np.bitwise_or.reduce(values, axis=1) == 0)


def _points(field: Field, unknowns: int, start: int, stop: int) -> IntArray:
    return np.arange(start, stop)[:, None] // field.order ** np.arange(unknowns) % field.order


def _inner(field: Field, unknowns: int) -> int:
    """How many unknowns are in b."""
    return min(unknowns // 2, int(math.log(_SIDE + 0.5, field.order)))


def _sieves(field: Field, equations: int) -> int:
    """How many equations are evaluated on the whole grid."""
    return min(equations, math.ceil(math.log(64, field.order)))
