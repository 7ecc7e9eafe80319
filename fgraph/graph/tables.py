"""Graphs as plain tables, which is how files and other libraries hold them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fgraph import limits
from fgraph.arrays import FloatArray, IntArray
from fgraph.errors import InputError
from fgraph.factors.factor import Factor
from fgraph.factors.table import Table
from fgraph.graph.factor_graph import FactorGraph
from fgraph.variables.variables import Variables

_BYTES_PER_NAME = 600


def check_named_variables(count: int) -> None:
    """Refuse to declare so many variables one by one, each with a name of its own."""
    limits.check_count("variables", count, limits.MAX_VARIABLES)
    limits.check_memory(f"naming {count:,} variables", _BYTES_PER_NAME * count)


def add_tables(
    graph: FactorGraph, scopes: Sequence[Sequence[int]], tables: Sequence[FloatArray]
) -> None:
    """Add a table on each scope, as few groups. A flat table has its last variable fastest."""
    kinds = graph.domain_index.tolist()
    domains = graph.domains
    alike: dict[tuple[int, ...], list[int]] = {}
    for number, scope in enumerate(scopes):
        alike.setdefault(tuple([kinds[v] for v in scope]), []).append(number)
    for number in alike.pop((), []):
        graph.add(Table([], tables[number].reshape(())))
    for kind, members in alike.items():
        ids = np.array([scopes[number] for number in members], np.int64)
        places = [Variables(graph, ids[:, i], domains[k]) for i, k in enumerate(kind)]
        shape = [len(members), *(place.domain.size for place in places)]
        weights = np.array([tables[number].ravel() for number in members])
        graph.add(Table(places, weights.reshape(shape)))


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
