"""Questions about all solutions of a graph. Each answer is exact, or an error says why not.

A *solution* is an assignment of positive weight. That of a model passes its `accepts` too.
"""

from __future__ import annotations

import contextlib
import gc
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from fgraph import limits
from fgraph.arrays import FloatArray, IntArray
from fgraph.clock import check_time, within
from fgraph.errors import InputError, LimitError, PluginError, RefusalError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.options import whole_number
from fgraph.protocols import (
    Assignment,
    Context,
    Model,
    Outcome,
    Solver,
    checked,
    cost_of,
    outcome_of,
)
from fgraph.protocols.checking import graph_of
from fgraph.protocols.listing import Sieve, listing
from fgraph.protocols.solver import question_cost
from fgraph.solving.run import Run
from fgraph.variables.expression import Expression
from fgraph.variables.variables import Variables

Problem: TypeAlias = Model | FactorGraph
Evidence: TypeAlias = Mapping[Any, Any] | None
Some: TypeAlias = Iterable[str | Variables] | str | Variables

_MANY = 10_000
_NO_SOLUTION = "no assignment has a positive weight; fgraph.conflict says which constraints clash"


def count(
    problem: Problem,
    solver: str | Solver = "auto",
    *,
    over: Some | None = None,
    evidence: Evidence = None,
    seed: int | None = 0,
    time_limit: float | None = None,
    threads: int | None = None,
) -> int:
    """The number of solutions, as an exact integer of any size.

    The `solver` is one that can list solutions, or `auto`. With `over`, it is the number of
    distinct values that those variables take, and that replaces the projection and the multiplier
    of a formula's file. The other keywords are those of `solve`.

    Raises:
        RefusalError: No solver can count them. It is a `LimitError` if the time runs out.

    Example:
        >>> import fgraph
        >>> graph = fgraph.FactorGraph()
        >>> x = graph.variables("x", 100, fgraph.Field(7))
        >>> graph.require(x.sum() == 1, x[0] * x[1] == 2)
        >>> fgraph.count(graph) == 6 * 7**97
        True
    """
    asked = Question(problem, solver, evidence, seed, time_limit, threads, "count the solutions")
    graph, shown = asked.graph, asked.projection(over)
    with asked.answering(counts=False) as context:
        multiplier = graph.counting.whole_multiplier() if over is None else 1
        if shown is None:
            return multiplier * int(asked.solver.count_solutions(graph, context))
        return multiplier * int(asked.solver.count_projected(graph, shown, context))


