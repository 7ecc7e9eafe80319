"""A graph and its rules as flat arrays that kernels can read.

A group's messages lie place by place, and then factor by factor. A *block* is some frames of
evidence that lie side by side: each number of a message or a belief is there once for each.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fgraph.arrays import Array, FloatArray, IntArray, aligned, offsets, stable_order
from fgraph.clock import check_time
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing.rules import Rule, flat
from fgraph.protocols import CompiledRule, Factor

_STEPS_PER_NUMBER = 24  # what the engine itself spends on one number of a message
_TILE = 24_000  # numbers: enough to amortise each loop's set-up, and few enough to stay cached
SPARE = 3  # rows of scratch space for each place


class _Group(NamedTuple):
    factors: int = 0
    arity: int = 0
    rows: int = 0  # the states of one factor's variables, in all
    scratch: int = 0  # rows for a tile: incoming, outgoing and old messages, the rule's, spare ones
    lanes: int = 0  # the most factors in a tile; 0 if their messages never change
    steps: int = 0  # the rough cost of one factor
    compiled: bool = False  # whether its rule is a kernel, and not a NumPy function
    logs: bool = False
    by_factor: bool = False
    on_odds: bool = False


_FIRSTS = "first_edge", "first_slot", "starts", "reals", "integers"  # where its parts begin
GROUP = np.dtype([(name, np.int64) for name in (*_Group._fields, *_FIRSTS)])


class FlatGraph(NamedTuple):
    groups: Array  # records of type GROUP, and one more that marks the ends
    starts: IntArray
    places: IntArray  # beside `starts`: where the messages to each place of a group begin
    reals: FloatArray
    integers: IntArray
    variable: IntArray  # of each edge
    belief_start: Array  # of each variable, in the beliefs
    variable_start: Array  # of each variable, in `slots`
    belief_at: Array  # where the belief of each message's variable lies
    slots: Array  # where the messages into each variable lie
    straight: NDArray[np.int32]  # from each message on, how many go to consecutive variables


def flattened(
    graph: FactorGraph, rules: Sequence[Rule | None], bits: bool, frames: int
) -> FlatGraph:
    """`rules` has None for each group whose messages never change.

    So many `frames` are in a block. With `bits`, each message and belief is one log-odds.
    """
    edges, (groups, reals, integers) = graph.edges, _packed_groups(graph, rules, bits, frames)
    starts = [[0, *accumulate(domain.size for domain in group.domains)] for group in graph.groups]
    check_time()
    # Short indices leave more of the cache to the messages, and unsigned ones spare a test.
    belief_start = (graph.state_start >> bits) * frames
    index = np.uint32 if max(groups["first_slot"][-1], belief_start[-1]) < 2**32 else np.uint64
    variables = _joined([group.scopes.T for group in graph.groups], np.int64)
    slots = offsets(np.diff(belief_start)[variables]).astype(index)
    ends = 1 + np.flatnonzero(np.diff(variables, append=-1) != 1)
    rows, own = _joined(starts, np.int64), groups[:-1].repeat(groups["arity"][:-1] + 1)
    return FlatGraph(
        groups,
        rows,
        own["first_slot"] + (rows >> bits) * own["factors"] * frames,
        reals,
        integers,
        flat(edges.variable, np.int64),
        belief_start.astype(index),
        edges.variable_start.astype(index),
        belief_start.astype(index)[variables],
        slots[stable_order(variables, graph.num_variables)],
        (ends.repeat(np.diff(ends, prepend=0)) - np.arange(len(variables))).astype(np.int32),
    )


def _packed_groups(
    graph: FactorGraph, rules: Sequence[Rule | None], bits: bool, frames: int
) -> tuple[Array, FloatArray, IntArray]:
    """The records of the groups, and the reals and the integers of all their rules."""
    pairs = zip(graph.groups, rules, strict=True)
    described = [*(_described(group, rule, bits, frames) for group, rule in pairs), _Group()]
    compiled = [rule if isinstance(rule, CompiledRule) else None for rule in rules]
    reals = [rule.reals if rule else () for rule in compiled]
    integers = [rule.integers if rule else () for rule in compiled]
    lengths = [
        (
            g.factors * g.arity,
            (g.factors * g.rows >> bits) * frames,
            g.arity + 1,
            *map(np.size, data),
        )
        for g, *data in zip(described, reals, integers, strict=False)
    ]
    firsts = np.cumsum([(0,) * len(_FIRSTS), *lengths], axis=0)
    groups = np.hstack([np.array(described), firsts]).view(GROUP).ravel()
    return groups, _joined(reals, np.float64), _joined(integers, np.int64)


def _described(group: Factor, rule: Rule | None, bits: bool, frames: int) -> _Group:
    sizes, count = [domain.size for domain in group.domains], group.count
    rows, work, steps = sum(sizes), max(sizes, default=0), _STEPS_PER_NUMBER * (sum(sizes) >> bits)
    if rule is None:
        return _Group(count, len(sizes), rows)
    kind, fewest = (False,) * 4, 8192  # a call to Python is slow
    if isinstance(rule, CompiledRule):
        work, steps = max(work, rule.work), steps + int(min(rule.steps, 1e12))
        kind = True, rule.logs, rule.by_factor, bits and rule.on_odds is not None
        fewest = 8 if rule.by_factor else 64
    scratch = 3 * rows + SPARE * len(sizes) + work
    columns = min(max(fewest, _TILE // scratch // 8 * 8), 2**21 // scratch, 10**9 // steps)
    lanes = min(count, max(1, columns // frames))
    return _Group(count, len(sizes), rows, scratch, lanes, steps * frames, *kind)


def _joined(parts: Sequence[object], kind: type) -> Array:
    """The parts end to end, in the one array type that the kernels are compiled for."""
    filled = [part for part in map(np.asarray, parts) if part.size] or [np.zeros(0)]
    if len(filled) == 1:
        return flat(filled[0], kind)
    whole: Array = aligned((sum(part.size for part in filled),)).view(kind)
    return np.concatenate(filled, axis=None, out=whole, casting="unsafe")
