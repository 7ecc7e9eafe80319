"""Trying every value of a few unknowns, by running the circuit on many of them side by side.

Each wire has a row of *lanes*. A lane holds one value or, if every wire is a bit, 64 of them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from fgraph import Context, work
from fgraph.arrays import FloatArray, IntArray, aligned
from fgraph.compiled import kernel, popcount, vectors
from fgraph.fields import scalar
from fgraph.graph import CircuitForm
from fgraph.variables.gates import Gates, cone, gate_value, power, ring_of
from fgraph.variables.wires import CONSTANT, INPUT, LOOKUP, PRODUCT, SUM

_LANES, _VECTOR = 128, 16
_SECONDS_AT_ONCE = 0.004  # nominal
_ROWS_AT_ONCE = 4096
_ZERO, _NON_ZERO = 1, 2
# Bit k of a lane has the number k: these are the lowest six bits of all 64.
_PATTERNS = np.packbits(np.arange(64) >> np.arange(6)[:, None] & 1, bitorder="little").view("i8")


class Program(NamedTuple):
    """The wires in the order of their evaluation, with each demand as early as it can be."""

    gates: Gates
    order: IntArray
    demands: IntArray  # by wire
    slots: IntArray  # by wire: its row, which another takes over once it has been read
    strides: IntArray  # by wire: the assignments for which an unknown keeps its value
    width: int  # the assignments in a lane
    total: int


Room = tuple[IntArray, IntArray, IntArray]
"""The rows of lanes, and the two arrays that `gate_value` works in."""


class Enumeration:
    """The solutions of a `forward_form`."""

    def __init__(self, form: CircuitForm) -> None:
        self.form, circuit = form, form.circuit
        gates, sizes = circuit.gates, circuit.sizes
        total = math.prod(sizes[circuit.inputs].tolist())
        strides, demands, seen = np.zeros((3, len(circuit)), np.int64)
        strides[circuit.inputs] = np.cumprod(sizes[circuit.inputs]) // sizes[circuit.inputs]
        demands[form.zeros] |= _ZERO
        demands[form.nonzeros] |= _NON_ZERO
        order = np.empty(3 * len(circuit), np.int64)
        order = order[: cone(gates, np.flatnonzero(demands), seen, 1, order)]
        width = 64 if (sizes == 2).all() else 1
        self.program = Program(gates, order, demands, _slots(gates, order), strides, width, total)
        self.batches = -(-total // (_LANES * width))

        prices = _steps(gates, width) * (circuit.arity + 1) * work.seconds(steps=_LANES)
        self._elapsed = np.cumsum(np.append(work.seconds(steps=2 * _LANES), prices[order]))
        chances = np.where(demands == _ZERO, 1 / sizes, np.where(demands, 0.9, 1))[order]
        self._chances = np.cumprod(np.append(1, chances))

    @property
    def expected_solutions(self) -> float:
        return float(self.program.total * self._chances[-1])

    def seconds(self, lists_all: bool) -> float:
        """An estimate. A batch ends once no lane is left, and a search at its first solution."""
        is_running = np.minimum(1, self._chances[:-1] * _LANES * self.program.width)
        may_try_all = lists_all or len(self.form.nonzeros) > 0  # a test may hardly ever hold
        batches = self.batches / (1 if may_try_all else 1 + self.expected_solutions)
        return float((self._elapsed[0] + np.diff(self._elapsed) @ is_running) * max(1, batches))

    def writing_seconds(self, solutions: float) -> float:
        """Those of turning the numbers of so many solutions into assignments."""
        circuit = self.form.circuit
        return work.seconds(entries=solutions * (len(circuit) + len(circuit.gates.operands)))

    def count(self, context: Context) -> int:
        return sum(int(np.bitwise_count(a.view(np.uint64)).sum()) for _, a in self._sieved(context))

    def solutions(self, context: Context) -> Iterator[IntArray]:
        """Flat assignments, some rows at a time."""
        circuit, places = self.form.circuit, self.form.inputs
        unknowns, width = circuit.inputs, self.program.width
        for first, alive in self._sieved(context):
            lanes = np.flatnonzero(alive)
            lane, bit = np.nonzero(alive.ravel()[lanes, None] >> np.arange(width) & 1)
            numbers = (first * _LANES + lanes[lane]) * width + bit
            for start in range(0, len(numbers), step := 1 + _ROWS_AT_ONCE * 16 // len(circuit)):
                some = numbers[start : start + step, None]
                context.spend(self.writing_seconds(len(some)))
                values = some // self.program.strides[unknowns] % circuit.sizes[unknowns]
                outputs, inputs = (np.tile(wires, (len(some), 1)) for wires in (places, unknowns))
                yield circuit.evaluate(outputs, inputs, values)

    def _sieved(self, context: Context) -> Iterator[tuple[int, IntArray]]:
        """Runs of batches, from a random one on: the first, and a bit for each solution."""
        step = min(int(_SECONDS_AT_ONCE / (self._elapsed[-1] + 1e-6)) + 1, 256)
        start = int(context.rng.integers(self.batches))
        runs = (
            range(first, min(first + step, stop))
            for begin, stop in ((start, self.batches), (0, start))
            for first in range(begin, stop, step)
        )
        with ThreadPoolExecutor(context.threads) as pool:
            while some := list(itertools.islice(runs, context.threads)):
                others = [pool.submit(self._sieve, run) for run in some[1:]]
                sieved = [self._sieve(some[0]), *(other.result() for other in others)]
                for run, (alive, seconds) in zip(some, sieved, strict=True):
                    context.spend(seconds + work.seconds(calls=20))
                    yield run.start, alive

    def _sieve(self, run: range) -> tuple[IntArray, float]:
        """A bit for each solution in these batches, and the nominal seconds that they took."""
        program, gates = self.program, self.program.gates
        state = aligned((int(program.slots.max()) + 1, _LANES)).view(np.int64)
        scratch = np.zeros_like(program.slots), np.empty(len(gates.operands), np.int64)
        alive, reached = np.empty((len(run), _LANES), np.int64), np.empty(len(run), np.int64)
        _sieve(program, run.start, alive, reached, (state, *scratch))
        return alive, float(self._elapsed[reached].sum())


def _steps(gates: Gates, width: int) -> FloatArray:
    """Those of each gate for an operand in a lane, as measured by timing `_sieve`."""
    if width > 1:
        return np.select([gates.kind == INPUT, gates.kind <= PRODUCT], [1, 0.08], 4 * width)
    is_binary = gates.rings[gates.domain, 0] == 2
    return np.select([gates.kind > LOOKUP, is_binary], [4, 0.5], 2)


@kernel
def _slots(gates: Gates, order: IntArray) -> IntArray:
    last, slots = np.arange(len(gates.kind)), np.zeros(len(gates.kind), np.int64)
    for wire in order:
        for operand in gates.operands[gates.start[wire] : gates.start[wire + 1]]:
            last[operand] = wire
    free, top = np.arange(len(order))[::-1].copy(), len(order)
    for wire in order:
        top -= 1
        slots[wire] = free[top]
        for operand in gates.operands[gates.start[wire] : gates.start[wire + 1]]:
            if last[operand] == wire:
                free[top], last[operand], top = slots[operand], -1, top + 1
        if last[wire] == wire:
            free[top], top = slots[wire], top + 1
    return slots


@kernel(allocates=False)
def _sieve(program: Program, first: int, alive: IntArray, reached: IntArray, room: Room) -> None:
    """Mark the solutions in each batch from `first` on, and note how many gates that took."""
    state, width = room[0], program.width
    for batch in range(len(alive)):
        start, reached[batch] = (first + batch) * _LANES * width, 0
        for lane in range(_LANES):
            left = min(max(program.total - start - lane * width, 0), width)
            alive[batch, lane] = -1 if left == 64 else (1 << left) - 1
        for wire in program.order:
            kind, out = program.gates.kind[wire], state[program.slots[wire]]
            if kind == INPUT:
                _number(program, wire, start, out)
            elif kind in (CONSTANT, SUM, PRODUCT) and width > 1:
                _on_bits(program, wire, state, out)
            elif kind in (CONSTANT, SUM, PRODUCT, LOOKUP) and width == 1:
                _on_elements(program, wire, state, out)
            else:
                _one_by_one(program, wire, room)
            reached[batch] += 1
            if program.demands[wire] and not _strike(
                width, program.demands[wire], out, alive[batch]
            ):
                break


@kernel(allocates=False)
def _number(program: Program, wire: int, start: int, out: IntArray) -> None:
    """The digit of each assignment's number that this unknown stands for."""
    stride, size = program.strides[wire], program.gates.rings[program.gates.domain[wire], 1]
    digit, left = start // stride % size, stride - start % stride
    for lane in range(_LANES):
        if stride < program.width:
            out[lane] = _PATTERNS[popcount(stride - 1)]
            continue
        out[lane], left = -digit if program.width > 1 else digit, left - program.width
        if left == 0:
            digit, left = digit + 1 if digit + 1 < size else 0, stride


