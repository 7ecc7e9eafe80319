"""Orders in which to visit a graph, cut into batches whose members do not affect each other."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from fgraph.arrays import IntArray
from fgraph.clock import check_time
from fgraph.compiled import kernel
from fgraph.graph.edges import Edges

KEYS = 2**31 - 1  # the modulus of the Park–Miller generator, whose states are 1 and up


def _breadth_first(edges: Edges) -> tuple[IntArray, IntArray, IntArray]:
    """The variables in the order reached, their depths, and the edge that reached each factor."""
    check_time()
    of_variables = edges.variable_start, edges.by_variable, edges.factor
    return _search(*of_variables, edges.factor_start, edges.variable)  # type: ignore[no-any-return]


def is_forest(edges: Edges) -> bool:
    """Whether the graph has no loop."""
    nodes = edges.num_variables + int(np.count_nonzero(edges.arity))
    if len(edges) >= max(nodes, 1):
        return False
    return len(edges) == nodes - np.count_nonzero(_breadth_first(edges)[1] == 0)


def two_passes(edges: Edges) -> Iterator[IntArray]:
    """Every edge once: those towards the roots, deepest first, and then the others outwards."""
    (_, depths, parent_edges), numbers = _breadth_first(edges), np.arange(len(edges))
    parent = parent_edges[edges.factor]
    depth = depths[edges.variable[parent]]
    deepest = depth.max(initial=0)
    return _batches(np.where(parent == numbers, deepest - depth, deepest + 1 + depth), numbers)


def factor_by_factor(edges: Edges, order: IntArray) -> Iterator[IntArray]:
    """Batches with the same effect as updating one factor after another, in this order."""
    level = _levels(order, edges.factor_start, edges.variable, edges.num_variables)
    return _batches(level, edges.factor)


def there_and_back(edges: Edges) -> list[IntArray]:
    """One factor after another, from the first to the last and back."""
    batches = list(factor_by_factor(edges, np.arange(edges.num_factors)))
    return batches + batches[-2::-1]


def variable_by_variable(edges: Edges) -> Iterator[IntArray]:
    """Batches with the same effect as updating one variable after another, breadth first."""
    order, factors = _breadth_first(edges)[0], edges.factor[edges.by_variable]
    return _batches(
        _levels(order, edges.variable_start, factors, edges.num_factors), edges.variable
    )


@kernel(allocates=False)
def shuffle(order: IntArray, key: int) -> None:
    """Make `order` the permutation with this key, so that a kernel can draw it as Python does."""
    for i in range(len(order)):
        key = key * 48271 % KEYS
        other = key * (i + 1) >> 31
        order[i] = order[other]
        order[other] = i


def _batches(level: IntArray, owner: IntArray) -> Iterator[IntArray]:
    """The edges whose owners have each level in turn."""
    check_time()
    order, ends = np.empty(len(owner), np.int64), np.zeros(level.max(initial=0) + 2, np.int64)
    _sort_by_level(level, owner, order, ends)
    check_time()
    return (order[a:b] for a, b in itertools.pairwise([0, *ends[:-1].tolist()]) if a < b)


@kernel(allocates=False)
def _sort_by_level(level: IntArray, owner: IntArray, order: IntArray, ends: IntArray) -> None:
    """A counting sort, which leaves in `ends` where each level ends."""
    levels, owners, counts = level.view(np.uint64), owner.view(np.uint64), ends[1:]
    for item in owners:
        counts[levels[item]] += 1
    for i in range(1, len(ends)):
        ends[i] += ends[i - 1]
    for edge, item in enumerate(owners):
        order[np.uint64(ends[levels[item]])] = edge
        ends[levels[item]] += 1


@kernel
def _levels(order: IntArray, start: IntArray, neighbours: IntArray, count: int) -> IntArray:
    """For each item, 1 + the highest level of an earlier one that shares one of its neighbours."""
    level, free_at = np.zeros(len(start) - 1, np.int64), np.zeros(count, np.int32)
    starts, others = start.view(np.uint64), neighbours.view(np.uint64)
    for item in order.view(np.uint64):
        first, stop, highest = starts[item], starts[item + np.uint64(1)], 0
        for k in range(first, stop):
            highest = max(highest, free_at[others[k]])
        for k in range(first, stop):
            free_at[others[k]] = highest + 1
        level[item] = highest
    return level


@kernel
def _search(
    start: IntArray, by_variable: IntArray, factor: IntArray, first: IntArray, variable: IntArray
) -> tuple[IntArray, IntArray, IntArray]:
    """`start` and `first` are the offsets of the variables and of the factors."""
    queue, depth = np.empty(len(start) - 1, np.int64), np.full(len(start) - 1, -1)
    parent_edge, head, tail = np.full(len(first) - 1, -1), 0, 0
    for root in range(len(queue)):
        if depth[root] < 0:
            depth[root], queue[tail], tail = 0, root, tail + 1
        while head < tail:
            current, head = queue[head], head + 1
            for at in range(start[current], start[current + 1]):
                f = factor[by_variable[at]]
                if parent_edge[f] < 0:
                    parent_edge[f] = by_variable[at]
                    for edge in range(first[f], first[f + 1]):
                        v = variable[edge]
                        if depth[v] < 0:
                            depth[v], queue[tail], tail = depth[current] + 1, v, tail + 1
    return queue, depth, parent_edge
