"""Updating tiles over bits, where one log-odds is the whole message.

That halves the memory, the exponentials and the logarithms. The frames of a block lie side by
side, 1 or a multiple of 8 of them, so with many frames nothing has to be gathered from afar.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.compiled import exp, kernel, log, vectors
from fgraph.factors.rule import ZERO
from fgraph.passing.engine import job, lanes
from fgraph.passing.engine.job import MAX, SMALLEST, SUM, Options, Step, Update, inlined

_SATURATED = 700.0  # the largest log-odds of two probabilities
_ROUNDING = 4e-15  # a smaller change of log-odds is not worth measuring


class _Edges(NamedTuple):
    """The edges at one place of a tile's factors. The first two arrays are indexed by factor."""

    messages: Array
    belief_at: IntArray
    factors: IntArray
    frames: int


class _Rows(NamedTuple):
    """Scratch space, with a column for each lane. A place has one row of log-odds, or a pair."""

    old: FloatArray
    cavities: FloatArray
    incoming: FloatArray
    outgoing: FloatArray
    changes: FloatArray
    work: FloatArray
    residuals: FloatArray  # the largest so far, for each frame of the block


@kernel(allocates=False)
def update_tile(step: Step) -> None:
    """Send the messages of one tile: gather, apply the rule, store."""
    update, settings = job.update_of(step), step.job.settings
    group, rows = step.job.flat.groups[update.group], _scratch_rows(step, update)
    negligible = _negligible_change(rows.residuals, settings.enough)
    is_plain = negligible == np.inf and update.is_direct
    is_plain = is_plain and not (
        settings.damping or settings.smoothing or len(step.job.state.residuals)
    )

    beliefs = step.job.state.beliefs[step.block]
    for place in range(group.arity):
        edges = _edges_at(step, update, place)
        _gather(edges, beliefs, rows.old[place], rows.cavities[place], not is_plain)
    _apply_rule(step, update, rows)
    fresh = rows.outgoing if group.on_odds and group.logs else rows.cavities
    for place in update.places:
        new = fresh[place, : len(update.factors) * settings.side_by_side]
        if is_plain:
            edges = _edges_at(step, update, place)
            _send_plainly(edges, new, beliefs, settings.scaling, group.logs)
        else:
            _send(step, update, place, new, rows, negligible)


@inlined
def _scratch_rows(step: Step, update: Update) -> _Rows:
    group, frames = step.job.flat.groups[update.group], step.job.settings.side_by_side
    arity, used = group.arity, len(update.factors) * frames
    width = (used + 7) // 8 * 8 if group.on_odds else used
    all_rows = step.job.scratch.reals[step.thread, : group.scratch * width].reshape(
        (group.scratch, width)
    )
    return _Rows(
        all_rows[:arity],
        all_rows[arity : 2 * arity],
        all_rows[2 * arity : 4 * arity],
        all_rows[4 * arity : 6 * arity],
        all_rows[6 * arity, :used],
        all_rows[6 * arity + 3 :],
        step.job.scratch.largest[step.thread, step.block * frames : (step.block + 1) * frames],
    )


@inlined
def _edges_at(step: Step, update: Update, place: int) -> _Edges:
    flat, frames = step.job.flat, step.job.settings.side_by_side
    group = flat.groups[update.group]
    count = flat.groups[update.group + 1].first_factor - group.first_factor
    first = group.first_slot + place * count
    messages = step.job.state.messages[step.block]
    return _Edges(messages[first * frames :], flat.belief_at[first:], update.factors, frames)


@inlined
def _negligible_change(residuals: FloatArray, enough: float) -> float:
    """Of log-odds, which a probability follows at most a quarter as far."""
    negligible = np.inf
    for residual in residuals:
        if residual < enough:
            negligible = min(negligible, 4 * residual + _ROUNDING)
    return negligible


@inlined
def _is_run(factors: IntArray) -> bool:
    return bool(factors[len(factors) - 1] - factors[0] == len(factors) - 1)


