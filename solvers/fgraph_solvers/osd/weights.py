"""The work of decoding a coset, and what its costs and bounds say of where and how long to look."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fgraph import work
from fgraph.arrays import FloatArray
from fgraph_solvers.osd.coset import Coset

_PLAIN = 300  # times as long as a compiled step, for one in Python over a wide field
_MOST_ERRORS = 1000  # with more, the binomials would be slow and the answer no other


class Steps(NamedTuple):
    """The rough work of each part of decoding one frame."""

    elimination: float  # a round, before any move is tried
    candidate: float
    sweep: float  # of BP
    algebra: float
    slowness: int
    seconds: float  # nominal, for one step

    @classmethod
    def of(cls, coset: Coset) -> Steps:
        (height, length), lines, q = coset.shape, coset.column_length, coset.field.order
        rank, slowness = min(height, length), _PLAIN if coset.field.is_wide else 1
        updates = (0.25 if q == 2 else 2.0) * rank * (length - rank / 2) * (lines + 1)
        sweep = 100 + len(coset.checks.places) * (6 if q == 2 else 4 * min(q, 2**62) * math.log2(q))
        seconds = work.seconds(steps=slowness)
        return cls(
            2000 + 40 * length + updates, 8 + lines, sweep, 2 * height * length, slowness, seconds
        )


def costs_of_bounds(coset: Coset) -> tuple[FloatArray, float]:
    """Costs that steer towards the bounds, and a total that no word within them passes.

    A bound counts if a random word tends to miss it. The costs are then its own weights.
    """
    (weights, low, high), order = coset.bounds, coset.field.order
    lines, count = weights.lines, len(low)
    mean = np.bincount(lines, weights.entries, count) * (1 - 1 / order)
    side = (high < mean).astype(np.int64) - (low > mean)
    slope = np.bincount(weights.places, weights.entries * side[lines], len(coset.costs))
    costs = np.zeros(coset.costs.shape)
    costs[:, 0], costs[:, 1:] = np.maximum(-slope, 0), np.maximum(slope, 0)[:, None]
    ceiling = np.where(side > 0, high, low).astype(np.float64) @ side + costs[:, 0].sum()
    return costs, max(float(ceiling), 0.0)


def expected_rounds(coset: Coset, costs: FloatArray, changes: float | None = None) -> float:
    """About how many random information sets it takes until one holds at most two errors.

    `changes` is the number of symbols that differ from their cheapest values. By default it is
    what the costs expect, but no more than the Gilbert–Varshamov distance.
    """
    above = np.minimum(costs, 1e290) - np.minimum(costs.min(axis=1, keepdims=True), 1e290)
    doubtful = above.any(axis=1)
    length, order = int(doubtful.sum()), coset.field.order
    checks = min(max(len(coset.targets) - int((~doubtful).sum()), 0), length)
    if changes is None:
        changes = float((1 - 1 / np.exp(-above[doubtful]).sum(axis=1)).sum())
        ranks = np.arange(length)
        spheres = np.cumsum(np.log((length - ranks) / (ranks + 1)) + math.log(order - 1))
        distance = np.argmax(np.append(spheres, np.inf) > checks * math.log(order))
        changes = min(changes, int(distance))
    errors = min(round(changes), checks, _MOST_ERRORS)
    inside = range(1 + min(2 if order == 2 else 1, errors))
    lucky = sum(math.comb(length - checks, k) * math.comb(checks, errors - k) for k in inside)
    return 1 / max(lucky / math.comb(length, errors), 1e-12)
