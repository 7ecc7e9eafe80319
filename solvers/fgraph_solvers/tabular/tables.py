"""A graph written out as a network, on only the states that its zeros leave possible."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from fgraph import Factor, FactorGraph, Outcome, Status, limits, work
from fgraph.arrays import BoolArray, FloatArray, IntArray, end_to_end, offsets
from fgraph.clock import check_time, short_steps
from fgraph.factors.evidence import observed_states
from fgraph.graph import has_gates, hiding_seconds, with_hidden
from fgraph.racing import spend
from fgraph_solvers.tabular.network import Network, assembled, possible_states, restricted

CONTRADICTION = Outcome(Status.INFEASIBLE, exact=True, reason="every assignment has weight zero")

_MAX_ENTRIES = 2**27
_BYTES_PER_VARIABLE = 400  # of a network, an order and a join graph
_FEW_ENTRIES = 2**16  # which are quicker to write out whole, and to cut down afterwards
_MAX_UNARY_ENTRIES = 2**23  # larger groups are not searched for zeros, to keep `cost` quick
_NARROW, _NARROW_ENTRIES = 3, 2**25  # a group on so few variables is kept whole up to this size


@attrs.frozen(eq=False)
class Tabulated:
    """A graph's `network`, and the way back from it.

    Attributes:
        graph: The graph that was given.
        allowed: For each state, whether it is kept. Those of any hidden variables come last.
        sizes: How many states each variable keeps.
        network: On the variables that keep two states or more. Each table's largest entry is 0.
        constant: The log weight that the network leaves out.
    """

    graph: FactorGraph
    allowed: BoolArray
    sizes: IntArray
    network: Network
    constant: float

    @functools.cached_property
    def is_free(self) -> BoolArray:
        """For each state, whether it is one of the network's."""
        is_free = self.allowed.copy()
        is_free[self.allowed] = np.repeat(self.sizes > 1, self.sizes)
        return is_free

    def values(self, states: IntArray) -> IntArray:
        """The graph's flat assignment for states of the network, along the last axis."""
        kept = np.zeros((*states.shape[:-1], len(self.sizes)), np.int64)
        kept[..., self.sizes > 1] = states
        slots = np.flatnonzero(self.allowed)[kept + offsets(self.sizes)[:-1]]
        own = slots[..., : self.graph.num_variables] - self.graph.state_start[:-1]
        return self.graph.values_of_states(own)

    def marginals(self, chances: FloatArray) -> FloatArray:
        """The graph's flat marginals from those of the network, along the last axis."""
        flat = np.ones((*chances.shape[:-1], 1)) * self.allowed
        flat[..., self.is_free] = chances
        return flat[..., : self.graph.state_start[-1]]


