"""A graph and its rules as flat arrays that kernels can read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray, aligned, offsets, stable_order
from fgraph.clock import check_time
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing.rules import Rule, flat
from fgraph.protocols import CompiledRule, Factor

_GROUP_FIELDS = (
    "first_factor",
    "first_edge",
    "first_slot",  # of its messages, which lie factor by factor and place by place
    "arity",  # 0 for a group whose messages never change
    "rows",  # the states of one factor's variables, in all
    "lanes",  # the most factors in a tile
    "steps",  # the rough cost of one factor
    "compiled",  # whether its rule is a kernel, and not a NumPy function
    "logs",
    "by_factor",
    "on_odds",
    "scratch",  # rows for a tile: incoming, outgoing and old messages, three more, and the rule's
    "starts",  # these three say where its part of the pooled arrays begins
    "reals",
    "integers",
)
GROUP = np.dtype([(name, np.int64) for name in _GROUP_FIELDS])

_STEPS_PER_STATE = 24  # what the engine itself spends on one entry of a message


class FlatGraph(NamedTuple):
    groups: Array  # records of type GROUP, and one more that marks the ends
    starts: IntArray
    reals: FloatArray
    integers: IntArray
    variable: IntArray  # of each edge
    state_start: IntArray  # of each variable, in the beliefs
    variable_start: IntArray  # of each variable, in `slots`
    belief_at: IntArray  # where the belief of each edge's variable lies
    slots: IntArray  # where the messages into each variable lie


def flattened(
    graph: FactorGraph, rules: Sequence[Rule | None], bits: bool, frames: int
) -> FlatGraph:
    """`rules` has None for each group whose messages never change.

    So many `frames` share a tile. With `bits`, each message and belief is one log-odds.
    A group's messages then lie place by place, and `belief_at` is in the order of the messages.
    """
    edges = graph.edges
    starts = [offsets([domain.size for domain in group.domains]) for group in graph.groups]
    compiled = [rule if isinstance(rule, CompiledRule) else None for rule in rules]
    reals = [np.ravel(np.asarray(rule.reals if rule else (), np.float64)) for rule in compiled]
    integers = [flat(rule.integers if rule else (), np.int64) for rule in compiled]
    groups: Array = np.zeros(len(rules) + 1, GROUP)
    groups["first_factor"] = edges.group_start
    groups["first_edge"] = edges.factor_start[edges.group_start]
    groups["rows"][:-1] = [start[-1] for start in starts]
    groups["first_slot"] = offsets(groups["rows"][:-1] * np.diff(edges.group_start))
    for name, pool in (("starts", starts), ("reals", reals), ("integers", integers)):
        groups[name] = offsets([len(part) for part in pool])
    for record, group, rule in zip(groups, graph.groups, rules, strict=False):
        _describe(record, group, rule, bits, frames)
    check_time()
    if bits:
        groups["first_slot"] = groups["first_edge"]
        belief_at = _joined([group.scopes.T.ravel() for group in graph.groups], np.int64)
        slots = stable_order(belief_at, graph.num_variables)
    else:
        belief_at = graph.state_start[edges.variable]
        slots = offsets(graph.sizes[edges.variable])[edges.by_variable]
    return FlatGraph(
        groups,
        _joined(starts, np.int64),
        _joined(reals, np.float64),
        _joined(integers, np.int64),
        flat(edges.variable, np.int64),
        graph.state_start,
        edges.variable_start,
        belief_at,
        slots,
    )


def _describe(record: np.void, group: Factor, rule: Rule | None, bits: bool, frames: int) -> None:
    """Fill in what a group's rule is like, and how large its tiles may be."""
    record["arity"] = 0 if rule is None else group.arity
    record["steps"] = _STEPS_PER_STATE * record["rows"]
    work = max((domain.size for domain in group.domains), default=0)
    if isinstance(rule, CompiledRule):
        record["compiled"], record["logs"] = True, rule.logs
        record["by_factor"], record["on_odds"] = rule.by_factor, rule.on_odds is not None
        record["steps"] += min(rule.steps, 1e12)
        work = max(work, rule.work)
    record["scratch"] = 3 * record["rows"] + 3 + work
    record["lanes"] = min(group.count, max(1, _lanes(record, bits) // frames))
    record["steps"] *= frames


def _joined(parts: list[Array], kind: type) -> Array:
    """The parts end to end, in the one array type that the kernels are compiled for."""
    filled = [part for part in parts if len(part)]
    if len(filled) > 1 and kind is np.float64:
        return np.concatenate(filled, out=aligned((sum(map(len, filled)),)))
    return flat(filled[0] if len(filled) == 1 else np.concatenate(filled or [np.zeros(0)]), kind)


def _lanes(group: np.void, bits: bool) -> int:
    """Enough lanes to amortise each loop's set-up, or a call to Python, and few enough to cache."""
    rows = int(group["scratch"])
    affordable = max(1, min(2**21 // rows, 10**9 // int(group["steps"] + 1)))
    if group["by_factor"]:
        wanted = 1 + 1024 // int(group["rows"])
    elif bits:
        wanted = 512 if rows <= 20 else 384 if rows <= 64 else 128
    else:
        wanted = 256 if rows <= 32 else 96 if rows <= 1024 else 64
    return min(affordable, wanted if group["compiled"] else 8192)
