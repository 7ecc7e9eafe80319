"""Ranking factors by how much their incoming messages have changed since they last sent."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import FloatArray, IntArray, offsets
from fgraph.compiled import kernel
from fgraph.compiled.intrinsics import bits_float, float_bits
from fgraph.graph.edges import Edges

# Ranking is a counting sort on the leading bits of a float: four grades for each power of 2.
_GRADES, _LOWEST = 256, 4 * (1023 - 56)
_SAMPLE = 256  # factors, from which to estimate how many are in each grade


class Ranking(NamedTuple):
    """Only the factors on several variables are ranked."""

    first_edge: IntArray  # of each ranked factor
    arity: IntArray
    variable: IntArray
    variable_start: IntArray  # in `listeners`
    listeners: IntArray  # the ranked factors at each variable
    urgency: FloatArray  # of each ranked factor
    news: FloatArray  # the changes at each variable that its factors have yet to hear
    counts: IntArray  # of the factors in each grade
    chosen: IntArray  # the factors to update next
    in_order: IntArray  # the next factor of a first sweep, or else −1
    batch: IntArray  # room for all edges, or for the variables that they reach
    bounds: IntArray  # 0, and room for their number


def ranking_of(edges: Edges) -> Ranking:
    """Room to rank the factors."""
    is_ranked = edges.arity > 1
    count = int(is_ranked.sum())
    factors = edges.factor[edges.by_variable]
    listens = is_ranked[factors]
    return Ranking(
        edges.factor_start[:-1][is_ranked],
        edges.arity[is_ranked],
        np.require(edges.variable, np.int64, ["C", "W"]),
        offsets(listens)[edges.variable_start],
        (is_ranked.cumsum() - 1)[factors[listens]],
        np.zeros(count),
        np.zeros(edges.num_variables),
        np.zeros(_GRADES, np.int64),
        np.empty(count + 1, np.int64),
        np.zeros(1, np.int64),
        np.empty(len(edges), np.int64),
        np.zeros(2, np.int64),
    )


@kernel(allocates=False)
def begin(ranking: Ranking, residuals: FloatArray, batches: int) -> tuple[int, int]:
    """Rank as if all edges had just been sent. Until they have, the factors go in their order.

    Returns the size and the number of the batches of a sweep, which are at most `batches`.
    """
    news, variable, is_new = ranking.news, ranking.variable.view(np.uint64), False
    for edge in ranking.first_edge.view(np.uint64):
        is_new |= residuals[edge] == np.inf
    ranking.in_order[0] = 0 if is_new else -1
    if not is_new:
        for f in range(len(ranking.arity)):
            for edge in _edges(ranking, f):
                news[variable[edge]] += residuals[edge]
        for f in range(len(ranking.arity)):
            heard = 0.0
            for edge in _edges(ranking, f):
                heard += news[variable[edge]] - residuals[edge]
            ranking.urgency[f] = heard
        news.fill(0.0)
    size = max(1, -(-len(ranking.arity) // batches))
    return size, -(-len(ranking.arity) // size)


@kernel(allocates=False)
def list_all(ranking: Ranking) -> int:
    """Make all edges the `batch`, and return their number."""
    for edge in range(len(ranking.batch)):
        ranking.batch[edge] = edge
    return len(ranking.batch)


@kernel(allocates=False)
def list_edges(ranking: Ranking, factors: int) -> int:
    """Make the edges of so many `chosen` factors the `batch`, and return their number."""
    count = 0
    for f in ranking.chosen[:factors]:
        for edge in _edges(ranking, f):
            ranking.batch[np.uint64(count)], count = edge, count + 1
    return count


@kernel(allocates=False)
def pass_on(ranking: Ranking, residuals: FloatArray, factors: int) -> None:
    """Tell the others at each variable how far the messages of the `chosen` factors have moved."""
    if ranking.in_order[0] >= 0:
        return
    news, start = ranking.news, ranking.variable_start.view(np.uint64)
    listeners, reached, count = ranking.listeners.view(np.uint64), ranking.batch, 0
    for f in ranking.chosen[:factors]:
        own = 0.0
        for edge in _edges(ranking, f):
            v, change = np.uint64(ranking.variable[edge]), residuals[edge]
            reached[np.uint64(count)], count = v, count + ((news[v] == 0) & (change > 0))
            news[v], own = news[v] + change, own + change
        ranking.urgency[np.uint64(f)] = -own
    for v in reached[:count].view(np.uint64):
        change, news[v] = news[v], 0.0
        for at in range(start[v], start[v + np.uint64(1)]):
            ranking.urgency[listeners[at]] += change


@kernel(allocates=False)
def choose(ranking: Ranking, size: int) -> int:
    """Make about `size` most urgent factors the `chosen`, and return their number."""
    urgency, counts, chosen = ranking.urgency, ranking.counts, ranking.chosen
    if ranking.in_order[0] >= 0:
        taken = min(size, len(urgency) - ranking.in_order[0])
        for k in range(taken):
            chosen[k] = ranking.in_order[0] + k
        ranking.in_order[0] += taken
        return int(taken)
    counts.fill(0)
    stride = 1 + len(urgency) // _SAMPLE
    for f in range(0, len(urgency), stride):
        counts[_grade(urgency[np.uint64(f)])] += stride
    lowest, room = _GRADES - 1, size
    while counts[lowest] < room:
        lowest, room = lowest - 1, room - counts[lowest]
    least = bits_float((lowest + _LOWEST) << 50) if lowest else -np.inf
    count = candidates = 0
    for f in range(len(urgency)):  # with no branch, since none could be predicted
        chosen[np.uint64(candidates)], candidates = f, candidates + (urgency[f] >= least)
    for f in chosen[:candidates]:
        is_least = np.int64(_grade(urgency[np.uint64(f)])) == lowest
        chosen[np.uint64(count)], count = f, count + ((not is_least) | (room > 0))
        room -= is_least
    return count


@kernel(allocates=False, forceinline=True)
def _edges(ranking: Ranking, factor: int) -> range:
    first = ranking.first_edge[np.uint64(factor)]
    return range(np.uint64(first), np.uint64(first + ranking.arity[np.uint64(factor)]))


@kernel(allocates=False, forceinline=True)
def _grade(urgency: float) -> np.uint64:
    return np.uint64(min(max((float_bits(urgency) >> 50) - _LOWEST, 0), _GRADES - 1))
