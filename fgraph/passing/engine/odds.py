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

_SATURATED = 700.0  # the largest log-odds of two probabilities
_ROUNDING = 4e-15  # a smaller change of log-odds is not worth measuring


@kernel(allocates=False)
def hear(port: Port) -> None:
    """Make the rows of `old` the stored messages and the cavities, and give those to the rule."""
    factors, frames, is_plain = port.factors, port.settings.frames, len(port.incoming) == 1
    target = port.incoming if is_plain else port.old[1:]
    old, cavity = port.old[0], target[0]
    if frames > 1:
        load_runs(port, port.old, target, 1, frames)
    elif factors[-1] - factors[0] == len(factors) - 1:
        run, at = port.messages[factors[0] :], port.belief_at[factors[0] :]
        for k in range(len(factors)):
            vectors.store(cavity, k, vectors.load(port.beliefs, at[k], 1))  # beats a vector gather
        for k in range(len(factors)):
            old[k] = run[k]
            cavity[k] -= old[k]
    else:
        for k, factor in enumerate(factors.view(np.uint64)):
            sent = vectors.widen(vectors.load(port.messages, factor, 1))
            vectors.store(old, k, sent)
            vectors.store(cavity, k, vectors.load(port.beliefs, port.belief_at[factor], 1) - sent)
    for k in range(len(factors) * frames, len(cavity)):
        cavity[k] = 0.0
    if port.is_heard and not is_plain:
        scaling = MAX if port.group.on_odds else port.settings.semiring  # odds do not depend on it
        expand(cavity, port.incoming, scaling, port.group.logs)


@kernel(allocates=False)
def expand(odds: FloatArray, pair: FloatArray, semiring: int, logs: int) -> None:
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
    _collapse(port.outgoing, new, port.group.logs)
    bound = -ZERO if port.group.logs else _SATURATED
    # A probability moves at most a quarter as far as its log-odds.
    negligible, has_moved = 4 * port.known + _ROUNDING, settings.smoothing > 0
    for k in range(used):
        new[k] = min(max(settings.scaling * new[k], -bound), bound)
        has_moved |= abs(new[k] - old[k]) > negligible
    if settings.smoothing:
        _smooth(new, settings.smoothing)
    if has_moved:
        _measure(new, old, changes)
        note_residuals(port, changes)
    damp(new, old, settings.damping)
    if settings.frames > 1:
        store_runs(port, port.spare, 1, settings.frames)
    else:
        _store(port, new, old)


@inlined
def _collapse(rows: FloatArray, odds: FloatArray, logs: int) -> None:
    """From a row of odds or two of weights, or from their logs. No weight at all is even."""
    zero, one = rows[0], rows[-1]
    if logs:
        share = len(rows) - 1.0
        for k in range(len(odds)):
            odds[k] = max(one[k], -1e300) - share * max(zero[k], -1e300)
        return
    if len(rows) == 2:
        for k in range(len(odds)):
            blank = 0.0 if zero[k] + one[k] > SMALLEST else 1.0
            one[k] = (one[k] + blank) / (zero[k] + blank)
    for k in range(len(odds)):
        odds[k] = log(min(max(one[k], SMALLEST), 1 / SMALLEST))


@inlined
def _smooth(odds: FloatArray, smoothing: float) -> None:
    """Mix a share of the uniform message into each."""
    for k in range(len(odds)):
        ratio = exp(-abs(odds[k]))
        shift = 0.5 * smoothing * (1.0 - ratio)
        size = log((1.0 - shift) / max(ratio + shift, SMALLEST))
        odds[k] = size if odds[k] > 0 else -size


@inlined
def _measure(new: FloatArray, old: FloatArray, changes: FloatArray) -> None:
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
    cavity, terms, logs = port.old[1], port.spare[0], port.group.logs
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
    settings, variables, is_stale, messages, priors, beliefs, _, starts, slots = part
    if is_stale and settings.frames == 1:
        for v in variables.view(np.uint64):
            total = vectors.load(priors, v, 1)
            for edge in range(starts[v], starts[v + np.uint64(1)]):
                total = total + vectors.widen(vectors.load(messages, slots[edge], 1))
            vectors.store(beliefs, v, total)
    elif is_stale:
        for v in variables:
            for j in range(0, settings.frames, 8):
                totals = vectors.load(priors, v * settings.frames + j, 8)
                for edge in range(starts[v], starts[v + 1]):
                    totals = totals + vectors.widen(vectors.load(messages, slots[edge] + j, 8))
                vectors.store(beliefs, v * settings.frames + j, totals)
    if settings.fix:
        for v in variables:
            push = -ZERO if beliefs[v] > 0 else ZERO
            priors[v], beliefs[v] = priors[v] + push, beliefs[v] + push
