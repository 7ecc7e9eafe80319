"""Solving linear equations in the places of a flat assignment that are not yet known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray
from fgraph.fields import Field
from fgraph.fields.sparse import Entries, echelon, elimination_seconds
from fgraph.graph.linear import LinearSystem


class Substitution(NamedTuple):
    """values[defined] = constants − matrix·values[sources], in a flat assignment."""

    field: Field
    defined: IntArray
    sources: IntArray
    matrix: IntArray
    constants: IntArray

    @classmethod
    def of_echelon(
        cls, field: Field, rows: IntArray, pivots: IntArray, places: IntArray
    ) -> Substitution:
        """From reduced rows, which have a column for each of `places` and then their values."""
        free = np.delete(np.arange(len(places)), pivots)
        return cls(field, places[pivots], places[free], rows[:, free], rows[:, -1].copy())

    def apply(self, rows: IntArray) -> None:
        """Fill in the defined places of each flat assignment."""
        shifts = self.field.unchecked.matmul(self.matrix, rows[:, self.sources].T).T
        rows[:, self.defined] = self.field.unchecked.subtract(self.constants, shifts)


class OpenSystem(NamedTuple):
    """What is left of a linear system once the known values are put in.

    The columns of its entries refer to `places`, the unknown places that occur.
    """

    field: Field
    places: IntArray
    entries: Entries
    values: IntArray

    @classmethod
    def of(cls, system: LinearSystem, known: IntArray) -> OpenSystem:
        """`known` has the value of each place, or −1."""
        field, rows, given = system.field.unchecked, system.rows, known[system.columns]
        terms, is_open = field.multiply(system.coefficients, np.maximum(given, 0)), given < 0
        values = field.subtract(system.values, field.sums_at(rows, terms, len(system.values)))
        kept = np.bincount(rows[is_open], minlength=len(values)) > 0
        kept[np.flatnonzero(~kept & (values != 0))[:1]] = True  # one false equation is enough
        places, columns = np.unique(system.columns[is_open], return_inverse=True)
        entries = (kept.cumsum() - 1)[rows[is_open]], columns, system.coefficients[is_open]
        return cls(system.field, places, entries, values[kept])

    def seconds(self, refuse: bool = False) -> float:
        """The cost of `solved`. Beyond the memory it is infinite, or it can `refuse`."""
        return elimination_seconds(self.field, len(self.values), len(self.places), refuse)

    def solved(self) -> Substitution | None:
        """As many places as can be in terms of the others, or None if there is no solution."""
        rows, pivots = echelon(self.field, self.entries, self.values, len(self.places))
        if len(self.places) in pivots:
            return None
        return Substitution.of_echelon(self.field, rows, pivots, self.places)
