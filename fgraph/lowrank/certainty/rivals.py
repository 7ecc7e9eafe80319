"""A search for a second fit, which finds those that differ around loops of lines.

The lines are put in an order in which most are determined by those before them. The rest are
*guesses*. Backtracking from the fit then tries every other value of the guesses, the last first.
That settles a small matrix completely, and in a large one covers the lines that are held least.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, BoolArray, IntArray
from fgraph.clock import check_time
from fgraph.compiled import kernel
from fgraph.fields import row_reduce, scalar
from fgraph.lowrank.certainty.slack import IDLE, Slack
from fgraph.lowrank.echelon import CONTRADICTORY, Workspace, clear, impose, substitute, workspace
from fgraph.lowrank.effort import Effort
from fgraph.lowrank.observations import Observations


class WhitenedFit(NamedTuple):
    """A fit, and what holds each line. A line keeps the coordinates that its slack changes."""

    space: Workspace
    roles: Array
    slack: Slack

    @property
    def vectors(self) -> IntArray:
        return self.space.vectors


class GrowthOrder(NamedTuple):
    """`lines[k]` has `deficit[k]` equations too few in the lines before it."""

    lines: IntArray
    deficit: IntArray
    crossing: IntArray  # the observations between the lines before k and the others
    place: IntArray  # by line; the number of lines for one that was not reached


class _Buckets(NamedTuple):
    """For each deficit, a queue of the lines that have had it."""

    lines: Array
    ends: IntArray
    deficit: IntArray  # by line
    contacts: IntArray  # by line


class _Path(NamedTuple):
    depth: IntArray  # one number
    tried: IntArray  # by place: the values that its line has had, or −1 if it has no more
    space: Workspace  # with the vectors so far


def growth_order(fit: WhitenedFit, start: int, spare: int) -> GrowthOrder:
    """The lines that `start` is joined to, each next one being the nearest to determined.

    A line counts as determined only with `spare` observations more than it needs.
    """
    count, width = fit.vectors.shape
    lines, deficit, crossing = np.zeros((3, count + 1), np.int64)
    order = GrowthOrder(lines, deficit, crossing, np.full(count, count))
    buckets = _Buckets(
        np.zeros((width + 1, count), np.int32),
        np.zeros((width + 1, 2), np.int64),
        np.full(count, width + 1),
        np.zeros(count, np.int64),
    )
    buckets.lines[width, 0], buckets.ends[width, 1], buckets.deficit[start] = start, 1, width
    done = 0
    while (buckets.ends[:, 0] < buckets.ends[:, 1]).any():
        check_time()
        done = _extend(fit, order, buckets, done, spare)
    return GrowthOrder(order.lines[:done], order.deficit[:done], order.crossing[:done], order.place)


def second_fit(
    data: Observations, fit: WhitenedFit, order: GrowthOrder, effort: Effort, until: float
) -> BoolArray | None:
    """The lines that differ in a second fit, or None if none is found.

    The first independent rows, or columns, keep their vectors, so that no change of basis counts.
    """
    bases = []
    for side in (order.lines < data.shape[0], order.lines >= data.shape[0]):
        early = np.flatnonzero(side)[: 64 * fit.vectors.shape[1]]
        bases.append(early[row_reduce(data.field, fit.vectors[order.lines[early]].T)[1]])
    pins = min(bases, key=lambda places: (-len(places), places.max(initial=0)))
    moved = np.concatenate([pins, np.delete(np.arange(len(order.lines)), pins)])
    lines, place = order.lines[moved], order.place.copy()
    place[lines] = np.arange(len(lines))
    tried = np.where(order.deficit[moved] > 0, 1, -1)
    path = _Path(np.flatnonzero(tried > 0)[-1:], tried, workspace(data, fit.vectors.copy()))
    while len(pins) <= path.depth[0] < len(lines) and effort.allows(until):
        allowed = effort.operations(until, data.slowdown)
        effort.charge(_backtrack(fit, lines, place, len(pins), path, allowed) * data.slowdown)
    found = path.depth[0] == len(lines)
    return np.asarray((path.space.vectors != fit.vectors).any(axis=1)) if found else None


@kernel(allocates=False)
def _equations(fit: WhitenedFit, space: Workspace, place: IntArray, before: int, line: int) -> int:
    """The rank of a line's equations with the lines placed `before`, or `CONTRADICTORY`."""
    links, system, slack, width = space.links, space.system, fit.slack, space.vectors.shape[1]
    if slack.dimension[line] == width:
        return int(width)
    clear(system, width)
    for s in range(slack.first[line], slack.first[line] + slack.dimension[line]):
        c = width - 1
        while slack.directions[s, c] == 0:
            c -= 1
        system[c, :] = 0
        system[c, c], system[c, width] = 1, fit.space.vectors[line, c]
    rank, solution = slack.dimension[line], system[width, :width]
    for e in range(links.start[line], links.start[line + 1]):
        if place[links.other[e]] < before and fit.roles[e] != IDLE:
            rank = impose(space, np.int64(rank), e, solution)
            if rank == CONTRADICTORY:
                break
    return int(rank)


