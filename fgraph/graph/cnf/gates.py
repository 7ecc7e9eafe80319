"""The literals of each wire, and the clauses of each kind of gate.

An *element* of GF(p^m) is m digits, lowest first. A batch has gates of one kind, shape and domain.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from fgraph.arrays import IntArray
from fgraph.fields import Field
from fgraph.graph.cnf.formula import FALSE, TRUE, Formula, constant, digit_gate_size, digit_size
from fgraph.variables import DISTINCT, LOOKUP, PRODUCT, RANK, SUM, WEIGHT, Circuit, Domain


def numeral(domain: Domain) -> tuple[int, int]:
    """The radix of a domain's digits, and how many of them one value takes."""
    return (domain.field.characteristic, domain.field.degree) if domain.field else (domain.size, 1)


class WireDigits:
    """Each wire has fresh digits, or constant ones where `known` is not -1."""

    def __init__(self, circuit: Circuit, formula: Formula, known: IntArray, chunk: int) -> None:
        self.circuit, self.formula = circuit, formula
        self._place = np.empty(len(circuit), np.int64)  # among the wires of its domain
        self._digits: list[IntArray] = []
        self._indicators: dict[int, IntArray] = {}
        for index, domain in enumerate(circuit.domains):
            wires, (radix, degree) = np.flatnonzero(circuit.gates.domain == index), numeral(domain)
            self._place[wires] = np.arange(len(wires))
            digits = constant(known[wires, None] // radix ** np.arange(degree) % radix, radix)
            fresh = np.flatnonzero(known[wires] < 0)
            for part in np.array_split(fresh, len(fresh) * degree * digit_size(radix) // chunk + 1):
                digits[part] = formula.digits((len(part), degree), radix)
            self._digits.append(digits)

    def digits(self, wires: IntArray) -> IntArray:
        """Shape (..., degree, radix), for wires over one domain."""
        return self._digits[int(self.circuit.gates.domain[wires.flat[0]])][self._place[wires]]

    def indicators(self, wires: IntArray) -> IntArray:
        """A literal for each value, along a last axis, for wires over one domain."""
        index = int(self.circuit.gates.domain[wires.flat[0]])
        digits = self._digits[index]
        count, degree, radix = digits.shape
        if degree == 1:
            return self.digits(wires)[..., 0, :]
        size = radix**degree
        made = self._indicators.setdefault(index, np.zeros((count, size), np.int64))
        places = np.unique(self._place[wires])
        if len(places := places[made[places, 0] == 0]):
            made[places] = own = self.formula.literals(len(places), size)
            spelling = np.arange(size)[:, None] // radix ** np.arange(degree) % radix
            self.formula.require_all(own, digits[places][:, np.arange(degree), spelling])
            self.formula.any_of(own)
        return made[self._place[wires]]

    def non_zero(self, wires: IntArray) -> IntArray:
        """The literal that says that each wire is not zero."""
        literals, domains = np.full(wires.shape, FALSE), self.circuit.gates.domain[wires]
        for index in np.unique(domains):
            own, back = np.unique(wires[domains == index], return_inverse=True)
            zeros = self.digits(own)[..., 0]
            if zeros.shape[1] > 1:
                self.formula.require_all(is_zero := self.formula.literals(len(own)), zeros)
                zeros = is_zero[:, None]
            literals[domains == index] = -zeros[back, 0]
        return literals


def gate_size(circuit: Circuit, batch: IntArray) -> int:
    """About how many clauses and variables each gate takes. A long clause counts as several."""
    operands, numbers = circuit.rows(batch)
    kind, arity = circuit.gates.kind[batch[0]], len(operands[0])
    domain = circuit.domain_of(operands[0, 0])
    if kind == LOOKUP:
        sizes = circuit.sizes[operands[0]].tolist()
        return math.prod(sizes) * (1 + arity // 6) + 4 * sum(sizes) + int(circuit.sizes[batch[0]])
    if kind == WEIGHT:
        longest = int(_thresholds(circuit, batch)[2].max())
        return arity * (1 if longest <= 1 else 5 * longest)
    if kind == DISTINCT:
        return 8 * arity * domain.size
    (radix, degree), high = numeral(domain), int(circuit.gates.high[batch[0]])
    product, term = (degree**2 * size for size in digit_gate_size(radix))
    product += degree * term * (degree > 1)  # which folds the products of digits
    if kind == SUM:
        return max(arity - bool(domain.field), 1) * term
    if kind == PRODUCT:
        return (arity * (2 * int(numbers.max()).bit_length() - 1) - 1) * product
    return arity * high * product + 1


def require_gates(wires: WireDigits, batch: IntArray) -> None:
    """Tie the digits of these gates to those of their operands."""
    _ENCODERS[int(wires.circuit.gates.kind[batch[0]])](wires, batch, *wires.circuit.rows(batch))


def _sum(wires: WireDigits, batch: IntArray, operands: IntArray, numbers: IntArray) -> None:
    domain, low = wires.circuit.domain_of(batch[0]), wires.circuit.gates.low[batch]
    radix, result = wires.digits(batch[:1]).shape[-1], wires.digits(batch)
    # The digits of result − low are those of the result, with their literals turned round.
    shifts = low[:, None] // radix ** np.arange(result.shape[1]) % radix
    result = np.take_along_axis(result, (np.arange(radix) + shifts[..., None]) % radix, axis=-1)
    digits = wires.digits(operands).reshape(len(batch), -1, radix)
    if domain.field:
        numbers = domain.field.multiply(numbers[..., None], radix ** np.arange(domain.field.degree))
    _require_sums(wires.formula, digits, numbers.reshape(len(batch), -1), result)


def _require_sums(formula: Formula, digits: IntArray, weights: IntArray, totals: IntArray) -> None:
    """That Σ_t weights[k, t]·digits[k, t] is the element totals[k]. Each bit takes one XOR."""
    _, degree, radix = totals.shape
    for place in range(degree):
        formula.require_sum(digits, weights // radix**place % radix, totals[:, place])


def _require_dot(
    formula: Formula, field: Field, a: IntArray, b: IntArray, totals: IntArray
) -> None:
    """That the inner products of rows of elements, which broadcast, are the elements `totals`."""
    degree, prime = totals.shape[-2:]
    i, j = np.indices((degree, degree)).reshape(2, -1)
    left, right = np.broadcast_arrays(a[..., i, :], b[..., j, :])
    formula.require_product(left, right, digits := formula.digits(left.shape[:-1], prime))
    weights = np.broadcast_to(field.multiply(prime**i, prime**j), digits.shape[:-1])
    terms, totals = left.shape[-3] * len(i), totals.reshape(-1, degree, prime)
    _require_sums(formula, digits.reshape(-1, terms, prime), weights.reshape(-1, terms), totals)


def _product(wires: WireDigits, batch: IntArray, operands: IntArray, powers: IntArray) -> None:
    formula, field = wires.formula, wires.circuit.domain_of(batch[0]).field

    def times(a: IntArray, b: IntArray, result: IntArray | None = None) -> IntArray:
        result = formula.digits(a.shape[:-1], a.shape[-1]) if result is None else result
        if field and field.degree > 1:
            _require_dot(formula, field, a[:, None], b[:, None], result)
        else:
            formula.require_product(a, b, result)
        return result

    def power(bases: IntArray, exponents: IntArray) -> IntArray:
        result = bases.copy()
        for bit in reversed(range(int(exponents.max()).bit_length() - 1)):
            begun = exponents >> (bit + 1) > 0
            result[begun] = times(result[begun], result[begun])
            odd = begun & (exponents >> bit & 1 == 1)
            result[odd] = times(result[odd], bases[odd])
        return result

    *factors, last = map(power, wires.digits(operands.T), powers.T)
    if factors:
        times(functools.reduce(times, factors), last, wires.digits(batch))
    else:
        formula.require_same(last, wires.digits(batch))


def _lookup(wires: WireDigits, batch: IntArray, operands: IntArray, strides: IntArray) -> None:
    """Each case of the operands implies its entry. With one operand, an entry implies its cases."""
    gates, formula, result = wires.circuit.gates, wires.formula, wires.indicators(batch)
    states = np.indices(wires.circuit.sizes[operands[0]]).reshape(operands.shape[1], -1)
    entries = gates.table[gates.low[batch, None] + strides @ states]
    outcomes = np.take_along_axis(result, entries, axis=1)
    rows, cases = np.nonzero(outcomes != TRUE)
    each = [wires.indicators(own) for own in operands.T]
    given = (-own[rows, state[cases]] for own, state in zip(each, states, strict=True))
    formula.either(outcomes[rows, cases], *given)
    if len(each) == 1:
        counts = np.zeros(result.shape, np.int64)
        np.add.at(counts, (np.arange(len(batch))[:, None], entries), 1)
        alone = np.take_along_axis(counts, entries, axis=1) == 1
        formula.either(-outcomes[alone], each[0][alone])
        formula.either(-result[counts == 0])


def _weight(wires: WireDigits, batch: IntArray, operands: IntArray, numbers: IntArray) -> None:
    """A sequential counter (Sinz, 2005), from the nearer end. A clause needs none."""
    formula, (sign, bounds, longest) = wires.formula, _thresholds(wires.circuit, batch)
    literals = wires.non_zero(operands) * np.sign(numbers) * sign[:, None]
    result, amounts = wires.digits(batch)[:, 0, 1], np.abs(numbers)
    is_clause = longest <= 1
    some = np.where(bounds[:, 0] == 1, result, -result)[is_clause]
    formula.require_all(-some, -literals[is_clause])
    for length in np.unique(longest[~is_clause]).tolist():
        own = longest == length
        reached = _counter(formula, literals[own], amounts[own], length)
        ends = np.take_along_axis(reached, np.minimum(bounds[own], length + 1), axis=1)
        formula.require_all(result[own], np.column_stack([ends[:, 0], -ends[:, 1]]))


def _counter(formula: Formula, literals: IntArray, amounts: IntArray, length: int) -> IntArray:
    """For each row, and each c up to `length` + 1, a literal: its true ones amount to c or more.

    The last is a placeholder, which is false.
    """
    rows, width = literals.shape
    reached = np.full((rows, width + 1, length + 2), FALSE)  # [k, i, c]: by the first i of row k
    reached[..., 0] = TRUE
    reached[:, 1:, 1:-1] = formula.literals(rows, width, length)
    now, same, this = reached[:, 1:, 1:-1], reached[:, :-1, 1:-1], literals[..., None]
    lower = np.maximum(np.arange(1, length + 1) - amounts[..., None], 0)
    less = np.take_along_axis(reached[:, :-1], lower, axis=2)
    formula.either(-same, now)
    formula.either(-less, -this, now)
    formula.either(-now, same, this)
    formula.either(-now, less)
    return reached[:, -1]


def _thresholds(circuit: Circuit, batch: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """The direction to count in, the bounds [a, b) on that count, and the last one that matters."""
    numbers, low, high = circuit.rows(batch)[1], circuit.gates.low[batch], circuit.gates.high[batch]
    least, most = np.minimum(numbers, 0).sum(axis=1), np.maximum(numbers, 0).sum(axis=1)
    both = np.array([[low - least, high + 1 - least], [most - high, most - low + 1]])
    longest = np.where(both[:, 1] <= most - least, both[:, 1], both[:, 0])
    down = longest[1] < longest[0]
    return np.where(down, -1, 1), np.where(down, both[1], both[0]).T, longest.min(axis=0)


def _distinct(wires: WireDigits, batch: IntArray, operands: IntArray, _: IntArray) -> None:
    places = wires.indicators(operands).transpose(0, 2, 1)
    wires.formula.at_most_one(places)
    if places.shape[2] >= places.shape[1]:  # no value is spare
        wires.formula.any_of(places)


def _rank(wires: WireDigits, batch: IntArray, operands: IntArray, _: IntArray) -> None:
    """The matrix is a product L·R of fresh ones."""
    gates, field = wires.circuit.gates, wires.circuit.domain_of(operands[0, 0]).field
    width, rank = int(gates.low[batch[0]]), int(gates.high[batch[0]])
    entries = wires.digits(operands.reshape(len(batch), -1, width))
    if not rank:
        wires.formula.either(entries[..., 0])
        return
    shapes = (len(batch), entries.shape[1], 1, rank), (len(batch), 1, width, rank)
    assert field
    left, right = (wires.formula.digits((*s, field.degree), field.characteristic) for s in shapes)
    _require_dot(wires.formula, field, left, right, entries)


_ENCODERS = {
    SUM: _sum,
    PRODUCT: _product,
    LOOKUP: _lookup,
    WEIGHT: _weight,
    DISTINCT: _distinct,
    RANK: _rank,
}
