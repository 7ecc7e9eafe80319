"""What each kind of gate rules out, given what is left of its wires. False means a clash.

All of them are sound, and all of them decide a gate whose operands are known.
"""

from __future__ import annotations

import numpy as np

from fgraph.arrays import IntArray
from fgraph.compiled import kernel, popcount, trailing_zeros
from fgraph.fields import scalar
from fgraph.presolve.network import (
    CULPRIT,
    OPEN,
    STEPS,
    WAITING,
    WORD,
    Network,
    allows,
    fix,
    left,
    next_gate,
    next_value,
    remove,
)
from fgraph.variables.gates import divide, gate_value, has_low_rank, power, ring_of
from fgraph.variables.wires import DIGIT, DISTINCT, LOOKUP, PRODUCT, RANK, SUM, WEIGHT

# The most operands that trying every case of one gate may read.
_EFFORT_OF_LOOKUP, _EFFORT_OF_ARITHMETIC = 2**17, 2**11
_ZERO, _ONE = np.int64(0), np.int64(1)  # a literal would compile its callee once more


@kernel(allocates=False)
def propagate(net: Network, until: int) -> bool:
    """Apply the waiting gates of `net` until none is left, or the count of steps reaches `until`.

    Returns False on a clash, and then `CULPRIT` is the gate.
    """
    while net.counters[WAITING] and net.counters[STEPS] < until:
        gate = next_gate(net)
        kind = net.gates.kind[gate]
        net.counters[STEPS] += 4 + net.gates.start[gate + 1] - net.gates.start[gate]
        if kind == SUM:
            holds = _sum(net, gate)
        elif kind == PRODUCT:
            holds = _product(net, gate)
        elif kind == WEIGHT:
            holds = _weight(net, gate)
        elif kind == DISTINCT:
            holds = _distinct(net, gate)
        elif kind == RANK:
            holds = _rank(net, gate)
        else:
            holds = _by_cases(net, gate) and (kind != DIGIT or _from_digits(net, gate))
        if not holds:
            net.counters[CULPRIT] = gate
            return False
    return True


@kernel(allocates=False)
def _sum(net: Network, gate: int) -> bool:
    """The last open wire of a sum follows from the others."""
    gates, ring = net.gates, ring_of(net.gates, gate)
    total, last, count, whole = gates.low[gate], -1, 0, 0
    for k in range(gates.start[gate], gates.start[gate + 1]):
        operand = gates.operands[k]
        if net.cells[operand] == OPEN:
            last, count, whole = k, count + 1, whole + (left(net, operand) == ring.order)
            if count > 2:
                net.counters[STEPS] -= gates.start[gate + 1] - 1 - k  # the rest is not read
                return True
        else:
            term = scalar.multiply(ring, gates.numbers[k], net.cells[operand])
            total = scalar.add(ring, total, term)
    if count == 0:
        return bool(fix(net, gate, total))
    if count == 1:
        goal = scalar.add(ring, max(net.cells[gate], 0), scalar.negative(ring, total))
        value = divide(ring, goal, gates.numbers[last])
        if net.cells[gate] != OPEN:
            return bool(fix(net, gates.operands[last], value))
        if not allows(net, gate, _ZERO) and not remove(net, gates.operands[last], value):
            return False
    # Two wires that may take any value can make up for whatever the third does.
    whole += left(net, gate) == ring.order
    return bool(whole > 1 or _by_cases(net, gate))


@kernel(allocates=False)
def _product(net: Network, gate: int) -> bool:
    """A product is zero just if a factor is. The last open factor follows, if it has one root."""
    gates, ring = net.gates, ring_of(net.gates, gate)
    total, last, count, maybe_zero, zeros = _ONE, -1, 0, -1, 0
    for k in range(gates.start[gate], gates.start[gate + 1]):
        operand = gates.operands[k]
        if not allows(net, gate, _ZERO) and not remove(net, operand, _ZERO):
            return False
        if net.cells[operand] != OPEN:
            total = scalar.multiply(ring, total, power(ring, net.cells[operand], gates.numbers[k]))
            continue
        last, count = k, count + 1
        if allows(net, operand, _ZERO):
            maybe_zero, zeros = operand, zeros + 1
    if count == 0 or total == 0:
        return bool(fix(net, gate, total))
    if zeros == 0 and not remove(net, gate, _ZERO):
        return False
    if net.cells[gate] == 0:
        return bool(zeros > 1 or fix(net, maybe_zero, _ZERO))
    if count == 1 and net.cells[gate] != OPEN:
        undoing = _inverse_modulo(gates.numbers[last], ring.order - 1)
        if undoing:
            root = power(ring, divide(ring, net.cells[gate], total), undoing)
            return bool(fix(net, gates.operands[last], root))
    return bool(ring.order == 2 or left(net, gate) == ring.order or _by_cases(net, gate))


