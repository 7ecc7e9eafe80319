"""What pgmpy is asked to do, and where it runs."""

from __future__ import annotations

import json
import math
import subprocess
import sys
from typing import Any

import attrs
import numpy as np

from fgraph import Context, FactorGraph, LimitError, Outcome, RefusalError, Solver, Status, limits
from fgraph.arrays import offsets
from fgraph.protocols import Deadline, Task
from fgraph_solvers.exact.plan import Plan, make_plan
from fgraph_solvers.pgmpy.job import Job, answer

_MAX_VARIABLES = 2_000
_MAX_FACTORS = 10_000
_MAX_ENTRIES = 2**24
_IMPORT_SECONDS = 3.0
_SHORT_SECONDS = 0.5  # a job this short need not be one that can be stopped


@attrs.frozen
class Pgmpy(Solver):
    """Variable elimination by pgmpy: a second opinion on small graphs."""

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
        plan, deadline = graph.derived(make_plan), context.deadline
        job = _job(plan, task, deadline)
        if job is None:
            return Outcome(Status.TIMEOUT)
        has_time = "pgmpy.inference" in sys.modules or deadline.remaining() > 5 * _IMPORT_SECONDS
        is_short = _seconds(plan, task) < _SHORT_SECONDS
        reply = answer(job) if has_time and is_short else _answer_apart(job, deadline)
        support = plan.support
        values = marginals = None
        if "choices" in reply:
            choices = np.array(reply["choices"], np.int64)
            values = graph.values_of_states(support.states(np.arange(len(choices)), choices))
        if "marginals" in reply:
            marginals = np.zeros(graph.state_start[-1])
            marginals[support.slots] = reply["marginals"]
        exact, reason = reply["status"] in ("solved", "infeasible"), reply.get("reason", "")
        return Outcome(reply["status"], values, marginals, reply.get("log_z"), exact, reason=reason)


def _seconds(plan: Plan, task: Task) -> float:
    """pgmpy eliminates afresh for each marginal."""
    graph = plan.support.graph
    queries = graph.num_variables + 1 if task == "mar" else 1
    return queries * (10 * plan.seconds(task) + 2e-4 * (graph.num_variables + graph.num_factors))


def _job(plan: Plan, task: Task, deadline: Deadline) -> Job | None:
    """The graph as plain lists, on the states that evidence leaves. None if time runs out."""
    assert plan.order is not None
    support = plan.support
    job = Job(task, support.sizes.tolist(), plan.order.variables, [], [])
    for group in support.graph.groups:
        logs: list[float] = []
        for piece in support.log_tables(group):
            logs += piece.tolist()
            if deadline.passed():
                return None
        bounds = offsets(support.sizes[group.scopes].prod(axis=1)).tolist()
        for which, scope in enumerate(group.scopes.tolist()):
            job.scopes.append([variable for variable in scope if job.sizes[variable] > 1])
            job.logs.append(logs[bounds[which] : bounds[which + 1]])
    return job


def _answer_apart(job: Job, deadline: Deadline) -> dict[str, Any]:
    """`answer(job)` from a child process, which the deadline or Ctrl-C can end at any moment."""
    command, request = [sys.executable, "-P", "-m", "fgraph_solvers.pgmpy"], json.dumps(job)
    seconds = deadline.remaining()
    timeout = None if seconds == math.inf else min(max(seconds, 0), 1e6)
    try:
        child = subprocess.run(
            command, input=request, capture_output=True, text=True, timeout=timeout, check=False
        )
    except subprocess.TimeoutExpired:
        return {"status": Status.TIMEOUT}
    if child.returncode:
        cause = child.stderr.strip().rpartition("\n")[2] or f"exit code {child.returncode}"
        raise RefusalError(f"pgmpy failed on this graph ({cause}); try the solver exact")
    reply: dict[str, Any] = json.loads(child.stdout)
    return reply