@inlined
def _gather(
    edges: _Edges, beliefs: FloatArray, old: FloatArray, cavity: FloatArray, keeps_old: bool
) -> None:
    """old = the stored messages on these edges, and cavity = belief − old."""
    messages, belief_at, factors, frames = edges
    if frames == 1 and _is_run(factors):
        run, at = messages[factors[0] :], belief_at[factors[0] :]
        for k in range(len(factors)):
            vectors.store(cavity, k, vectors.load(beliefs, at[k], 1))  # beats a vector gather
        for k in range(len(factors)):
            old[k] = run[k]
            cavity[k] -= old[k]
        return
    if frames == 1:
        for k in range(len(factors)):
            factor = np.uint64(factors[k])
            message = vectors.widen(vectors.load(messages, factor, 1))
            vectors.store(old, k, message)
            vectors.store(cavity, k, vectors.load(beliefs, belief_at[factor], 1) - message)
        return
    for k in range(len(factors)):
        slot, belief = factors[k] * frames, belief_at[np.uint64(factors[k])] * frames
        for j in range(0, frames, 8):
            eight = vectors.widen(vectors.load(messages, slot + j, 8))
            if keeps_old:
                vectors.store(old, k * frames + j, eight)
            vectors.store(cavity, k * frames + j, vectors.load(beliefs, belief + j, 8) - eight)


@inlined
def _apply_rule(step: Step, update: Update, rows: _Rows) -> None:
    """A rule on log-odds leaves the new ones in `outgoing`. Any other's replace the `cavities`."""
    group, settings = step.job.flat.groups[update.group], step.job.settings
    factors = step.job.scratch.integers[step.thread, : rows.old.shape[1]]
    _list_lanes(update.factors, settings.side_by_side, factors)
    if group.on_odds and group.logs:
        job.apply_rule(
            step, update, factors, rows.cavities, rows.outgoing[: group.arity], rows.work
        )
        return
    scaling = MAX if group.on_odds else settings.semiring  # odds do not depend on it
    for place in range(group.arity):
        pair = rows.incoming[2 * place : 2 * place + 2]
        expand(rows.cavities[place], pair, scaling, group.logs)
    outgoing = rows.outgoing[: group.arity] if group.on_odds else rows.outgoing
    job.apply_rule(step, update, factors, rows.incoming, outgoing, rows.work)
    for place in update.places:
        if group.on_odds:
            _take_logs(outgoing[place], rows.cavities[place])
        else:
            _collapse(
                outgoing[2 * place], outgoing[2 * place + 1], rows.cavities[place], group.logs
            )


@inlined
def _list_lanes(factors: IntArray, frames: int, of_lane: IntArray) -> None:
    """The factor of each lane. Padding repeats the last."""
    if frames == 1:
        for k in range(len(factors)):
            of_lane[k] = factors[k]
        for k in range(len(factors), len(of_lane)):
            of_lane[k] = factors[len(factors) - 1]
        return
    for k in range(len(factors)):
        for lane in range(k * frames, (k + 1) * frames, 8):
            vectors.store(of_lane, lane, vectors.broadcast(factors[k], vectors.load(of_lane, 0, 8)))


@inlined
def _send(
    step: Step, update: Update, place: int, new: FloatArray, rows: _Rows, negligible: float
) -> None:
    """Shape, measure, damp and store the messages to one place, and pass on their changes."""
    settings, edges, old = step.job.settings, _edges_at(step, update, place), rows.old[place]
    has_moved = _shape(new, old, settings, step.job.flat.groups[update.group].logs, negligible)
    if has_moved or len(step.job.state.residuals):
        _measure(new, old, rows.changes, rows.residuals)
        job.keep_residuals(step, update, place, rows.changes)
    lanes.damp(new, old, settings.damping)
    _store(edges, new)
    if update.is_direct:
        _add_changes(edges, old, step.job.state.beliefs[step.block])


@inlined
def _store(edges: _Edges, new: FloatArray) -> None:
    messages, _, factors, frames = edges
    if frames > 1:
        for k in range(len(factors)):
            for j in range(0, frames, 8):
                eight = vectors.load(new, k * frames + j, 8)
                vectors.store(messages, factors[k] * frames + j, eight)
    elif _is_run(factors):
        run = messages[factors[0] :]
        for k in range(len(factors)):
            run[k] = new[k]
    else:
        for k in range(len(factors)):
            vectors.store(messages, factors[k], vectors.load(new, k, 1))


@inlined
def _add_changes(edges: _Edges, old: FloatArray, target: FloatArray) -> None:
    """target[variable] += the stored message − the old one."""
    messages, belief_at, factors, frames = edges
    if frames == 1:
        for k in range(len(factors)):
            factor = np.uint64(factors[k])
            target[np.uint64(belief_at[factor])] += messages[factor] - old[k]
        return
    for k in range(len(factors)):
        slot, belief = factors[k] * frames, belief_at[np.uint64(factors[k])] * frames
        for j in range(0, frames, 8):
            new = vectors.widen(vectors.load(messages, slot + j, 8))
            change = new - vectors.load(old, k * frames + j, 8)
            vectors.store(target, belief + j, vectors.load(target, belief + j, 8) + change)


