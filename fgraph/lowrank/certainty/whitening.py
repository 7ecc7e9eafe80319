"""Whitening: which observations still hold a line once the lines across it have moved.

A line that can move may hold its neighbours no longer, and then they can move too. Whitening
follows that from line to line, as BP does on the supports of its messages. What still holds at the
end is *frozen*: no second fit that differs along a tree of lines touches it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, BoolArray, IntArray
from fgraph.clock import check_time
from fgraph.compiled import kernel
from fgraph.lowrank.certainty.slack import HOLDS, HOLDS_ACROSS, IDLE, all_links, direction, span
from fgraph.lowrank.echelon import Workspace, clear, extend_span, is_outside, workspace
from fgraph.lowrank.observations import Links, Observations

_LOOSEST = 127  # a role above `HOLDS` counts the directions in which the line across can move


class _State(NamedTuple):
    spaces: tuple[Workspace, Workspace, Workspace]  # for a line, less one link, and one across
    links: Links
    roles: Array
    ends: IntArray  # of the queue
    queue: IntArray  # a ring
    waiting: BoolArray
    bases: IntArray  # the links that gave each system its rank
    move: IntArray


def whitened(data: Observations, vectors: IntArray) -> Array:
    """The role of each link after whitening. `data` is in row-major order."""
    width = vectors.shape[1]
    queue = np.array([0, data.lines]), np.arange(data.lines), np.ones(data.lines, np.bool_)
    spaces = workspace(data, vectors), workspace(data, vectors), workspace(data, vectors)
    scratch = np.zeros((2, width), np.int64), np.zeros(width, data.field.dtype)
    state = _State(spaces, data.links, all_links(data), *queue, *scratch)
    while state.ends[0] < state.ends[1]:
        check_time()
        _whiten(state)
    return state.roles


@kernel(allocates=False)
def _whiten(state: _State) -> None:
    """Take up the queued lines, for a while."""
    links, space, width, steps = state.links, state.spaces[0], len(state.move), 0
    while state.ends[0] < state.ends[1] and steps < space.operations:
        line = state.queue[state.ends[0] % len(state.queue)]
        state.ends[0] += 1
        state.waiting[line] = False
        bases, rank, e = 0, 0, links.start[line]
        clear(space.system, width)
        while e < links.start[line + 1] and bases < 2:
            if state.roles[e] == HOLDS:
                rank += extend_span(space, e)
            if rank == width:
                clear(space.system, width)
                bases, rank = bases + 1, 0
            e += 1
        steps += (e - links.start[line] + 1) * (20 + width**2) * (1 if bases == 2 else 4 * width)
        if bases < 2:  # with two disjoint bases, it needs no single link
            _tell_neighbours(state, line)


@kernel(allocates=False)
def _tell_neighbours(state: _State, line: int) -> None:
    """A line holds a neighbour if, held by its other links alone, it cannot change their entry."""
    links, width, zero = state.links, len(state.move), np.int64(0)
    whole = _held_span(state, line, np.int64(-1), zero)
    for e in range(links.start[line], links.start[line + 1]):
        if state.roles[e] > HOLDS and whole < width and not _is_grounded(state, line, e, zero):
            _set_role(state, line, e, _twin(links, line, e), np.int64(HOLDS_ACROSS))
        which, rank = zero, whole
        for k in range(whole):
            if state.bases[0, k] == e:
                which = np.int64(1)
                rank = _held_span(state, line, e, which)
        if rank < width:
            other, role = np.int64(links.other[e]), min(HOLDS + width - rank, _LOOSEST)
            if is_outside(state.spaces[which], state.spaces[which].vectors[other]):
                role = HOLDS_ACROSS
            _set_role(state, other, _twin(links, line, e), e, role)


@kernel(allocates=False)
def _held_span(state: _State, line: int, skipped: int, which: int) -> int:
    """Put the span of the vectors that hold a line in `spaces[which]`, and return its rank.

    A neighbour that can move counts only once it is grounded by those before it.
    """
    links, width, space = state.links, len(state.move), state.spaces[which]
    clear(space.system, width)
    rank, before, loose = 0, -1, False
    while before < rank < width:
        before = rank if loose else -1
        for e in range(links.start[line], links.start[line + 1]):
            if rank == width:
                break
            if e == skipped or state.roles[e] < HOLDS or (state.roles[e] > HOLDS) != loose:
                continue
            new = is_outside(space, space.vectors[links.other[e]])
            if new and (not loose or _is_grounded(state, line, e, which)):
                state.bases[which, rank] = e
                rank += extend_span(space, e)
        loose = True
    return rank


@kernel(allocates=False)
def _is_grounded(state: _State, line: int, link: int, which: int) -> bool:
    """Whether no move across `link` can make up for one of this line: each lies in its span."""
    other, across = np.int64(state.links.other[link]), state.spaces[2]
    span(across, state.roles, other, _twin(state.links, line, link))
    for c in range(len(state.move)):
        if across.system[c, c] == 0:
            direction(across.field, across.system, c, state.move)
            if is_outside(state.spaces[which], state.move):
                return False
    return True


@kernel(allocates=False)
def _twin(links: Links, line: int, link: int) -> int:
    """The same observation, as a link of the line across."""
    low, high = links.start[links.other[link]], links.start[links.other[link] + 1]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if links.other[middle] <= line else (low, middle)
    return int(low)


@kernel(allocates=False)
def _set_role(state: _State, line: int, link: int, twin: int, role: int) -> None:
    """Weaken a link of `line` to this role, and queue the line if that is news."""
    if state.roles[link] < HOLDS or HOLDS <= role <= state.roles[link]:
        return
    state.roles[link] = role
    if role < HOLDS and state.roles[twin] < HOLDS:
        state.roles[link] = state.roles[twin] = IDLE
    if not state.waiting[line]:
        state.waiting[line] = True
        state.queue[state.ends[1] % len(state.queue)] = line
        state.ends[1] += 1
