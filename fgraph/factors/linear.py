"""Linear factors: a weighted sum of variables over one field has a given value."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import BoolArray, IntArray
from fgraph.errors import InputError
from fgraph.fields import Field
from fgraph.graph.variables import Variables, VariablesLike
from fgraph.protocols.factor import Factor


class Linear(Factor):
    """The constraints Σ coefficients[..., i]·scope[i] = values, on scalar variables over GF(q)."""

    per_factor = ("coefficients", "values")

    def __init__(
        self, scope: Sequence[VariablesLike] | Variables, coefficients: ArrayLike, values: ArrayLike
    ) -> None:
        super().__init__(list(scope))
        if not self.arity:
            raise InputError("a linear factor needs at least one variable")
        domain = self.domains[0]
        if domain.field is None or domain.dimension or len(set(self.domains)) > 1:
            found = " and ".join(map(str, dict.fromkeys(self.domains)))
            raise InputError(
                f"{self.describe()} needs scalar variables over one field; got {found}"
            )
        self.field: Field = domain.field
        given = self.field.elements(coefficients, "coefficient").copy()
        self.coefficients: IntArray = self.spread(given, "coefficients", (self.arity,))
        self.values: IntArray = self.spread(self.field.elements(values).copy(), "values")
        self._unweighted = bool((given == 1).all())

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> BoolArray:
        total = np.zeros(len(which), np.int64)
        for place, term in enumerate(values):
            if not self._unweighted:
                term = self.field.multiply(self.coefficients[:, place][which], term)
            total = self.field.add(total, term)
        holds: BoolArray = total == self.values[which]
        return holds

    def is_hard(self) -> bool:
        return True
