"""The solver `search`: complete backtracking with propagation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, Solver, Status
from fgraph.arrays import FloatArray, IntArray
from fgraph.graph import CircuitForm, circuit_form, circuit_seconds, weighted_form, with_cliques
from fgraph.presolve.propagator import MOST_LISTED, step_seconds
from fgraph.protocols import Task, from_solutions
from fgraph.protocols.listing import from_count
from fgraph.racing import Race
from fgraph.variables import INPUT, RANK, SUM
from fgraph.work import seconds
from fgraph_solvers.search.curves import Curve
from fgraph_solvers.search.enumeration import Enumeration
from fgraph_solvers.search.inputs import forward_form
from fgraph_solvers.search.walk import Walk

T = TypeVar("T")
_AT_ONCE, _HOPELESS = 0.02, 1e4  # nominal seconds, between which enumerating is worth a thought
_LEAST_CURVE_FIELD = 128  # in a smaller one, trying every y costs little
_DOUBT = 30  # times its estimate that backtracking may well take
_LEADERS_SHARE = 7.0  # beside 1
_MOST_BITS = 60.0  # of the nodes in an estimate


@attrs.frozen
class Search(Solver):
    """Complete backtracking with propagation: finds, lists and optimises, on any hard factor.

    Over a large field it finds a last unknown by the roots of its equation. Marginals and log Z
    come from listing every solution, so they are for graphs that have few.

    Where a few unknowns fix the rest, it runs the circuit on all their values, many at a time.

    It chooses variables by their share in past failures (Boussemart and others, 2004).
    """

    def least_cost(self, graph: FactorGraph) -> float:
        return circuit_seconds(graph)

    def cost(self, graph: FactorGraph, task: Task) -> float:
        form = graph.derived(_weighted)[0] if task == "map" else graph.derived(_hard)
        for group in form.opaque:  # nothing narrows these down, so all their states may be tried
            for domain in set(group.domains):
                domain.listable_size()
        lists_all = task in ("mar", "pr") or len(form.kept) > 0
        counting = curve.seconds if (curve := _curve_for(graph, task)) else math.inf
        return self.least_cost(graph) + min(counting, *_plan(graph, form, lists_all)[:2])

    def is_complete(self, graph: FactorGraph) -> bool:
        return True

    def solutions(self, graph: FactorGraph, context: Context) -> Iterator[IntArray]:
        form = graph.derived(_hard)
        plan = _plan(graph, form, lists_all=True)
        if plan.enumeration and plan.enumerating < plan.backtracking:
            return plan.enumeration.solutions(context)
        return Walk(graph, form, context).listing()

    def count_solutions(self, graph: FactorGraph, context: Context) -> int:
        form = graph.derived(_hard)
        plan, curve = _plan(graph, form, lists_all=True, counts=True), graph.derived(_curve)

        def backtrack() -> int:
            return Walk(graph, form, context).count()

        if curve:
            return _first(backtrack, partial(curve.count, context), _LEADERS_SHARE)
        return plan.first(backtrack, lambda chosen: chosen.count(context))

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        context.spend(self.least_cost(graph))
        if _curve_for(graph, task):
            return from_count(self.count_solutions(graph, context))
        form, logs = graph.derived(_weighted) if task == "map" else (graph.derived(_hard), None)
        lists_all = task in ("mar", "pr") or len(form.kept) > 0

        def backtrack() -> Outcome:
            walk = Walk(graph, form, context, logs)
            if task in ("find", "map") and context.test is None:
                walk.allow_restarts()
            if task == "map" and len(form.kept):
                outcome = from_solutions(_improving(walk, context), task, context)
            else:
                outcome = from_solutions(walk, "find" if task == "map" else task, context)
            return attrs.evolve(outcome, details={**outcome.details, "nodes": walk.nodes})

        def enumerate_all(chosen: Enumeration) -> Outcome:
            outcome = from_solutions(
                chosen.solutions(context), task if lists_all else "find", context
            )
            unknowns = len(chosen.form.circuit.inputs)
            return attrs.evolve(
                outcome, details={**outcome.details, "nodes": 0, "enumerated": unknowns}
            )

        return _plan(graph, form, lists_all).first(backtrack, enumerate_all)


class _Plan(NamedTuple):
    """The estimates of both methods, in nominal seconds."""

    backtracking: float
    enumerating: float = math.inf
    enumeration: Enumeration | None = None

    def first(self, backtrack: Callable[[], T], enumerate_all: Callable[[Enumeration], T]) -> T:
        """Both run, since backtracking may be far quicker or slower than its estimate."""
        if self.enumeration is None:
            return backtrack()
        share = _LEADERS_SHARE if self.enumerating < self.backtracking else 1.0
        return _first(backtrack, partial(enumerate_all, self.enumeration), share)


def _first(backtrack: Callable[[], T], other: Callable[[], T], share: float) -> T:
    with Race[T]() as race:
        race.add(backtrack)
        race.add(other, share)
        return next(race.finishers()).result


def _plan(graph: FactorGraph, form: CircuitForm, lists_all: bool, counts: bool = False) -> _Plan:
    backtracking = _search_seconds(form, lists_all)
    if backtracking < _AT_ONCE or (enumeration := graph.derived(_enumerable)) is None:
        return _Plan(backtracking)
    enumerating = enumeration.seconds(lists_all)
    if lists_all and not counts:  # each solution is written out, and weighed
        enumerating += 4 * enumeration.writing_seconds(enumeration.expected_solutions)
    if enumerating > min(_DOUBT * backtracking, _HOPELESS):
        return _Plan(backtracking)
    return _Plan(backtracking, enumerating, enumeration)


def _enumerable(graph: FactorGraph) -> Enumeration | None:
    form = graph.derived(_forward)
    return Enumeration(form) if form else None


def _curve_for(graph: FactorGraph, task: Task) -> Curve | None:
    is_count = task == "pr" and all(group.has_equations() for group in graph.groups)
    return graph.derived(_curve) if is_count else None


def _curve(graph: FactorGraph) -> Curve | None:
    is_large = any(domain.scalar.size >= _LEAST_CURVE_FIELD for domain in graph.domains)
    return Curve.of(form) if is_large and (form := graph.derived(_forward)) else None


def _forward(graph: FactorGraph) -> CircuitForm | None:
    return forward_form(circuit_form(graph))


def _search_seconds(form: CircuitForm, lists_all: bool) -> float:
    """The cost of one descent, times a guess at their number. `make bench ONLY=auto` checks it."""
    circuit, gates, zeros = form.circuit, form.circuit.gates, form.zeros
    bits = np.array([math.log2(domain.size) for domain in circuit.domains])[gates.domain]
    is_given = gates.kind[zeros] == INPUT  # evidence says x = 0, or x + c = 0
    is_shift = (gates.kind[zeros] == SUM) & (circuit.arity[zeros] == 1)
    is_given[is_shift] = gates.kind[gates.operands[gates.start[zeros[is_shift]]]] == INPUT
    unknown = max(0.0, bits[form.inputs].sum() - bits[zeros[is_given]].sum())
    equations = bits[zeros[~is_given]].sum()
    if (gates.kind[form.nonzeros] == RANK).any():  # it says nothing until whole minors are known
        equations = max(equations, unknown)
    demanded = equations + len(form.nonzeros)
    depth = min(unknown, demanded + sum(group.count for group in form.opaque))
    descent = step_seconds(circuit, 8 * len(gates.operands) + len(form.inputs) ** 2 / 4)
    guessed, widest = depth, bits[form.inputs].max(initial=0)
    if equations and widest > math.log2(MOST_LISTED):  # the last unknown comes from its roots
        guessed, descent = max(0.0, depth - widest), descent + seconds(calls=50 * len(circuit))
    if form.opaque:  # every value of a last unknown may be weighed, one at a time
        descent += seconds(calls=20) * 2 ** min(widest, _MOST_BITS)
    # Tables and tests prune early. An equation says little until its last unknown.
    share = 0.005 + 0.6 * equations / max(1.0, demanded)
    return float(descent * 2 ** min(share * guessed + (unknown - depth) * lists_all, _MOST_BITS))


def _improving(walk: Walk, context: Context) -> Iterator[IntArray]:
    """Branch and bound: each solution that the model accepts becomes the one to beat."""
    for values in walk:
        if (context.test is None or context.test(values)) and walk.improve():
            context.offer(Outcome(Status.SOLVED, values))
        yield values


def _hard(graph: FactorGraph) -> CircuitForm:
    return with_cliques(circuit_form(graph))


def _weighted(graph: FactorGraph) -> tuple[CircuitForm, FloatArray]:
    form, logs = weighted_form(graph)
    return with_cliques(form), logs
