"""Sweep until the messages settle, and read the answer from them."""

from __future__ import annotations

import math

import numpy as np

from fgraph.arrays import BoolArray
from fgraph.passing.messages import FIRST, Messages
from fgraph.passing.propagation import Propagation
from fgraph.passing.sweeping import Ending, Stop
from fgraph.protocols import Deadline, Outcome, Status

_SHAKE = 1.0


def infer(run: Propagation, possible: BoolArray | None) -> Outcome:
    """Marginals and the Bethe estimate from the first attempt that converges, or for "map" the
    most likely states.

    `possible` marks the states that propagating supports has left, if that was done.
    """
    settings = run.settings
    stop: Stop | None = None
    if settings.stops_early:
        stop = lambda frames: run.messages.are_decoded(frames)  # noqa: E731  (the store may change)
    ending = Ending.EXHAUSTED
    while ending == Ending.EXHAUSTED and run.attempts <= settings.restarts:
        run.begin(_SHAKE)
        ending = (
            Ending.STOPPED if stop and stop(FIRST) else run.settle(settings.max_iterations, stop)
        )
    if settings.task == "map":
        values = run.best_values()
        if (status := settings.status(ending, run.context.accepts(values))) == Status.SOLVED:
            return run.report(Outcome(status, values))
        reason = "the most likely states are no solution; try more iterations, or no scaling"
        return run.report(Outcome(status, reason=reason if status == Status.NOT_FOUND else ""))
    marginals = run.messages.beliefs()
    if possible is not None and ending == Ending.CONVERGED:  # a rule may leave 1e-304 for 0
        marginals = np.where(possible, marginals, 0.0)
    log_z = None if stop else _bethe_log_z(run.messages, run.context.deadline)
    late = log_z is None and settings.task == "pr"
    status, reason = settings.status(Ending.TIMEOUT if late else ending, False), ""
    if status == Status.NOT_CONVERGED:
        reason = "".join(f"the last residual was {r:.2g}; " for r in run.sweeper.history[-1:])
        reason += "try damping, more iterations or another schedule"
    return run.report(Outcome(status, None, marginals, log_z, reason=reason))


def _bethe_log_z(messages: Messages, deadline: Deadline) -> float | None:
    """Σ_v log Z_v + Σ_f log Z_f, which is exact on a forest (Yedidia, Freeman and Weiss, 2005).

    Z_v sums the product of the messages into v. Z_f sums f times the messages into it, each of
    them divided by its variable's Z_v. Returns None if the deadline passes first.
    """
    if deadline.passed():
        return None
    graph = messages.graph
    terms, degrees = (
        [messages.log_scale(), messages.log_factor_totals(deadline)],
        graph.edges.degree,
    )
    for group in graph.groups:
        if group.arity == 0:
            terms.append(group.log_tables(np.arange(group.count)).sum())
        elif group.arity == 1:  # its message is its table, so Z_f is 1
            degrees = degrees - np.bincount(group.scopes[:, 0], minlength=len(degrees))
    terms.append(((1 - degrees) * messages.log_belief_totals()).sum())
    return None if deadline.passed() else math.fsum(terms)
