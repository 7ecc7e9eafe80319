"""The beliefs that go with `odds`: bringing them up to date, and starting a frame afresh."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.compiled import kernel, vectors
from fgraph.factors.rule import ZERO
from fgraph.passing.engine.flat_graph import FlatGraph
from fgraph.passing.engine.job import State, Step, inlined, share_of_batch


@kernel(allocates=False)
def commit_batch(step: Step) -> None:
    """Bring one thread's part of the beliefs that a batch reaches up to date."""
    flat, tiling, settings, state, _ = step.job
    variables, beliefs = tiling.variables[share_of_batch(step)], state.beliefs[step.block]
    if not tiling.batches[step.item].is_direct:
        recompute(flat, state, variables, step.block, settings.side_by_side)
    if settings.fix:
        for v in variables:
            push = -ZERO if beliefs[v] > 0 else ZERO
            state.priors[step.block, v] += push
            beliefs[v] += push


@kernel(allocates=False)
def recompute(flat: FlatGraph, state: State, variables: IntArray, block: int, frames: int) -> None:
    """belief = prior + Σ incoming messages, for these variables."""
    messages, priors, beliefs = state.messages[block], state.priors[block], state.beliefs[block]
    edges, slots = flat.variable_start.view(np.uint64), flat.slots
    if frames == 1:
        for v in variables.view(np.uint64):
            total = vectors.load(priors, v, 1)
            for edge in range(edges[v], edges[v + np.uint64(1)]):
                total = total + vectors.widen(vectors.load(messages, slots[edge], 1))
            vectors.store(beliefs, v, total)
        return
    for v in variables:
        for j in range(0, frames, 8):
            totals = vectors.load(priors, v * frames + j, 8)
            for edge in range(edges[v], edges[v + 1]):
                totals = totals + vectors.widen(vectors.load(messages, slots[edge] * frames + j, 8))
            vectors.store(beliefs, v * frames + j, totals)


@kernel(allocates=False)
def restart(
    state: State, start: State, chosen: IntArray, priors: FloatArray, rows: IntArray, frames: int
) -> None:
    """Give each `chosen` frame, in order, the state `start` plus the log priors rows[frame]."""
    first = 0
    while first < len(chosen):
        block, stop = chosen[first] // frames, first
        while stop < len(chosen) and chosen[stop] // frames == block:
            stop += 1
        _fill(state.messages[block], start.messages[0], chosen[first:stop], frames)
        for frame in chosen[first:stop]:
            _load_priors(state, start.beliefs[0], priors[rows[frame]], frame, frames)
        first = stop


@inlined
def _load_priors(
    state: State, initial: FloatArray, logs: FloatArray, frame: int, frames: int
) -> None:
    block, lane = divmod(frame, frames)
    beliefs, priors = state.beliefs[block], state.priors[block]
    for v in range(len(initial)):
        at, two = np.uint64(v * frames + lane), np.uint64(2 * v)
        zero, one = logs[two], logs[two + np.uint64(1)]
        odds = min(max(one - zero, ZERO), -ZERO) if one != zero else 0.0
        beliefs[at] = odds + initial[v]
        if len(priors):
            priors[at] = odds


@inlined
def _fill(messages: Array, initial: Array, chosen: IntArray, frames: int) -> None:
    """messages[edge, frame] = initial[edge], for these frames of one block."""
    if frames == 1:
        for edge in range(len(initial)):
            messages[edge] = initial[edge]
        return
    for j in range(0, frames, 8):
        # The first edge's entries serve to build a mask of the chosen among these 8 frames.
        first, count = vectors.load(messages, j, 8), 0
        vectors.store(messages, j, vectors.broadcast(0.0, first))
        for frame in chosen:
            if j <= frame % frames < j + 8:
                messages[frame % frames], count = 1.0, count + 1
        mask = vectors.load(messages, j, 8)
        vectors.store(messages, j, first)
        if not count:
            continue
        kept = vectors.broadcast(1.0, mask) - mask  # a select would become a slow masked store
        for edge in range(len(initial)):
            old = vectors.load(messages, edge * frames + j, 8)
            fresh = vectors.broadcast(initial[edge], mask)
            vectors.store(messages, edge * frames + j, old * kept + fresh * mask)
