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
        # Each of these makes its unknowns once.
        for name in ("power", "reciprocal", "_inverse", "_nonzero", "_coefficients"):
            setattr(self, name, functools.cache(getattr(self, name)))

    def define(self, wire: int) -> None:
        """Tie a wire to its operands, which must be unknowns too. An input gets its range."""
        gates, (operands, numbers) = self.circuit.quick, self.circuit.operands_of(wire)
        kind, low, sizes = gates.kind[wire], gates.low[wire], self.circuit.sizes[operands].tolist()
        own, power = self.circuit.domain_of(wire), 1
        if not operands:
            if (power := own.size) >= self.field.order:
                return
            _check_table([power])
            value = self._interpolated([wire], self.field.power(np.arange(power), power))
        elif kind == LOOKUP:
            _check_table(sizes)
            index = low + np.dot(numbers, np.indices(sizes).reshape(len(sizes), -1))
            value = self._interpolated(operands, self.circuit.gates.table[index].reshape(sizes))
        elif kind == WEIGHT:
            tests = [
                a if n <= 2 else self._nonzero(a) for a, n in zip(operands, sizes, strict=True)
            ]
            value = self._between(tests, numbers, low, gates.high[wire])
        elif kind == DISTINCT:
            tests = [self._nonzero(self._new(each)) for each in self.differences(operands)]
            value = self._between(tests, [1] * len(tests), len(tests), len(tests))
        elif kind == PRODUCT and own.field == self.field:
            value = [(1, tuple((a, 1) for a in map(self.power, operands, numbers)))]
        elif kind in (SUM, PRODUCT):
            value = self._foreign(wire, operands, numbers)
        elif kind == RANGE:
            value = [(1, ()), (self._minus, _of(self._nonzero(self._new(self.vanishing(wire)))))]
        elif kind == DIGIT:
            value = self._digit(operands[0], low)
        else:
            raise RefusalError("it has a bound on a rank, which the solver minors takes")
        self._equate(_of(wire, power), value)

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
        return [(c, _of(operand, power)) for power, c in enumerate(factors.tolist()) if c]

    def _digit(self, element: int, place: int) -> Polynomial:
        """A coefficient. In the system's own field they are the c = cᵖ with Σ cₖ·xᵏ = element."""
        field, prime = self.circuit.domain_of(element).field, self.field.characteristic
        assert field
        if field != self.field or prime > MAX_POWER:
            _check_table([field.order])
            digits = np.arange(field.order) // field.characteristic**place % field.characteristic
            return self._interpolated([element], digits)
        return [(1, _of(self._coefficients(element)[place]))]

    def _coefficients(self, element: int) -> list[int]:
        unknowns, prime = [self._new() for _ in range(self.field.degree)], self.field.characteristic
        self._equate(_of(element), [(prime**k, _of(c)) for k, c in enumerate(unknowns)])
        for unknown in unknowns:
            self._equate(_of(unknown), [(1, _of(unknown, prime))])
        return unknowns

    def differences(self, wires: list[int]) -> list[Polynomial]:
        return [
            [(1, _of(a)), (self._minus, _of(b))] for i, a in enumerate(wires) for b in wires[:i]
        ]

    def power(self, unknown: int, exponent: int) -> int:
        """An unknown that equals this power, by equations of low degree."""
        negative, factors = self.field.order - 1 - exponent, []
        if negative < exponent:  # x^(q − 1 − k) is 1/x^k, or 0
            factors = [] if negative else [(unknown, 1)]
            unknown, exponent = self.reciprocal(unknown), negative or 1
        while exponent >= _DIGIT:
            factors.append((unknown, exponent % _DIGIT))
            unknown, exponent = self._new([(1, _of(unknown, _DIGIT))]), exponent // _DIGIT
        is_plain = exponent == 1 and not factors
        return unknown if is_plain else self._new([(1, (*factors, (unknown, exponent)))])

    def reciprocal(self, unknown: int) -> int:
        """1/x, or 0 at 0. Just x·t = 1 serves if x may not be zero, as a divisor may not."""
        if unknown not in self._divisors:
            return self._inverse(unknown)[0]
        self._equate((), [(1, ((unknown, 1), (other := self._new(), 1)))])
        return other

    def _new(self, value: Polynomial | None = None) -> int:
        check_time()
        self._count += 1
        check_unknowns(self._count - len(self.circuit), self.limit)
        if value is not None:
            self._equate(_of(self._count - 1), value)
        return self._count - 1

    def _equate(self, left: Monomial, right: Polynomial) -> None:
        self.polynomials.append([(self._minus, left), *right])

    def _inverse(self, unknown: int) -> tuple[int, int]:
        """t = 1/x, or 0 at 0, and z = x·t. They are fixed by x·z = x and t·z = t."""
        test = self._new([(1, ((unknown, 1), (other := self._new(), 1)))])
        for each in (unknown, other):
            self._equate(_of(each), [(1, ((each, 1), (test, 1)))])
        return other, test

    def _nonzero(self, unknown: int) -> int:
        """An unknown that is 1 where this one is not zero, and else 0."""
        if (order := self.field.order) > 4:
            return self._inverse(unknown)[1]
        return unknown if order == 2 else self._new([(1, _of(unknown, order - 1))])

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
                    states[total] = _of(self._new(value))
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


def _of(unknown: int, power: int = 1) -> Monomial:
    return ((unknown, power),)


def _check_table(sizes: list[int]) -> None:
    if max(sizes) > _MAX_AXIS or math.prod(sizes) > _MAX_TABLE:
        shape = " x ".join(f"{size:,}" for size in sizes)
        raise RefusalError(f"a table of {shape} entries is too large to turn into a polynomial")


@functools.lru_cache(maxsize=32)
def _interpolator(field: Field, size: int) -> IntArray:
    """The matrix that takes the values at the first `size` elements to coefficients."""
    return inverse(field, field.power(np.arange(size)[:, None], np.arange(size)))
