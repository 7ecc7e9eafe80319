"""What costs and bounds say of the word's weight, and so of where to look and for how long."""

from __future__ import annotations

import math

import numpy as np

from fgraph.arrays import FloatArray
from fgraph_solvers.osd.coset import Coset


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
        changes = min(
            changes, int(np.argmax(np.append(spheres, np.inf) > checks * math.log(order)))
        )
    errors = min(round(changes), checks)
    chance = sum(
        math.exp(
            _log_choose(length - checks, inside)
            + _log_choose(checks, errors - inside)
            - _log_choose(length, errors)
        )
        for inside in range(1 + min(2 if order == 2 else 1, errors, length - checks))
    )
    return 1 / max(chance, 1e-12)


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
