"""The solver `algebraic`: linear algebra over the field, with no enumeration of states."""

from __future__ import annotations

import attrs

from fgraph import Bilinear, Context, FactorGraph, Outcome, RefusalError, Solver, option
from fgraph.protocols import Task
from fgraph_solvers.algebraic import bilinear, linear


@attrs.frozen
class Algebraic(Solver):
    """Elimination for linear factors; growth from an invertible block for bilinear ones.

    Elimination does every task exactly, and gives the dimension of the solution space in
    `details`. Growth serves any field and rank, and says `infeasible` when entries that every fit
    would have contradict each other.
    """

    work: float | None = option(
        None, "Nominal seconds to spend on blocks. Default: by size, up to about 3.", minimum=0
    )

    def cost(self, graph: FactorGraph, task: Task) -> float:
        if not _is_bilinear(graph):
            return linear.cost(graph, task)
        if task not in ("find", "map"):
            raise RefusalError(f"it finds assignments, and the task is {task}")
        return bilinear.cost(graph)

    def is_complete(self, graph: FactorGraph) -> bool:
        return not _is_bilinear(graph)

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        if not _is_bilinear(graph):
            return linear.run(graph, task, context)
        return bilinear.run(graph, context, self.work)


def _is_bilinear(graph: FactorGraph) -> bool:
    """Vector variables count too, since a matrix with no observed entry has no factor."""
    vectors = any(domain.dimension for domain in graph.domains)
    return vectors or any(isinstance(group, Bilinear) for group in graph.groups)
