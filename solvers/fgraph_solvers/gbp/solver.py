"""Solver `gbp`: the size of the clusters, and sweeps until the marginals settle."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, Solver, Status, limits, option, work
from fgraph.protocols import Task
from fgraph_solvers.gbp.joining import AHEAD, BEHIND, JoinGraph, joined
from fgraph_solvers.gbp.ordering import good_orders
from fgraph_solvers.gbp.passing import may_have_underflowed, new_store, send_all
from fgraph_solvers.tabular import (
    CONTRADICTION,
    Tabulated,
    check_tables,
    table_entries,
    tabulated,
    tabulating_seconds,
    variable_count,
)

_LARGEST = 28  # bits of one cluster, which takes most of a second
_PLANNED_SWEEPS = 12  # that the size is chosen to leave work for
_SHARE_OF_LOOPS = 0.4  # twice the work gains little there, so only an exact answer gets it all
_SHARE_OF_ORDERS = 0.15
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
    tolerance: float = option(1e-6, "Converged once no marginal changes by this.", minimum=0)
    damping: float = option(0.3, "The old message's exponent, on loops.", minimum=0, below=1)

    def least_cost(self, graph: FactorGraph) -> float:
        return tabulating_seconds(graph) + 6 * _joining_seconds(graph)

    def cost(self, graph: FactorGraph, task: Task) -> float:
        """That of small clusters. More work buys larger ones."""
        check_tables(graph)
        return self.least_cost(graph) + work.seconds(entries=100 * table_entries(graph))

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        if (tables := tabulated(graph)) is None:
            return CONTRADICTION
        is_open_ended = self.size is None and (context.is_raced or context.deadline.was_given)
        seconds = self.cost(graph, task) if is_open_ended else _ALONE
        outcome, loops = None, math.inf
        while True:
            join = _joiner(tables, _SHARE_OF_ORDERS * seconds)
            size = self.size or _affordable(join, seconds)
            limits.check_count("entries in a cluster", int(join(size).largest), 2**_LARGEST)
            if len(join(size).links) < loops:
                loops, share = len(join(size).links), _SHARE_OF_LOOPS * seconds
                for latest in self._propagate(tables, join(size), size, task, share, context):
                    context.offer(outcome or latest)
                if outcome is None or latest.log_z is not None or latest.exact:
                    context.offer(outcome := latest)
            assert outcome is not None
            if outcome.exact or not is_open_ended or size >= _affordable(join, math.inf):
                return outcome
            seconds *= 3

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
        layout, is_tree = graph.layout(), not graph.links
        store = new_store(tables.network, layout)
        most = self.max_iterations or int(max(2, min(seconds / _sweep_seconds(graph), 1000)))
        most = self.max_iterations or (1000 if self.size else most)
        before = np.full(len(store.beliefs), np.inf)
        mean, weight = np.zeros(len(before)), 0.0
        for sweep in range(1, most + 1):
            log_z = send_all(layout, store, AHEAD, self.damping * (sweep > 1))
            if log_z > -math.inf and not (is_tree and task == "pr"):
                log_z = send_all(layout, store, BEHIND, self.damping * (sweep > 1))
            is_sound = not may_have_underflowed(store)
            if log_z == -math.inf and is_sound:
                yield Outcome(Status.INFEASIBLE, exact=True, reason="the messages leave no state")
                return
            if log_z == -math.inf:
                reason = "the weights span more than the range of a float; bp and exact use logs"
                yield Outcome(Status.NOT_CONVERGED, reason=reason)
                return
            change = 0.0 if is_tree else float(np.minimum(abs(store.beliefs - before), 1).max())
            context.notify("sweep", iteration=sweep, residual=change)
            before, settled = store.beliefs.copy(), is_tree or change < self.tolerance
            # Beliefs that swing are best averaged, with the later ones counting for more.
            weight += sweep**2
            mean += (before - mean) * (1.0 if settled or change < 0.01 else sweep**2 / weight)
            yield Outcome(
                Status.SOLVED if settled else Status.NOT_CONVERGED,
                marginals=tables.marginals(mean) if task == "mar" else None,
                log_z=log_z + tables.constant,
                exact=is_tree and is_sound,
                iterations=sweep,
                details={"size": size, "loops": len(graph.links), "change": change},
                reason="" if settled else f"marginals still change by {change:.2g} in a sweep",
            )
            if settled:
                return


def _joiner(tables: Tabulated, seconds: float) -> Callable[[int], JoinGraph]:
    orders = good_orders(tables.network, seconds)

    @functools.cache
    def join(size: int) -> JoinGraph:
        each = (joined(tables.network, order, size) for order in orders)
        return min(each, key=lambda found: (len(found.links), found.work))

    return join


def _affordable(join: Callable[[int], JoinGraph], seconds: float) -> int:
    """The largest size that fits the work and the memory, or that of exact inference if it does."""

    def fits(graph: JoinGraph) -> bool:
        sweeps = _PLANNED_SWEEPS / _SHARE_OF_LOOPS if graph.links else 1
        has_room = _bytes(graph) <= limits.memory_budget() / 2
        return has_room and sweeps * _sweep_seconds(graph) <= seconds

    if fits(whole := join(_LARGEST)):
        return _LARGEST if whole.links else max(1, math.ceil(math.log2(max(whole.largest, 1))))
    low, high = 1, _LARGEST
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if fits(join(middle)) else (low, middle)
    return low


def _sweep_seconds(graph: JoinGraph) -> float:
    return work.seconds(steps=1.2 * graph.work, calls=30)


def _joining_seconds(graph: FactorGraph) -> float:
    return work.seconds(calls=8 * (2 * variable_count(graph) + graph.num_factors))


def _bytes(graph: JoinGraph) -> float:
    return 8 * (graph.message_entries + 2 * graph.largest + len(graph.network.logs))
