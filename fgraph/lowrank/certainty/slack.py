"""The directions in which each line can move: those orthogonal to the vectors that hold it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, BoolArray, IntArray, offsets
from fgraph.clock import short_steps
from fgraph.compiled import kernel
from fgraph.fields.tables import Tables
from fgraph.lowrank.echelon import Workspace, clear, dot, extend_span, substitute, workspace
from fgraph.lowrank.observations import Observations

# What a link does for its line. One that holds only the line across it is still part of the fit.
IDLE, HOLDS_ACROSS, HOLDS = range(3)


class Slack(NamedTuple):
    """Line v can move in `dimension[v]` directions, which are listed from `first[v]` on.

    A line that can move in all directions lists none. A direction's last non-zero coordinate is
    1, and that coordinate is 0 in the line's other directions.
    """

    dimension: IntArray
    first: IntArray
    directions: IntArray


def all_links(data: Observations) -> Array:
    """The roles of the links if each observation holds both of its lines."""
    return np.full(2 * len(data), HOLDS, np.int8)


def slack(data: Observations, vectors: IntArray, roles: Array) -> Slack:
    """The directions orthogonal to all the vectors that hold each line."""
    (lines, width), space = vectors.shape, workspace(data, vectors)
    found = Slack(np.empty(lines, np.int64), np.zeros(lines + 1, np.int64), space.vectors[:0])
    for some in short_steps(lines, first=1):  # with no room for directions, they are counted
        _find_directions(space, roles, np.arange(some.start, some.stop), found)
    first = offsets(found.dimension % max(1, width))
    found = found._replace(first=first, directions=np.zeros((first[-1], width), vectors.dtype))
    partly = np.flatnonzero(np.diff(first))
    for some in short_steps(len(partly), first=1):
        _find_directions(space, roles, partly[some], found)
    return found._replace(first=first[:-1])


def moves(
    data: Observations, vectors: IntArray, free: Slack, i: IntArray, j: IntArray
) -> BoolArray:
    """Whether the entry in which lines i[k] and j[k] cross changes as they move."""
    moved = np.zeros(len(i), np.bool_)
    if free.dimension.any():
        _moves(data.field.tables, vectors, free, i, j, moved)
    return moved


@kernel(allocates=False)
def span(space: Workspace, roles: Array, line: int, skipped: int) -> int:
    """Put the vectors that hold a line but for `skipped` in the system. Returns the rank."""
    width, rank, e = space.vectors.shape[1], 0, space.links.start[line]
    clear(space.system, width)
    while e < space.links.start[line + 1] and rank < width:
        if roles[e] >= HOLDS and e != skipped:
            rank += extend_span(space, e)
        e += 1
    return rank


@kernel(allocates=False)
def direction(field: Tables, system: IntArray, free: int, out: IntArray) -> None:
    """The solution of `system` whose free coordinates are 0, but for a 1 at `free`."""
    out[:] = 0
    out[free] = 1
    substitute(field, system, out)


@kernel(allocates=False)
def _find_directions(space: Workspace, roles: Array, lines: IntArray, found: Slack) -> None:
    """The null space of the vectors that hold each line: its dimension, and a basis if it fits."""
    width = space.vectors.shape[1]
    for line in lines:
        place = found.first[line]
        found.dimension[line] = width - span(space, roles, line, np.int64(-1))
        for c in range(width):
            if space.system[c, c] == 0 and place < found.first[line + 1]:
                direction(space.field, space.system, c, found.directions[place])
                place += 1


@kernel(allocates=False)
def _moves(
    field: Tables, vectors: IntArray, free: Slack, i: IntArray, j: IntArray, moved: BoolArray
) -> None:
    """Whether ⟨x + δ, y + ε⟩ depends on the moves δ and ε: if ⟨δ, y⟩, ⟨x, ε⟩ or ⟨δ, ε⟩ does."""
    width = vectors.shape[1]
    for k in range(len(i)):
        a, b = (i[k], j[k]) if free.dimension[i[k]] >= free.dimension[j[k]] else (j[k], i[k])
        changes = free.dimension[a] + free.dimension[b] > width
        if free.dimension[a] == width:
            for c in range(width):
                changes |= vectors[b, c] != 0
        else:
            for s in range(free.first[a], free.first[a] + free.dimension[a]):
                changes = changes or dot(field, free.directions[s], vectors[b]) != 0
                for t in range(free.first[b], free.first[b] + free.dimension[b]):
                    changes = changes or dot(field, free.directions[s], free.directions[t]) != 0
            for t in range(free.first[b], free.first[b] + free.dimension[b]):
                changes = changes or dot(field, vectors[a], free.directions[t]) != 0
        moved[k] = changes
