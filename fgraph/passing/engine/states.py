"""Messages that are one log for each state.

In a tile they are columns, so that loops run across the factors. But if the rule asks for that,
they lie one after another, and loops run `along` their states, of which there are 8 or more.
"""

from __future__ import annotations

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.compiled import exp, kernel, log, slices, vectors
from fgraph.factors.rule import ZERO
from fgraph.passing.engine.port import (
    SMALLEST,
    SUM,
    SUPPORT,
    Commit,
    Port,
    damp,
    inlined,
    load_runs,
    note_residuals,
    store_runs,
)

_ROUNDING = 5e-13  # a smaller residual is not worth measuring


@kernel(allocates=False)
def hear(port: Port) -> None:
    """Load the stored messages, and give the rule the cavities: belief / message, scaled.

    The first two spare rows keep the peak that was subtracted, and the scale that was applied.
    """
    rows, along, semiring = port.incoming, _is_along(port), port.settings.semiring
    cavities = rows.reshape(-1)
    if along or port.settings.frames > 1:
        load_runs(port, port.old, rows, *_runs(port))
    else:
        slots, belief_at = _listed(port)
        slices.load(port.old, port.messages, slots)
        if port.is_heard:
            slices.load(rows, port.beliefs, belief_at)
            old = port.old.reshape(-1)
            for i in range(len(cavities)):
                cavities[i] -= old[i]
    if not port.is_heard:
        return
    if semiring == SUPPORT:
        _mark(cavities, ZERO / 2, 0.0 if port.logs else 1.0, ZERO if port.logs else 0.0)
        return
    _subtract_peaks(cavities, port.spare[0], along)
    if not port.logs:
        _exponentiate(cavities)
        if semiring == SUM:
            _normalise(cavities, port.spare[1], along)


@kernel(allocates=False)
def send(port: Port) -> None:
    """Store what the rule has made, as `Arithmetic` describes, and pass on the changes."""
    new = port.outgoing
    if port.settings.semiring == SUPPORT:
        _mark(new.reshape(-1), ZERO / 2 if port.logs else 0.0, 0.0, ZERO)
    else:
        _finish(port)
    if _is_along(port) or port.settings.frames > 1:
        store_runs(port, new, *_runs(port))
        return
    slots, belief_at = _listed(port)
    for sign in (-1.0, 1.0):
        if sign > 0:
            slices.store(new, port.messages, slots)
        if port.is_direct:
            for k in range(len(port.factors)):
                slices.add_multiple(
                    port.beliefs, belief_at[k], sign, port.messages, slots[k], len(new)
                )


@inlined
def _finish(port: Port) -> None:
    """Make the outgoing rows logs, whose total is 1, or whose peak is 0 if they were logs."""
    settings, logs, along, spare = port.settings, port.logs, _is_along(port), port.spare[0]
    new = port.outgoing.reshape(-1)
    if settings.scaling != 1:
        _power(new, settings.scaling, logs)
    if logs:
        _subtract_peaks(new, spare, along)
    if settings.smoothing or not logs:  # otherwise nothing is lost to underflow
        if logs:
            _exponentiate(new)
        _normalise(new, spare, along)
        now = port.incoming.reshape(-1)
        kept, added = 1.0 - settings.smoothing, settings.smoothing / len(port.outgoing)
        for i in range(len(new)):
            now[i] = kept * new[i] + added
            new[i] = log(max(now[i], SMALLEST))
    if port.known < np.inf:
        _measure(port, new)
    if settings.damping:
        damp(new, port.old.reshape(-1), settings.damping)


@inlined
def _measure(port: Port, new: FloatArray) -> None:
    """Note how far each message's probabilities have moved. The incoming rows take the new ones."""
    old, along, spare = port.old.reshape(-1), _is_along(port), port.spare[0]
    if _may_exceed(new, old, port.known + _ROUNDING, len(port.old)):
        now, before = port.incoming.reshape(-1), port.work.reshape(-1)[: len(old)]
        if port.logs and not port.settings.smoothing:
            _probabilities(new, now, spare, along)
        _probabilities(old, before, spare, along)
        for i in range(len(now)):
            now[i] = abs(now[i] - before[i])
        _reduce(now, spare, along, True)
        note_residuals(port, spare)


