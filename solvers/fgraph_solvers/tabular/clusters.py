"""A join graph from mini-buckets (Dechter, Kask and Mateescu, 2002).

Variables are eliminated in order. A variable's *bucket* holds the tables and messages on it that
are left. It is split into clusters of a bounded size, and each sends a message on its other
variables to a later bucket. That makes a forest. The clusters of one bucket are then tied together
by *links* on its variable alone, and only those close loops. With none, it is a junction tree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph import work
from fgraph.arrays import IntArray
from fgraph.compiled import kernel
from fgraph_solvers.kernels import inlined, inner
from fgraph_solvers.tabular.network import Network, span

# What a term is to its cluster. A pass rewrites the messages ahead of it, or those behind it.
TABLE, AHEAD, BEHIND = range(3)
# The columns of `JoinGraph.arrays`. The kind is the number of a table, or one of the next two.
KIND, START, LENGTH, FIRST_PLACE, LAST_PLACE, _NEXT = range(6)
MESSAGE, LINK = -1, -2
_CLUSTERS, _TERMS, _ARRAYS, _PLACES, _ENTRIES = range(5)  # the places in `JoinGraph.counts`

_WIDEST = 64
_COMPARED = 16  # arrays of a bucket, of which a cluster takes the largest that fits
_OVERHEAD = 80  # entries that take as long as setting up one term


class JoinGraph(NamedTuple):
    """A cluster's belief is the product of its *terms*, of which the last is the message it sends.

    A term is an array, which is a table or a message. Its entry for some states lies at
    `START + Σ stride·states[member]`, over its places. Variables go by their places in `order`.
    """

    order: IntArray
    sizes: IntArray
    state_start: IntArray  # in the network
    scope_start: IntArray
    scope: IntArray  # of each cluster, in the order of elimination
    term_start: IntArray
    terms: IntArray  # the array and the role of each
    arrays: IntArray
    places: IntArray  # the member and the stride of each
    buckets: IntArray  # the first array that waits in each, from which `_NEXT` leads to the others
    counts: IntArray
    message_entries: int = 0
    loops: int = 0
    largest: int = 0  # the entries of the largest cluster
    pass_seconds: float = 0.0

    @property
    def joining_seconds(self) -> float:
        return work.seconds(steps=60 * len(self.terms) + 10 * len(self.places), calls=30)


def walking_seconds(steps: float) -> float:
    """The price of a pass. `make bench ONLY=exact` prints the costs beside the times."""
    return work.seconds(steps=0.6 * steps, calls=15)


def joined(
    network: Network, order: IntArray, most: float = 2.0**60, states: IntArray | None = None
) -> JoinGraph:
    """The join graph whose clusters have at `most` so many entries, unless one table has more.

    The variables that are not in the `order` are held at their `states`.
    """
    numbers, sizes = np.full(len(network.sizes), -1), network.sizes[order]
    numbers[order] = np.arange(len(order))
    degrees = network.place_start[order + 1] - network.place_start[order]
    room = 2 * int(degrees.sum()) + 4 * len(order) + 1024
    while True:
        shapes = room, 2 * room, room, (room, 2), (room, 6), (2 * room, 2)
        parts = [np.empty(shape, np.int64) for shape in shapes]
        parts += [np.full(len(order), -1), np.zeros(5, np.int64)]
        graph = JoinGraph(order, sizes, network.state_start[order], *parts)  # type: ignore[arg-type]
        if _fill(graph, network, most, numbers, numbers if states is None else states):
            break
        room *= 3
    clusters, terms, arrays, places, message_entries = graph.counts.tolist()
    scope_start, term_start = graph.scope_start[: clusters + 1], graph.term_start[: clusters + 1]
    entries = np.multiply.reduceat(sizes[graph.scope[: scope_start[-1]]], scope_start[:-1])
    return graph._replace(
        scope_start=scope_start,
        term_start=term_start,
        terms=graph.terms[:terms],
        arrays=graph.arrays[:arrays],
        places=graph.places[:places],
        message_entries=message_entries,
        loops=clusters - len(order),
        largest=int(entries.max(initial=0)),
        pass_seconds=walking_seconds(((entries + _OVERHEAD) * (np.diff(term_start) + 2.0)).sum()),
    )


@inlined
def places_of(graph: JoinGraph, array: int) -> slice:
    return slice(graph.arrays[array, FIRST_PLACE], graph.arrays[array, LAST_PLACE])


@kernel(allocates=False)
def _fill(
    graph: JoinGraph, network: Network, most: float, numbers: IntArray, states: IntArray
) -> bool:
    """Write the join graph, bucket by bucket. Returns whether its arrays had room."""
    graph.scope_start[0] = graph.term_start[0] = 0
    for bucket, variable in enumerate(graph.order):
        for place in network.places[span(network.place_start, variable)]:
            if _has_room(graph):
                _add_table(graph, network, network.factor_of[place], bucket, numbers, states)
        link = _add_cluster(graph, bucket, -1, most) if _has_room(graph) else -1
        while link >= 0 and _has_room(graph):
            link = _add_cluster(graph, bucket, link, most)
    return bool(_has_room(graph))


@inlined
def _has_room(graph: JoinGraph) -> bool:
    """For one more table or cluster. A table is a term once, and each cluster sends two at most."""
    terms = graph.counts[_ARRAYS] + 2 * graph.counts[_CLUSTERS] + 6
    places = graph.counts[_PLACES] + graph.counts[_CLUSTERS] + _WIDEST + 1
    return bool(terms < len(graph.terms) and places < len(graph.scope))


@inlined
def _add_table(
    graph: JoinGraph,
    network: Network,
    factor: int,
    bucket: int,
    numbers: IntArray,
    states: IntArray,
) -> None:
    """Put a factor's table into a bucket, unless an earlier one has it."""
    for member in network.scope[span(network.scope_start, factor)]:
        if 0 <= numbers[member] < bucket:
            return
    table = network.table_of[factor]
    array = _new_array(graph, table, network.table_start[table], bucket)
    for place in range(network.scope_start[factor], network.scope_start[factor + 1]):
        member, stride = network.scope[place], network.strides[place]
        if numbers[member] < 0:
            graph.arrays[array, START] += stride * states[member]
        else:
            _add_place(graph, array, numbers[member], stride)


