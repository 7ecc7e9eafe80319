"""`steps`: a solver's run as an iterator.

A solver calls its observer, and an iterator is called. So the run is a `Runner`, which pauses
inside the observer until the next step is asked for.
"""

from __future__ import annotations

from collections.abc import Generator, Hashable, Iterator
from contextlib import AbstractContextManager, closing
from functools import partial
from typing import Any

from fgraph import limits
from fgraph.errors import InputError, RefusalError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing.method import MessagePassing
from fgraph.protocols import Event, Model, Result, Solver, Status
from fgraph.racing import Runner
from fgraph.solving import as_solver, solve
from fgraph.views.snapshots import Step, next_step, run_of

_MAX_EDGES = 100_000
_MAX_ENTRIES = 10_000_000


def steps(problem: Model | FactorGraph, solver: str | Solver = "bp", **options: Any) -> Steps:
    """Run a message-passing solver one `Step` at a time.

    The solver works only when a step is asked for, and leaving the loop ends its run.
    It takes the `options` of `solve`, except `observer`. Its `result` is that of `solve`, once the
    last step is taken.

    Raises:
        RefusalError: The solver passed no messages.
        LimitError: The graph has over 100,000 edges, or 10 million entries of messages.

    Example:
        >>> import fgraph
        >>> graph = fgraph.FactorGraph()
        >>> a, b = graph.variable("a", 2), graph.variable("b", 2)
        >>> _ = graph.add(fgraph.Table([a, b], [[3, 1], [2, 2]]))
        >>> [step.beliefs["b"].round(3).tolist() for step in fgraph.steps(graph, "sp")]
        [[0.5, 0.5], [0.5, 0.5], [0.625, 0.375], [0.625, 0.375]]
    """
    if "observer" in options:
        raise InputError("steps is itself the observer of its run, and takes no other")
    return Steps(_steps(problem, solver, {"threads": 1, **options}))


def silence(solver: str | Solver, result: Result) -> str:
    """Why a run passed no message."""
    if result.status == Status.INFEASIBLE:
        return f"{result.solver} proved that there is no solution before any message was passed"
    if isinstance(as_solver(solver), MessagePassing):
        return "the run ended before any message was needed, so there are none to show"
    return (
        f"{result.solver} passed no messages, so there are none to show; "
        "choose a message-passing solver, such as bp or sp"
    )


class Steps(Iterator[Step], AbstractContextManager["Steps"]):
    """The steps of one run. `result` is None until the last of them has been taken."""

    def __init__(self, run: Generator[Step, None, Result]) -> None:
        self.result: Result | None = None
        self._run = run  # it holds no reference to `self`, so a `break` closes it

    def __next__(self) -> Step:
        try:
            return next(self._run)
        except StopIteration as end:
            self.result = self.result or end.value
            raise

    def close(self) -> None:
        """End the run now."""
        self._run.close()

    def __exit__(self, *error: object) -> None:
        self.close()


def _steps(
    problem: Model | FactorGraph, solver: str | Solver, options: dict[str, Any]
) -> Generator[Step, None, Result]:
    newest: list[Step] = []
    last: dict[Hashable, Step] = {}  # of each run in a race

    def relay(event: Event) -> None:
        if event.kind == "reset":
            edges = event.graph.edges
            entries = int(event.graph.sizes[edges.variable].sum())
            limits.check_count("edges to step through", len(edges), _MAX_EDGES)
            limits.check_count("entries of messages to step through", entries, _MAX_ENTRIES)
        if step := next_step(last.get(run_of(event)), event):
            last[run_of(event)] = step
            newest.append(step)
            runner.pause()

    vars(relay)["stepwise"] = True
    with closing(Runner(partial(solve, problem, solver, observer=relay, **options))) as runner:
        while not runner.advance():
            yield newest.pop()
    if not last and runner.result.status not in (Status.INFEASIBLE, Status.TIMEOUT):
        raise RefusalError(silence(solver, runner.result))
    return runner.result
