"""How to run belief propagation on a matrix, where the start decides whether it gets anywhere."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fgraph.graph.factor_graph import FactorGraph
from fgraph.lowrank.structure import components
from fgraph.lowrank.system import symmetric_system


class Tuning(NamedTuple):
    options: dict[str, object]  # of the solver `bp`
    sweeps: float  # roughly how many find a fit
    may_contradict: bool  # whether propagating supports can strike out a state that matters


def tuning(graph: FactorGraph) -> Tuning | None:
    """What suits a search by BP, if `graph` is a matrix that has a loop and a free basis."""
    return graph.derived(_tuning)


def _tuning(graph: FactorGraph) -> Tuning | None:
    if (system := symmetric_system(graph)) is None:
        return None
    data, size, unstable = system.observations, max(system.shape), system.is_unstable
    if len(data) < data.lines or not len(data):
        parts = len(np.unique(components(data, np.ones(data.lines, np.bool_))))
        if len(data) == data.lines - parts:
            return None
    # Where a faint start grows by itself, a strong one lets noise saturate before the signal.
    options = {
        "schedule": "alternating",
        "damping": 0.3,
        "smoothing": 1e-3,
        "max_iterations": 200,
        "tolerance": 1e-9 if unstable else 1e-4,
        "random_start": 0.1 / math.sqrt(size) if unstable else 0.5,
        "restarts": 10,
        "rounds": 2 * system.rank,
    }
    sweeps = 30 if unstable else 400 + size + system.nucleation_sweeps(handicap=2)
    # In two or more dimensions, any non-zero vector has a non-zero partner for every value.
    return Tuning(options, sweeps, may_contradict=system.rank == 1)
