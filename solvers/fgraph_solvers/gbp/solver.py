"""Solver `gbp`: the size of the clusters, and sweeps until the marginals settle."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, RefusalError, Solver, Status, limits, option, work
from fgraph.protocols import Task
from fgraph_solvers.gbp.joining import AHEAD, BEHIND, JoinGraph, joined
from fgraph_solvers.gbp.ordering import good_orders
from fgraph_solvers.gbp.passing import may_have_underflowed, new_store, send_all
from fgraph_solvers.tabular import (
    CONTRADICTION,
    Tabulated,
    check_tables,
    planned_seconds,
    table_entries,
    tabulated,
    tabulating_seconds,
    variable_count,
)

_LARGEST = 28  # bits of one cluster, which takes most of a second
_PLANNED_SWEEPS = 12  # that the size is chosen to leave work for
_SHARE_OF_LOOPS = 0.4  # twice the work gains little there, so only an exact answer gets it all
_SHARE_OF_ORDERS = 0.15
_SHARE_OF_FIRST = 0.05  # for a first answer from small clusters, in case time runs out


@attrs.frozen
class GBP(Solver):
    """Generalised BP between clusters of variables, from plain BP up to exact inference.

    It is iterative join-graph propagation (Dechter, Kask and Mateescu, 2002). `details["size"]`
    is the size used, and `details["loops"]` the number of loops left; with none it is exact.
    """

    automatic: ClassVar[tuple[Task, ...]] = ("mar", "pr")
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
        """That of small clusters. A larger budget buys larger ones."""
        if task not in ("mar", "pr"):
            raise RefusalError("it gives marginals and log Z; anneal looks for an assignment")
        check_tables(graph)
        return self.least_cost(graph) + work.seconds(entries=100 * table_entries(graph))

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        if (tables := tabulated(graph)) is None:
            return CONTRADICTION
        seconds = planned_seconds(context)
        orders = good_orders(tables.network, _SHARE_OF_ORDERS * min(seconds, 120))

        @functools.cache
        def join(size: int) -> JoinGraph:
            each = (joined(tables.network, order, size) for order in orders)
            return min(each, key=lambda found: (len(found.links), found.work))

        if self.size is not None:
            limits.check_count("entries in a cluster", int(join(self.size).largest), 2**_LARGEST)
            return self._propagate(tables, join(self.size), self.size, task, math.inf, context)
        seconds *= 1 - _SHARE_OF_ORDERS - _SHARE_OF_FIRST
        size, first = _affordable(join, seconds), None
        is_risky = context.deadline.seconds is not None and context.budget is None
        if is_risky and (small := _affordable(join, _SHARE_OF_FIRST * seconds)) < size:
            share = _SHARE_OF_FIRST * seconds
            first = self._propagate(tables, join(small), small, task, share, context)
        outcome = self._propagate(
            tables, join(size), size, task, _SHARE_OF_LOOPS * seconds, context
        )
        return first if first and outcome.log_z is None and not outcome.exact else outcome

    def _propagate(
        self,
        tables: Tabulated,
        graph: JoinGraph,
        size: int,
        task: Task,
        seconds: float,
        context: Context,
    ) -> Outcome:
        limits.check_memory("the messages between clusters", _bytes(graph))
        layout, is_tree = graph.layout(), not graph.links
        store = new_store(tables.network, layout)
        most = self.max_iterations or int(max(2, min(seconds / _sweep_seconds(graph), 1000)))
        outcome, before = Outcome(Status.TIMEOUT), np.full(len(store.beliefs), np.inf)
        mean, weight = np.zeros(len(before)), 0.0
        for sweep in range(1, most + 1):
            try:
                log_z = send_all(layout, store, AHEAD, self.damping * (sweep > 1))
                if log_z > -math.inf and not (is_tree and task == "pr"):
                    log_z = send_all(layout, store, BEHIND, self.damping * (sweep > 1))
            except TimeoutError:
                return attrs.evolve(outcome, status=Status.TIMEOUT, reason="")
            is_sound = not may_have_underflowed(store)
            if log_z == -math.inf and is_sound:
                return Outcome(Status.INFEASIBLE, exact=True, reason="the messages leave no state")
            if log_z == -math.inf:
                reason = "the weights span more than the range of a float; bp and exact use logs"
                return attrs.evolve(outcome, status=Status.NOT_CONVERGED, reason=reason)
            change = 0.0 if is_tree else float(np.minimum(abs(store.beliefs - before), 1).max())
            context.notify("sweep", iteration=sweep, residual=change)
            before, settled = store.beliefs.copy(), is_tree or change < self.tolerance
            # Beliefs that swing are best averaged, with the later ones counting for more.
            weight += sweep**2
            mean += (before - mean) * (1.0 if settled or change < 0.01 else sweep**2 / weight)
            outcome = Outcome(
                Status.SOLVED if settled else Status.NOT_CONVERGED,
                marginals=tables.marginals(mean) if task == "mar" else None,
                log_z=log_z + tables.constant,
                exact=is_tree and is_sound,
                iterations=sweep,
                details={"size": size, "loops": len(graph.links), "change": change},
                retry=not is_tree,
                reason="" if settled else f"marginals still change by {change:.2g} in a sweep",
            )
            if settled:
                break
        return outcome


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
