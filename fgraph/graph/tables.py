"""Graphs as plain tables, which is how files and other libraries hold them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from fgraph import limits
from fgraph.arrays import FloatArray, IntArray, offsets
from fgraph.errors import InputError
from fgraph.factors.factor import Factor
from fgraph.factors.table import Table
from fgraph.graph.factor_graph import FactorGraph
from fgraph.variables.domains import DomainLike, as_domain
from fgraph.variables.variables import Variables

_BYTES_PER_NAME = 600
_SIX_DIGITS = 2e-6  # what a few probabilities lose when they are written with six digits
_TWO_DIGITS = 0.01 + _SIX_DIGITS  # as in 0.33, 0.33, 0.33; pgmpy allows as much


def check_named_variables(count: int) -> None:
    """Refuse to declare so many variables, each with a name of its own."""
    limits.check_count("variables", count, limits.MAX_VARIABLES)
    limits.check_memory(f"naming {count:,} variables", _BYTES_PER_NAME * count)


def graph_on(names: Sequence[object], domains: Iterable[DomainLike]) -> FactorGraph:
    """A graph with a variable for each of some distinct names, which are taken as text."""
    check_named_variables(len(names))
    graph, given = FactorGraph(), list(itertools.islice(domains, len(names)))
    made = {key: as_domain(each) for key, each in {id(each): each for each in given}.items()}
    graph.declare_each(list(map(str, names)), [made[id(each)] for each in given])
    return graph


def table_sizes(arities: IntArray, sizes: IntArray) -> FloatArray:
    """The number of entries of each table, from the `sizes` of the variables in all scopes."""
    entries = np.ones(len(arities))
    with np.errstate(over="ignore"):
        np.multiply.at(entries, np.repeat(np.arange(len(arities)), arities), sizes.astype(float))
    return entries


class Tables(NamedTuple):
    """Scopes laid end to end, and so are their tables. In a network, the child comes last."""

    graph: FactorGraph
    arities: IntArray
    variables: IntArray
    weights: FloatArray

    @classmethod
    def of(cls, graph: FactorGraph, scopes: list[list[int]], weights: Sequence[float]) -> Tables:
        variables = np.fromiter(itertools.chain.from_iterable(scopes), np.int64)
        return cls(graph, np.fromiter(map(len, scopes), np.int64), variables, np.array(weights))

    @property
    def entries(self) -> IntArray:
        return table_sizes(self.arities, self.graph.sizes[self.variables]).astype(np.int64)

    def added(self, order: Literal["C", "F"] = "C") -> FactorGraph:
        """The graph with these tables as few groups. In C order the last variable runs fastest."""
        graph, firsts, starts = self.graph, offsets(self.arities), offsets(self.entries)
        kinds = tuple(graph.domain_index[self.variables].tolist())
        alike: dict[tuple[int, ...], list[int]] = {}
        for number, (first, stop) in enumerate(itertools.pairwise(firsts.tolist())):
            alike.setdefault(kinds[first:stop], []).append(number)
        for number in alike.pop((), []):
            graph.add(Table([], self.weights[starts[number]]))
        for kind, members in alike.items():
            columns = self.variables[firsts[members] + np.arange(len(kind))[:, None]]
            places = [Variables(graph, columns[i], graph.domains[k]) for i, k in enumerate(kind)]
            size = starts[members[0] + 1] - starts[members[0]]
            weights = self.weights[starts[members, None] + np.arange(size)]
            shape = [len(members), *(place.domain.size for place in places)]
            graph.add(Table(places, weights.reshape(shape, order=order)))
        return graph

    def row_sums(self) -> tuple[IntArray, FloatArray]:
        """The child and the sum of each row of the tables that have a scope."""
        entries, has_scope = self.entries, self.arities > 0
        children = self.variables[np.cumsum(self.arities)[has_scope] - 1]
        children = np.repeat(children, entries[has_scope] // self.graph.sizes[children])
        weights = self.weights[np.repeat(has_scope, entries)]
        with np.errstate(over="ignore"):
            return children, np.add.reduceat(weights, offsets(self.graph.sizes[children])[:-1])

    def unnormalised_row(self, tolerance: float = _SIX_DIGITS) -> str | None:
        """A remark on the row whose sum is furthest from 1, if it is beyond the tolerance."""
        children, sums = self.row_sums()
        if not (abs(sums - 1) > tolerance).any():
            return None
        name = self.graph.name_of(children[worst := abs(sums - 1).argmax()])
        return f"a row of variable {name} sums to {sums[worst]:.7g}, not 1"

    def as_conditionals(self, normalise: bool | None) -> Tables:
        """The tables with rows that sum to 1, for any other sum would change the parents' prior.

        Unless `normalise` says otherwise, rounding is mended, and any larger fault is refused.
        """
        if normalise is False or not self.unnormalised_row():
            return self
        if not normalise and (remark := self.unnormalised_row(_TWO_DIGITS)):
            advice = "pass --normalise or --no-normalise (in Python, normalise=)"
            raise InputError(f"{remark}; {advice}")
        children, sums = self.row_sums()
        if len(bad := children[~((sums > 0) & (sums < np.inf))]):
            raise InputError(f"a row of variable {self.graph.name_of(bad[0])} cannot be normalised")
        return self._replace(weights=self.weights / np.repeat(sums, self.graph.sizes[children]))


def each_table(groups: Iterable[Factor]) -> Iterator[tuple[IntArray, FloatArray]]:
    """The scope and the table of every factor. Refuses at once if one is too large."""
    groups = list(groups)
    for group in groups:
        group.check_table_size()
    return (pair for group in groups for pair in _tables_of(group))


def _tables_of(group: Factor) -> Iterator[tuple[IntArray, FloatArray]]:
    step = 2**16 // group.table_size + 1
    for first in range(0, group.count, step):
        which = np.arange(first, min(first + step, group.count))
        if isinstance(group, Table) and Table.defines(type(group)):
            weights = group.weights[which]  # a detour through logs would change the last digit
        else:
            logs = group.log_tables(which)
            with np.errstate(over="ignore", under="ignore"):
                weights = np.exp(logs)
            if ((weights == np.inf) | ((weights == 0) & (logs > -np.inf))).any():
                raise InputError(f"the weights of {group!r} lie beyond the range of a float")
        yield from zip(group.scopes[which], weights, strict=True)
