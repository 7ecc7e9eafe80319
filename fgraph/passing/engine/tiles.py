"""Updating the messages of one tile: gather, apply the rule, store."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fgraph.arrays import Array, BoolArray, FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph.compiled.intrinsics import call_address, exp, log
from fgraph.passing.messages import ZERO
from fgraph.protocols import Tile

SUM, MAX, SUPPORT = range(3)
GATHER, STORE = 1, 2  # a NumPy rule runs between these two phases, and a compiled one within both
_SMALLEST = 1e-304  # a 0 from a rule on probabilities may be underflow, so it is not trusted


class Settings(NamedTuple):
    semiring: int
    damping: float
    smoothing: float
    phases: int
    fix: bool


class State(NamedTuple):
    """Logs, with one row for each frame: a copy of the graph under its own evidence."""

    messages: Array
    priors: FloatArray
    beliefs: FloatArray
    pending: FloatArray  # changes to the beliefs, which wait for the end of the batch
    residuals: FloatArray  # of each edge; empty if nobody asked


class Scratch(NamedTuple):
    """One row for each thread."""

    reals: FloatArray
    integers: IntArray
    flags: BoolArray


@kernel(allocates=False)
def update_tile(
    layout: Any, plan: Any, settings: Any, state: Any, scratch: Any, t: int, frame: int, thread: int
) -> float:
    """Send the messages of tile `t`, and return their largest residual."""
    record, following = plan.tiles[t], plan.tiles[t + 1]
    group, next_group = layout.groups[record.group], layout.groups[record.group + 1]
    factors = plan.factors[record.factors : following.factors]
    places = plan.places[record.places : following.places]
    starts = layout.starts[group.starts : next_group.starts]
    lanes, rows = len(factors), group.rows
    block = scratch.reals[thread, : (3 * rows + group.work + 2) * lanes].reshape((-1, lanes))
    incoming, outgoing, old = block[:rows], block[rows : 2 * rows], block[2 * rows : 3 * rows]
    spare, change = block[3 * rows], block[3 * rows + 1]
    slots, homes = scratch.integers[thread, :lanes], scratch.integers[thread, lanes : 2 * lanes]
    messages = state.messages[frame]

    if settings.phases & GATHER:
        for k in range(lanes):
            slots[k] = group.first_slot + factors[k] * rows
        _load(old, messages, slots)
        for place in range(group.arity):
            if len(places) > 1 or places[0] != place:
                a, b = starts[place], starts[place + 1]
                _find_homes(layout, group, factors, place, homes)
                _load(incoming[a:b], state.beliefs[frame], homes)
                _make_cavity(incoming[a:b], old[a:b], spare, settings.semiring, group.logs)
    if group.address:
        wanted = scratch.flags[thread, : group.arity]
        for place in range(group.arity):
            wanted[place] = False
        for place in places:
            wanted[place] = True
        reals = layout.reals[group.reals : next_group.reals]
        integers = layout.integers[group.integers : next_group.integers]
        work = block[3 * rows + 2 :]
        tile = Tile(factors, starts, wanted, incoming, outgoing, work, reals, integers)
        call_address(group.address, tile)
    largest = 0.0
    if settings.phases & STORE:
        for place in places:
            a, b = starts[place], starts[place + 1]
            new, before = outgoing[a:b], old[a:b]
            worst = _finish(new, before, incoming[a:b], spare, change, settings, group.logs)
            largest = max(largest, worst)
            if len(state.residuals):
                for k in range(lanes):
                    state.residuals[group.first_edge + factors[k] * group.arity + place] = change[k]
            _store(new, messages[a:], slots)
            if not plan.batches[record.batch].recompute:
                _find_homes(layout, group, factors, place, homes)
                pending = state.pending[frame]
                for s in range(b - a):
                    for k in range(lanes):
                        stored = messages[np.uint64(slots[k] + a + s)]  # it may have been rounded
                        pending[np.uint64(homes[k] + s)] += stored - before[s, k]
    return largest


@kernel(allocates=False, forceinline=True)
def _find_homes(layout: Any, group: Any, factors: IntArray, place: int, homes: IntArray) -> None:
    """homes[k] = where the belief of the k-th factor's variable at this place begins."""
    first, arity = group.first_edge + place, group.arity
    for k in range(len(factors)):
        variable = layout.variable[np.uint64(first + factors[k] * arity)]
        homes[k] = layout.state_start[np.uint64(variable)]


@kernel(allocates=False)
def _load(rows: FloatArray, source: Array, first: IntArray) -> None:
    """rows[s, k] = source[first[k] + s]. Unsigned indices spare Numba its test for negatives."""
    whole = len(rows) // 8 * 8
    for s in range(0, whole, 8):  # a cache line at a time
        part = rows[s : s + 8]
        for k in range(len(first)):
            for j in range(8):
                part[j, k] = source[np.uint64(first[k] + s + j)]
    for s in range(whole, len(rows)):
        row = rows[s]
        for k in range(len(first)):
            row[k] = source[np.uint64(first[k] + s)]


