"""Solver `bp`: belief propagation on the compiled engine."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import ClassVar, TypeVar, cast

import attrs

from fgraph import Context, FactorGraph, option
from fgraph.arrays import FloatArray
from fgraph.lowrank import tuning
from fgraph.passing import Engine, MessagePassing, Messages, run_frames
from fgraph.protocols import Arithmetic, Outcomes, Task

T = TypeVar("T")


@attrs.frozen
class BP(MessagePassing):
    """Compiled, threaded belief propagation on any graph, by each factor's fastest rule.

    The method is Pearl's (1988), as in Kschischang, Frey and Loeliger (2001).
    """

    batch_task: ClassVar[Task | None] = "mar"

    precision: str | None = option(
        None, "Store messages in single or double; single above 1 GB.", choices=("single", "double")
    )

    truncation: int | None = option(
        None, "With map, the likeliest states that a check over GF(2^m) combines.", minimum=2
    )

    def is_textbook(self) -> bool:
        return self.truncation is None and super().is_textbook()

    def _engine(self, graph: FactorGraph, threads: int) -> Engine:
        return Engine(graph, threads, self.precision, self.truncation)

    def messages(self, graph: FactorGraph, arithmetic: Arithmetic, context: Context) -> Messages:
        return self._engine(graph, context.threads).messages(arithmetic)

    def sweep_cost(self, graph: FactorGraph, task: Task) -> float:
        return self._engine(graph, 1).sweep_cost("max" if task == "map" else "sum")

    def run_batch(
        self, graph: FactorGraph, task: Task, priors: FloatArray, context: Context, early: bool
    ) -> Outcomes:
        settings = self._once(graph, type(self).settings, task, early)
        outcomes = run_frames(self._engine(graph, context.threads), settings, priors, context)
        return outcomes or super().run_batch(graph, task, priors, context, early)

    def cost(self, graph: FactorGraph, task: Task) -> float:
        if task in ("find", "map") and (tuned := tuning(graph)):
            self.check_schedule()
            return self.sweep_cost(graph, task) * tuned.sweeps
        return self._once(graph, MessagePassing.cost, task)

    def _once(self, graph: FactorGraph, method: Callable[..., T], *arguments: Hashable) -> T:
        """What a method gives on a graph, which remembers that for the solver that last asked."""
        known, key = graph.derived(_nothing_known), (method, *arguments)
        if (last := known.get(key)) is None or last[0] is not self:
            last = known[key] = self, method(self, graph, *arguments)
        return cast(T, last[1])

    def defaults(self, graph: FactorGraph, task: Task) -> dict[str, object]:
        tuned = task in ("find", "map") and tuning(graph)
        return tuned.options if tuned else super().defaults(graph, task)

    def may_contradict(self, graph: FactorGraph) -> bool:
        return (tuned := tuning(graph)) is None or tuned.may_contradict


def _nothing_known(graph: FactorGraph) -> dict[Hashable, tuple[BP, object]]:
    return {}
