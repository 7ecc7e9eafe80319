"""Decoding a stream of frames of a binary code, for as long as nothing else has to be decided.

Most frames of a code pass its checks after a few sweeps. Going back to Python for each would take
longer than the sweeps, and would let the messages fall out of the cache. So this keeps one block
full, and returns as soon as a frame may end in any other way.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.compiled import kernel, vectors
from fgraph.compiled.intrinsics import claim
from fgraph.compiled.kernel import KernelList
from fgraph.passing.engine import odds, odds_beliefs
from fgraph.passing.engine.job import SUM, Job, State, inlined, work_alone

_MEMORY = 0.85  # the share of the running mean of log-odds that a sweep leaves


class Parities(NamedTuple):
    """A check holds if its sign times those of its members' log-odds is positive."""

    starts: IntArray
    members: IntArray
    signs: FloatArray


class Rows(NamedTuple):
    """The frames of a batch, which all threads share."""

    priors: FloatArray
    queue: IntArray  # the rows to do
    taken: IntArray  # whether each place of the queue is
    states: IntArray  # this and the rest are set for a row that has been decoded
    marginals: FloatArray  # it has no rows if nobody wants them
    log_beliefs: FloatArray  # likewise; if it has rows, they are set for a failed frame too
    iterations: IntArray
    decoded: BoolArray


class Lanes(NamedTuple):
    """The frames in one thread's store."""

    rows: IntArray  # or -1 for a free lane
    sweeps: IntArray
    residuals: FloatArray
    cursor: IntArray  # its one entry is how far this thread has gone through the queue
    means: FloatArray  # the running mean of each belief, if `Rows.log_beliefs` are wanted


@kernel(allocates=False)
def decode(
    kernels: KernelList,
    job: Job,
    start: State,
    parities: Parities,
    rows: Rows,
    lanes: Lanes,
    limit: int,
    rounds: int,
) -> None:
    """Fill the free lanes of the first block, sweep, and take out the decoded, `rounds` times.

    It returns after a sweep in which a frame has converged, or has reached `limit` sweeps. But
    where only `log_beliefs` are wanted, a frame at the limit is taken out too. Such a frame tends
    to swing, so it gets the running means of its beliefs.
    """
    width, largest = job.settings.side_by_side, job.scratch.largest[0]
    chosen, block = job.scratch.lanes[:width], job.scratch.lanes[width : width + 1]
    for _ in range(rounds):
        count = 0
        for lane in range(width):
            while lanes.rows[lane] < 0 and lanes.cursor[0] < len(rows.queue):
                if claim(rows.taken, lanes.cursor[0]):
                    lanes.rows[lane], chosen[count] = rows.queue[lanes.cursor[0]], lane
                    lanes.sweeps[lane], lanes.residuals[lane], count = 0, np.inf, count + 1
                lanes.cursor[0] += 1
        odds_beliefs.restart(job.state, start, chosen[:count], rows.priors, lanes.rows, width)
        if 4 * _take_out(job, parities, rows, lanes, chosen[:count]) > width:
            continue
        count = 0
        for lane in range(width):
            largest[lane], chosen[count] = np.inf if lanes.rows[lane] < 0 else 0.0, lane
            count += lanes.rows[lane] >= 0
        if count == 0:
            return
        if len(rows.log_beliefs):
            _follow_beliefs(job, lanes)
        work_alone(kernels, job, np.int64(0), len(job.tiling.tiles) - 1, block)
        converged = exhausted = False
        for lane in chosen[:count]:
            lanes.sweeps[lane], lanes.residuals[lane] = lanes.sweeps[lane] + 1, largest[lane]
            converged |= largest[lane] < job.settings.enough
        if converged:
            return
        _take_out(job, parities, rows, lanes, chosen[:count])
        for lane in chosen[:count]:
            if lanes.rows[lane] >= 0 and lanes.sweeps[lane] >= limit:
                exhausted = len(rows.log_beliefs) == 0
                if not exhausted:
                    _read_bits(job, rows, lanes, lane)
                    _steady(job, lanes, lane)
                    _vacate(job, rows, lanes, lane)
        if exhausted:
            return


@inlined
def _follow_beliefs(job: Job, lanes: Lanes) -> None:
    """Add the beliefs to their running means, which start afresh in a lane that is new."""
    width, beliefs, memory = job.settings.side_by_side, job.state.beliefs[0], job.scratch.reals[0]
    for lane in range(width):
        memory[lane] = _MEMORY if lanes.sweeps[lane] else 0.0
    for first in range(0, width, 8):
        kept = vectors.load(memory, first, 8)
        added = vectors.broadcast(1.0, kept) - kept
        for at in range(first, len(beliefs), width):
            mean = kept * vectors.load(lanes.means, at, 8) + added * vectors.load(beliefs, at, 8)
            vectors.store(lanes.means, at, mean)


@inlined
def _steady(job: Job, lanes: Lanes, lane: int) -> None:
    """Replace the last beliefs of a lane by their running means."""
    beliefs = job.state.beliefs[0]
    for at in range(lane, len(beliefs), job.settings.side_by_side):
        beliefs[at] = _MEMORY * lanes.means[at] + (1 - _MEMORY) * beliefs[at]


