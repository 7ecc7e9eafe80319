"""`lanes` for messages that lie one after another. Each has `size` states, which is at least 8.

The last vector of a message overlaps the one before it, so no loop needs a remainder.
"""

from __future__ import annotations

from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.compiled import kernel, log, slices, vectors
from fgraph.factors.rule import ZERO
from fgraph.passing.engine import lanes
from fgraph.passing.engine.job import SMALLEST, SUM, SUPPORT, Options

_ROUNDING = 5e-13  # a smaller residual is not worth measuring


@kernel(allocates=False)
def load(target: FloatArray, source: Array, first: IntArray, size: int) -> None:
    """target[k·size + s] = source[first[k] + s]."""
    for k in range(len(first)):
        for start in range(0, size, 8):
            s = min(start, size - 8)
            vectors.store(target, k * size + s, vectors.load(source, first[k] + s, 8))


@kernel(allocates=False)
def store(source: FloatArray, target: Array, first: IntArray, size: int) -> None:
    """target[first[k] + s] = source[k·size + s]."""
    for k in range(len(first)):
        for start in range(0, size, 8):
            s = min(start, size - 8)
            vectors.store(target, first[k] + s, vectors.load(source, k * size + s, 8))


@kernel(allocates=False)
def make_cavity(
    cavity: FloatArray,
    old: FloatArray,
    beliefs: FloatArray,
    belief_at: IntArray,
    semiring: int,
    logs: int,
) -> None:
    """cavity = belief / the factor's own message, scaled."""
    size = len(old) // len(belief_at)
    for k in range(len(belief_at)):
        at, belief = k * size, belief_at[k]
        peaks = vectors.load(beliefs, belief, 8) - vectors.load(old, at, 8)
        for start in range(8, size, 8):
            s = min(start, size - 8)
            ratio = vectors.load(beliefs, belief + s, 8) - vectors.load(old, at + s, 8)
            peaks = vectors.maximum(peaks, ratio)
        peaks = vectors.broadcast(0.0 if semiring == SUPPORT else vectors.peak(peaks), peaks)
        for start in range(0, size, 8):
            s = min(start, size - 8)
            ratio = vectors.load(beliefs, belief + s, 8) - vectors.load(old, at + s, 8) - peaks
            vectors.store(cavity, at + s, vectors.maximum(ratio, vectors.broadcast(ZERO, ratio)))
    if semiring == SUPPORT:
        lanes.mark(cavity, ZERO / 2, 0.0 if logs else 1.0, ZERO if logs else 0.0)
    elif not logs:
        lanes.exponentiate(cavity)
        if semiring == SUM:
            for at in range(0, len(cavity), size):
                _affine(cavity, cavity, at, size, 1.0 / slices.total(cavity, at, size), 0.0)


@kernel(allocates=False)
def finish(
    new: FloatArray,
    old: FloatArray,
    now: FloatArray,
    before: FloatArray,
    change: FloatArray,
    settings: Options,
    logs: int,
    known: float,
) -> None:
    """As `lanes.finish`. `change` becomes the residuals; `now` and `before` are scratch space.

    They may be left as 0 if none is above `known`.
    """
    size, smoothing = len(new) // len(change), settings.smoothing
    if settings.semiring == SUPPORT:
        lanes.mark(new, ZERO / 2 if logs else 0.0, 0.0, ZERO)
        change[:] = 0.0
        return
    if settings.scaling != 1:
        lanes.power(new, settings.scaling, logs)
    if logs:
        for at in range(0, len(new), size):
            _affine(new, new, at, size, 1.0, -slices.peak(new, at, size))
        for i in range(len(new)):
            new[i] = new[i] if new[i] > ZERO else ZERO
    if smoothing or not logs:  # otherwise nothing is lost to underflow
        if logs:
            lanes.exponentiate(new)
        for at in range(0, len(new), size):
            total = slices.total(new, at, size)
            if total > SMALLEST:
                _affine(new, now, at, size, (1.0 - smoothing) / total, smoothing / size)
            else:
                _affine(new, now, at, size, 0.0, 1.0 / size)
        lanes.logarithms(now, new)
    change[:] = 0.0
    if known < settings.enough and _may_exceed(new, old, known + _ROUNDING, size):
        if logs and not smoothing:
            lanes.exponentials(new, now)
        lanes.exponentials(old, before)
        for k in range(len(change)):
            change[k] = _distance(now, before, k * size, size)
    lanes.damp(new, old, settings.damping)


@kernel(allocates=False, forceinline=True)
def _may_exceed(new: FloatArray, old: FloatArray, known: float, size: int) -> bool:
    """False if no probability has moved further than `known`, for logs whose total is at least 1.

    It moves at most half as far as the logs, and entries that are tiny make up the other half.
    """
    tiny, moved = log(known / (4 * size)), False
    for i in range(len(new)):
        moved |= (abs(new[i] - old[i]) > known) & ((new[i] > tiny) | (old[i] > tiny))
    return moved


@kernel(allocates=False, forceinline=True)
def _distance(a: FloatArray, b: FloatArray, at: int, size: int) -> float:
    """max |a/Σa − b/Σb|, for one message."""
    largest, total = vectors.broadcast(0.0, vectors.load(a, at, 8)), slices.total(b, at, size)
    to_a = vectors.broadcast(1.0 / slices.total(a, at, size), largest)
    to_b = vectors.broadcast(1.0 / total if total > SMALLEST else 0.0, largest)
    for start in range(at, at + size, 8):
        s = min(start, at + size - 8)
        difference = vectors.load(a, s, 8) * to_a - vectors.load(b, s, 8) * to_b
        largest = vectors.maximum(largest, vectors.magnitude(difference))
    return vectors.peak(largest)


@kernel(allocates=False)
def normalise(logs: FloatArray, starts: IntArray, shares: FloatArray, totals: FloatArray) -> None:
    """totals[k] = log Σ exp of the k-th stretch of `logs`, and shares = exp(logs − totals).

    A stretch may have any length here.
    """
    for first in range(0, len(totals), 64):  # a few at a time, which stay cached
        stop = min(first + 64, len(totals))
        for k in range(first, stop):
            totals[k] = peak = slices.peak(logs, starts[k], starts[k + 1] - starts[k])
            given, part = logs[starts[k] : starts[k + 1]], shares[starts[k] :]
            for s in range(len(given)):
                part[s] = given[s] - peak
        lanes.exponentiate(shares[starts[first] : starts[stop]])
        for k in range(first, stop):
            part = shares[starts[k] : starts[k + 1]]
            total = slices.total(part, 0, len(part))
            totals[k], scale = totals[k] + log(total), 1.0 / total
            for s in range(len(part)):
                part[s] *= scale


@kernel(allocates=False, forceinline=True)
def _affine(
    source: FloatArray, target: FloatArray, at: int, size: int, times: float, plus: float
) -> None:
    """target = times·source + plus, for one message. The two arrays may be the same."""
    last = vectors.load(source, at + size - 8, 8)
    scale, shift = vectors.broadcast(times, last), vectors.broadcast(plus, last)
    for s in range(at, at + size - 8, 8):
        vectors.store(target, s, vectors.load(source, s, 8) * scale + shift)
    vectors.store(target, at + size - 8, last * scale + shift)
