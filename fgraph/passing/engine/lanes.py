"""Arithmetic on messages that lie side by side: one row for each state, one lane for each edge."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import FloatArray
from fgraph.compiled import exp, kernel, log
from fgraph.compiled.intrinsics import bits_float
from fgraph.factors.rule import ZERO
from fgraph.passing.engine.job import SMALLEST, SUM, SUPPORT, Options


@kernel(allocates=False)
def make_cavity(
    rows: FloatArray, old: FloatArray, spare: FloatArray, semiring: int, logs: int
) -> None:
    """Turn log beliefs into messages to the factor: belief / the factor's own message, scaled."""
    size, width = rows.shape
    flat, subtrahend = rows.reshape(-1), old.reshape(-1)
    for i in range(len(flat)):
        flat[i] -= subtrahend[i]
    if semiring == SUPPORT:
        mark(flat, ZERO / 2, 0.0 if logs else 1.0, ZERO if logs else 0.0)
        return
    _subtract_peaks(rows, spare)
    if logs:
        for i in range(len(flat)):
            flat[i] = max(flat[i], ZERO)
        return
    exponentiate(flat)
    if semiring == SUM:
        _reciprocal_sums(rows, spare)
        for s in range(size):
            for k in range(width):
                rows[s, k] *= spare[k]


@kernel(allocates=False)
def finish(
    new: FloatArray,
    old: FloatArray,
    now: FloatArray,
    work: FloatArray,
    spare: FloatArray,
    settings: Options,
    logs: int,
    known: float,
) -> None:
    """Turn a rule's output into the log messages to store, as `Arithmetic` describes.

    spare[2] becomes the residuals. `now`, `work` and the rest of `spare` are scratch space.
    They are left as 0 if a residual that is `known` is already enough.
    """
    scale, old_scale, change = spare[0], spare[1], spare[2]
    smoothing, uniform, width = settings.smoothing, 1.0 / len(new), len(change)
    flat, flat_old = new.reshape(-1), old.reshape(-1)
    for k in range(width):
        change[k] = 0.0
    if settings.semiring == SUPPORT:
        mark(flat, ZERO / 2 if logs else 0.0, 0.0, ZERO)
        return
    if settings.scaling != 1:
        power(flat, settings.scaling, logs)
    before = work[: len(new)]
    if logs:
        _subtract_peaks(new, scale)
        exponentials(flat, now.reshape(-1))
    else:
        for s in range(len(new)):
            for k in range(width):
                now[s, k] = new[s, k]
    _reciprocal_sums(now, scale)
    for s in range(len(new)):
        for k in range(width):
            p = now[s, k] * scale[k] if scale[k] > 0 else uniform
            now[s, k] = p + smoothing * (uniform - p)
    if known < settings.enough:
        exponentials(flat_old, before.reshape(-1))
        _reciprocal_sums(before, old_scale)
        for s in range(len(new)):
            for k in range(width):
                change[k] = max(change[k], abs(now[s, k] - before[s, k] * old_scale[k]))
    if logs and smoothing == 0:  # so nothing is lost to underflow
        logarithms(scale, old_scale)
        for s in range(len(new)):
            for k in range(width):
                new[s, k] = max(new[s, k] + old_scale[k], ZERO)
    else:
        logarithms(now.reshape(-1), flat)
    damp(flat, flat_old, settings.damping)


@kernel(allocates=False)
def normalise(rows: FloatArray, scales: FloatArray) -> None:
    """Turn logs into probabilities, and add the log of each lane's total to scales[0]."""
    total, spare = scales[0], scales[1]
    _subtract_peaks(rows, spare)
    for k in range(len(spare)):
        total[k] += spare[k]
    exponentiate(rows.reshape(-1))
    _reciprocal_sums(rows, spare)
    for k in range(len(spare)):
        total[k] -= log(spare[k])
    for s in range(len(rows)):
        for k in range(len(spare)):
            rows[s, k] *= spare[k]


@kernel(allocates=False)
def power(values: FloatArray, exponent: float, logs: int) -> None:
    """Raise weights, or the weights with these logs, to a power."""
    if logs:
        for i in range(len(values)):
            values[i] *= exponent
        return
    for i in range(len(values)):
        values[i] = exp(exponent * log(max(values[i], SMALLEST))) if values[i] > 0 else 0.0


@kernel(allocates=False)
def exponentiate(values: FloatArray) -> None:
    """values ← e^values."""
    for i in range(len(values)):
        values[i] = exp(values[i])


@kernel(allocates=False)
def exponentials(source: FloatArray, target: FloatArray) -> None:
    """target = e^source. LLVM would not vectorise this for one array as both."""
    for i in range(len(source)):
        target[i] = exp(source[i])


@kernel(allocates=False)
def logarithms(source: FloatArray, target: FloatArray) -> None:
    """target = ln source, which is finite for 0."""
    for i in range(len(source)):
        target[i] = log(max(source[i], SMALLEST))


@kernel(allocates=False)
def mark(values: FloatArray, threshold: float, above: float, otherwise: float) -> None:
    """Replace each value by one of two."""
    for i in range(len(values)):
        values[i] = above if values[i] > threshold else otherwise


@kernel(allocates=False, forceinline=True)
def damp(new: FloatArray, old: FloatArray, damping: float) -> None:
    """new ← (1 − damping)·new + damping·old."""
    if damping:
        for i in range(len(new)):
            new[i] += damping * (old[i] - new[i])


@kernel(allocates=False)
def largest(values: FloatArray) -> float:
    """The maximum of floats that are not negative. They order like their bits, which vectorise."""
    bits, most = values.view(np.int64), 0
    for i in range(len(bits)):
        most = max(most, bits[i])
    return bits_float(most)


@kernel(allocates=False)
def _subtract_peaks(rows: FloatArray, peaks: FloatArray) -> None:
    """Shift each lane so that its largest entry is 0."""
    for k in range(len(peaks)):
        peaks[k] = ZERO * ZERO * ZERO
    for s in range(len(rows)):
        for k in range(len(peaks)):
            peaks[k] = max(peaks[k], rows[s, k])
    for s in range(len(rows)):
        for k in range(len(peaks)):
            rows[s, k] -= peaks[k]


@kernel(allocates=False)
def _reciprocal_sums(rows: FloatArray, result: FloatArray) -> None:
    """result[k] = 1 / Σ_s rows[s, k], or 0 where that sum is too small to divide by."""
    for k in range(len(result)):
        result[k] = 0.0
    for s in range(len(rows)):
        for k in range(len(result)):
            result[k] += rows[s, k]
    for k in range(len(result)):
        result[k] = 1.0 / result[k] if result[k] > SMALLEST else 0.0
