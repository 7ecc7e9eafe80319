"""Which constraints clash, by halving (Junker, "QuickXplain", 2004)."""

from __future__ import annotations

import attrs
import numpy as np

from fgraph.arrays import IntArray, offsets
from fgraph.errors import RefusalError
from fgraph.factors.restriction import some_of
from fgraph.graph.describing import statements
from fgraph.protocols import Context, Solver, Status, checked, cost_of, outcome_of
from fgraph.solving.questions import Evidence, Problem, Question


def conflict(
    problem: Problem,
    solver: str | Solver = "auto",
    *,
    evidence: Evidence = None,
    seed: int | None = 0,
    time_limit: float | None = None,
    threads: int | None = None,
) -> list[str]:
    """Constraints that cannot all hold, of which none is spare.

    All that `require` was given under one name is one constraint. Any other factor, evidence
    included, is one by itself, and is shown as in `FactorGraph.describe`.

    The `solver` must be able to prove that a graph has no solution. The keywords are those of
    `count`.

    Returns:
        Their names, or an empty list if there is a solution. They are proved to clash, and a
        solution was found without each one. A smaller conflict may exist elsewhere.

    Raises:
        RefusalError: Some step was not decided, or only a model's `accepts` leaves no solution.
            It is a `LimitError` if the time runs out.
    """
    asked = Question(problem, solver, evidence, seed, time_limit, threads, "find a conflict")
    with asked.answering(counts=False) as context:
        constraints = _Constraints(asked, context)
        every = np.unique(constraints.labels)
        if len(every) and constraints.clash(every):
            needed = np.sort(constraints.needed(every[:0], every))
            return [constraints.name(label) for label in needed]
        is_tested = asked.solver is not asked.run.solver
        if is_tested and next(asked.solver.solutions(asked.graph, context), None) is None:
            raise RefusalError("no constraints clash, but the model's `accepts` rejects everything")
        return []


class _Constraints:
    """The factors that may be zero, each labelled by the first factor of its constraint."""

    def __init__(self, asked: Question, context: Context) -> None:
        self.graph, self.solver, self.context = asked.graph, asked.run.solver, context
        self.groups = [group for group in self.graph.groups if group.may_be_zero()]
        self.firsts = offsets([group.count for group in self.groups])
        self.labels = np.arange(self.firsts[-1])
        named: dict[str, int] = {}
        for group, first in zip(self.groups, self.firsts.tolist(), strict=False):
            if group.required_as is not None:
                self.labels[first : first + group.count] = named.setdefault(
                    group.required_as, first
                )

    def name(self, label: int) -> str:
        place = int(np.searchsorted(self.firsts, label, side="right")) - 1
        group = self.groups[place]
        return group.required_as or str(*statements(group, [int(label - self.firsts[place])]))

    def needed(self, given: IntArray, labels: IntArray) -> IntArray:
        """A part of `labels`, none spare, that clashes with `given`. All do, and `given` holds."""
        if len(labels) == 1:
            return labels
        first, second = np.array_split(labels, 2)
        if self.clash(np.append(given, first)):
            return self.needed(given, first)
        later = self.needed(np.append(given, first), second)
        given = np.append(given, later)
        return later if self.clash(given) else np.append(self.needed(given, first), later)

    def clash(self, labels: IntArray) -> bool:
        graph, chosen = self.graph.copy(factors=False), np.isin(self.labels, labels)
        for group, first in zip(self.groups, self.firsts, strict=False):
            if len(members := np.flatnonzero(chosen[first : first + group.count])):
                graph.add(some_of(group, members))
        context = attrs.evolve(self.context, graph=graph, rng=self.context.rng.spawn(1)[0])
        cost_of(self.solver, graph, "find")
        outcome = checked(outcome_of(self.solver, "find", context), "find", context)
        if outcome.status == Status.TIMEOUT:
            raise TimeoutError
        if outcome.status not in (Status.SOLVED, Status.INFEASIBLE):
            raise RefusalError(
                f"it left {len(labels):,} of the constraints undecided: {outcome.reason}"
            )
        return outcome.status == Status.INFEASIBLE
