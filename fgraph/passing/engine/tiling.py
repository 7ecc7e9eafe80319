"""A schedule's batches of edges, cut into tiles."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fgraph.arrays import Array, IntArray, end_to_end, offsets
from fgraph.compiled import kernel
from fgraph.passing.engine.flat_graph import FlatGraph
from fgraph.passing.engine.port import inlined

# The fields named after an array of the tiling say where this record's part of that array begins.
TILE = np.dtype([(name, np.int64) for name in ("group", "batch", "factors", "places", "steps")])
BATCH = np.dtype([(name, np.int64) for name in ("tiles", "variables", "is_direct")])

PARALLEL_STEPS = 1_000_000  # under 0.1 ms; less work than this gains little from other threads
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
    edges = end_to_end(batches)
    tiling = room_for(flat, len(edges), len(batches))
    count = cut(flat, edges, offsets([len(batch) for batch in batches]), tiling)
    return tiling._replace(tiles=tiling.tiles[: count + 1].copy())


def room_for(flat: FlatGraph, edges: int, batches: int) -> Tiling:
    """A tiling for `cut` to fill. The pages that stay untouched cost nothing."""
    factors, places, variables, claimed = (np.empty(edges + 1, np.int64) for _ in range(4))
    records = np.empty(edges + 1, TILE), np.empty(batches + 1, BATCH)
    is_listed = np.zeros(len(flat.belief_start), np.int64)
    return Tiling(*records, factors, places, variables, claimed, is_listed)


@kernel(allocates=False)
def cut(flat: FlatGraph, edges: IntArray, bounds: IntArray, tiling: Tiling) -> int:
    """Fill `tiling`, and return the number of tiles."""
    tiles = factors = places = steps = variables = 0
    for b in range(len(bounds)):
        batch, listed = tiling.batches[b], tiling.variables[variables:]
        batch.tiles, batch.variables = tiles, variables
        rest, g = edges[bounds[b] : bounds[min(b + 1, len(bounds) - 1)]], 0
        sent = read = reached = 0
        while True:
            tile = tiling.tiles[tiles]
            tile.batch, tile.factors, tile.places, tile.steps = b, factors, places, steps
            rest, g = _skip_fixed(flat.groups, rest, g)
            if not len(rest):
                break
            tile.group, group = g, flat.groups[g]
            count, each = _take_alike(group, rest, tiling.factors[factors:], tiling.places[places:])
            reached = _list(flat.variable, rest[: count * each], listed, reached, tiling.is_listed)
            rest, sent, read = rest[count * each :], sent + count * each, read + count * group.arity
            tiles, factors, places = tiles + 1, factors + count, places + each
            steps += count * group.steps
        degrees = _unlist(flat.variable_start, listed[:reached], tiling.is_listed, read > reached)
        batch.is_direct, variables = read == reached and degrees > 2 * sent, variables + reached
    return tiles


@inlined
def _skip_fixed(groups: Array, edges: IntArray, g: int) -> tuple[IntArray, int]:
    """The edges from the first whose message can change, and its group, which is `g` or later."""
    while len(edges) and (edges[0] >= groups[g + 1].first_edge or not groups[g].lanes):
        edges, g = edges[_count_below(edges, groups[g + 1].first_edge) :], g + 1
    return edges, g


@inlined
def _count_below(edges: IntArray, bound: int) -> int:
    count = 0
    while count < len(edges) and edges[count] < bound:
        count += 1
    return count


@inlined
def _take_alike(
    group: Any, edges: IntArray, factors: IntArray, places: IntArray
) -> tuple[int, int]:
    """List the first factor's places, and the factors that send to just those. Counts both."""
    arity, first, most = group.arity, group.first_edge, group.factors
    each = _count_below(edges, edges[0] - (edges[0] - first) % arity + arity)
    for i in range(each):
        places[i] = (edges[i] - first) % arity
    for k in range(min(group.lanes, len(edges) // each)):
        factor = np.int64(np.uint64(edges[np.uint64(k * each)] - first) // np.uint64(arity))
        own, start = edges[k * each :], first + factor * arity
        if each == arity:  # the edges are sorted, so the last one tells
            is_alike = own[each - 1] == start + arity - 1
        else:
            is_alike = _count_below(own, start + arity) == each
            for i in range(each):
                is_alike &= own[i] == start + places[i]
        if not is_alike or factor >= most:
            return k, each
        factors[k] = factor
    return min(group.lanes, len(edges) // each), each


@inlined
def _list(
    variable: IntArray, edges: IntArray, listed: IntArray, count: int, is_listed: IntArray
) -> int:
    """Add the variables of some edges to the `count` that are listed, and count them again."""
    for edge in edges:
        v = np.uint64(variable[np.uint64(edge)])
        listed[np.uint64(count)] = v
        count, is_listed[v] = count + 1 - is_listed[v], 1
    return count


@inlined
def _unlist(starts: Array, listed: IntArray, is_listed: IntArray, sorts: bool) -> int:
    """Clear the marks of some variables, and return the sum of their degrees."""
    count = degrees = 0
    if sorts and 4 * len(listed) > len(is_listed):  # memory order is quicker to walk
        for v in range(len(is_listed)):
            if count < len(listed):
                listed[np.uint64(count)], count = v, count + is_listed[v]
    for v in listed.view(np.uint64):
        is_listed[v], degrees = 0, degrees + int(starts[v + np.uint64(1)] - starts[v])
    return degrees
