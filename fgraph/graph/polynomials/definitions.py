"""Equations for what is no polynomial, on hidden unknowns that the other unknowns determine.

So the solutions of a system are those of its circuit, one for one. A value from another domain
is the element of the same number, and a test is 0 or 1.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from fgraph.arrays import IntArray
from fgraph.clock import check_time
from fgraph.errors import RefusalError
from fgraph.fields import Field, inverse
from fgraph.variables import DISTINCT, LOOKUP, PRODUCT, SUM, WEIGHT, Circuit
from fgraph.variables.wires import DIGIT, RANGE

Monomial: TypeAlias = tuple[tuple[int, int], ...]  # unknowns with their powers, which may repeat
Polynomial: TypeAlias = list[tuple[int, Monomial]]

MAX_UNKNOWNS = 4096
MAX_POWER = 256
_MAX_AXIS, _MAX_TABLE = 512, 4096  # of a table that is interpolated
_DIGIT = 16  # a large power is taken in this base


class Definitions:
    """Polynomials that must be zero. An unknown is a wire, or a number beyond the wires."""

    def __init__(self, circuit: Circuit, field: Field, nonzeros: IntArray, limit: int) -> None:
        self._divisors, self.limit = set(nonzeros.tolist()), limit  # on hidden unknowns
        self.circuit, self.field, self._minus = circuit, field, field.characteristic - 1
        self.polynomials: list[Polynomial] = []
        self._count = len(circuit)
        self._known: dict[tuple[object, ...], int] = {}

    def define(self, wire: int) -> None:
        """Tie a wire to its operands, which must be unknowns too. An input gets its range."""
        circuit, gates = self.circuit, self.circuit.gates
        links = slice(gates.start[wire], gates.start[wire + 1])
        operands, numbers = gates.operands[links].tolist(), gates.numbers[links].tolist()
        kind, low, sizes = gates.kind[wire], int(gates.low[wire]), circuit.sizes[operands].tolist()
        if not operands:
            size = int(circuit.sizes[wire])
            if size < self.field.order:
                _check_table([size])
                powers = self.field.power(np.arange(size), size)
                self._equate(_of(wire, size), self._interpolated([wire], powers))
        elif kind == LOOKUP:
            _check_table(sizes)
            index = low + np.tensordot(numbers, np.indices(sizes), 1)
            self._equate(_of(wire), self._interpolated(operands, gates.table[index]))
        elif kind == WEIGHT:
            tests = [self._nonzero(a, size) for a, size in zip(operands, sizes, strict=True)]
            self._equate(_of(wire), self._between(tests, numbers, low, int(gates.high[wire])))
        elif kind == DISTINCT:
            pairs = [(a, b) for i, a in enumerate(operands) for b in operands[:i]]
            tests = [self._nonzero(self._new(self.difference(*pair)), 3) for pair in pairs]
            self._equate(_of(wire), self._between(tests, [1] * len(tests), len(tests), len(tests)))
        elif kind == PRODUCT and circuit.domain_of(wire).field == self.field:
            factors = tuple((self.power(a, n), 1) for a, n in zip(operands, numbers, strict=True))
            self._equate(_of(wire), [(1, factors)])
        elif kind in (SUM, PRODUCT):
            self._equate(_of(wire), self._foreign(wire, operands, numbers))
        elif kind == RANGE:
            outside = self._nonzero(self._new(self.vanishing(wire)), self.field.order)
            self._equate(_of(wire), [(1, ()), (self._minus, ((outside, 1),))])
        elif kind == DIGIT:
            self._equate(_of(wire), self._digit(operands[0], low))
        else:
            raise RefusalError("it has a bound on a rank, which the solver minors takes")

    def vanishing(self, test: int) -> Polynomial:
        """Π (a − v) over the values v of a `RANGE` test on the wire a."""
        gates, field = self.circuit.gates, self.field
        low, high = int(gates.low[test]), int(gates.high[test])
        if high - low >= MAX_POWER:
            raise RefusalError(f"a range of over {MAX_POWER} values has too high a degree")
        factors, operand = field.elements([1]), int(gates.operands[gates.start[test]])
        for value in range(low, high + 1):
            scaled = field.multiply(np.append(factors, 0), value)
            factors = field.subtract(np.append(0, factors), scaled)
        return [(c, ((operand, power),)) for power, c in enumerate(factors.tolist()) if c]

    def _digit(self, element: int, place: int) -> Polynomial:
        """A coefficient. In the system's own field they are the c = cᵖ with Σ cₖ·xᵏ = element."""
        field, prime = self.circuit.domain_of(element).field, self.field.characteristic
        assert field
        if field != self.field or prime > MAX_POWER:
            _check_table([field.order])
            digits = np.arange(field.order) // field.characteristic**place % field.characteristic
            return self._interpolated([element], digits)
        if ("digit", element, place) not in self._known:
            unknowns = [self._new() for _ in range(field.degree)]
            self._equate(_of(element), [(prime**k, ((c, 1),)) for k, c in enumerate(unknowns)])
            for k, unknown in enumerate(unknowns):
                self._known["digit", element, k] = unknown
                self._equate(_of(unknown), _of(unknown, prime))
        return _of(self._known["digit", element, place])

    def difference(self, a: int, b: int) -> Polynomial:
        return [(1, ((a, 1),)), (self._minus, ((b, 1),))]

    def power(self, unknown: int, exponent: int) -> int:
        """An unknown that equals this power, by equations of low degree."""
        if (key := ("power", unknown, exponent)) not in self._known:
            negative, factors = self.field.order - 1 - exponent, []
            if negative < exponent:  # x^(q − 1 − k) is 1/x^k, or 0
                factors = [] if negative else [(unknown, 1)]
                unknown, exponent = self.reciprocal(unknown), negative or 1
            while exponent >= _DIGIT:
                factors.append((unknown, exponent % _DIGIT))
                unknown, exponent = self._new(_of(unknown, _DIGIT)), exponent // _DIGIT
            if exponent > 1 or factors:
                unknown = self._new([(1, (*factors, (unknown, exponent)))])
            self._known[key] = unknown
        return self._known[key]

    def _new(self, value: Polynomial | None = None) -> int:
        check_time()
        self._count += 1
        check_unknowns(self._count - len(self.circuit), self.limit)
        if value is not None:
            self._equate(_of(self._count - 1), value)
        return self._count - 1

    def _equate(self, left: Polynomial, right: Polynomial) -> None:
        negated = self.field.negative([coefficient for coefficient, _ in left]).tolist()
        self.polynomials.append([*zip(negated, (m for _, m in left), strict=True), *right])

    def reciprocal(self, unknown: int) -> int:
        """`_inverse`, by just x·t = 1 if x may not be zero, as a divisor may not."""
        if unknown not in self._divisors:
            return self._inverse(unknown)
        if ("reciprocal", unknown) not in self._known:
            other = self._known["reciprocal", unknown] = self._new()
            self._equate([(1, ())], [(1, ((unknown, 1), (other, 1)))])
        return self._known["reciprocal", unknown]

    def _inverse(self, unknown: int) -> int:
        """t = 1/x, or 0 at 0: with z = x·t, both x·z = x and t·z = t."""
        if ("inverse", unknown) not in self._known:
            other = self._known["inverse", unknown] = self._new()
            test = self._known["test", unknown] = self._new([(1, ((unknown, 1), (other, 1)))])
            for each in (unknown, other):
                self._equate(_of(each), [(1, ((each, 1), (test, 1)))])
        return self._known["inverse", unknown]

    def _nonzero(self, unknown: int, size: int) -> int:
        """An unknown that is 1 where this one, which has `size` values, is not zero, and else 0."""
        order = self.field.order
        if min(size, order) <= 2:
            return unknown
        if order > 4:
            self._inverse(unknown)
        elif ("test", unknown) not in self._known:
            self._known["test", unknown] = self._new(_of(unknown, order - 1))
        return self._known["test", unknown]

    def _between(self, tests: list[int], numbers: list[int], low: int, high: int) -> Polynomial:
        """[low ≤ Σ numbers·tests ≤ high], with an unknown for each undecided partial sum."""
        least, most = sum(min(n, 0) for n in numbers), sum(max(n, 0) for n in numbers)
        if low <= least and most <= high:
            return [(1, ())]
        states: dict[int, Monomial] = {0: ()}
        result: Polynomial = []
        for test, number in zip(tests, numbers, strict=True):
            least, most = least - min(number, 0), most - max(number, 0)
            reached: dict[int, Polynomial] = {}
            for total, state in states.items():
                taken = (*state, (test, 1))
                reached.setdefault(total, []).extend([(1, state), (self._minus, taken)])
                reached.setdefault(total + number, []).append((1, taken))
            states = {}
            for total, value in reached.items():
                if low <= total + least and total + most <= high:
                    result += value
                elif low <= total + most and total + least <= high:
                    states[total] = ((self._new(value), 1),)
        return result

    def _foreign(self, wire: int, operands: list[int], numbers: list[int]) -> Polynomial:
        """A sum or a product in another domain, by a table for each operand in turn."""
        domain, is_sum = self.circuit.domain_of(wire), self.circuit.gates.kind[wire] == SUM
        _check_table([domain.size] * min(2, len(operands)))
        ring, values = domain.field, np.arange(domain.size)
        so_far: list[int] = []
        before = self.circuit.gates.low[wire] if is_sum else 1
        for i, (operand, number) in enumerate(zip(operands, numbers, strict=True)):
            if ring is None:
                table = (before + number * values) % domain.size
            elif is_sum:
                table = ring.add(before, ring.multiply(number, values))
            else:
                table = ring.multiply(before, ring.power(values, number))
            value = self._interpolated([*so_far, operand], table)
            if i + 1 < len(operands):
                so_far, before = [self._new(value)], values[:, None]
        return value

    def _interpolated(self, unknowns: Sequence[int], table: IntArray) -> Polynomial:
        """The polynomial of least degrees that has these values."""
        for size in table.shape:  # each turn takes the first axis, and makes it the last
            done = self.field.matmul(_interpolator(self.field, size), table.reshape(size, -1))
            table = done.T.reshape(*table.shape[1:], size)
        powers = np.argwhere(table).tolist()
        monomials = (tuple(zip(unknowns, each, strict=True)) for each in powers)
        return list(zip(table[table != 0].tolist(), monomials, strict=True))


def check_unknowns(count: int, limit: int = MAX_UNKNOWNS) -> None:
    if count > limit:
        raise RefusalError(f"as polynomials it has more than {limit:,} unknowns")


def _of(unknown: int, power: int = 1) -> Polynomial:
    return [(1, ((unknown, power),))]


def _check_table(sizes: list[int]) -> None:
    if max(sizes) > _MAX_AXIS or math.prod(sizes) > _MAX_TABLE:
        shape = " x ".join(f"{size:,}" for size in sizes)
        raise RefusalError(f"a table of {shape} entries is too large to turn into a polynomial")


@functools.lru_cache(maxsize=32)
def _interpolator(field: Field, size: int) -> IntArray:
    """The matrix that takes the values at the first `size` elements to coefficients."""
    return inverse(field, field.power(np.arange(size)[:, None], np.arange(size)))
