"""A walk through the entries of one cluster, a block at a time, with its terms lined up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph_solvers.kernels import inlined
from fgraph_solvers.tabular.clusters import (
    LENGTH,
    START,
    TABLE,
    JoinGraph,
    places_of,
)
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
    terms, widths = np.diff(graph.term_start), np.diff(graph.scope_start)
    lengths = graph.arrays[graph.terms[graph.term_start[1:] - 1, 0], LENGTH]
    longest = max(_BLOCK, int(graph.sizes.max(initial=0)))
    integers = ((terms + 1) * (widths + np.minimum(lengths, longest) + 3)).max(initial=0)
    return np.empty(integers, np.int64), np.empty(longest)


@inlined
def walk_of(
    graph: JoinGraph, cluster: int, role: int, block: int, room: tuple[IntArray, FloatArray]
) -> Walk:
    """The walk at this block."""
    scope, terms, sizes = (
        graph.scope[span(graph.scope_start, cluster)],
        graph.terms[span(graph.term_start, cluster)],
        graph.sizes,
    )
    outer, length, blocks, sent = len(scope), 1, 1, 0
    while outer > 1 and (length == 1 or length * sizes[scope[outer - 1]] <= _BLOCK):
        outer, length = outer - 1, length * sizes[scope[outer - 1]]
    digits, count, width = room[0][:outer], len(terms), len(scope)
    notes = room[0][outer:][: 3 * count].reshape(3, count)
    strides = room[0][outer + 3 * count :][: count * width].reshape(count, width)
    inside = room[0][outer + (3 + width) * count :][: count * length].reshape(count, length)
    for axis in range(outer - 1, -1, -1):
        digits[axis] = block // blocks % sizes[scope[axis]] if block else 0
        blocks *= sizes[scope[axis]]
    for term, array in enumerate(terms[:, 0]):
        _line_up(scope, graph.places[places_of(graph, array)], strides[term])
        notes[0, term] = graph.arrays[array, START]
        for axis in range(outer):
            notes[0, term] += digits[axis] * strides[term, axis]
        notes[1, term] = _offsets(sizes, scope[outer:], strides[term, outer:], inside[term])
        notes[2, term] = sent - graph.arrays[array, START]
        sent += graph.arrays[array, LENGTH] if terms[term, 1] == role else 0
    lined_up = strides, notes[0], inside, notes[1], notes[2]
    return Walk(scope, terms, blocks, digits, *lined_up, role, sent, room[1][:length])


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
def multiply(walk: Walk, tables: FloatArray, messages: FloatArray) -> None:
    """The belief becomes the product of the terms."""
    belief, constant = walk.belief, 1.0
    for term in range(len(walk.at)):
        if walk.layouts[term] == _CONSTANT:
            constant *= (tables if walk.terms[term, 1] == TABLE else messages)[walk.at[term]]
    for i in range(len(belief)):
        belief[i] = constant
    if constant == 0:
        return
    for term in range(len(walk.at)):
        own = (tables if walk.terms[term, 1] == TABLE else messages)[walk.at[term] :]
        if walk.layouts[term] == _CONTIGUOUS:
            for i in range(len(belief)):
                belief[i] *= own[i]
        elif walk.layouts[term] == _SCATTERED:
            for i in range(len(belief)):
                belief[i] *= own[np.uint64(walk.inside[term, i])]


@inlined
def add_logs(
    walk: Walk, count: int, first: float, tables: FloatArray, messages: FloatArray, log_zero: float
) -> None:
    """The belief becomes `first` plus so many terms, with tables raised to `log_zero`."""
    belief = walk.belief
    for i in range(len(belief)):
        belief[i] = first
    for term in range(count):
        is_table = walk.terms[term, 1] == TABLE
        own = (tables if is_table else messages)[walk.at[term] :]
        least = log_zero if is_table else -np.inf
        if walk.layouts[term] == _CONSTANT:
            constant = max(own[0], least)
            for i in range(len(belief)):
                belief[i] += constant
        elif walk.layouts[term] == _CONTIGUOUS:
            for i in range(len(belief)):
                belief[i] += max(own[i], least)
        else:
            for i in range(len(belief)):
                belief[i] += max(own[np.uint64(walk.inside[term, i])], least)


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
def _line_up(scope: IntArray, places: IntArray, strides: IntArray) -> None:
    strides[:] = 0
    for place in range(len(places)):
        axis = 0
        while scope[axis] != places[place, 0]:
            axis += 1
        strides[axis] = places[place, 1]


@inlined
def _offsets(sizes: IntArray, scope: IntArray, strides: IntArray, out: IntArray) -> int:
    """How a term's entries for one block lie and, if they are scattered, where from the first."""
    filled, is_constant, is_contiguous = 1, True, True
    for axis in range(len(scope) - 1, -1, -1):
        is_constant &= strides[axis] == 0
        is_contiguous &= strides[axis] == filled
        filled *= sizes[scope[axis]]
    if is_constant or is_contiguous:
        return _CONSTANT if is_constant else _CONTIGUOUS
    out[0], filled = 0, 1
    for axis in range(len(scope) - 1, -1, -1):
        for state in range(1, sizes[scope[axis]]):
            part, shift = out[state * filled :], state * strides[axis]
            for i in range(filled):
                part[i] = out[i] + shift
        filled *= sizes[scope[axis]]
    return _SCATTERED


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
