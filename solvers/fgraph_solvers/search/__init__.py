"""The solver `search`: complete backtracking with propagation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal, NamedTuple, TypeVar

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
        return self.least_cost(graph) + min(_plan(graph, form, task)[:2])

    def is_complete(self, graph: FactorGraph) -> bool:
        return True

    def solutions(self, graph: FactorGraph, context: Context) -> Iterator[IntArray]:
        plan = _plan(graph, form := graph.derived(_hard), "mar")
        if isinstance(plan.sweep, Enumeration) and plan.sweeping < plan.backtracking:
            return plan.sweep.solutions(context)
        return Walk(graph, form, context).listing()

    def count_solutions(self, graph: FactorGraph, context: Context) -> int:
        plan = _plan(graph, form := graph.derived(_hard), "count")
        return plan.first(lambda: Walk(graph, form, context).count(), lambda s: s.count(context))

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        context.spend(self.least_cost(graph))
        form, logs = graph.derived(_weighted) if task == "map" else (graph.derived(_hard), None)
        if isinstance((plan := _plan(graph, form, task)).sweep, Curve):
            return from_count(self.count_solutions(graph, context))
        task = "find" if task == "map" and not len(form.kept) else task

        def backtrack() -> Outcome:
            walk = Walk(graph, form, context, logs)
            if task in ("find", "map") and context.test is None:
                walk.allow_restarts()
            found = _improving(walk, context) if task == "map" else walk
            return _with_details(from_solutions(found, task, context), nodes=walk.nodes)

        def enumerate_all(sweep: Enumeration) -> Outcome:
            outcome = from_solutions(sweep.solutions(context), task, context)
            return _with_details(outcome, nodes=0, enumerated=len(sweep.form.circuit.inputs))

        return plan.first(backtrack, enumerate_all)


def _with_details(outcome: Outcome, **details: int) -> Outcome:
    return attrs.evolve(outcome, details={**outcome.details, **details})


class _Plan(NamedTuple):
    """The nominal seconds of backtracking, and of a sweep over all values of a few unknowns."""

    backtracking: float
    sweeping: float = math.inf
    sweep: Enumeration | Curve | None = None

    def first(self, backtrack: Callable[[], T], use_sweep: Callable[[Any], T]) -> T:
        """Both run, since backtracking may be far quicker or slower than its estimate."""
        if self.sweep is None:
            return backtrack()
        is_ahead = self.sweeping < self.backtracking or isinstance(self.sweep, Curve)
        with Race[T]() as race:
            race.add(backtrack)
            race.add(partial(use_sweep, self.sweep), _LEADERS_SHARE if is_ahead else 1.0)
            return next(race.finishers()).result


def _plan(graph: FactorGraph, form: CircuitForm, job: Task | Literal["count"]) -> _Plan:
    lists_all = job in ("mar", "pr", "count") or len(form.kept) > 0
    backtracking = _search_seconds(form, lists_all)
    is_count = job == "count" or (job == "pr" and all(g.has_equations() for g in graph.groups))
    is_large = any(domain.scalar.size >= _LEAST_CURVE_FIELD for domain in graph.domains)
    if is_count and is_large and (curve := graph.derived(_curve)):
        return _Plan(backtracking, curve.seconds, curve)
    if backtracking < _AT_ONCE or (sweep := graph.derived(_enumeration)) is None:
        return _Plan(backtracking)
    sweeping = sweep.seconds(lists_all)
    if lists_all and job != "count":  # each solution is written out, and weighed
        sweeping += 4 * sweep.writing_seconds(sweep.expected_solutions)
    if sweeping > min(_DOUBT * backtracking, _HOPELESS):
        return _Plan(backtracking)
    return _Plan(backtracking, sweeping, sweep)


def _enumeration(graph: FactorGraph) -> Enumeration | None:
    return Enumeration(form) if (form := graph.derived(forward_form)) else None


def _curve(graph: FactorGraph) -> Curve | None:
    return Curve.of(form) if (form := graph.derived(forward_form)) else None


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
