"""Growth from an invertible block.

If r rows are independent on the entries seen, every fit of rank at most r has a basis in which
their vectors are the unit vectors. A line that meets r independent known lines then has one
possible vector, and becomes known too. The lines reached are a *core*: all fits of rank at most r
agree on its entries, and if its equations contradict each other there is no such fit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import attrs
import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.compiled import kernel
from fgraph.lowrank.echelon import CONTRADICTORY, Workspace, clear, impose, workspace
from fgraph.lowrank.effort import Effort
from fgraph.lowrank.growth import blocks
from fgraph.lowrank.observations import Links, Observations

_STARTS = 256  # drawn at a time
_KNOWN, _HEAD, _TAIL, _CLASH = range(4)  # the places in `_Front.state`
_IDLE, _WAITING, _SETTLED = range(3)


@attrs.frozen(eq=False)
class Core:
    """Lines whose `vectors` the observations fix, up to a change of basis, at rank `width`."""

    lines: IntArray  # its block first
    vectors: IntArray
    inner: int  # observations among its lines
    outer: int  # observations between it and the wanted lines that it did not reach

    @property
    def width(self) -> int:
        return int(self.vectors.shape[1])

    @property
    def closed(self) -> bool:
        """Whether it fills its part of the matrix, as opposed to having stalled."""
        return self.outer <= self.inner


class _Front(NamedTuple):
    state: IntArray
    status: IntArray  # by line
    contacts: IntArray  # by line: its observations in known lines
    known: IntArray  # in the order reached
    queue: IntArray  # a ring


class Grower:
    """Finds cores of width at most `rank`. `floor` is a proved lower bound on the data's rank."""

    def __init__(self, data: Observations, rank: int, effort: Effort) -> None:
        self.data, self.effort, self.floor = data, effort, int(data.values.any())
        self.rank, self._largest = rank, min(rank, blocks.largest_possible(data))
        self._block = blocks.new_block(data, self._largest)
        self._front = _Front(np.zeros(4, np.int64), *np.zeros((4, data.lines), np.int64))
        self._space = workspace(data, np.zeros((data.lines, 0), np.int64))
        self._starts = np.zeros(0, np.int64)

    def find(
        self, wanted: BoolArray, until: float = math.inf, starts: BoolArray | None = None
    ) -> Core | None:
        """The next core, or None if the work runs out or `floor` passes `rank`.

        Its block starts at one of `starts`, which default to the `wanted` lines.
        """
        while len(block := self.block(wanted if starts is None else starts, until)):
            if core := self.grow(block, wanted):
                return core
        return None

    def block(self, starts: BoolArray, until: float = math.inf) -> IntArray:
        """The next lines that are independent on entries that all of them have, or else none."""
        data, effort, state = self.data, self.effort, self._block.state
        size = min(self.rank, self._largest)
        while size and self.floor <= self.rank and effort.allows(until):
            if state[blocks.SIZE] == 0 and not self._refill(starts):
                break
            allowed = effort.operations(until, data.slowdown)
            arguments = self._block, self._starts, effort.dice, size, self.floor, allowed
            effort.charge(blocks.search(data.field.tables, data.links, *arguments) * data.slowdown)
            self.floor = max(self.floor, int(state[blocks.LARGEST]))
            if state[blocks.FOUND]:
                return self._block.lines[: state[blocks.FOUND]].copy()
        return np.zeros(0, np.int64)

    def grow(self, block: IntArray, wanted: BoolArray) -> Core | None:
        """The core of some parallel lines that are independent on entries that all of them have.

        A contradiction raises `floor` and gives None. Growth that has begun may pass the limit,
        by about one visit to each observation.
        """
        data, front, width = self.data, self._front, len(block)
        if self._space.vectors.shape[1] != width:
            self._space = workspace(data, np.zeros((data.lines, width), np.int64))
        self._space.vectors[block] = np.eye(width, dtype=np.int64)
        front.state[:] = 0, 0, 0, -1
        self.effort.charge(_spread(self._space, front, block) * data.slowdown)
        while front.state[_HEAD] < front.state[_TAIL]:
            self.effort.charge(_spread(self._space, front, block[:0]) * data.slowdown)
        lines, clash = front.known[: front.state[_KNOWN]].copy(), int(front.state[_CLASH])
        inner, outer, steps = _withdraw(data.pattern, front, wanted)
        self.effort.charge(steps)
        if clash < 0:
            return Core(lines, self._space.vectors[lines], inner, outer)
        self.floor = max(self.floor, width + 1)
        # A larger block is likeliest where this one failed.
        self._starts, self._block.state[blocks.STARTED] = np.array([clash]), 0
        return None

    def _refill(self, wanted: BoolArray) -> bool:
        """Draw starts if none is left: rows and columns equally often, by their observations."""
        left = self._starts[self._block.state[blocks.STARTED] :]
        self._starts, self._block.state[blocks.STARTED] = left[wanted[left]], 0
        if not len(self._starts):
            bounds = np.cumsum(self.data.degrees * wanted)
            self.effort.charge(3 * len(bounds))
            if bounds[-1]:
                picks = self.effort.rng.integers(bounds[-1], size=_STARTS)
                self._starts = np.searchsorted(bounds, picks, side="right")
        return len(self._starts) > 0


