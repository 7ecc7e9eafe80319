"""The registered solvers as candidates for one graph. A cost is asked only when it matters."""

from __future__ import annotations

import collections
import logging
import math
import traceback
from collections.abc import Callable

import attrs

from fgraph import (
    Context,
    FactorGraph,
    InputError,
    LimitError,
    Outcome,
    RefusalError,
    Solver,
    plugins,
)
from fgraph.protocols import Task, cost_of

Test = Callable[["Candidate"], bool]
_SLOW_TO_ASK, _WORTH_ASKING = 0.02, 0.5  # nominal seconds


@attrs.define(eq=False)
class Candidate:
    """Until it `is_asked`, its cost is a lower bound, and it seems complete unless anytime."""

    name: str
    solver: Solver
    cost: float
    complete: bool = True
    is_anytime: bool = False
    is_asked: bool = False
    spent: float = 0.0
    last_budget: float = 0.0
    outcome: Outcome | None = None

    @property
    def may_succeed(self) -> bool:
        return self.outcome is None or self.outcome.retry


class Candidates:
    """Those that may accept `graph`. Each must take all `tasks`, and has their highest cost.

    A complete solver whose cost is above `dearest_proof` is left out.
    """

    def __init__(
        self,
        graph: FactorGraph,
        *tasks: Task,
        only: Callable[[str, type[Solver]], bool] | None = None,
        dearest_proof: float = math.inf,
    ) -> None:
        self.graph, self.tasks, self._dearest_proof = graph, tasks, dearest_proof
        self.all: list[Candidate] = []
        self.leader: Candidate | None = None  # who found the heaviest assignment so far
        self.refusals: dict[str, RefusalError] = {}
        for plugin in plugins.survey("solver"):
            wanted = _report(plugin.error) and tasks[0] in plugin.target.automatic
            if wanted and (only is None or only(plugin.name, plugin.target)):
                try:
                    solver = plugin.target()
                    cost, anytime = solver.least_cost(graph), tasks[0] in solver.anytime
                    self.all.append(Candidate(plugin.name, solver, cost, not anytime, anytime))
                except Exception as error:
                    self.refusals[plugin.name] = as_refusal(plugin.name, error)

    def best(
        self, where: Test = lambda _: True, key: Callable[[Candidate], float] = lambda c: c.cost
    ) -> Candidate | None:
        """The one of least `key`, which must grow with the cost, among those that may succeed.

        One that would take a while just to say its cost is asked only if it may save more.
        """

        def with_asking(candidate: Candidate) -> float:
            is_slow = not candidate.is_asked and candidate.cost > _SLOW_TO_ASK
            return key(candidate) + _WORTH_ASKING * is_slow

        while some := [c for c in self.all if c.may_succeed and where(c)]:
            if (first := min(some, key=with_asking)).is_asked:
                return first
            self.ask(first)
        return None

    def ask(self, candidate: Candidate) -> bool:
        """Learn its cost, or drop it if it refuses."""
        if not candidate.is_asked:
            remembered, solver = self.graph.derived(_no_costs_yet), candidate.solver
            try:
                if (key := (self.tasks, type(solver))) not in remembered:
                    remembered[key] = max(cost_of(solver, self.graph, t) for t in self.tasks)
                candidate.cost, candidate.complete = remembered[key], solver.is_complete(self.graph)
                if candidate.complete and candidate.cost > self._dearest_proof:
                    raise LimitError("it would take too long")
                candidate.is_asked = True
            except Exception as error:
                self.refusals[candidate.name] = as_refusal(candidate.name, error)
                self.all.remove(candidate)
        return candidate.is_asked

    def refusal(self) -> RefusalError:
        """One line, from the solvers that would take this kind of graph if it were smaller."""
        too_large = {n: str(e) for n, e in self.refusals.items() if isinstance(e, LimitError)}
        reasons = too_large or {name: str(error) for name, error in self.refusals.items()}
        common = collections.Counter(reasons.values()).most_common(1)
        cited = [f"{n}: {why}" for n, why in sorted(reasons.items()) if why == common[0][0]][:1]
        error = (LimitError if too_large else RefusalError)(
            "; ".join(["no solver accepts it", *cited, _advice(self.graph, self.tasks[0])])
        )
        error.reasons = {name: str(why) for name, why in sorted(self.refusals.items())}
        return error


def _advice(graph: FactorGraph, task: Task) -> str:
    unstated = (g for g in graph.groups if g.table_size > 2**20 and not g.has_equations())
    if (group := next((g for g in unstated if g.preferences() is None), None)) is not None:
        return f"it would help to give {group.describe()} equations or smaller variables"
    if task != "find":
        return "the task find needs no list of states, and fgraph.count may do too"
    return "evidence or a smaller model would help"


def as_refusal(name: str, error: Exception) -> RefusalError:
    """A solver's refusal, or its fault, reported. One in the user's own code is raised again."""
    if isinstance(error, RefusalError):
        return error
    frames = {frame.f_code for frame, _ in traceback.walk_tb(error.__traceback__)}
    if isinstance(error, InputError | TimeoutError) or Context.notify.__code__ in frames:
        raise error
    fault = f"the solver {name!r} failed: {type(error).__name__}: {error}"
    _report(fault)
    return RefusalError(fault)


def _no_costs_yet(graph: FactorGraph) -> dict[object, float]:
    return {}


_reported: set[str] = set()


def _report(fault: str | None) -> bool:
    """Warn, once, of a broken plugin. Returns whether all is well."""
    if fault and fault not in _reported:
        _reported.add(fault)
        logging.getLogger("fgraph").warning("warning: auto goes on although %s", fault)
    return not fault
