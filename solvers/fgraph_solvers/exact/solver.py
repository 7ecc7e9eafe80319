"""The solver itself: plan, build the tree, answer."""

from __future__ import annotations

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, Solver, Status
from fgraph.arrays import FloatArray
from fgraph.protocols import Deadline, Task
from fgraph_solvers.exact.chains import with_chains
from fgraph_solvers.exact.plan import Plan, make_plan
from fgraph_solvers.exact.tree import JunctionTree

_QUICK = 0.02  # seconds, below which no other plan is worth making


@attrs.frozen
class Exact(Solver):
    """A junction tree: exact answers on any graph of small treewidth."""

    def cost(self, graph: FactorGraph, task: Task) -> float:
        plan = _best_plan(graph, task)
        plan.check_memory(task)
        return plan.seconds(task)

    def is_complete(self, graph: FactorGraph) -> bool:
        return True

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        return _answer(graph, _build(graph, task, context.deadline), task, context.deadline)

    def run_batch(
        self, graph: FactorGraph, task: Task, priors: FloatArray, context: Context, early: bool
    ) -> list[Outcome]:
        tree = _build(graph, task, context.deadline)
        return [_answer(graph, tree, task, context.deadline, row) for row in priors]


def _best_plan(graph: FactorGraph, task: Task) -> Plan:
    """The plan for the graph as it is, or with its long factors as chains if that is better."""
    plan = graph.derived(make_plan)
    quick = plan.fits(task) and plan.seconds(task) < _QUICK
    if quick or (chained := graph.derived(with_chains)) is None:
        return plan
    return min(chained.derived(make_plan), plan, key=lambda p: (not p.fits(task), p.seconds(task)))


def _build(graph: FactorGraph, task: Task, deadline: Deadline) -> JunctionTree | None:
    """The tree with its tables, or None if the deadline passed first."""
    try:
        plan = _best_plan(graph, task).ordered(deadline)
    except TimeoutError:
        return None
    plan.check_memory(task)
    assert plan.order is not None
    tree = JunctionTree(plan.support, plan.order)
    return tree if tree.tabulate(deadline) else None


def _answer(
    graph: FactorGraph,
    tree: JunctionTree | None,
    task: Task,
    deadline: Deadline,
    priors: FloatArray | None = None,
) -> Outcome:
    """The tree's answer on the variables of `graph`, which come before those of any chains."""
    if tree is None or deadline.passed():
        return Outcome(Status.TIMEOUT)
    states = graph.state_start[-1]
    if priors is not None and (more := tree.support.graph.state_start[-1] - states):
        priors = np.pad(priors, (0, more))
    found = tree.infer(task, deadline, priors)
    values = None if found.values is None else found.values[: graph.value_start[-1]]
    marginals = None if found.marginals is None else found.marginals[:states]
    return attrs.evolve(found, values=values, marginals=marginals)
