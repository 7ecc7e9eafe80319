"""The loop over the tiles. It calls rules, and the kernels of a form of messages, by address.

So it is compiled once, and a graph compiles only the kernels that it uses.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fgraph.arrays import Array, BoolArray, FloatArray, IntArray
from fgraph.compiled import kernel, prange, trailing_zeros
from fgraph.compiled.intrinsics import call, claim
from fgraph.compiled.kernel import KernelList
from fgraph.passing import urgency
from fgraph.passing.engine.flat_graph import SPARE, FlatGraph
from fgraph.passing.engine.port import Commit, Options, Port, inlined
from fgraph.passing.engine.tiling import Tiling, cut
from fgraph.protocols import Tile

# Places in the list of kernels. The first three are phases, and a rule runs after the first.
HEAR, SEND, WEIGH, COMMIT, WORK, FIRST_RULE = range(6)


class State(NamedTuple):
    """Logs, with one row for each block of frames. A frame is the graph under its own evidence."""

    messages: Array
    priors: FloatArray
    beliefs: FloatArray
    residuals: FloatArray  # of each edge; empty if nobody asked


class Scratch(NamedTuple):
    """One row for each thread."""

    reals: FloatArray
    integers: IntArray
    flags: BoolArray
    largest: FloatArray  # residual so far, of each frame; infinite for an idle one


class Job(NamedTuple):
    flat: FlatGraph
    tiling: Tiling
    settings: Options
    state: State
    scratch: Scratch


class Step(NamedTuple):
    """Tiles to update in one block, by one of some threads."""

    kernels: KernelList
    job: Job
    block: int
    first: int
    stop: int
    thread: int
    threads: int


@kernel(allocates=False)
def work_alone(
    kernels: KernelList, job: Job, first: int, stop: int, blocks: IntArray, history: FloatArray
) -> None:
    """Update these tiles in each block of frames.

    With a `history`, that is a sweep of one frame. It is repeated to fill the history with
    residuals, or until one is below the tolerance.
    """
    largest = job.scratch.largest[0]
    for sweep in range(max(1, len(history))):
        for block in blocks:
            call(kernels, WORK, Step(kernels, job, block, first, stop, 0, 1))
        if len(history):
            history[sweep], largest[0] = largest[0], 0.0
            if history[sweep] < job.settings.tolerance:
                return


@kernel(parallel=True)
def work_together(
    kernels: KernelList,
    flat: FlatGraph,
    tiling: Tiling,
    settings: Options,
    state: State,
    scratch: Scratch,
    first: int,
    stop: int,
    threads: int,
) -> None:
    """`work_alone` on the first block, within one batch. `prange` cannot take a whole `Job`."""
    for tile in range(first, stop):
        tiling.claimed[tile] = 0
    batch = tiling.tiles[first].batch
    is_stale = stop == tiling.batches[batch + 1].tiles and not tiling.batches[batch].is_direct
    for stage in range(2 if is_stale or settings.fix else 1):
        span = stop if stage else first, stop, threads
        for thread in prange(threads):
            _share(kernels, Job(flat, tiling, settings, state, scratch), span, np.int64(thread))


@kernel(allocates=False)
def _share(kernels: KernelList, job: Job, span: tuple[int, int, int], thread: int) -> None:
    """One thread's part of the tiles, or if there are none, of the commit after them.

    Threads split each group alike, so that on a grid each keeps to its own region. One that is
    done takes over the end of its neighbour's part, since cores are rarely equally free.
    """
    first, stop, threads = span
    if first == stop:
        call(kernels, WORK, Step(kernels, job, 0, first, stop, thread, threads))
    tiles = job.tiling.tiles
    for helping in range(2):
        part, start = (thread + helping) % threads, first
        while start < stop:
            end = start + 1
            while end < stop and tiles[end].group == tiles[start].group:
                end += 1
            low, high = (end - start) * part // threads, (end - start) * (part + 1) // threads
            for k in range(high - low):
                tile = start + (high - 1 - k if helping else low + k)
                if not claim(job.tiling.claimed, tile):
                    break
                call(kernels, WORK, Step(kernels, job, 0, tile, tile + 1, thread, threads))
            start = end


@kernel(allocates=False)
def work(step: Step) -> None:
    """Update some tiles. A lone thread also commits each batch that they complete.

    For a thread of a team, a step with no tiles commits its part of the batch before them.
    """
    flat, tiling, settings, state, _ = step.job
    for tile in range(min(step.first, step.stop - 1), step.stop):
        if tile >= step.first:
            _update(step, tile)
        number = tiling.tiles[tile].batch
        batch, following = tiling.batches[number], tiling.batches[number + 1]
        is_due = tile + 1 == following.tiles and (step.threads == 1 or tile < step.first)
        if is_due and settings.phases >> SEND & 1 and (settings.fix or not batch.is_direct):
            reached = tiling.variables[batch.variables : following.variables]
            share = -(-len(reached) // step.threads)
            commit = Commit(
                settings,
                reached[share * step.thread :][:share],
                not batch.is_direct,
                state.messages[step.block],
                state.priors[step.block],
                state.beliefs[step.block],
                flat.belief_start,
                flat.variable_start,
                flat.slots,
                flat.straight,
            )
            call(step.kernels, COMMIT, commit)


@inlined
def _update(step: Step, number: int) -> None:
    """Run the phases of one tile, at each place in turn."""
    flat, tiling, settings, _, scratch = step.job
    record, following = tiling.tiles[number], tiling.tiles[number + 1]
    group, places = flat.groups[record.group], tiling.places[record.places : following.places]
    factors = tiling.factors[record.factors : following.factors]
    tile, own = _tile(flat, record.group, factors, settings.frames, scratch, step.thread)
    for place in places:
        tile.wanted[place] = True
    for phase in range(WEIGH + 1):
        for place in range(group.arity * (settings.phases >> phase & 1)):
            if phase != SEND or tile.wanted[place]:
                is_heard = len(places) > 1 or not (tile.wanted[place] and group.compiled)
                call(step.kernels, phase, _port(step, record, factors, tile, own, place, is_heard))
        if phase == HEAR and group.compiled:
            call(step.kernels, FIRST_RULE + record.group, tile)


@inlined
def _port(
    step: Step,
    record: Any,
    factors: IntArray,
    tile: Tile,
    own: FloatArray,
    place: int,
    is_heard: bool,
) -> Port:
    flat, tiling, settings, state, scratch = step.job
    group, a, b = flat.groups[record.group], tile.starts[place], tile.starts[place + 1]
    first = group.first_edge + place * group.factors
    heard, sent = group.on_odds & group.logs, group.on_odds  # one row for two states
    largest = scratch.largest[step.thread, step.block * settings.frames :][: settings.frames]
    return Port(
        settings,
        group.arity,
        group.logs > 0,
        group.by_factor > 0,
        factors,
        state.messages[step.block, flat.places[group.starts + place] :],
        state.beliefs[step.block],
        flat.belief_at[first:],
        flat.straight[first:],
        tile.incoming[a >> heard : b >> heard],
        tile.outgoing[a >> sent : b >> sent],
        own[a:b],
        own[len(own) - SPARE * (place + 1) :][:SPARE],
        tile.work,
        scratch.integers[step.thread, len(tile.factors) :],
        largest,
        state.residuals[group.first_edge + place :],
        0.0 if len(state.residuals) else _least_below(largest, settings.enough),
        is_heard,
        tile.wanted[place],
        tiling.batches[record.batch].is_direct > 0,
    )


@inlined
def _tile(
    flat: FlatGraph, index: int, factors: IntArray, frames: int, scratch: Scratch, thread: int
) -> tuple[Tile, FloatArray]:
    """What the rule works on, with no place wanted yet, and the rows that are the engine's own."""
    group, following = flat.groups[index], flat.groups[index + 1]
    width = used = len(factors) * frames
    if group.compiled and not group.by_factor and (used > 8 or group.on_odds & group.logs):
        width = (used + 7) // 8 * 8
    columns, wanted = factors, scratch.flags[thread, : group.arity]
    if width > len(factors):
        columns = scratch.integers[thread, :width]
        for k in range(width):  # padding repeats the last factor
            columns[k] = factors[np.uint64(min(k, used - 1) >> trailing_zeros(frames))]
    for place in range(group.arity):
        wanted[place] = False
    rows = scratch.reals[thread, : group.scratch * width].reshape((group.scratch, width))
    tile = Tile(
        columns,
        flat.starts[group.starts : following.starts],
        wanted,
        rows[: group.rows >> (group.on_odds & group.logs)],
        rows[group.rows :][: group.rows >> group.on_odds],
        rows[3 * group.rows : -SPARE * group.arity],  # before the spare rows, to stay aligned
        flat.reals[group.reals : following.reals],
        flat.integers[group.integers : following.integers],
    )
    return tile, rows[2 * group.rows :]


