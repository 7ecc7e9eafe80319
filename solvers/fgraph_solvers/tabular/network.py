"""Tables of log weights as flat arrays, and how to cut them down to the states that can occur."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph import limits
from fgraph.arrays import BoolArray, FloatArray, IntArray, offsets
from fgraph.clock import check_time
from fgraph.compiled import kernel
from fgraph_solvers.kernels import inlined, inner

_PRUNING_ROUNDS = 30


class Network(NamedTuple):
    """Factors on variables with two states or more. Equal factors may share a table.

    Factor f has the *places* from `scope_start[f]` to `scope_start[f + 1]`. Its log weight is
    `logs[table_start[table_of[f]] + Σ strides[p]·states[scope[p]]]`, summed over those places p.
    """

    sizes: IntArray
    state_start: IntArray
    scope_start: IntArray
    scope: IntArray
    strides: IntArray
    factor_of: IntArray  # each place
    place_start: IntArray  # of each variable in `places`
    places: IntArray  # the places, by variable
    table_of: IntArray  # each factor
    table_start: IntArray
    logs: FloatArray


def assembled(sizes: IntArray, arities: IntArray, scope: IntArray) -> Network:
    """Factors with no tables yet, and without the variables that have only one state."""
    is_free = sizes > 1
    factor_of = np.repeat(np.arange(len(arities)), arities)
    if not is_free.all():
        is_kept = is_free[scope]
        factor_of, scope = factor_of[is_kept], (np.cumsum(is_free) - 1)[scope[is_kept]]
        sizes, arities = sizes[is_free], np.bincount(factor_of, minlength=len(arities))
    place_start = offsets(np.bincount(scope, minlength=len(sizes)))
    strides, places = _indexed(sizes, scope, factor_of, place_start)
    structure = offsets(arities), scope, strides, factor_of, place_start, places
    return Network(
        sizes, offsets(sizes), *structure, np.zeros_like(arities), np.arange(1), np.zeros(0)
    )


def possible_states(network: Network) -> BoolArray:
    """The states left by striking out, again and again, each that some table gives no weight."""
    allowed = np.ones(network.state_start[-1], np.bool_)
    is_hard = (least_logs(network, network.logs) == -np.inf)[network.table_of]
    is_due, is_cut = is_hard.copy(), np.zeros(len(is_hard), np.bool_)
    for _ in range(_PRUNING_ROUNDS):
        if not is_due.any():
            break
        check_time()
        _prune(network, allowed, is_due, is_cut)
        is_due &= is_hard
    return allowed


def restricted(network: Network, allowed: BoolArray) -> Network:
    """The network on these states, of which each variable needs one. Uncut tables stay shared."""
    sizes, count = np.diff(offsets(allowed)[network.state_start]), len(network.table_of)
    bits = np.bincount(network.factor_of, np.log2(sizes)[network.scope], count)
    lengths = np.rint(np.exp2(bits)).astype(np.int64)
    is_cut = lengths < np.diff(network.table_start)[network.table_of]
    kinds = np.where(is_cut, -1 - np.arange(count), network.table_of)
    _, firsts, table_of = np.unique(kinds, return_index=True, return_inverse=True)
    table_start = offsets(lengths[firsts])
    limits.check_memory("the tables", 16 * int(table_start[-1]))
    logs = np.empty(table_start[-1])
    _copy_allowed(network, firsts, allowed, logs)
    smaller = assembled(sizes, np.diff(network.scope_start), network.scope)
    return smaller._replace(table_of=table_of, table_start=table_start, logs=logs)


def least_logs(network: Network, logs: FloatArray) -> FloatArray:
    """The least of each table's entries, in an array that is laid out as `network.logs` is."""
    return np.minimum.reduceat(logs, network.table_start[:-1])


def log_ranges(network: Network) -> FloatArray:
    """How far each table's least positive weight lies below 1, in logs."""
    return -least_logs(network, np.where(network.logs > -np.inf, network.logs, 0.0))


@kernel
def grow(
    network: Network, starts: IntArray, free: BoolArray, numbers: IntArray, most: int
) -> IntArray:
    """Up to `most` free variables, breadth first from each start. `numbers` gets their places."""
    region, count, done = np.empty(most, np.int64), 0, 0
    for start in starts:
        if count < most and free[start] and numbers[start] < 0:
            region[count], numbers[start], count = start, count, count + 1
        while done < count < most:
            variable, done = region[done], done + 1
            for place in network.places[span(network.place_start, variable)]:
                for other in network.scope[span(network.scope_start, network.factor_of[place])]:
                    if count < most and free[other] and numbers[other] < 0:
                        region[count], numbers[other], count = other, count, count + 1
    return region[:count].copy()


@inlined
def span(starts: IntArray, index: int) -> slice:
    """Where one run lies, of some that are end to end. A lean kernel cannot return the view."""
    return slice(starts[index], starts[index + 1])


@inlined
def slot_at(network: Network, place: int, entry: int) -> int:
    """Which of all states the variable at a place has, in this entry of the factor's table."""
    variable = network.scope[place]
    state = entry // network.strides[place] % network.sizes[variable]
    return int(network.state_start[variable] + state)


@inner
def is_allowed(network: Network, factor: int, entry: int, allowed: BoolArray) -> bool:
    for place in range(network.scope_start[factor], network.scope_start[factor + 1]):
        if not allowed[slot_at(network, place, entry)]:
            return False
    return True


@kernel
def _indexed(
    sizes: IntArray, scope: IntArray, factor_of: IntArray, place_start: IntArray
) -> tuple[IntArray, IntArray]:
    """The stride of each place, and the places by variable."""
    strides, places, ends = np.ones_like(scope), np.empty_like(scope), place_start[1:].copy()
    for place in range(len(scope) - 1, -1, -1):
        if place + 1 < len(scope) and factor_of[place + 1] == factor_of[place]:
            strides[place] = strides[place + 1] * sizes[scope[place + 1]]
        ends[scope[place]] -= 1
        places[ends[scope[place]]] = place
    return strides, places


@kernel
def _prune(network: Network, allowed: BoolArray, is_due: BoolArray, is_cut: BoolArray) -> None:
    """Strike out the states to which a due factor gives no weight, and make their factors due."""
    supporter, harmless = np.full(len(allowed), -1), -1  # a table that, uncut, strikes out nothing
    for factor in np.flatnonzero(is_due):
        is_due[factor] = False
        if network.table_of[factor] == harmless and not is_cut[factor]:
            continue
        logs = network.logs[span(network.table_start, network.table_of[factor])]
        for entry, log in enumerate(logs):
            if log > -np.inf and is_allowed(network, factor, entry, allowed):
                for place in range(network.scope_start[factor], network.scope_start[factor + 1]):
                    supporter[slot_at(network, place, entry)] = factor
        for variable in network.scope[span(network.scope_start, factor)]:
            for slot in range(network.state_start[variable], network.state_start[variable + 1]):
                if allowed[slot] and supporter[slot] != factor:
                    allowed[slot] = False
                    for place in network.places[span(network.place_start, variable)]:
                        is_due[network.factor_of[place]] = is_cut[network.factor_of[place]] = True
        if not is_cut[factor]:
            harmless = network.table_of[factor]


@kernel(allocates=False)
def _copy_allowed(network: Network, factors: IntArray, allowed: BoolArray, out: FloatArray) -> None:
    end = 0
    for factor in factors:
        logs = network.logs[span(network.table_start, network.table_of[factor])]
        for entry, log in enumerate(logs):
            if is_allowed(network, factor, entry, allowed):
                out[end], end = log, end + 1
