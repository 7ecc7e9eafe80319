"""Belief propagation as a solver, whatever stores the messages."""

from __future__ import annotations

import itertools
import math
from abc import abstractmethod
from typing import Any

import attrs
import numpy as np

from fgraph import plugins
from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.states import decided, most_likely, probabilities
from fgraph.options import option
from fgraph.passing.bethe import bethe_log_z
from fgraph.passing.decimation import blind_guess, next_to_fix
from fgraph.passing.messages import Arithmetic, Messages
from fgraph.passing.supports import contradiction, propagate_supports
from fgraph.passing.sweeping import Ending, Sweeper, has_no_loop
from fgraph.protocols import Context, Outcome, Schedule, Solver, Status, Task

_SET_UP_SWEEPS = 4  # what starting and ending an attempt cost
_ROUND_SWEEPS = 15  # after each decimation step
_RELEASED_SWEEPS = 20
_CONFIDENT = 0.6
_STEADY_SWEEPS = 4  # for which soft factors must leave the best states alone


@attrs.frozen
class MessagePassing(Solver):
    """The options and the algorithm that `sp` and `bp` share.

    An option that is left as None is chosen to suit the graph and the task, by `defaults`.
    """

    schedule: str | Schedule | None = option(None, "The order of updates; see the schedules.")
    max_iterations: int | None = option(None, "Sweeps before an attempt gives up.", minimum=0)
    tolerance: float | None = option(None, "Converged below this residual; 0 never.", minimum=0)
    damping: float | None = option(None, "The old message's exponent.", minimum=0, below=1)
    smoothing: float | None = option(None, "The share of uniform mixed in.", minimum=0, below=1)
    random_start: float | None = option(None, "The spread of the first log messages.", minimum=0)
    restarts: int | None = option(None, "Further attempts after a failure.", minimum=0)
    rounds: int | None = option(None, "Decimation steps in an attempt; 0 for none.", minimum=0)
    decimation: float = option(0.05, "The most of the free variables to fix in a step.", minimum=0)
    early: bool = option(False, "Stop marginals once the best states satisfy every factor.")

    @abstractmethod
    def messages(self, graph: FactorGraph, arithmetic: Arithmetic, context: Context) -> Messages:
        """A new store of messages."""

    @abstractmethod
    def sweep_cost(self, graph: FactorGraph, task: Task) -> float:
        """The rough seconds for one sweep. Refuses a graph that is too large."""

    def cost(self, graph: FactorGraph, task: Task) -> float:
        self.check_schedule()
        return self.sweep_cost(graph, task) * (3 if graph.derived(has_no_loop) else 60)

    def check_schedule(self) -> None:
        if isinstance(self.schedule, str):
            plugins.load("schedule", self.schedule)

    def defaults(self, graph: FactorGraph, task: Task) -> dict[str, Any]:
        forest = graph.derived(has_no_loop)
        searching = task in ("find", "map") and not forest
        constrained = searching and any(group.may_be_zero() for group in graph.groups)
        return {
            "schedule": "tree" if forest else "sequential",
            "max_iterations": 100 if searching else 1000,
            "tolerance": 1e-4 if searching else 1e-9,
            "damping": 0.2 if searching else 0.0,
            "smoothing": 0.0,
            "random_start": 0.1 if constrained else 0.0,
            "restarts": 10 if constrained else 0,
            "rounds": 300 if constrained else 0,
        }

    def may_contradict(self, graph: FactorGraph) -> bool:
        """False if propagating supports is sure to strike out nothing that matters."""
        return any(group.may_be_zero() for group in graph.groups)

    def pins(self, graph: FactorGraph, context: Context) -> tuple[IntArray, IntArray] | None:
        """Variables to clamp at the start of an attempt, and their states."""
        return None

    def is_textbook(self) -> bool:
        """Whether the messages are those that are exact on a tree."""
        return not self.smoothing

    def settled(self, graph: FactorGraph, task: Task) -> Any:
        """A copy with no option left as None, and with its schedule as an instance."""
        chosen = {k: v for k, v in self.defaults(graph, task).items() if getattr(self, k) is None}
        schedule = chosen.get("schedule", self.schedule)
        if isinstance(schedule, str):
            chosen["schedule"] = plugins.load("schedule", schedule)()
        return attrs.evolve(self, **chosen)

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        possible = None
        if self.may_contradict(graph):
            supports = self.messages(graph, Arithmetic("support"), context)
            supports.reset(0.0, context.rng)
            possible = propagate_supports(supports, context)
            del supports
            if reason := contradiction(graph, possible):
                return Outcome(Status.INFEASIBLE, exact=True, reason=reason)
        run = _Run(self, graph, task, context)
        return run.search() if task in ("find", "map") else run.infer(possible)

    def run_batch(
        self, graph: FactorGraph, task: Task, priors: FloatArray, context: Context, early: bool
    ) -> list[Outcome]:
        solver = attrs.evolve(self, early=early or self.early)
        return Solver.run_batch(solver, graph, task, priors, context, early)


