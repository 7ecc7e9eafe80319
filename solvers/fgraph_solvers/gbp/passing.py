"""Messages between the clusters of a join graph, as plain weights and in blocks that vectorise.

Clusters are visited in order, and then in reverse. Each edge stores just the message last sent
along it, since that is the one which its other end needs next.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fgraph import work
from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph.racing import spend
from fgraph_solvers.gbp.joining import AHEAD, BEHIND, Layout
from fgraph_solvers.kernels import inner
from fgraph_solvers.tabular import Network

_BLOCK = 512
_SLICE = 1e7  # entries between two looks at the clock
_LEAST_LINK = 1e-30  # a link's message is raised to this, or loops would drive it to zero
_LEAST_LOG = -700.0  # a product whose log is lower may have underflowed

# The places in `Store.totals`.
LOG_Z, LOWEST_LOG = range(2)


class Store(NamedTuple):
    values: FloatArray  # of all arrays, each with 1 as its largest entry
    least: FloatArray  # the log of each array's least entry that is not 0
    sent: FloatArray  # each link's last message in either direction
    sums: FloatArray  # a cluster's belief, summed onto the messages that it is to send
    beliefs: FloatArray  # of the variables
    totals: FloatArray


def new_store(network: Network, layout: Layout) -> Store:
    lengths, starts = np.diff(layout.array_start), network.table_start[:-1]
    values, least = np.ones(layout.array_start[-1]), np.zeros(len(lengths))
    finite = np.where(network.logs > -np.inf, network.logs, 0.0)
    values[: len(finite)] = np.exp(np.maximum(finite, _LEAST_LOG)) * (network.logs > -np.inf)
    least[: len(starts)] = np.minimum.reduceat(finite, starts) if len(starts) else 0.0
    owners = np.repeat(np.arange(len(layout.term_start) - 1), np.diff(layout.term_start))
    outgoing = (
        np.bincount(owners, lengths[layout.arrays] * (layout.roles == role)).max(initial=0)
        for role in (AHEAD, BEHIND)
    )
    sent = np.ones(2 * lengths[layout.link_start >= 0].sum())
    sums, beliefs = np.empty(int(max(outgoing))), np.zeros(network.sizes.sum())
    return Store(values, least, sent, sums, beliefs, np.zeros(2))


def send_all(layout: Layout, store: Store, role: int, damping: float) -> float:
    """One pass, `AHEAD` or `BEHIND`. Returns log Z by Bethe's formula, exact on a tree."""
    done, store.totals[LOG_Z] = 0, 0.0
    while done < len(layout.scope_start) - 1 and store.totals[LOG_Z] > -np.inf:
        done, steps = _advance(layout, store, role, damping, done)
        spend(work.seconds(steps=0.6 * steps, calls=15))
    return float(store.totals[LOG_Z])


def may_have_underflowed(store: Store) -> bool:
    return bool(store.totals[LOWEST_LOG] <= _LEAST_LOG)


@kernel
def _advance(layout: Layout, store: Store, role: int, damping: float, done: int) -> tuple[int, int]:
    """Visit some more clusters, and return how many are done.

    A cluster's belief b is the product of its terms. For each message m of this role, it sends
    Σ b / m, summed over the variables that m lacks. log Z gains log Σ b − Σ_m log Σ new·old.
    """
    clusters, values, sums, spent = len(layout.scope_start) - 1, store.values, store.sums, 0
    axis_of, block = np.empty(len(layout.sizes), np.int64), np.empty(_BLOCK)
    while done < clusters and spent < _SLICE:
        cluster, done = done if role == AHEAD else clusters - 1 - done, done + 1
        scope = layout.scope[layout.scope_start[cluster] : layout.scope_start[cluster + 1]]
        first, stop = layout.term_start[cluster], layout.term_start[cluster + 1]
        arrays, count, width = layout.arrays[first:stop], stop - first, len(scope)

        # The last axes make up a block. The first never does, so each block has one state of it.
        outer, length = width, 1
        while outer > 1 and length * layout.sizes[scope[outer - 1]] <= _BLOCK:
            outer, length = outer - 1, length * layout.sizes[scope[outer - 1]]
        for axis in range(width):
            axis_of[scope[axis]] = axis
        strides, inside = np.zeros((count, width), np.int64), np.empty((count, length), np.int64)
        at, target = np.empty(count, np.int64), np.full(count, -1)
        kinds, used, lowest = np.empty(count, np.int64), 0, 0.0
        for term, array in enumerate(arrays):
            for place in range(layout.place_start[array], layout.place_start[array + 1]):
                strides[term, axis_of[layout.members[place]]] = layout.strides[place]
            kinds[term] = _offsets(layout.sizes, scope[outer:], strides[term, outer:], inside[term])
            at[term], lowest = layout.array_start[array], lowest + store.least[array]
            if layout.roles[first + term] == role:
                target[term], used = used, used + layout.array_start[array + 1] - at[term]
        sums[:used] = 0.0
        store.totals[LOWEST_LOG] = min(store.totals[LOWEST_LOG], lowest)

        own = store.beliefs[layout.state_start[scope[0]] :][: layout.sizes[scope[0]]]
        own[:], digits, axis, belief = 0.0, np.zeros(outer, np.int64), 0, block[:length]
        while axis >= 0:
            spent += (length + 10) * (count + 2)
            own[digits[0]] += _multiply(belief, values, at, kinds, inside)
            for term, array in enumerate(arrays):
                if target[term] >= 0:
                    start = target[term] + at[term] - layout.array_start[array]
                    _accumulate(belief, sums[start:], kinds[term], inside[term])
            axis = outer - 1
            while axis >= 0:
                move = 1 if digits[axis] + 1 < layout.sizes[scope[axis]] else -digits[axis]
                digits[axis] += move
                for term in range(count):
                    at[term] += move * strides[term, axis]
                if move == 1:
                    break
                axis -= 1

        total = _total(own)
        if total < 1e-300:
            store.totals[LOG_Z] = -np.inf
            break
        for x in range(len(own)):
            own[x] /= total
        store.totals[LOG_Z] += math.log(total)
        for term, array in enumerate(arrays):
            if target[term] >= 0:
                old = values[layout.array_start[array] : layout.array_start[array + 1]]
                new, link = sums[target[term] :][: len(old)], layout.link_start[array]
                if link < 0:
                    peak, least = _divide(new, old)
                    overlap = total / peak
                else:
                    last = store.sent[link + len(old) * (role == AHEAD) :][: len(old)]
                    overlap, least = _damp(new, old, last, damping)
                store.least[array] = math.log(least)
                store.totals[LOG_Z] -= math.log(overlap)
    return done, spent


