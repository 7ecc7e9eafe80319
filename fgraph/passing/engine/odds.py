"""Messages on bits, each of which is one log-odds. That halves the memory, the exp and the log.

Where two logs are needed, those of a variable's messages and belief are 0 at its likelier state.
"""

from __future__ import annotations

import numpy as np

from fgraph.arrays import FloatArray
from fgraph.compiled import exp, kernel, log, vectors
from fgraph.factors.rule import ZERO
from fgraph.passing.engine.port import (
    MAX,
    SMALLEST,
    SUM,
    Commit,
    Port,
    damp,
    inlined,
    load_runs,
    note_residuals,
    store_runs,
)

SATURATED = 700.0  # the largest log-odds of two probabilities
_ROUNDING = 4e-15  # a smaller change of log-odds is not worth measuring


@kernel(allocates=False)
def hear(port: Port) -> None:
    """Make the rows of `old` the stored messages and the cavities, and give those to the rule."""
    factors, frames, is_plain = port.factors, port.settings.frames, len(port.incoming) == 1
    target = port.incoming if is_plain else port.old[1:]
    cavity = target[0]
    if frames > 1:
        load_runs(port, port.old, target, 1, frames)
    else:
        _load(port, port.old[0], cavity)
    for k in range(len(factors) * frames, len(cavity)):
        cavity[k] = 0.0
    if port.is_heard and not is_plain:
        scaling = port.settings.semiring if len(port.outgoing) == 2 else MAX  # odds have no scale
        expand(cavity, port.incoming, scaling, port.logs)


@inlined
def _load(port: Port, old: FloatArray, cavity: FloatArray) -> None:
    """Arrays of variables, as in a grid, give consecutive factors consecutive beliefs."""
    factors, messages, beliefs, done = port.factors, port.messages, port.beliefs, 0
    is_run = factors[-1] - factors[0] == len(factors) - 1
    while done < len(factors):
        first, left = factors[done], len(factors) - done
        run = min(int(port.straight[first]), left) if is_run else 0
        if run >= 8:
            for start in range(0, run, 8):
                j = min(start, run - 8)
                eight = vectors.widen(vectors.load(messages, first + j, 8))
                vectors.store(old, done + j, eight)
                belief = vectors.load(beliefs, port.belief_at[first] + j, 8)
                vectors.store(cavity, done + j, belief - eight)
        else:
            run = min(32, left) if is_run else left
            for k in range(np.uint64(done), np.uint64(done + run)):
                factor = np.uint64(factors[k])
                one = vectors.widen(vectors.load(messages, factor, 1))  # beats a vector gather
                vectors.store(old, k, one)
                vectors.store(cavity, k, vectors.load(beliefs, port.belief_at[factor], 1) - one)
        done += run


@kernel(allocates=False)
def expand(odds: FloatArray, pair: FloatArray, semiring: int, logs: bool) -> None:
    """The two probabilities with these log-odds, or their logs."""
    zero, one = pair[0], pair[1]
    if logs:
        for k in range(len(odds)):
            zero[k], one[k] = max(min(-odds[k], 0.0), ZERO), max(min(odds[k], 0.0), ZERO)
        return
    for k in range(len(odds)):
        ratio = exp(-abs(odds[k]))
        zero[k], one[k] = ratio if odds[k] > 0 else 1.0, 1.0 if odds[k] > 0 else ratio
    if semiring == SUM:
        for k in range(len(odds)):
            scale = 1.0 / (zero[k] + one[k])
            zero[k], one[k] = zero[k] * scale, one[k] * scale


@kernel(allocates=False)
def send(port: Port) -> None:
    """Scale, bound, smooth, measure, damp and store what the rule has made."""
    settings, used = port.settings, len(port.factors) * port.settings.frames
    new, old, changes = port.spare[0, :used], port.old[0], port.spare[1, :used]
    # A probability moves at most a quarter as far as its log-odds.
    negligible, has_moved = 4 * port.known + _ROUNDING, settings.smoothing > 0
    odds, scaling = port.outgoing[-1], settings.scaling
    if len(port.outgoing) == 2:
        _divide(odds, port.outgoing[0], port.logs)
    if port.logs:
        for k in range(used):
            new[k] = min(max(scaling * odds[k], ZERO), -ZERO)
            has_moved |= abs(new[k] - old[k]) > negligible
    else:
        least = SMALLEST if scaling <= 1 else exp(-SATURATED / scaling)
        for k in range(used):
            new[k] = scaling * log(min(max(odds[k], least), 1 / least))
            has_moved |= abs(new[k] - old[k]) > negligible
    if settings.smoothing:
        _smooth(new, settings.smoothing)
    if has_moved:
        measure(new, old, changes)
        note_residuals(port, changes)
    damp(new, old, settings.damping)
    if settings.frames > 1:
        store_runs(port, port.spare, 1, settings.frames)
    else:
        _store(port, new, old)


