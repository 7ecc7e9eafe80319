"""How reliable each symbol is, by belief propagation. That often finds a word by itself."""

from __future__ import annotations

import numpy as np

from fgraph import Context
from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph.passing.batches import rough_decoding
from fgraph.passing.sweeping import Ending
from fgraph_solvers.kernels import inlined
from fgraph_solvers.osd.coset import Coset
from fgraph_solvers.osd.state import Record

_TYPICAL = 12.0  # larger doubts are scaled down to this mean, or no message could outweigh one
_CERTAIN = 200.0
LARGEST = 1e290  # finite costs are cut to this, so that their sums stay finite


def propagate(coset: Coset, record: Record, sweeps: int, context: Context) -> FloatArray:
    """Fill `reliability`, `words` and `sweeps`, and where that is a word also `found` and `best`.

    Returns the last log beliefs.
    """
    priors = np.empty_like(record.costs)
    _temper(record.costs, priors)
    rows = rough_decoding(coset.graph, priors.reshape(len(priors), -1), sweeps, context)
    record.words[:], record.sweeps[:] = rows.states, rows.iterations
    beliefs = rows.beliefs.reshape(record.costs.shape)
    _judge(record, beliefs, rows.endings == Ending.STOPPED)
    return beliefs


def cheapest_and_doubt(costs: FloatArray) -> tuple[IntArray, FloatArray]:
    """For each symbol of each frame, its cheapest value, and the least cost of changing it."""
    cheapest, doubts = np.empty(costs.shape[:2], np.int64), np.empty(costs.shape[:2])
    _fill_doubts(costs, cheapest, doubts, np.empty(costs.shape[1:]))
    return cheapest, doubts


@kernel(allocates=False)
def _fill_doubts(
    costs: FloatArray, cheapest: IntArray, doubts: FloatArray, spare: FloatArray
) -> None:
    for frame in range(len(costs)):
        for symbol in range(costs.shape[1]):
            cheapest[frame, symbol] = cheapest_value(costs[frame], symbol)
            doubts[frame, symbol] = above_cheapest(costs[frame], symbol, LARGEST, spare)


@kernel(allocates=False)
def _temper(costs: FloatArray, priors: FloatArray) -> None:
    """priors = −costs, scaled and clipped frame by frame to a range in which BP can work."""
    for frame in range(len(costs)):
        total, count, given, logs = 0.0, 0, costs[frame], priors[frame]
        for symbol in range(len(logs)):
            doubt = above_cheapest(given, symbol, _CERTAIN, logs)
            if doubt < np.inf:
                total, count = total + doubt, count + 1
        scale = _TYPICAL * count / total if total > _TYPICAL * count else 1.0
        flat = logs.reshape(-1)
        for at in range(len(flat)):
            flat[at] *= -scale


@kernel(allocates=False)
def _judge(record: Record, beliefs: FloatArray, decoded: BoolArray) -> None:
    """A symbol is as reliable as its cheapest value is believed above the next. Price the words."""
    for frame in range(len(decoded)):
        total, costs, logs = 0.0, record.costs[frame], beliefs[frame]
        for symbol in range(len(costs)):
            cheapest, rival = cheapest_value(costs, symbol), -np.inf
            for value in range(costs.shape[1]):
                rival = rival if value == cheapest else max(rival, logs[symbol, value])
            record.reliability[frame, symbol] = logs[symbol, cheapest] - rival
            total += costs[symbol, np.uint64(record.words[frame, symbol])] - costs[symbol, cheapest]
        if decoded[frame]:
            record.found[frame], record.best[frame] = 1, total


@inlined
def cheapest_value(costs: FloatArray, symbol: int) -> int:
    cheapest, least = 0, costs[symbol, 0]
    for value in range(1, costs.shape[1]):
        cheapest = value if costs[symbol, value] < least else cheapest
        least = min(least, costs[symbol, value])
    return cheapest


@inlined
def above_cheapest(costs: FloatArray, symbol: int, most: float, out: FloatArray) -> float:
    """Write a symbol's costs less the least, cut to `most` if finite. Returns the next least."""
    cheapest, doubt = cheapest_value(costs, symbol), np.inf
    for value in range(costs.shape[1]):
        cost = costs[symbol, value]
        out[symbol, value] = min(cost - costs[symbol, cheapest], most) if cost < np.inf else cost
        doubt = doubt if value == cheapest else min(doubt, out[symbol, value])
    return float(doubt)
