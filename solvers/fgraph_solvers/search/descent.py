"""Backtracking over the listed inputs, as a compiled loop that can stop and go on.

It branches on x = v, and then x ≠ v. The input with the fewest values for its share in past
clashes goes first (Boussemart and others, "Boosting systematic search by weighting constraints").
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph.presolve import network
from fgraph.presolve.network import WAITING, Network
from fgraph.presolve.rules import propagate

LEAF, EXHAUSTED, PAUSED = range(3)
DEPTH, FAILED, CLASHES, RESTART_AT, NODES, SEED, LEAVES = range(7)
_MARGIN = 1e-9  # by which a log weight must beat the best so far


class SearchTree(NamedTuple):
    """Where the search stands. `decisions` has a row (wire, value, top of the trail) a level."""

    inputs: IntArray
    decisions: IntArray
    blame: FloatArray  # by wire
    hints: IntArray  # by wire: the value to try first, or -1
    counters: IntArray
    soft: IntArray  # wires, whose values have the log weights `logs`, end to end
    logs: FloatArray
    best: FloatArray  # one number: only a higher sum of `logs` is wanted


@kernel(allocates=False)
def descend(net: Network, tree: SearchTree, until: int, only_counts: bool) -> int:
    """Go on to the next leaf, where all listed inputs are fixed, or until `until` steps."""
    counters = tree.counters
    while net.counters[network.STEPS] < until:
        if not counters[FAILED] and not propagate(net, until):
            gate, counters[FAILED] = net.counters[network.CULPRIT], 1
            for k in range(net.gates.start[gate], net.gates.start[gate + 1]):
                tree.blame[net.gates.operands[k]] += 1.0
        if not (counters[FAILED] or net.counters[WAITING] or _may_improve(net, tree)):
            counters[FAILED] = 1
        if counters[FAILED]:
            if counters[DEPTH] == 0:
                return EXHAUSTED
            _go_back(net, tree)
        elif not net.counters[WAITING] and not _decide(net, tree):
            counters[FAILED], counters[LEAVES] = 1, counters[LEAVES] + 1
            if not only_counts:
                return LEAF
    return PAUSED


@kernel(allocates=False)
def _go_back(net: Network, tree: SearchTree) -> None:
    """Refute the last decision, or start again from the top if it is time to."""
    counters = tree.counters
    counters[DEPTH] -= 1
    counters[CLASHES] += 1
    counters[FAILED] = 0
    wire, value, top = tree.decisions[counters[DEPTH]]
    tree.blame[wire] += 1.0
    if counters[CLASHES] >= counters[RESTART_AT] and counters[DEPTH]:
        network.undo(net, tree.decisions[0, 2])
        counters[DEPTH], counters[CLASHES] = 0, 0
        counters[RESTART_AT] += counters[RESTART_AT] // 8
    else:
        network.undo(net, top)
        network.remove(net, wire, value)


@kernel(allocates=False)
def _decide(net: Network, tree: SearchTree) -> bool:
    """Fix one more input. Returns False if none is open."""
    chosen, least, counters = -1, math.inf, tree.counters
    for wire in tree.inputs:
        if net.cells[wire] == network.OPEN and network.left(net, wire) < least * tree.blame[wire]:
            chosen, least = wire, network.left(net, wire) / tree.blame[wire]
    net.counters[network.STEPS] += 8 + len(tree.inputs) // 4
    if chosen < 0:
        return False
    value = tree.hints[chosen]
    if value < 0 or not network.allows(net, chosen, value):
        counters[SEED] = counters[SEED] * 48_271 % (2**31 - 1)
        value = network.next_value(net, chosen, np.int64(0))
        for _ in range(counters[SEED] % min(network.left(net, chosen), 64)):
            value = network.next_value(net, chosen, value + 1)
    row = tree.decisions[counters[DEPTH]]
    row[0], row[1], row[2] = chosen, value, net.counters[network.TOP]
    counters[DEPTH] += 1
    counters[NODES] += 1
    return bool(network.fix(net, chosen, value))


@kernel(allocates=False)
def _may_improve(net: Network, tree: SearchTree) -> bool:
    """Bound the log weight by each soft wire's best value, and remove those that fall short."""
    if tree.best[0] == -math.inf:
        return True
    slack, first = -tree.best[0] - _MARGIN, 0
    for wire in tree.soft:
        slack += _peak(net, wire, tree.logs[first:])
        first += net.sizes[wire]
    net.counters[network.STEPS] += first
    if not slack > 0:
        return False
    first = 0
    for wire in tree.soft:
        logs, first = tree.logs[first:], first + net.sizes[wire]
        if net.cells[wire] == network.OPEN:
            peak = _peak(net, wire, logs)
            for value in range(net.sizes[wire]):
                if peak - logs[value] >= slack:
                    network.remove(net, wire, value)
    net.counters[network.STEPS] += first
    return True


@kernel(allocates=False, forceinline=True)
def _peak(net: Network, wire: int, logs: FloatArray) -> float:
    """The highest log weight of a value that the wire may still take."""
    peak = -math.inf
    for value in range(net.sizes[wire]):
        if network.allows(net, wire, value):
            peak = max(peak, logs[value])
    return peak
