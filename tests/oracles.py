"""Answers by listing every assignment, for checking solvers on small graphs."""

import itertools
import math
from typing import NamedTuple

import numpy as np


class Truth(NamedTuple):
    marginals: np.ndarray | None
    """Flat, laid out by `graph.state_start`. None if every assignment has weight zero."""
    log_z: float
    map_log_weight: float
    solutions: np.ndarray
    """One row of flat values for each assignment of positive weight."""


def brute_force(graph):
    """The answers to all four tasks, from the factors' definitions alone."""
    states = np.array(list(itertools.product(*map(range, graph.sizes))), np.int64)
    values = graph.values_of_states(states)
    logs = np.zeros(len(states))
    for group in graph.groups:  # `graph.log_weight`, for all assignments at once
        logs += graph.log_weights(group, np.arange(group.count), values).sum(axis=1)
    peak, solutions = float(logs.max()), values[logs > -np.inf]
    if peak == -math.inf:
        return Truth(None, peak, peak, solutions)
    weights = np.exp(logs - peak)
    marginals = np.zeros(graph.state_start[-1])
    np.add.at(marginals, graph.state_start[:-1] + states, weights[:, None] / weights.sum())
    return Truth(marginals, peak + math.log(weights.sum()), peak, solutions)