@kernel(allocates=False)
def _store(rows: FloatArray, target: Array, first: IntArray) -> None:
    """target[first[k] + s] = rows[s, k]."""
    whole = len(rows) // 8 * 8
    for s in range(0, whole, 8):
        part = rows[s : s + 8]
        for k in range(len(first)):
            for j in range(8):
                target[np.uint64(first[k] + s + j)] = part[j, k]
    for s in range(whole, len(rows)):
        row = rows[s]
        for k in range(len(first)):
            target[np.uint64(first[k] + s)] = row[k]


@kernel(allocates=False)
def _make_cavity(rows: Any, own: Any, spare: FloatArray, semiring: int, logs: int) -> None:
    """Turn log beliefs into messages to the factor: belief / the factor's own message, scaled."""
    size, lanes = rows.shape
    if semiring == SUPPORT:
        possible, impossible = (0.0, ZERO) if logs else (1.0, 0.0)
        for s in range(size):
            for k in range(lanes):
                rows[s, k] = possible if rows[s, k] - own[s, k] > ZERO / 2 else impossible
        return
    for k in range(lanes):
        spare[k] = -np.inf
    for s in range(size):
        for k in range(lanes):
            rows[s, k] -= own[s, k]
            spare[k] = max(spare[k], rows[s, k])
    for s in range(size):
        if logs:
            for k in range(lanes):
                rows[s, k] = max(rows[s, k] - spare[k], ZERO)
        else:
            for k in range(lanes):
                rows[s, k] = exp(rows[s, k] - spare[k])
    if semiring == SUM and not logs:
        _reciprocal_sums(rows, spare)
        for s in range(size):
            for k in range(lanes):
                rows[s, k] *= spare[k]


@kernel(allocates=False, forceinline=True)
def _reciprocal_sums(rows: FloatArray, result: FloatArray) -> None:
    """result[k] = 1 / Σ_s rows[s, k], or 0 where that sum is too small to divide by."""
    for k in range(len(result)):
        result[k] = rows[0, k]
    for s in range(1, len(rows)):
        for k in range(len(result)):
            result[k] += rows[s, k]
    for k in range(len(result)):
        result[k] = 1.0 / result[k] if result[k] > _SMALLEST else 0.0


@kernel(allocates=False)
def _finish(
    new: Any, old: Any, free: Any, scale: FloatArray, change: FloatArray, settings: Any, logs: int
) -> float:
    """Turn a rule's output into the log messages to store, as `Arithmetic` describes.

    change[k] becomes the residual of lane k, and the largest is returned.
    """
    size, lanes = new.shape
    damping, smoothing, uniform = settings.damping, settings.smoothing, 1.0 / size
    for k in range(lanes):
        change[k] = 0.0
    if settings.semiring == SUPPORT:
        threshold = ZERO / 2 if logs else 0.0
        for s in range(size):
            for k in range(lanes):
                new[s, k] = 0.0 if new[s, k] > threshold else ZERO
                change[k] = 1.0 if new[s, k] != old[s, k] else change[k]
    else:
        linear = free if logs else new
        if logs:
            for k in range(lanes):
                scale[k] = -np.inf
            for s in range(size):
                for k in range(lanes):
                    scale[k] = max(scale[k], new[s, k])
            for s in range(size):
                for k in range(lanes):
                    new[s, k] -= scale[k]
                    linear[s, k] = exp(new[s, k])
        _reciprocal_sums(linear, scale)
        for s in range(size):
            for k in range(lanes):
                p = linear[s, k] * scale[k] if scale[k] > 0 else uniform
                p += smoothing * (uniform - p)
                linear[s, k] = p
                change[k] = max(change[k], abs(p - exp(old[s, k])))
            if logs and smoothing == 0:
                for k in range(lanes):
                    exact = max(new[s, k] + log(scale[k]), ZERO)
                    new[s, k] = exact + damping * (old[s, k] - exact)
            else:
                row = new[s]
                if logs:
                    for k in range(lanes):
                        row[k] = linear[s, k]
                for k in range(lanes):
                    fresh = log(max(row[k], _SMALLEST))
                    row[k] = fresh + damping * (old[s, k] - fresh)
    # Floats that are not negative order like their bits, and an integer maximum vectorises.
    bits, largest = change.view(np.int64), 0
    for k in range(lanes):
        largest = max(largest, bits[k])
    bits = scale.view(np.int64)
    bits[0] = largest
    return float(scale[0])
