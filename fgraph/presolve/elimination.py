"""Solving linear equations in the places of a flat assignment that are not yet known."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from fgraph import racing, work
from fgraph.arrays import Array, BoolArray, IntArray
from fgraph.fields import Field
from fgraph.fields.frontal import Frontal, SparseRows, step_seconds, substitute_back
from fgraph.fields.sparse import Entries, solved_columns, solving_seconds

_ENTRIES_AT_ONCE = 2**22
_WORTH_ORDERING = 0.02  # nominal seconds of dense elimination
_SPARSE = 0.05  # the largest share of entries that are not zero


class DenseSubstitution(NamedTuple):
    """values[defined] = constants − matrix·values[sources], in a flat assignment.

    If there are several `copies` of the matrix, their places and constants lie end to end.
    """

    field: Field
    defined: IntArray
    sources: IntArray
    matrix: Array
    constants: IntArray
    copies: int = 1

    @property
    def seconds(self) -> float:
        """Those of `apply` for one row."""
        return work.seconds(calls=30, steps=self.matrix.size * self.copies)

    def apply(self, rows: IntArray) -> None:
        """Fill in the defined places of each flat assignment."""
        field, width = self.field.unchecked, self.matrix.shape[1]
        given = rows[:, self.sources].reshape(len(rows) * self.copies, width).T
        pieces = np.array_split(self.matrix, 1 + self.matrix.size // _ENTRIES_AT_ONCE)
        shifts = np.concatenate([field.matmul(piece, given) for piece in pieces]).T
        shape = len(rows), len(self.defined)
        rows[:, self.defined] = field.subtract(self.constants, shifts.reshape(shape))

    def is_constant(self, allowed: float = math.inf) -> BoolArray:
        """Which defined places are the same in all solutions, if `allowed` seconds can tell."""
        return np.tile(~self.matrix.any(axis=1), self.copies)


class SparseSubstitution(NamedTuple):
    """The same by back substitution. The columns are `places`, and then one that holds −1."""

    field: Field
    places: IntArray
    pivots: IntArray
    rows: SparseRows

    @property
    def defined(self) -> IntArray:
        return self.places[self.pivots]

    @property
    def constants(self) -> IntArray:
        return self._completed(np.zeros((1, len(self.places)), np.int64), 1).ravel()

    @property
    def seconds(self) -> float:
        return step_seconds(self.field, len(self.rows.columns) + len(self.places))

    def apply(self, rows: IntArray) -> None:
        rows[:, self.defined] = self._completed(rows[:, self.places], 1)

    def is_constant(self, allowed: float = math.inf) -> BoolArray:
        """It moves each free place in turn."""
        free = np.delete(np.arange(len(self.places)), self.pivots)
        is_constant = np.full(len(self.pivots), len(free) * self.seconds <= allowed)
        for place in free.tolist():
            if is_constant.any():
                racing.spend(self.seconds)
                unit = np.eye(1, len(self.places), place, np.int64)
                is_constant &= self._completed(unit, 0)[0] == 0
        return is_constant

    def _completed(self, given: IntArray, share: int) -> IntArray:
        """The defined places, for this `share` of the equations' values."""
        points = np.empty((len(given), len(self.places) + 1), self.field.dtype)
        points[:, :-1], points[:, -1] = given, share * (self.field.characteristic - 1)
        substitute_back(self.field.tables, self.pivots, self.rows, points)
        return points[:, self.pivots]


Substitution: TypeAlias = DenseSubstitution | SparseSubstitution


@attrs.frozen(eq=False, slots=False)
class OpenSystem:
    """What is left of a linear system once the known values are put in.

    The columns of its entries refer to `places`, the unknown places that occur. Those that are
    `late` are solved for only in equations on such places alone.
    """

    field: Field
    places: IntArray
    entries: Entries
    values: IntArray
    late: BoolArray

    @classmethod
    def of(cls, field: Field, entries: Entries, values: IntArray, known: IntArray) -> OpenSystem:
        """`known` has the value of each place, or −1."""
        (rows, places, numbers), ring, given = entries, field.unchecked, known[entries[1]]
        is_open, is_used = given < 0, np.zeros(len(known), np.bool_)
        terms = ring.multiply(numbers[~is_open], given[~is_open])
        values = ring.subtract(values, ring.sums_at(rows[~is_open], terms, len(values)))
        kept = np.bincount(rows[is_open], minlength=len(values)) > 0
        kept[np.flatnonzero(~kept & (values != 0))[:1]] = True  # one false equation is enough
        is_used[places[is_open]] = True
        rows, columns = (kept.cumsum() - 1)[rows[is_open]], (is_used.cumsum() - 1)[places[is_open]]
        places, entries = np.flatnonzero(is_used), (rows, columns, numbers[is_open])
        return cls(field, places, entries, values[kept], np.zeros(len(places), np.bool_))

    @property
    def is_sparse(self) -> bool:
        return 0 < len(self.entries[0]) <= _SPARSE * len(self.values) * len(self.places)

    def seconds(self, refuse: bool = False) -> float:
        """The most that `solved` costs. Beyond the memory it is infinite, or it can `refuse`."""
        if self._frontal:
            return self._frontal.seconds()
        return solving_seconds(self.field, len(self.values), len(self.places), refuse)

    def solved(self) -> list[Substitution] | None:
        """As many places as can be in terms of the others, or None if there is no solution."""
        return [found[0]] if (found := self.projected()) else None

    def projected(self) -> tuple[Substitution, IntArray, Entries] | None:
        """The same for the places that are not late, and the pivots and entries of the other rows.

        The column after the last holds the values.
        """
        if not self._frontal:
            return self._by_reduction()
        pivots, rows = self._frontal.echelon()
        if len(self.places) in pivots:
            return None
        own, left = (rows.take(np.flatnonzero(self.late[pivots] == late)) for late in (False, True))
        stays, lengths = self.late[pivots], np.diff(left.start)
        entries = np.arange(len(lengths)).repeat(lengths), left.columns, left.numbers
        definition = SparseSubstitution(self.field, self.places, pivots[~stays], own)
        return definition, pivots[stays], entries

    def _by_reduction(self) -> tuple[Substitution, IntArray, Entries] | None:
        places, array = self.places, self.field.unchecked.array
        rows, columns, numbers = self.entries
        order = np.argsort(np.append(self.late, True), kind="stable")
        entries = rows, np.argsort(order)[columns] if self.late.any() else columns, numbers
        rest, pivots = solved_columns(self.field, entries, self.values, len(places))
        if len(places) in pivots:
            return None
        others, cut = np.delete(order, pivots), np.count_nonzero(~self.late[order[pivots]])
        ends = places[order[pivots[:cut]]], places[others[:-1]]
        definition = DenseSubstitution(self.field, *ends, rest[:cut, :-1], array(rest[:cut, -1]))
        rows, columns = np.nonzero(rest[cut:])
        entries = rows, others[columns], array(rest[cut + rows, columns])
        return definition, order[pivots[cut:]], entries

    @functools.cached_property
    def _frontal(self) -> Frontal | None:
        """Its sparse elimination, if that is the quicker."""
        dense_seconds = solving_seconds(self.field, len(self.values), len(self.places))
        if not self.is_sparse or dense_seconds < _WORTH_ORDERING:
            return None
        frontal = Frontal(self.field, self.entries, self.values, self.late)
        return frontal if frontal.seconds() < dense_seconds else None
