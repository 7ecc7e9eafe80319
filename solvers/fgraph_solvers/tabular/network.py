"""A graph as flat tables of log weights, on only the states that its zeros leave possible."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from fgraph import Factor, FactorGraph, LimitError, Outcome, Status, limits, work
from fgraph.arrays import BoolArray, FloatArray, IntArray, offsets
from fgraph.clock import check_time
from fgraph.graph import distinct_log_tables, has_gates, hiding_seconds, with_hidden
from fgraph.racing import spend

CONTRADICTION = Outcome(
    Status.INFEASIBLE, exact=True, reason="the zeros of its factors leave a variable no state"
)

_MAX_ENTRIES = 2**27
_PRUNING_ROUNDS = 30
_NARROW, _NARROW_ENTRIES = 3, 2**25  # a group on so few variables is kept whole up to this size


class Network(NamedTuple):
    """Tables whose largest entry is 0, on variables with two states or more.

    Table t has the *places* from `scope_start[t]` to `scope_start[t + 1]`. Its entry for some
    states is `logs[table_start[t] + Σ strides[p]·states[scope[p]]]`, summed over those places p.
    """

    sizes: IntArray
    scope_start: IntArray
    scope: IntArray
    strides: IntArray
    table_start: IntArray
    logs: FloatArray
    table_of: IntArray  # each place
    place_start: IntArray  # of each variable in `places`
    places: IntArray  # the places, by variable


@attrs.frozen(eq=False)
class Tabulated:
    """A graph's `network`, and the way back from it.

    Attributes:
        graph: The graph that was given.
        wider: The same, with its wide factors taken apart on further variables.
        allowed: For each state of `wider`, whether it is kept.
        network: On the variables of `wider` that keep two states or more.
        constant: The log weight that the network leaves out.
    """

    graph: FactorGraph
    wider: FactorGraph
    allowed: BoolArray
    network: Network
    constant: float

    @property
    def variables(self) -> IntArray:
        """The number in `wider` of each of the network's variables."""
        return np.flatnonzero(_totals(self.wider, self.allowed) > 1)

    def values(self, states: IntArray) -> IntArray:
        """The graph's flat assignment for a state of each of the network's variables."""
        kept = offsets(_totals(self.wider, self.allowed))[:-1]
        kept[self.variables] += states
        own = np.flatnonzero(self.allowed)[kept] - self.wider.state_start[:-1]
        return self.graph.values_of_states(own[: self.graph.num_variables])

    def states(self, values: IntArray) -> IntArray:
        """The inverse, for an assignment of positive weight. Hidden variables get the state 0."""
        starts, before = self.wider.state_start[:-1], offsets(self.allowed)
        slots = starts.copy()
        slots[: self.graph.num_variables] += self.graph.states_of_values(values)
        return (before[slots] - before[starts])[self.variables]

    def marginals(self, chances: FloatArray) -> FloatArray:
        """The graph's flat marginals, from those of the network."""
        flat = self.allowed.astype(np.float64)
        is_free = np.repeat(_totals(self.wider, self.allowed) > 1, self.wider.sizes)
        flat[self.allowed & is_free] = chances
        return flat[: self.graph.state_start[-1]]


def tabulated(graph: FactorGraph) -> Tabulated | None:
    """The tables of a graph, which remembers them. None if their zeros contradict one another."""
    return graph.derived(_tabulate)


def check_tables(graph: FactorGraph) -> None:
    """Refuse a graph whose tables are too large, even with its wide factors taken apart."""
    for group in graph.groups:
        if not _is_wide(group):
            group.check_table_size()
    limits.check_count("entries in all tables", table_entries(graph), _MAX_ENTRIES)
    limits.check_memory("the tables", 40 * table_entries(graph))


def table_entries(graph: FactorGraph) -> int:
    """About how many entries the tables have, with one for each state of a variable."""
    entries = int(graph.state_start[-1])
    for group in graph.groups:
        each = sum(d.size**3 for d in group.domains) if _is_wide(group) else group.table_size
        entries += group.count * each
    return entries


def tabulating_seconds(graph: FactorGraph) -> float:
    """The nominal seconds of `tabulated`, at the least."""
    wide = [group for group in graph.groups if _is_wide(group)]
    entries = sum(
        g.count * min(g.table_size, _MAX_ENTRIES) for g in graph.groups if not _is_wide(g)
    )
    own = work.seconds(
        calls=300 + 150 * len(graph.groups), entries=6 * entries + 40 * graph.num_factors
    )
    return own + hiding_seconds(graph, wide)


