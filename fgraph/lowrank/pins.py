"""Choosing the lines on which to fix the basis."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import IntArray
from fgraph.lowrank.observations import Observations

_FIRST_CANDIDATES = 8


def overlapping_lines(
    data: Observations, count: int, rng: np.random.Generator | None = None
) -> IntArray:
    """Up to `count` rows, or columns, chosen greedily so that they share many observations.

    Fewer come back if no other line overlaps them, and none but the first is all zeros. An `rng`
    draws the first line and breaks near ties.
    """
    nonzero = data.nonzero_counts
    first = np.arange(data.lines) if rng is None else rng.choice(data.lines, _FIRST_CANDIDATES)
    chosen = [first[nonzero[first].argmax()]]
    while len(chosen) < count:
        crossing, hits = np.unique(data.neighbours(np.array(chosen)), return_counts=True)
        weights = np.repeat(hits**2, data.degrees[crossing])
        score = np.bincount(data.neighbours(crossing), weights, data.lines) * (nonzero > 0)
        score[chosen] = 0
        if not score.any():
            break
        chosen.append((score if rng is None else score * rng.uniform(0.8, 1, len(score))).argmax())
    return np.array(chosen)
