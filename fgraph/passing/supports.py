"""Exact reasoning on which states are possible: the only ground for saying `infeasible`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fgraph import work
from fgraph.arrays import BoolArray
from fgraph.factors.rule import ZERO
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing import ordering
from fgraph.passing.messages import FIRST, Messages, Request
from fgraph.passing.rules import own_rule
from fgraph.protocols import Arithmetic, Context, Factor

_SLOW_TABLE, _SLOW_TABLES = 2**16, 2**18  # entries
_FEW_PASSES = 4
PROOF = Arithmetic("support", careful=True)


def possible_states(
    graph: FactorGraph, store: Callable[[Arithmetic], Messages], context: Context
) -> BoolArray | None:
    """`propagate_supports` in a new store, or None if nothing is proved impossible."""
    if not any(group.may_be_zero() for group in graph.groups):
        return None
    if (possible := graph.derived(_without_propagation)) is not None:
        return possible.copy()
    if any(map(is_guessed, provable(graph).groups)):
        guess = _propagated(store(Arithmetic("support")), context)
        if contradiction(graph, guess) is None:
            return None
    return _propagated(store(PROOF), context)


def is_guessed(group: Factor) -> bool:
    """Whether its rule for sums stands in for its tables, until a contradiction needs a proof."""
    is_slow = group.count * group.table_size > _SLOW_TABLES and group.may_be_zero()
    return is_slow and _only_sums(group)


def _only_sums(group: Factor) -> bool:
    return group.arity > 1 and own_rule(group, "max") is None and bool(own_rule(group, "sum"))


def _propagated(messages: Messages, context: Context) -> BoolArray:
    messages.reset(0.0, context.rng)
    return propagate_supports(messages, context)


def provable(graph: FactorGraph) -> FactorGraph:
    """The graph less the groups whose only fast rule is for sums, whose zeros prove nothing.

    Leaving a factor out strikes out less, and its table would cost more than all the messages.
    """
    return graph.derived(_without_slow_groups) or graph


def _without_slow_groups(graph: FactorGraph) -> FactorGraph | None:
    slow = {id(g) for g in graph.groups if g.table_size > _SLOW_TABLE and _only_sums(g)}
    if not slow:
        return None
    rest = graph.copy(factors=False)
    for group in graph.groups:
        if id(group) not in slow:
            rest.add(group)
    return rest


def _without_propagation(graph: FactorGraph) -> BoolArray | None:
    """What the unary factors leave, if the others are sure to strike out no more.

    A Latin factor strikes out nothing while two of its variables keep all their states.
    """
    hard = [group for group in graph.groups if group.may_be_zero()]
    if not all(group.arity < 2 or group.is_latin() for group in hard):
        return None
    possible = np.ones(graph.state_start[-1], np.bool_)
    whole = np.ones(graph.num_variables, np.bool_)
    for group in (group for group in hard if group.arity == 1):
        logs = group.log_tables(np.arange(group.count))
        which = np.flatnonzero(logs.min(axis=1) == -np.inf)
        variables, (rows, states) = group.scopes[which, 0], np.nonzero(logs[which] == -np.inf)
        whole[variables], possible[graph.state_start[variables[rows]] + states] = False, False
    counts = (whole[group.scopes].sum(axis=1) for group in hard if group.arity > 1)
    return possible if all((count >= 2).all() for count in counts) else None


def propagate_supports(messages: Messages, context: Context) -> BoolArray:
    """Which states survive when each factor strikes out those that it cannot support.

    `messages` must be in the "support" semiring, and reset. What is struck out is impossible even
    if the deadline cuts this short.
    """
    edges = messages.graph.edges
    plans = [messages.prepare(list(ordering.two_passes(edges)))]
    possible, passes = messages.log_beliefs() > ZERO / 2, 0
    while not context.deadline.passed() and contradiction(messages.graph, possible) is None:
        context.spend(work.seconds(calls=20, entries=4 * len(edges)))
        if passes == _FEW_PASSES:  # news may have far to go in the order of writing
            plans.append(messages.prepare(ordering.there_and_back(edges)))
        plans[(passes := passes + 1) % len(plans)](FIRST, context.deadline, Request())
        before, possible = possible, messages.log_beliefs() > ZERO / 2
        if np.array_equal(before, possible):
            break
    return possible


def contradiction(graph: FactorGraph, possible: BoolArray | None) -> str | None:
    """Why no assignment has a positive weight, if these supports show it."""
    if possible is None:
        return None
    for group in graph.groups:
        if not group.arity and (group.log_tables(np.arange(group.count)) == -np.inf).any():
            return "a factor on no variables is zero"
    if np.count_nonzero(possible) < len(possible):
        alive = np.logical_or.reduceat(possible, graph.state_start[:-1])
        if not alive.all():
            return f"the factors leave {graph.name_of(int(alive.argmin()))} no possible state"
    return None
