"""The clauses of each kind of gate. A batch has gates of one kind, shape and domain."""

from __future__ import annotations

import math

import numpy as np

from fgraph.arrays import IntArray
from fgraph.graph.cnf.arithmetic import Arithmetic, Sum, operation_size
from fgraph.graph.cnf.formula import FALSE, TRUE, Formula, digit_gate_size
from fgraph.graph.cnf.wires import WireDigits
from fgraph.variables import DISTINCT, LOOKUP, PRODUCT, RANK, SUM, WEIGHT, Circuit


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
    if domain.field is None:
        return arity * digit_gate_size(domain.size)[1]
    product, term = operation_size(domain.field)
    if kind == SUM:
        return max(arity - 1, 1) * term
    if kind == PRODUCT:
        return (arity * (2 * int(numbers.max()).bit_length() - 1) - 1) * product
    return arity * int(circuit.gates.high[batch[0]]) * product + 1


def require_gates(wires: WireDigits, batch: IntArray) -> None:
    """Tie the digits of these gates to those of their operands."""
    _ENCODERS[int(wires.circuit.gates.kind[batch[0]])](wires, batch, *wires.circuit.rows(batch))


def _sum(wires: WireDigits, batch: IntArray, operands: IntArray, numbers: IntArray) -> None:
    domain, low = wires.circuit.domain_of(batch[0]), wires.circuit.gates.low[batch]
    radix, result = wires.digits(batch[:1]).shape[-1], wires.digits(batch)
    # The digits of result − low are those of the result, with their literals turned round.
    shifts = low[:, None] // radix ** np.arange(result.shape[1]) % radix
    result = np.take_along_axis(result, (np.arange(radix) + shifts[..., None]) % radix, axis=-1)
    if domain.field is None:
        wires.formula.require_sum(wires.digits(operands)[:, :, 0], numbers, result[:, 0])
        return
    arithmetic = Arithmetic(wires.formula, domain.field)
    terms = Sum(wires.digits(operands), arithmetic.basis)
    arithmetic.require(arithmetic.combination(terms, numbers), result)


def _product(wires: WireDigits, batch: IntArray, operands: IntArray, powers: IntArray) -> None:
    arithmetic = _arithmetic(wires, batch[0])
    factors = [
        arithmetic.power(wires.digits(own), n) for own, n in zip(operands.T, powers.T, strict=True)
    ]
    if len(factors) == 1:
        wires.formula.require_same(factors[0], wires.digits(batch))
        return
    total = factors[0]
    for factor in factors[1:-1]:
        total = arithmetic.times(total, factor)
    arithmetic.require_product(total, factors[-1], wires.digits(batch))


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
    gates, arithmetic = wires.circuit.gates, _arithmetic(wires, operands[0, 0])
    width, rank = int(gates.low[batch[0]]), int(gates.high[batch[0]])
    entries = wires.digits(operands.reshape(len(batch), -1, width))
    if not rank:
        wires.formula.either(entries[..., 0])
        return
    shapes = (len(batch), entries.shape[1], 1, rank), (len(batch), 1, width, rank)
    left, right = (arithmetic.fresh(shape) for shape in shapes)
    products = arithmetic.product(left, right)
    arithmetic.require(arithmetic.combination(products, np.ones(1, np.int64)), entries)


def _arithmetic(wires: WireDigits, wire: int) -> Arithmetic:
    field = wires.circuit.domain_of(wire).field
    assert field
    return Arithmetic(wires.formula, field)


_ENCODERS = {
    SUM: _sum,
    PRODUCT: _product,
    LOOKUP: _lookup,
    WEIGHT: _weight,
    DISTINCT: _distinct,
    RANK: _rank,
}
