"""Other graphs that pose the same search in a form that more solvers take."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from fgraph.arrays import IntArray
from fgraph.graph.factor_graph import FactorGraph
from fgraph.lowrank import as_completion, symmetric_system
from fgraph.protocols import Task


class Restatement(NamedTuple):
    """A `graph` that has a solution just when the first one has, and how to map it back."""

    graph: FactorGraph
    lifted: Callable[[IntArray], IntArray]


def restated(graph: FactorGraph) -> Restatement | None:
    """A rank bound on a matrix with gaps becomes a product of two unknown matrices."""
    gaps = as_completion(graph)
    return gaps and Restatement(gaps.graph, gaps.filled)


def may_simplify(graph: FactorGraph, task: Task) -> bool:
    """Soft factors are split, unless "find" would drop them. A free basis leaves nothing known."""
    if task == "find" and not any(group.may_be_zero() for group in graph.groups):
        return False
    matrix = symmetric_system(graph)
    return not (matrix and matrix.rank > 1)
