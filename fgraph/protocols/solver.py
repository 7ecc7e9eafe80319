"""The solver protocol: say what a graph would cost, and run on it."""

from __future__ import annotations

import contextlib
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import StrEnum
from typing import Any, ClassVar, Literal, Self, TypeAlias

import attrs
import numpy as np

from fgraph import racing
from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.clock import Deadline
from fgraph.errors import RefusalError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.priors import with_priors
from fgraph.graph.states import most_likely
from fgraph.protocols.observer import Event, Observer
from fgraph.protocols.tallies import distinct, drawn, each_row, joint_table
from fgraph.variables.domains import remembered

Task: TypeAlias = Literal["find", "mar", "map", "pr"]
TASKS: tuple[Task, ...] = ("find", "mar", "map", "pr")


class Status(StrEnum):
    """How a run ended. Each member equals its name in lower case."""

    SOLVED = "solved"
    NOT_CONVERGED = "not_converged"
    NOT_FOUND = "not_found"
    INFEASIBLE = "infeasible"  # proved, never guessed
    TIMEOUT = "timeout"

    def __repr__(self) -> str:
        return repr(self.value)


class CallbackError(BaseException):
    """Carries an error in the user's observer or test past the solvers, whose fault it is not."""


@attrs.frozen(eq=False)
class Outcome:
    """What a solver reports. `fgraph.solve` checks it and turns it into a `Result`."""

    status: Status = attrs.field(converter=Status)
    values: IntArray | None = None
    """A flat assignment, laid out by `graph.value_start`."""
    marginals: FloatArray | None = None
    """Flat probabilities, laid out by `graph.state_start`."""
    log_z: float | None = None
    exact: bool = False
    """Whether the answer is proved to be no approximation."""
    iterations: int = 0
    details: Mapping[str, Any] = attrs.Factory(dict)
    reason: str = ""
    """Why it is not solved, and what might help."""
    solver: str | None = None
    """The solver that did the work, if it was handed on."""
    standard_error: float | None = None
    """If the marginals or log Z were sampled: that of a typical marginal, or else of log Z."""

    def cropped(self, graph: FactorGraph) -> Outcome:
        """The outcome for `graph`, from that for a graph with further variables after its own."""
        values = None if self.values is None else self.values[: graph.value_start[-1]]
        marginals = None if self.marginals is None else self.marginals[: graph.state_start[-1]]
        return attrs.evolve(self, values=values, marginals=marginals)


Trial: TypeAlias = Callable[[BoolArray], Outcome | None]
"""The task "find" under the chosen factors, which go group by group. None leaves it open."""


@attrs.define(eq=False)
class BatchResult:
    """One row for each frame of `fgraph.solve_batch`. A solver may give one in place of a list.

    A frame for which the solver gave nothing has its prior's most likely states, and NaN for
    marginals.

    Args:
        status: How each frame ended.
        values: Flat assignments: the solver's own, or else the most likely states.
        iterations: The sweeps of each frame.
        exact: Whether each answer is proved to be no approximation.
        marginals: Flat probabilities, for the task "mar".
        satisfied: Whether the values satisfy every factor and have a positive prior. A solver may
            mark the rows of which it knows that, and `solve_batch` checks them all.
        solver: The name of the solver.
        seed: The seed, with which the run can be repeated.
        seconds: The time for all frames.
    """

    status: list[Status]
    values: IntArray
    iterations: IntArray
    exact: BoolArray
    marginals: FloatArray | None = None
    satisfied: BoolArray = attrs.Factory(lambda self: np.zeros_like(self.exact), takes_self=True)
    solver: str = ""
    seed: int = 0
    seconds: float = 0.0

    @classmethod
    def of(cls, graph: FactorGraph, task: Task, priors: FloatArray, given: Outcomes) -> BatchResult:
        """From what `run_batch` has returned."""
        if isinstance(given, BatchResult):
            return given
        count, marginals = len(priors), np.empty(priors.shape) if task == "mar" else None
        values, sweeps = np.empty((count, graph.value_start[-1]), int), np.empty(count, int)
        table = cls([Status.TIMEOUT] * count, values, sweeps, np.empty(count, bool), marginals)
        return table.but_for(graph, priors, dict(enumerate(given)))

    def but_for(self, graph: FactorGraph, priors: FloatArray, rows: Mapping[int, Outcome]) -> Self:
        """Itself, with these rows overwritten."""
        for row, outcome in rows.items():
            self.status[row], self.iterations[row] = outcome.status, outcome.iterations
            self.exact[row], self.solver = outcome.exact, self.solver or outcome.solver or ""
            if outcome.values is not None:
                self.values[row] = outcome.values
            if self.marginals is not None:
                self.marginals[row] = np.nan if outcome.marginals is None else outcome.marginals
        if guessed := [row for row, outcome in rows.items() if outcome.values is None]:
            scores = priors[guessed]
            if self.marginals is not None:
                scores = np.where(np.isnan(given := self.marginals[guessed]), scores, given)
            self.values[guessed] = graph.values_of_states(most_likely(graph, scores))
        return self


