"""Solver `pinned`: BP with r rows of L clamped to the unit vectors.

Any r independent rows can be made the unit vectors by a change of basis, and that breaks the
symmetry which keeps BP's messages uniform. The rows chosen may be dependent, so they are released
once the other beliefs have taken shape. A failure proves nothing; the next attempt picks others.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from fgraph import FactorGraph, RefusalError
from fgraph.arrays import IntArray
from fgraph.graph.bilinear import bilinear_system
from fgraph.protocols import Context, Task
from fgraph_solvers.bp import BP
from fgraph_solvers.bp.tuning import expected_sweeps


@attrs.frozen
class Pinned(BP):
    """BP on bilinear factors with well-overlapping rows clamped: the best for few observations."""

    def cost(self, graph: FactorGraph, task: Task) -> float:
        if task != "find":
            raise RefusalError(f"pinning changes the distribution, so it cannot do the task {task}")
        system = bilinear_system(graph)
        system.require_symmetry()
        self.check_schedule()
        return self.sweep_cost(graph, task) * expected_sweeps(system, pinned=True)

    def defaults(self, graph: FactorGraph, task: Task) -> dict[str, Any]:
        return super().defaults(graph, task) | {
            "schedule": "alternating",
            "max_iterations": 150 if bilinear_system(graph).field.order == 2 else 60,
            "tolerance": 1e-3,
            "damping": 0.3,
            "smoothing": 1e-3,
            "random_start": 0.0,
            "restarts": 30,
            "rounds": 0,
        }

    def pins(self, graph: FactorGraph, context: Context) -> tuple[IntArray, IntArray]:
        system = bilinear_system(graph)
        rows = overlapping_variables(graph, system.values, system.rank, context.rng)
        return rows, system.field.order ** np.arange(len(rows))


def overlapping_variables(
    graph: FactorGraph, values: IntArray, count: int, rng: np.random.Generator
) -> IntArray:
    """Up to `count` rows, or columns, chosen greedily so that they share many observations."""
    edges = graph.edges  # factor f has the edges 2f and 2f + 1
    nonzero = np.bincount(edges.variable, np.repeat(values != 0, 2), edges.num_variables)
    candidates = rng.choice(edges.num_variables, 8)
    chosen = [candidates[nonzero[candidates].argmax()]]
    while len(chosen) < count:
        shared, hits = np.unique(
            edges.variable[edges.of_variables(np.array(chosen)) ^ 1], return_counts=True
        )
        rivals = edges.variable[edges.of_variables(shared) ^ 1]
        overlap = np.bincount(rivals, np.repeat(hits**2, edges.degree[shared]), edges.num_variables)
        score = overlap * (nonzero > 0) * rng.uniform(0.8, 1, len(overlap))
        score[chosen] = 0
        if not score.any():
            break
        chosen.append(score.argmax())
    return np.array(chosen)
