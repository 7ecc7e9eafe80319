"""Parity checks as the stream lays them out, and the turns that they take in a sweep."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray, offsets, ranges
from fgraph.graph.edges import Edges
from fgraph.graph.factor_graph import FactorGraph

SPARE = 64  # variables; with one, each update of it would wait for the last
WIDEST_IN_PARTS = 62  # places, each of which is a bit of `skipped`

# A tile sends to its places from `first` up to `stop`, but for the bits of `skipped`.
# The last turn of a batch `closes` it, if another batch follows.
TURN = np.dtype([(name, np.int64) for name in ("tile", "first", "stop", "skipped", "closes")])


class Tiles(NamedTuple):
    """The parity checks. Padding is on spare last variables."""

    frames: int  # in a slot: 1 or 8
    starts: IntArray  # the first slot of each tile
    members: IntArray  # the variable of each check in each slot
    signs: FloatArray  # 8 for each tile: −1 where the sum must be odd
    turns: Array  # of a sweep, as records of type TURN

    @classmethod
    def of(cls, graph: FactorGraph, layers: Iterable[IntArray], frames: int, back: bool) -> Tiles:
        """For parities, and a sweep through these batches of edges that may then go `back`."""
        edges, level, abreast = graph.edges, np.zeros(graph.num_factors, np.int64), 8 // frames
        for number, layer in enumerate(layers):
            level[edges.factor[layer]] = number
        checks = np.lexsort([edges.arity, level])
        checks = checks[edges.arity[checks] > 1]
        arity, serial = edges.arity[checks], np.arange(len(checks))
        is_first = np.diff([level[checks], arity], prepend=-1).any(axis=0)
        lane = (serial - np.maximum.accumulate(serial * is_first)) % abreast
        tile, starts = np.cumsum(lane == 0) - 1, offsets(arity[lane == 0])
        members = graph.num_variables + np.resize(np.arange(SPARE), (starts[-1], abreast))
        variables = edges.variable[ranges(edges.factor_start[checks], arity)]
        members[ranges(starts[tile], arity), lane.repeat(arity)] = variables
        zeros = graph.values_of_states(np.zeros(graph.num_variables, np.int64))
        at_zero = np.hstack([graph.log_weights(g, np.arange(g.count), zeros) for g in graph.groups])
        signs = np.ones((len(starts) - 1, abreast))
        signs[tile, lane] = np.where(at_zero[checks] == 0, 1, -1)
        again = np.flatnonzero(back & (level[checks][lane == 0] < level.max()))[::-1]
        order = np.append(np.arange(len(signs)), again)
        turns = np.zeros(len(order), TURN)
        turns["tile"], turns["stop"] = order, np.diff(starts)[order]
        return cls(frames, starts, members.ravel(), signs.repeat(frames), turns)

    def in_parts(self, edges: Edges, batches: Sequence[IntArray]) -> Tiles:
        """The tiles of a flooding sweep of 8 frames, for a sweep through any batches of edges."""
        sent = np.concatenate(batches)
        batch = np.arange(len(batches)).repeat([len(each) for each in batches])
        is_check = edges.arity > 1
        kept = is_check[edges.factor[sent]]
        sent, batch = sent[kept], batch[kept]
        factor = edges.factor[sent]
        place = sent - edges.factor_start[factor]
        starts = np.flatnonzero(np.diff([batch, factor], prepend=-1).any(axis=0))
        tile_of = np.argsort(np.lexsort([edges.arity, ~is_check]))
        turns = np.zeros(len(starts), TURN)
        turns["tile"], turns["first"] = tile_of[factor[starts]], place[starts]
        turns["stop"] = np.maximum.reduceat(place, starts) + 1
        turns["skipped"] = ~np.add.reduceat(1 << place, starts)
        turns["closes"][:-1] = np.diff(batch[starts]) > 0
        return self._replace(turns=turns)
