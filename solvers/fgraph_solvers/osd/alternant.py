"""Generalised Reed-Solomon and binary BCH codes: recognised in any basis, and decoded."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from fgraph import Field
from fgraph.arrays import BoolArray, IntArray
from fgraph.compiled import kernel
from fgraph.fields import Tables, polynomial, roots, scalar

_MOST_BITS = 16  # of the field that holds the roots of a BCH code, whose elements are listed


class Alternant(NamedTuple):
    """Each codeword c has Σ_j c_j·multipliers[j]·points[j]^i = 0 for i < distance − 1.

    The points are distinct, so `distance` bounds the code's own from below. The symbols may lie in
    the prime field of `field`.
    """

    field: Field
    points: IntArray
    multipliers: IntArray
    distance: int

    def errors(self, syndromes: IntArray, erased: BoolArray) -> IntArray:
        """For each row, the e with [I | A]·e = syndrome and 2·errors + erasures < `distance`.

        Where there is none the row means nothing, so it has to be checked.
        """
        errors = np.zeros(erased.shape, self.field.dtype)
        spare = np.zeros((5, self.distance), self.field.dtype)
        given = (np.ascontiguousarray(syndromes, self.field.dtype), np.ascontiguousarray(erased))
        _correct(self.field.tables, self.points, self.multipliers, *given, errors, spare)
        return errors


def recognised(field: Field, checks: IntArray) -> Alternant | None:
    """The structure of the code with these reduced checks, if it has one that corrects errors."""
    height, length = checks.shape
    if not 2 <= height < length or checks[-1, height - 1] != 1:  # both kinds have the form [I | A]
        return None
    return _bch(field, checks) if field.order == 2 else _reed_solomon(field, checks[:, height:])


def _reed_solomon(field: Field, block: IntArray) -> Alternant | None:
    """The code is one just if A_ij = c_i·d_j/(y_j − x_i), where x and y are the points."""
    f, height = field.unchecked, len(block)
    if (
        sum(block.shape) > field.order
        or not block.all()
        or (points := _points(field, block)) is None
    ):
        return None
    gaps = f.subtract(points, points[:height, None])
    scaled = f.multiply(block, gaps[:, height:])
    if (f.multiply(scaled, scaled[0, 0]) != f.multiply(scaled[:, :1], scaled[0])).any():
        return None
    np.fill_diagonal(gaps, 1)
    multipliers = np.concatenate([f.divide(scaled[0, 0], scaled[:, 0]), scaled[0]])
    products = functools.reduce(f.multiply, gaps)
    return Alternant(field, points, f.divide(multipliers, products), height + 1)


def _points(field: Field, block: IntArray) -> IntArray | None:
    """The points, if A has that form. Any Möbius map of them serves as well."""
    f, length = field.unchecked, sum(block.shape)
    if block.shape[1] == 1:
        return f.array(np.arange(length))
    # With x_0 = 0 and x_1 = ∞, A_1j/A_0j is y_j, and A_1j/A_ij is a multiple of y_j − x_i.
    y, (first, second) = f.divide(block[1], block[0]), f.divide(block[1, :2], block[:, :2]).T
    above = np.concatenate([f.subtract(f.multiply(first, y[1]), f.multiply(second, y[0])), y])
    below = np.concatenate([f.subtract(first, second), np.ones_like(y)])
    taken = set(f.divide(above[below != 0], below[below != 0]).tolist())
    if len(taken) != length - 1:
        return None
    unused = min(set(range(length)) - taken)  # z ↦ 1/(z − unused) leaves no point at infinity
    moved = f.subtract(above, f.multiply(below, unused))
    return f.divide(below, moved) if moved.all() else None


def _bch(field: Field, checks: IntArray) -> Alternant | None:
    """If column j is x^j modulo some g, the codewords are the multiples of g, with its roots."""
    height, length = checks.shape
    shifted = checks[:, height, None] & checks[-1, height:-1]
    shifted[1:] ^= checks[:-1, height:-1]
    if not checks[0, height] or (shifted != checks[:, height + 1 :]).any():
        return None
    generator = [*checks[:, height].tolist(), 1]
    degree = math.lcm(*(part.degree() for part, _ in polynomial(field, generator).factor()[1]))
    if not length.bit_length() <= degree <= _MOST_BITS:
        return None
    extension = Field(2**degree)
    powers = extension.power(2, np.arange(extension.order - 1))  # Conway's x is primitive
    start, step, count = _longest_run(np.isin(powers, roots(extension, generator)), length)
    points, multipliers = powers[np.outer([step, start], np.arange(length)) % len(powers)]
    return Alternant(extension, points, multipliers, count + 1) if count > 1 else None


def _longest_run(is_root: BoolArray, length: int) -> tuple[int, int, int]:
    """Most exponents of roots in arithmetic progression, by a step of order at least `length`."""
    cycle, exponents, best = len(is_root), np.flatnonzero(is_root), (0, 1, 0)
    for start in exponents.tolist():
        steps, count = (exponents - start) % cycle, 1
        steps = steps[cycle // np.gcd(steps, cycle) >= length]
        while len(steps):
            count += 1
            best = (start, int(steps[0]), count) if count > best[2] else best
            steps = steps[is_root[(start + count * steps) % cycle]]
    return best


@kernel(allocates=False)
def _correct(
    field: Tables,
    points: IntArray,
    multipliers: IntArray,
    syndromes: IntArray,
    erased: BoolArray,
    errors: IntArray,
    spare: IntArray,
) -> None:
    """The errors' power sums obey a recurrence whose roots are their points."""
    sums, rest, locator, count = spare[0, 1:], spare[1], spare[2], spare.shape[1] - 1
    for frame in range(len(errors)):
        sums[:], places = 0, errors[frame]
        for j in range(syndromes.shape[1]):
            term = scalar.multiply(field, syndromes[frame, j], multipliers[j])
            for i in range(count):
                if not term:
                    break
                sums[i] = scalar.add(field, sums[i], term)
                term = scalar.multiply(field, term, points[j])
        for i in range(count):
            rest[i] = sums[i]
        first = 0
        for j in range(len(points)):
            if erased[frame, j] and first < count:  # this takes its term out of the later sums
                _times_linear(field, rest[first:count], points[j])
                first += 1
        degree = _shortest_recurrence(field, rest[first:count], locator, spare[3], spare[4])
        for j in range(len(points)):
            places[j] = int(erased[frame, j] or not _value(field, locator[: degree + 1], points[j]))
        _fill_values(field, points, multipliers, sums, places, locator)


