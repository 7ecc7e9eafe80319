"""A system of polynomial equations and inequations over one field."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.typing import DTypeLike

from fgraph import Field, limits
from fgraph.arrays import Array, BoolArray, IntArray, offsets
from fgraph.clock import check_time
from fgraph.compiled import kernel
from fgraph.fields import Tables, row_reduce, scalar
from fgraph.fields.sparse import summed
from fgraph.variables.gates import power
from fgraph_solvers.groebner.monomials import descending, packed

_STEPS_AT_ONCE = 10**7


@attrs.frozen(eq=False, slots=False)
class System:
    """Term k adds coefficients[k]·x^exponents[monomials[k]] to the polynomial rows[k].

    A polynomial whose entry in `clauses` is 0 must be zero. A run that shares another number must
    not all be zero. `System.of` puts the monomials in descending order, and the terms in the order
    of their rows and monomials. It leaves no zero term, unused monomial or empty row.
    """

    field: Field
    exponents: Array
    rows: IntArray
    monomials: IntArray
    coefficients: IntArray
    clauses: IntArray

    @classmethod
    def of(
        cls,
        field: Field,
        exponents: Array,
        terms: tuple[IntArray, IntArray, IntArray],
        clauses: IntArray,
    ) -> System:
        """The system with these rows, monomials and coefficients, which may repeat."""
        rows, monomials, coefficients = terms
        words = packed(exponents)
        order = descending(words)
        words, place = words[order], np.empty(len(order), np.int64)
        fresh = np.ones(len(order), np.bool_)
        fresh[1:] = (words[1:] != words[:-1]).any(axis=1)
        place[order], exponents = fresh.cumsum() - 1, exponents[order[fresh]]
        (keys,), sums = summed(
            field, [rows * len(exponents) + place[monomials]], field.unchecked.array(coefficients)
        )
        system = cls(field, exponents, *np.divmod(keys, max(1, len(exponents))), sums, clauses)
        return system._undecided() if clauses.any() else system.keep()

    def _undecided(self) -> System:
        """The same without the clauses that a constant makes true, or 1 = 0 if one is all zero."""
        rows, clauses = self.rows, self.clauses
        constant = np.bincount(rows, minlength=len(clauses)) > 0
        if len(np.setdiff1d(clauses, [0, *clauses[constant]])):
            zero, one = np.zeros(1, np.int64), np.ones(1, self.field.dtype)
            return System(self.field, zero_exponents(1, self.unknowns), zero, zero, one, zero)
        constant[rows[self.exponents.sum(axis=1)[self.monomials] > 0]] = False
        return self.keep(~np.isin(clauses, clauses[constant & (clauses > 0)])[rows])

    @classmethod
    def dense(cls, field: Field, exponents: Array, matrix: IntArray) -> System:
        """The equations matrix·x^exponents = 0."""
        rows, monomials = matrix.nonzero()
        terms = rows, monomials, matrix[rows, monomials]
        return cls.of(field, exponents, terms, np.zeros(len(matrix), np.int64))

    @classmethod
    def joined(cls, parts: Sequence[System]) -> System:
        """All the parts at once. A part with fewer unknowns has the first ones."""
        rows = offsets([len(part) for part in parts])
        monomials = offsets([len(part.exponents) for part in parts])
        clauses = offsets([part.clauses.max(initial=0) for part in parts])
        exponents = zero_exponents(int(monomials[-1]), max(part.unknowns for part in parts))
        for part, first in zip(parts, monomials, strict=False):
            exponents[first : first + len(part.exponents), : part.unknowns] = part.exponents
        terms = (
            np.concatenate([part.rows + rows[i] for i, part in enumerate(parts)]),
            np.concatenate([part.monomials + monomials[i] for i, part in enumerate(parts)]),
            np.concatenate([part.coefficients for part in parts]),
        )
        labels = [part.clauses + clauses[i] * (part.clauses > 0) for i, part in enumerate(parts)]
        return cls.of(parts[0].field, exponents, terms, np.concatenate(labels))

    def __len__(self) -> int:
        return len(self.clauses)

    @property
    def unknowns(self) -> int:
        return int(self.exponents.shape[1])

    @property
    def handling(self) -> dict[str, float]:
        """The work of making it by a substitution and looking it over, in `fgraph.work`'s units."""
        dense = (2 * len(self.exponents) + len(self)) * self.unknowns
        return {"calls": 150, "entries": max(20, slowdown(self.field)) * len(self.rows) + dense / 2}

    @functools.cached_property
    def start(self) -> IntArray:
        """Where each polynomial's terms start, and then their end."""
        return self.rows.searchsorted(np.arange(len(self) + 1))

    @functools.cached_property
    def degrees(self) -> IntArray:
        return np.asarray(self.exponents[self.monomials[self.start[:-1]]].sum(axis=1))

    @functools.cached_property
    def factors(self) -> tuple[IntArray, IntArray, IntArray]:
        """Where each monomial's factors start, and their unknowns and exponents."""
        return _factors(self.exponents)

    @functools.cached_property
    def occurs(self) -> BoolArray:
        """Whether each polynomial has each unknown."""
        occurs = np.zeros((len(self), self.unknowns), np.bool_)
        _mark(self.rows, self.monomials, self.factors, occurs)
        return occurs

    @functools.cached_property
    def equations(self) -> System:
        """The same without the inequations."""
        return self.keep(self.clauses[self.rows] == 0) if self.clauses.any() else self

    @functools.cached_property
    def linear_consequences(self) -> IntArray:
        """A basis of the linear combinations of degree 1 or 0, as coefficients of x and of 1."""
        what = f"elimination on {len(self):,} equations"
        limits.check_memory(what, 32 * len(self) * len(self.exponents))
        matrix = np.zeros((len(self), len(self.exponents)), compact_dtype(self.field))
        matrix[self.rows, self.monomials] = self.coefficients
        rows, pivots = row_reduce(self.field, matrix)
        is_low = self.exponents.sum(axis=1) <= 1
        low, rows = self.exponents[is_low], rows[is_low[pivots]]
        linear = np.zeros((len(rows), self.unknowns + 1), self.field.dtype)
        columns = np.where(low.any(axis=1), low @ np.arange(self.unknowns), self.unknowns)
        linear[:, columns] = rows[:, is_low]
        return linear

    def keep(self, terms: BoolArray | slice = slice(None)) -> System:
        """The system of only these terms."""
        rows, used_rows = _renumbered(self.rows[terms], len(self))
        monomials, used = _renumbered(self.monomials[terms], len(self.exponents))
        exponents, clauses = self.exponents[used], self.clauses[used_rows]
        return System(self.field, exponents, rows, monomials, self.coefficients[terms], clauses)

    def substituted(self, unknowns: IntArray, values: IntArray) -> System:
        """The system in the other unknowns, once these have these values."""
        point, others = np.ones(self.unknowns, self.field.dtype), np.ones(self.unknowns, np.bool_)
        point[unknowns], others[unknowns] = values, False
        scales = np.empty((1, len(self.exponents)), point.dtype)
        _monomial_values(self.field.tables, self.factors, point[None], scales)
        coefficients = self.field.unchecked.multiply(self.coefficients, scales[0, self.monomials])
        terms = self.rows, self.monomials, coefficients
        return System.of(self.field, self.exponents[:, others], terms, self.clauses)

    def solutions_among(self, points: IntArray) -> IntArray:
        """The rows of `points` that satisfy the system."""
        points = np.ascontiguousarray(points, self.field.dtype)
        holds = np.empty(len(points), np.bool_)
        polynomials = self.start, self.monomials, self.coefficients, self.clauses
        step = 1 + _STEPS_AT_ONCE // (1 + len(self.rows) * slowdown(self.field))
        for first in range(0, len(points), step):
            check_time()
            part = slice(first, first + step)
            _check(self.field.tables, self.factors, polynomials, points[part], holds[part])
        return points[holds]

    def univariate(self) -> Iterator[tuple[int, IntArray]]:
        """The equations in at most one unknown: which it is, and coefficients from the lowest."""
        for row in np.flatnonzero((self.occurs.sum(axis=1) <= 1) & (self.clauses == 0)).tolist():
            unknown, terms = int(self.occurs[row].argmax()), slice(*self.start[row : row + 2])
            coefficients = np.zeros(self.degrees[row] + 1, self.field.dtype)
            coefficients[self.exponents[self.monomials[terms], unknown]] = self.coefficients[terms]
            yield unknown, coefficients

    @functools.cached_property
    def parts(self) -> list[tuple[IntArray, System]]:
        """The independent parts with their unknowns, the smallest first; none if it is one."""
        if self.occurs.all(axis=1).any() or not self.unknowns:
            return []
        rows, unknowns = self.occurs.nonzero()
        groups = np.where(self.clauses > 0, len(self) + self.clauses, np.arange(len(self)))[rows]
        labels, before = np.arange(self.unknowns), None
        while before is None or (labels != before).any():  # each takes the least of its part
            least, before = np.full(groups.max(initial=0) + 1, self.unknowns), labels.copy()
            np.minimum.at(least, groups, labels[unknowns])
            np.minimum.at(labels, before[unknowns], least[groups])
            labels = labels[labels]
        labels[np.bincount(unknowns, minlength=self.unknowns) == 0] = -1
        if (labels == labels[0]).all():
            return []
        of_row, parts = np.full(len(self), -2), []
        of_row[rows] = labels[unknowns]
        for label in np.unique(labels).tolist():
            check_time()
            members, part = np.flatnonzero(labels == label), self.keep(of_row[self.rows] == label)
            parts.append((members, attrs.evolve(part, exponents=part.exponents[:, members])))
        return sorted(parts, key=lambda part: len(part[1]))


