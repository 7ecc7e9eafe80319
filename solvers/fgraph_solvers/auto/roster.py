"""The registered solvers that `auto` may try, and what it does about one that breaks."""

from __future__ import annotations

import functools
import logging

from fgraph import InputError, RefusalError, Solver, plugins
from fgraph.protocols import Task


def automatic_solvers(task: Task) -> dict[str, Solver]:
    """Each solver that offers itself for this task, with its default options, by name."""
    solvers = {}
    for plugin in plugins.survey("solver"):
        if plugin.error:
            _warn(plugin.error)
        elif task in plugin.target.tasks and task in plugin.target.automatic:
            try:
                solvers[plugin.name] = plugin.target()
            except Exception as error:
                as_refusal(plugin.name, error)
    return solvers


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
