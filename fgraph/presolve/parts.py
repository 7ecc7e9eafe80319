"""Splitting factors into graphs that share no unknown variable."""

from __future__ import annotations

import itertools

import numpy as np

from fgraph import racing, work
from fgraph.arrays import BoolArray, IntArray, batches, offsets, ranges
from fgraph.clock import check_time
from fgraph.factors.evidence import Evidence
from fgraph.factors.factor import Factor
from fgraph.factors.restriction import some_of
from fgraph.graph.factor_graph import FactorGraph
from fgraph.variables.variables import Variables

# Parts that elimination settles at once share one graph, since each graph costs a millisecond.
_TINY_BITS = 12  # of a whole part, or of each table in a part that has no loop


class Part(FactorGraph):
    """A graph on the `variables` of `whole` with these numbers. It keeps their names."""

    def __init__(self, whole: FactorGraph, variables: IntArray) -> None:
        super().__init__()
        self.whole, self.has_objective = whole, whole.has_objective
        self.numbers = variables[np.argsort(whole.domain_index[variables], kind="stable")]
        """The number in `whole` of each of its variables."""
        kinds, counts = np.unique(whole.domain_index[variables], return_counts=True)
        for kind, count in zip(kinds.tolist(), counts.tolist(), strict=True):
            self.variables(f"over domain {kind}", count, whole.domains[kind])
        self.slots = ranges(whole.value_start[self.numbers], np.diff(self.value_start))
        """Where its flat assignment lies in that of `whole`."""

    def name_of(self, variable: int) -> str:
        return self.whole.name_of(int(self.numbers[variable]))

    def in_whole(self, rows: IntArray) -> IntArray:
        """What some flat assignments of its own put into `slots`."""
        return rows


def with_only(graph: FactorGraph, groups: list[Factor]) -> FactorGraph:
    """The graph's variables with these factors. If they are its own, it keeps its analyses."""
    if list(map(id, groups)) == list(map(id, graph.groups)):
        return graph
    other = graph.copy(factors=False)
    for group in groups:
        other.add(group)
    return other


def chosen(group: Factor, mask: BoolArray) -> list[Factor]:
    """Some factors of a group as one group, unless there are none."""
    return [some_of(group, np.flatnonzero(mask))] if mask.any() else []


def split(
    graph: FactorGraph, groups: list[Factor], known: BoolArray, values: IntArray
) -> list[Part]:
    """The independent parts. Each has evidence on the `known` variables that it speaks of."""
    labels = _labels(graph, groups, known)
    count = max((int(parts.max()) + 1 for parts in labels), default=0)
    members: list[list[Factor]] = [[] for _ in range(count)]
    for group, parts in zip(groups, labels, strict=True):
        for rows in batches(parts):
            check_time()
            members[parts[rows[0]]].append(some_of(group, rows))
    numbers = np.empty(graph.num_variables, np.int64)
    return [_part(graph, factors, known, values, numbers) for factors in members]


def _part(
    graph: FactorGraph, groups: list[Factor], known: BoolArray, values: IntArray, numbers: IntArray
) -> Part:
    racing.spend(work.seconds(calls=100 * (1 + len(groups))))
    part = Part(graph, np.unique(np.concatenate([group.scopes.ravel() for group in groups])))
    numbers[part.numbers] = np.arange(part.num_variables)
    for group in groups:
        part.add(group.moved(part, numbers))
    for declared in part.declarations:
        if len(ids := declared.ids[known[part.numbers[declared.ids]]]):
            given = graph.values_at(values, part.numbers[ids], declared.domain)
            part.add(Evidence.of_values(Variables(part, ids, declared.domain), given))
    return part


def _labels(graph: FactorGraph, groups: list[Factor], known: BoolArray) -> list[IntArray]:
    """For each group, the part of each factor, numbered from 0."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if not groups:
        return []
    # The nodes are the variables, and then the factors. A group that cannot be divided is one.
    firsts = graph.num_variables + offsets([group.count for group in groups])
    nodes = [
        first + np.arange(group.count) * (group.per_factor is not None)
        for group, first in zip(groups, firsts, strict=False)
    ]
    variables = np.concatenate([group.scopes.ravel() for group in groups])
    factors = np.concatenate([ids.repeat(g.arity) for ids, g in zip(nodes, groups, strict=True)])
    ends = factors[~known[variables]], variables[~known[variables]]
    links = coo_array((np.ones(len(ends[0]), np.bool_), ends), shape=(firsts[-1],) * 2)
    count, component = connected_components(links, directed=False)

    bits = np.log2([float(min(d.size, 2**62)) for d in graph.domains])[graph.domain_index]
    whole_bits = np.bincount(component[: len(bits)], bits, count)
    has_loop = np.bincount(component[ends[0]], minlength=count) >= np.bincount(component)
    is_wide = np.zeros(count, np.bool_)
    for ids, group in zip(nodes, groups, strict=True):
        is_wide[component[ids]] |= group.table_size > 2**_TINY_BITS
    labels = np.where((whole_bits > _TINY_BITS) & (has_loop | is_wide), np.arange(count), count)
    each = np.unique(labels[component[np.concatenate(nodes)]], return_inverse=True)[1]
    return [each[start:stop] for start, stop in itertools.pairwise(firsts - firsts[0])]