_CONSTANT, _CONTIGUOUS, _SCATTERED = range(3)


@inner
def _offsets(sizes: IntArray, scope: IntArray, strides: IntArray, out: IntArray) -> int:
    """Where a term's entries for one block lie, from the first. Returns how they are laid out."""
    out[0], filled, is_constant, is_contiguous = 0, 1, True, True
    for axis in range(len(scope) - 1, -1, -1):
        is_constant &= strides[axis] == 0
        is_contiguous &= strides[axis] == filled
        for i in range(filled, filled * sizes[scope[axis]]):
            out[i] = out[i - filled] + strides[axis]
        filled *= sizes[scope[axis]]
    return _CONSTANT if is_constant else _CONTIGUOUS if is_contiguous else _SCATTERED


@inner
def _multiply(
    belief: FloatArray, values: FloatArray, at: IntArray, kinds: IntArray, inside: IntArray
) -> float:
    """belief[i] = Π_terms values[at[term] + inside[term, i]]. Returns its sum."""
    constant = 1.0
    for term in range(len(at)):
        constant *= values[at[term]] if kinds[term] == _CONSTANT else 1.0
    for i in range(len(belief)):
        belief[i] = constant
    if constant == 0:
        return 0.0
    for term in range(len(at)):
        own = values[at[term] :]
        if kinds[term] == _CONTIGUOUS:
            for i in range(len(belief)):
                belief[i] *= own[i]
        elif kinds[term] == _SCATTERED:
            for i in range(len(belief)):
                belief[i] *= own[np.uint64(inside[term, i])]
    return float(_total(belief))


@inner
def _accumulate(belief: FloatArray, sums: FloatArray, kind: int, inside: IntArray) -> None:
    """sums[inside[i]] += belief[i]."""
    if kind == _CONSTANT:
        sums[0] += _total(belief)
    elif kind == _CONTIGUOUS:
        for i in range(len(belief)):
            sums[i] += belief[i]
    else:
        for i in range(len(belief)):
            sums[np.uint64(inside[i])] += belief[i]


@inner
def _total(weights: FloatArray) -> float:
    """Σ weights, in four running sums that do not wait for one another."""
    a = b = c = d = 0.0
    for quarter in range(len(weights) // 4):
        a, b = a + weights[4 * quarter], b + weights[4 * quarter + 1]
        c, d = c + weights[4 * quarter + 2], d + weights[4 * quarter + 3]
    for i in range(len(weights) // 4 * 4, len(weights)):
        a += weights[i]
    return (a + b) + (c + d)


@inner
def _divide(new: FloatArray, old: FloatArray) -> tuple[float, float]:
    """old ← new / old, scaled to a peak of 1. Returns the scale, and the least entry above 0."""
    for i in range(len(old)):
        new[i] /= max(old[i], 5e-324)  # where old is 0, so is new
    bits, highest, lowest = new.view(np.int64), 0, 2**63 - 1
    for i in range(len(old)):  # as integers, which vectorise and are in the same order
        highest, lowest = max(highest, bits[i]), min(lowest, bits[i] if bits[i] else 2**63 - 1)
    bits[0], first = highest, new[0]
    peak, bits[0] = new[0], lowest
    least, new[0] = new[0] / peak, first
    scale = 1 / peak
    for i in range(len(old)):
        old[i] = new[i] * scale
    return peak, max(least, 5e-324)


@inner
def _damp(
    new: FloatArray, old: FloatArray, last: FloatArray, damping: float
) -> tuple[float, float]:
    """The same for a link, with last^damping mixed in. Returns Σ sent·old, and the least entry."""
    peak, overlap, least = 0.0, 0.0, 1.0
    for i in range(len(old)):
        if new[i] > 0 and last[i] > 0:
            fresh = math.log(new[i]) - math.log(old[i])
            new[i] = math.exp((1 - damping) * fresh + damping * math.log(last[i]))
        peak = max(peak, new[i])
    for i in range(len(old)):
        last[i] = max(new[i] / peak, _LEAST_LINK) if new[i] > 0 else 0.0
        overlap, old[i] = overlap + last[i] * old[i], last[i]
        least = min(least, last[i]) if last[i] > 0 else least
    return overlap, least
