"""`explore`: the trace page as a notebook widget, which runs the solver again on each change."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fgraph.errors import LimitError, PluginError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols import Model, Solver, Task
from fgraph.views.recording import not_traceable

if TYPE_CHECKING:
    from fgraph.views.widget import Explorer


def explore(
    problem: Model | FactorGraph,
    solver: str | Solver = "bp",
    *,
    task: Task = "mar",
    evidence: Mapping[Any, Any] | None = None,
    title: str | None = None,
    **options: Any,
) -> Explorer:
    """Show a graph in a notebook, to set evidence, change the solver's settings and step.

    Each change runs the real solver again. The graph itself never changes.

    Args:
        task: "mar" for sum-product, or "map" for max-product.
        evidence: Values to start with, by variable or by name. What `graph.observe` was given
            counts too, and can be retracted like the rest.
        **options: Further arguments of `solve`, such as `schedule` and `damping`.

    Returns:
        The widget. Python can read and set its `evidence`, `schedule`, `damping` and `task`,
        and `result` is the result of its latest run.

    Example:
        >>> import fgraph
        >>> graph = fgraph.FactorGraph()
        >>> a, b = graph.variable("a", 2), graph.variable("b", 2)
        >>> _ = graph.add(fgraph.Table([a, b], [[3, 1], [1, 3]]))
        >>> widget = fgraph.explore(graph)
        >>> widget.evidence = {"a": 1}
        >>> widget.result.marginals["b"].round(2).tolist()
        [0.25, 0.75]
    """
    if isinstance(problem, FactorGraph) and (reason := not_traceable(problem)):
        raise LimitError(reason)
    try:
        from fgraph.views.widget import Explorer
    except ModuleNotFoundError as error:
        raise PluginError(
            f"explore needs {error.name}, of the extra notebook: "
            'run pip install ".[notebook]" in the fgraph folder'
        ) from None
    return Explorer(problem, solver, task, {} if evidence is None else evidence, title, options)
