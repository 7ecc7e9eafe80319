"""Polynomial factors: what a short equation becomes when it is neither linear nor bilinear."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import BoolArray, FloatArray, IntArray, first_alike
from fgraph.errors import InputError
from fgraph.factors.factor import Factor
from fgraph.factors.formula import Formula
from fgraph.fields import Field
from fgraph.variables.constraints import Constraint
from fgraph.variables.variables import Variables, VariablesLike, scope_scalars
from fgraph.variables.wires import PRODUCT, SUM, gates


class Polynomial(Factor):
    """Systems of polynomial equations over one field. `FactorGraph.require` builds them.

    With z the coordinates of a factor's variables laid end to end, its equation e is

        Σ_t coefficients[e, t] · Π_w z[slots[e, t, w]] ** powers[e, t, w] = values[e]

    The weight is 1 where all of them hold, or, with `equal=False`, where not all of them do.
    Each array is given once, or for each factor along leading axes.
    """

    per_factor = ("coefficients", "slots", "powers", "values")
    written: Formula | None = None
    """The equations as they were written, where that is much shorter."""

    def __init__(
        self,
        scope: Sequence[VariablesLike] | Variables,
        coefficients: ArrayLike,
        slots: ArrayLike,
        powers: ArrayLike,
        values: ArrayLike,
        equal: bool = True,
    ) -> None:
        super().__init__(scope)
        field, *others = {domain.field for domain in self.domains} or {None}
        if field is None or others:
            found = " and ".join(map(str, dict.fromkeys(self.domains))) or "none"
            raise InputError(f"{self.describe()} needs variables over one field; got {found}")
        self.field: Field = field
        self.equal = bool(equal)
        width = sum(domain.width for domain in self.domains)
        self.layout = np.shape(slots)[-3:]
        """The number of equations, of terms in each, and of powers in each term."""
        if len(self.layout) < 3 or not all(self.layout):
            raise InputError(
                f"{self.describe()} needs slots of shape (equations, terms, powers); "
                f"got {self.layout}"
            )
        self.slots = self._whole_numbers(slots, "slots", width)
        self.powers = self._whole_numbers(powers, "powers", 2**62)
        given = field.elements(coefficients, "coefficient").copy()
        self.coefficients: IntArray = self.spread(given, "coefficients", self.layout[:2])
        given = field.elements(values).copy()
        self.values: IntArray = self.spread(given, "values", self.layout[:1])

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> BoolArray:
        z = np.column_stack(values)
        holds = np.empty(len(which), np.bool_)
        step = 2**16 // math.prod(self.layout) + 1  # bounds the memory
        for start in range(0, len(which), step):
            part = slice(start, start + step)
            holds[part] = (self._sums(which[part], z[part]) == self.values[which[part]]).all(axis=1)
        return holds if self.equal else ~holds

    def equations(self, scope: Sequence[Variables]) -> Constraint:
        if self.written is not None:
            return self.written.equations(scope)
        z = scope_scalars(scope)
        factors = z[np.arange(self.count)[:, None, None, None], self.slots]
        monomials = gates(PRODUCT, z.domain, [factors.wires], self.powers)
        minus = self.field.unchecked.negative(self.values)
        sums = gates(SUM, z.domain, [monomials], self.coefficients, low=minus)
        return Constraint(z.graph, z.domain, sums, self.equal)

    def subset(self, which: IntArray) -> Self:
        twin = super().subset(which)
        if self.written is not None:
            twin.written = self.written.subset(which)
        return twin

    def merge_key(self) -> Hashable:
        return super().merge_key() if self.written is None else None  # it would not grow with them

    def equation_terms(self) -> int:
        return int(self.coefficients.size)

    def table_choices(self) -> IntArray:
        return first_alike(self.coefficients, self.slots, self.powers, self.values)

    def log_tables(self, which: IntArray) -> FloatArray:
        self.check_table_size(len(which))
        firsts, back = np.unique(self.subset(which).table_choices(), return_inverse=True)
        tables = super().log_tables(which[firsts])
        return tables if len(firsts) == len(which) else tables[back]

    def is_hard(self) -> bool:
        return True

    def _sums(self, which: IntArray, z: IntArray) -> IntArray:
        field, terms = self.field.unchecked, self.coefficients[which]
        starts = np.arange(0, z.size, z.shape[1])[:, None, None, None]
        bases = z.take(self.slots[which] + starts)
        factors = field.power(bases, self.powers[which])
        return field.sum(functools.reduce(field.multiply, np.moveaxis(factors, -1, 0), terms))

    def _whole_numbers(self, data: ArrayLike, what: str, bound: int) -> IntArray:
        given = np.asarray(data)
        if given.dtype.kind not in "iu" or not ((given >= 0) & (given < bound)).all():
            raise InputError(f"{self.describe()} needs {what} that are integers in [0, {bound})")
        return self.spread(given.astype(np.int64), what, self.layout)
