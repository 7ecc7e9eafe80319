"""Answers about the whole problem, which is more than the factors that a solver sees.

A model may have a test of its own, and a formula a projection or a multiplier.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import attrs

from fgraph.arrays import IntArray
from fgraph.clock import check_time
from fgraph.errors import RefusalError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols import Context, Outcome, Solver, Task, cost_of, outcome_of
from fgraph.protocols.listing import from_solutions
from fgraph.protocols.tallies import each_row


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


def whole_outcome(solver: Solver, task: Task, context: Context) -> Outcome:
    """`outcome_of`, but obeying the model's test and the graph's way of counting."""
    counting = context.graph.counting
    if task != "find":
        counting.refuse_projection()
    if context.test is not None and task in ("mar", "pr"):
        solver = Sieve(solver, context.test)
    outcome = outcome_of(solver, task, context)
    if counting.multiplier == 1 or outcome.log_z is None:
        return outcome
    return attrs.evolve(outcome, log_z=outcome.log_z + counting.log_multiplier)
