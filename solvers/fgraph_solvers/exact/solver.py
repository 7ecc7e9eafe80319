"""The solver itself: plan, build the tree, answer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, LimitError, Outcome, Solver, Status, work
from fgraph.arrays import FloatArray, IntArray
from fgraph.graph import has_gates, hiding_seconds, with_hidden
from fgraph.protocols import Deadline, Task
from fgraph_solvers.exact import cliques
from fgraph_solvers.exact.plan import Plan, make_plan
from fgraph_solvers.exact.tree import JunctionTree

_QUICK = 0.02  # seconds, below which no other plan is worth making
_HOPELESS_BITS = 45


@attrs.frozen
class Exact(Solver):
    """A junction tree: exact answers on any graph of small treewidth.

    The method is that of Lauritzen and Spiegelhalter (1988).
    """

    batch_task: ClassVar[Task | None] = "mar"

    def least_cost(self, graph: FactorGraph) -> float:
        wide = list(filter(has_gates, graph.groups))
        as_tables = sum(group.count * min(group.table_size, 2**60) for group in wide)
        return min(hiding_seconds(graph, wide), work.seconds(entries=as_tables))

    def cost(self, graph: FactorGraph, task: Task) -> float:
        plan = _best_plan(graph, task)
        plan.check_memory(task)
        return plan.seconds(task)

    def is_complete(self, graph: FactorGraph) -> bool:
        return True

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        return _answer(graph, self._tree(graph, task, context), task, context.deadline)

    def run_batch(
        self, graph: FactorGraph, task: Task, priors: FloatArray, context: Context, early: bool
    ) -> list[Outcome]:
        tree = self._tree(graph, task, context)
        return [_answer(graph, tree, task, context.deadline, row) for row in priors]

    def solutions(self, graph: FactorGraph, context: Context) -> Iterator[IntArray]:
        if tree := self._summed(graph, context):
            for choices in cliques.each_solution(tree.layout, tree.logs):
                yield tree.values(choices)[: graph.value_start[-1]].copy()

    def count_solutions(self, graph: FactorGraph, context: Context) -> int:
        tree = self._tree(graph, "pr", context)
        return cliques.count(tree.layout, tree.logs)

    def draw_samples(self, graph: FactorGraph, count: int, context: Context) -> IntArray | None:
        if (tree := self._summed(graph, context)) is None:
            return None
        choices = cliques.draw(tree.layout, tree.logs, count, context.rng)
        return tree.values(choices.T)[:, : graph.value_start[-1]]

    def joint_marginal(
        self, graph: FactorGraph, variables: IntArray, context: Context
    ) -> FloatArray | None:
        tree, start = self._tree(graph, "mar", context), graph.state_start

        def chain_rule(rest: list[int], priors: FloatArray) -> FloatArray | None:
            found = _finished(_answer(graph, tree, "mar", context.deadline, priors))
            if found.marginals is None:
                return None
            own = slice(start[rest[0]], start[rest[0] + 1])
            chances, table = found.marginals[own], np.zeros(graph.sizes[rest])
            for state in np.flatnonzero(chances) if rest[1:] else ():
                clamped = priors.copy()
                clamped[own] = np.where(np.arange(len(chances)) == state, 0.0, -np.inf)
                table[state] = chain_rule(rest[1:], clamped)
            return (table.T * chances).T if rest[1:] else chances

        return chain_rule(variables.tolist(), np.zeros(start[-1]))

    def _tree(self, graph: FactorGraph, task: Task, context: Context) -> JunctionTree:
        """The tree with its tables. It cannot stop halfway, so it begins only if it can finish."""
        plan = _best_plan(graph, task)
        context.spend(plan.seconds(task))
        plan = plan.ordered(context.deadline)
        plan.check_memory(task)
        assert plan.order is not None
        tree = JunctionTree(plan.support, plan.order)
        if not tree.tabulate(context.deadline):
            raise TimeoutError
        return tree

    def _summed(self, graph: FactorGraph, context: Context) -> JunctionTree | None:
        """The tree after a pass of sums, or None if there is no solution."""
        tree = self._tree(graph, "pr", context)
        return tree if _finished(tree.infer("pr", context.deadline)).status == "solved" else None


def _finished(outcome: Outcome) -> Outcome:
    if outcome.status == Status.TIMEOUT:
        raise TimeoutError
    return outcome


def _best_plan(graph: FactorGraph, task: Task) -> Plan:
    """The plan for the graph as it is, or with its wide factors taken apart if that is better."""
    plan = graph.derived(make_plan)
    quick = plan.fits(task) and plan.seconds(task) < _QUICK
    if quick or (wider := graph.derived(_taken_apart)) is None:
        return plan
    return min(wider.derived(make_plan), plan, key=lambda p: (not p.fits(task), p.seconds(task)))


def _taken_apart(graph: FactorGraph) -> FactorGraph | None:
    """None if there is nothing to take apart, or if the graph is too dense whatever its gates."""
    wide = list(filter(has_gates, graph.groups))
    links = sum(group.count * group.arity for group in wide)
    width = links / (graph.num_variables + sum(group.count for group in wide) + 1)
    if not wide or width * math.log2(min(d.size for d in graph.domains)) > _HOPELESS_BITS:
        return None
    try:
        return with_hidden(graph, wide, "table")
    except LimitError:
        return None


def _answer(
    graph: FactorGraph,
    tree: JunctionTree,
    task: Task,
    deadline: Deadline,
    priors: FloatArray | None = None,
) -> Outcome:
    """The tree's answer on the variables of `graph`, which come before any hidden ones."""
    if deadline.passed():
        return Outcome(Status.TIMEOUT)
    if priors is not None:
        priors = np.pad(priors, (0, tree.support.graph.state_start[-1] - len(priors)))
    return tree.infer(task, deadline, priors).cropped(graph)
