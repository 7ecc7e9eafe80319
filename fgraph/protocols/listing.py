"""Any task, from a list of all solutions. A solver that has `solutions` needs no more than this."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.clock import check_time
from fgraph.errors import RefusalError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols.solver import Context, Outcome, Solver, Status, Task, cost_of
from fgraph.protocols.tallies import batches, each_row, shares, soft_logs

_INFEASIBLE = Outcome(
    Status.INFEASIBLE, exact=True, reason="no assignment satisfies all the constraints"
)


@attrs.frozen
class Sieve(Solver):
    """The solutions of a solver that pass a model's test, which can only be tried one by one."""

    solver: Solver
    test: Callable[[IntArray], bool]

    def solutions(self, graph: FactorGraph, context: Context) -> Iterator[IntArray]:
        try:
            for values in each_row(self.solver.solutions(graph, attrs.evolve(context, test=None))):
                check_time()
                if self.test(values):
                    yield values
        except RefusalError as error:
            error.args = (f"the model's `accepts` must be tried on every solution, and {error}",)
            raise

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        cost_of(self.solver, graph, "find")
        return from_solutions(self.solutions(graph, context), task, context)


def listing(
    solver: Solver, graph: FactorGraph, over: IntArray | None, context: Context
) -> Iterator[IntArray]:
    """All solutions, or one for each value of the variables `over`."""
    if over is None:
        return solver.solutions(graph, context)
    return solver.projected_solutions(graph, over, context)


def from_solutions(solutions: Iterable[IntArray], task: Task, context: Context) -> Outcome:
    """Do a task on `context.graph`, given every assignment of positive weight once.

    They may come several at a time, in the rows of arrays. The outcome is exact. For "find" it
    reads only as far as the first that the model's test accepts, and for "map" it offers each
    better one on the way.
    """
    if task in ("find", "map"):
        return _assignment(solutions, task, context)
    return _inference(solutions, task, context)


def from_count(count: int) -> Outcome:
    """The task "pr" on a graph that has so many solutions, each of weight 1."""
    if not count:
        return _INFEASIBLE
    return Outcome(Status.SOLVED, log_z=math.log(count), exact=True, details={"solutions": count})


def _assignment(solutions: Iterable[IntArray], task: Task, context: Context) -> Outcome:
    graph, count, best, top = context.graph, 0, None, -math.inf
    takes_first = task == "find" or all(group.has_equations() for group in graph.groups)
    for batch in map(np.atleast_2d, solutions) if takes_first else batches(graph, solutions):
        count += len(batch)
        logs = np.zeros(len(batch)) if takes_first else soft_logs(graph, batch)
        for row in np.argsort(-logs, kind="stable")[: np.count_nonzero(logs > top)]:
            if context.test is None or context.test(batch[row]):
                best, top = batch[row].copy(), logs[row]
                break
        if best is not None:
            if takes_first:
                break
            context.offer(Outcome(Status.SOLVED, best))
    if best is not None:
        return Outcome(Status.SOLVED, best, exact=True)
    reason = f"the model's test rejects all {count:,} solutions of the constraints"
    return Outcome(Status.NOT_FOUND, reason=reason) if count else _INFEASIBLE


def _inference(solutions: Iterable[IntArray], task: Task, context: Context) -> Outcome:
    graph, count, log_z = context.graph, 0, -math.inf
    marginals: FloatArray | None = np.zeros(graph.state_start[-1]) if task == "mar" else None
    for batch, own, earlier, total in shares(graph, solutions):
        count, log_z = count + len(batch), total
        if marginals is not None:
            marginals *= earlier
            slots = graph.state_start[:-1] + graph.states_of_values(batch)
            marginals += np.bincount(slots.ravel(), own.repeat(slots.shape[1]), len(marginals))
    if not count:
        return _INFEASIBLE
    return Outcome(Status.SOLVED, None, marginals, log_z, exact=True, details={"solutions": count})
