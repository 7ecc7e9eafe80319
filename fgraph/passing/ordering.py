"""Orders in which to visit a graph, cut into batches whose members do not affect each other."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray
from fgraph.clock import check_time
from fgraph.compiled import kernel
from fgraph.graph.edges import Edges


class Traversal(NamedTuple):
    """A breadth-first search of every component."""

    variables: IntArray  # in the order reached
    depth: IntArray  # of each factor
    parent_edge: IntArray  # by which each factor was reached
    components: int


def breadth_first(edges: Edges) -> Traversal:
    order, depth = np.empty(edges.num_variables, np.int64), np.zeros(edges.num_factors, np.int64)
    parent_edge = np.full(edges.num_factors, -1)
    level = np.full(edges.num_variables, -1)
    adjacency = edges.variable_start, edges.by_variable, edges.factor, edges.factor_start
    check_time()
    components = _search(*adjacency, edges.variable, order, level, depth, parent_edge)
    check_time()
    return Traversal(order, depth, parent_edge, components)


def is_forest(edges: Edges) -> bool:
    """Whether the graph has no loop."""
    nodes = edges.num_variables + int(np.count_nonzero(edges.arity))
    return len(edges) < max(nodes, 1) and len(edges) == nodes - breadth_first(edges).components


def two_passes(edges: Edges) -> Iterator[IntArray]:
    """Every edge once: those towards the roots, deepest first, and then the others outwards."""
    search = breadth_first(edges)
    depth = search.depth[edges.factor]
    deepest = depth.max(initial=0)
    numbers = np.arange(len(edges))
    inwards = search.parent_edge[edges.factor] == numbers
    return _batches(np.where(inwards, deepest - depth, deepest + 1 + depth), numbers)


def factor_by_factor(edges: Edges, order: IntArray) -> Iterator[IntArray]:
    """Batches with the same effect as updating one factor after another, in this order."""
    level = _levels(order, edges.factor_start, edges.variable, edges.num_variables)
    return _batches(level, edges.factor)


def variable_by_variable(edges: Edges) -> Iterator[IntArray]:
    """Batches with the same effect as updating one variable after another, breadth first."""
    order, factors = breadth_first(edges).variables, edges.factor[edges.by_variable]
    return _batches(
        _levels(order, edges.variable_start, factors, edges.num_factors), edges.variable
    )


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


@kernel(allocates=False)
def _search(
    variable_start: IntArray,
    by_variable: IntArray,
    factor: IntArray,
    factor_start: IntArray,
    variable: IntArray,
    order: IntArray,
    level: IntArray,
    depth: IntArray,
    parent_edge: IntArray,
) -> int:
    """Breadth-first search with `order` as its queue. Returns the number of components."""
    head = tail = components = 0
    for root in range(len(order)):
        if level[root] < 0:
            level[root], order[tail] = 0, root
            tail, components = tail + 1, components + 1
        while head < tail:
            current = order[head]
            head += 1
            for edge in by_variable[variable_start[current] : variable_start[current + 1]]:
                f = factor[edge]
                if parent_edge[f] < 0:
                    parent_edge[f], depth[f] = edge, level[current]
                    for other in variable[factor_start[f] : factor_start[f + 1]]:
                        if level[other] < 0:
                            level[other], order[tail] = level[current] + 1, other
                            tail += 1
    return components