@inlined
def _least_below(values: FloatArray, bound: float) -> float:
    least = np.inf
    for value in values:
        least = min(least, value)
    return least if least < bound else np.inf


@kernel(allocates=False)
def work_by_rank(
    kernels: KernelList,
    job: Job,
    ranking: urgency.Ranking,
    residuals: FloatArray,
    frames: IntArray,
    batches: IntArray,
    tolerance: float,
) -> None:
    """A whole sweep of the schedule `residual` in one call, since its batches are short.

    Each frame is a block, with its own order and a row of `residuals`. One that seems to have
    converged then sends all its messages, as some may still move.
    """
    bounds, largest = ranking.bounds, job.scratch.largest[0]
    for i, frame in enumerate(frames):
        state = State(job.state.messages, job.state.priors, job.state.beliefs, residuals[frame])
        own = Job(job.flat, job.tiling, job.settings, state, job.scratch)
        size, rounds = urgency.begin(ranking, state.residuals, batches[i])
        for turn in range(rounds + 1):
            count = urgency.choose(ranking, size) if turn < rounds else 0
            if turn < rounds:
                bounds[1] = urgency.list_edges(ranking, count)
            elif largest[frame] < tolerance:
                bounds[1], largest[frame] = urgency.list_all(ranking), 0.0
            else:
                break
            for edge in ranking.batch[: bounds[1]]:
                state.residuals[np.uint64(edge)] = 0.0
            tiles = cut(job.flat, ranking.batch, bounds, job.tiling)
            if tiles > 0:
                call(kernels, WORK, Step(kernels, own, frame, 0, tiles, 0, 1))
            if turn + 1 < rounds:
                urgency.pass_on(ranking, state.residuals, count)