@kernel(allocates=False, forceinline=True)
def _value(field: Tables, coefficients: IntArray, x: int) -> int:
    """That of a polynomial at x, with the highest coefficient first."""
    total = 0
    for coefficient in coefficients:
        total = scalar.add(field, scalar.multiply(field, total, x), coefficient)
    return total


@kernel(allocates=False)
def _times_linear(field: Tables, coefficients: IntArray, root: int) -> None:
    """c_i ← c_i − root·c_(i−1)."""
    minus = scalar.negative(field, root)
    for i in range(len(coefficients) - 1, 0, -1):
        term = scalar.multiply(field, minus, coefficients[i - 1])
        coefficients[i] = scalar.add(field, coefficients[i], term)


@kernel(allocates=False)
def _shortest_recurrence(
    field: Tables, terms: IntArray, current: IntArray, earlier: IntArray, saved: IntArray
) -> int:
    """Berlekamp and Massey: the least L with Σ_(i ≤ L) current[i]·terms[n − i] = 0 for n ≥ L."""
    current[:], earlier[:] = 0, 0
    current[0], earlier[0], degree, shift, scale = 1, 1, 0, 1, field.prime - 1
    for n in range(len(terms)):
        miss = 0
        for i in range(degree + 1):
            miss = scalar.add(field, miss, scalar.multiply(field, current[i], terms[n - i]))
        if miss:
            factor = scalar.multiply(field, miss, scale)
            for i in range(n + 2):
                saved[i] = current[i]
                if i >= shift:
                    term = scalar.multiply(field, factor, earlier[i - shift])
                    current[i] = scalar.add(field, current[i], term)
            if 2 * degree <= n:
                for i in range(degree + 1):
                    earlier[i] = saved[i]
                scale = scalar.negative(field, scalar.inverse(field, miss))
                degree, shift = n + 1 - degree, 0
        shift += 1
    return degree


@kernel(allocates=False)
def _fill_values(
    field: Tables,
    points: IntArray,
    multipliers: IntArray,
    sums: IntArray,
    errors: IntArray,
    locator: IntArray,
) -> None:
    """Replace each 1 in `errors` by the value that gives these power sums (Forney's formula)."""
    locator[:], degree = 0, 0
    locator[0] = 1
    for j in range(len(points)):
        if errors[j] and degree < len(sums):
            degree += 1
            _times_linear(field, locator[: degree + 1], points[j])
    for j in range(len(points)):
        if errors[j]:
            quotient = above = below = 0  # the quotient is that of the locator by x − point
            for i in range(degree):
                quotient = scalar.add(
                    field, scalar.multiply(field, quotient, points[j]), locator[i]
                )
                term = scalar.multiply(field, quotient, sums[degree - 1 - i])
                above = scalar.add(field, above, term)
                below = scalar.add(field, scalar.multiply(field, below, points[j]), quotient)
            below = scalar.multiply(field, below, multipliers[j])
            errors[j] = scalar.multiply(field, above, scalar.inverse(field, below)) if below else 0
