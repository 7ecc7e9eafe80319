"""Which solvers take the frames of a batch.

An exact solver takes them all if that is cheap. Otherwise, frames that may stop early go to message
passing, and those that it fails on to a search for the likeliest word, if that is affordable. Where
factors overlap so much that messages mislead, the search comes first. Costs are those of one frame,
so a frame is treated alike in any batch.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Solver, Status
from fgraph.arrays import FloatArray
from fgraph.graph.linear import overlap
from fgraph.options import options_of
from fgraph.protocols import BatchResult, Task, cost_of
from fgraph.protocols.solver import Spawned
from fgraph.solving import as_solver
from fgraph_solvers.auto.roster import as_refusal, automatic_solvers

# Nominal seconds for one frame. Frames that stop early are those of a code, and come in thousands.
_EXACT, _EXACT_IF_EARLY, _SEARCH = 0.2, 0.002, 2.0
_SHORT = 128  # variables; with more, pricing an exact solver takes as long as many such frames
_FEWEST_SWEEPS, _MOST_SWEEPS, _STATES_PER_SWEEP = 50, 1000, 8  # fitted on `make bench ONLY=osd`


class _Choice(NamedTuple):
    name: str
    solver: Solver
    task: Task

    def run(self, priors: FloatArray, context: Context, early: bool) -> BatchResult:
        graph, inner = context.graph, attrs.evolve(context, solver=self.name, rng=Spawned(context))
        outcomes = self.solver.run_batch(graph, self.task, priors, inner, early)
        table = BatchResult.of(graph, self.task, priors, outcomes)
        table.solver = self.name
        return table


def run_batch(
    graph: FactorGraph, task: Task, priors: FloatArray, context: Context, early: bool
) -> BatchResult | None:
    """An outcome for each frame, or None if no solver has a quick way with this batch."""
    if task == "find" or (first := graph.derived(_first_choice, task, early)) is None:
        return None
    table = first.run(priors, context, early)
    if not early or first.task != "mar":
        return table
    if task == "map":
        table.marginals, table.exact[:] = None, False
    if np.count_nonzero(fit := table.satisfied) < len(fit):
        fit = graph.satisfied(table.values)
    failed = [
        row
        for row, (status, fits) in enumerate(zip(table.status, fit.tolist(), strict=True))
        if not (fits and status == Status.SOLVED) and status != Status.INFEASIBLE
    ]
    for row in failed:
        if task == "map" and table.status[row] == Status.SOLVED:
            table.status[row] = Status.NOT_FOUND
    if failed and not context.deadline.passed() and (second := graph.derived(_search, task)):
        _mend(table, failed, second.run(priors[failed], context, early))
    return table


def _first_choice(graph: FactorGraph, task: Task, early: bool) -> _Choice | None:
    summing = _batch_solvers("mar")
    exact = {name: solver for name, solver in summing.items() if solver.is_complete(graph)}
    passing = {name: solver for name, solver in summing.items() if name not in exact} or exact
    if not early:
        choice = _cheapest(exact, graph, task, _EXACT)
        if choice is None and task == "map":
            choice = _search(graph, task)
        return choice or _cheapest(passing, graph, task)
    is_short = graph.num_variables <= _SHORT
    choice = _cheapest(exact, graph, task, _EXACT_IF_EARLY) if is_short else None
    if choice is None and graph.derived(overlap) > 1:
        choice = _search(graph, task)
    # The likeliest symbols form the likeliest word more often than max-product finds it.
    choice = choice or _cheapest(passing, graph, "mar" if task == "map" else task)
    if choice is None or choice.task != "mar":
        return choice
    # On a short code, further sweeps would cost more than the search that mends a failed frame.
    sweeps = max(_FEWEST_SWEEPS, int(graph.state_start[-1]) // _STATES_PER_SWEEP)
    has_limit = "max_iterations" in options_of(type(choice.solver))
    if has_limit and sweeps < _MOST_SWEEPS and graph.derived(_search, "map"):
        return choice._replace(solver=as_solver(choice.solver, {"max_iterations": sweeps}))
    return choice


def _search(graph: FactorGraph, task: Task) -> _Choice | None:
    """It may cost more where factors overlap, since messages are no help there."""
    searching = _batch_solvers("map")
    return _cheapest(searching, graph, task, _SEARCH * (10 if graph.derived(overlap) > 1 else 1))


def _cheapest(
    solvers: Mapping[str, Solver], graph: FactorGraph, task: Task, most: float = math.inf
) -> _Choice | None:
    best = None
    for name, solver in solvers.items():
        try:
            if solver.least_cost(graph) < most and (cost := cost_of(solver, graph, task)) < most:
                best, most = _Choice(name, solver, task), cost
        except Exception as error:
            as_refusal(name, error)
            error.__traceback__ = None  # a cycle through it would keep the batch in memory
    return best


def _batch_solvers(task: Task) -> dict[str, Solver]:
    solvers = automatic_solvers("map") | automatic_solvers("mar")
    return {name: solver for name, solver in solvers.items() if solver.batch_task == task}


def _mend(table: BatchResult, rows: list[int], again: BatchResult) -> None:
    """Take what a second solver has settled of these rows. Exact marginals are kept."""
    table.iterations[rows] += again.iterations
    table.solver = f"{table.solver}+{again.solver}"
    for k, (row, status) in enumerate(zip(rows, again.status, strict=True)):
        if status in (Status.SOLVED, Status.INFEASIBLE):
            table.status[row], table.values[row] = status, again.values[k]
            if table.marginals is not None and again.marginals is not None and not table.exact[row]:
                table.marginals[row] = again.marginals[k]
