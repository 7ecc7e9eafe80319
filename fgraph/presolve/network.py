"""The values that each wire of a circuit may still take, with a trail to undo changes.

A *listed* wire has a bit for each value. Of any other, only two things can be known: its value,
or that it is not zero.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray
from fgraph.compiled import kernel, trailing_zeros
from fgraph.variables.gates import Gates
from fgraph.variables.wires import SUM

WORD = 32  # bits in a cell, so that none is a sign
OPEN = -1
TOP, HEAD, WAITING, STEPS, CULPRIT = range(5)


class Network(NamedTuple):
    """The state of a `Propagator`, as arrays that a kernel can take."""

    gates: Gates
    sizes: IntArray  # the number of values of each wire
    first_word: IntArray  # of each wire's bits in `cells`, or -1 if it is not listed
    user_start: IntArray
    users: IntArray  # of each wire: the gates that read it, and its own
    cells: IntArray  # each wire's value or `OPEN`, then its number of values left, then the bits
    trail: IntArray  # pairs of a cell and what it held, up to `TOP`
    fixed_at: IntArray  # the top of the trail when each wire got its value
    queue: IntArray  # a ring of `WAITING` gates, from `HEAD`
    queued: IntArray
    counters: IntArray  # `TOP`, `HEAD`, `WAITING`, `STEPS` and `CULPRIT`
    spare: IntArray  # this and `marks` are scratch space
    marks: IntArray


@kernel(allocates=False, forceinline=True)
def left(net: Network, wire: int) -> int:
    """How many values the wire may still take."""
    return int(net.cells[len(net.sizes) + wire])


@kernel(allocates=False, forceinline=True)
def allows(net: Network, wire: int, value: int) -> bool:
    if net.cells[wire] != OPEN:
        return bool(net.cells[wire] == value)
    if net.first_word[wire] < 0:
        return bool(value != 0 or left(net, wire) == net.sizes[wire])
    return bool(net.cells[net.first_word[wire] + (value >> 5)] >> (value & 31) & 1)


@kernel(allocates=False)
def next_value(net: Network, wire: int, start: int) -> int:
    """The first value from `start` on whose bit is set, or -1."""
    while start < net.sizes[wire]:
        word = net.cells[net.first_word[wire] + (start >> 5)] >> (start & 31)
        if word:
            return int(start + trailing_zeros(word))
        start = (start | 31) + 1
    return -1


@kernel(allocates=False)
def fix(net: Network, wire: int, value: int) -> bool:
    """Give a wire its value. This and the next return False if nothing is left."""
    if not allows(net, wire, value):
        return False
    if net.cells[wire] == OPEN:
        net.fixed_at[wire] = net.counters[TOP]
        _write(net, wire, value)
        _write(net, len(net.sizes) + wire, 1)
        _wake(net, wire, True)
    return True


@kernel(allocates=False)
def remove(net: Network, wire: int, value: int) -> bool:
    """Rule a value out, if the wire can remember that."""
    if not allows(net, wire, value):
        return True
    if net.cells[wire] != OPEN:
        return False
    if net.first_word[wire] >= 0:
        cell = net.first_word[wire] + (value >> 5)
        _write(net, cell, net.cells[cell] ^ (1 << (value & 31)))
        if left(net, wire) == 2:
            return bool(fix(net, wire, next_value(net, wire, np.int64(0))))
    elif value:
        return True
    _write(net, len(net.sizes) + wire, left(net, wire) - 1)
    _wake(net, wire, False)
    return True


@kernel(allocates=False)
def undo(net: Network, top: int) -> None:
    """Go back to when the trail had this top, and no gate was waiting."""
    while net.counters[TOP] > top:
        net.counters[TOP] -= 2
        net.cells[net.trail[net.counters[TOP]]] = net.trail[net.counters[TOP] + 1]
    while net.counters[WAITING]:
        next_gate(net)


@kernel(allocates=False, forceinline=True)
def next_gate(net: Network) -> int:
    """Take a gate from the queue."""
    head = net.counters[HEAD]
    net.counters[HEAD] = head + 1 if head + 1 < len(net.queue) else 0
    net.counters[WAITING] -= 1
    net.queued[net.queue[head]] = 0
    return int(net.queue[head])


@kernel(allocates=False, forceinline=True)
def _write(net: Network, cell: int, value: int) -> None:
    top = net.counters[TOP]
    net.trail[top], net.trail[top + 1], net.counters[TOP] = cell, net.cells[cell], top + 2
    net.cells[cell] = int(value)


@kernel(allocates=False, forceinline=True)
def _wake(net: Network, wire: int, is_fixed: bool) -> None:
    """Queue the gates at a wire. A long sum learns nothing until the wire has its value."""
    gates = net.gates
    for k in range(net.user_start[wire], net.user_start[wire + 1]):
        gate = net.users[k]
        is_long = gates.kind[gate] == SUM and gates.start[gate + 1] - gates.start[gate] > 3
        if not net.queued[gate] and (is_fixed or gate == wire or not is_long):
            place = net.counters[HEAD] + net.counters[WAITING]
            net.queue[place - len(net.queue) if place >= len(net.queue) else place] = gate
            net.queued[gate] = 1
            net.counters[WAITING] += 1
    net.counters[STEPS] += net.user_start[wire + 1] - net.user_start[wire]
