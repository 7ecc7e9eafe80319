"""Factors that name a variable twice, such as u[i] @ u[i], rewritten on distinct variables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import FloatArray, IntArray, batches
from fgraph.factors.factor import Factor
from fgraph.variables.constraints import Constraint, each_constraint
from fgraph.variables.variables import Variables


class Restriction(Factor):
    """The factors `members` of `parent`, whose place i holds the variable at place `sources[i]`."""

    def __init__(self, parent: Factor, members: IntArray, sources: IntArray) -> None:
        assert parent.owner is not None
        kept, self.places = np.unique(sources, return_inverse=True)
        super().__init__(
            [Variables(parent.owner, parent.scopes[members, i], parent.domains[i]) for i in kept]
        )
        self.parent, self.members, self.required_as = parent, members, parent.required_as
        self.own_names = None if parent.own_names is None else parent.own_names[members]

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> ArrayLike:
        return self.parent.weight(self.members[which], [values[i] for i in self.places])

    def equations(self, scope: Sequence[Variables]) -> Constraint | Iterable[Constraint] | None:
        parent, count = self.parent, self.parent.count
        if parent.per_factor is not None:
            return parent.subset(self.members).equations([scope[i] for i in self.places])
        # The parent cannot be divided, so its other factors borrow a scope and are then dropped.
        rows = np.zeros(count, np.int64)
        rows[self.members] = np.arange(self.count)
        if (whole := parent.equations([scope[i][rows] for i in self.places])) is None:
            return None
        parts = [part for constraint in each_constraint([whole]) for part in constraint.parts]
        if self.count == count:
            return parts
        by_factor = all(part.shape[:1] == (count,) for part in parts)
        return [part[self.members] for part in parts] if by_factor else None

    def may_be_zero(self) -> bool:
        return self.parent.may_be_zero()

    def log_weight(self, which: IntArray, values: Sequence[IntArray]) -> FloatArray:
        return self.parent.log_weight(self.members[which], [values[i] for i in self.places])

    def is_hard(self) -> bool:
        return self.parent.is_hard()

    def describe(self, which: int = 0) -> str:
        return self.parent.describe(int(self.members[which]))


def some_of(group: Factor, members: IntArray) -> Factor:
    """These factors of any group."""
    if len(members) == group.count:
        return group
    if group.per_factor is None:
        return Restriction(group, members, np.arange(group.arity))
    return group.subset(members)


def without_repeats(group: Factor) -> list[Factor]:
    """Groups with the same product as `group`, in which no scope names a variable twice."""
    scopes = group.scopes
    if group.count == 1 and len(set(scopes[0].tolist())) == group.arity:
        return [group]
    if (scopes[:, 1:] > scopes[:, :-1]).all():
        return [group]
    ordered = scopes if group.arity == 2 else np.sort(scopes, axis=1)
    repeats = (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)
    if not repeats.any():
        return [group]
    parts = [] if repeats.all() else [some_of(group, np.flatnonzero(~repeats))]
    members = np.flatnonzero(repeats)
    first_places = (scopes[members, :, None] == scopes[members, None, :]).argmax(axis=2)
    return parts + [
        Restriction(group, members[b], first_places[b[0]]) for b in batches(first_places)
    ]
