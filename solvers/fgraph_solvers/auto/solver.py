"""When to simplify, and when to go straight to the other solvers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, Solver, Status
from fgraph.arrays import FloatArray, IntArray
from fgraph.graph import circuit_seconds, linear_part, with_priors
from fgraph.lowrank import as_completion, symmetric_system
from fgraph.presolve import presolve
from fgraph.protocols import Task
from fgraph_solvers.auto import questions
from fgraph_solvers.auto.candidates import Candidate, Candidates, Test
from fgraph_solvers.auto.inference import for_batch
from fgraph_solvers.auto.parts import by_parts
from fgraph_solvers.auto.race import Race
from fgraph_solvers.auto.turns import TIME_LIMIT

_AT_ONCE = 0.02  # nominal seconds, within which simplifying first is not worth it


@attrs.frozen
class Auto(Solver):
    """Simplifies the graph, and gives each solver that accepts it a turn, cheapest first.

    It shares out counted work, so that a seed fixes the result. `result.solver` names the solver
    that succeeded, and `details["tried"]` lists every turn. The scheme is this project's.
    """

    automatic: ClassVar[tuple[Task, ...]] = ()

    def cost(self, graph: FactorGraph, task: Task) -> float:
        candidates = Candidates(graph, task)
        if _may_simplify(graph):
            quick = candidates.best(_is_quick(graph, task))
            return quick.cost if quick else circuit_seconds(graph)
        if (best := candidates.best()) is None:
            raise candidates.refusal()
        return best.cost

    def default_time_limit(self, graph: FactorGraph) -> float:
        return TIME_LIMIT * (1 + graph.num_factors // 10**6)

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        race = Race(_candidates(graph, task, context), task, context)
        # A model's test and a trace both need the graph as it was written.
        if context.test is not None or context.stepwise or not _may_simplify(graph):
            return race.finish()
        is_quick = _is_quick(graph, task)
        while quick := race.candidates.best(lambda c: c.outcome is None and is_quick(c)):
            if race.take(quick, 2 * max(quick.cost, _AT_ONCE)):
                return race.outcome()
        keep = np.ones(graph.num_variables, np.bool_) if task == "mar" else None
        if (reduction := presolve(graph, weights=task != "find", keep=keep)) is None:
            reason = "what the constraints imply, step by step, ends in a contradiction"
            return Outcome(Status.INFEASIBLE, exact=True, reason=reason, solver="presolve")
        same = reduction.is_unchanged and reduction.parts[0].num_factors == graph.num_factors
        if same and not (task == "find" and as_completion(graph)):
            return race.finish()
        return by_parts(reduction, task, context)

    def run_batch(
        self, graph: FactorGraph, task: Task, priors: FloatArray, context: Context, early: bool
    ) -> Sequence[Outcome]:
        if task == "find":
            return super().run_batch(graph, task, priors, context, early)
        candidates = Candidates(graph.derived(_with_soft_priors), task)
        if (best := for_batch(candidates, len(priors))) is None:
            raise candidates.refusal()
        # Few frames need much work, so each may take several times its share.
        budget = 4 * (context.deadline.seconds or TIME_LIMIT) / max(1, len(priors))
        inner = attrs.evolve(
            context, solver=best.name, budget=max(budget, 0.1) if best.is_anytime else None
        )
        outcomes = best.solver.run_batch(graph, task, priors, inner, early)
        return [attrs.evolve(outcome, solver=best.name) for outcome in outcomes]

    def solutions(self, graph: FactorGraph, context: Context) -> Iterator[IntArray]:
        return questions.solutions(graph, context)

    def count_solutions(self, graph: FactorGraph, context: Context) -> int:
        return questions.count(graph, context)

    def draw_samples(self, graph: FactorGraph, count: int, context: Context) -> IntArray | None:
        return questions.samples(graph, count, context)

    def joint_marginal(
        self, graph: FactorGraph, variables: IntArray, context: Context
    ) -> FloatArray | None:
        return questions.joint(graph, variables, context)


def _candidates(graph: FactorGraph, task: Task, context: Context) -> Candidates:
    """Any assignment satisfies soft factors, so there only those that can weigh one are of use."""
    if task == "find" and graph.groups and not any(group.may_be_zero() for group in graph.groups):
        limit = context.deadline.seconds or TIME_LIMIT
        weighing = Candidates(graph, "find", "map", dearest_proof=limit)
        if symmetric_system(graph):  # its heuristics weigh errors, though few do the task map
            weighing = Candidates(graph, "find", dearest_proof=0)
        if weighing.best() is not None:
            return weighing
    return Candidates(graph, task)


def _with_soft_priors(graph: FactorGraph) -> FactorGraph:
    """Like a frame of a batch, whose priors rule out solvers that would take the bare graph."""
    return with_priors(graph, np.full(graph.state_start[-1], -1.0))


def _may_simplify(graph: FactorGraph) -> bool:
    """Presolve needs a hard factor, and has nothing to add to the solvers of a matrix."""
    if not any(group.may_be_zero() for group in graph.groups):
        return False
    matrix = symmetric_system(graph)
    return not (matrix and matrix.rank > 1)


def _is_quick(graph: FactorGraph, task: Task) -> Test:
    """Whether a solver needs no circuit, and should be done before simplifying would be."""
    seconds = circuit_seconds(graph)
    most = max(seconds, _AT_ONCE) if linear_part(graph).rest else TIME_LIMIT

    def test(candidate: Candidate) -> bool:
        if not candidate.is_asked:
            return candidate.cost < seconds
        return candidate.cost <= (most if candidate.complete else seconds * (task == "find"))

    return test
