"""Operations on flat arrays that hold one number for every state of every variable."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fgraph.arrays import FloatArray, IntArray

if TYPE_CHECKING:
    from fgraph.graph.factor_graph import FactorGraph


def most_likely(graph: FactorGraph, scores: FloatArray) -> IntArray:
    """Each variable's state of highest score, the first in a tie. Leading axes are kept."""
    states = np.empty((*scores.shape[:-1], graph.num_variables), np.int64)
    for ids, rows in _by_size(graph, scores):
        # argmax is slow along a very short axis.
        states[..., ids] = rows[..., 1] > rows[..., 0] if rows.shape[-1] == 2 else rows.argmax(-1)
    return states


def probabilities(graph: FactorGraph, logs: FloatArray) -> FloatArray:
    """Log weights as probabilities. A variable with no possible state gets equal ones."""
    if not graph.num_variables:
        return logs.copy()
    first, sizes = graph.state_start[:-1], graph.sizes
    logs = np.maximum(logs, -1e300)
    weights = np.exp(logs - np.repeat(np.maximum.reduceat(logs, first, axis=-1), sizes, axis=-1))
    weights /= np.repeat(np.add.reduceat(weights, first, axis=-1), sizes, axis=-1)
    return weights


def _by_size(graph: FactorGraph, flat: FloatArray) -> Iterator[tuple[Any, FloatArray]]:
    """For each size of domain: its variables, and their part of `flat` in rows."""
    sizes = {domain.size for domain in graph.domains}
    for size in sizes:
        if len(sizes) == 1:
            yield slice(None), flat.reshape(*flat.shape[:-1], graph.num_variables, size)
        else:
            ids = np.flatnonzero(graph.sizes == size)
            yield ids, flat[..., graph.state_start[ids, None] + np.arange(size)]
