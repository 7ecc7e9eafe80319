"""One iteration of Algorithm 1, compiled. Importing this module imports Numba."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph.compiled.intrinsics import exp, log
from fgraph.fields import radon

START, ITERATE, RESEND = range(
    3
)  # beliefs from the priors alone, from the messages, or as they are
_SMALLEST = 1e-304  # so that a contradiction leaves the states that break the fewest factors


class Problem(NamedTuple):
    plan: IntArray
    start: IntArray  # of each variable's observations, in the next two arrays
    neighbours: IntArray
    values: IntArray
    noise: float


class Arrays(NamedTuple):
    """`sent[v, γ, line]` is log (C_γ·u_v) at the line's vector; one more column has it at 0."""

    priors: FloatArray  # logs, as [block, state, lane]
    beliefs: FloatArray  # probabilities, likewise
    sent: FloatArray
    next: FloatArray
    changes: FloatArray  # the squared distance that each belief moved


@kernel(allocates=False)
def update_blocks(
    problem: Any, arrays: Any, scratch: FloatArray, span: Any, thread: int, threads: int
) -> None:
    """Update one thread's share of the blocks in `span`, which is (first, stop, mode)."""
    first, stop, mode = span
    plan = radon.unpack(problem.plan)
    _, size, lanes = arrays.beliefs.shape
    _, q, width = arrays.sent.shape
    lines, sent = (size - 1) // (q - 1), arrays.sent.reshape((-1, width))
    rows = scratch[thread, : (size + 2 * q * lines + 2) * lanes].reshape((-1, lanes))
    logs, spare, work = rows[:size], rows[size], rows[size + 2 :]
    sums = scratch[thread, scratch.shape[1] - q * width :].reshape((q, width))
    for block in range(first + thread, stop, threads):
        beliefs, nodes = arrays.beliefs[block], slice(block * lanes, (block + 1) * lanes)
        if mode != RESEND:
            for lane in range(lanes):
                _multiply_messages(problem, plan, sent, block * lanes + lane, sums, mode)
                logs[0, lane] = sums[1, lines]
                for s in range(1, q):
                    for line in range(lines):
                        logs[np.uint64(plan.states[line * q + s]), lane] = sums[s, line]
            _normalise(logs, arrays.priors[block], beliefs, spare, arrays.changes[nodes])
        radon.transform(plan, beliefs, work, False)
        _publish(work[: q * lines], problem.noise, arrays.next[nodes])


@kernel(parallel=True)
def update_blocks_together(
    problem: Any, arrays: Any, scratch: FloatArray, span: Any, threads: int
) -> None:
    for thread in prange(threads):
        update_blocks(problem, arrays, scratch, span, np.int64(thread), threads)


@kernel(allocates=False, forceinline=True)
def _multiply_messages(
    problem: Any, plan: Any, rows: FloatArray, v: int, sums: FloatArray, mode: int
) -> None:
    """sums[s, line] = log u_v(s·line) = Σ over v's observations (w, γ) of sent[w, γ/s, line]."""
    first, stop = problem.start[v], problem.start[v + 1 if mode == ITERATE else v]
    fours = first + (stop - first) // 4 * 4
    for s in range(1, len(sums)):
        total = sums[s]
        for k in range(len(total)):
            total[k] = 0.0
        for e in range(first, fours, 4):
            a, b = rows[_row(problem, plan, e, s)], rows[_row(problem, plan, e + 1, s)]
            c, d = rows[_row(problem, plan, e + 2, s)], rows[_row(problem, plan, e + 3, s)]
            for k in range(len(total)):
                total[k] += a[k] + b[k] + c[k] + d[k]
        for e in range(fours, stop):
            a = rows[_row(problem, plan, e, s)]
            for k in range(len(total)):
                total[k] += a[k]


@kernel(allocates=False, forceinline=True)
def _row(problem: Any, plan: Any, e: int, s: int) -> Any:
    value = radon.divide(plan, problem.values[np.uint64(e)], s)
    return np.uint64(problem.neighbours[np.uint64(e)] * plan.order + value)


@kernel(allocates=False)
def _normalise(
    logs: Any, priors: Any, beliefs: Any, spare: FloatArray, changes: FloatArray
) -> None:
    """beliefs = exp(logs + priors) / its sum, and changes = ‖new − old‖², for each lane."""
    size, lanes = logs.shape
    for k in range(lanes):
        spare[k], changes[k] = -np.inf, 0.0
    for s in range(size):
        for k in range(lanes):
            logs[s, k] += priors[s, k]
            spare[k] = max(spare[k], logs[s, k])
    for s in range(size):
        for k in range(lanes):
            logs[s, k] = exp(logs[s, k] - spare[k])
            changes[k] += logs[s, k]
    for k in range(lanes):
        spare[k], changes[k] = 1.0 / changes[k], 0.0
    for s in range(size):
        for k in range(lanes):
            fresh = logs[s, k] * spare[k]
            changes[k] += (fresh - beliefs[s, k]) ** 2
            beliefs[s, k] = fresh


@kernel(allocates=False)
def _publish(table: FloatArray, noise: float, sent: FloatArray) -> None:
    """sent[lane, γ, line] = log P(the observation is γ), given the Radon transform of a belief."""
    lanes, q, _ = sent.shape
    lines, miss = len(table) // q, noise / (q - 1)
    flat = table.reshape(-1)
    for i in range(len(flat)):
        flat[i] = log(max(miss + (1 - noise - miss) * flat[i], _SMALLEST))
    at_zero, elsewhere = log(1 - noise), log(max(miss, _SMALLEST))
    for lane in range(lanes):
        for gamma in range(q):
            row = sent[lane, gamma]
            for line in range(lines):
                row[line] = flat[np.uint64((line * q + gamma) * lanes + lane)]
            row[lines] = elsewhere if gamma else at_zero


@kernel(allocates=False)
def best_states(beliefs: FloatArray, states: IntArray, sureness: FloatArray) -> None:
    """The argmax and the max of each belief."""
    blocks, size, lanes = beliefs.shape
    for block in range(blocks):
        best, top = states[block * lanes :], sureness[block * lanes :]
        for k in range(lanes):
            top[k] = -1.0
        for s in range(size):
            for k in range(lanes):
                best[k] = s if beliefs[block, s, k] > top[k] else best[k]
                top[k] = max(top[k], beliefs[block, s, k])
