"""Defaults for matrix completion, where the start decides whether BP gets anywhere."""

from __future__ import annotations

import math
from typing import Any

from fgraph import FactorGraph, RefusalError
from fgraph.graph.bilinear import BilinearSystem, bilinear_system
from fgraph.passing.sweeping import has_no_loop

_UNSTABLE = 1.1


def symmetric_system(graph: FactorGraph) -> BilinearSystem | None:
    """The graph's matrix, if it has loops and nothing in it prefers one basis to another."""
    try:
        system = bilinear_system(graph)
    except RefusalError:
        return None
    forest = graph.derived(has_no_loop)
    return None if system.unary or forest else system


def instability(system: BilinearSystem) -> float:
    """Above 1, the uniform messages are unstable, and the faintest start grows into a solution.

    That is the mean degree over Q/(q − 1), times the square of what noise leaves of the signal.
    """
    q, (m, n) = system.field.order, system.shape
    signal = 1 - system.noise * q / (q - 1)
    return float(
        len(system.values) / math.sqrt(max(1, m * n)) * signal**2 * (q - 1) / q**system.rank
    )


def tuned_for_completion(system: BilinearSystem) -> dict[str, Any]:
    # Where a faint start grows by itself, a strong one lets noise saturate before the signal.
    faint = instability(system) > _UNSTABLE
    return {
        "schedule": "alternating",
        "max_iterations": 200,
        "tolerance": 1e-9 if faint else 1e-4,
        "damping": 0.3,
        "smoothing": 1e-3,
        "random_start": 0.1 / math.sqrt(max(system.shape)) if faint else 0.5,
        "restarts": 10,
        "rounds": 2 * system.rank,
    }


def expected_sweeps(system: BilinearSystem, pinned: bool) -> float:
    """Roughly how many sweeps find a fit. Pins need far fewer below the instability."""
    kappa = len(system.values) / max(1, system.rank * sum(system.shape))
    thin = min(1.0, max(0.0, 2.8 - kappa))
    if instability(system) > _UNSTABLE:
        return 8.0 if pinned else 30.0
    return 8.0 + 42 * thin if pinned else 400.0 + max(system.shape)
