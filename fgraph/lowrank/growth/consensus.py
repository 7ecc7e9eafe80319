"""Growth by consensus: a fit of noisy observations that lists no states.

As in exact growth, r lines are pinned to the unit vectors. Another line is solved for from random
sets of r placed neighbours, and takes the vector that most of them agree with, if chance cannot
explain so many. Every line is estimated again as more are placed, so early mistakes are outvoted.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.compiled import kernel
from fgraph.lowrank.echelon import Workspace, agreement, insert_at_random, substitute, workspace
from fgraph.lowrank.effort import Effort
from fgraph.lowrank.growth.cores import Grower
from fgraph.lowrank.growth.fitting import padded
from fgraph.lowrank.observations import Observations
from fgraph.work import seconds

_UNPLACED, _GUESSED, _CONFIRMED, _PINNED = range(4)
_GUESSING, _CONFIRMING, _SETTLING = range(3)  # which lines a round may place
_DRAWS = 30  # of r neighbours, for one estimate
_BEYOND_CHANCE = math.log(_DRAWS) + 3
_ROUNDS = 40


class _Vote(NamedTuple):
    space: Workspace
    status: IntArray
    stale: BoolArray  # whether a neighbour has changed since the line's last estimate
    voters: IntArray  # the links of one line to placed ones
    trial: IntArray


def consensus_fits(data: Observations, rank: int, effort: Effort) -> Iterator[IntArray]:
    """Fits that agree with most observations, each from new pins, until `effort` is spent.

    Some attempts use fewer than `rank` coordinates.
    """
    growers: dict[int, Grower] = {}
    attempt = 0
    while effort.allows():
        # Errors make any block look invertible, so a rank that is too high does not show.
        attempt += 1
        width = rank if attempt % 3 else rank - attempt // 3 % rank
        if width not in growers:
            growers[width] = Grower(data, width, effort)
        effort.charge(4 * data.lines * width)
        # From good pins a few passes are enough, and from bad ones the votes never settle.
        # If every attempt got a share of all work so far, bad luck would cost exponentially much.
        longer = effort.spent / 4 if attempt % 4 == 0 else 0.0
        until = effort.spent + max(consensus_cost(data, width), longer)
        if (vectors := _attempt(growers[width], effort, until)) is not None:
            yield padded(vectors, rank)


def consensus_cost(data: Observations, rank: int) -> float:
    """The nominal seconds that an attempt of `consensus_fits` takes, at most, if it succeeds."""
    return seconds(calls=2000, steps=250 * rank * len(data) * _slowdown(data))


def _slowdown(data: Observations) -> float:
    """Over GF(2), the inner products that are most of a vote vectorise."""
    return 1 / 3 if data.field.order == 2 else data.slowdown


def outvoted(data: Observations, vectors: IntArray, lines: BoolArray, effort: Effort) -> IntArray:
    """The fit, with each of these lines estimated anew from all the others."""
    vote = _new_vote(data, vectors.shape[1])
    vote.space.vectors[:], vote.stale[:] = vectors, lines
    vote.status[:] = np.where(lines, _GUESSED, _PINNED)
    _round(data, vote, _SETTLING, effort, effort.limit)
    return vote.space.vectors


def _attempt(grower: Grower, effort: Effort, until: float) -> IntArray | None:
    """Grow each separate part of the matrix from a block, and then place the lines left over."""
    data, vote, search = grower.data, None, 1e-3 * grower.data.slowdown
    apart = data.degrees > grower.rank + 1  # the lines that no placed one meets
    enough = 0.1 * data.degrees[apart].sum()
    while vote is None or data.degrees[apart].sum() > enough:
        block = grower.block(apart, effort.spent + search + effort.spent / 16)
        if not len(block) or (vote is not None and len(block) != len(vote.trial)):
            return None
        vote = vote or _new_vote(data, len(block))
        for _ in range(1 + 4 * int(vote.status.any())):  # a later part gets more blocks
            if grown := _grow(data, vote, block, effort, until):
                break
            if len(other := grower.block(apart, effort.spent + search)) == len(block):
                block = other
        if not grown:
            return None
        apart &= vote.status == _UNPLACED
        apart[data.neighbours(np.flatnonzero(vote.status))] = False
    for _ in range(3):
        vote.stale[:] = True
        if not _round(data, vote, _SETTLING, effort, until):
            return None
    return vote.space.vectors


def _new_vote(data: Observations, width: int) -> _Vote:
    return _Vote(
        space=workspace(data, np.zeros((data.lines, width), np.int64)),
        status=np.zeros(data.lines, np.int64),
        stale=np.zeros(data.lines, np.bool_),
        voters=np.zeros(data.degrees.max(), np.int64),
        trial=np.zeros(width, data.field.dtype),
    )


def _grow(data: Observations, vote: _Vote, block: IntArray, effort: Effort, until: float) -> bool:
    """Whether the lines confirmed from this block come to fill their part. If not, they go."""
    earlier, best, stalls = vote.status > _UNPLACED, 0, 0
    vote.space.vectors[block], vote.status[block] = np.eye(len(block), dtype=np.int64), _PINNED
    vote.stale[data.neighbours(block)] = True
    for _ in range(_ROUNDS * (1 + data.lines // 100)):
        guessing = best == 0 or stalls > 0
        vote.stale[vote.status == _UNPLACED] |= stalls == 1
        if not _round(data, vote, _GUESSING if guessing else _CONFIRMING, effort, until):
            best = 0
            break
        confirmed = int(np.count_nonzero((vote.status >= _CONFIRMED) & ~earlier)) - len(block)
        best, stalls = max(best, confirmed), 0 if confirmed > best else stalls + 1
        if stalls == 3:
            break
    vote.status[block] = _CONFIRMED
    grown = (vote.status == _CONFIRMED) & ~earlier
    inside = np.count_nonzero(grown[data.neighbours(np.flatnonzero(grown))])
    filled = best > 0 and 3 * inside >= 2 * data.degrees[grown].sum()
    vote.status[~earlier & ~(grown & filled)] = _UNPLACED
    return bool(filled)


def _round(data: Observations, vote: _Vote, mode: int, effort: Effort, until: float) -> bool:
    """Estimate the stale rows, and then the stale columns. False if `until` is spent first."""
    line = 0
    while line < data.lines and effort.spent < until:
        line, operations = _estimate(vote, effort.dice, line, mode)
        effort.charge(operations * _slowdown(data))
    return line == data.lines


@kernel(allocates=False)
def _estimate(vote: _Vote, dice: IntArray, first: int, mode: int) -> tuple[int, int]:
    """Give each stale line from `first` on the likeliest of a few candidates.

    Returns the line to go on at, and the steps taken.
    """
    (field, links), width, steps = vote.space[:2], len(vote.trial), 0
    for line in range(first, len(vote.status)):
        steps += 1
        if steps > vote.space.operations:
            return line, steps
        if not vote.stale[line] or vote.status[line] == _PINNED:
            continue
        vote.stale[line] = False
        count = np.int64(0)
        for e in range(links.start[line], links.start[line + 1]):
            vote.voters[count] = e
            count += vote.status[links.other[e]] > _UNPLACED
        steps += links.start[line + 1] - links.start[line]
        if count < width and mode != _SETTLING:
            continue
        placed = vote.status[line] > _UNPLACED
        best, changed, draws = _elect(vote, dice, line, count, mode == _SETTLING)
        steps += 2 * width * count + draws * (40 + width * (count + width * (8 + width // 2)))
        status = _UNPLACED
        if _surprise(1 / field.order, count, best, width) > _BEYOND_CHANCE:
            status = _CONFIRMED
        elif mode == _SETTLING or (best == count and (placed or mode == _GUESSING)):
            status = _GUESSED
        vote.status[line] = status
        if (status > _UNPLACED) != placed or (changed and placed):
            for e in range(links.start[line], links.start[line + 1]):
                vote.stale[links.other[e]] = True
    return len(vote.status), steps


@kernel(allocates=False)
def _elect(vote: _Vote, dice: IntArray, line: int, count: int, last: bool) -> tuple[int, bool, int]:
    """Keep the best of a line's vector and some draws: its agreement, if it is new, the draws."""
    vector, width, best = vote.space.vectors[line], len(vote.trial), np.int64(-1)
    space, field, voters = vote.space, vote.space.field, vote.voters[:count]
    if vote.status[line] > _UNPLACED:
        best = agreement(space, voters, vector)
    before, draws = best, 0
    while best < count and draws < (4 * _DRAWS if last else _DRAWS):
        # A rival agrees with the best on about one in q of the voters.
        clear_lead = best > (1 - 0.4 * (1 - 1 / field.order)) * count
        if clear_lead and _surprise(1 / field.order, count, best, width) > 3 * _BEYOND_CHANCE:
            break
        draws += 1
        rank, _ = insert_at_random(space, voters, dice)
        if rank < width and not last:
            break
        vote.trial[:] = 0
        substitute(field, space.system, vote.trial)
        agreeing = agreement(space, voters, vote.trial)
        if agreeing > best:
            best = agreeing
            for c in range(width):
                vector[c] = vote.trial[c]
    return int(best), bool(best > before), draws


@kernel(allocates=False)
def _surprise(chance: float, count: int, agreeing: int, width: int) -> float:
    """`evidence.surprise` at the agreement beyond the r voters that any candidate has."""
    trials, hits = count - width, agreeing - width
    if hits <= trials * chance or hits <= 0:
        return 0.0
    missed = trials - hits
    rest = missed * math.log(missed / (trials * (1 - chance))) if missed else 0.0
    return hits * (math.log(hits / trials) - math.log(chance)) + rest
