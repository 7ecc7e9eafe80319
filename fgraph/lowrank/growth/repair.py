"""A local search that fits the lines which growth does not reach.

A move gives one line a random solution of as many of its equations as a random order allows. The
lines whose observations it then breaks move next. On thin data that dies out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.compiled import kernel
from fgraph.fields.tables import Tables
from fgraph.lowrank.echelon import INDEPENDENT, clear, dot, draw, insert, new_system, substitute
from fgraph.lowrank.effort import Effort
from fgraph.lowrank.observations import Links, Observations

_HEAD, _TAIL = range(2)
_RELUCTANCE = 8  # a move is taken this many times less often for each further broken observation


class _Walk(NamedTuple):
    ends: IntArray
    queue: IntArray  # a ring that holds an end of every broken observation
    waiting: BoolArray
    placed: BoolArray
    vectors: IntArray
    trial: IntArray
    shuffled: IntArray
    system: IntArray


def repair(
    data: Observations,
    vectors: IntArray,
    order: IntArray,
    effort: Effort,
    until: float = math.inf,
) -> IntArray | None:
    """A fit of every observation, or None if the work runs out.

    Args:
        data: The observed entries.
        vectors: A near fit to start from: the rows of L, and then the columns of R.
        order: Lines to place anew, one after the other.
        effort: The work to spend.
        until: It also ends once `effort` has spent this much.
    """
    placed = np.ones(data.lines, np.bool_)
    placed[order] = False
    broken = data.misfits(vectors) & placed[data.rows] & placed[data.shape[0] + data.cols]
    effort.charge(len(data) * (4 + vectors.shape[1]))
    first = np.concatenate([order, np.unique(data.rows[broken])])
    walk = _Walk(
        ends=np.array([0, len(first)]),
        queue=np.concatenate([first, np.zeros(data.lines - len(first), np.int64)]),
        waiting=np.bincount(first, minlength=data.lines) > 0,
        placed=placed,
        vectors=np.array(vectors, np.int64, order="C"),
        trial=np.zeros(vectors.shape[1], np.int64),
        shuffled=np.zeros(data.degrees.max(initial=0), np.int64),
        system=new_system(vectors.shape[1]),
    )
    while walk.ends[_HEAD] < walk.ends[_TAIL]:
        if not effort.allows(until):
            return None
        effort.charge(
            _walk(data.field.tables, data.links, walk, effort.dice, effort.operations(until))
        )
    return walk.vectors


@kernel(allocates=False)
def _walk(field: Tables, links: Links, walk: _Walk, dice: IntArray, allowed: int) -> int:
    """Move the queued lines in turn. Returns the steps taken."""
    steps, width = 0, len(walk.trial)
    while walk.ends[_HEAD] < walk.ends[_TAIL] and steps < allowed:
        line = walk.queue[walk.ends[_HEAD] % len(walk.queue)]
        walk.ends[_HEAD] += 1
        walk.waiting[line] = False
        degree = links.start[line + 1] - links.start[line]
        steps += 30 + degree * width
        before = _broken(field, links, walk, line, walk.vectors[line]) if walk.placed[line] else -1
        if before == 0:
            continue
        inserted = _propose(field, links, walk, line, dice)
        steps += width * (4 * degree + inserted * (8 + width // 2))
        worse = 0 if before < 0 else _broken(field, links, walk, line, walk.trial) - before
        while worse > 0 and draw(dice, np.int64(_RELUCTANCE)) == 0:
            worse -= 1
        if worse <= 0:
            for c in range(width):
                walk.vectors[line, c] = walk.trial[c]
        walk.placed[line] = True
        for e in range(links.start[line], links.start[line + 1]):
            other = links.other[e]
            idle = walk.placed[other] and not walk.waiting[other]
            if idle and dot(field, walk.vectors[line], walk.vectors[other]) != links.value[e]:
                walk.waiting[other] = True
                walk.queue[walk.ends[_TAIL] % len(walk.queue)] = other
                walk.ends[_TAIL] += 1
    return steps


@kernel(allocates=False)
def _broken(field: Tables, links: Links, walk: _Walk, line: int, vector: IntArray) -> int:
    """How many of a line's observations in placed lines `vector` does not fit."""
    count = 0
    for e in range(links.start[line], links.start[line + 1]):
        if walk.placed[links.other[e]]:
            count += dot(field, vector, walk.vectors[links.other[e]]) != links.value[e]
    return count


@kernel(allocates=False, forceinline=True)
def _propose(field: Tables, links: Links, walk: _Walk, line: int, dice: IntArray) -> int:
    """Set `trial` to a move for `line`. Returns the number of equations looked at."""
    width, count = len(walk.trial), 0
    for e in range(links.start[line], links.start[line + 1]):
        if walk.placed[links.other[e]]:
            place = draw(dice, count + 1)
            walk.shuffled[count] = walk.shuffled[place]
            walk.shuffled[place] = e
            count += 1
    clear(walk.system, width)
    rank, used = 0, 0
    while used < count and rank < width:
        e = walk.shuffled[used]
        vector, value = walk.vectors[links.other[e]], np.int64(links.value[e])
        rank += insert(field, walk.system, width, vector, value) == INDEPENDENT
        used += 1
    for c in range(width):
        walk.trial[c] = draw(dice, field.order)
    substitute(field, walk.system, width, walk.trial)
    return used
