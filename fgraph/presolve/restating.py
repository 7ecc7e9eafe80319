"""Other graphs that pose the same search in a form that more solvers take."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray
from fgraph.graph.factor_graph import FactorGraph
from fgraph.lowrank import as_completion, symmetric_system
from fgraph.presolve.peeling import peeled
from fgraph.protocols import Task


class Restatement(NamedTuple):
    """A `graph` that has a solution just when the first one has, and how to map it back."""

    graph: FactorGraph
    lifted: Callable[[IntArray], IntArray]


def restated(graph: FactorGraph) -> Restatement | None:
    """A rank bound on a matrix with gaps becomes a product of two unknown matrices.

    A graph that is mostly definitions, such as a circuit with no demand, loses them.
    """
    if gaps := as_completion(graph):
        return Restatement(gaps.graph, gaps.filled)
    peeling, rng = peeled(graph, "existence"), np.random.default_rng(0)
    if peeling and 2 * peeling.core.num_factors < graph.num_factors:
        return Restatement(peeling.core, lambda values: peeling.lifted(values[None], rng)[0])
    return None


def may_simplify(graph: FactorGraph, task: Task) -> bool:
    """Soft factors are split, unless "find" would drop them. A free basis leaves nothing known."""
    if task == "find" and not any(group.may_be_zero() for group in graph.groups):
        return False
    matrix = symmetric_system(graph)
    return not (matrix and matrix.rank > 1)
