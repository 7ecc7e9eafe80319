"""Greedy orders of elimination by least fill, quick enough to try thousands.

A variable's *fill* is the number of edges that its neighbours lack among themselves. Eliminating it
adds those edges, and makes a *cluster* of it and them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fgraph import work
from fgraph.arrays import FloatArray, IntArray
from fgraph.clock import check_time
from fgraph.compiled import kernel
from fgraph_solvers.kernels import inlined, inner
from fgraph_solvers.tabular.network import Network, span

_WIDEST = 64  # a variable with more neighbours leaves without joining them: no table is so large
_ROOM = _WIDEST**2  # for the edges that one variable leaves behind
_SLICE = 3e6  # steps between two looks at the clock
_DONE, _EDGES, _STEPS, _ENTRIES, _MESSAGES, _LARGEST = range(6)  # the places in `_Graph.tally`


class Order(NamedTuple):
    variables: IntArray
    entries: float  # of all clusters
    message_entries: float
    largest_message: float
    has_fill: bool  # with none, no other order is much better
    seconds: float  # the nominal work of finding it


class Greed(NamedTuple):
    """The variable of least min(fill, most_fill) + bias goes next.

    While its cluster has more than `most_bits`, the neighbour with the most neighbours is set
    aside, and is left out of the order. The order is abandoned once it passes `most_entries`.
    """

    biases: FloatArray
    most_fill: float = math.inf
    most_bits: float = math.inf
    most_entries: float = math.inf


class _Graph(NamedTuple):
    """What is left to eliminate. A variable that has gone, or is yet to come, has the degree −1."""

    bits: FloatArray
    degree: IntArray
    fill: IntArray
    first_edge: IntArray
    edges: IntArray  # a row for each: its far end, and the next edge of its near end or −1
    marks: IntArray  # a variable that each is known to be next to
    scores: FloatArray
    winners: IntArray  # a tournament of the scores: node k has the better of nodes 2k and 2k + 1
    order: IntArray
    tally: FloatArray
    buffers: IntArray  # for two lists of neighbours


def greedy_order(network: Network, variables: IntArray, numbers: IntArray, greed: Greed) -> Order:
    """An order of `variables`. `numbers` holds their places in that list, and −1 for the others."""
    degrees = network.place_start[variables + 1] - network.place_start[variables]
    graph = _graph(network, variables, numbers, np.argsort(degrees, kind="stable"), greed)
    edges_before = graph.tally[_EDGES]
    while not _eliminate_some(graph, greed):
        check_time()
        if graph.tally[_EDGES] + _ROOM > len(graph.edges):
            graph = graph._replace(edges=np.concatenate([graph.edges, graph.edges]))
    done, edges, steps, entries, messages, largest = graph.tally.tolist()
    seconds = work.seconds(calls=15, steps=2 * steps + 100 * len(variables))
    order = variables[graph.order[: int(done)]]
    return Order(order, entries, messages, largest, edges > edges_before, seconds)


@kernel
def _graph(
    network: Network, variables: IntArray, numbers: IntArray, arrivals: IntArray, greed: Greed
) -> _Graph:
    """The variables with few factors arrive first, so that a hub's long list is never read."""
    count, room = len(variables), 2 * _ROOM
    for variable in variables:
        for place in network.places[span(network.place_start, variable)]:
            room += 2 * len(network.scope[span(network.scope_start, network.factor_of[place])]) - 2
    graph = _Graph(
        np.empty(count),
        np.full(count, -1),
        np.zeros(count, np.int64),
        np.full(count, -1),
        np.empty((room, 2), np.int64),
        np.full(count, -1),
        np.empty(count),
        np.arange(-count, count),
        np.empty(count, np.int64),
        np.zeros(6),
        np.empty((2, count), np.int64),
    )
    for a in arrivals:
        graph.bits[a], graph.degree[a] = math.log2(network.sizes[variables[a]]), 0
        for place in network.places[span(network.place_start, variables[a])]:
            for other in network.scope[span(network.scope_start, network.factor_of[place])]:
                b = numbers[other]
                if b >= 0 and graph.degree[b] >= 0 and b != a and graph.marks[b] != a:
                    _connect(graph, greed, a, b, a)
    graph.marks[:] = -1
    for a in range(count):
        graph.scores[a] = min(graph.fill[a], greed.most_fill) + greed.biases[a]
    for node in range(count - 1, 0, -1):
        graph.winners[node] = _winner(graph, node)
    return graph


