"""Solver `gbp`: generalised belief propagation, on ever larger clusters."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, Solver, Status, limits, option, work
from fgraph.arrays import IntArray
from fgraph.protocols import Task
from fgraph_solvers.tabular.clusters import AHEAD, BEHIND, JoinGraph, joined
from fgraph_solvers.tabular.network import Network
from fgraph_solvers.tabular.passing import WEIGHTS, send_all, store_of
from fgraph_solvers.tabular.search import OrderSearch, front
from fgraph_solvers.tabular.tables import (
    CONTRADICTION,
    Tabulated,
    check_tables,
    table_entries,
    tabulated,
    tabulating_seconds,
    variable_count,
)

Joiner = Callable[[int], JoinGraph]

_LARGEST = 28  # bits of one cluster, which takes most of a second
_PLANNED_SWEEPS = 12  # that the size is chosen to leave work for
_SHARE_OF_LOOPS = 0.4  # twice the work gains little there, so only an exact answer gets it all
_SHARE_OF_ORDERS = 0.15
_MOST_ORDERED = 2**13  # variables; a larger graph is swept by one front
_CONVERGED, _STEADY = 1e-6, 0.01  # changes of a marginal in one sweep
_ALONE = 10.0  # nominal seconds, for a run that nothing else would stop


@attrs.frozen
class GBP(Solver):
    """Generalised BP between clusters of variables, from plain BP up to exact inference.

    It is iterative join-graph propagation (Dechter, Kask and Mateescu, 2002). `details["size"]`
    is the size used, and `details["loops"]` the number of loops left; with none it is exact.
    """

    tasks: ClassVar[tuple[Task, ...]] = ("mar", "pr")
    anytime: ClassVar[tuple[Task, ...]] = ("mar", "pr")

    size: int | None = option(
        None, "A cluster has up to 2^size entries; by default what it can afford.", minimum=1
    )
    max_iterations: int | None = option(None, "Sweeps before it gives up.", minimum=1)
    tolerance: float | None = option(
        None,
        "Converged once no marginal changes by this; by default 1e-6, and at last 0.01.",
        minimum=0,
    )
    damping: float = option(0.3, "The old message's exponent, on loops.", minimum=0, below=1)

    def least_cost(self, graph: FactorGraph) -> float:
        return tabulating_seconds(graph) + work.seconds(calls=2000 + 10 * variable_count(graph))

    def cost(self, graph: FactorGraph, task: Task) -> float:
        """That of small clusters. More work buys larger ones."""
        check_tables(graph)
        return self.least_cost(graph) + work.seconds(entries=100 * table_entries(graph))

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        if (tables := tabulated(graph)) is None:
            return CONTRADICTION
        is_open_ended = self.size is None and (context.is_raced or context.deadline.was_given)
        first = self.cost(graph, task) if is_open_ended else _ALONE
        outcome, loops = None, math.inf
        for seconds, join in _rounds(tables.network, first, context):
            size = self.size or _affordable(join, seconds)
            limits.check_count("entries in a cluster", join(size).largest, 2**_LARGEST)
            if join(size).loops < loops:
                loops, share = join(size).loops, _SHARE_OF_LOOPS * seconds
                for latest in self._propagate(tables, join(size), size, task, share, context):
                    context.offer(outcome or latest)
                if outcome is None or latest.log_z is not None or latest.exact:
                    context.offer(outcome := latest)
            if not is_open_ended or latest.exact or not loops or _is_full(join, size):
                break
        return outcome or latest

    def _tolerance(self, is_last_sweep: bool) -> float:
        """By default, work goes to larger clusters rather than to further digits."""
        if self.tolerance is not None:
            return self.tolerance
        return _STEADY if is_last_sweep and not (self.size or self.max_iterations) else _CONVERGED

    def _propagate(
        self,
        tables: Tabulated,
        graph: JoinGraph,
        size: int,
        task: Task,
        seconds: float,
        context: Context,
    ) -> Iterator[Outcome]:
        """The outcome after each sweep."""
        limits.check_memory("the messages between clusters", _bytes(graph))
        store, is_tree = store_of(tables.network, graph, WEIGHTS), not graph.loops
        most = int(max(2, min(seconds / (2 * graph.pass_seconds), 1000)))
        most = self.max_iterations or (1000 if self.size else most)
        before = np.full(len(store.beliefs), np.inf)
        mean, weight = np.zeros(len(before)), 0.0
        for sweep in range(1, most + 1):
            log_z = send_all(graph, store, AHEAD, self.damping * (sweep > 1))
            if log_z > -math.inf and not (is_tree and task == "pr"):
                log_z = send_all(graph, store, BEHIND, self.damping * (sweep > 1))
            is_sound = not store.may_have_underflowed
            if log_z == -math.inf and is_sound:
                yield CONTRADICTION
                return
            if log_z == -math.inf:
                reason = "the weights span more than the range of a float; bp and exact use logs"
                yield Outcome(Status.NOT_CONVERGED, reason=reason)
                return
            change = 0.0 if is_tree else float(np.minimum(abs(store.beliefs - before), 1).max())
            context.notify("sweep", iteration=sweep, residual=change)
            before, settled = store.beliefs.copy(), change < self._tolerance(sweep == most)
            settled |= is_tree
            # Beliefs that swing are best averaged, with the later ones counting for more.
            weight += sweep**2
            mean += (before - mean) * (1.0 if settled or change < _STEADY else sweep**2 / weight)
            yield Outcome(
                Status.SOLVED if settled else Status.NOT_CONVERGED,
                marginals=tables.marginals(mean) if task == "mar" else None,
                log_z=log_z + tables.constant,
                exact=is_tree and is_sound,
                iterations=sweep,
                details={"size": size, "loops": graph.loops, "change": change},
                reason="" if settled else f"marginals still change by {change:.2g} in a sweep",
            )
            if settled:
                return


def _rounds(network: Network, seconds: float, context: Context) -> Iterator[tuple[float, Joiner]]:
    """Ever more work for a round, and the best join graph of each size that is known by then."""
    search, sweeps = None, [front(network, 0)] if len(network.sizes) else []
    if len(network.sizes) <= _MOST_ORDERED:
        context.spend((search := OrderSearch.begun(network)).seconds)

    def join(orders: list[IntArray], size: int) -> JoinGraph:
        each = [joined(network, order, 2.0 ** min(size, _LARGEST + 1)) for order in orders]
        context.spend(sum(graph.joining_seconds for graph in each))
        return min(each, key=lambda graph: (graph.loops, graph.pass_seconds))

    while True:
        search = search and search.continued(_SHARE_OF_ORDERS * seconds, context.spend)
        orders = [search.best.variables, search.first.variables] if search else []
        yield seconds, functools.cache(functools.partial(join, [*orders, *sweeps]))
        seconds *= 3


def _is_full(join: Joiner, size: int) -> bool:
    """Whether no further work would buy larger clusters."""
    return size == _LARGEST or _bytes(join(size + 1)) > limits.memory_budget() / 2


def _affordable(join: Joiner, seconds: float) -> int:
    """The largest size that fits the work and the memory, or that of exact inference if it does."""

    def fits(graph: JoinGraph) -> bool:
        sweeps = _PLANNED_SWEEPS / _SHARE_OF_LOOPS if graph.loops else 1
        has_room = _bytes(graph) <= limits.memory_budget() / 2
        return has_room and 2 * sweeps * graph.pass_seconds <= seconds

    if fits(whole := join(_LARGEST)):
        return _LARGEST if whole.loops else max(1, math.ceil(math.log2(max(whole.largest, 1))))
    low, high = 1, _LARGEST
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if fits(join(middle)) else (low, middle)
    return low


def _bytes(graph: JoinGraph) -> float:
    return 8 * (graph.message_entries + 2 * graph.largest)
