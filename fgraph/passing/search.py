"""The tasks "find" and "map": from beliefs to an assignment, by decimation and restarts."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.states import most_likely
from fgraph.limits import counted
from fgraph.passing.messages import FIRST, Messages
from fgraph.passing.propagation import Propagation
from fgraph.passing.settings import Settings
from fgraph.passing.sweeping import Ending
from fgraph.protocols import Arithmetic, Context, Outcome, Status

_SHAKE = 0.5
# Beliefs in the best state:
_SETTLED = 0.999  # fixing a variable this sure changes nothing, so it costs no round
_CONFIDENT = 0.9
_TAKING_SHAPE = 0.6
# Numbers of sweeps:
_AFTER_FIXING = 15
_AFTER_RELEASE = 20
_STEADY = 4  # for which soft factors must leave the best states alone


class GuidedSearch(Propagation):
    """Looks for an accepted assignment: any for "find", and the heaviest it meets for "map".

    `pins` chooses variables to clamp for an attempt, and `restarts` is the user's own number.
    """

    def __init__(
        self,
        settings: Settings,
        store: Callable[[Arithmetic], Messages],
        context: Context,
        pins: Callable[[], tuple[IntArray, IntArray] | None],
        restarts: int | None,
    ) -> None:
        super().__init__(settings, store, context)
        self.task, self._pins = settings.task, pins
        self._attempts = context.attempts(restarts, settings.restarts)
        self._uses_every_restart = self.task == "map" and restarts is not None
        self._soft = not any(group.may_be_zero() for group in self.graph.groups)
        self._found: list[IntArray] = []
        self._last: IntArray | None = None
        self._steady = 0

    def result(self) -> Outcome:
        try:
            for _ in self._attempts:
                self._attempt()
                if self._needs_no_restart():
                    break
        except TimeoutError:  # what has been found still counts
            if not self.context.deadline.passed():
                raise
            self.ending = Ending.TIMEOUT
        if len(self._found) > 1:
            self._found.sort(key=self.graph.log_weight)
        if self._found:
            return self.report(Outcome(Status.SOLVED, self._found[-1]))
        if self.context.deadline.passed():
            return self.report(Outcome(Status.TIMEOUT))
        attempts = counted(self.attempts, "attempt")
        reason = f"no assignment in {attempts}; more restarts or another solver may find one"
        return self.report(Outcome(Status.NOT_FOUND, reason=reason))

    def _attempt(self) -> None:
        """Settle, decimate while that gives no accepted assignment, and then fix all greedily."""
        graph, settings, rng = self.graph, self.settings, self.context.rng
        free, limit = np.ones(graph.num_variables, np.bool_), settings.max_iterations
        pins, self._last = self._pins(), None
        self.start(0.0 if pins else _SHAKE)
        if pins:
            limit = self._spread(pins[0], pins[1], limit)
        elif self.attempts % 2 == 0 and settings.rounds:
            # Short loops can lead every start to the same wrong beliefs, so guess one variable.
            variables, states = _blind_guess(graph, self.messages.beliefs(), rng)
            free[variables] = False
            self.clamp(variables, states)
        for step in itertools.count():
            if self._is_over() or self._settle(limit, self._holds_an_answer) == Ending.TIMEOUT:
                return
            accepted = self._is_over() or self._offer(self.best_values())
            if accepted and (self.task == "find" or self.messages.has_no_tie(FIRST)[0]):
                return
            if accepted or step == settings.rounds or not free.any():
                break
            beliefs = self.messages.beliefs()
            variables, states = _next_to_fix(graph, beliefs, free, settings.decimation, rng)
            free[variables], limit = False, min(limit, _AFTER_FIXING)
            self.clamp(variables, states)
        self.fix_one_by_one()
        if self.context.deadline.passed():  # so that pass may have been cut short
            self.ending = Ending.TIMEOUT
        states = self.messages.best_states()[0]
        self.clamp(np.flatnonzero(free), states[free])
        self._offer(graph.values_of_states(states))

    def _spread(self, variables: IntArray, states: IntArray, limit: int) -> int:
        """Hold pins until the other beliefs take shape. Returns the sweeps worth doing next.

        Pins only seed a choice of basis. Once that has spread, a wrong one is just in the way.
        """

        def confident() -> bool:
            return _is_confident(self.graph, self.messages.log_beliefs())

        self.clamp(variables, states)
        self._settle(limit, lambda: self._holds_an_answer() or confident())
        if self._is_over() or not confident():
            return 1
        self.messages.release()
        self.notify("release")
        return min(limit, _AFTER_RELEASE)

    def _settle(self, limit: int, stop: Callable[[], bool]) -> Ending:
        return self.settle(limit, lambda _: stop())

    def _holds_an_answer(self) -> bool:
        """Whether "find" can stop. Under soft factors, the best states must first hold still."""
        if self.task != "find":
            return False
        values = self.best_values()
        same = self._last is not None and np.array_equal(values, self._last)
        self._last, self._steady = values, self._steady + 1 if same else 0
        return self._steady == (_STEADY if self._soft else 0) and self._offer(values)

    def _offer(self, values: IntArray) -> bool:
        if accepted := self.context.accepts(values):
            self._found.append(values)
        return accepted

    def _is_over(self) -> bool:
        return bool(self._found) and self.task == "find"

    def _needs_no_restart(self) -> bool:
        if self.task == "map" and self._soft and self.attempts < len(self.settings.starts):
            return self.context.deadline.passed()
        is_enough = self._found and (self.is_exact() or not self._uses_every_restart)
        return bool(is_enough) or self.context.deadline.passed()


def _next_to_fix(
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


def _blind_guess(
    graph: FactorGraph, beliefs: FloatArray, rng: np.random.Generator
) -> tuple[IntArray, IntArray]:
    """A random variable, and a state drawn from its belief before any message has been sent."""
    variable = rng.integers(graph.num_variables)
    belief = beliefs[graph.state_start[variable] : graph.state_start[variable + 1]]
    return np.array([variable]), rng.choice(len(belief), 1, p=belief / belief.sum())


def _is_confident(graph: FactorGraph, log_beliefs: FloatArray) -> bool:
    """Whether a sample of the variables is, on average, fairly sure of its best states."""
    start, sample = graph.state_start, range(0, graph.num_variables, 1 + graph.num_variables // 24)
    beliefs = (log_beliefs[start[v] : start[v + 1]] for v in sample)
    return bool(sum(1 / np.exp(b - b.max()).sum() for b in beliefs) > _TAKING_SHAPE * len(sample))
