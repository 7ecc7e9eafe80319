"""One iteration of the matrix form, compiled."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.compiled import exp, kernel, log, prange, prefetch, vectors
from fgraph.fields import radon

# A block's beliefs stay as they are, come from the messages, or become the best of those states.
RESEND, UPDATE, DECIDE = range(3)
_SMALLEST = 1e-304  # so that a contradiction leaves the states that break the fewest factors
AHEAD = 24  # observations, between asking for a row and adding it


class Arrays(NamedTuple):
    """`sent[v, γ, d]` is log q·P(⟨x_v, d⟩ is observed as γ), for one d in each direction.

    One more column holds v's spread, 1 − ‖belief‖².
    """

    plan: IntArray
    start: IntArray  # these three are the `Links`
    other: Array
    value: Array
    nonzero_counts: IntArray
    first: IntArray  # the line in each block's lane 0, and then the number of lines
    noise: float
    echo: float  # the coefficient of the echo term
    floor: float  # the least log of a belief, against that of the best state
    zeros: Array  # as long as a row of `sent`
    priors: FloatArray  # logs, as [block, state, lane]; a single block serves for all
    beliefs: Array  # probabilities, likewise
    sent: Array
    next: Array
    changes: FloatArray  # [block, lane]: the squared distance that each belief moved
    spreads: FloatArray  # likewise
    # The rest is scratch, with a leading axis for the thread.
    sums: FloatArray  # [lane, (s − 1)·width + d] is the log of a belief at s times direction d
    rows: FloatArray  # the same, transposed; and then the transform's work
    logs: FloatArray  # [state, lane], and one spare row
    places: IntArray  # in `sent`, by link


@kernel(allocates=False)
def update_blocks(arrays: Arrays, first: int, stop: int, mode: int, thread: int) -> None:
    """log b(x) = prior(x) + Σ_w sent_w(x) − echo·Σ_w spread_w·b_old(x), for a thread's blocks."""
    plan = radon.unpack(arrays.plan)
    sums, rows, logs = arrays.sums[thread], arrays.rows[thread], arrays.logs[thread]
    for block in range(first, stop):
        beliefs, spreads = arrays.beliefs[block], arrays.spreads[block]
        if mode == RESEND:
            _copy(beliefs, logs)
        else:
            _add_messages(arrays, plan, block, sums, arrays.places[thread])
            _transpose(sums, arrays.first[block + 1] - arrays.first[block], rows)
            _log_beliefs(arrays, plan, block, rows, logs)
            _normalise(logs[:-1], logs[-1], spreads, arrays.floor, mode == DECIDE)
        _record(logs[:-1], beliefs, arrays.changes[block], spreads)
        _send(arrays, plan, block, logs[:-1], rows)


@kernel(parallel=True)
def update_blocks_together(arrays: Arrays, cuts: IntArray, mode: int) -> None:
    """`update_blocks`, with a thread for the blocks from each cut to the next."""
    for thread in prange(len(cuts) - 1):
        update_blocks(arrays, cuts[thread], cuts[thread + 1], mode, np.int64(thread))


@kernel(allocates=False, forceinline=True)
def _copy(source: Array, target: FloatArray) -> None:
    for s in range(source.shape[0]):
        for k in range(source.shape[1]):
            target[s, k] = source[s, k]


@kernel(allocates=False, forceinline=True)
def _transpose(sums: FloatArray, lines: int, rows: FloatArray) -> None:
    """rows = sumsᵀ, where the lanes beyond a block's `lines` repeat the last."""
    for k in range(len(sums)):
        own = sums[min(k, lines - 1)]
        for d in range(len(own)):
            rows[d, k] = own[d]


@kernel(allocates=False, forceinline=True)
def _send(
    arrays: Arrays, plan: radon.Plan, block: int, fresh: FloatArray, rows: FloatArray
) -> None:
    """next = the log of the Radon transform of each belief, with noise mixed in."""
    _, q, width = arrays.next.shape
    first, stop = arrays.first[block], arrays.first[block + 1]
    directions = (len(fresh) - 1) // (q - 1)
    radon.transform(plan, fresh, rows[: 2 * q * directions], False)
    _log_messages(rows[: q * width], q, directions, arrays.noise, arrays.spreads[block])
    for k in range(stop - first):
        for gamma in range(q):
            sent = arrays.next[first + k, gamma]
            for d in range(width):
                sent[d] = rows[np.uint64(d * q + gamma), k]


