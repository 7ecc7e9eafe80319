"""One run: its attempts on a store of messages, and the answer that settled messages give."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.passing import ordering
from fgraph.passing.messages import FIRST, Messages, Request
from fgraph.passing.settings import Settings
from fgraph.passing.sweeping import Ending, Stop, Sweeper
from fgraph.protocols import Arithmetic, Context, Deadline, Outcome, Status

_SWEEPS_TO_SET_UP = 4  # what starting and ending an attempt cost
_SHAKE = 1.0


class Propagation(Sweeper):
    """One solver at work on one graph. `store` makes its messages."""

    def __init__(
        self, settings: Settings, store: Callable[[Arithmetic], Messages], context: Context
    ) -> None:
        super().__init__(
            store(settings.arithmetic), settings.schedule, context, settings.sweep_cost
        )
        self.settings, self._store, self.graph = settings, store, self.messages.graph
        self.attempts, self.ending = 0, Ending.NOT_YET
        self._is_clamped = False  # since the last reset
        self._exact = False  # at the last fixed point with no clamp

    def start(self, shake: float) -> None:
        """Start an attempt. A restart with no random start of its own is shaken this much."""
        self.context.spend(_SWEEPS_TO_SET_UP * self.settings.sweep_cost)
        usual = self.settings.random_start or (shake if self.attempts else 0.0)
        starts = self.settings.starts or (usual,)
        self._reset(starts[self.attempts % len(starts)])
        self.attempts += 1

    def _reset(self, noise: float) -> None:
        self.messages.reset(noise, self.context.rng)
        self._is_clamped = False
        self.notify("reset")

    def clamp(self, variables: IntArray, states: IntArray) -> None:
        self.messages.clamp(variables, states)
        self._is_clamped = True
        self.notify("decimate", variables=variables, states=states)

    def fix_one_by_one(self) -> None:
        """Clamp each variable in turn to its best state, given the earlier ones.

        This breaks ties consistently, so on a tree max-product yields a true maximum.
        """
        batches = list(ordering.variable_by_variable(self.graph.edges))
        self.messages.prepare(batches)(FIRST, self.context.deadline, Request(fix=True))

    def settle(self, limit: int, stop: Stop | None) -> Ending:
        """Sweep until the run ends, and again with careful rules if a fast one lost too much."""
        self.begin(FIRST)
        endings = self.advance(FIRST, limit, self.settings.tolerance, stop)
        self.ending = Ending(endings[0])
        if not self._is_clamped:
            (self._exact,), (lost,) = self.settings.judge(self, FIRST, endings)
            arithmetic = self.messages.arithmetic
            if lost and not arithmetic.careful and not self.context.deadline.passed():
                self.use(self._store(attrs.evolve(arithmetic, careful=True)))
                self._reset(0.0)
                return self.settle(limit, stop)
        return self.ending

    def best_values(self) -> IntArray:
        """Every variable at its most likely value."""
        return self.graph.values_of_states(self.messages.best_states()[0])

    def is_exact(self) -> bool:
        """Whether the messages are the true ones: a forest's fixed point, with nothing lost."""
        endings = np.array([self.ending])
        still = self.settings.at_true_fixed_point(self.graph, endings, self.residuals)[0]
        return bool(self._exact and still and self.ending != Ending.TIMEOUT)

    def report(self, outcome: Outcome) -> Outcome:
        """`outcome`, with the account of this run."""
        converged = self.ending == Ending.CONVERGED
        details = {"converged": converged, "attempts": self.attempts, "residuals": self.history}
        exact = outcome.status == Status.SOLVED and self.settings.task != "find" and self.is_exact()
        return attrs.evolve(outcome, exact=exact, iterations=len(self.history), details=details)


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
        run.start(_SHAKE)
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
        reason = "".join(f"the last residual was {r:.2g}; " for r in run.history[-1:])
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
        [messages.log_factor_totals(deadline)],
        graph.edges.degree,
    )
    for group in graph.groups:
        if group.arity == 0:
            terms.append(group.log_tables(np.arange(group.count)).sum())
        elif group.arity == 1:  # its sum over the states cancels the Z_v of its edge
            degrees = degrees - np.bincount(group.scopes[:, 0], minlength=len(degrees))
    terms.append(((1 - degrees) * messages.log_belief_totals()).sum())
    return None if deadline.passed() else math.fsum(terms)
