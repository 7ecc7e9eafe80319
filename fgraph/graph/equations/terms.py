"""Many sparse polynomials in flat arrays, so that no operation loops over them in Python."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from fgraph import limits
from fgraph.arrays import BoolArray, IntArray, offsets, ranges
from fgraph.fields import Field

STRIDE = limits.MAX_DIMENSION
"""Coordinate c of variable v is the unknown v·STRIDE + c."""
PADDING = 2**62
"""Fills a short term, with the power 0. It sorts after every unknown."""


@attrs.frozen(eq=False)
class Terms:
    """Term k adds coefficients[k] · Π_w unknowns[k, w] ** powers[k, w] to polynomial rows[k]."""

    field: Field
    rows: IntArray
    coefficients: IntArray
    unknowns: IntArray
    powers: IntArray

    @classmethod
    def of_constants(cls, field: Field, values: IntArray) -> Terms:
        rows = np.flatnonzero(values)
        nothing = np.zeros((len(rows), 0), np.int64)
        return cls(field, rows, values.reshape(-1)[rows], nothing, nothing)

    @classmethod
    def of_unknowns(cls, field: Field, unknowns: IntArray) -> Terms:
        ones = np.ones(unknowns.size, np.int64)
        return cls(field, np.arange(unknowns.size), ones, unknowns.reshape(-1, 1), ones[:, None])

    @classmethod
    def stacked(cls, parts: Sequence[Terms], height: int) -> Terms:
        """The polynomials of parts of one width, `height` from each, one part after another."""
        columns = [
            (t.rows + k * height, t.coefficients, t.unknowns, t.powers) for k, t in enumerate(parts)
        ]
        return cls(parts[0].field, *map(np.concatenate, zip(*columns, strict=True)))

    @property
    def width(self) -> int:
        return int(self.unknowns.shape[1])

    def take(self, sources: IntArray) -> Terms:
        """Polynomial i of the result is polynomial `sources[i]`."""
        order = np.argsort(self.rows, kind="stable")
        counts = np.bincount(self.rows, minlength=sources.max(initial=0) + 1)
        lengths = counts[sources]
        check_terms(int(lengths.sum()), self.width)
        chosen = order[ranges(offsets(counts)[sources], lengths)]
        return self.select(chosen).moved(np.repeat(np.arange(len(sources)), lengths))

    def select(self, chosen: IntArray | BoolArray) -> Terms:
        parts = self.rows, self.coefficients, self.unknowns, self.powers
        return Terms(self.field, *(part[chosen] for part in parts))

    def moved(self, rows: IntArray) -> Terms:
        """The same terms, given to these polynomials."""
        return attrs.evolve(self, rows=rows)

    def scaled(self, factors: IntArray) -> Terms:
        """Each term times its own factor."""
        return attrs.evolve(self, coefficients=self.field.multiply(self.coefficients, factors))

    def plus(self, other: Terms) -> Terms:
        mine, width = len(self.rows), max(self.width, other.width)
        unknowns = np.full((mine + len(other.rows), width), PADDING)
        powers = np.zeros_like(unknowns)
        for part, terms in ((slice(mine), self), (slice(mine, None), other)):
            unknowns[part, : terms.width] = terms.unknowns
            powers[part, : terms.width] = terms.powers
        rows = np.concatenate([self.rows, other.rows])
        coefficients = np.concatenate([self.coefficients, other.coefficients])
        return Terms(self.field, rows, coefficients, unknowns, powers)

    def times(self, other: Terms) -> Terms:
        """The product of the polynomials in each row."""
        right = other.take(self.rows)
        left = self.select(right.rows).scaled(right.coefficients)
        unknowns = np.hstack([left.unknowns, right.unknowns])
        powers = np.hstack([left.powers, right.powers])
        return attrs.evolve(left, unknowns=unknowns, powers=powers)._tidied().collected()

    def collected(self) -> Terms:
        """Sorted by row and then by unknowns, with like terms added and zero terms dropped."""
        if not len(self.rows):
            return self
        terms = self.select(np.lexsort([*self.powers.T, *self.unknowns.T[::-1], self.rows]))
        keys = np.column_stack([terms.rows, terms.unknowns, terms.powers])
        starts = np.flatnonzero(np.append(True, (keys[1:] != keys[:-1]).any(axis=1)))
        if len(starts) < len(keys):
            sums = _run_sums(self.field, terms.coefficients, starts)
            terms = attrs.evolve(terms.select(starts), coefficients=sums)
        return terms.select(terms.coefficients != 0)

    def _tidied(self) -> Terms:
        """Each term with distinct unknowns in order, and with powers below q, since x^q = x."""
        unknowns, powers = _in_order(self.unknowns, self.powers)
        for w in range(self.width - 1, 0, -1):
            twice = unknowns[:, w] == unknowns[:, w - 1]
            powers[twice, w - 1] += powers[twice, w]
            unknowns[twice, w], powers[twice, w] = PADDING, 0
        powers = np.where(powers > 0, (powers - 1) % (self.field.order - 1) + 1, 0)
        unknowns, powers = _in_order(unknowns, powers)
        width = powers.any(axis=0).sum()
        return attrs.evolve(self, unknowns=unknowns[:, :width], powers=powers[:, :width])


def check_terms(count: int, width: int) -> None:
    """Refuse to write out more terms than memory holds, with the copies that sorting makes."""
    if count > 10_000:
        what = f"an expression of {limits.count_text(count)} terms"
        limits.check_memory(what, count * 128 * (width + 1))


def _in_order(unknowns: IntArray, powers: IntArray) -> tuple[IntArray, IntArray]:
    index = np.arange(len(unknowns))[:, None], np.argsort(unknowns, axis=1)
    return unknowns[index], powers[index]


def _run_sums(field: Field, elements: IntArray, starts: IntArray) -> IntArray:
    prime = field.characteristic
    units = prime ** np.arange(field.degree)
    digits = np.add.reduceat(elements[:, None] // units % prime, starts) % prime
    return np.asarray(digits @ units)
