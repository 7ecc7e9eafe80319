"""Who is joined to whom, as flat arrays. This is all that a schedule sees of a graph."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fgraph.arrays import IntArray, offsets, ranges, stable_order


class Edges:
    """The edges of a factor graph, numbered factor by factor in the order of each scope.

    Factors are numbered group by group. Edge `e` joins `factor[e]` to `variable[e]`, and stands
    for the message from that factor to that variable.
    """

    def __init__(self, scopes: Sequence[IntArray], num_variables: int) -> None:
        counts = [len(scope) for scope in scopes]
        self.num_variables = num_variables
        self.num_factors = sum(counts)
        self.group_start = offsets(counts)
        """The first factor of each group, and then the number of factors."""
        arities = np.array([scope.shape[1] for scope in scopes], np.int64)
        self.factor_start = offsets(np.repeat(arities, counts))
        """The first edge of each factor, and then the number of edges."""
        flat = [scope.reshape(-1) for scope in scopes] or [np.zeros(0, np.int64)]
        self.variable: IntArray = flat[0] if len(flat) == 1 else np.concatenate(flat)

    def __len__(self) -> int:
        return len(self.variable)

    @cached_property
    def arity(self) -> IntArray:
        """The number of edges at each factor."""
        return np.diff(self.factor_start)

    @cached_property
    def degree(self) -> IntArray:
        """The number of edges at each variable."""
        return np.bincount(self.variable, minlength=self.num_variables)

    @cached_property
    def factor(self) -> IntArray:
        return np.repeat(np.arange(self.num_factors), self.arity)

    @cached_property
    def variable_start(self) -> IntArray:
        """Where each variable's edges start in `by_variable`, and then the number of edges."""
        return offsets(self.degree)

    @cached_property
    def by_variable(self) -> IntArray:
        """All edges, sorted by their variable."""
        return stable_order(self.variable, self.num_variables)

    def of_variables(self, variables: IntArray) -> IntArray:
        """All edges at these variables."""
        return self.by_variable[ranges(self.variable_start[variables], self.degree[variables])]

    def locate(self, factor: int) -> tuple[int, int]:
        """A factor's group, and its index in that group."""
        group = int(np.searchsorted(self.group_start, factor, side="right")) - 1
        return group, factor - int(self.group_start[group])
