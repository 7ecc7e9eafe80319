"""A walk through the entries of one cluster, a block at a time, with its terms lined up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph_solvers.kernels import inlined
from fgraph_solvers.tabular.clusters import LENGTH, START, TABLE, JoinGraph, places_of
from fgraph_solvers.tabular.network import span

_BLOCK = 512
_CONSTANT, _CONTIGUOUS, _SCATTERED = range(3)


class Walk(NamedTuple):
    """The last axes make up a block. The first never does, so each block has one state of it."""

    scope: IntArray
    terms: IntArray
    blocks: int
    digits: IntArray  # the states of the other axes, which select the block
    strides: IntArray  # of each term along each axis
    at: IntArray  # each term's first entry in the block
    inside: IntArray  # its further entries, from there
    layouts: IntArray  # how those lie
    shifts: IntArray  # for a message that is to be sent, from its entries to their sums
    role: int  # of those messages
    sent: int  # their entries
    belief: FloatArray


def room_to_walk(graph: JoinGraph) -> tuple[IntArray, FloatArray]:
    """Arrays for the integers and for the belief of any cluster's walk."""
    ends, longest = graph.term_start[1:], max(_BLOCK, graph.sizes.max(initial=0))
    lengths = np.minimum(graph.arrays[graph.terms[ends - 1, 0], LENGTH], longest)
    integers = (ends - graph.term_start[:-1] + 1) * (np.diff(graph.scope_start) + lengths + 3)
    return np.empty(integers.max(initial=0), np.int64), np.empty(longest)


@inlined
def walk_of(
    graph: JoinGraph, cluster: int, role: int, block: int, room: tuple[IntArray, FloatArray]
) -> Walk:
    """The walk at this block."""
    scope = graph.scope[span(graph.scope_start, cluster)]
    terms = graph.terms[span(graph.term_start, cluster)]
    outer, length, blocks, sent = len(scope), 1, 1, 0
    while outer > 1 and (length == 1 or length * graph.sizes[scope[outer - 1]] <= _BLOCK):
        outer, length = outer - 1, length * graph.sizes[scope[outer - 1]]
    digits, count = room[0][:outer], len(terms)
    for axis in range(outer - 1, -1, -1):
        digits[axis] = block // blocks % graph.sizes[scope[axis]] if block else 0
        blocks *= graph.sizes[scope[axis]]
    notes = room[0][outer:][: 3 * count].reshape(3, count)
    for term in range(count):
        notes[2, term] = sent - graph.arrays[terms[term, 0], START]
        sent += graph.arrays[terms[term, 0], LENGTH] if terms[term, 1] == role else 0
    rest = room[0][outer + 3 * count :]
    walk = Walk(
        scope=scope,
        terms=terms,
        blocks=blocks,
        digits=digits,
        strides=rest[count * length :][: count * len(scope)].reshape(count, len(scope)),
        at=notes[0],
        inside=rest[: count * length].reshape(count, length),
        layouts=notes[1],
        shifts=notes[2],
        role=role,
        sent=sent,
        belief=room[1][:length],
    )
    for term in range(count):
        _line_up(graph, walk, term)
    return walk


@inlined
def step(walk: Walk, sizes: IntArray) -> None:
    """Move to the next block."""
    for axis in range(len(walk.digits) - 1, -1, -1):
        move = 1 if walk.digits[axis] + 1 < sizes[walk.scope[axis]] else -walk.digits[axis]
        walk.digits[axis] += move
        for term in range(len(walk.at)):
            walk.at[term] += move * walk.strides[term, axis]
        if move == 1:
            return


@inlined
def combine(
    walk: Walk, count: int, first: float, tables: FloatArray, messages: FloatArray, in_logs: bool
) -> None:
    """The belief becomes the product of `first` and so many terms."""
    belief = walk.belief
    for term in range(count):
        if walk.layouts[term] == _CONSTANT:
            own = tables if walk.terms[term, 1] == TABLE else messages
            first = _times(first, own[walk.at[term]], in_logs)
    for i in range(len(belief)):
        belief[i] = first
    if first == (-np.inf if in_logs else 0.0):
        return
    for term in range(count):
        own = (tables if walk.terms[term, 1] == TABLE else messages)[walk.at[term] :]
        if walk.layouts[term] == _CONTIGUOUS:
            for i in range(len(belief)):
                belief[i] = _times(belief[i], own[i], in_logs)
        elif walk.layouts[term] == _SCATTERED:
            for i in range(len(belief)):
                belief[i] = _times(belief[i], own[np.uint64(walk.inside[term, i])], in_logs)


@inlined
def _times(a: float, b: float, in_logs: bool) -> float:
    return a + b if in_logs else a * b


@inlined
def accumulate(walk: Walk, sums: FloatArray) -> float:
    """Add the belief to the sums of each message that is to be sent. Returns its total."""
    belief = walk.belief
    mass = total(belief)
    for term in range(len(walk.at)):
        if walk.terms[term, 1] == walk.role and mass > 0:
            own = sums[walk.at[term] + walk.shifts[term] :]
            if walk.layouts[term] == _CONSTANT:
                own[0] += mass
            elif walk.layouts[term] == _CONTIGUOUS:
                for i in range(len(belief)):
                    own[i] += belief[i]
            else:
                for i in range(len(belief)):
                    own[np.uint64(walk.inside[term, i])] += belief[i]
    return float(mass)


@inlined
def _line_up(graph: JoinGraph, walk: Walk, term: int) -> None:
    """Work out where a term's entries lie, from the strides of its array."""
    array, strides, outer = walk.terms[term, 0], walk.strides[term], len(walk.digits)
    places = graph.places[places_of(graph, array)]
    strides[:], walk.at[term] = 0, graph.arrays[array, START]
    for place in range(len(places)):
        axis = 0
        while walk.scope[axis] != places[place, 0]:
            axis += 1
        strides[axis] = places[place, 1]
        walk.at[term] += walk.digits[axis] * strides[axis] if axis < outer else 0
    filled, is_constant, is_contiguous = 1, True, True
    for axis in range(len(strides) - 1, outer - 1, -1):
        is_constant &= strides[axis] == 0
        is_contiguous &= strides[axis] == filled
        filled *= graph.sizes[walk.scope[axis]]
    walk.layouts[term] = _CONSTANT if is_constant else _CONTIGUOUS if is_contiguous else _SCATTERED
    if walk.layouts[term] == _SCATTERED:
        inside, filled = walk.inside[term], 1
        inside[0] = 0
        for axis in range(len(strides) - 1, outer - 1, -1):
            for state in range(1, graph.sizes[walk.scope[axis]]):
                part, shift = inside[state * filled :], state * strides[axis]
                for i in range(filled):
                    part[i] = inside[i] + shift
            filled *= graph.sizes[walk.scope[axis]]


@inlined
def total(weights: FloatArray) -> float:
    """Σ weights, in four running sums that do not wait for one another."""
    a = b = c = d = 0.0
    for quarter in range(len(weights) // 4):
        a, b = a + weights[4 * quarter], b + weights[4 * quarter + 1]
        c, d = c + weights[4 * quarter + 2], d + weights[4 * quarter + 3]
    for i in range(len(weights) // 4 * 4, len(weights)):
        a += weights[i]
    return (a + b) + (c + d)