@kernel(allocates=False)
def weigh(port: Port) -> None:
    """Give each edge its share of log Z_f, as its residual.

    That is the log of the scale of its cavity, or at the wanted place, log Σ cavity · outgoing.
    """
    peaks, scales, rows, along = port.spare[0], port.spare[1], port.incoming, _is_along(port)
    if port.is_wanted:
        terms, old, new = rows.reshape(-1), port.old.reshape(-1), port.outgoing.reshape(-1)
        for i in range(len(terms)):
            terms[i] = (new[i] if port.logs else log(max(new[i], SMALLEST))) - old[i]
        down, across = (1, len(rows)) if along else (rows.shape[1], 1)
        for k, factor in enumerate(port.factors):
            belief = port.beliefs[port.belief_at[factor] :]
            for s in range(len(rows)):
                terms[np.uint64(s * down + k * across)] += belief[s]
        _subtract_peaks(terms, peaks, along)
        _exponentiate(terms)
        _normalise(terms, scales, along)
    if port.is_wanted or not port.logs:
        for k in range(len(peaks)):
            peaks[k] -= log(scales[k])
    note_residuals(port, peaks)


@kernel(allocates=False)
def commit(part: Commit) -> None:
    """belief = prior + Σ incoming messages, and then with `fix` a clamp to the best state."""
    settings, variables, is_stale, messages, priors, beliefs, states, starts, slots, _ = part
    for v in variables.view(np.uint64):
        after = v + np.uint64(1)
        belief, prior = beliefs[states[v] : states[after]], priors[states[v] : states[after]]
        if is_stale:
            slices.add(belief, prior, messages, slots[starts[v] : starts[after]])
        if settings.fix:
            best = first_best(belief, 0, len(belief), 1)
            for s in range(len(belief)):
                if s != best:
                    prior[s], belief[s] = prior[s] + ZERO, belief[s] + ZERO


@inlined
def first_best(logs: Array, first: int, stop: int, step: int) -> int:
    """Which of logs[first:stop:step] is the first of the largest."""
    best, peak, state = 0, -np.inf, 0
    for at in range(first, stop, step):
        value = logs[np.uint64(at)]
        best, peak, state = state if value > peak else best, max(value, peak), state + 1
    return best


@inlined
def _is_along(port: Port) -> bool:
    size, width = port.old.shape
    return bool(port.by_factor or (width == 1 and size >= 8))


@inlined
def _runs(port: Port) -> tuple[int, int]:
    """How many runs of numbers one message is, and their length."""
    frames = port.settings.frames
    return (len(port.old), frames) if frames > 1 else (1, len(port.old))


@inlined
def _listed(port: Port) -> tuple[IntArray, IntArray]:
    """Where each column's message and belief begin."""
    (size, width), last = port.old.shape, len(port.factors) - 1
    slots, belief_at = port.indices[:width], port.indices[width : 2 * width]
    for k in range(width):
        factor = port.factors[np.uint64(min(k, last))]
        slots[k], belief_at[k] = factor * size, port.belief_at[np.uint64(factor)]
    return slots, belief_at


@inlined
def _may_exceed(new: FloatArray, old: FloatArray, known: float, size: int) -> bool:
    """False if no probability has moved further than `known`, for logs whose total is at least 1.

    It moves at most half as far as the logs, and entries that are tiny make up the other half.
    """
    tiny, moved = log(known / (4 * size)), False
    for i in range(len(new)):
        moved |= (abs(new[i] - old[i]) > known) & ((new[i] > tiny) | (old[i] > tiny))
    return moved


@inlined
def _power(values: FloatArray, exponent: float, logs: bool) -> None:
    """Raise weights, or the weights with these logs, to a power."""
    if logs:
        for i in range(len(values)):
            values[i] *= exponent
        return
    for i in range(len(values)):
        values[i] = exp(exponent * log(max(values[i], SMALLEST))) if values[i] > 0 else 0.0


@inlined
def _mark(values: FloatArray, threshold: float, above: float, otherwise: float) -> None:
    for i in range(len(values)):
        values[i] = above if values[i] > threshold else otherwise


