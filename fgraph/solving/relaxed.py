"""Solving a part, and then the whole: how a solver serves a graph that it refuses as it stands."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from functools import partial
from typing import ClassVar

import attrs
import numpy as np

from fgraph import work
from fgraph.arrays import IntArray
from fgraph.errors import LimitError, RefusalError
from fgraph.factors.restriction import some_of
from fgraph.graph.factor_graph import FactorGraph
from fgraph.lowrank.entries import entries_of
from fgraph.lowrank.system import NoMatrixError
from fgraph.presolve.parts import split
from fgraph.presolve.relaxing import Relaxation, is_plain, relaxations, rewritten
from fgraph.protocols import Context, Outcome, Solver, Status, Task, checked, cost_of, outcome_of
from fgraph.racing import Race

_RESTARTS = 10
_MENDING, _SEEKING = 0.1, 2.0  # nominal seconds for a few variables, and for a whole basis
_MOST_MENDED = 0.25  # of the variables


@attrs.frozen
class Relaxed(Solver):
    """Gives `solver` a relaxation of the graph, until one of its solutions leads to one of all.

    The `mender` may choose new values around the few factors that such a solution breaks.
    """

    tasks: ClassVar[tuple[Task, ...]] = ("find", "map")

    solver: Solver
    mender: Solver | None = None

    def least_cost(self, graph: FactorGraph) -> float:
        edges = sum(group.scopes.size for group in graph.groups)
        relaxing = work.seconds(calls=1000 * len(graph.groups), entries=4 * edges)
        return relaxing + self.solver.least_cost(graph)

    def cost(self, graph: FactorGraph, task: Task) -> float:
        return self.least_cost(graph) + self._choice(graph, task)[1]

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        relaxation, own_task = self._choice(graph, task)[0], self._own(task)
        lifting = _Lifting(relaxation, self.mender, context)
        plain = attrs.evolve(context, graph=relaxation.graph, test=None, on_offer=None)
        inner = attrs.evolve(plain, test=lifting.ends_the_search, on_offer=lifting.offer)
        inner.notify("start")
        for _ in context.attempts(None, _RESTARTS):
            before = len(lifting.tried)
            outcome = checked(outcome_of(self.solver, own_task, inner), own_task, plain)
            if outcome.values is not None and lifting.succeeds(outcome.values):
                return lifting.whole(outcome)
            if not lifting.tried:  # so it speaks of the relaxation alone, and `infeasible` holds
                return attrs.evolve(outcome, marginals=None, log_z=None)
            if outcome.values is None or len(lifting.tried) == before or lifting.is_spent:
                break
        if context.deadline.passed():
            return Outcome(Status.TIMEOUT)
        reason = "it solved a relaxation, but none of those solutions led to one of the whole graph"
        return Outcome(Status.NOT_FOUND, reason=reason)

    def _own(self, task: Task) -> Task:
        return task if task in self.solver.tasks else "find"

    def _choice(self, graph: FactorGraph, task: Task) -> tuple[Relaxation, float]:
        """The first relaxation that the solver accepts, and its cost there."""
        refusal = RefusalError("it accepts no large part of the graph")
        for relaxation in filter(None, self._relaxations(graph, task)):
            try:
                return relaxation, cost_of(self.solver, relaxation.graph, self._own(task))
            except LimitError as error:
                refusal = error
            except RefusalError:
                continue
        raise refusal

    def _relaxations(self, graph: FactorGraph, task: Task) -> Iterator[Relaxation | None]:
        yield graph.derived(rewritten)
        if self.mender and task in self.solver.tasks:
            yield from graph.derived(relaxations)


def on_matrix(solver: Solver, graph: FactorGraph, task: Task, refusal: RefusalError) -> Solver:
    """A named solver on the rewritten graph, or else its `refusal` again."""
    if task not in solver.tasks or is_plain(graph):
        raise refusal
    try:
        cost_of(relaxed := Relaxed(solver), graph, task)
    except RefusalError as error:
        has_entries = isinstance(refusal, NoMatrixError) and entries_of(graph)
        if has_entries and (own := graph.derived(rewritten)):
            cost_of(solver, own.graph, task)  # its refusal of the matrix is the real cause
        raise (error if isinstance(error, LimitError) else refusal) from None
    return relaxed


class _Lifting:
    """From solutions of a relaxation to those of `context.graph`."""

    def __init__(self, relaxation: Relaxation, mender: Solver | None, context: Context) -> None:
        self.relaxation, self.mender, self.context = relaxation, mender, context
        self.tried: dict[int, IntArray | None] = {}
        self._check = work.seconds(
            calls=100, entries=sum(g.equation_terms() for g in context.graph.groups)
        )

    @property
    def is_spent(self) -> bool:
        return not self.context.is_raced and len(self.tried) > _RESTARTS

    @property
    def _may_mend(self) -> bool:
        """Ever more seldom, since another solution may cost far less than mending this one."""
        return self.mender is not None and (len(self.tried) + 1).bit_count() == 1

    def ends_the_search(self, values: IntArray) -> bool:
        return self.succeeds(values) or self.is_spent

    def succeeds(self, values: IntArray) -> bool:
        if (key := _key(values)) not in self.tried:
            self.tried[key] = self._lifted(values)
        return self.tried[key] is not None

    def whole(self, outcome: Outcome) -> Outcome:
        """Only where all solutions weigh the same is this one known to be the heaviest."""
        exact = all(group.has_equations() for group in self.context.graph.groups)
        values = self.tried[_key(np.asarray(outcome.values))]
        return Outcome(Status.SOLVED, values, exact=exact, iterations=outcome.iterations)

    def offer(self, outcome: Outcome) -> None:
        if outcome.values is not None and self.succeeds(outcome.values):
            self.context.offer(self.whole(outcome))

    def _lifted(self, values: IntArray) -> IntArray | None:
        context = self.context
        for number, lifted in enumerate(self.relaxation.lifts(values, context.rng, self._search)):
            context.spend(self._check)
            if context.accepts(lifted):
                return lifted
            mended = None if number else self._mended(lifted)
            if mended is not None and context.accepts(mended):
                return mended
        return None

    def _mended(self, values: IntArray) -> IntArray | None:
        """With the variables of the broken factors solved for again, or their neighbours too."""
        graph = self.context.graph
        hard = [group for group in graph.groups if group.may_be_zero()]
        near = [graph.log_weights(g, np.arange(g.count), values) == -np.inf for g in hard]
        is_free = np.zeros(graph.num_variables, np.bool_)
        for _ in range(2):
            for group, chosen in zip(hard, near, strict=True):
                is_free[group.scopes[chosen]] = True
            if not (self._may_mend and 0 < is_free.mean() <= _MOST_MENDED):
                break
            near = [is_free[group.scopes].any(axis=1) for group in hard]
            pairs = zip(hard, map(np.flatnonzero, near), strict=True)
            groups, mended = [some_of(*pair) for pair in pairs if len(pair[1])], values.copy()
            for part in split(graph, groups, ~is_free, values):
                if (found := self._search(part, _MENDING)) is None:
                    break
                mended[part.slots] = found
            else:
                return mended
        return None

    def _search(self, graph: FactorGraph, allowed: float = _SEEKING) -> IntArray | None:
        if not self._may_mend:
            return None
        assert self.mender
        context = attrs.evolve(
            self.context, graph=graph, test=None, on_offer=None, observer=None, may_relax=False
        )
        with contextlib.suppress(RefusalError), Race[Outcome]() as race:
            runner = race.add(partial(outcome_of, self.mender, "find", context))
            return runner.result.values if runner.advance(allowed) else None
        return None


def _key(values: IntArray) -> int:
    return hash(tuple(np.asarray(values).tolist()))
