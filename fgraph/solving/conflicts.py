"""Which constraints clash, by deletion and model rotation (Marques-Silva and Lynce, 2011)."""

from __future__ import annotations

import copy
from collections.abc import Hashable

import attrs
import numpy as np

from fgraph import work
from fgraph.arrays import BoolArray, IntArray, offsets
from fgraph.errors import RefusalError
from fgraph.factors.restriction import some_of
from fgraph.graph.describing import statements
from fgraph.protocols import Context, Solver, Status, checked, cost_of, outcome_of
from fgraph.protocols.solver import Trial
from fgraph.solving.questions import Evidence, Problem, Question

_MOST_NEIGHBOURS, _MOST_ENTRIES = 1024, 2**22  # assignments to try at once, and their values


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
        if len(constraints.labels) and constraints.solution(constraints.labels) is None:
            with asked.run.solver.trials(constraints.graph, context) as trial:
                return [constraints.name(label) for label in constraints.needed(trial).tolist()]
        is_tested = asked.solver is not asked.run.solver
        if is_tested and next(asked.solver.solutions(asked.graph, context), None) is None:
            raise RefusalError("no constraints clash, but the model's `accepts` rejects everything")
        return []


class _Constraints:
    """The factors that may be zero, each labelled by the first factor of its constraint.

    In `graph` they have no names, so that like ones are one group again.
    """

    def __init__(self, asked: Question, context: Context) -> None:
        self.solver, self.context = asked.run.solver, context
        self._written = [group for group in asked.graph.groups if group.may_be_zero()]
        self._firsts = offsets([group.count for group in self._written])
        labels, named = np.arange(self._firsts[-1]), dict[str, int]()
        self.graph, alike = asked.graph.copy(factors=False), dict[Hashable, list[IntArray]]()
        for group, first in zip(self._written, self._firsts.tolist(), strict=False):
            own, nameless = labels[first : first + group.count], copy.copy(group)
            if group.required_as is not None:
                own[:] = named.setdefault(group.required_as, first)
            nameless.required_as = None
            self.graph.add(nameless)
            alike.setdefault(nameless.merge_key() or first, []).append(own)
        self._by_group = [np.concatenate(each) for each in alike.values()]
        self.labels = np.concatenate([labels[:0], *self._by_group])

    def name(self, label: int) -> str:
        place = int(np.searchsorted(self._firsts, label, side="right")) - 1
        group = self._written[place]
        return group.required_as or str(*statements(group, [int(label - self._firsts[place])]))

    def needed(self, trial: Trial | None) -> IntArray:
        """Drop whole runs of constraints, the last first, and halve a run that cannot go."""
        is_kept, is_needed = np.zeros((2, len(self.labels)), np.bool_)
        is_kept[self.labels] = True
        runs = np.array_split(np.flatnonzero(is_kept), 2)
        while runs:
            run = runs.pop()
            if not len(run := run[~is_needed[run]]):
                continue
            is_kept[run] = False
            if (values := self.solution(np.flatnonzero(is_kept), trial)) is None:
                continue
            is_kept[run] = True
            self._rotate(values, is_kept, is_needed)
            if len(run) > 1:
                runs += np.array_split(run, 2)
        return np.flatnonzero(is_kept)

    def solution(self, labels: IntArray, trial: Trial | None = None) -> IntArray | None:
        """A verified solution of these constraints, or None if they are proved to clash."""
        is_chosen = np.zeros(len(self.labels), np.bool_)
        is_chosen[labels] = True
        graph = self.graph.copy(factors=False)
        for group, own in zip(self.graph.groups, self._by_group, strict=True):
            if len(members := np.flatnonzero(is_chosen[own])):
                graph.add(some_of(group, members))
        context = attrs.evolve(self.context, graph=graph, rng=self.context.rng.spawn(1)[0])
        if not (trial and (outcome := trial(is_chosen[self.labels]))):
            cost_of(self.solver, graph, "find")
            outcome = outcome_of(self.solver, "find", context)
        outcome = checked(outcome, "find", context)
        if outcome.status == Status.TIMEOUT:
            raise TimeoutError
        if outcome.status not in (Status.SOLVED, Status.INFEASIBLE):
            count = len(np.unique(labels))
            raise RefusalError(f"it left {count:,} of the constraints undecided: {outcome.reason}")
        return outcome.values

    def _rotate(self, values: IntArray, is_kept: BoolArray, is_needed: BoolArray) -> None:
        """An assignment that breaks one factor alone proves that its constraint is needed.

        Another value for one variable of that factor often breaks one other alone, and so on.
        """
        pending = [(values, np.arange(self.graph.num_variables), False)]
        while pending:
            values, scope, changes = pending.pop()
            rows = self._neighbours(values, scope) if changes else values[None]
            is_near = np.zeros(self.graph.num_variables, np.bool_)
            is_near[scope] = True
            failures, culprits = np.zeros(len(rows), np.int64), {}
            for group, labels in zip(self.graph.groups, self._by_group, strict=True):
                self.context.spend(work.seconds(calls=30, entries=group.scopes.size))
                which = np.flatnonzero(is_near[group.scopes].any(axis=1) & is_kept[labels])
                if not (len(which) and len(rows)):
                    continue
                fails = self.graph.log_weights(group, which, rows) == -np.inf
                failures += fails.sum(axis=1)
                for row in np.flatnonzero(fails.any(axis=1) & (failures == 1)).tolist():
                    factor = which[fails[row].argmax()]
                    culprits[row] = labels[factor], group.scopes[factor]
            for row, (label, scope) in culprits.items():
                if failures[row] == 1 and not is_needed[label]:
                    is_needed[label] = True
                    pending.append((rows[row].copy(), scope, True))

    def _neighbours(self, values: IntArray, scope: IntArray) -> IntArray:
        """The assignments that differ in one variable of the scope, as far as they are few."""
        room, changes = min(_MOST_NEIGHBOURS, _MOST_ENTRIES // len(values)), list[tuple[int, int]]()
        for variable in scope[:room].tolist():
            domain, slot = self.graph.domain_of(variable), self.graph.value_start[variable]
            if not domain.shape and len(changes) + domain.size <= room:
                changes += [(slot, value) for value in range(domain.size) if value != values[slot]]
        rows = np.tile(values, (len(changes), 1))
        for row, (slot, value) in zip(rows, changes, strict=True):
            row[slot] = value
        return rows
