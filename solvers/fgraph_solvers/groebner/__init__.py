"""The solver `groebner`: polynomial systems over any field.

`lowering` turns a circuit into a `System`, and `branching` lists its solutions.
That races a `Basis` (F4: `pairs`, `matrix`, `reduction`) against guessing and `crossbred`, in the
order of their `estimates`. `counting` finds their number without a list, where it can.
"""

from __future__ import annotations

import contextlib
import functools
from typing import NamedTuple

import attrs

from fgraph import Context, FactorGraph, LimitError, RefusalError
from fgraph.protocols import Task
from fgraph.work import seconds
from fgraph_solvers.groebner.branching import Branching
from fgraph_solvers.groebner.counting import count_by_rules
from fgraph_solvers.groebner.effort import Effort, Method, Odds, first_answer, race
from fgraph_solvers.groebner.estimates import NEVER
from fgraph_solvers.groebner.listing import ListingSolver, satisfying
from fgraph_solvers.groebner.lowering import (
    Lowered,
    checked_form,
    lowered,
    partial_sums,
    polynomial_part,
    whole_system,
)
from fgraph_solvers.groebner.planning import first_seconds, listing_seconds
from fgraph_solvers.groebner.points import Points

_FEW_ENOUGH = 1000.0  # nominal seconds to check every solution of the polynomial part
_MOST_PARTIAL_SUMS = 200  # writing out more takes longer than other solvers need for the answer


class _Route(NamedTuple):
    """A system for the whole graph, or for a part whose solutions are then checked."""

    lowered: Lowered
    is_whole: bool

    def seconds(self, only_one: bool) -> float:
        system, free = self.lowered.system, min(self.lowered.multiplicity, NEVER)
        if not self.is_whole:
            return listing_seconds(system, seconds(calls=10) * free)
        # Hidden unknowns come with spare equations, which make a system look easier than it is.
        hidden = seconds(calls=1000) * (system.unknowns - len(self.lowered.places))
        if only_one:
            return hidden + first_seconds(system)
        return 20 * hidden + listing_seconds(system, seconds(calls=2) * free)


@attrs.frozen
class Groebner(ListingSolver):
    """Gröbner bases by F4 over any field, with guessing and enumeration over small ones.

    It takes equations and inequations, finds or lists their solutions, and proves that there are
    none. Its cost grows with the unknowns and the degrees, and not with the field.

    F4 is Faugère's (1999), and the enumeration over GF(2) is that of Joux and Vitse (2017).
    """

    def cost(self, graph: FactorGraph, task: Task) -> float:
        if partial_sums(checked_form(graph)) > _MOST_PARTIAL_SUMS:
            return graph.derived(_part).seconds(False)
        return min(route.seconds(task == "find") for route in graph.derived(_routes))

    def points(self, graph: FactorGraph, effort: Effort) -> Points:
        routes = graph.derived(_routes)
        if len(routes) == 1:  # which spares its estimate
            return _points(graph, routes[0], effort)
        starts = (functools.partial(_points, graph, route, effort) for route in routes)
        return race(map(Method, (route.seconds(not effort.wants_all) for route in routes), starts))

    def count_solutions(self, graph: FactorGraph, context: Context) -> int:
        cost, route = self.cost(graph, "pr"), graph.derived(_routes)[0]
        methods = [Method(cost, functools.partial(super().count_solutions, graph, context))]
        if route.is_whole:
            by_rules = functools.partial(_count_by_rules, route.lowered, context)
            methods.append(Method(cost, by_rules, Odds.LUCKY))
        return first_answer(methods)


def _count_by_rules(whole: Lowered, context: Context) -> int:
    with contextlib.suppress(RecursionError, MemoryError):  # which must not end the listing too
        count = count_by_rules(whole.system, Effort(context.rng, context.threads, wants_all=True))
        if count is not None:
            return count * whole.multiplicity
    raise LimitError("its solutions can only be counted one by one")


def _points(graph: FactorGraph, route: _Route, effort: Effort) -> Points:
    points = route.lowered.assignments(Branching(effort).solutions(route.lowered.system), effort)
    return points if route.is_whole else satisfying(graph, points, effort)


def _routes(graph: FactorGraph) -> list[_Route]:
    try:
        whole = _Route(graph.derived(whole_system), is_whole=True)
    except RefusalError:
        if len((part := graph.derived(_part)).lowered.system) and part.seconds(False) < _FEW_ENOUGH:
            return [part]
        raise
    has_hidden = whole.lowered.system.unknowns > len(whole.lowered.places)
    if has_hidden and (part := graph.derived(_part)).seconds(False) < _FEW_ENOUGH:
        return [whole, part]
    return [whole]


def _part(graph: FactorGraph) -> _Route:
    return _Route(lowered(polynomial_part(checked_form(graph))), is_whole=False)