def rank_floor(data: Observations, most: int, effort: Effort) -> int:
    """A proved lower bound on the rank of every fit, from invertible blocks and contradictions.

    The search ends early at the bound `most`. The limit of `effort` must be finite.
    """
    grower, everything = Grower(data, most, effort), np.ones(data.lines, np.bool_)
    # Large blocks come first. A contradiction can then prove one more than any block does.
    for until in (effort.limit / 2, effort.limit):
        while 0 < grower.floor < most and effort.allows(until):
            grower.rank = most if until < effort.limit else grower.floor
            core = grower.find(everything, until)
            if core and core.inner == len(data):
                return grower.floor
    return grower.floor


@kernel(allocates=False)
def _spread(space: Workspace, front: _Front, seeds: IntArray) -> int:
    """Settle `seeds`, and then each line that the known ones determine. Returns the steps taken."""
    links, state, width, steps = space.links, front.state, space.vectors.shape[1], 0
    for line in seeds:
        _settle(links, front, line, width)
    while state[_HEAD] < state[_TAIL] and steps < space.operations:
        line = front.queue[state[_HEAD] % len(front.queue)]
        state[_HEAD] += 1
        front.status[line] = _IDLE
        rank = _solve(space, front, line)
        eliminated = width if rank == width else front.contacts[line]
        steps += 2 * (links.start[line + 1] - links.start[line])
        steps += width * (front.contacts[line] + eliminated * (8 + width // 2))
        if rank == width:
            _settle(links, front, line, width)
        elif rank == CONTRADICTORY:
            state[_CLASH], state[_HEAD] = line, state[_TAIL]
    return steps


@kernel(allocates=False)
def _settle(links: Links, front: _Front, line: int, width: int) -> None:
    """Mark a line as known, and queue those that it may determine or contradict."""
    front.status[line] = _SETTLED
    front.known[front.state[_KNOWN]] = line
    front.state[_KNOWN] += 1
    for e in range(links.start[line], links.start[line + 1]):
        other = links.other[e]
        front.contacts[other] += 1
        complete = front.contacts[other] == links.start[other + 1] - links.start[other]
        if front.status[other] == _IDLE and (complete or front.contacts[other] >= width):
            front.status[other] = _WAITING
            front.queue[front.state[_TAIL] % len(front.queue)] = other
            front.state[_TAIL] += 1


@kernel(allocates=False, forceinline=True)
def _solve(space: Workspace, front: _Front, line: int) -> int:
    """The rank of a line's equations with known lines, or `CONTRADICTORY`. Full rank sets it."""
    links, rank = space.links, 0
    clear(space.system, space.vectors.shape[1])
    for e in range(links.start[line], links.start[line + 1]):
        if front.status[links.other[e]] == _SETTLED:
            rank = impose(space, np.int64(rank), e, space.vectors[line])
            if rank == CONTRADICTORY:
                break
    return rank


@kernel(allocates=False)
def _withdraw(links: Links, front: _Front, wanted: BoolArray) -> tuple[int, int, int]:
    """Forget a core, at a cost that follows its size. Returns `inner`, `outer` and the steps."""
    inner, outer, steps = 0, 0, 0
    for line in front.known[: front.state[_KNOWN]]:
        steps += links.start[line + 1] - links.start[line]
        for e in range(links.start[line], links.start[line + 1]):
            other = links.other[e]
            front.contacts[other] = 0
            if front.status[other] == _SETTLED:
                inner += 1
            else:
                outer += wanted[other]
                front.status[other] = _IDLE
    for line in front.known[: front.state[_KNOWN]]:
        front.status[line] = _IDLE
    return inner // 2, outer, 2 * steps
