"""Choosing between approximations of marginals or of log Z, and telling when two agree."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from fgraph import FactorGraph, Outcome, Status
from fgraph.graph.states import most_likely

_AGREED = 0.002  # the distance within which two estimates confirm each other
_NEARLY = 0.1  # of the lost log weight; unrelated assignments differ by more than all of it


def is_estimate(outcome: Outcome) -> bool:
    return outcome.marginals is not None or outcome.log_z is not None


def best_estimate(graph: FactorGraph, estimates: Sequence[Outcome]) -> Outcome:
    """The last that settled, or else the last. Sampled marginals are mixed with the others.

    The sampler is taken to be noisy but fair, and the other to be biased by however much of their
    difference that noise does not explain. Each weighs by the other's squared error.
    """
    settled = [each for each in estimates if each.status == Status.SOLVED]
    unsampled = [each for each in estimates if each.standard_error is None]
    steady = next((e for e in reversed(settled) if e.standard_error is None), None)
    steady = steady or next(reversed(unsampled), None)
    sampled = next((e for e in reversed(settled) if e.standard_error is not None), None)
    if steady is None or sampled is None:
        return steady or sampled or estimates[-1]
    if steady.marginals is None or sampled.marginals is None:
        return sampled
    noise = (sampled.standard_error or 0.0) / (_distance(graph, steady, sampled) + 1e-12)
    share = min(1.0, noise) ** 2
    return attrs.evolve(
        steady if share > 0.5 else sampled,
        marginals=share * steady.marginals + (1 - share) * sampled.marginals,
        log_z=steady.log_z,
        details={**steady.details, **sampled.details, "sampled_share": 1 - share},
    )


def agree(graph: FactorGraph, first: Outcome, second: Outcome) -> bool:
    return _distance(graph, first, second) < _AGREED


def break_the_same(graph: FactorGraph, first: Outcome, second: Outcome) -> bool:
    """Whether two assignments lose nearly all their weight at the same factors, in any basis."""
    apart = lost = 0.0
    for group in (group for group in graph.groups if not group.has_equations()):
        both = np.array([first.values, second.values])
        logs = graph.log_weights(group, np.arange(group.count), both)
        apart, lost = apart + np.ptp(logs, axis=0).sum(), lost + (logs.max() - logs[0]).sum()
    return bool(apart <= _NEARLY * lost)


def is_decoded(graph: FactorGraph, outcome: Outcome) -> bool:
    """Whether soft evidence has picked out one solution of the hard factors, beyond doubt."""
    if outcome.marginals is None or outcome.standard_error is not None:
        return False
    doubts = 1 - np.maximum.reduceat(outcome.marginals, graph.state_start[:-1])
    is_hard = [group.has_equations() for group in graph.groups if group.arity > 1]
    if not any(is_hard) or doubts.mean() >= _AGREED or all(g.is_hard() for g in graph.groups):
        return False
    states = most_likely(graph, outcome.marginals)
    return bool(graph.satisfied(graph.values_of_states(states)))


def _distance(graph: FactorGraph, first: Outcome, second: Outcome) -> float:
    """The mean over variables of the largest difference, or else one of like scale in log Z."""
    if first.marginals is not None and second.marginals is not None:
        gaps = np.abs(first.marginals - second.marginals)
        return float(np.maximum.reduceat(gaps, graph.state_start[:-1]).mean())
    if first.log_z is None or second.log_z is None:
        return math.inf
    return 10 * abs(first.log_z - second.log_z) / graph.num_variables