@kernel(allocates=False, forceinline=True)
def _on_bits(program: Program, wire: int, state: IntArray, out: IntArray) -> None:
    gates = program.gates
    is_product = gates.kind[wire] == PRODUCT
    neutral = -1 if is_product else -gates.low[wire]
    for lane in range(_LANES):
        out[lane] = neutral
    for k in range(gates.start[wire], gates.start[wire + 1]):
        row = state[program.slots[gates.operands[k]]]
        for at in range(0, _LANES, _VECTOR):
            total, term = vectors.load(out, at, _VECTOR), vectors.load(row, at, _VECTOR)
            vectors.store(out, at, total & term if is_product else total ^ term)


@kernel(allocates=False)
def _on_elements(program: Program, wire: int, state: IntArray, out: IntArray) -> None:
    gates, ring, kind = program.gates, ring_of(program.gates, wire), program.gates.kind[wire]
    out[:] = 1 if kind == PRODUCT else gates.low[wire]
    for k in range(gates.start[wire], gates.start[wire + 1]):
        number, row = gates.numbers[k], state[program.slots[gates.operands[k]]]
        if kind == PRODUCT:
            for lane in range(_LANES):
                out[lane] = scalar.multiply(ring, out[lane], power(ring, row[lane], number))
        elif kind == LOOKUP or ring.prime == ring.order:  # integers, reduced when they must be
            for lane in range(_LANES):
                out[lane] += number * row[lane]
            if kind == SUM and (ring.prime > 2**16 or k + 1 == gates.start[wire + 1]):
                for lane in range(_LANES):
                    out[lane] %= ring.prime
        elif ring.prime == 2:
            multiples = ring.exp[ring.log[number] :]
            for lane in range(_LANES):
                out[lane] ^= multiples[np.uint64(ring.log[np.uint64(row[lane])])]
        else:
            for lane in range(_LANES):
                out[lane] = scalar.add(ring, out[lane], scalar.multiply(ring, number, row[lane]))
    if kind == LOOKUP:
        for lane in range(_LANES):
            out[lane] = gates.table[out[lane]]


@kernel(allocates=False)
def _one_by_one(program: Program, wire: int, room: Room) -> None:
    (state, values, spare), gates, mask = room, program.gates, 1 if program.width > 1 else -1
    for lane in range(_LANES):
        word = 0
        for bit in range(program.width):
            for operand in gates.operands[gates.start[wire] : gates.start[wire + 1]]:
                values[operand] = state[program.slots[operand], lane] >> bit & mask
            word |= gate_value(gates, wire, values, spare) << bit
        state[program.slots[wire], lane] = word


@kernel(allocates=False)
def _strike(width: int, demand: int, row: IntArray, alive: IntArray) -> bool:
    """Strike out the assignments that fail a demand. Returns whether any is left."""
    left = 0
    for lane in range(_LANES):
        non_zero = row[lane] if width > 1 else np.int64(row[lane] != 0)
        zero_allowed = ~non_zero if demand & _ZERO else -1
        alive[lane] &= zero_allowed & (non_zero if demand & _NON_ZERO else -1)
        left |= alive[lane]
    return left != 0