@kernel(allocates=False)
def _eliminate_some(graph: _Graph, greed: Greed) -> bool:
    """Go on for a while, or until there is no room for edges. Returns whether it has ended."""
    tally, buffers = graph.tally, graph.buffers
    until = tally[_STEPS] + _SLICE
    while len(graph.bits) and graph.degree[graph.winners[1]] >= 0:
        if tally[_STEPS] > until or tally[_EDGES] + _ROOM > len(graph.edges):
            return False
        chosen, bits = graph.winners[1], 0.0
        near = buffers[0][: _neighbours(graph, chosen, buffers[0])]
        for a in near:
            bits += graph.bits[a]
        if bits + graph.bits[chosen] > greed.most_bits and len(near):
            chosen = _busiest(graph, greed, near)
            near = buffers[0][: _neighbours(graph, chosen, buffers[0])]
        else:
            message = 2.0 ** min(bits, 200.0)
            graph.order[int(tally[_DONE])] = chosen
            tally[_DONE] += 1
            tally[_ENTRIES] += message * 2.0 ** graph.bits[chosen]
            tally[_MESSAGES] += message
            tally[_LARGEST] = max(tally[_LARGEST], message)
            if tally[_ENTRIES] > greed.most_entries:
                break
            if len(near) <= _WIDEST:
                _join_all(graph, greed, chosen, near)
        _remove(graph, greed, chosen, near)
    return True


@inner
def _busiest(graph: _Graph, greed: Greed, near: IntArray) -> int:
    busiest, highest = 0, -np.inf
    for a in near:
        if graph.degree[a] * graph.bits[a] + greed.biases[a] > highest:
            busiest, highest = a, graph.degree[a] * graph.bits[a] + greed.biases[a]
    return busiest


@inner
def _join_all(graph: _Graph, greed: Greed, chosen: int, near: IntArray) -> None:
    """Add the edges that the neighbours of `chosen` lack, and keep every fill right."""
    for i, a in enumerate(near):
        if graph.fill[chosen] == 0:
            return
        _neighbours(graph, a, graph.buffers[1])
        for b in near[i + 1 :]:
            if graph.marks[b] != a:
                _connect(graph, greed, a, b, chosen)


@inlined
def _connect(graph: _Graph, greed: Greed, a: int, b: int, chosen: int) -> None:
    """Join b to a, whose neighbours are marked. Scores wait while `chosen` is a, which arrives."""
    common, edge = 0, graph.first_edge[b]
    while edge >= 0:
        c, edge = graph.edges[edge, 0], graph.edges[edge, 1]
        if graph.marks[c] == a and graph.degree[c] >= 0:
            graph.fill[c], common = graph.fill[c] - 1, common + 1
            if c != chosen != a:
                _rescore(graph, greed, c)
    graph.tally[_STEPS] += graph.degree[b] + 4 * common
    for one, other in ((b, a), (a, b)):
        edge = int(graph.tally[_EDGES])
        graph.edges[edge, 0], graph.edges[edge, 1] = other, graph.first_edge[one]
        graph.first_edge[one], graph.marks[other] = edge, one
        graph.fill[one] += graph.degree[one] - common
        graph.degree[one] += 1
        graph.tally[_EDGES] += 1


@inner
def _remove(graph: _Graph, greed: Greed, chosen: int, near: IntArray) -> None:
    for a in near:
        graph.marks[a] = chosen
    for a in near:
        if graph.fill[chosen]:
            graph.fill[a] -= _strangers(graph, a, chosen) - 1
        else:
            graph.fill[a] -= graph.degree[a] - len(near)
        graph.degree[a] -= 1
        _rescore(graph, greed, a)
    graph.degree[chosen] = -1
    _rescore(graph, greed, chosen)
    graph.tally[_STEPS] += 30 + 15 * len(near)


@inlined
def _neighbours(graph: _Graph, a: int, buffer: IntArray) -> int:
    """List, mark and count those that are left, and unlink the edges to the others."""
    count, edge, last = 0, graph.first_edge[a], -1
    graph.first_edge[a] = -1
    while edge >= 0:
        b, following = graph.edges[edge, 0], graph.edges[edge, 1]
        if graph.degree[b] >= 0:
            graph.edges[edge, 1], graph.first_edge[a] = last, edge
            buffer[count], graph.marks[b], count, last = b, a, count + 1, edge
        edge = following
    graph.tally[_STEPS] += 2 * count
    return count


@inlined
def _strangers(graph: _Graph, a: int, marked: int) -> int:
    """How many neighbours of `a` are not those of the variable that was last `marked`."""
    count, edge = 0, graph.first_edge[a]
    while edge >= 0:
        b, edge = graph.edges[edge, 0], graph.edges[edge, 1]
        count += graph.degree[b] >= 0 and graph.marks[b] != marked
    graph.tally[_STEPS] += graph.degree[a]
    return count


@inlined
def _rescore(graph: _Graph, greed: Greed, a: int) -> None:
    score = min(graph.fill[a], greed.most_fill) + greed.biases[a]
    graph.scores[a] = score if graph.degree[a] >= 0 else np.inf
    node = (len(graph.scores) + a) >> 1
    while node:
        winner = _winner(graph, node)
        if winner == graph.winners[node] != a:
            return
        graph.winners[node], node = winner, node >> 1


@inlined
def _winner(graph: _Graph, node: int) -> int:
    left, right = graph.winners[2 * node], graph.winners[2 * node + 1]
    return int(left if graph.scores[left] <= graph.scores[right] else right)
