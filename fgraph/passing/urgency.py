"""Ranking factors by how much their incoming messages have changed since they last sent."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph.compiled.intrinsics import bits_float, float_bits
from fgraph.graph.edges import Edges

# Ranking is a counting sort on the leading bits of a float: four grades for each power of 2.
_GRADES, _LOWEST = 256, 4 * (1023 - 56)
_SAMPLE = 256  # factors, from which to estimate how many are in each grade


class Ranking(NamedTuple):
    """Only the factors on several variables are ranked. All others share the last place."""

    first_edge: IntArray  # of each ranked factor
    arity: IntArray
    sender: IntArray  # the place of each edge's factor
    variable: IntArray
    variable_start: IntArray
    listeners: IntArray  # the places of the factors at each variable
    urgency: FloatArray  # of each place
    news: FloatArray  # the changes at each variable that its factors have yet to hear
    counts: IntArray  # of the factors in each grade
    chosen: IntArray  # room for some factors or variables
    batch: IntArray  # room for all edges
    bounds: IntArray  # 0, and room for their number


def ranking_of(edges: Edges) -> Ranking:
    """Room to rank the factors."""
    is_ranked = edges.arity > 1
    count = int(is_ranked.sum())
    sender = np.where(is_ranked, is_ranked.cumsum() - 1, count)[edges.factor]
    return Ranking(
        edges.factor_start[:-1][is_ranked],
        edges.arity[is_ranked],
        sender,
        np.require(edges.variable, np.int64, ["C", "W"]),
        edges.variable_start,
        sender[edges.by_variable],
        np.zeros(count + 1),
        np.zeros(edges.num_variables),
        np.zeros(_GRADES, np.int64),
        np.empty(len(edges) + 1, np.int64),
        np.empty(len(edges), np.int64),
        np.zeros(2, np.int64),
    )


@kernel(allocates=False)
def begin(ranking: Ranking, residuals: FloatArray, batches: int) -> tuple[int, int]:
    """Rank as if all edges had just been sent. A factor that has yet to send comes first.

    Returns the size and the number of the batches of a sweep, which are at most `batches`.
    """
    ranking.urgency.fill(0.0)
    news, senders = ranking.news, ranking.sender.view(np.uint64)
    variable = ranking.variable.view(np.uint64)
    for edge, sender in enumerate(senders):
        news[variable[edge]] += min(residuals[edge], 1.0) if sender < len(ranking.arity) else 0.0
    for edge, sender in enumerate(senders):
        heard = news[variable[edge]] - min(residuals[edge], 1.0)
        ranking.urgency[sender] += heard if residuals[edge] < np.inf else np.inf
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
def pass_on(ranking: Ranking, residuals: FloatArray, count: int) -> None:
    """Tell the other factors at each variable how far the first edges of the `batch` have moved."""
    news, start = ranking.news, ranking.variable_start.view(np.uint64)
    sent, variable = ranking.batch[:count].view(np.uint64), ranking.variable.view(np.uint64)
    listeners, reached, count = ranking.listeners.view(np.uint64), ranking.chosen, 0
    for edge in sent:
        v, sender = variable[edge], np.uint64(ranking.sender[edge])
        change = min(residuals[edge], 1.0) if sender < len(ranking.arity) else 0.0
        reached[np.uint64(count)], count = v, count + ((news[v] == 0) & (change > 0))
        news[v], ranking.urgency[sender] = news[v] + change, ranking.urgency[sender] - change
    for v in reached[:count].view(np.uint64):
        change, news[v] = news[v], 0.0
        for at in range(start[v], start[v + np.uint64(1)]):
            ranking.urgency[listeners[at]] += change


@kernel(allocates=False)
def list_most_urgent(ranking: Ranking, size: int) -> int:
    """Make the edges of about `size` most urgent factors the `batch`, and return their number."""
    urgency, counts = ranking.urgency[:-1], ranking.counts
    counts.fill(0)
    stride = 1 + len(urgency) // _SAMPLE
    for f in range(0, len(urgency), stride):
        counts[_grade(urgency[f])] += stride
    lowest, room = _GRADES - 1, size
    while counts[lowest] < room:
        lowest, room = lowest - 1, room - counts[lowest]
    least = bits_float((lowest + _LOWEST) << 50) if lowest else -np.inf
    count = candidates = 0
    for f in range(len(urgency)):  # with no branch, since none could be predicted
        ranking.chosen[np.uint64(candidates)], candidates = f, candidates + (urgency[f] >= least)
    for f in ranking.chosen[:candidates].view(np.uint64):
        grade = np.int64(_grade(urgency[f]))
        if (grade > lowest) | (room > 0):
            urgency[f], room = 0.0, room - (grade == lowest)
            for edge in range(ranking.first_edge[f], ranking.first_edge[f] + ranking.arity[f]):
                ranking.batch[np.uint64(count)], count = edge, count + 1
    return count


@kernel(allocates=False, forceinline=True)
def _grade(urgency: float) -> np.uint64:
    return np.uint64(min(max((float_bits(urgency) >> 50) - _LOWEST, 0), _GRADES - 1))
