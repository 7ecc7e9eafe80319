"""The solver `minors`: bounds on the rank of a matrix of expressions.

`reading` finds a `MinRank` in a graph, and `branching` lists its solutions. That races `support`
(Support Minors) against `kernels` (guessed kernel vectors) and `determinants` (for `groebner`).
"""

from __future__ import annotations

import attrs
import numpy as np

from fgraph import FactorGraph, RefusalError
from fgraph.fields.linalg import product_seconds
from fgraph.graph import circuit_seconds
from fgraph.protocols import Task
from fgraph.work import seconds
from fgraph_solvers.groebner.effort import Effort
from fgraph_solvers.groebner.listing import ListingSolver, needs_one, satisfying
from fgraph_solvers.groebner.points import Points
from fgraph_solvers.minors.branching import problem_seconds, solutions
from fgraph_solvers.minors.reading import reading

_ONE_FACTORISATION = "it finds one L and R for each product; write fgraph.rank(M) <= r to list"


@attrs.frozen
class Minors(ListingSolver):
    """Support Minors, with guessed kernel vectors over small fields, for `fgraph.rank(M) <= r`.

    That covers MinRank, matrix sensing and decoding in the rank metric. It also takes equations
    in the entries of a product `L @ R`.

    Support Minors is from Bardet and others (2020), and the guesses from Goubin and Courtois
    (2000).
    """

    def least_cost(self, graph: FactorGraph) -> float:
        count = float(graph.value_start[-1])
        wide = [d.field for d in graph.domains if d.field and d.field.is_wide]
        once = product_seconds(wide[0], count, count, count) if wide else seconds(lanes=count**3)
        return circuit_seconds(graph) + once

    def cost(self, graph: FactorGraph, task: Task) -> float:
        found = graph.derived(reading)
        if found.product and not needs_one(graph, task):
            raise RefusalError(_ONE_FACTORISATION)
        return problem_seconds(found.problem, task == "find" and found.is_whole)

    def points(self, graph: FactorGraph, effort: Effort) -> Points:
        problem, lowered, is_whole, product = graph.derived(reading)
        if product and effort.wants_all:
            raise RefusalError(_ONE_FACTORISATION)
        points = solutions(problem, effort)
        if product:
            points = (np.array([product.factored(row) for row in rows]) for rows in points)
        assignments = lowered.assignments(points, effort)
        return assignments if is_whole else satisfying(graph, assignments, effort)
