"""Simplifying gates in one pass: constants are folded, and equal gates become one."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import IntArray, offsets
from fgraph.clock import check_time, short_steps
from fgraph.compiled import kernel
from fgraph.fields import scalar
from fgraph.variables.gates import Gates, gate_value, in_lists, power, ring_of, scratch
from fgraph.variables.wires import CONSTANT, DISTINCT, LOOKUP, PRODUCT, SUM, WEIGHT

_MODULUS = 2**31 - 1  # of the hashes, whose products then fit in 63 bits


def simplified(gates: Gates, outputs: IntArray) -> tuple[Gates, IntArray]:
    """Gates with the same `outputs`, and their new numbers. What they do not need is dropped."""
    gates, outputs = _one_pass(gates, outputs, _uses(gates, outputs))
    uses = _uses(gates, outputs)
    if (uses == 1).any() or WEIGHT in gates.kind:  # folding brings sums together
        return _one_pass(gates, outputs, uses)
    if (kept := uses > 0).all():
        return gates, outputs
    arity, renamed = np.diff(gates.start), np.cumsum(kept) - 1
    header, links = (column[kept] for column in gates[:4]), kept.repeat(arity)
    pairs = renamed[gates.operands[links]], gates.numbers[links]
    return Gates._make([*header, offsets(arity[kept]), *pairs, *gates[7:]]), renamed[outputs]


def _one_pass(old: Gates, outputs: IntArray, uses: IntArray) -> tuple[Gates, IntArray]:
    count, links = len(old.kind), len(old.operands)
    room = count + int(np.count_nonzero(old.kind == PRODUCT)) + 2
    new = [scratch(old, length) for length in [room] * 5 + [links + room] * 2]
    source, renamed = in_lists(old), scratch(old, count)
    state = [scratch(old, 2 * room + 1, -1), scratch(old, room, -1), renamed]
    state += [scratch(old, length) for length in (count, count, links)]
    target, made = Gates._make([*new, *source[7:]]), 0
    run, uses = (_simplify, uses) if source is old else (_simplify.plain, uses.tolist())
    for part in short_steps(count, longest=2**17, first=2**12):
        made = run(source, target, part.start, part.stop, made, uses, *state)
    lengths = [made] * 4 + [made + 1] + [target.start[made]] * 2
    kept = (
        np.array(each[:n], like.dtype) for each, n, like in zip(new, lengths, old, strict=False)
    )
    return Gates._make([*kept, *old[7:]]), np.asarray(renamed, np.int64)[outputs]


def _uses(gates: Gates, outputs: IntArray) -> IntArray:
    """0 for a gate that no output needs, 1 for a sum inside one other sum, and more otherwise."""
    check_time()
    uses = np.zeros(len(gates.kind), np.int64)
    uses[outputs] = 2
    _count_uses(gates.kind, gates.start, gates.operands, uses)
    return uses


@kernel(allocates=False)
def _count_uses(kind: IntArray, start: IntArray, operands: IntArray, uses: IntArray) -> None:
    for wire in range(len(uses) - 1, -1, -1):
        if uses[wire]:
            for operand in operands[start[wire] : start[wire + 1]]:
                uses[operand] += 1 if kind[wire] == kind[operand] == SUM else 2


@kernel(allocates=False)
def _simplify(
    old: Gates,
    new: Gates,
    begin: int,
    end: int,
    draft: int,
    uses: IntArray,
    slots: IntArray,
    place: IntArray,
    renamed: IntArray,
    stack: IntArray,
    scales: IntArray,
    spare: IntArray,
) -> int:
    """Draft each gate at the end of `new`, and keep it unless an earlier wire has its value."""
    for wire in range(begin, end):
        if uses[wire] < 2:
            continue
        _copy(old, wire, new, draft, uses, renamed, stack, scales)
        scale = _fold(new, draft, place, spare) if new.kind[draft] > CONSTANT else 1
        found = _find(new, draft, slots, place)
        draft += found == draft
        if scale != 1:
            first = new.start[draft]
            new.kind[draft], new.domain[draft] = SUM, old.domain[wire]
            new.low[draft], new.high[draft], new.start[draft + 1] = 0, 0, first + 1
            new.operands[first], new.numbers[first] = found, scale
            found = _find(new, draft, slots, place)
            draft += found == draft
        renamed[wire] = found
    return int(draft)


@kernel(allocates=False)
def _copy(
    old: Gates,
    wire: int,
    new: Gates,
    draft: int,
    uses: IntArray,
    renamed: IntArray,
    stack: IntArray,
    scales: IntArray,
) -> None:
    """Draft a gate on its renamed operands. A sum takes in the sums that only it uses."""
    ring, end = ring_of(old, wire), new.start[draft]
    new.kind[draft], new.domain[draft] = old.kind[wire], old.domain[wire]
    new.low[draft], new.high[draft] = old.low[wire], old.high[wire]
    stack[0], scales[0], top = wire, 1, 1
    while top:
        top -= 1
        part, scale = stack[top], scales[top]
        for k in range(old.start[part], old.start[part + 1]):
            operand, number = old.operands[k], old.numbers[k]
            number = number if scale == 1 else scalar.multiply(ring, number, scale)
            if uses[operand] == 1:
                constant = scalar.multiply(ring, number, old.low[operand])
                new.low[draft] = scalar.add(ring, new.low[draft], constant)
                stack[top], scales[top], top = operand, number, top + 1
            else:
                new.operands[end], new.numbers[end], end = renamed[operand], number, end + 1
    new.start[draft + 1] = end


@kernel(allocates=False)
def _fold(gates: Gates, draft: int, place: IntArray, spare: IntArray) -> int:
    """Take in constant operands, and merge equal ones. Returns a product's constant factor."""
    kind, ring = gates.kind[draft], ring_of(gates, draft)
    first, stop = gates.start[draft], gates.start[draft + 1]
    end, scale, constants = first, 1, 0
    for k in range(first, stop):
        operand, number = gates.operands[k], gates.numbers[k]
        if kind == WEIGHT:
            operand, number = _through_test(gates, draft, operand, number)
        value, is_constant = gates.low[operand], gates.kind[operand] == CONSTANT
        constants += is_constant
        if number == 0:
            continue
        if kind >= DISTINCT:
            end += 1
        elif is_constant and kind == SUM:
            shift = scalar.multiply(ring, number, value)
            gates.low[draft] = scalar.add(ring, gates.low[draft], shift)
        elif is_constant and kind == PRODUCT:
            scale = scalar.multiply(ring, scale, power(ring, value, number))
        elif is_constant:
            shift = number * value if kind == LOOKUP else -number if value else 0
            gates.low[draft] += shift
            gates.high[draft] += shift if kind == WEIGHT else 0
        elif place[operand] < 0:
            gates.operands[end], gates.numbers[end], place[operand] = operand, number, end
            end += 1
        else:
            total = gates.numbers[place[operand]]
            total = scalar.add(ring, total, number) if kind == SUM else total + number
            if kind == PRODUCT:  # x^q = x
                total = (total - 1) % (ring.order - 1) + 1
            gates.numbers[place[operand]] = total
    kept = first
    for k in range(first, end):  # drop what has cancelled
        operand, number = gates.operands[k], gates.numbers[k]
        place[operand] = -1
        if number:
            gates.operands[kept], gates.numbers[kept], kept = operand, number, kept + 1
    gates.start[draft + 1] = kept
    value = _known_value(gates, draft, scale, constants == stop - first, spare)
    if value < 0:
        return scale
    gates.kind[draft], gates.low[draft], gates.high[draft] = CONSTANT, value, 0
    gates.start[draft + 1] = first
    return 1