def solutions(
    problem: Problem,
    limit: int | None = None,
    *,
    over: Some | None = None,
    solver: str | Solver = "auto",
    evidence: Evidence = None,
    seed: int | None = 0,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Iterator[Assignment]:
    """Every solution, each once and verified. They are found as they are asked for.

    It ends only at `limit`, or when there is no other. The keywords are those of `count`, and
    `seed` fixes the order. `time_limit` is for finding all of them, and leaves out the caller's own
    time. Without it, the solver's limit holds for each one. With `over`, it gives one whole
    solution for each distinct value of those variables.

    Raises:
        RefusalError: While iterating, if the list cannot be completed.

    Example:
        >>> import fgraph
        >>> graph = fgraph.FactorGraph()
        >>> x = graph.variable("x", fgraph.Field(65521))
        >>> graph.require(x**2 == 9)
        >>> sorted(found["x"] for found in fgraph.solutions(graph))
        [3, 65518]
    """
    asked = Question(problem, solver, evidence, seed, time_limit, threads, "list the solutions")
    most = None if limit is None else whole_number(limit, "the limit", minimum=0)
    return itertools.islice(
        _listed(asked, asked.projection(over), is_shared=time_limit is not None), most
    )


def sample(
    problem: Problem,
    count: int = 1,
    *,
    solver: str | Solver = "auto",
    evidence: Evidence = None,
    seed: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> list[Assignment]:
    """Independent solutions, each drawn with a probability in exact proportion to its weight.

    The keywords are those of `count`. Without a `seed`, each call draws afresh.

    Raises:
        InputError: There is no solution.
        RefusalError: No solver can draw exactly. It is a `LimitError` if the time runs out.

    Example:
        >>> import fgraph
        >>> graph = fgraph.FactorGraph()
        >>> x = graph.variables("x", 3, fgraph.Field(5))
        >>> graph.require(x.sum() == 0)
        >>> [int(drawn["x"].sum() % 5) for drawn in fgraph.sample(graph, 4)]
        [0, 0, 0, 0]
    """
    asked = Question(problem, solver, evidence, seed, time_limit, threads, "draw exact samples")
    count = whole_number(count, "the number of samples", minimum=0)
    limits.check_memory("the samples", count * (32 * int(asked.graph.value_start[-1]) + 200))
    with asked.answering() as context:
        if (rows := asked.solver.draw_samples(asked.graph, count, context)) is None:
            raise InputError(f"there is nothing to draw: {_NO_SOLUTION}")
    return asked.verified(rows)


def joint(
    problem: Problem,
    variables: Some,
    *,
    solver: str | Solver = "auto",
    evidence: Evidence = None,
    seed: int | None = 0,
    time_limit: float | None = None,
    threads: int | None = None,
) -> FloatArray:
    """The exact joint probabilities of some variables, with an axis for the states of each.

    They may be given by name, and an array stands for its elements. The keywords are those of
    `count`.

    Raises:
        InputError: A variable is unknown or given twice, or there is no solution.
        RefusalError: No solver can do it exactly. It is a `LimitError` if the time runs out.

    Example:
        >>> import fgraph
        >>> graph = fgraph.FactorGraph()
        >>> x = graph.variables("x", 3, fgraph.Field(2))
        >>> graph.require(x.sum() == 0)
        >>> fgraph.joint(graph, ["x[0]", "x[1]"], evidence={"x[2]": 1}).tolist()
        [[0.0, 0.5], [0.5, 0.0]]
    """
    asked = Question(problem, solver, evidence, seed, time_limit, threads, "find the exact joint")
    graph, ids = asked.graph, asked.numbers(variables)
    if len(set(ids)) < len(ids) or not 0 < len(ids) <= 60:
        raise InputError(f"expected 1 to 60 variables, each once; got {variables!r:.80}")
    entries = math.prod(graph.domain_of(variable).size for variable in ids)
    limits.check_count("entries in the joint table", entries, limits.MAX_TABLE_ENTRIES)
    with asked.answering() as context:
        if (table := asked.solver.joint_marginal(graph, np.array(ids), context)) is None:
            raise InputError(f"there are no probabilities: {_NO_SOLUTION}")
    return table


class Question:
    """A graph with its evidence, and the run that is to answer."""

    def __init__(
        self,
        problem: Problem,
        solver: str | Solver,
        evidence: Evidence,
        seed: int | None,
        time_limit: float | None,
        threads: int | None,
        aim: str,
    ) -> None:
        self.run = Run(solver, {}, "find", seed, time_limit, threads, None)
        self.graph, self.aim = graph_of(problem).given({} if evidence is None else evidence), aim
        self._context: Context | None = None
        self.solver = self.run.solver
        if isinstance(problem, Model) and problem.is_tested("find"):
            self.solver = Sieve(self.solver, lambda x: problem.accepts(Assignment(self.graph, x)))

    def numbers(self, variables: Some) -> list[int]:
        given: Any = [variables] if isinstance(variables, str | Variables) else variables
        if isinstance(given, Expression) or not isinstance(given, Iterable):
            raise InputError(f"expected a list of variables or names; got {variables!r:.80}")
        return [number for each in given for number in self.graph[each].ids.ravel().tolist()]

    def projection(self, over: Some | None) -> IntArray | None:
        """The numbers of the variables `over`, or of those that a file names. None for all."""
        if (named := self.graph.counting.over if over is None else over) is None:
            return None
        numbers = np.unique(np.array(self.numbers(named), np.int64))
        return numbers if len(numbers) < self.graph.num_variables else None

    @contextlib.contextmanager
    def answering(self, counts: bool = True) -> Iterator[Context]:
        """The time limit holds inside, and whatever stops the solver becomes a `RefusalError`.

        A question that `counts` every solution refuses a formula with a projection.
        """
        run = self.run
        try:
            with within(run.deadline):
                if counts:
                    self.graph.counting.refuse_projection()
                if self._context is None:
                    self._context = run.begin(self.graph)
                    question_cost(run.solver, self.graph, "find")
                yield self._context
        except TimeoutError:
            if not run.deadline.passed():
                raise
            late = f"the time limit of {run.deadline.seconds:g} s ran out"
            raise LimitError(f"{run.name} cannot {self.aim}: {late}") from None
        except RefusalError as error:
            error.args = (f"{run.name} cannot {self.aim}: {error}",)
            raise

    def search(self, context: Context) -> Outcome:
        """The solver's checked outcome of "find" on another graph."""
        cost_of(self.run.solver, context.graph, "find")
        return checked(outcome_of(self.run.solver, "find", context), "find", context)

    def verified(self, rows: IntArray) -> list[Assignment]:
        if not self.graph.satisfied(rows).all():
            raise PluginError(f"the solver {self.run.name} gave an assignment of weight zero")
        # So many new objects would set off passes of the collector over the whole heap.
        if pauses := len(rows) > _MANY and gc.isenabled():
            gc.disable()
        try:
            return [Assignment(self.graph, row) for row in rows]
        finally:
            if pauses:
                gc.enable()


def _listed(asked: Question, over: IntArray | None, is_shared: bool) -> Iterator[Assignment]:
    graph, deadline = asked.graph, asked.run.deadline
    deadline.reset(deadline.seconds or math.inf)
    with asked.answering(counts=False) as context:
        each = iter(listing(asked.solver, graph, over, context))
    while True:
        with asked.answering(counts=False):
            if (rows := next(each, None)) is None:
                return
            check_time()
        left = deadline.remaining() if is_shared else deadline.seconds or math.inf
        yield from asked.verified(np.array(rows, graph.dtype, ndmin=2))
        deadline.reset(left)