@kernel(allocates=False)
def _extend(fit: WhitenedFit, order: GrowthOrder, buckets: _Buckets, done: int, spare: int) -> int:
    """Place lines of the least deficit, first come first, for a while. Returns how many are."""
    links, width, steps, level = fit.space.links, fit.space.vectors.shape[1], 0, 0
    while level <= width and steps < fit.space.operations:
        if buckets.ends[level, 0] == buckets.ends[level, 1]:
            level += 1
            continue
        line = buckets.lines[level, buckets.ends[level, 0]]
        buckets.ends[level, 0] += 1
        if buckets.deficit[line] != level:
            continue
        order.lines[done], order.deficit[done], order.place[line] = line, level, done
        buckets.deficit[line], crossing = -1, order.crossing[done]
        done += 1
        for e in range(links.start[line], links.start[line + 1]):
            other, steps = np.int64(links.other[e]), steps + 8
            if fit.roles[e] == IDLE:
                continue
            crossing += 1 if buckets.deficit[other] >= 0 else -1
            if buckets.deficit[other] <= 0:
                continue
            buckets.contacts[other] += 1
            deficit = width - fit.slack.dimension[other] + spare - buckets.contacts[other]
            if deficit <= 0:
                deficit = width - _equations(fit, fit.space, order.place, done, other)
                steps += links.start[other + 1] - links.start[other] + width**3
            deficit = min(deficit, width)
            if deficit < buckets.deficit[other]:
                buckets.deficit[other], level = deficit, min(level, deficit)
                buckets.lines[deficit, buckets.ends[deficit, 1]] = other
                buckets.ends[deficit, 1] += 1
        order.crossing[done] = crossing
    return done


@kernel(allocates=False)
def _backtrack(
    fit: WhitenedFit, lines: IntArray, place: IntArray, pinned: int, path: _Path, allowed: int
) -> int:
    """Depth-first search over the solutions of each line's equations. Returns the steps taken."""
    field, links, vectors, system, _ = path.space
    width, depth, steps = vectors.shape[1], path.depth[0], 0
    while pinned <= depth < len(lines) and steps < allowed:
        line, number = lines[depth], int(path.tried[depth])
        steps += 1
        if number < 0:
            depth -= 1
            continue
        steps += 10 + width * (links.start[line + 1] - links.start[line] + width**2)
        rank = _equations(fit, path.space, place, depth, line)
        if rank != CONTRADICTORY and fit.slack.dimension[line] < width:
            for c in range(width):  # the digits of `number` shift the free coordinates
                if system[c, c] == 0:
                    shift, number = number % field.order, number // field.order
                    vectors[line, c] = scalar.add(field, fit.space.vectors[line, c], shift)
            substitute(field, system, vectors[line])
        if rank == CONTRADICTORY or number:
            depth -= 1
            continue
        path.tried[depth] = -1 if rank == width else path.tried[depth] + 1
        depth += 1
        if depth < len(lines):
            path.tried[depth] = 0
    path.depth[0] = depth
    return steps
