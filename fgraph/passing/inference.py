"""Sweep until the messages settle, and read the answer from them."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import BoolArray
from fgraph.passing.bethe import bethe_log_z
from fgraph.passing.messages import FIRST
from fgraph.passing.propagation import Propagation
from fgraph.passing.sweeping import Ending, Stop
from fgraph.protocols import Outcome, Status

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
    log_z = None if stop else bethe_log_z(run.messages, run.context.deadline)
    late = log_z is None and settings.task == "pr"
    status, reason = settings.status(Ending.TIMEOUT if late else ending, False), ""
    if status == Status.NOT_CONVERGED:
        reason = "".join(f"the last residual was {r:.2g}; " for r in run.sweeper.history[-1:])
        reason += "try damping, more iterations or another schedule"
    return run.report(Outcome(status, None, marginals, log_z, reason=reason))
