"""The number of solutions of a system, where that follows from the numbers for simpler ones."""

from __future__ import annotations

import attrs
import numpy as np

from fgraph.arrays import BoolArray
from fgraph_solvers.groebner.branching import Branching, roots_by_unknown
from fgraph_solvers.groebner.effort import Effort
from fgraph_solvers.groebner.system import System


def count_by_rules(system: System, effort: Effort) -> int | None:
    """The number of solutions, or None if no rule applies and they can only be listed."""
    effort.spend(**system.handling)
    order = system.field.order
    if not system.degrees.all():
        return 0
    if not len(system):
        return int(order**system.unknowns)
    if system.parts:
        total = 1
        for _, part in system.parts:
            total = total and total * _count(part, effort)
        return total
    is_alone = (system.clauses == 0) | (np.bincount(system.clauses)[system.clauses] == 1)
    is_leaf = (system.occurs.sum(axis=0) == 1) & (system.exponents.max(axis=0) == 1)
    if (leaves := is_leaf & system.occurs[is_alone].any(axis=0)).any():
        return _without_leaf(system, int(leaves.argmax()), effort)
    if choices := roots_by_unknown(system.field, system.univariate(), effort):
        unknown, values = min(choices.items(), key=lambda choice: len(choice[1]))
        cases = np.array(values, object)[:, None]
        return sum(_count(system.substituted(np.array([unknown]), case), effort) for case in cases)
    if system.clauses.any():  # all solutions of the rest, less those that break the last clause
        is_last = system.clauses == system.clauses.max()
        broken = attrs.evolve(system, clauses=np.where(is_last, 0, system.clauses))
        return _count(system.keep(~is_last[system.rows]), effort) - _count(broken, effort)
    if system.degrees.max() == 1:
        effort.pay_for_elimination(system.field, len(system), system.unknowns)
        rows = system.linear_consequences
        return int(order ** (system.unknowns - len(rows)) * bool(rows[:, :-1].any(axis=1).all()))
    return None


def _count(system: System, effort: Effort) -> int:
    if (count := count_by_rules(system, effort)) is None:
        return sum(map(len, Branching(effort).solutions(system)))
    return count


def _without_leaf(system: System, leaf: int, effort: Effort) -> int:
    """The count if the unknown y = `leaf` occurs only in one polynomial, as a·y + b.

    That is zero for one y where a ≠ 0, and for every y where a = b = 0.
    """
    row, order = int(system.occurs[:, leaf].argmax()), system.field.order
    in_a, in_rest = system.exponents[system.monomials, leaf] > 0, system.rows != row
    exponents = np.delete(system.exponents, leaf, axis=1)
    rows, clauses = np.where(in_a, len(system), system.rows), np.append(system.clauses, 0)
    clauses[row] = 0

    def of_terms(kept: BoolArray) -> System:
        terms = rows[kept], system.monomials[kept], system.coefficients[kept]
        return System.of(system.field, exponents, terms, clauses)

    rest = _count(of_terms(in_rest), effort)
    with_a = rest and _count(of_terms(in_rest | in_a), effort)
    with_both = with_a and _count(of_terms(np.ones_like(in_a)), effort)
    zeros = rest - with_a + order * with_both
    return order * rest - zeros if system.clauses[row] else zeros