class Support:
    """The states that evidence and other zeros on single variables leave, before any table exists.

    A factor that loses some is *cut*, so a huge one is cheap if most of its variables are observed.
    """

    def __init__(self, graph: FactorGraph) -> None:
        self.graph = graph
        self.is_small = sum(g.count * g.table_size for g in graph.groups) <= _FEW_ENTRIES
        _check_variables(graph)
        self.allowed, self.sizes = np.ones(graph.state_start[-1], np.bool_), graph.sizes
        unary = [g for g in graph.groups if not self.is_small and g.arity == 1 and g.may_be_zero()]
        for group in unary:
            self._strike_out(group)
        if unary:
            struck = np.searchsorted(graph.state_start, np.flatnonzero(~self.allowed), "right") - 1
            self.sizes = graph.sizes - np.bincount(struck, minlength=graph.num_variables)

    def check_largest_table(self) -> None:
        for group in (g for g in self.graph.groups if g.table_size > _FEW_ENTRIES):
            sizes = self.sizes[group.scopes]
            largest = math.prod(sizes[np.log2(sizes).sum(axis=1).argmax()].tolist())
            limits.check_memory(f"one table of {group.describe()}", 8 * largest)

    def entries(self) -> float:
        """How many the tables have. Raises `LimitError` if they do not fit in memory."""
        if self.is_small:
            return float(sum(group.count * group.table_size for group in self.graph.groups))
        total = 0.0
        for group in self.graph.groups:
            cut, whole, _ = self._distinct(group)
            total += self.sizes[group.scopes[cut]].prod(axis=1, dtype=np.float64).sum()
            total += len(whole) * group.table_size
        limits.check_memory("the tables", 24 * total)
        return total

    def network(self) -> Network:
        tables, table_of, lengths, logs = 0, [], [], []
        for group in self.graph.groups:
            check_time()
            cut, whole, choices = self._distinct(group)
            table_of.append(tables + choices)
            tables += len(cut) + len(whole)
            if len(whole):
                lengths.append(np.full(len(whole), group.table_size))
                logs.append(group.log_tables(whole).ravel())
            if len(cut):
                lengths.append(self.sizes[group.scopes[cut]].prod(axis=1))
                logs.append(self._cut_tables(group, cut, offsets(lengths[-1])))
        return skeleton(self.graph, self.sizes)._replace(
            table_of=end_to_end(table_of),
            table_start=offsets(end_to_end(lengths)),
            logs=end_to_end(logs, np.float64),
        )

    def _strike_out(self, group: Factor) -> None:
        if (seen := observed_states(group)) is not None:
            is_zero = seen[:, None] != np.arange(group.table_size)
        elif group.count * group.table_size <= _MAX_UNARY_ENTRIES:
            is_zero = group.log_tables(np.arange(group.count)) == -np.inf
        else:
            return
        slots = self.graph.state_start[group.scopes] + np.arange(group.table_size)
        self.allowed[slots[is_zero]] = False

    def _distinct(self, group: Factor) -> tuple[IntArray, IntArray, IntArray]:
        """The cut factors, a factor for each distinct table of the others, and each one's table."""
        if self.is_small and group.count == 1:
            return np.arange(0), np.arange(1), np.arange(1)
        is_cut = np.full(group.count, group.table_size > limits.MAX_TABLE_ENTRIES)
        if self.sizes is not self.graph.sizes:
            is_cut |= (self.sizes < self.graph.sizes)[group.scopes].any(axis=1)
        kinds = group.count + np.arange(group.count)
        if not is_cut.all():
            kinds = np.where(is_cut, kinds, group.table_choices())
        is_used = np.bincount(kinds, minlength=group.count) > 0
        whole = np.flatnonzero(is_used[: group.count])
        return np.flatnonzero(is_cut), whole, (np.cumsum(is_used) - 1)[kinds]

    def _cut_tables(self, group: Factor, cut: IntArray, bounds: IntArray) -> FloatArray:
        logs = np.empty(bounds[-1])
        slots, kept_start = np.flatnonzero(self.allowed), offsets(self.sizes)
        step = min(2**15, 2**21 // (1 + sum(domain.width for domain in group.domains)) + 1)
        for part in short_steps(len(logs), step):
            entries = np.arange(part.start, part.stop)
            which = np.searchsorted(bounds, entries, side="right") - 1
            rest, values = entries - bounds[which], []
            for place in reversed(range(group.arity)):
                variables = group.scopes[cut[which], place]
                rest, kept = np.divmod(rest, self.sizes[variables])
                states = slots[kept_start[variables] + kept] - self.graph.state_start[variables]
                values.append(group.domains[place].values(states))
            logs[part] = group.log_weight(cut[which], values[::-1])
        return logs


def tabulated(graph: FactorGraph) -> Tabulated | None:
    """The tables of a graph whose wide factors are taken apart. None if it has no solution."""
    spend(tabulating_seconds(graph))
    check_tables(wider := graph.derived(taken_apart) or graph)
    if wider is not graph:  # only now is it known how large the pieces are
        spend(tabulating_seconds(wider))
    tables = wider.derived(written_out)
    return tables and attrs.evolve(tables, graph=graph)


def written_out(graph: FactorGraph) -> Tabulated | None:
    """The tables of a graph as it is. None if their zeros contradict one another."""
    support = graph.derived(Support)
    if not support.sizes.all():
        return None
    network, allowed, sizes = support.network(), support.allowed.copy(), support.sizes.copy()
    if not (possible := possible_states(network)).all():
        left = np.add.reduceat(possible, network.state_start[:-1], dtype=np.int64)
        if not left.all():
            return None
        allowed[allowed & np.repeat(sizes > 1, graph.sizes)] = possible
        network, sizes[sizes > 1] = restricted(network, possible), left
    peaks = np.maximum.reduceat(network.logs, network.table_start[:-1])
    if (peaks == -np.inf).any():
        return None
    network.logs[:] -= np.repeat(peaks, np.diff(network.table_start))
    constant = math.fsum((peaks * np.bincount(network.table_of)).tolist())
    return Tabulated(graph, allowed, sizes, network, constant)


def skeleton(graph: FactorGraph, sizes: IntArray) -> Network:
    """A network with no tables yet, which is enough to find an order."""
    counts, arities = [g.count for g in graph.groups], [g.arity for g in graph.groups]
    scope = end_to_end([group.scopes.ravel() for group in graph.groups])
    return assembled(sizes, np.repeat(np.array(arities, np.int64), counts), scope)


def taken_apart(graph: FactorGraph) -> FactorGraph | None:
    """The graph with its wide factors as small ones on hidden variables, if it has any."""
    wide = wide_groups(graph)
    return with_hidden(graph, wide, "table") if wide else None


def wide_groups(graph: FactorGraph) -> list[Factor]:
    return [group for group in graph.groups if _is_wide(group)]


def check_tables(graph: FactorGraph) -> None:
    """Refuse a graph whose tables are too large, even with its wide factors taken apart."""
    _check_variables(graph)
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
    narrow = (group for group in graph.groups if not _is_wide(group))
    entries = sum(group.count * min(group.table_size, _MAX_ENTRIES) for group in narrow)
    return writing_seconds(graph, entries) + hiding_seconds(graph, wide_groups(graph))


def writing_seconds(graph: FactorGraph, entries: float) -> float:
    """The nominal seconds of `written_out`, for tables of so many entries."""
    written = (g for g in graph.groups if g.count * g.table_size <= entries)
    entries += sum(g.count * g.table_size * g.gate_operands() for g in written) / 10
    calls = 100 + 15 * len(graph.groups)
    return work.seconds(calls=calls, entries=6 * entries + 20 * graph.num_factors)


def variable_count(graph: FactorGraph) -> int:
    """About how many variables the network has, with the hidden ones."""
    return graph.num_variables + sum(group.count * group.arity for group in wide_groups(graph))


def _check_variables(graph: FactorGraph) -> None:
    limits.check_memory("the variables' tables", _BYTES_PER_VARIABLE * graph.num_variables)
    limits.check_memory("listing the states of all variables", 9 * int(graph.state_start[-1]))


def _is_wide(group: Factor) -> bool:
    is_narrow = group.arity <= _NARROW and group.count * group.table_size <= _NARROW_ENTRIES
    return not is_narrow and has_gates(group)
