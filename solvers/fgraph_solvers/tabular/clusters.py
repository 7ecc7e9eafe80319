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
KIND, START, LENGTH, FIRST_PLACE, LAST_PLACE, _NEXT, _HOME = range(7)
MESSAGE, LINK = -1, -2
_WIDTH, _SIZE, _SCOPE = range(3)  # the columns of `_Buckets.parts`

_UNBOUNDED = 2.0**60
_WIDEST = 64
_RECENT = 16  # clusters of a bucket that an array may join
_OVERHEAD = 80  # entries that take as long as setting up one term

# The places in `JoinGraph.counts`.
_CLUSTERS, _AXES, _TERMS, _ARRAYS, _PLACES, _ENTRIES, _LOOPS, _LARGEST, _STEPS, _SENT = range(10)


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
    counts: IntArray

    @property
    def loops(self) -> int:
        return int(self.counts[_LOOPS])

    @property
    def largest(self) -> int:
        """The entries of the largest cluster."""
        return int(self.counts[_LARGEST])

    @property
    def most_sent(self) -> int:
        """The most entries that one cluster sends, in either direction."""
        return int(self.counts[_SENT])

    @property
    def message_entries(self) -> int:
        return int(self.counts[_ENTRIES])

    @property
    def pass_seconds(self) -> float:
        return walking_seconds(int(self.counts[_STEPS]))

    @property
    def joining_seconds(self) -> float:
        return work.seconds(steps=60 * len(self.terms) + 10 * len(self.places), calls=30)


class _Buckets(NamedTuple):
    largest: IntArray  # the array of each, from which `_NEXT` leads to ever smaller ones
    parts: IntArray  # the clusters of the bucket at hand: the width, the entries and the scope
    most: float


def walking_seconds(steps: int) -> float:
    """The price of a pass. `make bench ONLY=exact` prints the costs beside the times."""
    return work.seconds(steps=0.6 * steps, calls=15)


