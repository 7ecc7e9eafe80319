"""The solver `exact`: a junction tree with one clique for each eliminated variable."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, LimitError, Outcome, Solver, Status, limits, work
from fgraph.arrays import FloatArray, IntArray
from fgraph.graph import hiding_seconds
from fgraph.graph.circuits import unary_seconds
from fgraph.graph.priors import as_frame
from fgraph.graph.states import most_likely
from fgraph.protocols import Task
from fgraph.protocols.solver import BatchResult, Outcomes
from fgraph.racing import spend
from fgraph_solvers.exact.plan import best_plan
from fgraph_solvers.exact.tree import JunctionTree
from fgraph_solvers.tabular.orders import Greed
from fgraph_solvers.tabular.search import HOPELESS, OrderSearch, whole_order
from fgraph_solvers.tabular.tables import CONTRADICTION, wide_groups, written_out

_LATE = Outcome(Status.TIMEOUT)
_QUICK = 0.005  # nominal seconds, of a tree that is kept for other evidence
_LONGEST_SEARCH = 5.0
_FEW_CASES = 64  # passes on a small tree, which take as long as making a new one


@attrs.frozen
class Exact(Solver):
    """A junction tree: exact answers on any graph of small treewidth.

    The method is that of Lauritzen and Spiegelhalter (1988).
    """

    batch_task: ClassVar[Task | None] = "mar"

    def least_cost(self, graph: FactorGraph) -> float:
        entries = sum(group.count * min(group.table_size, 2**60) for group in graph.groups)
        writing = work.seconds(entries=6 * min(entries, 2**16))  # `cost` writes small tables out
        wide = wide_groups(graph)
        as_tables = sum(group.count * min(group.table_size, 2**60) for group in wide)
        # These are fitted to the time in which `cost` refuses a large random graph.
        loops = max(0, sum(g.count for g in graph.groups if g.arity > 1) - graph.num_variables)
        ordering = work.seconds(steps=200 * (graph.num_variables + graph.num_factors + 5 * loops))
        ordering += unary_seconds(graph)
        hiding = min(hiding_seconds(graph, wide), work.seconds(entries=as_tables))
        return ordering + max(writing, hiding)

    def cost(self, graph: FactorGraph, task: Task) -> float:
        frame = as_frame(graph)
        plan = best_plan(frame.graph if frame and frame.graph.derived(_small_tree) else graph)
        return plan.seconds(task) if plan else work.seconds(calls=100)

    def is_complete(self, graph: FactorGraph) -> bool:
        return True

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        if (frame := as_frame(graph)) and (tree := frame.graph.derived(_small_tree)):
            return tree.answer(task, frame.priors)
        tree = _tree(graph)
        return tree.answer(task) if tree else CONTRADICTION

    def run_batch(
        self, graph: FactorGraph, task: Task, priors: FloatArray, context: Context, early: bool
    ) -> Outcomes:
        if (tree := _tree(graph)) is None:
            return [CONTRADICTION] * len(priors)
        frames, marginals = tree.frames(task, priors), None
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
        sweeps, exact = np.zeros(len(priors), np.int64), np.ones(len(priors), np.bool_)
        table = BatchResult([Status.SOLVED] * len(priors), values, sweeps, exact, marginals)
        return table.but_for(graph, priors, others)

    def solutions(self, graph: FactorGraph, context: Context) -> Iterator[IntArray]:
        if tree := _tree(graph):
            yield from tree.solutions()

    def count_solutions(self, graph: FactorGraph, context: Context) -> int:
        tree = _tree(graph)
        return tree.count() if tree else 0

    def projected_solutions(
        self, graph: FactorGraph, over: IntArray, context: Context
    ) -> Iterator[IntArray]:
        if tree := _tree(graph, over):
            yield from tree.solutions()

    def count_projected(self, graph: FactorGraph, over: IntArray, context: Context) -> int:
        tree = _tree(graph, over)
        return tree.count() if tree else 0

    def draw_samples(self, graph: FactorGraph, count: int, context: Context) -> IntArray | None:
        tree = _tree(graph)
        return tree.samples(count, context.rng) if tree else None

    def joint_marginal(
        self, graph: FactorGraph, variables: IntArray, context: Context
    ) -> FloatArray | None:
        if len(variables) == 1:
            marginals = self.run(graph, "mar", context).marginals
            start, stop = graph.state_start[variables[0] :][:2]
            return None if marginals is None else marginals[start:stop]
        is_short, frame = math.prod(graph.sizes[variables].tolist()) <= _FEW_CASES, as_frame(graph)
        if is_short and frame and (tree := frame.graph.derived(_small_tree)):
            return tree.joint_by_cases(variables, frame.priors)
        return tree.joint(variables) if (tree := _tree(graph, variables)) else None


def _tree(graph: FactorGraph, over: IntArray | None = None) -> JunctionTree | None:
    """None if the zeros of the tables already show that there is no solution."""
    if (plan := best_plan(graph)) is None:
        return None
    spend(plan.setup_seconds)
    if (tables := plan.graph.derived(written_out)) is None:
        return None
    if (search := plan.search).network is not tables.network:
        spend((search := OrderSearch.begun(tables.network, HOPELESS)).seconds)
    order, hidden = search.continued(_LONGEST_SEARCH, spend).best, 0
    if over is not None:  # the variables that are shown go last, which widens the tree
        is_shown = np.isin(np.flatnonzero(tables.sizes > 1), over)
        limits.check_memory("the junction tree", plan.memory(order))
        last = np.where(is_shown, 2.0**40, 0.0)
        turns = last + np.argsort(order.variables).astype(np.float64)
        greeds = Greed(turns, most_fill=0.0), Greed(last, most_entries=HOPELESS)
        orders = (whole_order(tables.network, greed) for greed in greeds)
        order, hidden = min(orders, key=lambda each: each.entries), int((~is_shown).sum())
    limits.check_memory("the junction tree", plan.memory(order))
    tree = JunctionTree(attrs.evolve(tables, graph=graph), order.variables, hidden)
    spend(tree.clusters.joining_seconds)
    return tree


def _small_tree(graph: FactorGraph) -> JunctionTree | None:
    """The tree, if it is small enough to keep, so that all evidence can be priors on it."""
    with contextlib.suppress(LimitError):
        plan = best_plan(graph) if Exact().least_cost(graph) <= _QUICK else None
        tables = plan and plan.seconds("mar") <= _QUICK and plan.graph.derived(written_out)
        if plan and tables and plan.search.network is tables.network:
            return JunctionTree(attrs.evolve(tables, graph=graph), plan.search.best.variables)
    return None
