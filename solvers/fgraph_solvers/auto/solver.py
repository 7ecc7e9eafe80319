"""When to simplify, and when to go straight to the other solvers."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, RefusalError, Solver, Status, plugins
from fgraph.arrays import FloatArray, IntArray
from fgraph.graph import circuit_seconds, linear_part
from fgraph.graph.priors import as_frame
from fgraph.presolve import Reduction, may_simplify, presolve, restated
from fgraph.presolve.peeling import peeled
from fgraph.protocols import Outcomes, Task, outcome_of
from fgraph.protocols.solver import Trial
from fgraph.racing import Race
from fgraph_solvers.auto import batches, questions
from fgraph_solvers.auto.contest import Contest
from fgraph_solvers.auto.entrant import Entrant
from fgraph_solvers.auto.parts import by_parts, lifted
from fgraph_solvers.auto.policy import TIME_LIMIT
from fgraph_solvers.auto.roster import contestants, quick_solver

_AT_ONCE = 0.02  # nominal seconds, within which simplifying first is not worth it
_PLAIN = 100  # times longer that simplifying takes in plain Python, as over a wide field
_CONTRADICTION = Outcome(
    Status.INFEASIBLE,
    exact=True,
    reason="what the constraints imply, step by step, ends in a contradiction",
    solver="presolve",
)


@attrs.frozen
class Auto(Solver):
    """Simplifies the graph, and races the solvers that accept it, with most work for the cheapest.

    It shares out counted work, so that a seed fixes the result. `result.solver` names the solver
    that succeeded, and `details["tried"]` lists all that ran. The scheme is this project's.
    """

    automatic: ClassVar[tuple[Task, ...]] = ()
    batch_task: ClassVar[Task | None] = "map"

    def cost(self, graph: FactorGraph, task: Task) -> float:
        """A lower bound. Whether any solver accepts the graph is known once it is simplified."""
        return 0.0

    def default_time_limit(self, graph: FactorGraph) -> float:
        return TIME_LIMIT * (1 + graph.num_factors // 10**6)

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        # A model's test and a trace both need the graph as it was written.
        is_watched = context.test is not None or context.stepwise
        if not is_watched and as_frame(graph) and (name := quick_solver(graph, task)):
            context = attrs.evolve(context, solver=name)
            context.notify("start")
            found = outcome_of(plugins.load("solver", name)(), task, context)
            details = {**found.details, "tried": [(name, found.status.value)]}
            return attrs.evolve(found, solver=name, details=details)
        if task == "pr" and not is_watched and (peeling := peeled(graph, "weight")):
            found = self.run(peeling.core, task, attrs.evolve(context, graph=peeling.core))
            log_z = None if found.log_z is None else found.log_z + peeling.log_weight
            return attrs.evolve(found, log_z=log_z, marginals=None)
        with Contest(contestants(task), task, context) as contest:
            is_as_written = is_watched or not may_simplify(graph, task)
            if not (is_as_written or contest.run(_is_quick(graph, task))):
                keep = np.ones(graph.num_variables, np.bool_) if task == "mar" else None
                if (reduction := presolve(graph, weights=task != "find", keep=keep)) is None:
                    return _CONTRADICTION
                if task == "find" and reduction.parts and (other := restated(graph)):
                    contest.close()
                    found = self.run(other.graph, task, attrs.evolve(context, graph=other.graph))
                    return lifted(found, other)
                if not _is_same(reduction):
                    relaxed = contest.relaxed_solvers if task == "find" else {}
                    contest.close()
                    return _either_way(reduction, relaxed, task, context)
            contest.run()
            return contest.outcome()

    def run_batch(
        self, graph: FactorGraph, task: Task, priors: FloatArray, context: Context, early: bool
    ) -> Outcomes:
        table = batches.run_batch(graph, task, priors, context, early)
        return table or super().run_batch(graph, task, priors, context, early)

    def solutions(self, graph: FactorGraph, context: Context) -> Iterator[IntArray]:
        return questions.solutions(graph, None, context)

    def projected_solutions(
        self, graph: FactorGraph, over: IntArray, context: Context
    ) -> Iterator[IntArray]:
        return questions.solutions(graph, over, context)

    def count_projected(self, graph: FactorGraph, over: IntArray, context: Context) -> int:
        return questions.count_projected(graph, over, context)

    @contextlib.contextmanager
    def trials(self, graph: FactorGraph, context: Context) -> Iterator[Trial | None]:
        with contextlib.ExitStack() as stack:
            offers = (solver.trials(graph, context) for solver in contestants("find").values())
            yield next(filter(None, map(stack.enter_context, offers)), None)

    def count_solutions(self, graph: FactorGraph, context: Context) -> int:
        return questions.count(graph, context)

    def draw_samples(self, graph: FactorGraph, count: int, context: Context) -> IntArray | None:
        return questions.samples(graph, count, context)

    def joint_marginal(
        self, graph: FactorGraph, variables: IntArray, context: Context
    ) -> FloatArray | None:
        is_small = as_frame(graph) and quick_solver(graph, "mar")
        if not is_small and (peeling := peeled(graph, "weight", variables)):
            graph, variables = peeling.core, peeling.in_core(variables)
        if name := quick_solver(graph, "mar"):
            solver: Solver = plugins.load("solver", name)()
            return solver.joint_marginal(graph, variables, context)
        return questions.joint(graph, variables, context)


def _either_way(
    reduction: Reduction, relaxed: Mapping[str, Solver], task: Task, context: Context
) -> Outcome:
    """The simplified graph, beside parts of the written one: a known value can hide a structure."""
    if not (relaxed and reduction.parts):
        return by_parts(reduction, task, context)
    with Race[Outcome | RefusalError]() as race, Contest(relaxed, task, context) as contest:

        def simplified() -> Outcome | RefusalError:
            try:
                return by_parts(reduction, task, context)
            except RefusalError as error:
                return error

        def as_written() -> Outcome:
            is_won = contest.run(contest.policy.is_promising)
            return contest.outcome() if is_won else Outcome(Status.NOT_FOUND)

        main = race.add(simplified, 1.01)  # a shortage of memory drops the least share
        race.add(as_written)
        for found in (runner.result for runner in race.finishers()):
            if isinstance(found, Outcome) and found.status in (Status.SOLVED, Status.INFEASIBLE):
                return found
    if isinstance(main.result, RefusalError):
        raise main.result
    return main.result


def _is_same(reduction: Reduction) -> bool:
    return reduction.is_unchanged and reduction.parts[0].num_factors == reduction.graph.num_factors


def _is_quick(graph: FactorGraph, task: Task) -> Callable[[Entrant], bool]:
    """Whether a solver needs no circuit, and should be done before simplifying would be."""
    simplifying, is_linear = circuit_seconds(graph), not linear_part(graph).rest
    # On linear equations alone, simplifying is itself the whole elimination, and no guess helps.
    most = TIME_LIMIT if is_linear else max(simplifying, _AT_ONCE)
    may_guess = task == "find" and not is_linear

    def is_quick(entrant: Entrant) -> bool:
        if not entrant.is_priced:
            return entrant.cost < simplifying
        if entrant.spent > 2 * max(entrant.cost, _AT_ONCE):
            return False
        if entrant.is_complete:
            return entrant.cost <= most
        return may_guess and entrant.cost <= simplifying * (_PLAIN if graph.is_wide else 1)

    return is_quick
