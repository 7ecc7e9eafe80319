"""Which factors get their messages from their equations, through hidden variables."""

from __future__ import annotations

from functools import partial

from fgraph import limits
from fgraph.errors import LimitError
from fgraph.factors.linear import Linear
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.hidden import has_gates, with_hidden
from fgraph.passing.rules import own_rule
from fgraph.protocols import CompiledRule, Factor, Semiring, Task

_ALL_TABLES = 2**27  # entries, beyond which a group's tables are too slow even if each is allowed


def widened(graph: FactorGraph, task: Task) -> FactorGraph:
    """The graph to pass messages on: `graph`, unless a wide factor has equations and no rule.

    Such a factor is taken apart if that gives the same messages sooner. If its gates form loops,
    they would only approximate its messages, so then only if its table is too large.
    """
    return graph.derived(_FOR_MAXIMA if task == "map" else _FOR_SUMS) or graph


def is_blurred(graph: FactorGraph, task: Task) -> bool:
    """Whether widening has added loops, so that some factor's messages are only approximate."""
    return _loops(widened(graph, task)) > _loops(graph)


def _widen(graph: FactorGraph, semiring: Semiring) -> FactorGraph | None:
    # A `Linear` would only come out as itself.
    gated = (group for group in graph.groups if type(group) is not Linear and has_gates(group))
    wide = [group for group in gated if own_rule(group, semiring) is None]
    chosen = [g for g in wide if _is_too_large(g) or _gains(graph, g, semiring)]
    return with_hidden(graph, chosen, semiring) if chosen else None


_FOR_SUMS, _FOR_MAXIMA = partial(_widen, semiring="sum"), partial(_widen, semiring="max")


def _is_too_large(group: Factor) -> bool:
    size = group.table_size
    return size > limits.MAX_TABLE_ENTRIES or group.count * size > _ALL_TABLES


def _gains(graph: FactorGraph, group: Factor, semiring: Semiring) -> bool:
    alone = graph.copy(factors=False)
    alone.add(group)
    try:
        wider = with_hidden(alone, alone.groups, semiring)
        steps = sum(piece.count * _steps(piece, semiring) for piece in wider.groups)
    except LimitError:
        return False
    return _loops(wider) <= _loops(alone) and steps < group.count * _steps(group, semiring)


def _loops(graph: FactorGraph) -> int:
    """Edges less nodes, which each further loop raises by 1."""
    return sum(group.count * (group.arity - 1) for group in graph.groups) - graph.num_variables


def _steps(group: Factor, semiring: Semiring) -> float:
    if (rule := own_rule(group, semiring)) is None:
        return 10.0 * group.arity * group.table_size
    return rule.steps if isinstance(rule, CompiledRule) else 300.0 * group.domains[0].size
