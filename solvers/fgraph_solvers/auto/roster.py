"""The registered solvers that `auto` may try, and what it does about one that breaks."""

from __future__ import annotations

import functools
import logging
from collections.abc import Callable

from fgraph import FactorGraph, InputError, RefusalError, Solver, plugins
from fgraph.graph.priors import as_frame
from fgraph.protocols import Task, cost_of
from fgraph.solving.relaxed import Relaxed

_AT_ONCE = 0.005  # nominal seconds


def automatic_solvers(task: Task) -> dict[str, Solver]:
    """Each solver that offers itself for this task, with its default options, by name."""
    return _registered(lambda kind: task in kind.tasks and task in kind.automatic)


def counters() -> dict[str, Solver]:
    return _registered(lambda kind: kind.is_counter)


def _registered(is_wanted: Callable[[type[Solver]], bool]) -> dict[str, Solver]:
    solvers = {}
    for plugin in plugins.survey("solver"):
        if plugin.error:
            _warn(plugin.error)
        elif is_wanted(plugin.target):
            try:
                solvers[plugin.name] = plugin.target()
            except Exception as error:
                as_refusal(plugin.name, error)
    return solvers


def contestants(task: Task) -> dict[str, Solver]:
    """For "map", also those that only find: their fit of noisy equations may be the heaviest."""
    finders = automatic_solvers("find") if task == "map" else {}
    return automatic_solvers(task) | {n: s for n, s in finders.items() if task not in s.tasks}


def quick_solver(graph: FactorGraph, task: Task) -> str | None:
    """A complete solver for frames that does the graph at once without its evidence, and so with.

    The graph without the evidence remembers it, so that nothing is priced for new evidence.
    """
    frame = as_frame(graph)
    return (frame.graph if frame else graph).derived(_quick_solvers).get(task)


def _quick_solvers(graph: FactorGraph) -> dict[Task, str]:
    found: dict[Task, str] = {}
    for name, solver in _registered(lambda kind: kind.batch_task == "mar").items():
        try:
            if solver.is_complete(graph) and solver.least_cost(graph) <= _AT_ONCE:
                tasks = [task for task in solver.tasks if task in solver.automatic]
                found |= {task: name for task in tasks if cost_of(solver, graph, task) <= _AT_ONCE}
        except Exception as error:
            as_refusal(name, error)
    return found


def relaxed(solver: Solver) -> Solver:
    """The solver on a part of a graph, with `auto` to mend what its solutions break."""
    return Relaxed(solver, plugins.load("solver", "auto")())


def as_refusal(name: str, error: Exception) -> RefusalError:
    """A solver's refusal, or its fault, which is reported. Any other error is raised again."""
    if isinstance(error, RefusalError):
        return error
    if isinstance(error, InputError | TimeoutError):
        raise error
    fault = f"the solver {name!r} failed: {type(error).__name__}: {error}"
    _warn(fault)
    return RefusalError(fault)


@functools.cache
def _warn(fault: str) -> None:
    logging.getLogger("fgraph").warning("warning: auto goes on although %s", fault)
