"""`steps`: a solver's run as an iterator.

A solver calls its observer, and an iterator is called. So the run is a `Runner`, which pauses
inside the observer until the next step is asked for.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Hashable, Iterator
from functools import partial
from typing import Any, Self

from fgraph import limits
from fgraph.errors import InputError, RefusalError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing.method import MessagePassing
from fgraph.protocols import Event, Model, Result, Solver, Status
from fgraph.racing import Runner
from fgraph.solving import as_solver, solve
from fgraph.views.snapshots import Origins, Step, next_step, run_of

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
    return Steps(solver, partial(solve, problem, solver, **{"threads": 1, **options}))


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


class Steps(Iterator[Step]):
    """The steps of one run. `result` is None until the last of them has been taken."""

    def __init__(self, solver: str | Solver, run: Callable[..., Result]) -> None:
        self._relay = _Relay(solver, run)
        self._steps = self._relay.steps()  # holds no reference to `self`, so a `break` closes it

    @property
    def result(self) -> Result | None:
        return self._relay.result

    def __next__(self) -> Step:
        return next(self._steps)

    def close(self) -> None:
        """End the run now."""
        self._steps.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class _Relay:
    """The observer of the run, which hands each step to the iterator."""

    stepwise = True

    def __init__(self, solver: str | Solver, run: Callable[..., Result]) -> None:
        self.result: Result | None = None
        self._solver, self._runner = solver, Runner(partial(run, observer=self))
        self._origins, self._newest = Origins(), list[Step]()
        self._last: dict[Hashable, Step] = {}  # of each run in a race

    def steps(self) -> Generator[Step]:
        try:
            while not self._runner.advance():
                yield self._newest.pop()
        finally:
            self._runner.close()
        self.result = result = self._runner.result
        if not self._last and result.status not in (Status.INFEASIBLE, Status.TIMEOUT):
            raise RefusalError(silence(self._solver, result))

    def __call__(self, event: Event) -> None:
        origin = self._origins.follow(event)
        if event.kind == "reset":
            edges = event.graph.edges
            entries = int(event.graph.sizes[edges.variable].sum())
            limits.check_count("edges to step through", len(edges), _MAX_EDGES)
            limits.check_count("entries of messages to step through", entries, _MAX_ENTRIES)
        if (step := next_step(self._last.get(run_of(event)), event, origin.hidden)) is not None:
            self._last[run_of(event)] = step
            self._newest.append(step)
            self._runner.pause()
