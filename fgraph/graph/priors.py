"""A graph under one row of a batch: log weights on the states of all its variables."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import FloatArray
from fgraph.factors.evidence import Evidence
from fgraph.factors.prior import Prior
from fgraph.graph.factor_graph import FactorGraph


def with_priors(graph: FactorGraph, logs: FloatArray) -> FactorGraph:
    """A copy of `graph` times log weights on all its states, laid out by `graph.state_start`.

    A variable that they leave one state of weight 1 gets evidence, which every solver knows.
    """
    frame = graph.copy()
    for index, domain in enumerate(graph.domains):
        ids = np.flatnonzero(graph.domain_index == index)
        rows = logs[graph.state_start[ids, None] + np.arange(domain.size)]
        known = ((rows > -np.inf).sum(axis=1) == 1) & (rows.max(axis=1) == 0)
        if known.any():
            values = domain.values(rows[known].argmax(axis=1))
            frame.add(Evidence.of_values(graph.at(ids[known]), values))
        if (soft := ~known & rows.any(axis=1)).any():
            frame.add(Prior(graph.at(ids[soft]), rows[soft]))
    return frame
