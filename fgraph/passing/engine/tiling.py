"""A schedule's batches of edges, cut into tiles."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, IntArray, offsets
from fgraph.compiled import kernel
from fgraph.passing.engine.flat_graph import FlatGraph

# The fields named after an array of the tiling say where this record's part of that array begins.
TILE = np.dtype([(name, np.int64) for name in ("group", "batch", "factors", "places", "steps")])
BATCH = np.dtype([(name, np.int64) for name in ("tiles", "variables", "is_direct")])

PARALLEL_STEPS = 150_000  # less work than this does not pay for waking other threads
STEPS_PER_CALL = 3 * 10**8


class Tiling(NamedTuple):
    """Tiles and batches each end with one more record, which marks where the last one stops.

    A tile's `steps` is the cost of all tiles before it. The beliefs that a batch reaches are
    recomputed after it. A batch `is_direct` if it adds its changes to them instead, which is
    cheaper for a few messages, and safe if no factor reads another's. That choice does not depend
    on the threads, so neither does any rounding.
    """

    tiles: Array
    batches: Array
    factors: IntArray  # by their index in their group
    places: IntArray  # to which every factor of a tile sends
    variables: IntArray  # that each batch reaches
    claimed: IntArray  # whether a thread has taken each tile
    is_listed: IntArray  # for each variable, while a batch is being cut


NO_TILES = Tiling(np.empty(0, TILE), np.empty(0, BATCH), *np.empty((5, 0), np.int64))


class Stretch(NamedTuple):
    """Tiles that take one call from Python. The deadline is checked between stretches."""

    first: int
    stop: int
    parallel: bool  # it lies within one batch, and is worth sharing between threads
    in_python: bool  # it is one tile with a NumPy rule


def stretches(flat: FlatGraph, tiling: Tiling, threads: int) -> list[Stretch]:
    tiles, batches = tiling.tiles, tiling.batches
    if len(tiles) == 1:
        return []
    batch_steps = np.diff(tiles["steps"][batches["tiles"]])
    shared = (batch_steps > PARALLEL_STEPS) & (threads > 1)
    batch = tiles["batch"][:-1]
    parallel, in_python = shared[batch], flat.groups["compiled"][tiles["group"][:-1]] == 0
    ends = np.diff(tiles["steps"][:-1] // STEPS_PER_CALL) > 0
    ends |= in_python[1:] | in_python[:-1]
    ends |= (parallel[1:] | parallel[:-1]) & (batch[1:] != batch[:-1])
    bounds = [0, *(np.flatnonzero(ends) + 1).tolist(), len(batch)]
    return [
        Stretch(first, stop, bool(parallel[first]), bool(in_python[first]))
        for first, stop in itertools.pairwise(bounds)
    ]


def tiled(flat: FlatGraph, batches: Sequence[IntArray]) -> Tiling:
    """Each batch must be sorted, with no edge twice."""
    edges = np.concatenate([np.zeros(0, np.int64), *batches])
    tiling = room_for(flat, len(edges), len(batches))
    count = cut(flat, edges, offsets([len(batch) for batch in batches]), tiling)
    return tiling._replace(tiles=tiling.tiles[: count + 1].copy())


def room_for(flat: FlatGraph, edges: int, batches: int) -> Tiling:
    """A tiling for `cut` to fill. The pages that stay untouched cost nothing."""
    factors, places, variables, claimed = (np.empty(edges, np.int64) for _ in range(4))
    records = np.empty(edges + 1, TILE), np.empty(batches + 1, BATCH)
    is_listed = np.zeros(len(flat.state_start), np.int64)
    return Tiling(*records, factors, places, variables, claimed, is_listed)


@kernel(allocates=False)
def cut(flat: FlatGraph, edges: IntArray, bounds: IntArray, tiling: Tiling) -> int:
    """Fill `tiling`, and return the number of tiles."""
    tiles = variables = 0
    tiling.tiles[0].factors = tiling.tiles[0].places = tiling.tiles[0].steps = 0
    for b in range(len(bounds) - 1):
        batch, sending = tiling.batches[b], edges[bounds[b] : bounds[b + 1]]
        batch.tiles, batch.variables = tiles, variables
        tiles, sent, read = _add_tiles(flat, sending, b, tiling)
        reached, degrees = _list_variables(
            flat, sending, tiling.is_listed, tiling.variables[variables:]
        )
        variables += reached
        batch.is_direct = read == reached and degrees > 2 * sent
    batch = tiling.batches[len(bounds) - 1]
    batch.tiles, batch.variables = tiles, variables
    return tiles


@kernel(allocates=False, forceinline=True)
def _add_tiles(
    flat: FlatGraph, edges: IntArray, batch: int, tiling: Tiling
) -> tuple[int, int, int]:
    """Cut one batch. Returns the tiles so far, and the messages that it sends and that it reads."""
    tiles, at, g, sent, read = tiling.batches[batch].tiles, 0, 0, 0, 0
    end = tiling.tiles[tiles]
    factors, places, steps = end.factors, end.places, end.steps
    while at < len(edges):
        while edges[at] >= flat.groups[g + 1].first_edge:
            g += 1
        group = flat.groups[g]
        if group.arity == 0:
            at += 1
            continue
        tiling.factors[factors] = (edges[at] - group.first_edge) // group.arity
        first_edge, count = group.first_edge + tiling.factors[factors] * group.arity, 0
        while at < len(edges) and edges[at] < first_edge + group.arity:
            tiling.places[places + count] = edges[at] - first_edge
            at, count = at + 1, count + 1
        is_first = tiles == tiling.batches[batch].tiles
        if is_first or not _has_room(flat, tiling, tiles - 1, g, factors, places, count):
            end = tiling.tiles[tiles]
            end.group, end.batch, end.steps = g, batch, steps
            end.factors, end.places = factors, places
            tiles, places = tiles + 1, places + count
        factors, steps = factors + 1, steps + group.steps
        sent, read = sent + count, read + group.arity
    end = tiling.tiles[tiles]
    end.factors, end.places, end.steps = factors, places, steps
    return tiles, sent, read


@kernel(allocates=False, forceinline=True)
def _has_room(
    flat: FlatGraph, tiling: Tiling, tile: int, group: int, factors: int, places: int, count: int
) -> bool:
    """Whether the last tile can take a factor whose `count` places are listed from `places` on."""
    last = tiling.tiles[tile]
    is_alike = last.group == group and places - last.places == count
    for i in range(count):
        is_alike = is_alike and tiling.places[last.places + i] == tiling.places[places + i]
    return bool(is_alike and factors - last.factors < flat.groups[group].lanes)


@kernel(allocates=False, forceinline=True)
def _list_variables(
    flat: FlatGraph, edges: IntArray, is_listed: IntArray, listed: IntArray
) -> tuple[int, int]:
    """List those that a batch reaches. Returns their number, and the sum of their degrees."""
    count = degrees = g = 0
    for edge in edges:
        while edge >= flat.groups[g + 1].first_edge:
            g += 1
        v = flat.variable[edge]
        if flat.groups[g].arity and not is_listed[v]:
            is_listed[v], listed[count], count = 1, v, count + 1
            degrees += flat.variable_start[v + 1] - flat.variable_start[v]
    if 8 * count > len(is_listed):  # memory order is quicker to walk
        count = 0
        for v in range(len(is_listed)):
            if is_listed[v]:
                listed[count], count = v, count + 1
    for v in listed[:count]:
        is_listed[v] = 0
    return count, degrees
