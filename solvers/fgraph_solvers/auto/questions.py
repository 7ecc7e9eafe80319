"""Counting, listing, drawing and joint marginals on a simplified graph, part by part."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from fgraph import Context, FactorGraph, LimitError, Outcome, Solver, Status
from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.clock import check_time
from fgraph.presolve import Part, Reduction, presolve
from fgraph.presolve.peeling import peeled
from fgraph.protocols import Task
from fgraph.protocols.listing import listing
from fgraph_solvers.auto.parts import Contests

T = TypeVar("T")
_EVERY_SOLUTION: Task = "map"  # the task whose price is that of going through all solutions
_BLOCK = 2**17  # entries of the solutions that are put together at once


def count(graph: FactorGraph, context: Context) -> int:
    peeling = peeled(graph, "count")
    if (reduction := presolve(peeling.core if peeling else graph, weights=False)) is None:
        return 0
    contests = Contests(reduction.parts, _EVERY_SOLUTION, context, counts=True)
    number = _product(reduction.free_sizes, reduction.parts, lambda p: _asked(contests, p, _count))
    return number * peeling.count if peeling else number


def count_projected(graph: FactorGraph, over: IntArray, context: Context) -> int:
    if peeling := peeled(graph, "existence", over):
        graph, over = peeling.core, peeling.in_core(over)
    is_shown = np.isin(np.arange(graph.num_variables), over)
    if (reduction := presolve(graph, weights=False, keep=is_shown)) is None:
        return 0
    finding = Contests(reduction.parts, "find", context)
    summing = Contests(reduction.parts, _EVERY_SOLUTION, context, counts=True)

    def of_part(part: Part) -> int:
        if (shown := _shown(reduction, part, is_shown)) is None:
            return count(part, context)
        if not len(shown):
            return int(_final(finding.outcome(part)).status == Status.SOLVED)
        return _asked(summing, part, lambda solver, own: solver.count_projected(part, shown, own))

    return _product(
        reduction.free_sizes[_free_among(reduction, is_shown)], reduction.parts, of_part
    )


def samples(graph: FactorGraph, count: int, context: Context) -> IntArray | None:
    if (peeling := peeled(graph, "weight")) is None:
        return _samples_by_parts(graph, count, context)
    rows = _samples_by_parts(peeling.core, count, context)
    return None if rows is None else peeling.lifted(rows, context.rng)


def _samples_by_parts(graph: FactorGraph, count: int, context: Context) -> IntArray | None:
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


def solutions(graph: FactorGraph, over: IntArray | None, context: Context) -> Iterator[IntArray]:
    """An odometer: its first wheels are the free places, and the others parts."""
    is_shown = None if over is None else np.isin(np.arange(graph.num_variables), over)
    if (reduction := presolve(graph, weights=False, keep=is_shown)) is None:
        return
    contests = Contests(reduction.parts, "find", context)
    wheels = [_Wheel(_listed(contests, p, _shown(reduction, p, is_shown))) for p in reduction.parts]
    if not all(wheel.turn() for wheel in wheels):
        return
    places = np.flatnonzero(_free_among(reduction, is_shown) & (reduction.free_sizes > 1))[:62]
    sizes = [min(size, 2**62) for size in reduction.free_sizes[places].tolist()]
    for rest in _readings(math.prod(sizes), wheels, 1 + _BLOCK // (1 + len(reduction.values))):
        free, rows = np.zeros((len(rest), len(reduction.free)), graph.dtype), []
        for place, size in zip(places, sizes, strict=True):
            rest, free[:, place] = np.divmod(rest, size)
        for wheel in wheels:
            rest, digits = np.divmod(rest, wheel.length)
            rows.append(wheel.rows[digits - wheel.length])
        yield reduction.lifted(rows, free)


def _readings(period: int, wheels: list[_Wheel], longest: int) -> Iterator[IntArray]:
    """0, 1, 2, ... in growing blocks. The first wheel that has not come round is asked for more."""

    def stops(period: int) -> Iterator[int]:
        yield period
        for wheel in wheels:
            yield period * wheel.length
            while wheel.turn():
                yield period * wheel.length
            period *= wheel.length

    done = 0
    for stop in stops(period):
        while done < stop:
            yield (block := np.arange(done, min(stop, done + min(1 + done, longest))))
            done += len(block)


class _Wheel:
    """The solutions of one part. `rows` has the latest of them, and in the end all."""

    def __init__(self, fresh: Iterator[IntArray]) -> None:
        self._fresh, self._blocks, self.length = fresh, list[IntArray](), 0

    def turn(self) -> bool:
        """Fetch more, or return False."""
        if (rows := next(self._fresh, None)) is None:
            if self._blocks:
                self.rows = np.concatenate(self._blocks)
            return False
        self._blocks.append(rows)
        self.rows, self.length = rows, self.length + len(rows)
        return True


def _listed(contests: Contests, part: Part, over: IntArray | None) -> Iterator[IntArray]:
    """Whichever solver first finds a solution, or finds that there is none, lists them all."""

    def begin(solver: Solver, context: Context) -> Iterator[IntArray]:
        each = filter(len, map(as_rows, listing(solver, part, over, context)))
        return itertools.chain(list(itertools.islice(each, 1)), each)

    def as_rows(values: IntArray) -> IntArray:
        check_time()
        return np.array(values, part.dtype, ndmin=2)

    yield from _asked(contests, part, begin)


def _shown(reduction: Reduction, part: Part, is_shown: BoolArray | None) -> IntArray | None:
    """The part's numbers for its unknown variables that are shown, or None if all are."""
    is_open = ~reduction.known[part.numbers]
    if is_shown is None or is_shown[part.numbers[is_open]].all():
        return None
    return np.flatnonzero(is_open & is_shown[part.numbers])


def _free_among(reduction: Reduction, is_shown: BoolArray | None) -> BoolArray:
    """Which of the free places are those of variables that are shown."""
    if is_shown is None:
        return np.ones(len(reduction.free), np.bool_)
    return is_shown.repeat(np.diff(reduction.graph.value_start))[reduction.free]


def _product(free_sizes: IntArray, parts: Sequence[Part], number: Callable[[Part], int]) -> int:
    counts = collections.Counter(free_sizes.tolist())
    for part in sorted(parts, key=lambda part: part.num_variables):
        counts[number(part)] += 1
        if counts[0]:
            return 0
    return math.prod(int(each**times) for each, times in counts.items())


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
