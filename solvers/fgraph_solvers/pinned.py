"""Solver `pinned`: BP with r rows of L clamped to the unit vectors.

Any r independent rows can be made the unit vectors by a change of basis, and that breaks the
symmetry which keeps BP's messages uniform. The rows chosen may be dependent, so they are released
once the other beliefs have taken shape. A failure proves nothing; the next attempt picks others.
"""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

from fgraph import FactorGraph
from fgraph.arrays import IntArray
from fgraph.lowrank import bilinear_system, overlapping_lines
from fgraph.protocols import Context, Task
from fgraph_solvers.bp import BP


@attrs.frozen
class Pinned(BP):
    """BP on bilinear factors with well-overlapping rows clamped, for few observations.

    The clamping is this project's, on the BP of Kschischang, Frey and Loeliger (2001).
    """

    tasks: ClassVar[tuple[Task, ...]] = ("find",)  # pinning changes the distribution

    def cost(self, graph: FactorGraph, task: Task) -> float:
        system = bilinear_system(graph)
        system.require_symmetry()
        self.check_schedule()
        thinness = 0.0 if system.is_unstable else min(1.0, max(0.0, 2.8 - system.kappa))
        sweeps = 8 + 42 * thinness + system.nucleation_sweeps(handicap=1.4)
        return self.sweep_cost(graph, task) * sweeps

    def is_complete(self, graph: FactorGraph) -> bool:
        return False

    def defaults(self, graph: FactorGraph, task: Task) -> dict[str, object]:
        return super().defaults(graph, task) | {
            "schedule": "alternating",
            "damping": 0.3,
            "smoothing": 1e-3,
            "max_iterations": 150 if bilinear_system(graph).field.order == 2 else 60,
            "tolerance": 1e-3,
            "random_start": 0.0,
            "restarts": 30,
            "rounds": 0,
        }

    def pins(self, graph: FactorGraph, context: Context) -> tuple[IntArray, IntArray]:
        system = bilinear_system(graph)
        lines = overlapping_lines(system.observations, system.rank, context.rng)
        return system.variables[lines], system.field.order ** np.arange(len(lines))