@kernel(allocates=False)
def _add_messages(
    arrays: Arrays, plan: radon.Plan, block: int, sums: FloatArray, places: IntArray
) -> None:
    """log b(s·d) = Σ sent[w, γ/s, d], over the observations (w, γ) of each line in a block."""
    q, width, sent = plan.order, len(arrays.zeros), arrays.sent.reshape(-1)
    start = arrays.start[arrays.first[block] : arrays.first[block + 1] + 1]
    others, values = arrays.other[start[0] : start[-1]], arrays.value[start[0] : start[-1]]
    for s in range(1, q):
        for e in range(len(values)):
            value = np.int64(values[e]) if s == 1 else radon.divide(plan, values[e], s)
            places[e] = (np.int64(others[e]) * q + value) * width
        for k in range(len(start) - 1):
            total, rows = sums[k, (s - 1) * width :], places[start[k] - start[0] :]
            count, zeros = start[k + 1] - start[k], arrays.zeros
            done = _add_rows(total, zeros, sent, rows, count, np.int64(0), 32)
            done = _add_rows(total, zeros, sent, rows, count, done, 8)
            _add_rows(total, zeros, sent, rows, count, done, 2)  # at rank 1


@kernel(allocates=False, forceinline=True)
def _add_rows(
    total: FloatArray, zeros: Array, sent: Array, places: IntArray, count: int, d: int, step: int
) -> int:
    """total[d] = Σ_e sent[places[e] + d], in whole steps from d on. Later rows are fetched too."""
    later = places[AHEAD:]
    while d + step <= len(zeros):
        part = vectors.load(zeros, 0, step)
        for e in range(count):
            for line in range(0, step, 16):  # of the cache
                prefetch(sent, later[e] + d + line)
            part = part + vectors.load(sent, places[e] + d, step)
        vectors.store(total, d, part)
        d += step
    return d


@kernel(allocates=False, forceinline=True)
def _log_beliefs(
    arrays: Arrays, plan: radon.Plan, block: int, sums: FloatArray, logs: FloatArray
) -> None:
    """logs = prior + sums − echo·Σ spread·old belief, by state. The zero vector needs no sum."""
    priors, old, q = arrays.priors[block % len(arrays.priors)], arrays.beliefs[block], plan.order
    directions, width = (len(old) - 1) // (q - 1), len(arrays.zeros)
    heard = sums[directions]
    for k in range(len(heard)):
        line = min(arrays.first[block] + k, arrays.first[block + 1] - 1)
        heard[k] *= arrays.echo
        logs[0, k] = _log_zero(arrays, q, line) + priors[0, k] - heard[k] * old[0, k]
    for s in range(1, q):
        for direction in range(directions):
            x = np.uint64(plan.states[direction * q + s])
            total = sums[(s - 1) * width + direction]
            for k in range(len(heard)):
                logs[x, k] = total[k] + priors[x, k] - heard[k] * old[x, k]


@kernel(allocates=False, forceinline=True)
def _log_zero(arrays: Arrays, q: int, line: int) -> float:
    """What a line's observations say of the zero vector, which gives 0 with every other."""
    hit, miss = log(q * (1 - arrays.noise)), log(max(q * arrays.noise / (q - 1), _SMALLEST))
    misses = arrays.nonzero_counts[line]
    return float((arrays.start[line + 1] - arrays.start[line] - misses) * hit + misses * miss)


@kernel(allocates=False)
def _normalise(
    logs: FloatArray, peak: FloatArray, total: FloatArray, floor: float, decide: bool
) -> None:
    """Turn each column into exp(logs)/its sum, or with `decide` into 1 at its first maximum."""
    size, lanes = logs.shape
    for k in range(lanes):
        peak[k], total[k] = -np.inf, 0.0
    for s in range(size):
        for k in range(lanes):
            peak[k] = max(peak[k], logs[s, k])
    for s in range(size):
        if decide:
            for k in range(lanes):
                logs[s, k] = 1.0 - total[k] if logs[s, k] == peak[k] else 0.0
                total[k] += logs[s, k]
        else:
            for k in range(lanes):
                logs[s, k] = exp(max(logs[s, k] - peak[k], floor))
                total[k] += logs[s, k]
    for k in range(lanes):
        total[k] = 1.0 / total[k]
    for s in range(size):
        for k in range(lanes):
            logs[s, k] *= total[k]


@kernel(allocates=False)
def _record(fresh: FloatArray, beliefs: Array, changes: FloatArray, spreads: FloatArray) -> None:
    """changes = ‖fresh − beliefs‖², spreads = 1 − ‖fresh‖², and beliefs = fresh, by column."""
    size, lanes = fresh.shape
    for k in range(lanes):
        changes[k], spreads[k] = 0.0, 1.0
    for s in range(size):
        for k in range(lanes):
            step = fresh[s, k] - beliefs[s, k]
            changes[k] += step * step
            spreads[k] -= fresh[s, k] * fresh[s, k]
            beliefs[s, k] = fresh[s, k]


@kernel(allocates=False)
def _log_messages(
    table: FloatArray, q: int, directions: int, noise: float, spreads: FloatArray
) -> None:
    """log q·(miss + (1 − noise − miss)·P) for each P of a Radon transform, and then the spreads."""
    flat, miss, lanes = table.reshape(-1), noise / (q - 1), len(spreads)
    for i in range(directions * q * lanes):
        flat[i] = log(max(q * miss + q * (1 - noise - miss) * flat[i], _SMALLEST))
    for row in range(directions * q, len(table)):
        for k in range(lanes):
            table[row, k] = spreads[k]