@kernel(allocates=False)
def _take_out(job: Job, parities: Parities, rows: Rows, lanes: Lanes, chosen: IntArray) -> int:
    """Write out those of these lanes that hold a word which its prior allows, and count them."""
    width, count, holds = job.settings.side_by_side, 0, job.scratch.flags[0]
    check_parities(job.state.beliefs, parities, chosen, holds, job.scratch.reals[0, :width])
    for i in range(len(chosen)):
        if holds[i] and _read_bits(job, rows, lanes, chosen[i]):
            rows.decoded[lanes.rows[chosen[i]]], count = True, count + 1
            _vacate(job, rows, lanes, chosen[i])
    return count


@inlined
def _read_bits(job: Job, rows: Rows, lanes: Lanes, lane: int) -> bool:
    """Write out a lane's likeliest bits. Returns whether its prior allows them."""
    width, beliefs = job.settings.side_by_side, job.state.beliefs[0, lane:]
    states, logs, allowed = rows.states[lanes.rows[lane]], rows.priors[lanes.rows[lane]], True
    for v in range(len(states)):
        states[v] = bit = beliefs[np.uint64(v * width)] > 0
        allowed &= logs[np.uint64(2 * v + bit)] > -np.inf
    return allowed


@kernel(allocates=False)
def _vacate(job: Job, rows: Rows, lanes: Lanes, lane: int) -> None:
    """Write out a lane's sweeps, and its beliefs in the form that is wanted, and free it."""
    width, size = job.settings.side_by_side, rows.states.shape[1]
    row, beliefs = lanes.rows[lane], job.state.beliefs[0, lane:]
    if len(rows.log_beliefs):
        logs = rows.log_beliefs[row]
        for v in range(np.uint64(size)):
            belief = beliefs[v * np.uint64(width)]
            logs[v + v], logs[v + v + np.uint64(1)] = min(-belief, 0.0), min(belief, 0.0)
    elif len(rows.marginals):
        most = job.scratch.reals.shape[1] // 3
        for first in range(0, size, most):
            part = min(most, size - first)
            some = job.scratch.reals[0, : 3 * part].reshape((3, part))
            for k in range(part):
                some[2, k] = beliefs[np.uint64((first + k) * width)]
            odds.expand(some[2], some[:2], np.int64(SUM), np.int64(0))
            pairs = rows.marginals[row, 2 * first :]
            for k in range(part):
                pairs[2 * k], pairs[2 * k + 1] = some[0, k], some[1, k]
    rows.iterations[row] += lanes.sweeps[lane]
    lanes.rows[lane] = -1


@kernel(allocates=False)
def check_parities(
    beliefs: FloatArray, parities: Parities, chosen: IntArray, holds: BoolArray, least: FloatArray
) -> None:
    """holds[i] = whether the likeliest bits of frame chosen[i] pass every check, with no tie.

    `least` has a place for each frame of a block.
    """
    frames, done = len(least), -1
    for i in range(len(chosen)):
        block, lane = divmod(chosen[i], frames)
        if frames == 1:
            holds[i] = _check_one(beliefs[block], parities)
            continue
        if lane // 8 + block * frames != done:
            done, eight = lane // 8 + block * frames, lane // 8 * 8
            least[:8] = -1.0
            for other in chosen[i : i + 8]:
                if other // 8 == chosen[i] // 8:
                    least[other % 8] = 1.0
            _check_eight(beliefs[block, eight:], frames, parities, least)
        holds[i] = least[lane % 8] > 1e-9


@inlined
def _check_one(beliefs: FloatArray, parities: Parities) -> bool:
    starts, members, signs = parities
    for check in range(len(signs)):
        is_broken = signs[check] < 0
        for at in range(np.uint64(starts[check]), np.uint64(starts[check + 1])):
            is_broken ^= beliefs[np.uint64(members[at])] < 0
        if is_broken:
            return False
    is_tied = False
    for v in range(len(beliefs)):
        is_tied |= abs(beliefs[v]) <= 1e-9
    return not is_tied


@kernel(allocates=False, forceinline=True)
def _check_eight(beliefs: FloatArray, frames: int, parities: Parities, least: FloatArray) -> None:
    """least = the minimum of itself, of each check's sign and of each |log-odds|, in 8 frames."""
    (starts, members, signs), worst = parities, vectors.load(least, 0, 8)
    for check in range(len(signs)):
        sign = vectors.broadcast(signs[check], worst)
        for at in range(np.uint64(starts[check]), np.uint64(starts[check + 1])):
            sign = vectors.times_sign(sign, vectors.load(beliefs, members[at] * frames, 8))
        worst = vectors.minimum(worst, sign)
        if check % 8 == 7 and vectors.peak(worst) < 0:
            break
    if vectors.peak(worst) > 0:
        for at in range(0, len(beliefs), frames):
            worst = vectors.minimum(worst, vectors.magnitude(vectors.load(beliefs, at, 8)))
    vectors.store(least, 0, worst)
