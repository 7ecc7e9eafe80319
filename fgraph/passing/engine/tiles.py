"""Updating tiles and beliefs when a message is one log for each state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.compiled import kernel, slices
from fgraph.factors.rule import ZERO
from fgraph.passing.engine import job, lanes, rows
from fgraph.passing.engine.flat_graph import FlatGraph
from fgraph.passing.engine.job import GATHER, STORE, State, Step, Update, inlined


class _Space(NamedTuple):
    """Scratch space, with a column for each frame and factor, and a row for each state."""

    incoming: FloatArray
    outgoing: FloatArray
    old: FloatArray
    spare: FloatArray  # three rows, of which the last takes the residuals
    work: FloatArray
    frames: IntArray  # those of the block that are busy
    factors: IntArray  # of each column
    slots: IntArray  # where each factor's messages begin
    belief_at: IntArray  # and where the belief at one of its places does


@kernel(allocates=False)
def update_tile(step: Step) -> None:
    """Send the messages of one tile: gather, apply the rule, store."""
    update, phases = job.update_of(step), step.job.settings.phases
    group, space = step.job.flat.groups[update.group], _space_for(step, update)
    if phases & GATHER:
        for place in range(group.arity):
            _gather(step, update, place, space)
    if group.compiled:
        job.apply_rule(step, update, space.factors, space.incoming, space.outgoing, space.work)
    if phases & STORE:
        for place in update.places:
            _send(step, update, place, space)


@inlined
def _space_for(step: Step, update: Update) -> _Space:
    group, scratch = step.job.flat.groups[update.group], step.job.scratch
    frames, height = scratch.integers[step.thread, : _list_busy(step)], group.rows
    used = width = len(update.factors) * len(frames)
    if group.compiled and not group.by_factor and used > 8:
        width = (used + 7) // 8 * 8  # whole vectors; the padding repeats the last column
    block = scratch.reals[step.thread, : group.scratch * width].reshape((group.scratch, width))
    lists = scratch.integers[step.thread, len(frames) :][: 3 * width].reshape((3, width))
    factors, slots, belief_at = lists[0], lists[1], lists[2]
    k = 0
    for frame in frames:
        first = frame * step.job.state.messages.shape[1] + group.first_slot
        for factor in update.factors:
            factors[k], slots[k], k = factor, first + factor * height, k + 1
    for k in range(used, width):
        factors[k], slots[k] = factors[used - 1], slots[used - 1]
    return _Space(
        block[:height],
        block[height : 2 * height],
        block[2 * height : 3 * height],
        block[3 * height : 3 * height + 3],
        block[3 * height + 3 :],
        frames,
        factors,
        slots,
        belief_at,
    )


@inlined
def _list_busy(step: Step) -> int:
    """Put a block's busy frames in the scratch space, and count them. Idle ones have residual ∞."""
    size, scratch, count = step.job.settings.side_by_side, step.job.scratch, 0
    frames = scratch.integers[step.thread]
    for frame in range(step.block * size, (step.block + 1) * size):
        if size == 1 or scratch.largest[step.thread, frame] != np.inf:
            frames[count], count = frame, count + 1
    return count


@inlined
def _gather(step: Step, update: Update, place: int, space: _Space) -> None:
    """Load the stored messages to one place, and make its cavity if another place needs that."""
    flat, _, settings, state, _ = step.job
    group = flat.groups[update.group]
    a, b = flat.starts[group.starts + place], flat.starts[group.starts + place + 1]
    messages, beliefs = state.messages.reshape(-1)[a:], state.beliefs.reshape(-1)
    old, cavity = space.old[a:b], space.incoming[a:b]
    if group.by_factor:
        rows.load(old.reshape(-1), messages, space.slots, b - a)
    else:
        slices.load(old, messages, space.slots)
    if len(update.places) == 1 and update.places[0] == place:
        return
    _find_beliefs(step, update, place, space)
    if group.by_factor:
        heard, sent = cavity.reshape(-1), old.reshape(-1)
        rows.make_cavity(heard, sent, beliefs, space.belief_at, settings.semiring, group.logs)
    else:
        slices.load(cavity, beliefs, space.belief_at)
        lanes.make_cavity(cavity, old, space.spare[0], settings.semiring, group.logs)


@inlined
def _send(step: Step, update: Update, place: int, space: _Space) -> None:
    """Replace the messages to one place, and pass on their changes."""
    flat, group = step.job.flat, step.job.flat.groups[update.group]
    a, b = flat.starts[group.starts + place], flat.starts[group.starts + place + 1]
    messages, beliefs = step.job.state.messages.reshape(-1)[a:], step.job.state.beliefs.reshape(-1)
    belief_at = space.belief_at[: len(update.factors) * len(space.frames)]
    if update.is_direct:
        _find_beliefs(step, update, place, space)
        _add(beliefs, belief_at, -1.0, messages, space.slots, b - a)
    _store(step, update, a, b, space)
    if update.is_direct:
        _add(beliefs, belief_at, 1.0, messages, space.slots, b - a)
    largest, count = step.job.scratch.largest[step.thread], len(update.factors)
    for i, frame in enumerate(space.frames):
        changes = space.spare[2, i * count : (i + 1) * count]
        largest[frame] = max(largest[frame], lanes.largest(changes))
    job.keep_residuals(step, update, place, space.spare[2])


