"""Solver `nucleation`: belief propagation over GF(2) that is held at the edge of ordering.

With few observations, uniform messages are stable, and only enough right guesses at once tip them
into a fit. Too few pins do nothing, and too many freeze a wrong fit. So a pin is added while the
beliefs are flat, and the one that they contradict most is dropped while they are sharp. Pins that
agree outlive the others, until they form a nucleus that spreads. The method is this project's.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, Solver, option
from fgraph.arrays import IntArray
from fgraph.lowrank import BilinearSystem, Effort, bilinear_system
from fgraph.lowrank.passing.attempts import first_fit, repaired
from fgraph.lowrank.passing.walsh import WalshMessages
from fgraph.protocols import Task

_DEFAULT_RESTARTS = 50
# `make bench ONLY=threshold` measures what these buy.
_EDGE = 3.0, 5.0  # an attempt holds the order between these, divided by the root of the lines
_GREED = 5  # the power of a belief from which a pin is drawn
_ORDERED = 0.6  # the mean of ‖belief‖² from which a fit is near
_FINISHING = 12  # sweeps with such beliefs


@attrs.frozen
class Nucleation(Solver):
    """BP over GF(2) with pins that come and go: the best for the fewest observations.

    It takes ranks up to 10. The method is this project's.
    """

    tasks: ClassVar[tuple[Task, ...]] = ("find",)  # pinning changes the distribution

    max_iterations: int = option(500, "The most sweeps in an attempt.", minimum=1)
    restarts: int | None = option(None, "Further attempts after a failure; 50 if None.", minimum=0)

    def cost(self, graph: FactorGraph, task: Task) -> float:
        system = bilinear_system(graph)
        system.require_symmetry()
        return WalshMessages.sweep_cost(system) * (30 + system.nucleation_sweeps())

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        system = bilinear_system(graph)
        search = _PinSearch(system, WalshMessages(system, context.threads), context)
        # An attempt that could have pinned each line several times is stuck.
        patience = min(self.max_iterations, _FINISHING + 3 * sum(system.shape))
        attempts = context.attempts(self.restarts, _DEFAULT_RESTARTS)
        advice = "try more restarts, or more observations"
        outcome = first_fit(context, attempts, lambda: search.candidates(patience), advice)
        return attrs.evolve(outcome, iterations=search.sweeps)


class _PinSearch:
    def __init__(self, system: BilinearSystem, messages: WalshMessages, context: Context) -> None:
        self.system, self.messages, self.context, self.sweeps = system, messages, context, 0
        data, m = system.observations, system.shape[0]
        self.weights = data.degrees / max(1, data.degrees.sum())
        across = data.degrees[m + data.cols], data.degrees[data.rows]
        self.reach = np.bincount(data.rows, across[0], data.lines)  # paths of two observations
        self.reach += np.bincount(m + data.cols, across[1], data.lines)
        self.reach *= data.nonzero_counts > 0

    def candidates(self, sweeps: int) -> Iterator[IntArray]:
        """The assignments that are worth checking, on the way from uniform messages."""
        messages, size = self.messages, self.messages.beliefs.shape[1]
        edge, ordered = min(0.5, self.context.rng.uniform(*_EDGE) / len(self.weights) ** 0.5), 0
        until = self.sweeps + sweeps
        messages.reset()
        while self.sweeps < until and ordered < _FINISHING:
            messages.sweep()
            self.sweeps += 1
            self.context.notify("sweep", iteration=self.sweeps)
            # Knowing which lines are zero says nothing about the basis.
            zero = messages.beliefs[:, 0]
            sharpness = float((messages.purities * self.weights).sum())
            order = sharpness - float((zero * zero * self.weights).sum()) - 1 / size
            if sharpness > _ORDERED and order > edge:
                messages.pins[:], ordered = -1, ordered + 1
            elif order > edge:
                self._drop_a_pin()
            else:
                self._add_a_pin()
            if sharpness > _ORDERED and not self.system.noise:  # under noise, a near miss passes
                yield self._best_values()
        yield (values := self._best_values())
        if ordered:
            effort = Effort(_FINISHING * messages.sweep_cost(self.system), self.context.rng)
            yield from repaired(self.system, values, effort)

    def _add_a_pin(self) -> None:
        """Pin a line that reaches many others, and is sure enough to be guessed but no surer."""
        messages, purities = self.messages, self.messages.purities
        promise = self.reach * (1 - purities) * np.sqrt(purities) * (messages.pins < 0)
        if promise[line := promise.argmax()] > 0:
            odds = messages.beliefs[line].astype(np.float64) ** _GREED
            messages.pins[line] = self.context.rng.choice(len(odds), p=odds / odds.sum())

    def _drop_a_pin(self) -> None:
        pins = self.messages.pins
        if len(lines := np.flatnonzero(pins >= 0)):
            pins[lines[self.messages.beliefs[lines, pins[lines]].argmin()]] = -1

    def _best_values(self) -> IntArray:
        states = self.messages.beliefs.argmax(axis=1)
        return self.system.flat(self.system.graph.domains[0].values(states))
