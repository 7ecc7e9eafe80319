"""What pgmpy is asked to do, and where it runs."""

from __future__ import annotations

import sys

import attrs
import numpy as np

from fgraph import (
    Context,
    FactorGraph,
    LimitError,
    Outcome,
    RefusalError,
    Solver,
    limits,
    work,
)
from fgraph.arrays import offsets
from fgraph.clock import check_time
from fgraph.processes import run_apart
from fgraph.protocols import Task
from fgraph_solvers.exact.plan import Plan, make_plan
from fgraph_solvers.pgmpy.job import Job, answer

_MAX_VARIABLES = 2_000
_MAX_FACTORS = 10_000
_MAX_ENTRIES = 2**24
_IMPORT_SECONDS = 3.0
_SHORT_SECONDS = 0.5  # a job this short need not be one that can be stopped


@attrs.frozen
class Pgmpy(Solver):
    """Variable elimination by pgmpy: a second opinion on small graphs.

    The library is described by Ankan and Panda (2015).
    """

    automatic = ()  # exact gives the same answers, faster

    def cost(self, graph: FactorGraph, task: Task) -> float:
        limits.check_count("variables for pgmpy", graph.num_variables, _MAX_VARIABLES)
        limits.check_count("factors for pgmpy", graph.num_factors, _MAX_FACTORS)
        plan = graph.derived(make_plan)
        plan.check_memory(task)
        if plan.order is None:
            raise LimitError("the graph has too many cycles for pgmpy; try the solver exact")
        if (entries := plan.order.work + plan.table_entries) > _MAX_ENTRIES:
            raise LimitError(
                f"its tables would take {limits.bytes_text(8 * entries)}, "
                f"and the limit is {limits.bytes_text(8 * _MAX_ENTRIES)}; try the solver exact"
            )
        return _IMPORT_SECONDS + _seconds(plan, task)

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        plan = graph.derived(make_plan)
        job, support = _job(plan, task), plan.support
        is_ready = "pgmpy.inference" in sys.modules
        has_time = is_ready or context.deadline.remaining() > 5 * _IMPORT_SECONDS
        try:
            is_short = _seconds(plan, task) < min(_SHORT_SECONDS, context.deadline.remaining())
            outcome = answer(job) if has_time and is_short else run_apart(answer, job)
        except (ChildProcessError, MemoryError, ValueError) as error:
            raise RefusalError(
                f"pgmpy failed on this graph ({error}); try the solver exact"
            ) from None
        values = marginals = None
        if (choices := outcome.values) is not None:
            values = graph.values_of_states(support.states(np.arange(len(choices)), choices))
        if outcome.marginals is not None:
            marginals = np.zeros(graph.state_start[-1])
            marginals[support.slots] = outcome.marginals
        return attrs.evolve(outcome, values=values, marginals=marginals)


def _seconds(plan: Plan, task: Task) -> float:
    """pgmpy eliminates afresh for each marginal."""
    graph = plan.support.graph
    queries = graph.num_variables + 1 if task == "mar" else 1
    return queries * (
        10 * plan.seconds(task)
        + work.seconds(calls=100 * (graph.num_variables + graph.num_factors))
    )


def _job(plan: Plan, task: Task) -> Job:
    """The graph as plain tables, on the states that evidence leaves."""
    assert plan.order is not None
    support = plan.support
    job = Job(task, support.sizes.tolist(), plan.order.variables, [], [])
    for group in support.graph.groups:
        pieces = [np.zeros(0)]
        for piece in support.log_tables(group):
            pieces.append(piece)
            check_time()
        logs = np.concatenate(pieces)
        bounds = offsets(support.sizes[group.scopes].prod(axis=1)).tolist()
        for which, scope in enumerate(group.scopes.tolist()):
            job.scopes.append([variable for variable in scope if job.sizes[variable] > 1])
            job.logs.append(logs[bounds[which] : bounds[which + 1]])
    return job
