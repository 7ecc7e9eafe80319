"""Belief propagation as a solver, whatever stores the messages."""

from __future__ import annotations

from abc import abstractmethod
from functools import partial
from typing import Any

import attrs

from fgraph import plugins, work
from fgraph.arrays import FloatArray, IntArray
from fgraph.factors.formula import Formula
from fgraph.factors.tensor_rule import tensor_rule
from fgraph.graph.circuits import unary_seconds
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.hidden import has_gates, hiding_seconds
from fgraph.options import option
from fgraph.passing.messages import Messages
from fgraph.passing.propagation import Propagation, infer
from fgraph.passing.rules import distinct_tables, own_rule
from fgraph.passing.search import GuidedSearch
from fgraph.passing.settings import Settings
from fgraph.passing.supports import contradiction, possible_states, provable
from fgraph.passing.sweeping import has_no_loop
from fgraph.passing.symmetry import symmetry_breaking
from fgraph.passing.widening import is_blurred, widened
from fgraph.protocols import (
    Arithmetic,
    Context,
    Factor,
    Outcome,
    Outcomes,
    Schedule,
    Solver,
    Status,
    Task,
)

_TRIES_WHEN_BLURRED = 10**6  # messages through dense equations say next to nothing
_RULELESS = Factor.compiled_rule, Formula.compiled_rule  # a formula seldom has a rule
_SET_UP = 16  # entries for each edge, to order the graph and lay out its messages
_DENSE = 16  # edges for each node
_MIN_SUM: dict[str, object] = {
    "schedule": "sequential",
    "max_iterations": 100,
    "tolerance": 1e-4,
    "early_tolerance": 0.0,
    **dict.fromkeys(("damping", "smoothing", "random_start"), 0.0),
    **dict.fromkeys(("restarts", "rounds"), 0),
}


