"""Decimation: fix the variables that are surest, and let the messages settle again."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.states import most_likely

_SETTLED = 0.999  # fixing a variable this sure changes nothing, so it costs no round
_CONFIDENT = 0.9
_TAKING_SHAPE = 0.6


def next_to_fix(
    graph: FactorGraph, beliefs: FloatArray, free: BoolArray, share: float, rng: np.random.Generator
) -> tuple[IntArray, IntArray]:
    """Free variables, and the states to fix them to.

    They are all the settled ones, the surest of the rest, and up to `share` of the rest if those
    are confident. Only one can be a real choice: two guesses at once may contradict each other.
    """
    states = most_likely(graph, beliefs * rng.uniform(1 - 1e-6, 1, len(beliefs)))
    sureness = beliefs[graph.state_start[:-1] + states]
    settled = free & (sureness >= _SETTLED)
    rest = np.flatnonzero(free & ~settled)
    jitter = rng.uniform(1 - 1e-6, 1, len(rest))
    rest = rest[np.argsort(-sureness[rest] * jitter)[: 1 + int(min(share, 1) * len(rest))]]
    chosen = np.concatenate([rest[:1], rest[1:][sureness[rest[1:]] >= _CONFIDENT]])
    variables = np.concatenate([chosen, np.flatnonzero(settled)])
    return variables, states[variables]


def blind_guess(
    graph: FactorGraph, beliefs: FloatArray, rng: np.random.Generator
) -> tuple[IntArray, IntArray]:
    """A random variable, and a state drawn from its belief before any message has been sent."""
    variable = rng.integers(graph.num_variables)
    belief = beliefs[graph.state_start[variable] : graph.state_start[variable + 1]]
    return np.array([variable]), rng.choice(len(belief), 1, p=belief / belief.sum())


def is_confident(graph: FactorGraph, log_beliefs: FloatArray) -> bool:
    """Whether a sample of the variables is, on average, fairly sure of its best states."""
    start, sample = graph.state_start, range(0, graph.num_variables, 1 + graph.num_variables // 24)
    beliefs = (log_beliefs[start[v] : start[v + 1]] for v in sample)
    return bool(sum(1 / np.exp(b - b.max()).sum() for b in beliefs) > _TAKING_SHAPE * len(sample))
