"""Orders in which to visit a graph, cut into batches whose members do not affect each other."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray, offsets, stable_order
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
    inwards = search.parent_edge[edges.factor] == np.arange(len(edges))
    return _batches(np.where(inwards, deepest - depth, deepest + 1 + depth))


def factor_by_factor(edges: Edges, order: IntArray) -> Iterator[IntArray]:
    """Batches with the same effect as updating one factor after another, in this order."""
    level = np.zeros(edges.num_factors, np.int64)
    _levels(order, edges.factor_start, edges.variable, np.zeros_like(edges.degree), level)
    return _batches(level[edges.factor])


def variable_by_variable(edges: Edges) -> Iterator[IntArray]:
    """Batches with the same effect as updating one variable after another, breadth first."""
    level, factors = np.zeros(edges.num_variables, np.int64), edges.factor[edges.by_variable]
    order = breadth_first(edges).variables
    _levels(order, edges.variable_start, factors, np.zeros_like(edges.arity), level)
    return _batches(level[edges.variable])


def _batches(level: IntArray) -> Iterator[IntArray]:
    """The edges of each level in turn."""
    check_time()
    bounds = offsets(np.bincount(level)).tolist()
    order = stable_order(level, len(bounds))
    check_time()
    return (order[a:b] for a, b in itertools.pairwise(bounds) if a < b)


@kernel(allocates=False)
def _levels(
    order: IntArray, start: IntArray, neighbours: IntArray, free_at: IntArray, level: IntArray
) -> None:
    """level[i] = 1 + the highest level of an earlier item that shares a neighbour with i."""
    for item in order:
        for k in range(start[item], start[item + 1]):
            level[item] = max(level[item], free_at[neighbours[k]])
        for k in range(start[item], start[item + 1]):
            free_at[neighbours[k]] = level[item] + 1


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