Outcomes: TypeAlias = Sequence[Outcome] | BatchResult


class Spawned:
    """A child of `parent.rng`, made when it is first used. That takes longer than a small run."""

    def __init__(self, parent: Any) -> None:
        self._parent = parent

    @remembered
    def rng(self) -> np.random.Generator:
        child: np.random.Generator = self._parent.rng.spawn(1)[0]
        return child


@attrs.frozen(eq=False)
class Context:
    """All that a run may use besides the graph and the task."""

    graph: FactorGraph
    solver: str
    _rng: np.random.Generator | Spawned
    deadline: Deadline
    threads: int = 1
    observer: Observer | None = None
    test: Callable[[IntArray], bool] | None = None
    """The model's acceptance test, if it has one."""
    is_raced: bool = False
    """Whether a race decides when to stop, so the run should go on while it can gain."""
    on_offer: Callable[[Outcome], None] | None = None
    may_relax: bool = True
    """False while a relaxation's solution is mended, which must not relax the graph again."""
    posed: FactorGraph = attrs.Factory(lambda self: self.graph, takes_self=True)
    """The graph that the run began with, from which a solver may have derived `graph`."""
    hidden: int = 0
    """How many variables `widened` has added to `graph`."""

    @property
    def rng(self) -> np.random.Generator:
        """The only source of randomness, so that a seed fixes the result."""
        return self._rng.rng if isinstance(self._rng, Spawned) else self._rng

    def spend(self, seconds: float) -> None:
        """Pay for the work that comes next, in nominal seconds. In a race, the run may pause here.

        It raises `TimeoutError` once the time limit has passed, which there is no need to catch.
        """
        if self.deadline.passed():
            raise TimeoutError
        racing.spend(seconds)

    def offer(self, outcome: Outcome) -> None:
        """Give the best answer so far, which stands if the run is stopped before it returns."""
        if self.on_offer is not None:
            self.on_offer(outcome)

    def attempts(self, restarts: int | None, default: int) -> Iterable[int]:
        """The numbers of the attempts to make: one, and then the user's number of `restarts`.

        If the user gave none, they go on for as long as a race allows, or else `default` follow.
        """
        if restarts is None and self.is_raced:
            return itertools.count()
        return range(1 + (default if restarts is None else restarts))

    def widened(self, wider: FactorGraph) -> Context:
        """The context of a run on a graph that has further variables after those of this one."""
        test, length = self.test, self.graph.value_start[-1]
        return attrs.evolve(
            self,
            graph=wider,
            hidden=self.hidden + wider.num_variables - self.graph.num_variables,
            test=test and (lambda values: test(values[:length])),
            on_offer=lambda outcome: self.offer(outcome.cropped(self.graph)),
        )

    def accepts(self, values: IntArray) -> bool:
        """Whether the flat `values` satisfy every factor and the model's test."""
        return bool(self.graph.satisfied(values)) and (self.test is None or self.test(values))

    @property
    def stepwise(self) -> bool:
        """Whether the observer wants an event for every batch."""
        return bool(getattr(self.observer, "stepwise", False))

    def notify(self, kind: Any, **fields: Any) -> None:
        """Send the observer, if there is one, an `Event` of this `kind` with these `fields`."""
        if self.observer is not None:
            fields |= {"posed": self.posed, "hidden": self.hidden}
            try:
                self.observer(Event(kind, self.solver, self.graph, **fields))
            except Exception as error:
                raise CallbackError(error) from None


