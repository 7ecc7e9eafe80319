"""Who gets the work, and when to stop.

The solver that expects to need the least gets three quarters of the work, and since estimates are
often wrong, the others share the rest. An exact solver that is affordable goes before any
approximation. `make bench ONLY=auto` measures how well these constants do.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs

from fgraph import Context, FactorGraph
from fgraph.protocols import Task
from fgraph_solvers.auto.entrant import Entrant

TIME_LIMIT = 60.0  # seconds, and more for a graph with millions of factors
_LEADERS_SHARE = 3.0  # beside 1 for all the others together

# Nominal seconds:
_START_UP = 0.02  # of loading a solver's code, which no solver counts
_FIRST_LOOK = 0.1
_LONG_SHOT = 0.3  # before a heuristic that expects to fail begins: no structure will save it
_AFFORDABLE = 5.0  # an exact answer that costs no more beats any approximation
_UNHURRIED = 10.0  # to refine an estimate, if the user has set no time limit
_SLOW_TO_PRICE, _WORTH_PRICING = 0.05, 0.5

_PRICING_RISK = 4  # a slow estimate costs its lower bound, and then mostly turns out higher
_HOLDERS_ADVANTAGE = 4  # in work, of the solver whose assignment is the heaviest so far
_PATIENCE = 100  # times its estimate, after which a heuristic is dropped


@attrs.frozen
class Policy:
    """For one graph, in nominal seconds."""

    limit: float
    """The work that the time limit has room for."""
    affordable: float | None
    """The most that an exact answer may cost; None if there is no other kind of answer."""
    refining: float
    """The work to spend on approximations that keep getting better."""
    is_raced: bool
    """Whether a race outside decides when to give up."""

    @classmethod
    def of(cls, graph: FactorGraph, task: Task, context: Context, share: float) -> Policy:
        """The policy for a graph that is this `share` of the whole problem."""
        limit = share * min(context.deadline.seconds or TIME_LIMIT, 1e9)
        if task == "find":
            return cls(limit, None, 0.0, context.is_raced)
        # Approximations say little about a system of equations.
        is_system = bool(graph.groups) and all(group.has_equations() for group in graph.groups)
        affordable = limit / 2 if is_system else min(limit / 2, share * _AFFORDABLE)
        refining = limit / 2 if task == "map" else share * _UNHURRIED
        refining = math.inf if context.deadline.was_given else refining
        return cls(limit, affordable, refining, context.is_raced)

    def expected(self, entrant: Entrant) -> float:
        """The work that it still needs. One that is overdue has a wrong estimate, or wrong data."""
        cost, spent = entrant.cost, entrant.spent
        if cost > 2 * self.limit:  # such an estimate says little, so these take turns
            return 2 * self.limit + spent / self._hope(entrant)
        doubt = 0.2 if entrant.is_complete else 0.5  # only a complete one is sure to get there
        return float(max(cost, spent) * (1 + spent / max(cost, 1e-4)) ** doubt)

    def is_affordable(self, entrant: Entrant) -> bool:
        """Whether it should give an exact answer soon enough. Pricing must cost far less."""
        if self.affordable is None or not entrant.is_complete:
            return False
        if not entrant.is_priced:
            return entrant.cost <= min(self.affordable, self.limit / 10)
        return max(entrant.cost, entrant.spent / 2) <= self.affordable and (
            entrant.spent <= max(2 * entrant.cost, self.affordable / 4)
        )

    def is_promising(self, entrant: Entrant) -> bool:
        """Whether it is worth half of all the work, in a race with the simplified graph."""
        return entrant.cost <= self.limit / 10 and entrant.spent <= max(10 * entrant.cost, 0.5)

    def rank(self, entrant: Entrant, holder: Entrant | None) -> tuple[int, float]:
        """The least leads. `holder` has the best answer so far, if there is one."""
        expected = self.expected(entrant)
        if not entrant.is_priced and entrant.cost > _SLOW_TO_PRICE:
            expected = min(_PRICING_RISK * expected, expected + _WORTH_PRICING)
        if self.is_affordable(entrant):
            return 0, expected
        if self.affordable is not None and entrant.is_complete and entrant.is_priced:
            return 2, expected
        return 1, expected / (_HOLDERS_ADVANTAGE if entrant is holder else 1)

    def shares(
        self, leader: Entrant, others: Sequence[Entrant], work: float
    ) -> dict[Entrant, float]:
        """The others join in as `work` in all pays for it.

        A heuristic that is overdue with an assignment may never find one, so the complete solvers
        then take their first look at its own pace.
        """
        hopes, left = {}, work / _LEADERS_SHARE
        for entrant in sorted(others, key=self._place_in_queue):
            left -= self._start(entrant)
            if entrant.spent or left >= 0:
                hopes[entrant] = self._hope(entrant)
        total = sum(hopes.values())
        shares = {entrant: hope / total for entrant, hope in hopes.items()}
        if self.affordable is None and not leader.is_complete and leader.spent > leader.cost:
            shares |= {e: _LEADERS_SHARE for e in hopes if e.is_complete and e.spent < _FIRST_LOOK}
        return shares | {leader: _LEADERS_SHARE}

    def is_spent(self, entrant: Entrant) -> bool:
        """Whether to give up on a heuristic."""
        patience = max(_PATIENCE * entrant.cost, 1.0) * max(1.0, self.limit / TIME_LIMIT)
        may_go_on = self.is_raced or entrant.is_complete or entrant.is_anytime
        return not may_go_on and entrant.spent > patience

    def _start(self, entrant: Entrant) -> float:
        """The side work that must be paid for before it joins."""
        is_long_shot = entrant.cost > self.limit and not entrant.is_complete
        return _START_UP + entrant.least_cost + _LONG_SHOT * is_long_shot

    def _place_in_queue(self, entrant: Entrant) -> tuple[bool, float]:
        """Those that have begun go on. One whose estimate turns out high lets the next go first."""
        return not entrant.spent, self._start(entrant) + min(entrant.cost, _START_UP)

    def _hope(self, entrant: Entrant) -> float:
        """It falls slowly as the estimate passes the limit, since structure often saves a run.

        When it does, it mostly does so at once, so every solver gets a first look.
        """
        is_first_look = entrant.spent < _FIRST_LOOK
        return 1 / (4 + (0 if is_first_look else math.log2(max(1.0, entrant.cost / self.limit))))