@kernel(allocates=False)
def _inverse_modulo(number: int, modulus: int) -> int:
    """A positive k with k·number = 1 modulo `modulus`, by Euclid, or 0 if there is none."""
    a, b, x, y = number, modulus, 1, 0
    while b:
        a, b, x, y = b, a % b, y, x - a // b * y
    return (x - 1) % modulus + 1 if a == 1 else 0


@kernel(allocates=False)
def _from_digits(net: Network, gate: int) -> bool:
    """An element follows from all its coefficients, however many values it has."""
    gates, prime, units, value = net.gates, net.sizes[gate], 0, 0
    element = gates.operands[gates.start[gate]]
    if net.cells[element] != OPEN:
        return True
    for user in net.users[net.user_start[element] : net.user_start[element + 1]]:
        if gates.kind[user] == DIGIT and user != element:
            if net.cells[user] == OPEN:
                return True
            unit = int(prime ** gates.low[user])
            if units // unit % prime == 0:  # no twin has been read
                units, value = units + unit, value + unit * net.cells[user]
    return bool(units * (prime - 1) < net.sizes[element] - 1 or fix(net, element, value))


@kernel(allocates=False)
def _by_cases(net: Network, gate: int) -> bool:
    """Try every case of the open operands, if they are few, and remove what no case supports."""
    gates, cells, marks = net.gates, net.cells, net.marks
    count, effort = 0, gates.start[gate + 1] - gates.start[gate]
    allowed = _EFFORT_OF_LOOKUP if gates.kind[gate] >= LOOKUP else _EFFORT_OF_ARITHMETIC
    for k in range(gates.start[gate], gates.start[gate + 1]):
        operand = gates.operands[k]
        if cells[operand] == OPEN:
            net.spare[count], count, effort = operand, count + 1, effort * left(net, operand)
            if effort > allowed or net.first_word[operand] < 0:
                return True
    if count == 0:
        return bool(fix(net, gate, gate_value(gates, gate, cells, net.spare)))
    net.counters[STEPS] += 4 * effort
    stamp, is_listed = net.counters[STEPS], cells[gate] == OPEN and net.first_word[gate] >= 0
    first, only, place = net.sizes[gate] if is_listed else 0, -1, 0
    for k in range(count):
        cells[net.spare[k]] = next_value(net, net.spare[k], _ZERO)
    while place < count:
        value = gate_value(gates, gate, cells, net.spare)
        if allows(net, gate, value):
            only, at = value if only in (-1, value) else -2, first
            if is_listed:
                marks[value] = stamp
            for k in range(count):
                marks[at + cells[net.spare[k]]], at = stamp, at + net.sizes[net.spare[k]]
        place = 0
        while place < count:
            wire = net.spare[place]
            cells[wire] = next_value(net, wire, cells[wire] + 1)
            if cells[wire] >= 0:
                break
            cells[wire], place = next_value(net, wire, _ZERO), place + 1
    for k in range(count):
        cells[net.spare[k]] = OPEN
    if only == -1 or (only >= 0 and not fix(net, gate, only)):
        return False
    if is_listed:
        _remove_unmarked(net, gate, _ZERO, stamp)
    at = first
    for k in range(count):
        _remove_unmarked(net, net.spare[k], at, stamp)
        at += net.sizes[net.spare[k]]
    return True


@kernel(allocates=False, forceinline=True)
def _remove_unmarked(net: Network, wire: int, at: int, stamp: int) -> None:
    """Remove each value v for which marks[at + v] is not `stamp`."""
    value = next_value(net, wire, _ZERO)
    while value >= 0:
        if net.marks[at + value] != stamp:
            remove(net, wire, value)
        value = next_value(net, wire, value + 1)


