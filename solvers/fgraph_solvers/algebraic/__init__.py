"""The solver `algebraic`: linear algebra over the field, with no enumeration of states."""

from __future__ import annotations

import attrs

from fgraph import Context, FactorGraph, Outcome, RefusalError, Solver, option
from fgraph.protocols import Task
from fgraph_solvers.algebraic import bilinear


@attrs.frozen
class Algebraic(Solver):
    """Growth from a fully observed invertible block, for any field and rank.

    It says `infeasible` when entries that every fit would have contradict each other.
    """

    work: float | None = option(
        None, "Nominal seconds to spend on blocks. Default: by size, up to about 3.", minimum=0
    )

    def cost(self, graph: FactorGraph, task: Task) -> float:
        if task not in ("find", "map"):
            raise RefusalError(f"it finds assignments, and the task is {task}")
        return bilinear.cost(graph)

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        return bilinear.run(graph, context, self.work)
