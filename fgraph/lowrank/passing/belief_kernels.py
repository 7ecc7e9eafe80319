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


class Constants(NamedTuple):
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


class Arrays(NamedTuple):
    """`sent[v, γ, d]` is log q·P(⟨x_v, d⟩ is observed as γ), for one d in each direction.

    One more column holds v's spread, 1 − ‖belief‖².
    """

    priors: FloatArray  # logs, as [block, state, lane]; a single block serves for all
    beliefs: Array  # probabilities, likewise
    sent: Array
    next: Array
    changes: FloatArray  # [block, lane]: the squared distance that each belief moved
    spreads: FloatArray  # likewise


class Scratch(NamedTuple):
    """Each has a leading axis for the thread."""

    sums: FloatArray  # [lane, (s − 1)·width + d] is the log of a belief at s times direction d
    rows: FloatArray  # the same, transposed; and then the transform's work
    logs: FloatArray  # [state, lane], and one spare row
    indices: IntArray


class Span(NamedTuple):
    first: int
    stop: int
    mode: int


@kernel(allocates=False)
def update_blocks(
    constants: Constants, arrays: Arrays, scratch: Scratch, span: Span, thread: int, threads: int
) -> None:
    """log b(x) = prior(x) + Σ_w sent_w(x) − echo·Σ_w spread_w·b_old(x), for a thread's blocks."""
    plan, count = radon.unpack(constants.plan), span.stop - span.first
    sums, rows, logs = scratch.sums[thread], scratch.rows[thread], scratch.logs[thread]
    indices, start = scratch.indices[thread], span.first + count * thread // threads
    for block in range(start, span.first + count * (thread + 1) // threads):
        beliefs, spreads = arrays.beliefs[block], arrays.spreads[block]
        if span.mode == RESEND:
            _copy(beliefs, logs)
        else:
            _add_messages(constants, plan, arrays.sent.reshape(-1), block, sums, indices)
            _transpose(sums, constants.first[block + 1] - constants.first[block], rows)
            _log_beliefs(constants, plan, arrays, block, rows, logs)
            _normalise(logs[:-1], logs[-1], spreads, constants.floor, span.mode == DECIDE)
        _record(logs[:-1], beliefs, arrays.changes[block], spreads)
        _send(constants, plan, arrays, block, logs[:-1], rows)


@kernel(parallel=True)
def update_blocks_together(
    constants: Constants, arrays: Arrays, scratch: Scratch, span: Span, threads: int
) -> None:
    """`update_blocks` on several threads."""
    for thread in prange(threads):
        update_blocks(constants, arrays, scratch, span, np.int64(thread), threads)


@kernel(allocates=False, forceinline=True)
def _copy(source: Array, target: FloatArray) -> None:
    for state in range(source.shape[0]):
        for k in range(source.shape[1]):
            target[state, k] = source[state, k]


@kernel(allocates=False, forceinline=True)
def _transpose(sums: FloatArray, lines: int, rows: FloatArray) -> None:
    """rows = sumsᵀ, where the lanes beyond a block's `lines` repeat the last."""
    for k in range(len(sums)):
        own = sums[min(k, lines - 1)]
        for d in range(len(own)):
            rows[d, k] = own[d]


@kernel(allocates=False, forceinline=True)
def _send(
    constants: Constants,
    plan: radon.Plan,
    arrays: Arrays,
    block: int,
    beliefs: FloatArray,
    rows: FloatArray,
) -> None:
    """next = the log of the Radon transform of each belief, with noise mixed in."""
    _, q, width = arrays.next.shape
    first, stop = constants.first[block], constants.first[block + 1]
    directions = (len(beliefs) - 1) // (q - 1)
    radon.transform(plan, beliefs, rows[: 2 * q * directions], False)
    _log_messages(rows[: q * width], q, directions, constants.noise, arrays.spreads[block])
    for k in range(stop - first):
        for gamma in range(q):
            sent = arrays.next[first + k, gamma]
            for d in range(width):
                sent[d] = rows[np.uint64(d * q + gamma), k]


@kernel(allocates=False)
def _add_messages(
    constants: Constants,
    plan: radon.Plan,
    sent: Array,
    block: int,
    sums: FloatArray,
    places: IntArray,
) -> None:
    """log b(s·d) = Σ sent[w, γ/s, d], over the observations (w, γ) of each line in a block."""
    q, width = plan.order, len(constants.zeros)
    start = constants.start[constants.first[block] : constants.first[block + 1] + 1]
    others, values = constants.other[start[0] : start[-1]], constants.value[start[0] : start[-1]]
    for s in range(1, q):
        for e in range(len(values)):
            value = np.int64(values[e]) if s == 1 else radon.divide(plan, values[e], s)
            places[e] = (np.int64(others[e]) * q + value) * width
        for k in range(len(start) - 1):
            total, rows = sums[k, (s - 1) * width :], places[start[k] - start[0] :]
            count, zeros = start[k + 1] - start[k], constants.zeros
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
    constants: Constants,
    plan: radon.Plan,
    arrays: Arrays,
    block: int,
    sums: FloatArray,
    logs: FloatArray,
) -> None:
    """logs = prior + sums − echo·Σ spread·old belief, by state. The zero vector needs no sum."""
    priors, old, q = arrays.priors[block % len(arrays.priors)], arrays.beliefs[block], plan.order
    directions, width = (len(old) - 1) // (q - 1), len(constants.zeros)
    heard = sums[directions]
    for k in range(len(heard)):
        line = min(constants.first[block] + k, constants.first[block + 1] - 1)
        heard[k] *= constants.echo
        logs[0, k] = _log_zero(constants, q, line) + priors[0, k] - heard[k] * old[0, k]
    for s in range(1, q):
        for direction in range(directions):
            state, total = (
                np.uint64(plan.states[direction * q + s]),
                sums[(s - 1) * width + direction],
            )
            for k in range(len(heard)):
                logs[state, k] = total[k] + priors[state, k] - heard[k] * old[state, k]


@kernel(allocates=False, forceinline=True)
def _log_zero(constants: Constants, q: int, line: int) -> float:
    """What a line's observations say of the zero vector, which gives 0 with every other."""
    hit, miss = log(q * (1 - constants.noise)), log(max(q * constants.noise / (q - 1), _SMALLEST))
    misses = constants.nonzero_counts[line]
    return float((constants.start[line + 1] - constants.start[line] - misses) * hit + misses * miss)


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
