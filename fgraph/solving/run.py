"""One call of `solve` or of a question: its solver, its seed and its time limit."""

from __future__ import annotations

import functools
import math
import secrets
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import attrs
import numpy as np

from fgraph import limits, plugins
from fgraph.arrays import IntArray
from fgraph.clock import within
from fgraph.compiled import available_threads
from fgraph.errors import InputError, RefusalError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.options import configure, whole_number
from fgraph.protocols import (
    Assignment,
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
from fgraph.protocols.checking import check_settings, checked, graph_of
from fgraph.protocols.listing import Sieve
from fgraph.protocols.solver import CallbackError, Spawned

T = TypeVar("T")
_BYTES_PER_VARIABLE = 64  # the arrays that lay out a graph and an assignment, for any solver
_PLAIN = {bool, int, float, str, type(None)}


def as_solver(solver: str | Solver, options: Mapping[str, Any] | None = None) -> Solver:
    """The solver with this name, or this instance, with these options set."""
    instance = plugins.load("solver", solver) if isinstance(solver, str) else solver
    if isinstance(instance, type) and issubclass(instance, Solver):
        # A solver that is hashed by its options is frozen, so calls can share it.
        is_frozen = instance.__hash__ not in (None, object.__hash__)
        if is_frozen and _PLAIN.issuperset(map(type, (options or {}).values())):
            return _shared(instance, **options or {})
        instance = instance()
    if not isinstance(instance, Solver):
        raise InputError(f"expected a solver's name or an instance of Solver; got {solver!r}")
    if not options:
        return instance
    return configure(instance, f"the solver {plugins.name_of(instance)}", options)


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
