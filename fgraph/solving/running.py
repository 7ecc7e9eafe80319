"""`solve`: from a problem to a result that has been checked outside the solver."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import FloatArray
from fgraph.clock import within
from fgraph.displays import display
from fgraph.factors.likelihood import Likelihood
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.states import most_likely
from fgraph.protocols import (
    BatchResult,
    Deadline,
    Model,
    Observer,
    Outcome,
    Outcomes,
    Result,
    Solver,
    Status,
    Task,
)
from fgraph.protocols.checking import check_problem, checked_priors, graph_of
from fgraph.solving.run import Run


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
    outcomes = run.timed(
        context, lambda solver: solver.run_batch(graph, task, rows, context, early)
    )
    if outcomes is None:
        outcomes = [Outcome(Status.TIMEOUT)] * len(rows)
    table = as_arrays(graph, rows, task, outcomes)
    satisfied = graph.satisfied(table.values)
    if has_zeros:
        places = graph.state_start[:-1] + graph.states_of_values(table.values)
        satisfied &= (np.take_along_axis(rows, places, 1) > -np.inf).all(axis=1)
    return BatchResult(
        status=table.status,
        values=table.values,
        satisfied=satisfied,
        marginals=table.marginals,
        iterations=table.iterations,
        exact=table.exact,
        solver=table.solver or run.name,
        seed=run.seed,
        seconds=time.perf_counter() - started,
    )


def as_arrays(
    graph: FactorGraph, priors: FloatArray, task: Task, outcomes: Sequence[Outcome]
) -> Outcomes:
    """With every row filled. A frame with no values gets its most likely states."""
    count = len(priors)
    if not isinstance(table := outcomes, Outcomes):
        table = Outcomes(
            status=[Status.TIMEOUT] * count,
            values=np.empty((count, graph.value_start[-1]), np.int64),
            iterations=np.empty(count, np.int64),
            exact=np.empty(count, np.bool_),
            others=dict(enumerate(outcomes)),
        )
    if task == "mar" and table.marginals is None:
        table.marginals = np.full(priors.shape, np.nan)
    others, table.others = table.others, {}
    for frame, outcome in others.items():
        table.status[frame], table.iterations[frame] = outcome.status, outcome.iterations
        table.exact[frame], table.solver = outcome.exact, table.solver or outcome.solver
        if outcome.values is not None:
            table.values[frame] = outcome.values
        if table.marginals is not None:
            table.marginals[frame] = np.nan if outcome.marginals is None else outcome.marginals
    if guessed := [frame for frame, outcome in others.items() if outcome.values is None]:
        scores = priors[guessed]
        if table.marginals is not None:
            scores = np.where(np.isnan(given := table.marginals[guessed]), scores, given)
        table.values[guessed] = graph.values_of_states(most_likely(graph, scores))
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
