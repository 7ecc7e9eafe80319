"""All solutions of a system, by giving values to some unknowns and solving for the rest.

The values come from roots, from an enumeration, or from trying them all. Each is substituted in
the system as given, so every point that comes out satisfies it, and comes out once.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from fgraph import Field, LimitError
from fgraph.arrays import Array, IntArray
from fgraph.fields import null_space, roots, row_reduce
from fgraph_solvers.groebner import crossbred, estimates
from fgraph_solvers.groebner.basis import Basis
from fgraph_solvers.groebner.effort import Effort, Method, Odds, race
from fgraph_solvers.groebner.estimates import Shape
from fgraph_solvers.groebner.planning import best_guesses, method_seconds
from fgraph_solvers.groebner.points import Points, free_points, product, shuffled_tuples
from fgraph_solvers.groebner.system import System, zero_exponents
from fgraph_solvers.groebner.trial import trial_solutions

_GENERIC = Field(65521)


@attrs.frozen
class Branching:
    """The search, within some effort."""

    effort: Effort

    def solutions(self, system: System) -> Points:
        """Every solution once, lazily."""
        unknowns, fixed, values = np.arange(system.unknowns), [], []
        while True:  # a loop, since a chain of forced values may be longer than Python's stack
            self.effort.spend(**system.handling)
            if not system.degrees.all():
                return
            choices = roots_by_unknown(system.field, system.univariate(), self.effort)
            forced = {unknown: left[0] for unknown, left in choices.items() if len(left) == 1}
            if not all(choices.values()):
                return
            if not forced:
                break
            which, given = np.array(list(forced)), np.array([*forced.values()], system.field.dtype)
            fixed += unknowns[which].tolist()
            values += given.tolist()
            system, unknowns = system.substituted(which, given), np.delete(unknowns, which)
        for rest in self._unforced(system, choices):
            yield _joined(system.field, fixed, values, rest) if fixed else rest

    def methods(self, shape: Shape) -> dict[str, float]:
        """The methods to race, with their estimates."""
        return method_seconds(shape, self.effort.wants_all)

    def basis(self, generators: System) -> Basis:
        return Basis(generators, self.effort)

    def _unforced(self, system: System, choices: dict[int, list[int]]) -> Points:
        if not len(system):
            return free_points(system.field.order, system.unknowns, self.effort)
        if parts := system.parts:
            self.effort.spend(calls=20 * len(parts), steps=len(parts) * len(system.rows))
            factors = [(ids, self.solutions(part)) for ids, part in parts]
            return product(factors, system.unknowns, system.field.dtype)
        shape = Shape.of(system)
        if list(costs := self.methods(shape)) == ["trial"]:
            return trial_solutions(system, self.effort)
        if choices:
            return self._by_choices(system, choices)
        exhaustive = min(costs.get(name, math.inf) for name in ("trial", "crossbred"))
        starts = {
            "trial": lambda: trial_solutions(system, self.effort),
            "linear": lambda: self._by_elimination(system),
            "basis": lambda: self._by_basis(system, exhaustive),
            "surplus": lambda: self._by_guesses(system, _unmatched(system.equations, self.effort)),
            "crossbred": lambda: self._by_enumeration(system, shape),
            "guesses": lambda: self._by_guesses(system, _busiest(system, shape)),
        }
        odds = {"basis": Odds.LUCKY, "surplus": Odds.GAMBLE, "linear": Odds.GAMBLE}
        methods = [
            Method(cost, starts[name], odds.get(name, Odds.FAIR)) for name, cost in costs.items()
        ]
        if system.clauses.any():
            methods.append(Method(2 * min(costs.values()), lambda: self._by_inverses(system)))
        return race(methods)

    def _by_elimination(self, system: System) -> Points:
        field, equations, width = system.field, system.equations, system.unknowns
        self.effort.pay_for_elimination(field, len(equations), width)
        space = null_space(field, equations.linear_consequences)
        if not space[:, -1].any():
            return
        inequations = system.keep(system.clauses[system.rows] > 0)
        for weights in free_points(field.order, len(space) - 1, self.effort):
            self.effort.pay_for_products(field, len(weights), len(space), width)
            self.effort.spend(steps=3 * len(weights) * len(inequations.rows))
            shifts = field.unchecked.matmul(weights, space[:-1, :-1])
            points = field.unchecked.add(shifts, space[-1, :-1])
            if len(found := inequations.solutions_among(points)):
                yield found

    def _by_basis(self, system: System, exhaustive: float) -> Points:
        """`exhaustive` is the cost of listing all solutions without a basis."""
        basis = self.basis(ideal(system))
        if basis.univariate:
            choices = roots_by_unknown(system.field, basis.univariate, self.effort)
            return self._by_choices(system, choices)
        leads = basis.lead_exponents > 0
        bounded = np.unique(leads[leads.sum(axis=1) == 1].nonzero()[1])
        degrees = basis.lead_exponents.sum(axis=1)
        curved = np.setdiff1d(bounded, leads[degrees == 1].nonzero()[1], assume_unique=True)
        order, small = system.field.order, 2e-3
        if len(bounded) == system.unknowns:  # finitely many solutions, even over the closure
            last = int(curved[-1]) if len(curved) else system.unknowns - 1
            others = np.delete(np.arange(system.unknowns), last)
            by_roots = functools.partial(self._by_roots, system, basis, last, others)
            if order > 8:
                return by_roots()
            by_values = functools.partial(self._by_guesses, system, np.array([last]))
            return race([Method(small, by_roots), Method(order * small, by_values)])
        free = _independent(leads)
        if self.effort.wants_all and estimates.power(order, len(free)) * small > exhaustive:
            raise LimitError("it has too many solutions to take them one by one")
        methods = [Method(small, lambda: self._by_guesses(system, free), Odds.GAMBLE)]
        for unknown in curved[-3:].tolist():  # it may have finitely many values, none in the field
            start = functools.partial(self._by_roots, system, basis, unknown, bounded[:0])
            methods.append(Method(2 * small, start))
        return race(methods)

    def _by_roots(self, system: System, basis: Basis, unknown: int, others: IntArray) -> Points:
        minimal, known, polynomials = basis.parametrisation(unknown, others)
        field = system.field
        found = np.array(roots(field, minimal.tolist()), field.dtype)
        powers = field.unchecked.power(found[:, None], np.arange(polynomials.shape[1]))
        values = np.column_stack([field.unchecked.matmul(powers, polynomials.T), found])
        return self._extended(system, np.append(known, unknown), values)

    def _by_choices(self, system: System, choices: dict[int, list[int]]) -> Points:
        """Fix the unknowns that have one value left, and branch on one with the fewest."""
        first, *rest = sorted(choices, key=lambda unknown: len(choices[unknown]))
        forced = [unknown for unknown in rest if len(choices[unknown]) == 1]
        rows = [[value, *(choices[unknown][0] for unknown in forced)] for value in choices[first]]
        values = np.array(rows, system.field.dtype).reshape(len(rows), 1 + len(forced))
        return self._extended(system, np.array([first, *forced]), values)

    def _by_guesses(self, system: System, unknowns: IntArray) -> Points:
        self.effort.reach(1, f"guesses at {len(unknowns)} of {system.unknowns} unknowns")
        tuples = shuffled_tuples(system.field.order, len(unknowns), self.effort.rng)
        return self._extended(system, unknowns, tuples)

    def _by_enumeration(self, system: System, shape: Shape) -> Points:
        plan = crossbred.best_plan(shape)
        assert plan is not None
        for values in crossbred.survivors(system.equations, plan, self.effort):
            yield from self._extended(system, np.arange(plan.kept, system.unknowns), values)

    def _by_inverses(self, system: System) -> Points:
        """Turn inequations into equations, so that the basis can use them.

        Of a clause, either the first polynomial is not zero, or it is and the others are not all.
        A single f ≠ 0 says that t·f = 1 for just one t (Rabinowitsch's trick).
        """
        clauses = system.clauses
        if len(shared := np.flatnonzero((clauses[1:] == clauses[:-1]) & (clauses[1:] > 0))):
            first = np.arange(len(system)) == shared[0]
            alone = system.keep(((clauses != clauses[shared[0]]) | first)[system.rows])
            yield from self.solutions(alone)
            yield from self.solutions(attrs.evolve(system, clauses=np.where(first, 0, clauses)))
            return
        rows, terms = np.flatnonzero(clauses), np.flatnonzero(clauses[system.rows])
        old = len(system.exponents)
        self.effort.spend(entries=(old + len(terms) + len(system)) * (len(rows) + system.unknowns))
        exponents = zero_exponents(old + len(terms) + 1, len(rows) + system.unknowns)
        exponents[:-1, len(rows) :] = system.exponents[[*range(old), *system.monomials[terms]]]
        monomials = system.monomials.copy()
        monomials[terms] = old + np.arange(len(terms))
        exponents[monomials[terms], rows.searchsorted(system.rows[terms])] = 1
        parts = (
            np.append(system.rows, rows),
            np.append(monomials, np.full(len(rows), len(exponents) - 1)),
            np.append(system.coefficients, system.field.negative(np.ones_like(rows))),
        )
        for points in self.solutions(System.of(system.field, exponents, parts, 0 * clauses)):
            yield points[:, len(rows) :]

    def _extended(
        self, system: System, unknowns: IntArray, candidates: Iterable[IntArray]
    ) -> Points:
        """The solutions in which `unknowns` have one of these rows of values."""
        if len(unknowns) == system.unknowns and isinstance(candidates, np.ndarray):
            self.effort.spend(calls=10, steps=len(candidates) * len(system.rows) / 4)
            if len(found := system.solutions_among(candidates[:, unknowns.argsort()])):
                yield found
            return
        for values in candidates:
            for rest in self.solutions(system.substituted(unknowns, values)):
                yield _joined(system.field, unknowns, values, rest)


def _joined(field: Field, unknowns: Any, values: Any, rest: IntArray) -> IntArray:
    points = np.empty((len(rest), len(unknowns) + rest.shape[1]), field.dtype)
    others = np.ones(points.shape[1], np.bool_)
    others[unknowns] = False
    points[:, unknowns], points[:, others] = values, rest
    return points


def roots_by_unknown(
    field: Field, polynomials: Iterable[tuple[int, IntArray]], effort: Effort
) -> dict[int, list[int]]:
    """The roots of one polynomial for each unknown that has any."""
    choices: dict[int, list[int]] = {}
    for unknown, coefficients in polynomials:
        if len(choices.get(unknown, (0, 0))) > 1:
            effort.spend(calls=20 + len(coefficients))
            choices[unknown] = roots(field, coefficients.tolist())
    return choices


def ideal(system: System) -> System:
    """The equations, with x^q = x for each unknown if the basis is likely to reach that degree."""
    field, unknowns = system.field, system.unknowns
    if field.order > min(len(estimates.hilbert_series(Shape.of(system))), 16) and field.order > 3:
        return system.equations
    exponents = zero_exponents(2 * unknowns, unknowns)
    rows = np.arange(2 * unknowns) // 2
    exponents[np.arange(2 * unknowns), rows] = np.tile([field.order, 1], unknowns)
    terms = rows, np.arange(2 * unknowns), np.tile([1, field.characteristic - 1], unknowns)
    return System.joined([system.equations, System(field, exponents, *terms, 0 * rows[::2])])


def _unmatched(equations: System, effort: Effort) -> IntArray:
    """The unknowns left over when as many as can be, the first ones first, get an equation."""
    height, width = equations.occurs.shape
    effort.spend(calls=30, lanes=height * height * width)
    pattern = equations.occurs * effort.rng.integers(1, _GENERIC.order, (height, width))
    return np.delete(np.arange(width), row_reduce(_GENERIC, pattern)[1])


def _busiest(system: System, shape: Shape) -> IntArray:
    """The unknowns that are best guessed: those in most products, and of equals the last."""
    curved = system.exponents[system.exponents.sum(axis=1) > 1]
    products: IntArray = np.count_nonzero(curved, axis=0)
    return products.argsort(kind="stable")[-best_guesses(shape)[1] :]


def _independent(leads: Array) -> IntArray:
    """A maximal set of unknowns in which no lead lies, the last ones first."""
    outside, chosen = leads.sum(axis=1), []
    for unknown in reversed(range(leads.shape[1])):
        if (outside[leads[:, unknown]] > 1).all():
            outside = outside - leads[:, unknown]
            chosen.append(unknown)
    return np.array(chosen)
