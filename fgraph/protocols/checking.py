"""Checking what a solver reports, and what it is given, against the graph."""

from __future__ import annotations

import math
from numbers import Integral, Real

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import FloatArray
from fgraph.clock import within
from fgraph.errors import InputError, PluginError
from fgraph.fields.wide import each
from fgraph.graph.factor_graph import FactorGraph
from fgraph.options import whole_number
from fgraph.protocols.model import Model
from fgraph.protocols.solver import TASKS, Context, Outcome, Status, Task


def checked(outcome: Outcome, task: Task, context: Context) -> Outcome:
    """`outcome`, with any assignment that is not verified taken out of it.

    Raises:
        PluginError: The outcome breaks the protocol of solvers.
    """
    if fault := _protocol_fault(outcome, task, context.graph):
        raise PluginError(f"the solver {context.solver} {fault}")
    if outcome.status == Status.TIMEOUT and not outcome.reason:
        reason = f"the time limit of {context.deadline.seconds or 0:g} s ran out"
        outcome = attrs.evolve(outcome, reason=reason)
    if outcome.status != Status.SOLVED or task not in ("find", "map"):
        return outcome if outcome.values is None else attrs.evolve(outcome, values=None)
    values = np.asarray(outcome.values, context.graph.dtype)
    values = each(int, values) if context.graph.is_wide else values
    with within(None):  # an answer that came at the time limit still counts
        if context.accepts(values):
            return attrs.evolve(outcome, values=values)
        broken = "the model's test" if context.graph.satisfied(values) else "a hard factor"
    reason = f"the assignment from {outcome.solver or context.solver} fails {broken}"
    return attrs.evolve(outcome, status=Status.NOT_FOUND, values=None, exact=False, reason=reason)


def check_problem(problem: object) -> None:
    if not isinstance(problem, Model | FactorGraph):
        got = f"the class {problem.__name__}" if isinstance(problem, type) else None
        raise InputError(f"expected a model or a FactorGraph; got {got or type(problem).__name__}")


def graph_of(problem: Model | FactorGraph) -> FactorGraph:
    """A graph itself, or a model's."""
    check_problem(problem)
    graph = problem.graph() if isinstance(problem, Model) else problem
    if not isinstance(graph, FactorGraph):
        raise PluginError(f"a model's graph must return a FactorGraph; got {graph!r:.80}")
    return graph


def check_settings(task: object, seed: object, time_limit: object) -> None:
    """Refuse a task, a seed or a time limit that no run could use."""
    if type(seed) is not int or seed < 0:
        whole_number(seed, "the seed", minimum=0)
    if task is not None and task not in TASKS:
        raise InputError(f"the task must be one of {', '.join(TASKS)}; got {task!r}")
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) > 0):
        raise InputError(f"the time limit must be a positive number; got {time_limit!r}")


def checked_priors(graph: FactorGraph, priors: ArrayLike) -> tuple[FloatArray, bool]:
    """`priors` as frames x states log weights, and whether they may rule out a state."""
    try:
        rows = np.ascontiguousarray(priors, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"expected priors as an array of numbers: {error}") from None
    if rows.ndim != 2 or rows.shape[1] != graph.state_start[-1]:
        raise InputError(
            f"expected priors of shape (frames, {graph.state_start[-1]}); got {rows.shape}"
        )
    if math.isfinite(np.einsum("ij->", rows)):  # one quick pass, which raises no warning
        return rows, False
    if not rows.max() < np.inf:
        raise InputError("priors are log weights, which may be -inf but not +inf or NaN")
    return rows, True


def _protocol_fault(outcome: Outcome, task: Task, graph: FactorGraph) -> str | None:
    if not isinstance(outcome, Outcome):
        return f"returned {type(outcome).__name__}, not an Outcome"
    if outcome.marginals is not None:
        if np.shape(outcome.marginals) != (graph.state_start[-1],):
            return f"gave marginals of shape {np.shape(outcome.marginals)}, not one for each state"
        if np.isnan(outcome.marginals).any():
            return "gave marginals that hold NaN"
    if outcome.status != Status.SOLVED:
        return None
    needed = {"mar": "marginals", "pr": "log_z"}.get(task, "values")
    if getattr(outcome, needed) is None:
        return f"reported solved without {needed}"
    if needed == "values" and not _is_assignment(outcome.values, graph):
        return "gave values that do not fit the variables' domains"
    return None


def _is_assignment(given: ArrayLike | None, graph: FactorGraph) -> bool:
    values = np.asarray(given, object if graph.is_wide else None)
    kinds = set(map(type, values.flat if values.dtype.hasobject else values.flat[:1]))
    if values.shape != (graph.value_start[-1],):
        return False
    if not all(issubclass(kind, Integral | np.bool_) for kind in kinds):
        return False
    sizes = [d.field.order if d.field else min(d.size, 2**62) for d in graph.domains]
    bounds = np.array(sizes, graph.dtype)
    limit = np.repeat(bounds[graph.domain_index], np.diff(graph.value_start))
    return bool(((values >= 0) & (values < limit)).all())
