"""`solve`: from a problem to a result that has been checked outside the solver."""

from __future__ import annotations

import functools
import math
import secrets
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from typing import Any, TypeVar, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fgraph import limits, plugins
from fgraph.arrays import IntArray
from fgraph.clock import within
from fgraph.compiled import available_threads
from fgraph.displays import display
from fgraph.errors import InputError, RefusalError
from fgraph.factors.likelihood import Likelihood
from fgraph.graph.factor_graph import FactorGraph
from fgraph.options import configure, whole_number
from fgraph.protocols import (
    Assignment,
    BatchResult,
    Context,
    Deadline,
    Marginals,
    Model,
    Observer,
    Outcome,
    Result,
    Solver,
    Status,
    Task,
    cost_of,
    outcome_of,
)
from fgraph.protocols.checking import (
    check_problem,
    check_settings,
    checked,
    checked_priors,
    graph_of,
)
from fgraph.protocols.listing import Sieve
from fgraph.protocols.solver import CallbackError, Spawned

T = TypeVar("T")
_BYTES_PER_VARIABLE = 64  # the arrays that lay out a graph and an assignment, for any solver
_PLAIN = {bool, int, float, str, type(None)}


def solve(
    problem: Model | FactorGraph,
    solver: str | Solver = "auto",
    *,
    task: Task | None = None,
    seed: int | None = 0,
    time_limit: float | None = None,
    threads: int | None = None,
    evidence: Mapping[Any, Any] | None = None,
    observer: Observer | None = None,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Solve a model or a graph. An assignment is checked against the factors before it is returned.

    Args:
        problem: A graph or a model.
        solver: A solver's name, or an instance.
        task: "find" (an assignment with no zero factor), "map" (the heaviest one), "mar"
            (marginals) or "pr" (log Z). The default is the model's. For a graph it is "map" after
            `minimize`, "find" if all factors are hard, and "mar" otherwise.
        seed: Fixes the result on any number of threads, unless the time limit cuts in. None draws a
            fresh one.
        time_limit: The seconds allowed, or None.
        threads: The most threads to use. By default there is one for each core.
        evidence: Values by variable or by name. The graph itself does not change.
        observer: A function that is called with each `Event`.
        progress: Whether to show a bar during a long run.
        **options: The solver's own options, which `fgraph plugins` lists.

    Returns:
        The result. A run that finds nothing is no error, so read `status` or `solved`.

    Raises:
        RefusalError: The solver cannot take this graph or task.
        LimitError: The problem is too large for it.
        InputError: A name, an option or a piece of evidence is wrong.
    """
    started = time.perf_counter()
    check_problem(problem)
    chosen = task or (problem.task if isinstance(problem, Model) else "find")
    run = Run(solver, options, chosen, seed, time_limit, threads, observer, evidence)
    if task is None and isinstance(problem, FactorGraph):
        run.task = _default_task(problem, evidence, run.deadline)
    bar = display("progress")(run.deadline, observer) if progress else nullcontext(observer)
    with bar as run.observer:
        result = problem.search(run) if isinstance(problem, Model) else run(problem)
    if isinstance(problem, Model):
        result = attrs.evolve(result, iterations=run.iterations)
        # A model that is for assignments has no answer to give from marginals.
        answerable = result.assignment is not None or problem.task in ("mar", "pr")
        if result.solved and result.answer is None and answerable:
            result = attrs.evolve(result, answer=problem.answer(result))
    return attrs.evolve(result, seconds=time.perf_counter() - started)


def solve_batch(
    graph: FactorGraph,
    priors: ArrayLike,
    solver: str | Solver = "auto",
    *,
    task: Task = "mar",
    early: bool = False,
    seed: int | None = 0,
    time_limit: float | None = None,
    threads: int | None = None,
    observer: Observer | None = None,
    **options: Any,
) -> BatchResult:
    """Solve one graph under many sets of unary evidence, such as the frames of a code.

    The other arguments are those of `solve`.

    Args:
        graph: The factors that all frames share.
        priors: A row for each frame, with a log weight for every state, laid out by
            `graph.state_start`.
        early: Whether a frame may stop as soon as its most likely states satisfy every factor.

    Raises:
        RefusalError: The solver cannot take this graph or task.
        InputError: The priors have the wrong shape, or an option is wrong.
    """
    started = time.perf_counter()
    run = Run(solver, options, task, seed, time_limit, threads, observer)
    graph = graph_of(graph)
    if task != "find":
        graph.counting.refuse_projection()
    rows, has_zeros = checked_priors(graph, priors)
    context = run.begin(graph)
    if time_limit is None and run.deadline.seconds:  # a solver's own limit is for one frame
        run.deadline.seconds *= max(1, len(rows))
    given = run.timed(context, lambda solver: solver.run_batch(graph, task, rows, context, early))
    table = BatchResult.of(graph, task, rows, given or [Outcome(Status.TIMEOUT)] * len(rows))
    table.satisfied = graph.satisfied(table.values)
    if has_zeros:
        places = graph.state_start[:-1] + graph.states_of_values(table.values)
        table.satisfied &= (np.take_along_axis(rows, places, 1) > -np.inf).all(axis=1)
    table.solver, table.seed = table.solver or run.name, run.seed
    table.seconds = time.perf_counter() - started
    return table


def _default_task(graph: FactorGraph, evidence: object, deadline: Deadline) -> Task:
    if graph.has_objective:
        return "map"
    given = evidence.values() if isinstance(evidence, Mapping) else ()
    if any(isinstance(value, Likelihood) for value in given):
        return "mar"
    with suppress(TimeoutError), within(deadline):  # tables may have to be filled
        return "find" if graph.derived(_is_hard) else "map" if graph.is_wide else "mar"
    return "find"


def _is_hard(graph: FactorGraph) -> bool:
    return all(group.is_hard() for group in graph.groups)


def as_solver(solver: str | Solver, options: Mapping[str, Any] | None = None) -> Solver:
    """The solver with this name, or this instance, with these options set."""
    instance = plugins.load("solver", solver) if isinstance(solver, str) else solver
    if isinstance(instance, type) and issubclass(instance, Solver):
        if _is_stateless(instance) and _PLAIN.issuperset(map(type, (options or {}).values())):
            return _shared(instance, **options or {})
        instance = instance()
    if not isinstance(instance, Solver):
        raise InputError(f"expected a solver's name or an instance of Solver; got {solver!r}")
    if not options:
        return instance
    return configure(instance, f"the solver {plugins.name_of(instance)}", options)


@functools.lru_cache(maxsize=64)
def _is_stateless(kind: Any) -> bool:
    """Whether calls can share a solver: it is frozen, and holds no list, say, of its own."""
    is_frozen = attrs.has(kind) and kind.__hash__ not in (None, object.__hash__)
    return is_frozen and all(type(field.default) in _PLAIN for field in attrs.fields(kind))


@functools.lru_cache(maxsize=64, typed=True)
def _shared(kind: type[Solver], /, **options: object) -> Solver:
    return as_solver(kind(), options)


def accepting(solver: Solver, graph: FactorGraph, task: Task) -> Solver:
    """The solver, on the matrix in the graph if it refuses only the way that this is written."""
    try:
        cost_of(solver, graph, task)
    except RefusalError as refusal:
        from fgraph.solving.relaxed import on_matrix

        return on_matrix(solver, graph, task, refusal)
    return solver


class Run:
    """One call's solver, seed and time limit, which every graph of a search shares."""

    def __init__(
        self,
        solver: str | Solver,
        options: Mapping[str, Any],
        task: Task,
        seed: int | None,
        time_limit: float | None,
        threads: int | None,
        observer: Observer | None,
        evidence: Mapping[Any, Any] | None = None,
    ) -> None:
        seed = secrets.randbits(32) if seed is None else seed
        check_settings(task or "", seed, time_limit)
        if observer is not None and not callable(observer):
            raise InputError(f"an observer must be a function of an event; got {observer!r:.80}")
        self.solver = as_solver(solver, options)
        self.name = solver if isinstance(solver, str) else plugins.name_of(self.solver)
        self.task, self.observer, self.evidence = task, observer, evidence
        self.seed = int(seed)
        self.threads = available_threads()
        if threads is not None:
            self.threads = min(self.threads, whole_number(threads, "threads", minimum=1))
        self.deadline = Deadline(None if time_limit is None else float(time_limit))
        self.iterations = 0

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def begin(self, graph: FactorGraph, **extras: Any) -> Context:
        limits.check_memory("solving a graph this large", _BYTES_PER_VARIABLE * graph.num_variables)
        if self.deadline.seconds is None:
            self.deadline.seconds = self.solver.default_time_limit(graph)
        shared = self.deadline, self.threads, self.observer
        return Context(graph, self.name, Spawned(self), *shared, **extras)

    def timed(self, context: Context, work: Callable[[Solver], T]) -> T | None:
        """`work(solver)` if the solver accepts the graph, or None if the time limit cuts in."""
        try:
            with within(self.deadline):
                solver = accepting(self.solver, context.graph, self.task)
                context.notify("start")
                return work(solver)
        except RefusalError as error:
            error.args = (f"{self.name} cannot do this: {error}",)
            raise
        except TimeoutError:
            if not self.deadline.passed():
                raise
            return None
        except CallbackError as carried:
            raise carried.args[0] from None

    def __call__(self, model: Model | FactorGraph, *, raced: bool = False) -> Result:
        started = time.perf_counter()
        graph = graph_of(model)
        if self.evidence is not None:
            graph = graph.given(self.evidence)

        def test(values: IntArray) -> bool:
            try:
                return bool(cast(Model, model).accepts(Assignment(graph, values)))
            except TimeoutError:
                raise
            except Exception as error:
                raise CallbackError(error) from None

        def whole_outcome(solver: Solver) -> Outcome:
            """It obeys the model's test, and a formula's projection and multiplier."""
            if task != "find":
                counting.refuse_projection()
            if has_test and task in ("mar", "pr"):
                solver = Sieve(solver, test)
            found = outcome_of(solver, task, context)
            if counting.multiplier != 1 and found.log_z is not None:
                found = attrs.evolve(found, log_z=found.log_z + counting.log_multiplier)
            return checked(found, task, context)

        task, counting = self.task, graph.counting
        has_test = isinstance(model, Model) and model.is_tested(task)
        context = self.begin(graph, test=test if has_test else None, is_raced=raced)
        outcome = self.timed(context, whole_outcome)
        outcome = outcome or checked(Outcome(Status.TIMEOUT), self.task, context)
        self.iterations += outcome.iterations
        values, marginals = outcome.values, outcome.marginals
        infeasible = outcome.status == "infeasible" and self.task in ("mar", "pr")
        return Result(
            status=outcome.status,
            solver=outcome.solver or self.name,
            task=self.task,
            seed=self.seed,
            graph=graph,
            iterations=outcome.iterations,
            seconds=time.perf_counter() - started,
            exact=outcome.exact,
            assignment=None if values is None else Assignment(graph, values),
            marginals=None if marginals is None else Marginals(graph, marginals),
            log_z=-math.inf if infeasible else outcome.log_z,
            reason=outcome.reason,
            details=outcome.details,
        )
