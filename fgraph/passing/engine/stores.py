"""Choosing the compiled store that suits a graph, and pricing its work."""

from __future__ import annotations

from functools import partial
from typing import get_args

import attrs

from fgraph import limits, work
from fgraph.clock import check_time
from fgraph.errors import LimitError
from fgraph.factors.table_rule import table_steps
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing.engine.forms import OddsMessages, StateMessages
from fgraph.passing.engine.store import CompiledMessages
from fgraph.passing.rules import Rule, best_rule, distinct_tables, is_built_in, own_rule
from fgraph.passing.supports import is_guessed
from fgraph.protocols import Arithmetic, CompiledRule, Factor, Semiring

_SINGLE_FROM = 2**27  # entries of messages, which take 1 GB in double precision
_ENTRIES_PER_THREAD = 2**15  # with fewer, a sweep is too short to run beside another's Python
_ENTRIES_IN_FLIGHT = 2**18  # for a thread: enough frames to hide Python, few enough to stay cached
_MOST_IN_FLIGHT = 512
_LARGEST_BLOCK = 2**22  # entries
_MOST_KEPT, _KEPT_BYTES = 4, 2**22  # sets of stores that a graph keeps, and the size of one store


def _kept(graph: FactorGraph) -> dict[object, list[CompiledMessages]]:
    """The stores of the graph's last runs, whose set-up the next ones can share."""
    return {}


@attrs.frozen(eq=False)
class Engine:
    """Makes compiled stores of messages for one graph, by each factor's fastest rule.

    `precision` is "single" or "double" for the stored messages. None is single above 1 GB.
    `truncation` is for each factor's `truncated_rule`.
    """

    graph: FactorGraph
    threads: int = 1
    precision: str | None = None
    truncation: int | None = None

    def messages(self, arithmetic: Arithmetic) -> CompiledMessages:
        """A store for one run."""
        return self.stores(arithmetic, 1)[0]

    def stores(
        self, arithmetic: Arithmetic, frames: int, apart: bool = False
    ) -> list[CompiledMessages]:
        """A store for each thread that is worth starting on this many frames.

        They do not lie side by side if each has its own order, as `apart` says.
        """
        kept, frames = self.graph.derived(_kept), min(frames, _MOST_IN_FLIGHT)
        key = self.threads, self.precision, self.truncation, arithmetic, frames, apart
        stores = [store.twin() for store in kept.pop(key, ())]
        stores = stores or self._new_stores(arithmetic, frames, apart)
        is_small = stores[0].state.messages.nbytes + stores[0].flat.reals.nbytes <= _KEPT_BYTES
        if is_small and all(map(is_built_in, self.graph.groups)):
            kept[key] = stores
            for oldest in list(kept)[:-_MOST_KEPT]:
                kept.pop(oldest, None)
        return stores

    def _new_stores(
        self, arithmetic: Arithmetic, frames: int, apart: bool
    ) -> list[CompiledMessages]:
        """How frames lie side by side affects rounding, so it does not depend on the threads."""
        graph, entries, rules = (
            self.graph,
            max(1, self.graph.derived(_entries)),
            self._rules(arithmetic),
        )
        on_bits = arithmetic.semiring != "support" and all(d.size == 2 for d in graph.domains)
        apart = apart or any(isinstance(r, CompiledRule) and r.by_factor for r in rules)
        side_by_side = 1
        if frames >= 8 and not apart and 8 * entries <= _LARGEST_BLOCK * (8 if on_bits else 1):
            side_by_side = 16 if on_bits and frames >= 64 and 16 * entries <= _LARGEST_BLOCK else 8
        blocks = -(-frames // side_by_side)
        affordable = frames * entries // _ENTRIES_PER_THREAD
        workers = max(1, min(self.threads, blocks, affordable))
        in_flight = _ENTRIES_IN_FLIGHT * (8 if on_bits else 1) // entries
        blocks = max(1, min(-(-blocks // workers), in_flight // side_by_side))
        kind: type[CompiledMessages] = OddsMessages if on_bits else StateMessages
        shape = 1 if frames > 1 else self.threads, blocks, side_by_side, self._is_single
        first = kind(graph, arithmetic, rules, *shape)
        return [first, *(first.twin() for _ in range(workers - 1))]

    def ranks(self, arithmetic: Arithmetic) -> bool:
        """Whether its stores can sweep many frames under the schedule `residual`."""
        return not any(map(callable, self._rules(arithmetic)))

    def _rules(self, arithmetic: Arithmetic) -> list[Rule | None]:
        kept = self.truncation if arithmetic.semiring == "max" else None
        return [_rule(g, arithmetic, kept) if g.arity > 1 else None for g in self.graph.groups]

    def sweep_cost(self, semiring: Semiring) -> float:
        """The nominal seconds of one sweep. Raises `LimitError` if the graph is too large."""
        states, entries = int(self.graph.state_start[-1]), self.graph.derived(_entries)
        edges = sum(group.scopes.size for group in self.graph.groups)
        size = entries * (4 if self._is_single else 8) + 64 * (states + edges)
        limits.check_memory("the messages", size)
        steps = self.graph.derived(_STEPS[semiring])
        return work.seconds(calls=150, entries=states + entries, lanes=steps)

    @property
    def _is_single(self) -> bool:
        is_large = self.graph.derived(_entries) > _SINGLE_FROM
        return self.precision == "single" if self.precision else is_large


def _entries(graph: FactorGraph) -> int:
    return sum(g.count * sum(domain.size for domain in g.domains) for g in graph.groups)


def _rule(group: Factor, arithmetic: Arithmetic, kept: int | None) -> Rule | None:
    """The rule of a group, or None if its messages never change."""
    check_time()
    if kept and group.domains[0].size > kept and (rule := group.truncated_rule(kept)):
        return rule
    if arithmetic.semiring != "support":
        return best_rule(group, arithmetic.semiring, arithmetic.careful)
    if not arithmetic.careful and is_guessed(group):
        return own_rule(group, "sum")
    try:
        return best_rule(group, "max") if group.may_be_zero() else None
    except LimitError:
        return None  # leaving a factor out can hide a contradiction, but cannot invent one


def _steps(graph: FactorGraph, semiring: Semiring) -> float:
    """The operations that the factors' rules take in one sweep."""
    steps = 0.0
    for group in graph.groups:
        check_time()
        rule = own_rule(group, semiring) if group.arity > 1 else None
        states = sum(domain.size for domain in group.domains)
        if rule is None:
            group.check_table_size(distinct_tables(group))
            steps += group.count * table_steps([domain.size for domain in group.domains], semiring)
        else:
            steps += group.count * (rule.steps if isinstance(rule, CompiledRule) else 300 * states)
    return steps


_STEPS = {semiring: partial(_steps, semiring=semiring) for semiring in get_args(Semiring)}
