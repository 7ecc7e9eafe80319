"""Operations on flat arrays that hold one number for every state of every variable."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.graph.factor_graph import FactorGraph


def most_likely(graph: FactorGraph, scores: FloatArray) -> IntArray:
    """Each variable's state of highest score, the first in a tie. Leading axes are kept."""
    states = np.empty((*scores.shape[:-1], graph.num_variables), np.int64)
    sizes = {domain.size for domain in graph.domains}
    for size in sizes:
        ids: slice | IntArray = slice(None)
        if len(sizes) == 1:
            rows = scores.reshape(*states.shape, size)
        else:
            ids = np.flatnonzero(graph.sizes == size)
            rows = scores[..., graph.state_start[ids, None] + np.arange(size)]
        # argmax is slow along a very short axis.
        states[..., ids] = rows[..., 1] > rows[..., 0] if size == 2 else rows.argmax(-1)
    return states


def decided(graph: FactorGraph, scores: FloatArray) -> BoolArray:
    """Whether no variable has a tie for its highest score. Leading axes are kept."""
    best = np.take_along_axis(scores, graph.state_start[:-1] + most_likely(graph, scores), -1)
    tops = (scores >= np.repeat(best - 1e-9, graph.sizes, axis=-1)).sum(axis=-1)
    return np.asarray(tops == graph.num_variables)
