"""Counting, listing, drawing and joint marginals on a simplified graph, part by part."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from fgraph import Context, FactorGraph, LimitError, Outcome, Solver, Status
from fgraph.arrays import FloatArray, IntArray
from fgraph.clock import check_time
from fgraph.presolve import Part, presolve
from fgraph.protocols import Task
from fgraph_solvers.auto.parts import Contests

T = TypeVar("T")
_EVERY_SOLUTION: Task = "map"  # the task whose price is that of going through all solutions


def count(graph: FactorGraph, context: Context) -> int:
    if (reduction := presolve(graph, weights=False)) is None:
        return 0
    contests = Contests(reduction.parts, _EVERY_SOLUTION, context)
    counts = collections.Counter(reduction.free_sizes.tolist())
    for part in sorted(reduction.parts, key=lambda part: part.num_variables):
        counts[_asked(contests, part, _count)] += 1
        if counts[0]:
            return 0
    return math.prod(int(number**times) for number, times in counts.items())


def samples(graph: FactorGraph, count: int, context: Context) -> IntArray | None:
    if (reduction := presolve(graph)) is None:
        return None

    def draw(solver: Solver, context: Context) -> IntArray | None:
        return solver.draw_samples(context.graph, count, context)

    contests, drawn = Contests(reduction.parts, _EVERY_SOLUTION, context), []
    for part in reduction.parts:
        if (rows := _asked(contests, part, draw)) is None:
            return None
        drawn.append(rows)
    return reduction.lifted(drawn, reduction.random_free(context.rng, count))


def joint(graph: FactorGraph, variables: IntArray, context: Context) -> FloatArray | None:
    """The product of the parts' joint marginals. Of any other part, one solution is enough."""
    keep = np.isin(np.arange(graph.num_variables), variables)
    if (reduction := presolve(graph, keep=keep)) is None:
        return None
    domains = [graph.domain_of(variable) for variable in variables.tolist()]
    finding, summing = (Contests(reduction.parts, t, context) for t in ("find", _EVERY_SOLUTION))
    table = np.ones([domain.size for domain in domains])
    for axis in np.flatnonzero(reduction.known[variables]):
        value = graph.values_at(reduction.values, variables[axis], domains[axis])
        np.moveaxis(table, axis, 0)[np.arange(table.shape[axis]) != domains[axis].states(value)] = 0
    for part in reduction.parts:
        axes = np.flatnonzero(np.isin(variables, part.numbers) & ~reduction.known[variables])
        if not len(axes):
            if _final(finding.outcome(part)).status == Status.INFEASIBLE:
                return None
            continue
        own = _joint_of_part(summing, part, (part.numbers == variables[axes, None]).argmax(axis=1))
        if own is None:
            return None
        table *= np.expand_dims(own, tuple(np.delete(np.arange(table.ndim), axes).tolist()))
    return np.asarray(table / table.sum())


def solutions(graph: FactorGraph, context: Context) -> Iterator[IntArray]:
    """An odometer: its first wheels are the free places, and the others are the parts."""
    if (reduction := presolve(graph, weights=False)) is None:
        return
    contests = Contests(reduction.parts, "find", context)
    wheels = [_Wheel(_listed(contests, part)) for part in reduction.parts]
    if not all(wheel.turn() for wheel in wheels):
        return
    sizes, free = reduction.free_sizes, np.zeros((1, len(reduction.free)), graph.dtype)
    while True:
        yield reduction.lifted([wheel.row[None] for wheel in wheels], free)[0]
        if len(below := np.flatnonzero(free[0] + 1 < sizes)):
            free[0, : below[0]], free[0, below[0]] = 0, free[0, below[0]] + 1
            continue
        free[:] = 0
        if not any(wheel.turn() for wheel in wheels):
            return


class _Wheel:
    """The solutions of one part, round and round."""

    def __init__(self, fresh: Iterator[IntArray]) -> None:
        self._rows: list[IntArray] = []
        self._fresh, self._place = fresh, -1

    @property
    def row(self) -> IntArray:
        return self._rows[self._place]

    def turn(self) -> bool:
        """Go on to the next, or back to the first and return False."""
        self._place += 1
        if self._place == len(self._rows):
            if (row := next(self._fresh, None)) is None:
                self._place = 0
                return False
            self._rows.append(row)
        return True


def _listed(contests: Contests, part: Part) -> Iterator[IntArray]:
    """Whichever solver first finds a solution, or finds that there is none, lists them all."""

    def begin(solver: Solver, context: Context) -> Iterator[IntArray]:
        each = iter(solver.solutions(part, context))
        return itertools.chain(list(itertools.islice(each, 1)), each)

    for values in _asked(contests, part, begin):
        check_time()
        yield np.array(values, part.dtype)


def _count(solver: Solver, context: Context) -> int:
    return solver.count_solutions(context.graph, context)


def _joint_of_part(contests: Contests, part: Part, variables: IntArray) -> FloatArray | None:
    return _asked(contests, part, lambda solver, own: solver.joint_marginal(part, variables, own))


def _asked(contests: Contests, part: Part, question: Callable[[Solver, Context], T]) -> T:
    answers: list[T] = []

    def answer(solver: Solver, context: Context) -> Outcome:
        answers.append(question(solver, context))
        return Outcome(Status.SOLVED, exact=True)

    _final(contests.outcome(part, answer))
    return answers[0]


def _final(outcome: Outcome) -> Outcome:
    if outcome.status in (Status.SOLVED, Status.INFEASIBLE):
        return outcome
    error = LimitError(outcome.reason)
    error.reasons = outcome.details.get("reasons", {})
    raise error
