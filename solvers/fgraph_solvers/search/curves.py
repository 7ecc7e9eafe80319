"""Counting points by enumerating all unknowns but one, y, whose roots are counted by a table.

That works if one equation has y, and is either g(y) = f(others), or quadratic in y.
"""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from fgraph import Context, limits, work
from fgraph.arrays import IntArray
from fgraph.fields.arithmetic import Arithmetic
from fgraph.graph import CircuitForm
from fgraph.variables.wires import INPUT, PRODUCT

_AT_ONCE = 2**15  # assignments
_MOST_GATES, _MOST_TERMS = 2000, 64
_MOST_ASSIGNMENTS = 2**34

Polynomial = dict[int, IntArray]
"""The coefficient of each power of y: one number, or an array with one for each assignment."""


class Curve(NamedTuple):
    form: CircuitForm
    field: Arithmetic
    y: int
    equation: int

    @classmethod
    def of(cls, form: CircuitForm) -> Curve | None:
        """The curve that a `forward_form` is, if its points can be counted in this way."""
        circuit, domains = form.circuit, np.unique(form.circuit.gates.domain)
        field = circuit.domains[domains[0]].field if len(domains) == 1 else None
        if not field or len(circuit) > _MOST_GATES or circuit.gates.kind.max() > PRODUCT:
            return None
        others = len(circuit.inputs) - 1
        if others < 1 or field.order**others > _MOST_ASSIGNMENTS:
            return None
        if 16 * field.order > limits.memory_budget():
            return None
        for y in circuit.inputs.tolist():
            wires = cls(form, field.unchecked, y, -1)._wires(np.arange(1))
            with_y = [w for w in {*form.zeros, *form.nonzeros} if wires and max(wires[w])]
            if len(with_y) != 1 or (equation := with_y[0]) in form.nonzeros:
                continue
            if _is_separated(wires[equation]) or max(wires[equation]) <= 2:
                return cls(form, field.unchecked, y, equation)
        return None

    @property
    def seconds(self) -> float:
        """Those of `count`."""
        circuit = self.form.circuit
        assignments = self.field.order ** (len(circuit.inputs) - 1)
        return work.seconds(
            steps=2 * (assignments + self.field.order) * len(circuit.gates.operands)
        )

    def count(self, context: Context) -> int:
        form, field, total = self.form, self.field, 0
        equation = self._wires(np.arange(1))[self.equation]
        if is_separated := _is_separated(equation):
            tally = _tally(field, {k: c for k, c in equation.items() if k}, context)
        else:
            tally = _tally(field, {2: _ONE} | ({1: _ONE} if field.prime == 2 else {}), context)
        assignments = field.order ** (len(form.circuit.inputs) - 1)
        for first in range(0, assignments, _AT_ONCE):
            context.spend(self.seconds * min(1, _AT_ONCE / assignments) / 2)
            numbers = np.arange(first, min(first + _AT_ONCE, assignments))
            wires = self._wires(numbers)
            a, b, c = (wires[self.equation].get(k, 0 * _ONE) for k in (2, 1, 0))
            roots = tally[field.negative(c)] if is_separated else _roots(field, a, b, c, tally)
            for wire in form.zeros[form.zeros != self.equation]:
                roots = roots * (wires[wire][0] == 0)
            for wire in form.nonzeros:
                roots = roots * (wires[wire][0] != 0)
            total += int(np.broadcast_to(roots, numbers.shape).sum())
        return total

    def _wires(self, numbers: IntArray) -> list[Polynomial]:
        """Each wire, where the other unknowns are the digits of `numbers`. None may grow long."""
        circuit, field, wires = self.form.circuit, self.field, list[Polynomial]()
        for wire, kind in enumerate(circuit.gates.kind.tolist()):
            operands = [(wires[w], n) for w, n in zip(*circuit.operands_of(wire), strict=True)]
            if wire == self.y:
                wires.append({1: _ONE})
            elif kind == INPUT:
                numbers, digits = np.divmod(numbers, field.order)
                wires.append({0: digits})
            elif kind == PRODUCT:
                if math.prod((len(p) - 1) * n + 1 for p, n in operands) > _MOST_TERMS:
                    return []
                powers = (_power(field, *operand) for operand in operands)
                wires.append(functools.reduce(functools.partial(_product, field), powers))
            else:
                terms = [(k, _times(field, c, n)) for p, n in operands for k, c in p.items()]
                wires.append(_sum(field, [(0, field.array(circuit.gates.low[wire])), *terms]))
        return wires


_ONE = np.array(1)


def _is_separated(equation: Polynomial) -> bool:
    return not any(np.ndim(coefficient) for power, coefficient in equation.items() if power)


def _sum(field: Arithmetic, terms: list[tuple[int, IntArray]]) -> Polynomial:
    total: Polynomial = {}
    for power, term in terms:
        total[power] = field.add(total[power], term) if power in total else term
    return total


def _times(field: Arithmetic, a: IntArray, b: IntArray | int) -> IntArray:
    return a if np.ndim(b) == 0 and b == 1 else field.multiply(a, b)


def _product(field: Arithmetic, a: Polynomial, b: Polynomial) -> Polynomial:
    pairs = itertools.product(a.items(), b.items())
    return _sum(field, [(i + j, _times(field, c, d)) for (i, c), (j, d) in pairs])


def _power(field: Arithmetic, base: Polynomial, exponent: int) -> Polynomial:
    if exponent == 1:
        return base
    half = _power(field, base, exponent // 2)
    square = _product(field, half, half)
    return _product(field, square, base) if exponent % 2 else square


def _tally(field: Arithmetic, polynomial: Polynomial, context: Context) -> IntArray:
    """How often a polynomial with no constant term takes each value."""
    tally = np.zeros(field.order, np.int64)
    for first in range(0, field.order, _AT_ONCE):
        context.spend(work.seconds(entries=_AT_ONCE * len(polynomial)))
        y = {0: np.arange(first, min(first + _AT_ONCE, field.order))}
        terms = [(0, _times(field, _power(field, y, k)[0], c)) for k, c in polynomial.items()]
        np.add.at(tally, _sum(field, terms)[0], 1)
    return tally


def _roots(field: Arithmetic, a: IntArray, b: IntArray, c: IntArray, tally: IntArray) -> IntArray:
    """The number of roots of a·y² + b·y + c. `tally` is of z², or in characteristic 2 of z² + z."""
    square, product = field.multiply(b, b), field.multiply(a, c)
    if field.prime == 2:  # y = z·b/a, or else squaring is one to one
        quadratic = np.where(b == 0, 1, tally[field.divide(product, np.maximum(square, 1))])
    else:
        quadratic = tally[field.subtract(square, field.multiply(product, 4 % field.prime))]
    return np.where(a != 0, quadratic, np.where(b != 0, 1, field.order * (c == 0)))
