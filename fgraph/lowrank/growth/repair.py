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
from fgraph.lowrank.echelon import (
    Workspace,
    agreement,
    draw,
    holds,
    insert_at_random,
    substitute,
    workspace,
)
from fgraph.lowrank.effort import Effort
from fgraph.lowrank.observations import Observations

_HEAD, _TAIL = range(2)
_RELUCTANCE = 8  # a move is taken this many times less often for each further broken observation


class _Walk(NamedTuple):
    ends: IntArray
    queue: IntArray  # a ring that holds an end of every broken observation
    waiting: BoolArray
    placed: BoolArray
    trial: IntArray
    edges: IntArray  # the links of one line to placed ones


def repair(
    data: Observations, vectors: IntArray, order: IntArray, effort: Effort, until: float = math.inf
) -> IntArray | None:
    """A fit of every observation, or None if `effort` runs out or comes to have spent `until`.

    The search starts from `vectors`, and first places the lines of `order` anew.
    """
    placed = np.ones(data.lines, np.bool_)
    placed[order] = False
    broken = data.misfits(vectors) & placed[data.rows] & placed[data.shape[0] + data.cols]
    effort.charge(len(data) * (4 + vectors.shape[1] * data.slowdown))
    first = np.concatenate([order, np.unique(data.rows[broken])])
    walk = _Walk(
        ends=np.array([0, len(first)]),
        queue=np.concatenate([first, np.zeros(data.lines - len(first), np.int64)]),
        waiting=np.bincount(first, minlength=data.lines) > 0,
        placed=placed,
        trial=np.zeros(vectors.shape[1], data.field.dtype),
        edges=np.zeros(data.degrees.max(initial=0), np.int64),
    )
    space = workspace(data, vectors.copy())
    while walk.ends[_HEAD] < walk.ends[_TAIL]:
        if not effort.allows(until):
            return None
        allowed = effort.operations(until, data.slowdown)
        effort.charge(_walk(space, walk, effort.dice, allowed) * data.slowdown)
    return space.vectors


@kernel(allocates=False)
def _walk(space: Workspace, walk: _Walk, dice: IntArray, allowed: int) -> int:
    """Move the queued lines in turn. Returns the steps taken."""
    links, vectors, steps, width = space.links, space.vectors, 0, len(walk.trial)
    while walk.ends[_HEAD] < walk.ends[_TAIL] and steps < allowed:
        line = walk.queue[walk.ends[_HEAD] % len(walk.queue)]
        walk.ends[_HEAD] += 1
        walk.waiting[line] = False
        degree, count = links.start[line + 1] - links.start[line], 0
        steps += 30 + degree * width
        for e in range(links.start[line], links.start[line + 1]):
            walk.edges[count] = e
            count += walk.placed[links.other[e]]
        edges, before = walk.edges[:count], 0
        if walk.placed[line]:
            before = agreement(space, edges, vectors[line])
            if before == count:
                continue
        _, inserted = insert_at_random(space, edges, dice)
        for c in range(width):
            walk.trial[c] = draw(dice, space.field.order)
        substitute(space.field, space.system, walk.trial)
        steps += width * (4 * degree + inserted * (8 + width // 2))
        worse = before - agreement(space, edges, walk.trial) if before else 0
        while worse > 0 and draw(dice, np.int64(_RELUCTANCE)) == 0:
            worse -= 1
        if worse <= 0:
            for c in range(width):
                vectors[line, c] = walk.trial[c]
        walk.placed[line] = True
        for e in edges:
            other = links.other[e]
            if not (walk.waiting[other] or holds(space, e, vectors[line])):
                walk.waiting[other] = True
                walk.queue[walk.ends[_TAIL] % len(walk.queue)] = other
                walk.ends[_TAIL] += 1
    return steps
