"""Long clauses and sums as chains of short factors, so that they need no wide table."""

from __future__ import annotations

import itertools

import numpy as np

from fgraph import Clause, Factor, FactorGraph, Linear, Table

_WIDE = 2**12  # entries of a table

# By [negated, before, state, after]: 1 if after = before or the literal.
_OR = np.fromfunction(lambda n, b, s, a: a == b | (s ^ n), (2, 2, 2, 2), dtype=int)


def with_chains(graph: FactorGraph) -> FactorGraph | None:
    """The graph with running totals as further variables, or None if it has no long factor.

    The others determine them, so Z and the marginals of the others stay as they are.
    """
    if not any(map(_is_long, graph.groups)):
        return None
    chained = graph.copy(factors=False)
    names = (name for k in itertools.count() if (name := f"running total {k}") not in graph)
    for group in graph.groups:
        if _is_long(group):
            assert isinstance(group, Clause | Linear)
            _add_chain(chained, group, next(names))
        else:
            chained.add(group)
    return chained


def _is_long(group: Factor) -> bool:
    return type(group) in (Clause, Linear) and group.arity > 3 and group.table_size > _WIDE


def _add_chain(graph: FactorGraph, group: Clause | Linear, name: str) -> None:
    domain = group.field if isinstance(group, Linear) else 2
    totals = graph.variables(name, (group.count, group.arity + 1), domain)
    graph.observe(totals[:, 0], 0)
    graph.observe(totals[:, -1], group.values if isinstance(group, Linear) else 1)
    for kind in dict.fromkeys(group.domains):
        places = np.flatnonzero([other == kind for other in group.domains])
        scope = [totals[:, places], graph.at(group.scopes[:, places]), totals[:, places + 1]]
        if isinstance(group, Linear):
            terms = np.broadcast_arrays(1, group.coefficients, group.field.negative(1))
            graph.add(Linear(scope, np.stack(terms, axis=-1), 0))
        else:
            graph.add(Table(scope, _OR[group.negated[:, places].astype(int)]))
