"""Which constraints clash, by deletion and model rotation (Marques-Silva and Lynce, 2011)."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Hashable

import attrs
import numpy as np

from fgraph import work
from fgraph.arrays import BoolArray, IntArray, offsets
from fgraph.errors import PluginError, RefusalError
from fgraph.graph.describing import statements
from fgraph.presolve.parts import chosen, with_only
from fgraph.protocols import Context, Outcome, Solver, Status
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
        everything = np.ones(len(constraints.labels), np.bool_)
        if len(everything) and constraints.outcome(everything).status == Status.INFEASIBLE:
            with asked.run.solver.trials(constraints.graph, context) as trial:
                return constraints.names(constraints.needed(trial))
        is_tested = asked.solver is not asked.run.solver
        if is_tested and next(asked.solver.solutions(asked.graph, context), None) is None:
            raise RefusalError("no constraints clash, but the model's `accepts` rejects everything")
        return []


class _Constraints:
    """The factors that may be zero, each labelled by the first factor of its constraint.

    In `graph` they have no names, so that like ones are one group again.
    """

    def __init__(self, asked: Question, context: Context) -> None:
        self.asked, self.context = asked, context
        self._written = [group for group in asked.graph.groups if group.may_be_zero()]
        self._firsts = offsets([group.count for group in self._written])
        labels, named = np.arange(self._firsts[-1]), dict[str, int]()
        self.graph, alike = asked.graph.copy(factors=False), dict[Hashable, list[IntArray]]()
        for group, first in zip(self._written, self._firsts.tolist(), strict=False):
            own, nameless = labels[first : first + group.count], copy.copy(group)
            if group.required_as is not None:
                own[:] = named.setdefault(group.required_as, first)
            elif group.own_names is not None:
                own[:] = [named.setdefault(n, k) for k, n in enumerate(group.own_names, first)]
            nameless.required_as = nameless.own_names = None
            self.graph.add(nameless)
            alike.setdefault(nameless.merge_key() or first, []).append(own)
        self._by_group = [np.concatenate(each) for each in alike.values()]
        self.labels = np.concatenate([labels[:0], *self._by_group])
        self._scopes = [scope for group in self.graph.groups for scope in group.scopes]

    def names(self, labels: IntArray) -> list[str]:
        found: list[str] = []
        bounds = itertools.pairwise(np.searchsorted(labels, self._firsts).tolist())
        for group, first, (start, stop) in zip(self._written, self._firsts, bounds, strict=False):
            if own := (labels[start:stop] - first).tolist():
                shown = map(group.name_of, own) if group.name_of(0) else statements(group, own)
                found += map(str, shown)
        return found

    def needed(self, trial: Trial | None) -> IntArray:
        """Drop whole runs of constraints, the last first, and halve a run that cannot go."""
        is_kept, is_needed = np.zeros((2, len(self.labels)), np.bool_)
        is_kept[self.labels] = True
        runs = np.array_split(np.flatnonzero(is_kept), 2)
        while runs:
            run = runs.pop()
            if not len(run := run[is_kept[run] & ~is_needed[run]]):
                continue
            is_kept[run] = False
            outcome = self.outcome(is_kept, trial)
            if "core" in outcome.details:
                is_kept[:] = False
                is_kept[self.labels[outcome.details["core"]]] = True
            elif outcome.values is not None:
                is_kept[run] = True
                self._rotate(outcome.values, run, is_kept, is_needed)
                runs += np.array_split(run, 2) if len(run) > 1 else []
        return np.flatnonzero(is_kept)

    def outcome(self, is_kept: BoolArray, trial: Trial | None = None) -> Outcome:
        """A solution of the constraints with these labels, or else a proof that they clash."""
        if trial and (outcome := trial(is_kept[self.labels])):
            return outcome
        pairs = zip(self.graph.groups, self._by_group, strict=True)
        groups = [some for group, own in pairs for some in chosen(group, is_kept[own])]
        graph, rng = with_only(self.graph, groups), self.context.rng.spawn(1)[0]
        outcome = self.asked.search(attrs.evolve(self.context, graph=graph, rng=rng))
        if outcome.status == Status.TIMEOUT:
            raise TimeoutError
        if outcome.status not in (Status.SOLVED, Status.INFEASIBLE):
            count = len(np.unique(self.labels[is_kept[self.labels]]))
            raise RefusalError(f"it left {count:,} of the constraints undecided: {outcome.reason}")
        return Outcome(outcome.status, outcome.values)

    def _rotate(
        self, values: IntArray, run: IntArray, is_kept: BoolArray, is_needed: BoolArray
    ) -> None:
        """An assignment that breaks one constraint alone proves that it is needed.

        Another value for one variable of the broken factor often breaks one other alone, and so on.
        """
        factors, _ = self._broken(values[None], np.arange(self.graph.num_variables), is_kept)
        if not np.isin(self.labels[factors], run).all():
            raise PluginError("the solver gave an assignment of weight zero")
        pending = [(values, int(factors[0]))] if len(factors) == 1 else []
        while pending:
            values, factor = pending.pop()
            if not is_needed[self.labels[factor]]:
                is_needed[self.labels[factor]] = True
                rows = self._neighbours(values, scope := self._scopes[factor])
                factors, where = self._broken(rows, scope, is_kept)
                is_alone = np.bincount(where)[where] == 1
                pending += zip(rows[where[is_alone]], factors[is_alone].tolist(), strict=True)

    def _broken(
        self, rows: IntArray, variables: IntArray, is_kept: BoolArray
    ) -> tuple[IntArray, IntArray]:
        """The kept factors at these variables that are zero in some row, and those rows."""
        is_near, first = np.zeros(self.graph.num_variables, np.bool_), 0
        is_near[variables], found = True, [np.zeros((2, 0), np.int64)]
        for group, labels in zip(self.graph.groups, self._by_group, strict=True):
            self.context.spend(work.seconds(calls=30, entries=group.scopes.size))
            is_touched = is_near[group.scopes].any(axis=1) if group.arity else True
            which = np.flatnonzero(is_touched & is_kept[labels])
            if len(which) and len(rows):
                where, own = np.nonzero(self.graph.log_weights(group, which, rows) == -np.inf)
                found.append(np.array([first + which[own], where]))
            first += group.count
        factors, where = np.hstack(found)
        return factors, where

    def _neighbours(self, values: IntArray, scope: IntArray) -> IntArray:
        """The assignments that differ in one variable of the scope, as far as they are few."""
        room = min(_MOST_NEIGHBOURS, _MOST_ENTRIES // (1 + len(values)))
        changes: list[tuple[int, int]] = []
        for variable in scope[:room].tolist():
            domain, slot = self.graph.domain_of(variable), self.graph.value_start[variable]
            if not domain.shape and len(changes) + domain.size <= room:
                changes += [(slot, value) for value in range(domain.size) if value != values[slot]]
        rows = np.tile(values, (len(changes), 1))
        for row, (slot, value) in zip(rows, changes, strict=True):
            row[slot] = value
        return rows
