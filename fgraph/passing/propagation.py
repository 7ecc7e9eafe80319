"""What every task shares: one store of messages, and the attempts that are made on it."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from fgraph.arrays import IntArray
from fgraph.passing.messages import FIRST, Messages
from fgraph.passing.settings import Settings
from fgraph.passing.sweeping import Ending, Stop, Sweeper
from fgraph.protocols import Arithmetic, Context, Outcome, Status

_SWEEPS_TO_SET_UP = 4  # what starting and ending an attempt cost


class Propagation:
    """One solver at work on one graph. `store` makes its messages."""

    def __init__(
        self, settings: Settings, store: Callable[[Arithmetic], Messages], context: Context
    ) -> None:
        self.settings, self.context, self._store = settings, context, store
        self.messages = store(settings.arithmetic)
        self.graph = self.messages.graph
        self.sweeper = Sweeper(self.messages, settings.schedule, context, settings.sweep_cost)
        self.attempts = 0
        self.ending = Ending.NOT_YET
        self._exact = False  # at the last fixed point with no clamp

    def begin(self, shake: float) -> None:
        """Start an attempt. A restart with no random start of its own is shaken this much."""
        self.context.spend(_SWEEPS_TO_SET_UP * self.settings.sweep_cost)
        usual = self.settings.random_start or (shake if self.attempts else 0.0)
        starts = self.settings.starts or (usual,)
        self.sweeper.reset(starts[self.attempts % len(starts)])
        self.attempts += 1

    def settle(self, limit: int, stop: Stop | None) -> Ending:
        """Sweep until the run ends, and again with careful rules if a fast one lost too much."""
        self.sweeper.begin(FIRST)
        endings = self.sweeper.advance(FIRST, limit, self.settings.tolerance, stop)
        self.ending = Ending(endings[0])
        if not self.sweeper.clamped:
            (self._exact,), (lost,) = self.settings.judge(self.sweeper, FIRST, endings)
            arithmetic = self.messages.arithmetic
            if lost and not arithmetic.careful and not self.context.deadline.passed():
                self.messages = self._store(attrs.evolve(arithmetic, careful=True))
                self.sweeper.restart_on(self.messages)
                return self.settle(limit, stop)
        return self.ending

    def best_values(self) -> IntArray:
        """Every variable at its most likely value."""
        return self.graph.values_of_states(self.messages.best_states()[0])

    def is_exact(self) -> bool:
        """Whether the messages are the true ones: a forest's fixed point, with nothing lost."""
        endings, residuals = np.array([self.ending]), self.sweeper.residuals
        still = self.settings.at_true_fixed_point(self.graph, endings, residuals)[0]
        return bool(self._exact and still and self.ending != Ending.TIMEOUT)

    def report(self, outcome: Outcome) -> Outcome:
        """`outcome`, with the account of this run."""
        history, converged = self.sweeper.history, self.ending == Ending.CONVERGED
        details = {"converged": converged, "attempts": self.attempts, "residuals": history}
        exact = outcome.status == Status.SOLVED and self.settings.task != "find" and self.is_exact()
        return attrs.evolve(outcome, exact=exact, iterations=len(history), details=details)
