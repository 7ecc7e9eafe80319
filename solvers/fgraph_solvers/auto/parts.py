"""Doing a task on each part of a simplified graph, and putting the answers together."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from functools import partial

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, Status
from fgraph.arrays import FloatArray, ranges
from fgraph.clock import within
from fgraph.presolve import Part, Reduction, restated
from fgraph.presolve.relaxing import Restatement
from fgraph.protocols import Task
from fgraph.racing import Race
from fgraph_solvers.auto.contest import Contest, Question
from fgraph_solvers.auto.estimates import is_estimate
from fgraph_solvers.auto.roster import contestants, counters

_SMALL = 0.05  # nominal seconds, within which one solver may as well do all parts of a shape


class Contests:
    """Those on the parts of one graph. Whoever won a small part goes first on one like it."""

    def __init__(
        self, parts: Sequence[Part], task: Task, context: Context, counts: bool = False
    ) -> None:
        self.task, self.context = task, context
        self._solvers = contestants(task) | (counters() if counts else {})
        self._size = max(1, sum(map(_size, parts)))
        self._winners: dict[Hashable, str | None] = {}

    def outcome(self, part: FactorGraph, question: Question | None = None) -> Outcome:
        if self.task == "find" and question is None and (other := restated(part)):
            return lifted(self.outcome(other.graph), other)
        context, share = attrs.evolve(self.context, graph=part), min(1.0, _size(part) / self._size)
        shape = part.num_variables, *((type(g), g.count, g.domains) for g in part.groups)
        if name := self._winners.get(shape):
            with Contest({name: self._solvers[name]}, self.task, context, share, question) as alone:
                if alone.run(lambda each: each.cost <= _SMALL and each.spent <= 4 * _SMALL):
                    return alone.outcome()
        with Contest(self._solvers, self.task, context, share, question) as contest:
            contest.run()
            found = contest.outcome()
        self._winners[shape] = found.solver
        return found


def lifted(found: Outcome, restatement: Restatement) -> Outcome:
    values = None if found.values is None else restatement.lifted(found.values)
    return attrs.evolve(found, values=values, marginals=None, log_z=None)


def by_parts(reduction: Reduction, task: Task, context: Context) -> Outcome:
    """The outcome for the whole graph. Its solver and details are those of the largest part."""
    contests, found = Contests(reduction.parts, task, context), dict[Part, Outcome]()

    def solve(part: Part) -> bool:
        """Returns whether the part has an answer, without which the whole has none."""
        found[part] = outcome = contests.outcome(part)
        return outcome.status == Status.SOLVED or is_estimate(outcome)

    def failure() -> Outcome:
        return next(reversed(found.values()))

    with Race[bool]() as race:
        for part in sorted(reduction.parts, key=_size):
            runner = race.add(partial(solve, part), _size(part))
            if runner.advance(_SMALL):  # so that only the hard parts are kept waiting
                race.drop(runner)
                if not runner.result:
                    return failure()
        if not all(runner.result for runner in race.finishers()):
            return failure()
    # The race drops parts when memory runs short, and these now have it to themselves.
    if not all(solve(part) for part in reduction.parts if part not in found):
        return failure()
    with within(None):
        return _joined(reduction, found, task, context)


def _joined(
    reduction: Reduction, found: dict[Part, Outcome], task: Task, context: Context
) -> Outcome:
    outcomes = [found[part] for part in reduction.parts]
    unsolved = (outcome for outcome in outcomes if outcome.status != Status.SOLVED)
    largest = found[max(found, key=_size)] if found else Outcome(Status.SOLVED, solver="presolve")
    whole = next(unsolved, largest)
    logs = [outcome.log_z for outcome in outcomes if outcome.log_z is not None]
    constant = reduction.log_weight + reduction.free_log_size
    has_z = task in ("mar", "pr") and len(logs) == len(outcomes)
    summary = {"known": int(reduction.known.sum()), "parts": len(outcomes)}
    summary["eliminated"] = sum(len(own.defined) for own in reduction.definitions)
    values = None
    if task in ("find", "map"):
        rows = [np.asarray(outcome.values)[None] for outcome in outcomes]
        (values,) = reduction.lifted(rows, reduction.random_free(context.rng, 1))
    return attrs.evolve(
        whole,
        values=values,
        marginals=_marginals(reduction, outcomes) if task == "mar" else None,
        log_z=math.fsum([constant, *logs]) if has_z else None,
        exact=all(outcome.exact for outcome in outcomes),
        iterations=sum(outcome.iterations for outcome in outcomes),
        details={"tried": [], **whole.details, "presolve": summary},
    )


def _marginals(reduction: Reduction, outcomes: list[Outcome]) -> FloatArray:
    graph, known = reduction.graph, reduction.known
    flat = np.repeat(~known / graph.sizes, graph.sizes)
    flat[(graph.state_start[:-1] + graph.states_of_values(reduction.values))[known]] = 1.0
    for part, outcome in zip(reduction.parts, outcomes, strict=True):
        flat[ranges(graph.state_start[part.numbers], part.sizes)] = outcome.marginals
    return flat


def _size(graph: FactorGraph) -> int:
    return graph.num_variables + graph.num_factors
