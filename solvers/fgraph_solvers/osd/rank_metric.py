"""Errors of low rank, which Gabidulin codes correct up to half their distance in the rank metric.

Let σ be a Frobenius map. An error e of rank t is killed by some V = Σ_(i ≤ t) v_i·σ^i, so V takes
the received word into C + σC + … + σ^t·C. That is a linear system in the v_i. For a Gabidulin code
this sum is small, so the least V kills e. Its roots then span the entries of e (Overbeck, 2008).
"""

from __future__ import annotations

import math

import numpy as np

from fgraph import Context, Field
from fgraph.arrays import IntArray
from fgraph.fields import null_space, rank, row_reduce, solve, sparse
from fgraph_solvers.osd.coset import Coset
from fgraph_solvers.osd.structure import Projection


def low_rank_word(coset: Coset, context: Context) -> tuple[IntArray | None, bool]:
    """A word within the first bound on a rank, if it finds one, and whether there can be any."""
    field, (shown, most), length = coset.field, coset.ranks[0], len(coset.costs)
    context.spend(sparse.elimination_seconds(field, *coset.shape, refuse=True))
    projection = Projection.of(coset, np.setdiff1d(np.arange(length), shown), shown)
    words, checks = np.zeros((1, length), field.dtype), projection.checks
    (syndrome,), radius = projection.syndromes(words), min(most, len(checks) // 2)
    context.spend((radius + 2) * sparse.elimination_seconds(field, 2 * len(shown), len(shown)))
    exponent, killers = _annihilators(field, checks, syndrome, radius)
    if len(killers):
        span = _roots(field, killers[0], exponent)
        if (error := _error_within(field, span, checks, syndrome)) is not None:
            passes = bool(projection.mend(words, error[None])[0])
            return (words[0] if passes else None), passes
    return None, len(killers) > 1 or radius < most


def _annihilators(
    field: Field, checks: IntArray, syndrome: IntArray, radius: int
) -> tuple[int, IntArray]:
    """The e with σ(x) = x^e, and a basis of the possible V, with the least degree first."""
    f, code = field.unchecked, null_space(field, checks)
    steps = (s for s in range(1, field.degree) if math.gcd(s, field.degree) == 1)
    fitting = (
        exponent
        for exponent in (field.characteristic**s for s in steps)
        if rank(field, np.vstack([code, f.power(code, exponent)])) <= len(code) + 1
    )
    exponent, images = next(fitting, field.characteristic), [np.zeros(code.shape[1], field.dtype)]
    images[0][(checks != 0).argmax(axis=1)] = syndrome  # the checks are reduced
    for _ in range(radius):
        images.append(f.power(images[-1], exponent))
        code, _ = row_reduce(field, np.vstack([code, f.power(code, exponent)]))
    return exponent, null_space(field, f.matmul(null_space(field, code), np.array(images).T))


def _roots(field: Field, killer: IntArray, exponent: int) -> IntArray:
    """A basis over the prime field of the roots of V."""
    f, images = field.unchecked, [_units(field)]
    for _ in killer[1:]:
        images.append(f.power(images[-1], exponent))
    values = _coefficients(field, f.matmul(killer, np.array(images)))
    return f.matmul(null_space(Field(field.characteristic), values), images[0])


def _error_within(
    field: Field, span: IntArray, checks: IntArray, syndrome: IntArray
) -> IntArray | None:
    """An error with this syndrome whose entries are combinations of `span` over the prime field."""
    f, (height, length) = field.unchecked, checks.shape
    terms = f.multiply(checks[:, :, None], span).reshape(height, length * len(span))
    sides = _coefficients(field, np.column_stack([terms, syndrome])).reshape(-1, terms.shape[1] + 1)
    weights = solve(Field(field.characteristic), sides[:, :-1], sides[:, -1])
    return None if weights is None else f.matmul(weights.reshape(length, len(span)), span)


def _units(field: Field) -> IntArray:
    return field.unchecked.array([field.characteristic**k for k in range(field.degree)])


def _coefficients(field: Field, elements: IntArray) -> IntArray:
    """Those of each element over the prime field, on a new first axis."""
    return np.array([elements // unit % field.characteristic for unit in _units(field)])