@attrs.frozen
class MessagePassing(Solver):
    """The options and the algorithm that `sp` and `bp` share.

    A subclass gives `messages`, a store, and `sweep_cost`. An option that is left as None is
    chosen to suit the graph and the task, by `defaults`. The method is Pearl's (1988), as in
    Kschischang, Frey and Loeliger (2001); `scaling` is from Chen and Fossorier (2002).
    """

    schedule: str | Schedule | None = option(None, "The order of updates; see the schedules.")
    max_iterations: int | None = option(None, "Sweeps before an attempt gives up.", minimum=0)
    tolerance: float | None = option(None, "Converged below this residual; 0 never.", minimum=0)
    damping: float | None = option(None, "The old message's exponent.", minimum=0, below=1)
    smoothing: float | None = option(None, "The share of uniform mixed in.", minimum=0, below=1)
    random_start: float | None = option(
        None, "The spread of the first log messages.", minimum=0, below=1000
    )
    restarts: int | None = option(None, "Further attempts after a failure.", minimum=0)
    rounds: int | None = option(None, "Decimation steps in an attempt; 0 for none.", minimum=0)
    decimation: float = option(0.05, "The most of the free variables to fix in a step.", minimum=0)
    early: bool = option(False, "Stop marginals once the best states satisfy every factor.")
    scaling: float | None = option(
        None, "Multiplies each log message; with map, normalised min-sum.", minimum=0.01, below=100
    )

    @abstractmethod
    def messages(self, graph: FactorGraph, arithmetic: Arithmetic, context: Context) -> Messages:
        """A new store of messages."""

    @abstractmethod
    def sweep_cost(self, graph: FactorGraph, task: Task) -> float:
        """The rough seconds for one sweep. Refuses a graph that is too large."""

    def cost(self, graph: FactorGraph, task: Task) -> float:
        self.check_schedule()
        edges = sum(group.count * group.arity for group in graph.groups)
        is_dense = edges > _DENSE * (graph.num_variables + graph.num_factors)
        is_blind = task == "find" and (is_dense or is_blurred(graph, task))
        luck = _TRIES_WHEN_BLURRED if is_blind else 1
        graph = widened(graph, task)
        sweeps = 3 if graph.derived(has_no_loop) else 60 * luck
        return sweeps * self.sweep_cost(graph, task) + graph.derived(_filling_cost)

    def least_cost(self, graph: FactorGraph) -> float:
        wide = (group for group in graph.groups if type(group).compiled_rule in _RULELESS)
        gated = [group for group in wide if has_gates(group) and not tensor_rule(group, "sum")]
        listing = work.seconds(entries=3 * sum(g.count * g.arity for g in graph.groups))  # edges
        return hiding_seconds(graph, gated) + unary_seconds(graph) + listing

    def is_complete(self, graph: FactorGraph) -> bool:
        wider = widened(graph, "mar")
        return self.is_textbook() and wider.derived(has_no_loop)

    def check_schedule(self) -> None:
        if isinstance(self.schedule, str):
            plugins.load("schedule", self.schedule)

    def defaults(self, graph: FactorGraph, task: Task) -> dict[str, object]:
        """The value of each option that is left as None."""
        forest = graph.derived(has_no_loop)
        searching = task in ("find", "map") and not forest
        if searching and task == "map" and self.scaling is not None:
            return _MIN_SUM
        constrained = searching and any(group.may_be_zero() for group in graph.groups)
        usual = {
            "schedule": "tree" if forest else "sequential",
            "max_iterations": 100 if searching else 1000,
            "tolerance": 1e-4 if searching else 1e-9,
            "damping": 0.2 if searching else 0.0,
            "smoothing": 0.0,
            "random_start": 0.1 if constrained else 0.0,
            "restarts": 10 if constrained else 0,
            "rounds": 300 if constrained else 0,
        }
        return usual | (graph.derived(symmetry_breaking) if searching else {})

    def may_contradict(self, graph: FactorGraph) -> bool:
        """False if propagating supports is sure to strike out nothing that matters."""
        return True

    def pins(self, graph: FactorGraph, context: Context) -> tuple[IntArray, IntArray] | None:
        """Variables to clamp at the start of an attempt, and their states."""
        return None

    def is_textbook(self) -> bool:
        """Whether the messages are those that are exact on a tree."""
        return not self.smoothing and self.scaling in (None, 1)

    def settings(self, graph: FactorGraph, task: Task, early: bool = False) -> Settings:
        """The options, with the `defaults` filled in and the schedule as an instance."""
        given = {field.name: getattr(self, field.name) for field in attrs.fields(MessagePassing)}
        defaults = self.defaults(graph, task)
        options: dict[str, Any] = {
            name: defaults.get(name) if value is None else value for name, value in given.items()
        }
        options["early"] |= early
        if options["early"] and self.tolerance is None:
            options["tolerance"] = defaults.get("early_tolerance", options["tolerance"])
        options["starts"] = defaults.get("starts", ()) if self.random_start is None else ()
        if isinstance(options["schedule"], str):
            options["schedule"] = plugins.load("schedule", options["schedule"])()
        return Settings(task=task, is_textbook=self.is_textbook(), **options)

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        if (wider := widened(graph, task)) is not graph:
            context = context.widened(wider)
            context.notify("start")
            return self.run(wider, task, context).cropped(graph)

        def store(arithmetic: Arithmetic) -> Messages:
            own = provable(graph) if arithmetic.semiring == "support" else graph
            return self.messages(own, arithmetic, context)

        sweep_cost = self.sweep_cost(graph, task)
        edges = sum(group.scopes.size for group in graph.groups)
        context.spend(graph.derived(_filling_cost) + work.seconds(entries=_SET_UP * edges))
        settings = attrs.evolve(self.settings(graph, task), sweep_cost=sweep_cost)
        possible = possible_states(graph, store, context) if self.may_contradict(graph) else None
        if reason := contradiction(graph, possible):
            return Outcome(Status.INFEASIBLE, exact=True, reason=reason)
        if not settings.searches(graph):
            return infer(Propagation(settings, store, context), possible)
        pins = partial(self.pins, graph, context)
        return GuidedSearch(settings, store, context, pins, self.restarts).result()

    def run_batch(
        self, graph: FactorGraph, task: Task, priors: FloatArray, context: Context, early: bool
    ) -> Outcomes:
        solver = attrs.evolve(self, early=early or self.early)
        return Solver.run_batch(solver, graph, task, priors, context, early)


def _filling_cost(graph: FactorGraph) -> float:
    """The nominal seconds to write out the tables of the factors that have no rule."""
    plain = (g for g in graph.groups if g.arity > 1 and type(g).compiled_rule in _RULELESS)
    tabled = (g for g in plain if own_rule(g, "sum") is None)
    return unary_seconds(graph) + sum(
        distinct_tables(g) * g.table_size * work.seconds(entries=2, steps=2 * g.gate_operands())
        for g in tabled
    )