def joined(
    network: Network, order: IntArray, most: float = _UNBOUNDED, states: IntArray | None = None
) -> JoinGraph:
    """The join graph whose clusters have at `most` so many entries, unless one table has more.

    The variables that are not in the `order` are held at their `states`.
    """
    numbers = np.full(len(network.sizes), -1)
    numbers[order] = np.arange(len(order))
    degrees = network.place_start[order + 1] - network.place_start[order]
    room = 2 * int(degrees.sum()) + 4 * len(order) + 1024
    while True:
        graph = JoinGraph(
            order=order,
            sizes=network.sizes[order],
            state_start=network.state_start[order],
            scope_start=np.empty(room, np.int64),
            scope=np.empty(2 * room, np.int64),
            term_start=np.empty(room, np.int64),
            terms=np.empty((room, 2), np.int64),
            arrays=np.empty((room, 7), np.int64),
            places=np.empty((2 * room, 2), np.int64),
            counts=np.zeros(10, np.int64),
        )
        parts = np.empty((room // 64, _SCOPE + _WIDEST), np.int64)
        buckets = _Buckets(np.full(len(order), -1), parts, most)
        if _fill(graph, buckets, network, numbers, numbers if states is None else states):
            break
        room *= 3
    clusters, axes, terms, arrays, places = graph.counts[:_ENTRIES].tolist()
    return graph._replace(
        scope_start=graph.scope_start[: clusters + 1],
        term_start=graph.term_start[: clusters + 1],
        scope=graph.scope[:axes],
        terms=graph.terms[:terms],
        arrays=graph.arrays[:arrays],
        places=graph.places[:places],
    )


@inlined
def places_of(graph: JoinGraph, array: int) -> slice:
    return slice(graph.arrays[array, FIRST_PLACE], graph.arrays[array, LAST_PLACE])


@kernel(allocates=False)
def _fill(
    graph: JoinGraph, buckets: _Buckets, network: Network, numbers: IntArray, states: IntArray
) -> bool:
    """Write the join graph, bucket by bucket. Returns whether its arrays had room."""
    graph.scope_start[0] = graph.term_start[0] = 0
    for variable in range(len(graph.order)):
        for place in network.places[span(network.place_start, graph.order[variable])]:
            if not _has_room(graph, 1):
                return False
            if _add_table(graph, network, network.factor_of[place], variable, numbers, states):
                _put(graph, buckets, variable)
        clusters, arrays = _split(graph, buckets, variable)
        for number in range(clusters):
            if clusters == len(buckets.parts) or not _has_room(graph, arrays + 3):
                return False
            _add_cluster(graph, buckets, number, clusters)
    return True


@inlined
def _has_room(graph: JoinGraph, terms: int) -> bool:
    rows = max(graph.counts[_TERMS], graph.counts[_ARRAYS]) + terms
    places = max(graph.counts[_AXES], graph.counts[_PLACES]) + _WIDEST + 1
    return bool(rows < len(graph.terms) and places < len(graph.scope))


@inlined
def _add_table(
    graph: JoinGraph,
    network: Network,
    factor: int,
    variable: int,
    numbers: IntArray,
    states: IntArray,
) -> bool:
    """Make an array of a factor's table, unless an earlier bucket has it."""
    for member in network.scope[span(network.scope_start, factor)]:
        if 0 <= numbers[member] < variable:
            return False
    counts, row = graph.counts, graph.arrays[graph.counts[_ARRAYS]]
    row[KIND], row[LENGTH], row[FIRST_PLACE] = network.table_of[factor], 1, counts[_PLACES]
    row[START] = network.table_start[row[KIND]]
    for place in range(network.scope_start[factor], network.scope_start[factor + 1]):
        member, stride = network.scope[place], network.strides[place]
        if numbers[member] < 0:
            row[START] += stride * states[member]
        else:
            graph.places[counts[_PLACES], 0] = numbers[member]
            graph.places[counts[_PLACES], 1] = stride
            counts[_PLACES] += 1
            row[LENGTH] *= network.sizes[member]
    row[LAST_PLACE] = counts[_PLACES]
    counts[_ARRAYS] += 1
    return True


@inlined
def _put(graph: JoinGraph, buckets: _Buckets, variable: int) -> None:
    """Put the last array into a bucket."""
    arrays, array = graph.arrays, graph.counts[_ARRAYS] - 1
    before, after = -1, buckets.largest[variable]
    while after >= 0 and arrays[after, LENGTH] > arrays[array, LENGTH]:
        before, after = after, arrays[after, _NEXT]
    arrays[array, _NEXT] = after
    if before < 0:
        buckets.largest[variable] = array
    else:
        arrays[before, _NEXT] = array


@inner
def _add_message(graph: JoinGraph, kind: int, members: IntArray) -> None:
    """A new array and its term. A link has room to keep what was last sent in either direction."""
    counts, row, length = graph.counts, graph.arrays[graph.counts[_ARRAYS]], 1
    for axis in range(len(members) - 1, -1, -1):
        graph.places[counts[_PLACES] + axis, 0] = members[axis]
        graph.places[counts[_PLACES] + axis, 1] = length
        length *= graph.sizes[members[axis]]
    row[KIND], row[START], row[LENGTH] = kind, counts[_ENTRIES], length
    row[FIRST_PLACE], row[LAST_PLACE] = counts[_PLACES], counts[_PLACES] + len(members)
    _add_term(graph, counts[_ARRAYS], AHEAD)
    counts[_PLACES] += len(members)
    counts[_ENTRIES] += 3 * length if kind == LINK else length
    counts[_LOOPS] += kind == LINK
    counts[_ARRAYS] += 1


@inlined
def _add_term(graph: JoinGraph, array: int, role: int) -> None:
    graph.terms[graph.counts[_TERMS], 0], graph.terms[graph.counts[_TERMS], 1] = array, role
    graph.counts[_TERMS] += 1


@inner
def _add_cluster(graph: JoinGraph, buckets: _Buckets, number: int, clusters: int) -> None:
    """One of a bucket's clusters. Its message goes to the bucket of its next variable, if any."""
    counts, scope = graph.counts, buckets.parts[number, _SCOPE:][: buckets.parts[number, _WIDTH]]
    array, received = buckets.largest[scope[0]], 0
    while array >= 0:
        if graph.arrays[array, _HOME] == number:
            _add_term(graph, array, TABLE if graph.arrays[array, KIND] >= 0 else BEHIND)
            received += graph.arrays[array, LENGTH] if graph.arrays[array, KIND] < 0 else 0
        array = graph.arrays[array, _NEXT]
    if number:  # the link that the cluster before made, just before its message
        _add_term(graph, counts[_ARRAYS] - 2, BEHIND)
    if number + 1 < clusters:
        _add_message(graph, LINK, scope[:1])
    _add_message(graph, MESSAGE, scope[1:])
    if len(scope) > 1:
        _put(graph, buckets, scope[1])
    for member in scope:
        graph.scope[counts[_AXES]] = member
        counts[_AXES] += 1
    sent, size = graph.arrays[counts[_ARRAYS] - 1, LENGTH], graph.sizes[scope[0]]
    counts[_SENT], entries = max(counts[_SENT], sent + size, received + size), sent * size
    terms = counts[_TERMS] - graph.term_start[counts[_CLUSTERS]]
    counts[_LARGEST] = max(counts[_LARGEST], entries)
    counts[_STEPS] += (entries + _OVERHEAD) * (terms + 2)
    counts[_CLUSTERS] += 1
    graph.scope_start[counts[_CLUSTERS]] = counts[_AXES]
    graph.term_start[counts[_CLUSTERS]] = counts[_TERMS]


@inner
def _split(graph: JoinGraph, buckets: _Buckets, variable: int) -> tuple[int, int]:
    """Each array joins the cluster that grows least by it, if it fits, or else begins a new one.

    It always fits a cluster that has all its variables, except in plain BP, where `most` is 2.
    Returns the numbers of clusters and of arrays.
    """
    parts, array, count, arrays = buckets.parts, buckets.largest[variable], 0, 0
    parts[0, _WIDTH], parts[0, _SCOPE] = 1, variable
    while array >= 0 and count < len(parts):
        members, best, least = graph.places[places_of(graph, array), 0], count, np.inf
        for number in range(max(0, count - _RECENT), count):
            growth = _growth(graph.sizes, parts[number, _SCOPE:][: parts[number, _WIDTH]], members)
            is_inside = growth == 1 and (buckets.most > 2 or len(members) == 1)
            if growth < least and (is_inside or parts[number, _SIZE] * growth <= buckets.most):
                best, least = number, growth
        if best == count:
            parts[best, _WIDTH], parts[best, _SCOPE], count = 1, variable, count + 1
            parts[best, _SIZE], least = graph.arrays[array, LENGTH], 1.0
        parts[best, _SIZE] *= int(least)
        for member in members:
            parts[best, _WIDTH] = _include(parts[best, _SCOPE:], parts[best, _WIDTH], member)
        graph.arrays[array, _HOME] = best
        array, arrays = graph.arrays[array, _NEXT], arrays + 1
    return max(count, 1), arrays


@inlined
def _growth(sizes: IntArray, scope: IntArray, members: IntArray) -> float:
    """The product of the sizes of the members that the scope lacks."""
    growth = 1.0
    for member in members:
        is_new = True
        for other in scope:
            is_new &= other != member
        growth *= sizes[member] if is_new else 1
    return growth


@inlined
def _include(scope: IntArray, width: int, member: int) -> int:
    """Put a member into the sorted `scope[:width]`, unless it is there. Returns the width."""
    at = 0
    while at < width and scope[at] < member:
        at += 1
    if at < width and scope[at] == member:
        return width
    for k in range(width, at, -1):
        scope[k] = scope[k - 1]
    scope[at] = member
    return width + 1
