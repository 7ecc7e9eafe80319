"""The stream under `random` and `residual`, whose order of checks changes from sweep to sweep.

Many frames can share random orders, 8 at a time. Otherwise they go one by one, and the next checks
are copied into a tile of their own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray, aligned
from fgraph.compiled import kernel, vectors
from fgraph.graph.edges import Edges
from fgraph.passing import ordering, stream, urgency
from fgraph.passing.check_tiles import SPARE, TURN, Tiles
from fgraph.passing.engine.odds import measure
from fgraph.passing.engine.port import inlined
from fgraph.passing.stream import Lanes, Method, Rows

_SURE = 1e300  # the belief of a spare variable, which thus leaves a check as it is


class Room(NamedTuple):
    """What one thread needs beside its lanes. Checks have the numbers that the ranking gives."""

    ranking: urgency.Ranking
    residuals: FloatArray  # of each edge
    homes: IntArray  # each check's tile; for a single frame, 8 times that plus its lane
    owners: IntArray  # for each variable, the first turn at which no waiting check has it
    tile: Tiles  # for 8 frames it is all of them, in the order of this sweep
    messages: Array  # of that tile
    spares: IntArray  # the variables that pad it

    @classmethod
    def of(cls, edges: Edges, tiles: Tiles, lanes: Lanes) -> Room:
        """For the tiles of a flooding sweep, whose checks lie by arity."""
        ranking, count = urgency.ranking_of(edges), edges.num_variables
        homes = np.empty_like(ranking.arity)
        is_real = tiles.members.reshape(-1, 8 // tiles.frames)[tiles.starts[:-1]] < count
        homes[np.argsort(ranking.arity, kind="stable")] = np.flatnonzero(is_real)
        size, lanes.beliefs[count * tiles.frames :] = 8 * int(ranking.arity.max()), _SURE
        starts, spares = np.zeros(2, np.int64), count + np.arange(SPARE)
        tile = Tiles(1, starts, np.zeros(size, np.int64), np.ones(8), np.zeros(1, TURN))
        if tiles.frames == 8:
            tile = tiles._replace(turns=tiles.turns.copy())
        messages, owners = aligned((size,), lanes.messages.dtype.type), np.zeros(count, np.int64)
        return cls(ranking, np.zeros(len(edges)), homes, owners, tile, messages, spares)


@kernel(allocates=False)
def advance_abreast(
    tiles: Tiles, method: Method, rows: Rows, lanes: Lanes, sweeps: int, room: Room, plan: IntArray
) -> bool:
    """As `advance`, in 8 lanes. Their frames start together, so that each meets the same orders."""
    order, turns = room.ranking.chosen[:-1], room.tile.turns
    for sweep in range(sweeps + 1):
        busy = stream.take_out(tiles, method, rows, lanes)
        if sweep == sweeps:
            break
        may_fill = not busy
        while may_fill and stream.fill(rows, lanes):
            busy = stream.take_out(tiles, method, rows, lanes)
        if not busy:
            return True
        ordering.shuffle(order, plan[lanes.sweeps[0]])
        for number, check in enumerate(order):
            turns[number].tile, turns[number].stop = room.homes[check], room.ranking.arity[check]
        stream.sweep_tiles(room.tile, method, lanes)
    return False


@kernel(allocates=False)
def advance(
    tiles: Tiles, method: Method, rows: Rows, lanes: Lanes, sweeps: int, room: Room, plan: IntArray
) -> bool:
    """As `stream.advance`. For each sweep of a frame, `plan` has the key of its random order.

    A method that floods does so within the batches of `residual`, and `plan` has their numbers.
    """
    for sweep in range(sweeps + 1):
        busy = stream.take_out(tiles, method, rows, lanes)
        if sweep == sweeps:
            break
        while stream.fill(rows, lanes):
            busy = stream.take_out(tiles, method, rows, lanes)
        if not busy:
            lanes.rows[1] = 0
            return True
        if not lanes.sweeps[0]:
            lanes.messages.fill(0.0)
            room.residuals.fill(np.inf)
        lanes.is_still[0] = method.tolerance > 0
        if method.is_flooding:
            _sweep_by_rank(tiles, method, lanes, room, plan[lanes.sweeps[0]])
        else:
            _sweep_at_random(tiles, method, lanes, room, plan[lanes.sweeps[0]])
        lanes.sweeps[0] += 1
    return False


@inlined
def _sweep_at_random(tiles: Tiles, method: Method, lanes: Lanes, room: Room, key: int) -> None:
    """A tile ends before the first check that shares a variable with it."""
    ranking, queue, first = room.ranking, room.ranking.chosen[:-1], 0
    ordering.shuffle(queue, key)
    room.owners.fill(0)
    for turn in range(len(queue) + 1):
        check = np.uint64(queue[min(turn, len(queue) - 1)])  # the last, again, ends its own tile
        start, latest = np.uint64(ranking.first_edge[check]), 0
        for edge in range(start, start + np.uint64(ranking.arity[check])):
            v = np.uint64(ranking.variable[edge])
            latest, room.owners[v] = max(latest, room.owners[v]), turn + 1
        if latest > first or turn == first + 8:
            _update(tiles, method, lanes, room, first, turn)
            first = turn


@inlined
def _sweep_by_rank(tiles: Tiles, method: Method, lanes: Lanes, room: Room, batches: int) -> None:
    """A frame that seems to have converged then sends all its messages, as some may still move."""
    ranking = room.ranking
    size, rounds = urgency.begin(ranking, room.residuals, batches)
    for turn in range(rounds + lanes.is_still[0]):
        if turn < rounds:
            count = urgency.choose(ranking, size)
        else:
            count = len(room.homes) * lanes.is_still[0]
            for check in range(count):
                ranking.chosen[check] = check
        for v in range(len(lanes.beliefs)):
            lanes.earlier[v] = lanes.beliefs[v]
        for first in range(0, count, 8):
            _update(tiles, method, lanes, room, first, min(first + 8, count))
        if turn + 1 < rounds:
            urgency.pass_on(ranking, room.residuals, count)


@inlined
def _update(tiles: Tiles, method: Method, lanes: Lanes, room: Room, first: int, stop: int) -> None:
    """Send the messages of up to 8 chosen checks, and measure them while that matters."""
    ranking, tile, widest = room.ranking, room.tile, 0
    checks = ranking.chosen[first:stop].view(np.uint64)
    for check in checks:
        widest = max(widest, ranking.arity[check])
    tile.starts[1] = tile.turns[0].stop = widest
    for at in range(0, 8 * widest, 8):
        vectors.store(tile.members, at, vectors.load(room.spares, at & SPARE - 1, 8))
    for lane, check in enumerate(checks):
        home, arity = _first_message(tiles, room.homes[check]), ranking.arity[check]
        tile.signs[lane] = tiles.signs[np.uint64(room.homes[check])]
        _copy(tiles.members, home, tile.members, lane, 8, arity)
        _copy(lanes.messages, home, room.messages, lane, 8, arity)
    _, beliefs, earlier, scratch, rows, sweeps, is_still = lanes
    own = Lanes(room.messages, beliefs, earlier, scratch, rows, sweeps, is_still)
    kept = vectors.broadcast(1.0, vectors.load(tile.signs, 0, 8))
    stream.update(tile, method, own, tile.turns[0], kept)
    if is_measured := method.is_flooding or is_still[0]:
        measure(scratch[1, : 8 * widest], scratch[0], scratch[2])
    for lane, check in enumerate(checks):
        home, arity = _first_message(tiles, room.homes[check]), ranking.arity[check]
        _copy(room.messages, lane, lanes.messages, home, 8, arity)
        if is_measured:
            _copy(scratch[2], lane, room.residuals, ranking.first_edge[check], 1, arity)
        if is_still[0]:
            for place in range(arity):
                is_still[0] &= scratch[2, 8 * place + lane] < method.tolerance


@inlined
def _first_message(tiles: Tiles, home: int) -> int:
    return int(8 * tiles.starts[np.uint64(home >> 3)] + (home & 7))


@inlined
def _copy(source: Array, first: int, target: Array, at: int, step: int, count: int) -> None:
    """Copy one lane of some slots. Vectors of 1 keep LLVM from gathers, which are slower."""
    for k in range(count):
        vectors.store(target, at + step * k, vectors.load(source, first + 8 * k, 1))
