"""Linear factors: a weighted sum of variables over one field has a given value."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.errors import InputError
from fgraph.factors.factor import Factor
from fgraph.factors.linear_rules import convolution_rule, fourier_messages, strike_broken
from fgraph.factors.parity_rule import parity_rule, strike_odd
from fgraph.factors.rule import CompiledRule, Semiring
from fgraph.fields import Field
from fgraph.variables.constraints import Constraint
from fgraph.variables.variables import Variables, VariablesLike, scope_scalars
from fgraph.variables.wires import SUM, gates

_MOST_TABULATED, _FEWEST_COMPILED = 2**16, 256  # elements of the field; terms in all


class Linear(Factor):
    """The constraints Σ coefficients[..., i]·scope[i] = values, on scalar variables over GF(q).

    The coefficients and the value are given once, or for each factor. A message costs O(1) over
    GF(2), and otherwise O(q log q) for sum-product and O(q²) for max-product, at any arity.

    >>> import fgraph
    >>> graph = fgraph.FactorGraph()
    >>> x = graph.variables("x", 3, fgraph.Field(7))
    >>> graph.add(fgraph.Linear(x, [1, 2, 3], 6))
    <Linear(x[0], x[1], x[2])>
    """

    per_factor = ("coefficients", "values")

    def __init__(
        self, scope: Sequence[VariablesLike] | Variables, coefficients: ArrayLike, values: ArrayLike
    ) -> None:
        super().__init__(scope)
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
        if self.arity > 32:
            sums = self.field.unchecked.dot(self.coefficients[which], np.transpose(values))
            return np.asarray(sums == self.values[which])
        total = np.zeros(len(which), np.int64)
        for place, term in enumerate(values):
            if not self._unweighted:
                term = self.field.unchecked.multiply(self.coefficients[:, place][which], term)
            total = self.field.unchecked.add(total, term)
        holds: BoolArray = total == self.values[which]
        return holds

    def strike_out(self, frames: IntArray, alive: BoolArray) -> bool:
        if self.field.order > _MOST_TABULATED or self.scopes.size < _FEWEST_COMPILED:
            return False
        # Copies, so that a kernel is compiled for one type of array.
        scopes, values = (np.array(a, np.int64, order="C") for a in (self.scopes, self.values))
        frames = np.ascontiguousarray(frames, np.int64)
        if self.field.order == 2 and self._unweighted:
            strike_odd(scopes, values, frames, alive)
        else:
            coefficients = np.array(self.coefficients, np.int64, order="C")
            strike_broken(self.field.tables, scopes, coefficients, values, frames, alive)
        return True

    def equations(self, scope: Sequence[Variables]) -> Constraint:
        unknowns = scope_scalars(scope)
        sums = gates(SUM, unknowns.domain, [unknowns.wires], self.coefficients)
        return unknowns.like(sums) == self.values

    def has_equations(self) -> bool:
        return self.count > 0

    def equation_terms(self) -> int:
        return self.scopes.size

    def compiled_rule(self, semiring: Semiring) -> CompiledRule | None:
        if self.field.order == 2 and self._unweighted:
            return parity_rule(self.values, self.arity, semiring)
        return convolution_rule(self.field, self.coefficients, self.values, semiring)

    def careful_rule(self, semiring: Semiring) -> CompiledRule | None:
        return convolution_rule(self.field, self.coefficients, self.values, semiring, careful=True)

    def truncated_rule(self, kept: int) -> CompiledRule | None:
        return convolution_rule(self.field, self.coefficients, self.values, "max", kept=kept)

    def is_latin(self) -> bool:
        return bool(self.coefficients.all())

    def sum_product(self, which: IntArray, incoming: list[FloatArray]) -> list[FloatArray]:
        return fourier_messages(self.field, self.coefficients[which], self.values[which], incoming)

    def is_hard(self) -> bool:
        return True
