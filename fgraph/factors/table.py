"""Table factors: a weight written out for every assignment."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import FloatArray, IntArray, log
from fgraph.errors import InputError
from fgraph.factors.factor import Factor
from fgraph.factors.lookup import are_bijections, bijection_rule
from fgraph.factors.rule import CompiledRule, Semiring
from fgraph.factors.table_rule import table_rule
from fgraph.variables.variables import VariablesLike


class Table(Factor):
    """Factors with the weight `weights[x0, x1, ...]` when their variables are in those states.

    The weights are numbers of 0 or more: one table for all, or one for each along leading axes.

    >>> import fgraph
    >>> graph = fgraph.FactorGraph()
    >>> a, b = graph.variable("a", 2), graph.variable("b", 3)
    >>> graph.add(fgraph.Table([a, b], [[1, 2, 3], [4, 0, 0]]))
    <Table(a, b)>
    """

    per_factor = ("weights",)

    def __init__(self, scope: Sequence[VariablesLike], weights: ArrayLike) -> None:
        super().__init__(scope)
        self.check_table_size()
        sizes = tuple(domain.size for domain in self.domains)
        try:
            if np.iscomplexobj(weights):
                raise ValueError("they are complex")
            given = np.array(weights, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.describe()} needs an array of numbers: {error}") from None
        if given.shape not in (sizes, self.shape + sizes):
            each = f", or {self.shape + sizes} for one each" if self.shape else ""
            raise InputError(
                f"{self.describe()} needs a table of shape {sizes}{each}; got {given.shape}"
            )
        self.weights: FloatArray = self.spread(given, "a table", sizes)
        if given.size and not (given.min() >= 0 and given.max() < np.inf):
            flat = int(np.flatnonzero(~(np.isfinite(given) & (given >= 0)))[0])
            raise InputError(
                f"{self.describe(flat // self.table_size)} has the weight {given.flat[flat]}; "
                "weights must be finite and not negative"
            )

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> FloatArray:
        states = [domain.states(value) for domain, value in zip(self.domains, values, strict=True)]
        weights: FloatArray = self.weights[(which, *states)]
        return weights

    def log_tables(self, which: IntArray) -> FloatArray:
        self.check_table_size(len(which))
        return log(self.weights[which])

    def compiled_rule(self, semiring: Semiring) -> CompiledRule:
        if (images := self._bijection()) is not None:
            return bijection_rule(images, np.zeros(self.count, np.int64))
        return table_rule(self._distinct, semiring, are_logs=False)

    def is_latin(self) -> bool:
        return self._bijection() is not None

    def _bijection(self) -> IntArray | None:
        """The column of each row's 1, if all factors share a permutation matrix."""
        if self.arity != 2 or len(self._distinct) != 1:
            return None
        table = self._distinct[0]
        if len(table) != table.shape[1] or np.count_nonzero(table[0]) != 1:
            return None
        rows, images = np.nonzero(table)
        is_function = rows.tolist() == [*range(len(table))] and (table[rows, images] == 1).all()
        return images[None] if is_function and are_bijections(images[None]) else None

    def may_be_zero(self) -> bool:
        return not self._distinct.all()

    def is_hard(self) -> bool:
        return bool(((self._distinct == 0) | (self._distinct == 1)).all())

    def table_choices(self) -> IntArray:
        return np.arange(self.count) % len(self._distinct)

    def merge_key(self) -> Hashable:
        # Merging would copy a shared table once for each factor.
        return super().merge_key() if len(self._distinct) == self.count else None

    @property
    def _distinct(self) -> FloatArray:
        """The tables, with a shared one only once."""
        return self.weights[:1] if self.weights.strides[0] == 0 else self.weights
