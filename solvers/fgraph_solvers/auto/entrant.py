"""One solver in a race on one graph."""

from __future__ import annotations

import math

import attrs

from fgraph import FactorGraph, LimitError, Outcome, RefusalError, Solver
from fgraph.protocols import Task
from fgraph.protocols.solver import question_cost
from fgraph.racing import Runner
from fgraph.solving.relaxed import Relaxed


@attrs.define(eq=False)
class Entrant:
    """Until it `is_priced`, its cost is a lower bound, and it seems complete unless anytime."""

    name: str
    solver: Solver
    least_cost: float
    is_anytime: bool
    is_complete: bool
    cost: float = attrs.Factory(lambda self: self.least_cost, takes_self=True)
    is_priced: bool = False
    runner: Runner[Outcome] | None = None
    outcome: Outcome | None = None
    """What it returned, or else what it last offered."""
    work_behind_outcome: float = 0.0
    has_ended: bool = False

    @classmethod
    def of(cls, name: str, solver: Solver, graph: FactorGraph, task: Task) -> Entrant:
        is_anytime = task in solver.anytime
        return cls(name, solver, solver.least_cost(graph), is_anytime, not is_anytime)

    @property
    def spent(self) -> float:
        return self.runner.spent if self.runner else 0.0

    @property
    def is_relaxed(self) -> bool:
        return isinstance(self.solver, Relaxed)

    def price(self, graph: FactorGraph, task: Task, limit: float) -> None:
        """Learn its cost. Raises `RefusalError` if it will not take part."""
        self.cost = self._cost(graph, task)
        self.is_complete = self.solver.is_complete(graph)
        if task == "find" and self.is_complete and _is_soft(graph):
            # Any assignment is then a solution, so listing them is no way to a good one.
            self.cost = max(self.cost, self._cost(graph, "map"))
            if self.cost > limit:
                raise LimitError("it would take too long")
        self.is_priced = True

    def _cost(self, graph: FactorGraph, task: Task) -> float:
        costs, key = graph.derived(_no_costs_yet), (task, self.name, type(self.solver))
        if key not in costs:
            costs[key] = question_cost(self.solver, graph, task)
        if costs[key] == math.inf:
            raise RefusalError("it gives no estimate of its cost")
        return costs[key]


def _no_costs_yet(graph: FactorGraph) -> dict[tuple[Task, str, type[Solver]], float]:
    return {}


def _is_soft(graph: FactorGraph) -> bool:
    return bool(graph.groups) and not any(group.may_be_zero() for group in graph.groups)
