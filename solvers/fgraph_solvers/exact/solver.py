"""The solver itself: plan, build the tree, answer."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, LimitError, Outcome, Solver, Status, work
from fgraph.arrays import FloatArray, IntArray
from fgraph.graph import hiding_seconds
from fgraph.graph.priors import as_frame
from fgraph.graph.states import most_likely
from fgraph.protocols import Task
from fgraph.protocols.solver import Outcomes
from fgraph_solvers.exact.frames import solved_frame, solved_frames
from fgraph_solvers.exact.plan import best_plan, with_shown_last
from fgraph_solvers.exact.tree import JunctionTree
from fgraph_solvers.tabular import CONTRADICTION
from fgraph_solvers.tabular.tables import wide_groups, written_out

_LATE = Outcome(Status.TIMEOUT)
_QUICK = 0.005  # nominal seconds, of a tree that is kept for other evidence


@attrs.frozen
class Exact(Solver):
    """A junction tree: exact answers on any graph of small treewidth.

    The method is that of Lauritzen and Spiegelhalter (1988).
    """

    batch_task: ClassVar[Task | None] = "mar"

    def least_cost(self, graph: FactorGraph) -> float:
        wide = wide_groups(graph)
        as_tables = sum(group.count * min(group.table_size, 2**60) for group in wide)
        # These are fitted to the time in which `cost` refuses a large random graph.
        loops = max(0, sum(g.count for g in graph.groups if g.arity > 1) - graph.num_variables)
        ordering = work.seconds(steps=200 * (graph.num_variables + graph.num_factors + 5 * loops))
        return ordering + min(hiding_seconds(graph, wide), work.seconds(entries=as_tables))

    def cost(self, graph: FactorGraph, task: Task) -> float:
        frame = as_frame(graph)
        return best_plan(frame.graph if frame and _reused(graph) else graph).seconds(task)

    def is_complete(self, graph: FactorGraph) -> bool:
        return True

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        if reused := _reused(graph):
            return solved_frame(reused[0], task, reused[1])
        tree = _tree(graph, context)
        return tree.answer(task) if tree else CONTRADICTION

    def run_batch(
        self, graph: FactorGraph, task: Task, priors: FloatArray, context: Context, early: bool
    ) -> Sequence[Outcome]:
        if (tree := _tree(graph, context)) is None:
            return [CONTRADICTION] * len(priors)
        frames, marginals = solved_frames(tree, task, priors), None
        others = dict.fromkeys(np.flatnonzero(frames.log_z == -np.inf).tolist(), CONTRADICTION)
        others |= dict.fromkeys(np.flatnonzero(np.isnan(frames.log_z)).tolist(), _LATE)
        if task == "pr":
            sums = (Outcome(Status.SOLVED, log_z=z, exact=True) for z in frames.log_z.tolist())
            return [others.get(frame, outcome) for frame, outcome in enumerate(sums)]
        if task == "mar":
            marginals = np.ascontiguousarray(tree.tables.marginals(frames.beliefs))
            values = graph.values_of_states(most_likely(graph, marginals))
        else:
            values = tree.values(frames.states)
        return Outcomes(
            status=[Status.SOLVED] * len(priors),
            values=values,
            iterations=np.zeros(len(priors), np.int64),
            marginals=marginals,
            exact=np.ones(len(priors), np.bool_),
            others=others,
        )

    def solutions(self, graph: FactorGraph, context: Context) -> Iterator[IntArray]:
        if tree := _tree(graph, context):
            yield from tree.solutions()

    def count_solutions(self, graph: FactorGraph, context: Context) -> int:
        tree = _tree(graph, context)
        return tree.count() if tree else 0

    def projected_solutions(
        self, graph: FactorGraph, over: IntArray, context: Context
    ) -> Iterator[IntArray]:
        if tree := _tree(graph, context, over):
            yield from tree.solutions()

    def count_projected(self, graph: FactorGraph, over: IntArray, context: Context) -> int:
        tree = _tree(graph, context, over)
        return tree.count() if tree else 0

    def draw_samples(self, graph: FactorGraph, count: int, context: Context) -> IntArray | None:
        tree = _tree(graph, context)
        return tree.samples(count, context.rng) if tree else None

    def joint_marginal(
        self, graph: FactorGraph, variables: IntArray, context: Context
    ) -> FloatArray | None:
        start = graph.state_start
        tree, evidence = _reused(graph) or (_tree(graph, context), np.zeros(start[-1]))
        if tree is None:
            return None

        def chain_rule(rest: list[int], priors: FloatArray) -> FloatArray | None:
            if (marginals := solved_frame(tree, "mar", priors).marginals) is None:
                return None
            own = slice(start[rest[0]], start[rest[0] + 1])
            chances = marginals[own]
            if not rest[1:]:
                return chances
            table = np.zeros(graph.sizes[rest])
            for state in np.flatnonzero(chances):
                clamped = priors.copy()
                clamped[own] = np.where(np.arange(len(chances)) == state, 0.0, -np.inf)
                table[state] = chain_rule(rest[1:], clamped)
            return np.asarray((table.T * chances).T)

        return chain_rule(variables.tolist(), evidence)


def _tree(
    graph: FactorGraph, context: Context, over: IntArray | None = None
) -> JunctionTree | None:
    """None if the zeros of the tables already show that there is no solution."""
    plan = best_plan(graph)
    context.spend(plan.setup_seconds)
    if (tables := plan.graph.derived(written_out)) is None:
        return None
    order = plan.finished(tables.network, context.spend).order
    variables, hidden = order.variables, 0
    if over is not None:
        is_shown = np.isin(np.flatnonzero(tables.sizes > 1), over)
        variables = with_shown_last(tables.network, variables, is_shown)
        hidden = int((~is_shown).sum())
    tree = JunctionTree(attrs.evolve(tables, graph=graph), variables, hidden)
    context.spend(tree.clusters.joining_seconds)
    return tree


def _reused(graph: FactorGraph) -> tuple[JunctionTree, FloatArray] | None:
    """The tree of the graph before its evidence, if that is small, and the evidence as priors."""
    frame = as_frame(graph)
    return (tree, frame.priors) if frame and (tree := frame.graph.derived(_small_tree)) else None


def _small_tree(graph: FactorGraph) -> JunctionTree | None:
    with contextlib.suppress(LimitError):
        if (
            Exact().least_cost(graph) <= _QUICK
            and (plan := best_plan(graph)).seconds("mar") <= _QUICK
        ):
            tables = plan.graph.derived(written_out)
            if tables and plan.search and plan.search.network is tables.network:
                return JunctionTree(attrs.evolve(tables, graph=graph), plan.order.variables)
    return None
