"""A graph under one row of a batch: log weights on the states of all its variables."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import FloatArray
from fgraph.factors.evidence import Evidence, observed_states
from fgraph.factors.prior import Prior
from fgraph.graph.factor_graph import FactorGraph

_SMALL, _FEW_STATES = 300, 2**12  # variables and factors; a larger graph is slow to analyse in vain


class Frame(NamedTuple):
    graph: FactorGraph
    priors: FloatArray


def as_frame(graph: FactorGraph) -> Frame | None:
    """A small graph from `given` as its origin and a row of priors, so that analyses are reused."""
    return graph.derived(_as_frame)


def _as_frame(graph: FactorGraph) -> Frame | None:
    origin, evidence = graph.before_evidence()
    if not (len(evidence) and origin.derived(_is_small)):
        return None
    priors = np.zeros(origin.state_start[-1])
    for group in evidence:
        states = np.arange(group.table_size)
        if (seen := observed_states(group)) is None:
            logs = group.log_tables(np.arange(group.count))
        else:
            logs = np.where(seen[:, None] == states, 0.0, -np.inf)
        np.add.at(priors, origin.state_start[group.scopes] + states, logs)
    return Frame(origin, priors)


def _is_small(graph: FactorGraph) -> bool:
    is_listable = all(domain.size <= _FEW_STATES for domain in graph.domains)
    return is_listable and graph.num_variables + graph.num_factors <= _SMALL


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