class Solver(ABC):
    """A method of inference. Make a subclass `attrs.frozen` to give it options."""

    tasks: ClassVar[tuple[Task, ...]] = TASKS
    """What it can do. Any other task is refused before `cost` is asked."""

    automatic: ClassVar[tuple[Task, ...]] = TASKS
    """Those of its tasks for which `auto` may try it."""

    anytime: ClassVar[tuple[Task, ...]] = ()
    """The tasks for which more work buys a better approximation, each of which it offers."""

    is_counter: ClassVar[bool] = False
    """Whether it only counts solutions. `auto` then tries it for that, at its cost for "find"."""

    batch_task: ClassVar[Task | None] = None
    """If it has a quick `run_batch` of its own, the task by which that decodes a frame best.

    It is "map" for a search for the likeliest word, and "mar" for the likeliest symbols.
    """

    def cost(self, graph: FactorGraph, task: Task) -> float:
        """The nominal seconds to an answer, worked out quickly, or `RefusalError` with a reason.

        The default is infinite, and `auto` then leaves the solver out.
        """
        return math.inf

    @abstractmethod
    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        """Do the task, on a graph that `cost` accepted. Call `context.spend` often."""

    def run_batch(
        self, graph: FactorGraph, task: Task, priors: FloatArray, context: Context, early: bool
    ) -> Outcomes:
        """Do the task once for each frame. By default that calls `run` for each.

        `priors` has a row for each frame, of flat log weights on the states. With `early`, a run
        may stop once the likeliest states satisfy every factor. No frame depends on the others.
        """
        outcomes, seed = [], context.rng.integers(2**63)
        for row in priors:
            if context.deadline.passed():
                outcomes.append(Outcome(Status.TIMEOUT))
                continue
            frame, rng = with_priors(graph, row), np.random.default_rng(seed)
            self.cost(frame, task)
            outcomes.append(outcome_of(self, task, attrs.evolve(context, graph=frame, rng=rng)))
        return outcomes

    def solutions(self, graph: FactorGraph, context: Context) -> Iterator[IntArray]:
        """Every flat assignment of positive weight, each once, on a graph accepted for "find".

        It is optional, and ignores `context.test`. The iterator is lazy, and ends only when it is
        complete: otherwise it raises `TimeoutError` or `RefusalError`. It may give several at once,
        as the rows of an array.
        """
        raise RefusalError("it cannot list solutions")

    def count_solutions(self, graph: FactorGraph, context: Context) -> int:
        """Their exact number. This and the next four read `solutions`, unless overridden."""
        return sum(1 for _ in each_row(self.solutions(graph, context)))

    def projected_solutions(
        self, graph: FactorGraph, over: IntArray, context: Context
    ) -> Iterator[IntArray]:
        """One solution for each value that the variables with these rising numbers can take."""
        return distinct(graph, self.solutions(graph, context), over)

    def count_projected(self, graph: FactorGraph, over: IntArray, context: Context) -> int:
        """The exact number of those values."""
        return sum(1 for _ in each_row(self.projected_solutions(graph, over, context)))

    def draw_samples(self, graph: FactorGraph, count: int, context: Context) -> IntArray | None:
        """Flat assignments in rows, drawn by weight; None if there is no solution."""
        return drawn(graph, self.solutions(graph, context), count, context.rng)

    def joint_marginal(
        self, graph: FactorGraph, variables: IntArray, context: Context
    ) -> FloatArray | None:
        """The exact probabilities of the variables with these numbers, with an axis for each."""
        return joint_table(graph, self.solutions(graph, context), variables)

    def trials(
        self, graph: FactorGraph, context: Context
    ) -> contextlib.AbstractContextManager[Trial | None]:
        """A way to try many subsets of the factors that keeps what it learns, if there is one."""
        return contextlib.nullcontext()

    def least_cost(self, graph: FactorGraph) -> float:
        """A quick lower bound on the cost of `graph`, which spares `auto` the call of `cost`."""
        return 0.0

    def is_complete(self, graph: FactorGraph) -> bool:
        """Whether enough work on `graph` always gives the exact answer, or proves there is none."""
        return False

    def default_time_limit(self, graph: FactorGraph) -> float | None:
        """The time limit in seconds for `graph`, when the caller gives none."""
        return None


def cost_of(solver: Solver, graph: FactorGraph, task: Task) -> float:
    """The solver's cost, if it takes this task and this graph. Raises `RefusalError` if not."""
    if task not in solver.tasks:
        noun = "tasks" if len(solver.tasks) > 1 else "task"
        raise RefusalError(f"it does the {noun} {', '.join(solver.tasks)}, not {task}")
    if task == "mar" and graph.is_wide:
        raise RefusalError("marginals list every state, and a wide field has too many")
    return float(solver.cost(graph, task))


def question_cost(solver: Solver, graph: FactorGraph, task: Task) -> float:
    """`cost_of` a question that is priced as this task. A counter need not do the task itself."""
    return solver.cost(graph, "find") if solver.is_counter else cost_of(solver, graph, task)


def outcome_of(solver: Solver, task: Task, context: Context) -> Outcome:
    """What the solver returns on `context.graph` or, at the time limit, what it last offered."""
    last = Outcome(Status.TIMEOUT)

    def keep(offer: Outcome) -> None:
        nonlocal last
        last = offer
        context.offer(offer)

    try:
        outcome = solver.run(context.graph, task, attrs.evolve(context, on_offer=keep))
    except TimeoutError:
        if not context.deadline.passed():
            raise
        return last
    is_late = isinstance(outcome, Outcome) and outcome.status == Status.TIMEOUT
    return last if is_late and last.status != Status.TIMEOUT else outcome
