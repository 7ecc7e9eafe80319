"""The solver `algebraic`: linear algebra over the field, with no enumeration of states."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import attrs

from fgraph import Context, FactorGraph, Outcome, RefusalError, Solver, option
from fgraph.arrays import IntArray
from fgraph.graph import linear_part
from fgraph.lowrank import bilinear_system
from fgraph.presolve.relaxing import rewritten
from fgraph.protocols import Task
from fgraph_solvers.algebraic import bilinear, linear


@attrs.frozen
class Algebraic(Solver):
    """Elimination for linear factors; growth from an invertible block for bilinear ones.

    Elimination does every task exactly, and gives the dimension of the solution space in
    `details`. Growth serves any field and rank, and says `infeasible` when entries that every fit
    would have contradict each other.

    The growth is this project's method.
    """

    work: float | None = option(
        None, "Nominal seconds to spend on blocks. Default: by size, up to about 3.", minimum=0
    )

    def cost(self, graph: FactorGraph, task: Task) -> float:
        if not _is_bilinear(graph):
            may_rewrite = task in ("find", "map") and not linear_part(graph).systems
            if may_rewrite and graph.derived(rewritten):
                raise RefusalError("its matrix must be rewritten first")
            return linear.cost(graph, task)
        if task not in ("find", "map"):
            raise RefusalError(f"it finds assignments, and the task is {task}")
        return bilinear.cost(graph)

    def is_complete(self, graph: FactorGraph) -> bool:
        return not _is_bilinear(graph)

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        if not _is_bilinear(graph):
            return linear.run(graph, task, context)
        return bilinear.run(graph, context, self.work)

    def solutions(self, graph: FactorGraph, context: Context) -> Iterator[IntArray]:
        space = _space(graph, context)
        return itertools.chain.from_iterable(space.blocks() if space else ())

    def count_solutions(self, graph: FactorGraph, context: Context) -> int:
        space = _space(graph, context)
        return int(space.field.order ** len(space.free)) if space else 0

    def draw_samples(self, graph: FactorGraph, count: int, context: Context) -> IntArray | None:
        if not linear.is_uniform(graph):
            return super().draw_samples(graph, count, context)
        space = _space(graph, context)
        return space.random(context.rng, count) if space else None


def _space(graph: FactorGraph, context: Context) -> linear.AffineSpace | None:
    if _is_bilinear(graph):
        raise RefusalError("it lists the solutions of linear systems only")
    return linear.space_of(graph, context)


def _is_bilinear(graph: FactorGraph) -> bool:
    """Vectors with no linear equation count too, since a matrix may have no observed entry."""
    try:
        system = bilinear_system(graph)
    except RefusalError:
        return False
    return bool(len(system.rows) or (graph.domains[0].dimension and not system.unary))
