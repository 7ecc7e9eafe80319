"""A stream of frames of a binary code, decoded with no return to Python between sweeps.

A message is one log-likelihood ratio, which is positive if 0 is likelier. A *slot* is a vector of 8
of them, at one place of a *tile*: a check in 8 frames, or 8 independent checks in a single frame.
Either way, a frame meets the same operations in the same order.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fgraph.arrays import Array, BoolArray, FloatArray, IntArray, aligned
from fgraph.compiled import exp, kernel, log, vectors
from fgraph.compiled.intrinsics import claim
from fgraph.factors.rule import ZERO
from fgraph.passing.check_tiles import SPARE, Tiles
from fgraph.passing.engine.odds import SATURATED
from fgraph.passing.engine.port import inlined
from fgraph.passing.sweeping import Ending

_CONVERGED, _STOPPED, _EXHAUSTED = map(int, (Ending.CONVERGED, Ending.STOPPED, Ending.EXHAUSTED))
_CONFLICT = 683.0  # opposed messages beyond this may have lost something to that bound
_TIE = 1e-9
_MEMORY = 0.85  # the share of a running mean of beliefs that a sweep leaves


class Method(NamedTuple):
    """How to sweep, and for how long."""

    is_min_sum: bool
    is_flooding: bool
    stops_early: bool
    is_rough: bool  # whether to give log beliefs, and for a frame that swings their running mean
    scaling: float
    damping: float
    smoothing: float
    tolerance: float
    limit: int


class Rows(NamedTuple):
    """The frames of a batch, which all threads share. All but the priors start as zeros."""

    priors: FloatArray
    states: IntArray
    beliefs: FloatArray  # laid out like the priors, or with no rows if nobody wants them
    iterations: IntArray
    endings: IntArray  # it stays 0 for a frame that needs more range than the stream has
    taken: IntArray


class Lanes(NamedTuple):
    """The frames that one thread has in hand, each in a lane of the slots."""

    messages: Array
    beliefs: FloatArray  # variable by variable
    earlier: FloatArray  # those before a flooding sweep, or else their running means
    scratch: FloatArray
    rows: IntArray  # or −1 for a free lane; the last entry is the next row to ask for
    sweeps: IntArray
    is_still: BoolArray  # whether no message has moved by the tolerance in this sweep

    @classmethod
    def of(cls, tiles: Tiles, variables: int, is_single: bool) -> Lanes:
        frames, widest = tiles.frames, int(np.diff(tiles.starts).max())
        messages = aligned((len(tiles.members) * frames,), np.float32 if is_single else np.float64)
        beliefs, earlier = aligned((2, (variables * frames + SPARE + 7) // 8 * 8))
        scratch = aligned((6, 8 * max(widest, variables // 8 + 1)))
        rows, sweeps = np.append(np.full(frames, -1), 0), np.zeros(frames, np.int64)
        return cls(messages, beliefs, earlier, scratch, rows, sweeps, np.zeros(frames, np.bool_))


@kernel(allocates=False)
def advance(tiles: Tiles, method: Method, rows: Rows, lanes: Lanes, sweeps: int) -> bool:
    """Make so many sweeps, and keep the lanes full. Returns whether no frame is left."""
    for sweep in range(sweeps + 1):
        busy = take_out(tiles, method, rows, lanes)
        if sweep == sweeps:
            break
        while fill(rows, lanes):
            busy = take_out(tiles, method, rows, lanes)
        if not busy:
            lanes.rows[tiles.frames] = 0
            return True
        sweep_tiles(tiles, method, lanes)
    return False


@kernel(allocates=False)
def fill(rows: Rows, lanes: Lanes) -> bool:
    """Give the free lanes rows that no thread has taken. Returns whether it found any."""
    frames, found = len(lanes.sweeps), False
    for lane in range(frames):
        while lanes.rows[lane] < 0 and lanes.rows[frames] < len(rows.taken):
            row = lanes.rows[frames]
            lanes.rows[frames] += 1
            if claim(rows.taken, row):
                lanes.rows[lane], lanes.sweeps[lane], lanes.is_still[lane] = row, 0, False
                _load(rows.priors[row], lanes, lane)
                found = True
    return found


@inlined
def _load(logs: FloatArray, lanes: Lanes, lane: int) -> None:
    """Start a lane's beliefs at these priors. As two loops, the arithmetic vectorises."""
    odds, frames = lanes.scratch[0, : len(logs) // 2], len(lanes.sweeps)
    for v in range(len(odds)):
        zero, one = logs[2 * v], logs[2 * v + 1]
        odds[v] = min(max(zero - one, ZERO), -ZERO) if one != zero else 0.0
    for v in range(len(odds)):
        lanes.beliefs[np.uint64(v * frames + lane)] = odds[v]


@kernel(allocates=False)
def sweep_tiles(tiles: Tiles, method: Method, lanes: Lanes) -> None:
    """Update the tiles in turn, and watch for the frames in which nothing moves."""
    for lane in range(8):
        lanes.scratch[0, lane] = lanes.sweeps[lane % tiles.frames] > 0
    kept = vectors.load(lanes.scratch, 0, 8)  # 0 in a new lane, whose messages are another frame's
    _remember(method, lanes, kept)
    is_watched = method.tolerance > 0
    for lane in range(tiles.frames):
        lanes.sweeps[lane] += 1
        lanes.is_still[lane] = is_watched and lanes.rows[lane] >= 0
    opened = 0
    tiles_recur = len(tiles.turns) >= len(tiles.starts)
    if tiles_recur and vectors.total(kept) < 8:
        for at in range(0, len(lanes.messages), 8):
            old = vectors.widen(vectors.load(lanes.messages, at, 8))
            vectors.store(lanes.messages, at, kept * old)
        kept = vectors.broadcast(1.0, kept)
    for number in range(len(tiles.turns)):
        turn = tiles.turns[number]
        update(tiles, method, lanes, turn, kept)
        if is_watched:
            new, old = lanes.scratch[1, 8 * turn.first : 8 * turn.stop], lanes.scratch[0]
            is_watched = _watch(new, old[8 * turn.first :], method, lanes)
        if turn.closes:
            _catch_up(tiles, lanes, tiles.turns[opened : number + 1])
            opened = number + 1


@inlined
def _catch_up(tiles: Tiles, lanes: Lanes, turns: Array) -> None:
    """Let the next batch read the beliefs that these turns have changed, in 8 frames."""
    for turn in turns:
        for v in tiles.members[tiles.starts[turn.tile] :][turn.first : turn.stop]:
            vectors.store(lanes.earlier, 8 * v, vectors.load(lanes.beliefs, 8 * v, 8))


@inlined
def update(tiles: Tiles, method: Method, lanes: Lanes, turn: Any, kept: Array) -> None:
    """Send a turn's messages. The old and the undamped new stay in `scratch`."""
    tile, low, high, skipped = turn.tile, 8 * turn.first, 8 * turn.stop, turn.skipped
    heard, sizes, changes = lanes.scratch[0], lanes.scratch[1], lanes.scratch[2]
    first, size = 8 * tiles.starts[tile], 8 * (tiles.starts[tile + 1] - tiles.starts[tile])
    source = lanes.earlier if method.is_flooding else lanes.beliefs
    sign = vectors.load(tiles.signs, 8 * tile, 8)
    if tiles.frames == 1:  # all at once, since a vector must wait for its numbers to be stored
        for at in range(size):
            vectors.store(heard, at, vectors.load(source, tiles.members[np.uint64(first + at)], 1))
    for at in range(0, size, 8):
        old = kept * vectors.widen(vectors.load(lanes.messages, first + at, 8))
        if tiles.frames == 1:
            vectors.store(heard, at, vectors.load(heard, at, 8) - old)
        else:
            vectors.store(heard, at, _gathered(tiles, source, first + at, changes) - old)
        sign = vectors.times_sign(sign, vectors.load(heard, at, 8))
    if method.is_min_sum:
        _least_of_others(heard, sizes, size)
    else:
        _sum_of_others(lanes.scratch, size, low, high)
    if method.smoothing:
        _smooth(sizes[low:high], method)
    scaling = vectors.broadcast(1.0 if method.smoothing else method.scaling, kept)
    bound = vectors.broadcast(-ZERO if method.is_min_sum else SATURATED, kept)
    for at in range(low, high, 8):
        old = kept * vectors.widen(vectors.load(lanes.messages, first + at, 8))
        if skipped and skipped >> (at >> 3) & 1:
            vectors.store(sizes, at, old)
            vectors.store(heard, at, old)
            continue
        new = vectors.minimum(scaling * vectors.load(sizes, at, 8), bound)
        new = vectors.times_sign(vectors.times_sign(new, sign), vectors.load(heard, at, 8))
        vectors.store(sizes, at, new)
        vectors.store(heard, at, old)
        new = new + vectors.broadcast(method.damping, new) * (old - new)
        vectors.store(lanes.messages, first + at, new)
        new = vectors.widen(vectors.load(lanes.messages, first + at, 8))  # as it was rounded
        _scatter(tiles, lanes.beliefs, first + at, new - old, changes)


@inlined
def _remember(method: Method, lanes: Lanes, kept: Array) -> None:
    """Bring `earlier` up to date. `kept` is 0 in the lanes that are new."""
    if method.is_flooding or method.is_rough:
        memory = kept * vectors.broadcast(_MEMORY if method.is_rough else 0.0, kept)
        share = vectors.broadcast(1.0, kept) - memory
        for at in range(0, len(lanes.beliefs), 8):
            mean = memory * vectors.load(lanes.earlier, at, 8)
            vectors.store(lanes.earlier, at, mean + share * vectors.load(lanes.beliefs, at, 8))


@inlined
def _gathered(tiles: Tiles, beliefs: FloatArray, first: int, spare: FloatArray) -> Array:
    """The beliefs in the slot whose first message is this one."""
    if tiles.frames == 8:
        return vectors.load(beliefs, 8 * tiles.members[np.uint64(first >> 3)], 8)
    for lane in range(8):
        spare[lane] = beliefs[np.uint64(tiles.members[np.uint64(first + lane)])]
    return vectors.load(spare, 0, 8)


@inlined
def _scatter(tiles: Tiles, beliefs: FloatArray, first: int, change: Array, spare: Array) -> None:
    """Add to those beliefs. In a single frame, two checks of a flooding sweep may share one."""
    if tiles.frames == 8:
        at = 8 * tiles.members[np.uint64(first >> 3)]
        vectors.store(beliefs, at, vectors.load(beliefs, at, 8) + change)
        return
    vectors.store(spare, 0, change)
    for lane in range(8):
        beliefs[np.uint64(tiles.members[np.uint64(first + lane)])] += spare[lane]


@inlined
def _least_of_others(heard: FloatArray, sizes: FloatArray, size: int) -> None:
    """Min-sum: a message is as large as the least of those from the other places."""
    least = second = vectors.broadcast(-ZERO, vectors.load(heard, 0, 8))
    for at in range(0, size, 8):
        own = vectors.magnitude(vectors.load(heard, at, 8))
        second = vectors.minimum(second, vectors.maximum(least, own))
        least = vectors.minimum(least, own)
    for at in range(0, size, 8):
        own = vectors.magnitude(vectors.load(heard, at, 8))
        vectors.store(sizes, at, vectors.where_less(least, own, least, second))


@inlined
def _sum_of_others(scratch: FloatArray, size: int, low: int, high: int) -> None:
    """Sum-product: ln of the odds that an even number of the others go against their signs.

    Those come from a prefix and a suffix of the places, so that nothing cancels.
    """
    heard, sizes, ratios, evens, odds = scratch[0], scratch[1], scratch[3], scratch[4], scratch[5]
    for at in range(np.uint64(size)):
        ratios[at] = exp(-abs(heard[at]))
    one = vectors.broadcast(1.0, vectors.load(heard, 0, 8))
    even, odd = one, one - one
    for at in range(0, high, 8):
        vectors.store(evens, at, even)
        vectors.store(odds, at, odd)
        ratio = vectors.load(ratios, at, 8)
        even, odd = even + odd * ratio, odd + even * ratio
    even, odd = one, one - one
    for at in range(size - 8, low - 1, -8):
        ratio = vectors.load(ratios, at, 8)
        if at < high:
            a, b = vectors.load(evens, at, 8), vectors.load(odds, at, 8)
            vectors.store(ratios, at, (a * odd + b * even) / (a * even + b * odd))
        even, odd = even + odd * ratio, odd + even * ratio
    for at in range(np.uint64(low), np.uint64(high)):
        sizes[at] = -log(max(ratios[at], 1e-304))


@inlined
def _smooth(sizes: FloatArray, method: Method) -> None:
    """Scale each message, and then mix a share of the uniform one into it."""
    for at in range(len(sizes)):
        ratio = exp(-method.scaling * sizes[at])
        shift = 0.5 * method.smoothing * (1.0 - ratio)
        sizes[at] = log((1.0 - shift) / max(ratio + shift, 1e-304))


@inlined
def _watch(new: FloatArray, old: FloatArray, method: Method, lanes: Lanes) -> bool:
    """Clear `is_still` where a probability has moved. Returns whether any lane is still so."""
    frames, found, most = len(lanes.sweeps), False, lanes.scratch[2]
    # A probability moves a quarter as far as its log-odds at most, and barely while it is sure.
    largest = none = vectors.broadcast(0.0, vectors.load(old, 0, 8))
    sure = vectors.broadcast(-log(method.tolerance), none)
    for at in range(0, len(new), 8):
        after, before = vectors.load(new, at, 8), vectors.load(old, at, 8)
        weaker = vectors.minimum(vectors.magnitude(after), vectors.times_sign(before, after))
        moved = vectors.where_less(sure, weaker, none, vectors.magnitude(after - before))
        largest = vectors.maximum(largest, moved)
    vectors.store(most, 0, largest)
    for lane in range(8):
        own = lane & (frames - 1)
        if lanes.is_still[own] and most[lane] >= 4 * method.tolerance:
            for at in range(lane, len(new), 8):
                a, b = exp(-abs(new[at])), exp(-abs(old[at]))
                gap = abs(a - b) if (new[at] > 0) == (old[at] > 0) else 1.0 - a * b
                lanes.is_still[own] &= gap < method.tolerance * (1.0 + a) * (1.0 + b)
    for lane in range(frames):
        found |= lanes.is_still[lane]
    return found


@kernel(allocates=False)
def take_out(tiles: Tiles, method: Method, rows: Rows, lanes: Lanes) -> int:
    """Write out the frames that have ended, and free their lanes. Returns the number of others."""
    holds, odds, busy = lanes.scratch[0], lanes.scratch[1, : rows.states.shape[1]], 0
    for lane in range(8):
        holds[lane] = 1.0 if method.stops_early and lanes.rows[lane % tiles.frames] >= 0 else -1.0
    _check_parities(tiles, lanes, holds)
    for lane in range(tiles.frames):
        row, is_late = lanes.rows[lane], lanes.sweeps[lane] >= method.limit
        ending = _CONVERGED if lanes.is_still[lane] else _EXHAUSTED if is_late else 0
        busy += row >= 0
        if row < 0 or not (ending or holds[lane] > 0):
            continue
        for v in range(len(odds)):
            odds[v] = lanes.beliefs[np.uint64(v * tiles.frames + lane)]
        is_word = _read_bits(odds, rows.priors[row], rows.states[row]) and holds[lane] > 0
        if is_word and ending != _CONVERGED:
            ending = _STOPPED
        if not ending:
            continue
        if method.is_rough and ending == _EXHAUSTED:
            for v in range(len(odds)):
                odds[v] += _MEMORY * (lanes.earlier[v * tiles.frames + lane] - odds[v])
        if len(rows.beliefs):
            _write_beliefs(odds, method, rows.beliefs[row])
        is_sound = method.is_min_sum or method.is_rough or method.smoothing > 0
        if is_sound or ending == _STOPPED or not _is_in_conflict(tiles, lanes, lane):
            rows.endings[row], rows.iterations[row] = ending, lanes.sweeps[lane]
        lanes.rows[lane], busy = -1, busy - 1
    return busy


@inlined
def _check_parities(tiles: Tiles, lanes: Lanes, holds: FloatArray) -> None:
    """Make `holds` negative in the lanes whose likeliest bits fail a check."""
    worst, spare = vectors.load(holds, 0, 8), lanes.scratch[1]
    for tile in range(len(tiles.starts) - 1):
        if tile % 4 == 0 and vectors.total(worst) < (-7 if tiles.frames == 8 else 7):
            break
        sign = vectors.load(tiles.signs, 8 * tile, 8)
        for at in range(8 * tiles.starts[tile], 8 * tiles.starts[tile + 1], 8):
            sign = vectors.times_sign(sign, _gathered(tiles, lanes.beliefs, at, spare))
        worst = vectors.minimum(worst, sign)
    vectors.store(holds, 0, worst)
    if tiles.frames == 1:
        holds[0] = vectors.total(worst) - 7


@inlined
def _read_bits(odds: FloatArray, priors: FloatArray, states: IntArray) -> bool:
    """Write out the likeliest bits. Returns whether the priors allow them, with no tie."""
    faults = 0
    for v in range(len(odds)):
        zero, one, states[v] = priors[2 * v], priors[2 * v + 1], odds[v] < 0
        faults += ((one if odds[v] < 0 else zero) == -np.inf) | (abs(odds[v]) <= _TIE)
    return faults == 0


@inlined
def _write_beliefs(odds: FloatArray, method: Method, pairs: FloatArray) -> None:
    """As probabilities, or as logs if they are rough."""
    if method.is_rough:
        for v in range(len(odds)):
            pairs[2 * v], pairs[2 * v + 1] = min(odds[v], 0.0), min(-odds[v], 0.0)
        return
    for v in range(len(odds)):
        ratio = exp(-abs(odds[v]))
        likely = 1.0 / (1.0 + ratio)
        pairs[2 * v] = ratio * likely if odds[v] < 0 else likely
        pairs[2 * v + 1] = likely if odds[v] < 0 else ratio * likely


@inlined
def _is_in_conflict(tiles: Tiles, lanes: Lanes, lane: int) -> bool:
    """Whether the two messages on some edge are opposed, and both too sure to be resolved."""
    frames, found = np.uint64(tiles.frames), False
    messages, beliefs = lanes.messages[lane:], lanes.beliefs[lane:]
    for edge in range(np.uint64(len(tiles.members))):
        sent = messages[edge * frames]
        if abs(sent) > _CONFLICT:
            cavity = beliefs[np.uint64(tiles.members[edge]) * frames] - sent
            found |= abs(cavity) > _CONFLICT and sent * cavity < 0
    return found
