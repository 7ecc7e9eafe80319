"""Elimination orders: a few greedy tries, for as long as a better one would repay the search."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias, TypeVar

import attrs
import numpy as np

from fgraph.protocols import Deadline
from fgraph_solvers.exact.interactions import Interactions

HOPELESS = 2**45
"""Entries of one message. No other greedy order brings so many down to what fits in memory."""

_MAX_WIDTH = 45  # more neighbours than this are hopeless, since each has two states or more
_OUT_OF_REACH = 2**36  # entries of all messages; new tie-breaks will not make so many fit
_SEARCH_STEPS = 1_000_000
_ENTRIES_PER_STEP = 30  # clique entries that take as long as one step of the search

T = TypeVar("T")
Neighbours: TypeAlias = list[set[int]]
Score: TypeAlias = Callable[[Neighbours, int], float]


@attrs.define
class Order:
    """Variables as they are eliminated, each with its neighbours at that moment."""

    variables: list[int] = attrs.Factory(list)
    separators: Neighbours = attrs.Factory(list)
    largest: int = 1
    """The entries of the largest message."""
    messages: int = 0
    """The entries of all messages."""
    work: float = 0
    """The entries of all cliques, or infinity for an order that was abandoned."""
    steps: int = 0
    """The effort of finding it."""


def best_order(graph: Interactions, deadline: Deadline) -> Order:
    """The cheapest order of those tried. The same graph always gives the same one.

    Raises `TimeoutError` if the deadline passes.
    """
    best = smallest_first(graph, deadline)
    if best.largest > HOPELESS:
        return best
    rng = np.random.default_rng(0)
    spent = one_pass = best.steps
    for attempt in range(16):
        expected = one_pass * (5 if attempt else 2)
        if spent + expected > best.work / _ENTRIES_PER_STEP:
            break
        if attempt and spent + expected > _SEARCH_STEPS * (3 if attempt == 1 else 1):
            break
        if attempt > 1 and best.messages > _OUT_OF_REACH:
            break
        if attempt == 0:
            order = _eliminate(graph, _sweep_score(graph, deadline), deadline, best.work)
        else:
            score = _fill_score(rng.random(len(graph.sizes)).tolist())
            order = _eliminate(graph, score, deadline, best.work, wide=True)
        spent += max(order.steps, expected)
        best = order if order.work < best.work else best
    return best


def smallest_first(graph: Interactions, deadline: Deadline) -> Order:
    """Always eliminate the variable whose message is smallest. This is quick, and best on trees."""
    sizes = graph.sizes.tolist()

    def score(neighbours: Neighbours, variable: int) -> float:
        near = neighbours[variable]
        if len(near) <= 1:  # a leaf adds no edge, however large its message
            return 0
        return math.prod([sizes[v] for v in near]) if len(near) <= _MAX_WIDTH else math.inf

    return _eliminate(graph, score, deadline)


def _fill_score(ties: list[float]) -> Score:
    """Min-fill: prefer the variable that leaves the fewest new edges behind."""

    def score(neighbours: Neighbours, variable: int) -> float:
        near = neighbours[variable]
        if len(near) > _MAX_WIDTH:
            return math.inf
        present = sum([len(near & neighbours[v]) for v in near])
        return len(near) * (len(near) - 1) - present + ties[variable]

    return score


def _sweep_score(graph: Interactions, deadline: Deadline) -> Score:
    """Move through the graph as one front. On grids this beats every local rule."""
    neighbours = list(_watched(graph.neighbours(), deadline))

    def reach(first: int) -> list[int]:
        queue, seen = [first], {first}
        for variable in _watched(queue, deadline):
            queue += sorted(neighbours[variable] - seen, key=lambda v: len(neighbours[v]))
            seen |= neighbours[variable]
        return queue

    place: dict[int, int] = {}
    for variable in _watched(range(len(neighbours)), deadline):
        if variable not in place:
            for member in reversed(reach(reach(variable)[-1])):
                place[member] = len(place)
    return lambda _, variable: place[variable]


def _eliminate(
    graph: Interactions,
    score: Score,
    deadline: Deadline,
    bound: float = math.inf,
    wide: bool = False,
) -> Order:
    """Eliminate by lowest score, giving up when the work passes `bound`.

    With `wide`, a variable's score also depends on the edges between its neighbours.
    """
    neighbours = list(_watched(graph.neighbours(), deadline))
    sizes, order = graph.sizes.tolist(), Order()
    scores: list[float | None] = [
        score(neighbours, v) for v in _watched(range(len(sizes)), deadline)
    ]
    heap = [(value, v) for v, value in _watched(enumerate(scores), deadline)]
    heapq.heapify(heap)
    for _ in _watched(iter(heap.__len__, 0), deadline):
        value, variable = heapq.heappop(heap)
        if value != scores[variable]:
            continue
        scores[variable] = None
        near = neighbours[variable]
        entries = math.prod([sizes[v] for v in near])
        order.variables.append(variable)
        order.separators.append(near)
        order.largest = max(order.largest, entries)
        order.messages += entries
        order.steps += 10 + len(near) * (4 + len(near) // 4)
        if entries > HOPELESS or order.work > bound:
            order.work = math.inf
            break
        order.work += entries * sizes[variable]
        changed = set(near)
        for one in near:
            around = neighbours[one]
            around.discard(variable)
            if wide:
                for other in near - around - {one}:
                    changed |= around & neighbours[other]
            around |= near
            around.discard(one)
        for one in changed:
            if scores[one] is not None and (value := score(neighbours, one)) != scores[one]:
                scores[one] = value
                heapq.heappush(heap, (value, one))
    return order


def _watched(items: Iterable[T], deadline: Deadline) -> Iterator[T]:
    """The items, with a look at the clock now and then."""
    for count, item in enumerate(items, 1):
        if count % 1024 == 0 and deadline.passed():
            raise TimeoutError
        yield item
