"""The solver itself: plan, build the tree, answer."""

from __future__ import annotations

import attrs

from fgraph import Context, FactorGraph, Outcome, Solver, Status
from fgraph.arrays import FloatArray
from fgraph.protocols import Deadline, Task
from fgraph_solvers.exact.plan import make_plan
from fgraph_solvers.exact.tree import JunctionTree


@attrs.frozen
class Exact(Solver):
    """A junction tree: exact answers on any graph of small treewidth."""

    def cost(self, graph: FactorGraph, task: Task) -> float:
        plan = graph.derived(make_plan)
        plan.check_memory(task)
        return plan.seconds(task)

    def is_complete(self, graph: FactorGraph) -> bool:
        return True

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        tree = _build(graph, task, context.deadline)
        return tree.infer(task, context.deadline) if tree else Outcome(Status.TIMEOUT)

    def run_batch(
        self, graph: FactorGraph, task: Task, priors: FloatArray, context: Context, early: bool
    ) -> list[Outcome]:
        deadline = context.deadline
        tree = _build(graph, task, deadline)
        return [
            tree.infer(task, deadline, row)
            if tree and not deadline.passed()
            else Outcome(Status.TIMEOUT)
            for row in priors
        ]


def _build(graph: FactorGraph, task: Task, deadline: Deadline) -> JunctionTree | None:
    """The tree with its tables, or None if the deadline passed first."""
    try:
        plan = graph.derived(make_plan).ordered(deadline)
    except TimeoutError:
        return None
    plan.check_memory(task)
    assert plan.order is not None
    tree = JunctionTree(plan.support, plan.order)
    return tree if tree.tabulate(deadline) else None