@kernel(allocates=False)
def _weight(net: Network, gate: int) -> bool:
    """Bounds on the weight decide the test, and a decided test decides what has no slack."""
    gates, least, most = net.gates, 0, 0
    for k in range(gates.start[gate], gates.start[gate + 1]):
        operand, number = gates.operands[k], gates.numbers[k]
        if net.cells[operand] != 0:
            is_sure = not allows(net, operand, _ZERO)
            least += number if is_sure or number < 0 else 0
            most += number if is_sure or number > 0 else 0
    low, high = gates.low[gate], gates.high[gate]
    if (low <= least and most <= high) or most < low or least > high:
        return bool(fix(net, gate, _ONE if low <= least <= high else _ZERO))
    if net.cells[gate] == OPEN or (net.cells[gate] == 0 and least < low and high < most):
        return True
    if net.cells[gate] == 0:
        low, high = (high + 1, most) if low <= least else (least, low - 1)
    for k in range(gates.start[gate], gates.start[gate + 1]):
        operand, number = gates.operands[k], gates.numbers[k]
        if net.cells[operand] == OPEN and allows(net, operand, _ZERO):
            must_be_low, must_be_high = least + abs(number) > high, most - abs(number) < low
            if must_be_low and must_be_high:
                return False
            if must_be_low if number > 0 else must_be_high:
                fix(net, operand, _ZERO)
            elif must_be_low or must_be_high:
                remove(net, operand, _ZERO)
    return True


@kernel(allocates=False)
def _distinct(net: Network, gate: int) -> bool:
    """A known value is gone from the others, and two equal values decide the test."""
    gates, cells = net.gates, net.cells
    operands = gates.operands[gates.start[gate] : gates.start[gate + 1]]
    unlisted = waiting = 0
    for operand in operands:
        waiting += cells[operand] == OPEN
        unlisted += net.first_word[operand] < 0
    if cells[gate] == 1 and not unlisted:
        return bool(_all_different(net, operands))
    net.counters[STEPS] += len(operands) * (len(operands) - waiting)
    for k in range(len(operands)):
        value = cells[operands[k]]
        if value == OPEN:
            continue
        for other in range(len(operands)):
            if other != k and cells[operands[other]] == value:
                return bool(fix(net, gate, _ZERO))
            if other != k and cells[gate] == 1:
                remove(net, operands[other], value)
    return bool(waiting or fix(net, gate, _ONE))


@kernel(allocates=False, forceinline=True)
def _all_different(net: Network, operands: IntArray) -> bool:
    """The same on listed wires, a word at a time. With no value spare, each needs a place."""
    cells = net.cells
    words, available = (net.sizes[operands[0]] + WORD - 1) // WORD, 0
    net.counters[STEPS] += 2 * words * len(operands)
    for word in range(words):
        used = once = twice = 0
        for operand in operands:
            if cells[operand] != OPEN and cells[operand] >> 5 == word:
                if used >> (cells[operand] & 31) & 1:
                    return False
                used |= 1 << (cells[operand] & 31)
        for operand in operands:
            if cells[operand] == OPEN:
                bits = cells[net.first_word[operand] + word]
                once, twice, taken = once | bits, twice | (once & bits), bits & used
                while taken:
                    if not remove(net, operand, word * WORD + trailing_zeros(taken)):
                        return False
                    taken &= taken - 1
            elif cells[operand] >> 5 == word:
                once, twice = once | 1 << (cells[operand] & 31), twice | 1 << (cells[operand] & 31)
        available += popcount(once)
        net.spare[word] = once & ~twice
    if available != len(operands):
        return bool(available > len(operands))
    for word in range(words):
        for operand in operands:
            lone = cells[net.first_word[operand] + word] & net.spare[word]
            if lone and cells[operand] == OPEN:
                fix(net, operand, word * WORD + trailing_zeros(lone))
    return True


@kernel(allocates=False)
def _rank(net: Network, gate: int) -> bool:
    """The rows that are known must have the low rank already."""
    gates, width, end = net.gates, net.gates.low[gate], 0
    first, stop = gates.start[gate], gates.start[gate + 1]
    for row in range(first, stop, width):
        is_known = True
        for j in range(width):
            net.spare[end + j] = net.cells[gates.operands[row + j]]
            is_known = is_known and net.spare[end + j] != OPEN
        end += width if is_known else 0
    net.counters[STEPS] += end * gates.high[gate]
    ring = ring_of(gates, gates.operands[first])
    if not has_low_rank(ring, net.spare[:end], width, gates.high[gate]):
        return bool(fix(net, gate, _ZERO))
    return bool(end < stop - first or fix(net, gate, _ONE))