@inner
def _add_cluster(graph: JoinGraph, bucket: int, link: int, most: float) -> int:
    """One of a bucket's clusters, after a `link` or −1. Returns the link to the next, or −1."""
    cluster, width = graph.counts[_CLUSTERS], 1
    scope = graph.scope[graph.scope_start[cluster] :]
    scope[0] = bucket
    array = _take(graph, scope[:width], most)
    while array >= 0:
        _add_term(graph, array, TABLE if graph.arrays[array, KIND] >= 0 else BEHIND)
        for member in graph.places[places_of(graph, array), 0]:
            width = _include(scope, width, member)
        array = _take(graph, scope[:width], most)
    if link >= 0:
        _add_term(graph, link, BEHIND)
    link = _add_message(graph, LINK, scope[:1]) if graph.buckets[bucket] >= 0 else -1
    _add_message(graph, MESSAGE, scope[1:width])
    graph.scope_start[cluster + 1] = graph.scope_start[cluster] + width
    graph.term_start[cluster + 1], graph.counts[_CLUSTERS] = graph.counts[_TERMS], cluster + 1
    return link


@inlined
def _take(graph: JoinGraph, scope: IntArray, most: float) -> int:
    """Take the largest array that fits a cluster out of its bucket, or return −1.

    One that adds no variable always fits, except in plain BP, where `most` is 2.
    """
    arrays, array, entries = graph.arrays, graph.buckets[scope[0]], 1.0
    for member in scope:
        entries *= graph.sizes[member]
    best, longest, before_best, before = -1, 0, -1, -1
    for _ in range(_COMPARED):
        if array < 0:
            break
        if arrays[array, LENGTH] > longest:
            members, growth = graph.places[places_of(graph, array), 0], 1.0
            for member in members:
                growth *= 1 if member in scope else graph.sizes[member]
            is_inside = growth == 1 and (most > 2 or len(members) == 1)
            if is_inside or len(scope) == 1 or entries * growth <= most:
                best, longest, before_best = array, arrays[array, LENGTH], before
        before, array = array, arrays[array, _NEXT]
    if before_best >= 0:
        arrays[before_best, _NEXT] = arrays[best, _NEXT]
    elif best >= 0:
        graph.buckets[scope[0]] = arrays[best, _NEXT]
    return best


@inner
def _add_message(graph: JoinGraph, kind: int, members: IntArray) -> int:
    """A new array and its term. A link has room to keep what was last sent in either direction."""
    bucket = members[0] if kind == MESSAGE and len(members) else -1
    array = _new_array(graph, kind, graph.counts[_ENTRIES], bucket)
    for member in members[::-1]:
        _add_place(graph, array, member, graph.arrays[array, LENGTH])
    _add_term(graph, array, AHEAD)
    graph.counts[_ENTRIES] += graph.arrays[array, LENGTH] * (3 if kind == LINK else 1)
    return int(array)


@inlined
def _new_array(graph: JoinGraph, kind: int, start: int, bucket: int) -> int:
    array, row = graph.counts[_ARRAYS], graph.arrays[graph.counts[_ARRAYS]]
    row[KIND], row[START], row[LENGTH] = kind, start, 1
    row[FIRST_PLACE] = row[LAST_PLACE] = graph.counts[_PLACES]
    if bucket >= 0:
        row[_NEXT], graph.buckets[bucket] = graph.buckets[bucket], array
    graph.counts[_ARRAYS] += 1
    return int(array)


@inlined
def _add_place(graph: JoinGraph, array: int, member: int, stride: int) -> None:
    graph.places[graph.counts[_PLACES], 0], graph.places[graph.counts[_PLACES], 1] = member, stride
    graph.counts[_PLACES] += 1
    graph.arrays[array, LAST_PLACE] += 1
    graph.arrays[array, LENGTH] *= graph.sizes[member]


@inlined
def _add_term(graph: JoinGraph, array: int, role: int) -> None:
    graph.terms[graph.counts[_TERMS], 0], graph.terms[graph.counts[_TERMS], 1] = array, role
    graph.counts[_TERMS] += 1


@inlined
def _include(scope: IntArray, width: int, member: int) -> int:
    """Put a member into the sorted `scope[:width]`, unless it is there. Returns the width."""
    if member in scope[:width]:
        return width
    at = width
    while scope[at - 1] > member:
        scope[at], at = scope[at - 1], at - 1
    scope[at] = member
    return width + 1