@inlined
def _send_plainly(
    edges: _Edges, new: FloatArray, target: FloatArray, scaling: float, logs: int
) -> None:
    """`_send` in one pass, where there is no damping, smoothing or residual."""
    messages, belief_at, factors, frames = edges
    if frames == 1:
        bound = -ZERO if logs else _SATURATED
        for k in range(len(factors)):
            factor = np.uint64(factors[k])
            before = np.float64(messages[factor])
            messages[factor] = min(max(scaling * new[k], -bound), bound)
            target[np.uint64(belief_at[factor])] += messages[factor] - before
        return
    scale = vectors.broadcast(scaling, vectors.load(new, 0, 8))
    high = vectors.broadcast(-ZERO if logs else _SATURATED, scale)
    low = vectors.broadcast(0.0, scale) - high
    for k in range(len(factors)):
        slot, belief = factors[k] * frames, belief_at[np.uint64(factors[k])] * frames
        for j in range(0, frames, 8):
            old = vectors.widen(vectors.load(messages, slot + j, 8))
            scaled = scale * vectors.load(new, k * frames + j, 8)
            vectors.store(messages, slot + j, vectors.minimum(vectors.maximum(scaled, low), high))
            change = vectors.widen(vectors.load(messages, slot + j, 8)) - old
            vectors.store(target, belief + j, vectors.load(target, belief + j, 8) + change)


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
        likely = 1.0 / (1.0 + ratio) if semiring == SUM else 1.0
        zero[k] = ratio * likely if odds[k] > 0 else likely
        one[k] = likely if odds[k] > 0 else ratio * likely


@inlined
def _take_logs(ratios: FloatArray, odds: FloatArray) -> None:
    for k in range(len(odds)):
        odds[k] = log(min(max(ratios[k], SMALLEST), 1 / SMALLEST))


@kernel(allocates=False)
def _collapse(zero: FloatArray, one: FloatArray, odds: FloatArray, logs: int) -> None:
    """The log-odds of two weights, or of two logs. With no weight at all they are even."""
    if logs:
        for k in range(len(odds)):
            odds[k] = max(one[k], -1e300) - max(zero[k], -1e300)
        return
    for k in range(len(odds)):
        blank = 0.0 if zero[k] + one[k] > SMALLEST else 1.0
        odds[k] = log(min(max((one[k] + blank) / (zero[k] + blank), SMALLEST), 1 / SMALLEST))


@inlined
def _shape(
    new: FloatArray, old: FloatArray, settings: Options, logs: int, negligible: float
) -> bool:
    """Scale, bound and smooth new log-odds. Returns whether one has moved more than negligibly."""
    bound, scaling, moved = -ZERO if logs else _SATURATED, settings.scaling, False
    for k in range(len(new)):
        new[k] = min(max(scaling * new[k], -bound), bound)
        moved |= abs(new[k] - old[k]) > negligible
    if settings.smoothing:
        _smooth(new, settings.smoothing)
    return moved or settings.smoothing > 0


@kernel(allocates=False)
def _smooth(odds: FloatArray, smoothing: float) -> None:
    """Mix a share of the uniform message into each."""
    for k in range(len(odds)):
        ratio = exp(-abs(odds[k]))
        shift = 0.5 * smoothing * (1.0 - ratio)
        size = log((1.0 - shift) / max(ratio + shift, SMALLEST))
        odds[k] = size if odds[k] > 0 else -size


@kernel(allocates=False)
def _measure(new: FloatArray, old: FloatArray, change: FloatArray, largest: FloatArray) -> None:
    """change = how far each probability has moved, and largest = the most in each frame."""
    for k in range(len(new)):
        a, b = exp(-abs(new[k])), exp(-abs(old[k]))
        difference = a - b if (new[k] > 0) == (old[k] > 0) else 1.0 - a * b
        change[k] = abs(difference) / ((1.0 + a) * (1.0 + b))
    frames = len(largest)
    if frames == 1:
        largest[0] = max(largest[0], lanes.largest(change))
        return
    for first in range(0, len(change), frames):
        for j in range(0, frames, 8):
            both = vectors.maximum(vectors.load(largest, j, 8), vectors.load(change, first + j, 8))
            vectors.store(largest, j, both)
