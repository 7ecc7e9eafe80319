"""Random instances with a known answer. Nothing here forms the m x n matrix."""

from __future__ import annotations

import math
import numbers
import sys

import attrs
import numpy as np

from fgraph import fields, limits
from fgraph.arrays import IntArray
from fgraph.errors import InputError
from fgraph.fields import Field
from fgraph.lowrank import Observations
from fgraph.lowrank.observations import degrees_of_freedom
from fgraph.protocols import Result

COMPLETE = 0.97  # of all entries; at few observations some lines are always undetermined
_COMPARED = 2**20  # entries, at most


def density(shape: tuple[int, int], rank: int, kappa: float | None, p: float | None) -> float:
    """The chance that an entry is observed: `p`, or `kappa` observations per degree of freedom."""
    if (kappa is None) == (p is None):
        raise InputError(
            "give either kappa (observations per degree of freedom) or p, and just one"
        )
    share = degrees_of_freedom(shape, rank) / math.prod(shape) if p is None else 1.0
    name, given = ("kappa", kappa) if p is None else ("p", p)
    if not isinstance(given, numbers.Real) or not (given >= 0 and float(given) * share <= 1):
        most = 1 / share if share else math.inf
        raise InputError(f"{name} must be from 0 to {most:.4g}, a whole matrix; got {given!r}")
    return float(given) * share


def plant(
    rng: np.random.Generator,
    field: Field,
    shape: tuple[int, int],
    rank: int,
    p: float,
    noise: float,
) -> tuple[Observations, IntArray]:
    """A uniform matrix of this rank: its entries, each seen with chance `p`, and its vectors."""
    if rank > min(shape):
        raise InputError(f"a {shape[0]} x {shape[1]} matrix cannot have rank {rank}")
    expected = p * math.prod(shape)
    limits.check_count("observations", round(expected), limits.MAX_FACTORS)
    each = 64 + field.is_wide * sys.getsizeof(field.order)
    limits.check_memory("this instance", each * expected + 16 * rank * sum(shape))
    vectors = np.concatenate([_full_rank(rng, field, size, rank) for size in shape])
    rows, cols = np.divmod(_places(rng, math.prod(shape), p), shape[1])
    data = Observations(field, shape, rows, cols, np.zeros(0, np.int64))
    values = data.product(vectors, rows, cols)
    if noise:
        wrong = rng.random(len(values)) < noise
        values[wrong] = field.add(values[wrong], _nonzero(rng, field, int(wrong.sum())))
    return attrs.evolve(data, values=values), vectors


def score(data: Observations, truth: IntArray, noisy: bool, result: Result) -> dict[str, float]:
    """Whether a result completes the instance, and the share of all entries that it has right."""
    if not result.solved:
        return {"success": False, "agreement": 0.0}
    (m, n), field = data.shape, data.field
    fit = np.concatenate([result.answer.left, result.answer.right.T])
    if m * n <= _COMPARED:
        same = field.matmul(fit[:m], fit[m:].T) == field.matmul(truth[:m], truth[m:].T)
    else:
        rows, cols = np.divmod(np.random.default_rng(0).integers(m * n, size=_COMPARED), n)
        same = data.product(fit, rows, cols) == data.product(truth, rows, cols)
    agreement = float(same.mean())
    if not noisy:
        success = agreement >= COMPLETE and not data.misfits(fit).any()
        return {"success": success, "agreement": agreement}
    # [L, −L'] · [R; R'] is zero just if it is so on a basis of the left factor's rows.
    basis, _ = fields.row_reduce(field, np.hstack([fit[:m], field.negative(truth[:m])]))
    exact = not field.matmul(basis, np.hstack([fit[m:], truth[m:]]).T).any()
    return {"success": exact, "agreement": agreement}


def _nonzero(rng: np.random.Generator, field: Field, count: int) -> IntArray:
    if field.order > 2**63:
        return np.maximum(field.random(rng, count), 1)
    return rng.integers(1, field.order, count)


def _full_rank(rng: np.random.Generator, field: Field, count: int, rank: int) -> IntArray:
    while True:
        vectors = field.random(rng, (count, rank))
        # With 64 vectors to spare, a defect is rarer than 2^−64.
        if count >= rank + 64 or fields.rank(field, vectors) == rank:
            return vectors


def _places(rng: np.random.Generator, total: int, p: float) -> IntArray:
    """Each number below `total` with probability `p`, drawn by the gaps between them."""
    parts, last = [np.zeros(0, np.int64)], -1
    while p and last < total:
        count = round((total - last) * p * 1.01) + 16
        parts.append(last + np.cumsum(np.minimum(rng.geometric(p, count), total + 1)))
        last = int(parts[-1][-1])
    places = np.concatenate(parts)
    return places[: np.searchsorted(places, total)]