@kernel(allocates=False)
def _exponentiate(values: FloatArray) -> None:
    for i in range(len(values)):
        values[i] = exp(values[i])


@kernel(allocates=False)
def _probabilities(logs: FloatArray, shares: FloatArray, totals: FloatArray, along: bool) -> None:
    for i in range(len(logs)):
        shares[i] = exp(logs[i])
    _normalise(shares, totals, along)


@inlined
def _reduce(values: FloatArray, out: FloatArray, along: bool, maximum: bool) -> None:
    """The peak or the total of each message in some flattened rows."""
    width, size = len(out), len(values) // len(out)
    if along:
        for k in range(width):
            at = k * size
            out[k] = slices.peak(values, at, size) if maximum else slices.total(values, at, size)
        return
    for k in range(width):
        out[k] = values[k]
    for s in range(1, size):
        for k in range(width):
            value = values[np.uint64(s * width + k)]
            out[k] = max(out[k], value) if maximum else out[k] + value


@kernel(allocates=False)
def _subtract_peaks(values: FloatArray, peaks: FloatArray, along: bool) -> None:
    """Shift each message so that its largest log is 0, and raise the others to `ZERO`."""
    width, size = len(peaks), len(values) // len(peaks)
    if along:
        for k in range(width):
            peaks[k] = _subtract_peak(values, k * size, k * size + size - 8)
        return
    _reduce(values, peaks, along, True)
    for s in range(size):
        for k in range(width):
            at = np.uint64(s * width + k)
            values[at] = values[at] - peaks[k] if values[at] - peaks[k] > ZERO else ZERO


@inlined
def _subtract_peak(values: FloatArray, first: int, last: int) -> float:
    """That for one message, given where its first and last vectors lie. They may overlap."""
    head, tail = vectors.load(values, first, 8), vectors.load(values, last, 8)
    peaks = vectors.maximum(head, tail)
    for at in range(first + 8, last, 8):
        peaks = vectors.maximum(peaks, vectors.load(values, at, 8))
    peak = vectors.peak(peaks)
    peaks, floor = vectors.broadcast(peak, head), vectors.broadcast(ZERO, head)
    for at in range(first + 8, last, 8):
        vectors.store(values, at, vectors.maximum(vectors.load(values, at, 8) - peaks, floor))
    vectors.store(values, first, vectors.maximum(head - peaks, floor))
    vectors.store(values, last, vectors.maximum(tail - peaks, floor))
    return peak


@kernel(allocates=False)
def _normalise(values: FloatArray, scales: FloatArray, along: bool) -> None:
    """Scale each message to a total of 1. One with next to no weight becomes uniform."""
    width, size = len(scales), len(values) // len(scales)
    if along:
        for k in range(width):
            scales[k] = _normalise_one(values, k * size, k * size + size - 8)
        return
    _reduce(values, scales, along, False)
    for k in range(width):
        scales[k] = 1.0 / scales[k] if scales[k] > SMALLEST else 0.0
    for s in range(size):
        for k in range(width):
            at = np.uint64(s * width + k)
            values[at] = values[at] * scales[k] if scales[k] > 0 else 1.0 / size


@inlined
def _normalise_one(values: FloatArray, first: int, last: int) -> float:
    """That for one message, which lies as for `_subtract_peak`."""
    head, tail, size = (
        vectors.load(values, first, 8),
        vectors.load(values, last, 8),
        last + 8 - first,
    )
    sums, at = head + tail, first + 8
    while at < last:  # a `range` takes longer to set up than a short message takes
        sums, at = sums + vectors.load(values, at, 8), at + 8
    total = slices.total(values, first, size) if size & 7 or size == 8 else vectors.total(sums)
    if not total > SMALLEST:
        values[first : last + 8] = 1.0 / size
        return 0.0
    scales, at = vectors.broadcast(1.0 / total, head), first + 8
    while at < last:
        vectors.store(values, at, vectors.load(values, at, 8) * scales)
        at += 8
    vectors.store(values, first, head * scales)
    vectors.store(values, last, tail * scales)
    return 1.0 / total