def variable_count(graph: FactorGraph) -> int:
    """About how many variables the network has, with the hidden ones."""
    return graph.num_variables + sum(g.count * g.arity for g in graph.groups if _is_wide(g))


def _is_wide(group: Factor) -> bool:
    """Whether to take a group apart on hidden variables."""
    is_narrow = group.arity <= _NARROW and group.count * group.table_size <= _NARROW_ENTRIES
    return not is_narrow and has_gates(group)


def _log_tables(group: Factor) -> FloatArray:
    """All the tables of a group. Equal ones are worked out once."""
    try:
        tables, choices = distinct_log_tables(group)
    except LimitError:
        return group.log_tables(np.arange(group.count))
    return np.asarray(tables[choices])


def _tabulate(graph: FactorGraph) -> Tabulated | None:
    spend(tabulating_seconds(graph))
    wide = [group for group in graph.groups if _is_wide(group)]
    wider = with_hidden(graph, wide, "table") if wide else graph
    check_tables(wider)
    tables = [(group, _log_tables(group)) for group in wider.groups]
    allowed = _pruned(wider, tables)
    sizes = _totals(wider, allowed)
    if not sizes.all():
        return None
    nothing = np.zeros(0, np.int64)
    scope, strides, arities, lengths, logs = (
        [nothing],
        [nothing],
        [nothing],
        [nothing],
        [np.zeros(0)],
    )
    for group, table in tables:
        check_time()
        own = sizes[group.scopes]
        length = own.prod(axis=1)
        scope.append(group.scopes[own > 1])
        strides.append((length[:, None] // own.cumprod(axis=1))[own > 1])
        arities.append((own > 1).sum(axis=1))
        lengths.append(length)
        logs.append(table[_on_states(wider, group, allowed)])
    flat, table_start = np.concatenate(logs), offsets(np.concatenate(lengths))
    peaks = np.maximum.reduceat(flat, table_start[:-1]) if len(flat) else flat
    if (peaks == -np.inf).any():
        return None
    flat -= np.repeat(peaks, np.diff(table_start))
    arity, members = np.concatenate(arities), (np.cumsum(sizes > 1) - 1)[np.concatenate(scope)]
    network = Network(
        sizes=sizes[sizes > 1],
        scope_start=offsets(arity),
        scope=members,
        strides=np.concatenate(strides),
        table_start=table_start,
        logs=flat,
        table_of=np.repeat(np.arange(len(arity)), arity),
        place_start=offsets(np.bincount(members, minlength=(sizes > 1).sum())),
        places=np.argsort(members, kind="stable"),
    )
    return Tabulated(graph, wider, allowed, network, math.fsum(peaks.tolist()))


def _pruned(graph: FactorGraph, tables: Sequence[tuple[Factor, FloatArray]]) -> BoolArray:
    """The states left by striking out, again and again, each that some table gives no weight."""
    allowed = np.ones(graph.state_start[-1], np.bool_)
    hard = [(group, fits) for group, logs in tables if not (fits := logs > -np.inf).all()]
    for _ in range(_PRUNING_ROUNDS):
        before = allowed.sum()
        for group, fits in hard:
            check_time()
            fits &= _on_states(graph, group, allowed)
            for place in range(group.arity):
                others = tuple(axis + 1 for axis in range(group.arity) if axis != place)
                allowed[_slots(graph, group, place)[~fits.any(axis=others)]] = False
        if allowed.sum() == before:
            break
    return allowed


def _on_states(graph: FactorGraph, group: Factor, allowed: BoolArray) -> BoolArray:
    """For each entry of a group's tables, whether all its states are allowed."""
    kept = np.ones(group.count, np.bool_)
    for place in range(group.arity):
        own = allowed[_slots(graph, group, place)]
        kept = kept[..., None] & own.reshape(group.count, *[1] * place, -1)
    return kept


def _slots(graph: FactorGraph, group: Factor, place: int) -> IntArray:
    return graph.state_start[group.scopes[:, place], None] + np.arange(group.domains[place].size)


def _totals(graph: FactorGraph, allowed: BoolArray) -> IntArray:
    return np.diff(offsets(allowed)[graph.state_start])