@inlined
def _store(step: Step, update: Update, a: int, b: int, space: _Space) -> None:
    """Finish and store the rule's output in the rows from a to b, and measure its residuals."""
    flat, _, settings, state, scratch = step.job
    group, messages = flat.groups[update.group], state.messages.reshape(-1)[a:]
    new, old, free = space.outgoing[a:b], space.old[a:b], space.incoming[a:b]
    known = 0.0 if len(state.residuals) else np.inf
    for frame in space.frames:
        known = min(known, scratch.largest[step.thread, frame])
    if not group.by_factor:
        lanes.finish(new, old, free, space.work, space.spare, settings, group.logs, known)
        slices.store(new, messages, space.slots)
        return
    rows.finish(
        new.reshape(-1),
        old.reshape(-1),
        free.reshape(-1),
        space.work[: b - a].reshape(-1),
        space.spare[2],
        settings,
        group.logs,
        known,
    )
    rows.store(new.reshape(-1), messages, space.slots, b - a)


@inlined
def _find_beliefs(step: Step, update: Update, place: int, space: _Space) -> None:
    """belief_at[k] = where the belief of the k-th column's variable at this place begins."""
    flat, belief_at, k = step.job.flat, space.belief_at, 0
    group = flat.groups[update.group]
    of_edges, arity = flat.belief_at[group.first_edge + place :], group.arity
    for frame in space.frames:
        first = frame * step.job.state.beliefs.shape[1]
        for factor in update.factors:
            belief_at[np.uint64(k)], k = first + of_edges[np.uint64(factor * arity)], k + 1
    for padding in range(k, len(belief_at)):
        belief_at[padding] = belief_at[k - 1]


@kernel(allocates=False)
def _add(
    target: FloatArray, belief_at: IntArray, sign: float, source: Array, slots: IntArray, size: int
) -> None:
    """target[belief_at[k] + s] += sign · source[slots[k] + s]."""
    for k in range(len(belief_at)):
        slices.add_multiple(target, belief_at[k], sign, source, slots[k], size)


@kernel(allocates=False)
def commit_batch(step: Step) -> None:
    """Bring one thread's part of the beliefs that a batch reaches up to date."""
    flat, tiling, settings, state, _ = step.job
    variables, start = tiling.variables[job.share_of_batch(step)], flat.state_start
    beliefs = state.beliefs[step.block]
    if not tiling.batches[step.item].is_direct:
        for frame in step.job.scratch.integers[step.thread, : _list_busy(step)]:
            recompute_beliefs(flat, state, variables, frame)
    if settings.fix:
        for v in variables:
            _clamp_to_best(state.priors[step.block], beliefs, start[v], start[v + 1])


@inlined
def _clamp_to_best(priors: FloatArray, beliefs: FloatArray, first: int, stop: int) -> None:
    best = first
    for s in range(first, stop):
        best = s if beliefs[s] > beliefs[best] else best
    for s in range(first, stop):
        if s != best:
            priors[s] += ZERO
            beliefs[s] += ZERO


@kernel(allocates=False)
def recompute_beliefs(flat: FlatGraph, state: State, variables: IntArray, frame: int) -> None:
    """belief = prior + Σ incoming messages, for these variables."""
    messages, priors, beliefs = state.messages[frame], state.priors[frame], state.beliefs[frame]
    states, edges = flat.state_start.view(np.uint64), flat.variable_start.view(np.uint64)
    for v in variables.view(np.uint64):
        first, stop = states[v], states[v + np.uint64(1)]
        into = flat.slots[edges[v] : edges[v + np.uint64(1)]]
        slices.add(beliefs[first:stop], priors[first:stop], messages, into)


@kernel(allocates=False)
def find_best(beliefs: FloatArray, starts: IntArray, frames: IntArray, best: IntArray) -> None:
    """best[i, v] = the first likeliest state of variable v in frames[i]."""
    for i in range(len(frames)):
        for v in range(len(starts) - 1):
            logs, state, peak = beliefs[frames[i], starts[v] : starts[v + 1]], 0, -np.inf
            for s in range(len(logs)):
                state, peak = s if logs[s] > peak else state, max(logs[s], peak)
            best[i, v] = state


@kernel(allocates=False)
def fill_messages(
    flat: FlatGraph, messages: Array, pool: FloatArray, windows: IntArray, part: int, parts: int
) -> None:
    """Make one part of the messages that can change log(1/size) plus a stretch of `pool`.

    The stretch starts at the edge's window, or at the only one.
    """
    for g in range(len(flat.groups) - 1):
        group = flat.groups[g]
        starts, count = flat.starts[group.starts :], flat.groups[g + 1].first_factor
        count -= group.first_factor
        for place in range(group.arity):
            size = starts[place + 1] - starts[place]
            uniform = -np.log(size)
            for factor in range(count * part // parts, count * (part + 1) // parts):
                slot = group.first_slot + factor * group.rows + starts[place]
                edge = group.first_edge + factor * group.arity + place
                window = windows[min(edge, len(windows) - 1)]
                for s in range(size):
                    messages[np.uint64(slot + s)] = uniform + pool[np.uint64(window + s)]