@kernel(allocates=False, forceinline=True)
def _known_value(gates: Gates, draft: int, scale: int, all_constant: bool, spare: IntArray) -> int:
    """The value of a folded gate, or -1 if it varies. A weight's bounds are tightened too."""
    kind, first, stop = gates.kind[draft], gates.start[draft], gates.start[draft + 1]
    if kind == PRODUCT and (stop == first or scale == 0):
        return scale
    if stop == first or (kind >= DISTINCT and all_constant):
        return int(gate_value(gates, draft, gates.low, spare))
    if kind != WEIGHT:
        return -1
    least = most = 0
    for number in gates.numbers[first:stop]:
        least, most = least + min(number, 0), most + max(number, 0)
    low, high = max(gates.low[draft], least), min(gates.high[draft], most)
    gates.low[draft], gates.high[draft] = low, high
    return 0 if low > high else 1 if low == least and high == most else -1


@kernel(allocates=False)
def _through_test(gates: Gates, draft: int, operand: int, number: int) -> tuple[int, int]:
    """In a weight, a test of one wire a counts as [a ≠ 0] or as 1 − [a ≠ 0].

    So does a multiple of a, and a + 1 if a has two values.
    """
    k, kind, low = gates.start[operand], gates.kind[operand], gates.low[operand]
    if gates.start[operand + 1] != k + 1:
        return operand, number
    if kind == WEIGHT:
        at_zero = number if low <= 0 <= gates.high[operand] else 0
        otherwise = number if low <= gates.numbers[k] <= gates.high[operand] else 0
    elif kind == SUM and (low == 0 or gates.rings[gates.domain[operand]][1] == 2):
        at_zero, otherwise = number * low, number * (1 - low)
    else:
        return operand, number
    gates.low[draft] -= at_zero
    gates.high[draft] -= at_zero
    return gates.operands[k], otherwise - at_zero


@kernel(allocates=False)
def _find(gates: Gates, draft: int, slots: IntArray, place: IntArray) -> int:
    """An earlier wire that equals the draft, or else the draft, which then enters `slots`."""
    kind, first, stop = gates.kind[draft], gates.start[draft], gates.start[draft + 1]
    alone = stop == first + 1 and gates.numbers[first] == 1 and gates.low[draft] == 0
    if alone and kind in (SUM, PRODUCT):
        return int(gates.operands[first])
    if kind >= DISTINCT:  # the order of their operands may matter, or a repeat
        return draft
    code = (gates.low[draft] % _MODULUS * 1_103_515_245 + kind) % _MODULUS
    for k in range(first, stop):
        mixed = (gates.operands[k] * 48_271 + gates.numbers[k] % _MODULUS * 16_807) % _MODULUS
        code, place[gates.operands[k]] = (code + mixed * mixed) % _MODULUS, k
    slot = code % len(slots)
    while slots[slot] >= 0 and not _is_same(gates, slots[slot], draft, place):
        slot = (slot + 1) % len(slots)
    for k in range(first, stop):
        place[gates.operands[k]] = -1
    if slots[slot] < 0:
        slots[slot] = draft
    return int(slots[slot])


@kernel(allocates=False, forceinline=True)
def _is_same(gates: Gates, wire: int, draft: int, place: IntArray) -> bool:
    """`place` says where each operand of the draft stands."""
    for column in (gates.low, gates.kind, gates.domain, gates.high):
        if column[wire] != column[draft]:
            return False
    first, stop = gates.start[wire], gates.start[wire + 1]
    for k in range(first, stop):
        twin = place[gates.operands[k]]
        if twin < 0 or gates.numbers[twin] != gates.numbers[k]:
            return False
    return bool(stop - first == gates.start[draft + 1] - gates.start[draft])
