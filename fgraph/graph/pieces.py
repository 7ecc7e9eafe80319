"""Small factors on hidden variables, collected one by one and then added to a graph as groups."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fgraph import limits
from fgraph.arrays import Array, IntArray
from fgraph.clock import check_time
from fgraph.errors import LimitError
from fgraph.factors.evidence import Evidence
from fgraph.factors.factor import Factor
from fgraph.factors.linear import Linear
from fgraph.factors.lookup import Lookup
from fgraph.factors.prior import Prior
from fgraph.factors.product import Product
from fgraph.factors.table import Table
from fgraph.graph.factor_graph import FactorGraph
from fgraph.variables.domains import Domain, as_domain
from fgraph.variables.variables import Variables

MAX_ENTRIES = 2**22  # of one lookup
_BYTES_PER_ENTRY = 40  # with the values of the tally, and the copy in the factor

Maker = Callable[[list[Variables], list[Array]], Factor]
Merge = Callable[[IntArray, IntArray], IntArray]


class Tally(NamedTuple):
    """A variable whose state s stands for the number `values[s]`."""

    variable: int
    values: tuple[int, ...]


class Pieces:
    """Hidden variables are numbered after those of `graph`. Each must be fixed by the others."""

    def __init__(self, graph: FactorGraph) -> None:
        self.graph = graph
        self._hidden: list[Domain] = []
        self._rows: dict[tuple[Maker, tuple[Domain, ...]], list[tuple[Sequence[int], Array]]] = {}
        self._merged: dict[object, tuple[IntArray, tuple[int, ...]]] = {}
        self._entries = 0  # of those tables

    def fresh(self, domain: Domain) -> int:
        domain.listable_size()
        self._hidden.append(domain)
        return self.graph.num_variables + len(self._hidden) - 1

    def domain_of(self, variable: int) -> Domain:
        place = variable - self.graph.num_variables
        return self._hidden[place] if place >= 0 else self.graph.domain_of(variable)

    def add(self, maker: Maker, scope: Sequence[int], data: Array) -> None:
        check_time()
        key = maker, tuple(map(self.domain_of, scope))
        self._rows.setdefault(key, []).append((scope, data))

    def function(self, operands: Sequence[int], table: IntArray, domain: Domain) -> int:
        """A new variable that is `table` at the states of the operands."""
        self.add(lookups, [*operands, result := self.fresh(domain)], table)
        return result

    def folded(self, tallies: list[Tally], merge: Merge, key: object, chain: bool) -> Tally:
        """The tally of all, two at a time. `merge` gives -1 for a pair that is forbidden."""
        while len(tallies) > 1:
            paired = 2 if chain else len(tallies) // 2 * 2
            pairs = zip(tallies[:paired:2], tallies[1:paired:2], strict=True)
            tallies[:paired] = [self._joined(left, right, merge, key) for left, right in pairs]
        return tallies[0]

    def added_to(self, graph: FactorGraph) -> FactorGraph:
        """`graph`, which has the variables of the first one, with all the pieces."""
        numbers = np.arange(graph.num_variables + len(self._hidden))
        names = (name for k in itertools.count() if (name := f"h{k}") not in graph)
        places: dict[Domain, list[int]] = {}
        for place, domain in enumerate(self._hidden, graph.num_variables):
            places.setdefault(domain, []).append(place)
        for domain, members in places.items():
            check_time()
            numbers[members] = graph.variables(next(names), len(members), domain).ids
        for (maker, domains), rows in self._rows.items():
            check_time()
            scopes = numbers[np.array([scope for scope, _ in rows])]
            scope = [Variables(graph, *pair) for pair in zip(scopes.T, domains, strict=True)]
            graph.add(maker(scope, [data for _, data in rows]))
        return graph

    def _joined(self, left: Tally, right: Tally, merge: Merge, key: object) -> Tally:
        if (key := (key, left.values, right.values)) not in self._merged:
            check_entries(entries := len(left.values) * len(right.values))
            self._entries += entries
            if self._entries > MAX_ENTRIES:
                limits.check_memory("the tables of its steps", _BYTES_PER_ENTRY * self._entries)
            table = merge(np.array(left.values)[:, None], np.array(right.values)).ravel()
            values = np.unique(table[table >= 0]).tolist() or [0]
            self._merged[key] = np.where(table < 0, -1, np.searchsorted(values, table)), (*values,)
        table, found = self._merged[key]
        return Tally(self.function([left[0], right[0]], table, as_domain(len(found))), found)


def check_entries(entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise LimitError(f"a step of it has {entries:,} cases, and the limit is {MAX_ENTRIES:,}")


def lookups(scope: list[Variables], tables: list[Array]) -> Factor:
    return Lookup(scope, *_distinct(tables))


def relations(scope: list[Variables], tables: list[Array]) -> Factor:
    distinct, choices = _distinct(tables)
    return Table(scope, distinct[0] if len(distinct) == 1 else distinct[choices])


def sums(scope: list[Variables], rows: list[Array]) -> Factor:
    """Each row has the coefficients, and then the value."""
    data = np.array(rows)
    return Linear(scope, data[:, :-1], data[:, -1])


def products(scope: list[Variables], _: list[Array]) -> Factor:
    return Product(scope)


def constants(scope: list[Variables], states: list[Array]) -> Factor:
    return Evidence.of_values(scope[0], np.array(states))


def priors(scope: list[Variables], rows: list[Array]) -> Factor:
    """Each row has the log weight of the state 0, and that of every other state."""
    return Prior(scope[0], np.array(rows)[:, np.minimum(np.arange(scope[0].domain.size), 1)])


def _distinct(tables: list[Array]) -> tuple[Array, IntArray]:
    """Each table once, and which one each was. Equal tables are one object."""
    found = {id(table): table for table in tables}
    places = {key: place for place, key in enumerate(found)}
    return np.array(list(found.values())), np.array([places[id(table)] for table in tables])