@inlined
def _divide(one: FloatArray, zero: FloatArray, logs: bool) -> None:
    """one ← the odds of two weights, or the log-odds of two logs. No weight at all is even."""
    for k in range(len(one)):
        if logs:
            one[k] = max(one[k], -1e300) - max(zero[k], -1e300)
        else:
            blank = 0.0 if zero[k] + one[k] > SMALLEST else 1.0
            one[k] = (one[k] + blank) / (zero[k] + blank)


@inlined
def _smooth(odds: FloatArray, smoothing: float) -> None:
    """Mix a share of the uniform message into each."""
    for k in range(len(odds)):
        ratio = exp(-abs(odds[k]))
        shift = 0.5 * smoothing * (1.0 - ratio)
        size = log((1.0 - shift) / max(ratio + shift, SMALLEST))
        odds[k] = size if odds[k] > 0 else -size


@inlined
def measure(new: FloatArray, old: FloatArray, changes: FloatArray) -> None:
    """How far each probability has moved."""
    for k in range(len(new)):
        a, b = exp(-abs(new[k])), exp(-abs(old[k]))
        difference = a - b if (new[k] > 0) == (old[k] > 0) else 1.0 - a * b
        changes[k] = abs(difference) / ((1.0 + a) * (1.0 + b))


@inlined
def _store(port: Port, new: FloatArray, old: FloatArray) -> None:
    factors, messages = port.factors, port.messages
    if factors[-1] - factors[0] == len(factors) - 1 and not port.is_direct:
        run = messages[factors[0] :]
        for k in range(len(factors)):
            run[k] = new[k]
        return
    for k, factor in enumerate(factors.view(np.uint64)):
        vectors.store(messages, factor, vectors.load(new, k, 1))
        if port.is_direct:
            port.beliefs[port.belief_at[factor]] += messages[factor] - old[k]


@kernel(allocates=False)
def weigh(port: Port) -> None:
    """As `states.weigh`, after a rule on two rows."""
    cavity, terms, logs = port.old[1], port.spare[0], port.logs
    zero, one = port.outgoing[0], port.outgoing[1]
    for k, factor in enumerate(port.factors.view(np.uint64)):
        vectors.store(terms, k, vectors.load(port.beliefs, port.belief_at[factor], 1))
    for k in range(len(port.factors)):
        shift = cavity[k] if terms[k] > 0 else 0.0
        a, b = -shift, cavity[k] - shift
        if port.is_wanted:
            a += zero[k] if logs else log(max(zero[k], SMALLEST))
            b += one[k] if logs else log(max(one[k], SMALLEST))
        terms[k] = max(a, b) + (log(1.0 + exp(-abs(a - b))) if port.is_wanted or not logs else 0.0)
    note_residuals(port, terms)


@kernel(allocates=False)
def commit(part: Commit) -> None:
    """belief = prior + Σ incoming messages, and then with `fix` a clamp to the likelier state."""
    messages, priors, beliefs, slots = part.messages, part.priors, part.beliefs, part.slots
    i, frames = 0, part.settings.frames
    while part.is_stale and i < len(part.variables):
        v = np.uint64(part.variables[np.uint64(i)])
        first, stop = part.variable_start[v], part.variable_start[v + np.uint64(1)]
        run = frames if frames > 1 else _in_step(part, i, np.int64(first), np.int64(stop))
        if run >= 8:
            for start in range(0, run, 8):
                j = min(start, run - 8)
                totals = vectors.load(priors, v * frames + j, 8)
                for edge in range(first, stop):
                    totals = totals + vectors.widen(vectors.load(messages, slots[edge] + j, 8))
                vectors.store(beliefs, v * frames + j, totals)
            i += 1 if frames > 1 else run
        else:
            total = vectors.load(priors, v, 1)
            for edge in range(first, stop):
                total = total + vectors.widen(vectors.load(messages, slots[edge], 1))
            vectors.store(beliefs, v, total)
            i += 1
    if part.settings.fix:
        for v in part.variables:
            push = -ZERO if beliefs[v] > 0 else ZERO
            priors[v], beliefs[v] = priors[v] + push, beliefs[v] + push


@inlined
def _in_step(part: Commit, i: int, first: int, stop: int) -> int:
    """How many variables from the i-th on are consecutive, and likewise each of their messages."""
    variables, v = part.variables[i:], part.variables[i]
    run, degree = len(variables), stop - first
    if run < 8 or variables[7] != v + 7:
        return 0
    for edge in range(first, stop):
        run = min(run, int(part.straight[part.slots[np.uint64(edge)]]))
        if run < 8:
            return 0
    if variables[run - 1] != v + run - 1 or part.variable_start[v + run] != first + run * degree:
        return 0
    is_run = True
    for j in range(run):
        is_run &= variables[j] == v + j
    return run if is_run else 0