class _Run:
    """The attempts of one solver on one graph."""

    def __init__(
        self, solver: MessagePassing, graph: FactorGraph, task: Task, context: Context
    ) -> None:
        self.graph, self.task, self.context = graph, task, context
        self.options = options = solver.settled(graph, task)
        arithmetic = Arithmetic(
            "max" if task == "map" else "sum", options.damping, options.smoothing
        )
        self.messages = solver.messages(graph, arithmetic, context)
        self.sweeper = Sweeper(self.messages, options.schedule, context)
        self.soft = not any(group.may_be_zero() for group in graph.groups)
        self.attempts = 0
        self.converged = self.pinned = False
        # A budget stands in for the default number of restarts, but not for the user's.
        self.budgeted = context.budget is not None and solver.restarts is None
        self.sweeps_allowed = (context.budget or math.inf) / solver.sweep_cost(graph, task)
        self.keeps_trying = solver.restarts is not None and task == "map"

    def infer(self, possible: BoolArray | None) -> Outcome:
        """Marginals and the Bethe estimate, from the first attempt that converges."""
        options, ending = self.options, "exhausted"
        early = options.early and self.task == "mar"
        while ending == "exhausted" and self.attempts <= options.restarts:
            self._begin(1.0)
            stop = self._decoded if early else None
            ending = "stopped" if stop and stop() else self._settle(options.max_iterations, stop)
        logs = self.messages.log_beliefs()
        if possible is not None and self.converged:  # a rule on probabilities leaves 1e-304 for 0
            logs = np.where(possible, logs, -np.inf)
        marginals = probabilities(self.graph, logs)
        status = {"exhausted": Status.NOT_CONVERGED, "timeout": Status.TIMEOUT}.get(ending)
        reason = ""
        if status == Status.NOT_CONVERGED and self.sweeper.history:
            reason = (
                f"the last residual was {self.sweeper.history[-1]:.2g}; "
                "try damping, more iterations or another schedule"
            )
        log_z = None if early else bethe_log_z(self.messages, self.context.deadline)
        if log_z is None and self.task == "pr":
            status = Status.TIMEOUT
        return self._outcome(
            status or Status.SOLVED, marginals=marginals, log_z=log_z, reason=reason
        )

    def search(self) -> Outcome:
        """An accepted assignment: the first one found, or for "map" the heaviest."""
        found: list[IntArray] = []
        while self._may_restart() and not (found and not self.keeps_trying):
            self._begin(0.5)
            found += self._attempt()
        if len(found) > 1:
            found.sort(key=self.graph.log_weight)
        if found:
            return self._outcome(Status.SOLVED, values=found[-1])
        if self.context.deadline.passed():
            return self._outcome(Status.TIMEOUT)
        attempts = f"{self.attempts} attempt{'s' * (self.attempts > 1)}"
        reason = f"no assignment in {attempts}; more restarts or another solver may find one"
        return self._outcome(Status.NOT_FOUND, reason=reason, retry=True)

    def _attempt(self) -> list[IntArray]:
        """Settle, decimate while that gives no accepted assignment, and then fix all greedily."""
        options, context = self.options, self.context
        free = np.ones(self.graph.num_variables, np.bool_)
        watch = _Watch(self) if self.task == "find" else None
        found, limit = [], options.max_iterations
        if watch and self.pinned:
            # Pins only seed a choice of basis. Once that has spread they are in the way, if wrong.
            if self._settle(limit, lambda: watch() or self._confident()) == "timeout":
                return []
            if watch.found is not None:
                return [watch.found]
            if self._confident():
                self.sweeper.release()
            limit = min(limit, _RELEASED_SWEEPS if self._confident() else 1)
        if self.attempts % 2 == 0 and not self.pinned and options.rounds:
            # Short loops can lead every start to the same wrong beliefs, so guess one variable.
            variables, states = blind_guess(self.graph, self.messages.beliefs(), context.rng)
            free[variables] = False
            self.sweeper.clamp(variables, states)
        for step in itertools.count():
            if self._settle(limit, watch) == "timeout":
                return []
            if watch and watch.found is not None:
                return [watch.found]
            if context.accepts(values := self.values()):
                found.append(values)
                if self.task == "find" or self._decided():
                    return found
            if found or step == options.rounds or not free.any() or self._spent():
                break
            beliefs = self.messages.beliefs()
            variables, states = next_to_fix(
                self.graph, beliefs, free, options.decimation, context.rng
            )
            free[variables], limit = False, min(limit, _ROUND_SWEEPS)
            self.sweeper.clamp(variables, states)
        self.sweeper.fix_one_by_one()
        if context.deadline.passed():
            self.converged = False  # the greedy pass may have been cut short
        states = most_likely(self.graph, self.messages.log_beliefs())
        self.sweeper.clamp(np.flatnonzero(free), states[free])
        values = self.graph.values_of_states(states)
        return found + [values] * context.accepts(values)

    def values(self) -> IntArray:
        return self.graph.values_of_states(most_likely(self.graph, self.messages.log_beliefs()))

    def _begin(self, shake: float) -> None:
        """Start an attempt. A restart that would only repeat the first is shaken this much."""
        pins = self.options.pins(self.graph, self.context)
        self.sweeper.reset(
            self.options.random_start or (shake if self.attempts and not pins else 0)
        )
        self.attempts += 1
        self.pinned = pins is not None
        if pins:
            self.sweeper.clamp(*pins)

    def _settle(self, limit: int, stop: Any) -> Ending:
        if self.task == "find":
            limit = max(1, math.ceil(min(limit, self.sweeps_allowed - self.sweeper.iterations)))
        ending = self.sweeper.converge(limit, self.options.tolerance, stop)
        self.converged = ending == "converged"
        return ending

    def _confident(self) -> bool:
        """Whether a sample of the variables is, on average, fairly sure of its best states."""
        logs, start = self.messages.log_beliefs(), self.graph.state_start
        sample = range(0, self.graph.num_variables, 1 + self.graph.num_variables // 24)
        beliefs = (logs[start[v] : start[v + 1]] for v in sample)
        return sum(1 / np.exp(b - b.max()).sum() for b in beliefs) > _CONFIDENT * len(sample)

    def _decided(self) -> bool:
        return bool(decided(self.graph, self.messages.log_beliefs()))

    def _decoded(self) -> bool:
        return bool(self.graph.satisfied(self.values())) and self._decided()

    def _spent(self) -> bool:
        return self.sweeper.iterations + _SET_UP_SWEEPS * self.attempts >= self.sweeps_allowed

    def _may_restart(self) -> bool:
        if not self.attempts:
            return True
        if self.context.deadline.passed() or self._spent() or self._exact():
            return False
        return self.budgeted or self.attempts <= self.options.restarts

    def _exact(self) -> bool:
        options, history = self.options, self.sweeper.history
        tight = options.tolerance <= 1e-8 or (history and history[-1] < 1e-12)
        settled = (self.converged and tight) or (history and history[-1] == 0 == options.tolerance)
        return bool(settled and options.is_textbook() and self.graph.derived(has_no_loop))

    def _outcome(self, status: Status, **fields: Any) -> Outcome:
        details = {
            "converged": self.converged,
            "attempts": self.attempts,
            "residuals": self.sweeper.history,
        }
        exact = status == Status.SOLVED and self.task != "find" and self._exact()
        iterations = self.sweeper.iterations
        return Outcome(status, exact=exact, iterations=iterations, details=details, **fields)


class _Watch:
    """Stops the sweeps once the most likely states are accepted.

    Soft factors accept many assignments, so there the states must first hold still.
    """

    def __init__(self, run: _Run) -> None:
        self._run, self._steady = run, 0
        self._last: IntArray | None = None
        self.found: IntArray | None = None

    def __call__(self) -> bool:
        values = self._run.values()
        same = self._last is not None and np.array_equal(values, self._last)
        self._last, self._steady = values, self._steady + 1 if same else 0
        due = _STEADY_SWEEPS if self._run.soft else 0
        if self._steady == due and self._run.context.accepts(values):
            self.found = values
        return self.found is not None
