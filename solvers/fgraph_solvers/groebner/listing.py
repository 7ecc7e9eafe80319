"""What the solvers of polynomial systems share: every task, done from a list of solutions."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator

import attrs

from fgraph import Context, FactorGraph, LimitError, Outcome, Solver, Status
from fgraph.arrays import IntArray
from fgraph.clock import within
from fgraph.protocols import Task, from_solutions
from fgraph_solvers.groebner.effort import Effort
from fgraph_solvers.groebner.lowering import lowering_seconds
from fgraph_solvers.groebner.points import Points


class ListingSolver(Solver):
    """A complete solver that counts its work, and says how far it came if it has to stop.

    Its cost for any task but "find" is that of the whole list, since questions are priced so too.
    """

    @abstractmethod
    def points(self, graph: FactorGraph, effort: Effort) -> Points:
        """Every flat assignment of positive weight once, in batches."""

    def least_cost(self, graph: FactorGraph) -> float:
        return lowering_seconds(graph)

    def is_complete(self, graph: FactorGraph) -> bool:
        return True

    def solutions(self, graph: FactorGraph, context: Context) -> Iterator[IntArray]:
        return self._each(graph, Effort(context.rng, context.threads, wants_all=True))

    def count_solutions(self, graph: FactorGraph, context: Context) -> int:
        return sum(map(len, self.solutions(graph, context)))

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        effort = Effort(context.rng, context.threads, wants_all=not needs_one(graph, task))
        try:
            with within(context.deadline):
                outcome = from_solutions(self._each(graph, effort), task, context)
        except TimeoutError:
            limit = f"the time limit of {context.deadline.seconds or 0:g} s"
            outcome = Outcome(Status.TIMEOUT, reason=f"{limit} ran out at {effort.stage}")
        except LimitError as error:
            outcome = Outcome(Status.NOT_FOUND, reason=f"after {effort.stage}, {error}")
        return attrs.evolve(outcome, details={**outcome.details, "work": effort.spent})

    def _each(self, graph: FactorGraph, effort: Effort) -> Points:
        try:
            for batch in self.points(graph, effort):
                effort.spend(calls=5, entries=batch.size)
                yield batch
        except MemoryError:  # what the process had before counts against its limit too
            raise LimitError("the memory ran out") from None
        except RecursionError:
            raise LimitError("its guesses are nested too deeply") from None


def needs_one(graph: FactorGraph, task: Task) -> bool:
    """Whether any one solution does the task."""
    return task == "find" or (task == "map" and all(g.has_equations() for g in graph.groups))


def satisfying(graph: FactorGraph, assignments: Points, effort: Effort) -> Points:
    """Those that satisfy every factor, by its definition."""
    operands = sum(min(group.count, 128) * group.gate_operands() for group in graph.groups)
    for batch in assignments:
        effort.spend(calls=50 * len(graph.groups) + 2 * len(batch), entries=operands * len(batch))
        if len(good := batch[graph.satisfied(batch)]):
            yield good
