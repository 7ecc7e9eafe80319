"""The tasks "mar" and "pr": sweep until the messages settle, and read them."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import BoolArray
from fgraph.graph.states import probabilities
from fgraph.passing.bethe import bethe_log_z
from fgraph.passing.run import Run
from fgraph.protocols import Outcome, Status

_SHAKE = 1.0


def infer(run: Run, possible: BoolArray | None) -> Outcome:
    """Marginals and the Bethe estimate, from the first attempt that converges.

    `possible` marks the states that propagating supports has left, if that was done.
    """
    options, ending = run.options, "exhausted"
    early = options.early and run.task == "mar"

    def decoded() -> bool:
        return early and bool(run.graph.satisfied(run.best_values())) and run.has_no_tie()

    while ending == "exhausted" and run.attempts <= options.restarts:
        run.begin(_SHAKE)
        ending = "stopped" if decoded() else run.settle(options.max_iterations, decoded)
    logs = run.messages.log_beliefs()
    if possible is not None and run.converged:  # a rule on probabilities leaves 1e-304 for 0
        logs = np.where(possible, logs, -np.inf)
    log_z = None if early else bethe_log_z(run.messages, run.context.deadline)
    found = {"marginals": probabilities(run.graph, logs), "log_z": log_z}
    if ending == "timeout" or (log_z is None and run.task == "pr"):
        return run.outcome(Status.TIMEOUT, **found)
    if ending != "exhausted":
        return run.outcome(Status.SOLVED, **found)
    last = "".join(f"the last residual was {r:.2g}; " for r in run.sweeper.history[-1:])
    reason = f"{last}try damping, more iterations or another schedule"
    return run.outcome(Status.NOT_CONVERGED, reason=reason, **found)
