"""A join graph from mini-buckets (Dechter, Kask and Mateescu, 2002).

Variables are eliminated in order. A variable's *bucket* holds the tables and messages on it that
are left. It is split into clusters of a bounded size, and each sends a message on its other
variables to a later bucket. That makes a forest. The clusters of one bucket are then tied together
by *links* on its variable alone, and only those close loops.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import attrs
import numpy as np

from fgraph import work
from fgraph.arrays import IntArray, offsets
from fgraph.racing import spend
from fgraph_solvers.tabular import Network

# What a term is to its cluster. `passing` rewrites the messages ahead of it, or those behind it.
TABLE, AHEAD, BEHIND = range(3)
_OVERHEAD = 40  # entries that take as long as setting up one term


class Layout(NamedTuple):
    """A join graph as flat arrays. A cluster's belief is the product of its *terms*.

    A term is an array, which is a table or a message. Its entry for some states lies at
    `array_start[a] + Σ strides[p]·states[members[p]]`, over the places p from `place_start[a]` on.
    """

    sizes: IntArray
    state_start: IntArray
    scope_start: IntArray
    scope: IntArray  # of each cluster, in the order of elimination
    term_start: IntArray
    arrays: IntArray  # of each term
    roles: IntArray  # of each term
    array_start: IntArray
    place_start: IntArray
    members: IntArray
    strides: IntArray
    link_start: IntArray  # where a link's last messages are kept, and −1 for any other array


@attrs.frozen(eq=False)
class JoinGraph:
    """Variables go by their places in `order`. Arrays are the network's tables, then messages."""

    network: Network
    order: IntArray
    scopes: list[list[int]]
    terms: list[list[tuple[int, int]]]  # (array, role)
    messages: list[list[int]]  # their scopes
    links: list[int]  # the messages that close loops
    message_entries: float
    largest: float
    work: float  # the entries that one pass goes through

    def layout(self) -> Layout:
        network, order = self.network, self.order
        sizes, tables = network.sizes[order], len(network.table_start) - 1
        members, lengths = _flat(self.messages), np.array([*map(len, self.messages)], np.int64)
        starts, entries = offsets(lengths), np.ones(len(lengths), np.int64)
        strides = np.empty_like(members)
        for back in range(1, lengths.max(initial=0) + 1):
            longer = np.flatnonzero(lengths >= back)
            strides[starts[longer + 1] - back] = entries[longer]
            entries[longer] *= sizes[members[starts[longer + 1] - back]]
        links, link_start = np.array(self.links, np.int64), np.full(tables + len(lengths), -1)
        link_start[links] = offsets(2 * entries[links - tables])[:-1]
        terms = np.array([*itertools.chain.from_iterable(self.terms)], np.int64).reshape(-1, 2)
        return Layout(
            sizes=sizes,
            state_start=offsets(network.sizes)[order],
            scope_start=offsets([*map(len, self.scopes)]),
            scope=_flat(self.scopes),
            term_start=offsets([*map(len, self.terms)]),
            arrays=terms[:, 0].copy(),
            roles=terms[:, 1].copy(),
            array_start=np.append(network.table_start[:-1], len(network.logs) + offsets(entries)),
            place_start=np.append(network.scope_start[:-1], len(network.scope) + starts),
            members=np.append(np.argsort(order)[network.scope], members),
            strides=np.append(network.strides, strides),
            link_start=link_start,
        )


def joined(network: Network, order: IntArray, bits: float) -> JoinGraph:
    """The join graph whose clusters have at most 2^bits entries, unless one table has more."""
    sizes, starts = network.sizes[order].tolist(), network.scope_start.tolist()
    members, most = np.argsort(order)[network.scope].tolist(), 2.0 ** min(bits, 200)
    # What waits in a bucket: its entries, its scope, and its array.
    buckets: list[list[tuple[int, set[int], int]]] = [[] for _ in sizes]
    for table, entries in enumerate(np.diff(network.table_start).tolist()):
        if scope := set(members[starts[table] : starts[table + 1]]):
            buckets[min(scope)].append((entries, scope, table))
    tables, scopes, terms, messages, links = len(starts) - 1, [], [], list[list[int]](), list[int]()
    message_entries = largest = steps = 0.0
    for variable, bucket in enumerate(buckets):
        if variable % 256 == 0:
            spend(work.seconds(calls=12 * min(256, len(sizes))))
        clusters = _split(bucket, sizes, most, bits > 1) or [(sizes[variable], {variable}, [])]
        for number, (entries, scope, arrays) in enumerate(clusters):
            own = [(array, TABLE if array < tables else BEHIND) for array in arrays]
            if number:
                own.append((links[-1], BEHIND))
            if number + 1 < len(clusters):
                links.append(tables + len(messages))
                own.append((links[-1], AHEAD))
                messages.append([variable])
            scopes.append(sorted(scope))
            if rest := scopes[-1][1:]:
                array, length = tables + len(messages), entries // sizes[variable]
                buckets[rest[0]].append((length, scope - {variable}, array))
                own.append((array, AHEAD))
                messages.append(rest)
                message_entries += length
            terms.append(own)
            largest, steps = max(largest, entries), steps + (entries + _OVERHEAD) * (len(own) + 2)
    return JoinGraph(
        network, order, scopes, terms, messages, links, message_entries, largest, steps
    )


def _split(
    bucket: list[tuple[int, set[int], int]], sizes: list[int], most: float, absorbs: bool
) -> list[tuple[int, set[int], list[int]]]:
    """Largest first, each array joins the cluster with which it shares the most, if it fits.

    With `absorbs`, it always fits a cluster that has all its variables.
    """
    clusters: list[tuple[int, set[int], list[int]]] = []
    for entries, scope, array in sorted(bucket, key=lambda item: -item[0]):
        best, least = -1, math.inf
        for number in range(max(0, len(clusters) - 16), len(clusters)):
            growth = math.prod([sizes[v] for v in scope - clusters[number][1]])
            is_inside = growth == 1 and (absorbs or len(scope) == 1)
            if growth < least and (is_inside or clusters[number][0] * growth <= most):
                best, least = number, growth
        if best < 0:
            clusters.append((entries, scope, [array]))
        else:
            size, members, arrays = clusters[best]
            arrays.append(array)
            clusters[best] = size * int(least), members | scope, arrays
    return clusters


def _flat(lists: list[list[int]]) -> IntArray:
    return np.fromiter(itertools.chain.from_iterable(lists), np.int64)