def compact_dtype(field: Field) -> DTypeLike:
    """The narrowest type that kernels take for coefficients."""
    return object if field.is_wide else np.int32


def slowdown(field: Field) -> int:
    """How many compiled steps take as long as one on elements of this field."""
    return 1 if not field.is_wide else 200 if field.degree == 1 else 2000


def zero_exponents(monomials: int, unknowns: int) -> Array:
    if monomials * unknowns > 10**6:
        what = f"a system of {monomials:,} monomials in {unknowns:,} unknowns"
        limits.check_memory(what, 16 * monomials * unknowns)
    return np.zeros((monomials, unknowns), np.int16)


def monomials_at(field: Field, exponents: Array, points: IntArray) -> IntArray:
    """The value of each monomial, in a row for each point."""
    values, factors = np.empty((len(points), len(exponents)), field.dtype), _factors(exponents)
    _monomial_values(field.tables, factors, field.unchecked.array(points), values)
    return values


def _factors(exponents: Array) -> Factors:
    monomials, unknowns = exponents.nonzero()
    start = monomials.searchsorted(np.arange(len(exponents) + 1))
    return start, unknowns.copy(), exponents[monomials, unknowns].astype(np.int64)


def _renumbered(numbers: IntArray, bound: int) -> tuple[IntArray, BoolArray]:
    """The rank of each number among those that occur, and which occur."""
    used = np.zeros(bound, np.bool_)
    used[numbers] = True
    return (used.cumsum() - 1)[numbers], used


