"""Whether the data say anything about a rank.

Evidence is counted in field elements. An exact observation is worth one. With noise, it is worth
log_q of how much likelier a fit makes it than chance does, which is negative for an error.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import BoolArray, FloatArray, log
from fgraph.lowrank.observations import Observations, degrees_of_freedom

CONVINCING_BITS = 16


def worth(order: int, noise: float, count: float, errors: float | None = None) -> float:
    """The evidence in `count` observations with so many `errors`, or with the expected number."""
    if not noise:
        return count
    errors = noise * count if errors is None else errors
    good, bad = 1 + math.log(1 - noise, order), math.log(noise / (1 - 1 / order), order)
    return good * (count - errors) + bad * errors


def is_convincing(
    data: Observations, rank: int, noise: float = 0.0, wrong: BoolArray | None = None
) -> bool:
    """Whether a fit of this rank is too unlikely to be a coincidence.

    That takes evidence beyond r(m + n − r), leaving aside lines with fewer than r observations.
    """
    rows, cols = np.split(data.degrees >= rank, [data.shape[0]])
    counted = rows[data.rows] & cols[data.cols]
    errors = None if wrong is None else int(np.count_nonzero(wrong & counted))
    evidence = worth(data.field.order, noise, int(np.count_nonzero(counted)), errors)
    surplus = evidence - degrees_of_freedom((int(rows.sum()), int(cols.sum())), rank)
    return surplus * math.log2(data.field.order) >= CONVINCING_BITS


def is_telling(data: Observations, rank: int, noise: float = 0.0) -> bool:
    """Whether it says anything that this rank fits. A rank with no surplus fits almost anything."""
    plenty = worth(data.field.order, noise, len(data)) > degrees_of_freedom(data.shape, rank)
    return plenty or is_convincing(data, rank, noise)


def error_cost(order: int, noise: float) -> float:
    """How much less likely one more error makes a fit, as a natural log."""
    return math.log((1 - noise) / noise) + math.log(order - 1)


def surprise(hits: ArrayLike, trials: ArrayLike, rate: float) -> FloatArray:
    """−ln of Chernoff's bound on the binomial tail P(at least `hits` in `trials`)."""
    hit, missed = np.asarray(hits), np.subtract(trials, hits)
    count = np.maximum(trials, 1)
    divergence = hit * (log(np.maximum(hit, 1) / count) - log(rate))
    divergence = divergence + missed * log(np.maximum(missed, 1) / (count * (1 - rate)))
    return np.where(hit > count * rate, divergence, 0.0)
