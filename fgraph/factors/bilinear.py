"""Bilinear factors: the inner product of two vector variables has a given value."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import Array, IntArray
from fgraph.errors import InputError
from fgraph.fields import Field
from fgraph.graph.variables import VariablesLike
from fgraph.protocols.factor import Factor


class Bilinear(Factor):
    """The constraints ⟨left, right⟩ = values, on variables over one GF(q)^r or one GF(q).

    With `noise`, a value is wrong with that probability, and then uniform over the others.
    """

    per_factor = ("values",)

    def __init__(
        self, left: VariablesLike, right: VariablesLike, values: ArrayLike, noise: float = 0.0
    ) -> None:
        super().__init__([left, right])
        domain, other = self.domains
        if domain.field is None or domain != other:
            raise InputError(
                f"{self.describe()} needs variables over one field or vector space; "
                f"got {domain} and {other}"
            )
        if not 0 <= noise < 1:
            raise InputError(f"the noise must be at least 0 and below 1; got {noise}")
        self.field: Field = domain.field
        self.dimension = domain.width
        self.noise = float(noise)
        self.values: IntArray = self.spread(self.field.elements(values).copy(), "values")

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> Array:
        left, right = (value.reshape(len(which), self.dimension) for value in values)
        holds: Array = self.field.dot(left, right) == self.values[which]
        return np.where(holds, 1 - self.noise, self.miss) if self.noise else holds

    @property
    def miss(self) -> float:
        """The weight of each wrong value."""
        return self.noise / (self.field.order - 1)

    def may_be_zero(self) -> bool:
        return not self.noise

    def is_hard(self) -> bool:
        return not self.noise
