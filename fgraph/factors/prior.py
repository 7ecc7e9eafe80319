"""Soft evidence: log weights on the states of single variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.graph.variables import VariablesLike
from fgraph.protocols.factor import Factor

if TYPE_CHECKING:
    from fgraph.graph.factor_graph import FactorGraph


class Prior(Factor):
    """Unary factors given by their logs, which may lie beyond the range of a float's weight."""

    per_factor = ("logs",)

    def __init__(self, variables: VariablesLike, logs: FloatArray) -> None:
        super().__init__([variables])
        self.logs: FloatArray = self.spread(logs, "log weights", (self.domains[0].size,))

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> FloatArray:
        return np.exp(self.log_weight(which, values))

    def log_weight(self, which: IntArray, values: Sequence[IntArray]) -> FloatArray:
        return self.logs[which, self.domains[0].states(values[0])]


def with_priors(graph: FactorGraph, logs: FloatArray) -> FactorGraph:
    """A copy of `graph` times flat log weights on the states of its variables.

    A variable that they leave one state of weight 1 gets evidence, which every solver knows.
    """
    frame = graph.copy()
    for index, domain in enumerate(graph.domains):
        ids = np.flatnonzero(graph.domain_index == index)
        rows = logs[graph.state_start[ids, None] + np.arange(domain.size)]
        known = ((rows > -np.inf).sum(axis=1) == 1) & (rows.max(axis=1) == 0)
        if known.any():
            states = rows[known].argmax(axis=1)
            labels = [domain.decode(value) for value in domain.values(states)]
            frame.observe(graph.at(ids[known]), labels)
        if (soft := ~known & rows.any(axis=1)).any():
            frame.add(Prior(graph.at(ids[soft]), rows[soft]))
    return frame