Factors = tuple[IntArray, IntArray, IntArray]


@kernel(allocates=False)
def _mark(rows: IntArray, monomials: IntArray, factors: Factors, occurs: BoolArray) -> None:
    """occurs[row, unknown] = True for each unknown of each term."""
    start, unknowns, _ = factors
    for k in range(len(rows)):
        for factor in range(start[monomials[k]], start[monomials[k] + 1]):
            occurs[rows[k], unknowns[factor]] = True


@kernel(allocates=False)
def _monomial_values(field: Tables, factors: Factors, points: IntArray, values: IntArray) -> None:
    """values[i, m] = Π points[i, u]^e over the factors (u, e) of monomial m."""
    start, unknowns, exponents = factors
    for i in range(len(points)):
        for monomial in range(values.shape[1]):
            value = 1
            for factor in range(start[monomial], start[monomial + 1]):
                value = scalar.multiply(
                    field, value, power(field, points[i, unknowns[factor]], exponents[factor])
                )
            values[i, monomial] = value


@kernel
def _check(
    field: Tables,
    factors: Factors,
    polynomials: tuple[IntArray, IntArray, IntArray, IntArray],
    points: IntArray,
    holds: BoolArray,
) -> None:
    """holds[i] = whether every equation and every clause is true at points[i]."""
    start, monomials, coefficients, clauses = polynomials
    values = np.empty((1, len(factors[0]) - 1), points.dtype)
    for i in range(len(points)):
        _monomial_values(field, factors, points[i : i + 1], values)
        good, any_so_far, row = True, False, 0
        while good and row < len(clauses):
            total = 0
            for k in range(start[row], start[row + 1]):
                term = scalar.multiply(field, coefficients[k], values[0, monomials[k]])
                total = scalar.add(field, total, term)
            any_so_far, row = any_so_far or total != 0, row + 1
            if clauses[row - 1] == 0 or row == len(clauses) or clauses[row] != clauses[row - 1]:
                good, any_so_far = any_so_far == (clauses[row - 1] > 0), False
        holds[i] = good
