"""The arrays that the search works on."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph.fields import Tables
from fgraph_solvers.osd.coset import Bounds, Coset, Sparse

# How a frame ended. With `PROVED` no word is better than the one found, or there is none at all.
WAITING, OUT_OF_WORK, SETTLED, PROVED = range(4)

# The places in `Space.cursor`, from which the search goes on after a pause.
FRAME, LOADED, POSITION, WIDTH, RANKED, REPEATS, STEPS = range(7)

LARGEST = 1e290  # finite costs are cut to this, so that their sums stay finite
MAX_ORDER = 40
BUCKETS = 256  # of the radix sort
_MOVE_ENTRIES = 2**22


class Effort(NamedTuple):
    """How far to search in one frame."""

    windows: IntArray  # d + 1 changes at once are chosen among the first windows[d] moves
    exhaustive: float = 1.0  # all words are tried if they are no more than this
    proving: float = 0.0  # the same for the words that could beat the best one
    rounds: int = 1  # the most information sets
    steps: float = np.inf  # no new one is begun after so much work
    repeats: int = 1  # it ends when the best word has come up again so often; with 0, at any word
    sweeps: int = 0  # of BP, before the search
    trusts: bool = False  # whether a word that BP finds ends the frame
    ceiling: float = np.inf  # the highest cost that is of interest
    soft: bool = False  # whether to keep what marginals need
    breaks_ties: bool = False  # by the coset's short words


class Record(NamedTuple):
    """One row for each frame. The search fills in all from `words` on."""

    costs: FloatArray  # of each symbol's values, above that of its cheapest
    cheapest: IntArray
    doubts: FloatArray  # the least cost of changing each symbol
    reliability: FloatArray  # how sure each symbol is to have its cheapest value
    seeds: IntArray
    words: IntArray
    best: FloatArray  # the cost of the word, or else the most that is of interest
    rivals: FloatArray  # the least cost seen with each symbol at each value; empty if not wanted
    found: IntArray  # 1 if `words` holds a word
    ending: IntArray
    sweeps: IntArray
    rounds: IntArray
    tied: IntArray  # 1 if another word has cost as little as the best

    @classmethod
    def of(cls, coset: Coset, costs: FloatArray, effort: Effort, seed: IntArray) -> Record:
        count, length, width = costs.shape
        above, cheapest = np.empty(costs.shape), np.empty((count, length), np.int64)
        doubts, (found, ending, *counts) = np.empty((count, length)), np.zeros((5, count), np.int64)
        _measure(np.ascontiguousarray(costs), above, cheapest, doubts, ending)
        given = above, cheapest, doubts, np.minimum(doubts, LARGEST), seed.repeat(count)
        words, best = np.zeros((count, length), coset.field.dtype), np.full(count, effort.ceiling)
        rivals = np.full((count * effort.soft, length, width), np.inf)
        return cls(*given, words, best, rivals, found, ending, *counts)


@kernel(allocates=False)
def _measure(
    given: FloatArray, costs: FloatArray, cheapest: IntArray, doubts: FloatArray, ending: IntArray
) -> None:
    """Fill those three, and end each frame in which some symbol has no possible value."""
    for frame in range(len(given)):
        for symbol in range(given.shape[1]):
            own, best, least, second = given[frame, symbol], 0, np.inf, np.inf
            for value in range(len(own)):
                best = value if own[value] < least else best
                least, second = min(least, own[value]), min(second, max(least, own[value]))
            for value in range(len(own)):
                costs[frame, symbol, value] = _above(own[value], least)
            cheapest[frame, symbol], doubts[frame, symbol] = best, _above(second, least)
            if least == np.inf:
                ending[frame] = PROVED


@kernel(allocates=False, forceinline=True)
def _above(cost: float, least: float) -> float:
    return min(cost - least, LARGEST) if cost < np.inf else cost


class Space(NamedTuple):
    """A code, and one thread's arrays for searching it. A *move* adds some δ to one free symbol."""

    field: Tables
    columns: Sparse
    targets: IntArray
    bounds: Bounds
    short_words: Sparse  # codewords that break ties
    cursor: IntArray

    lines: IntArray  # the tableau T
    basic: IntArray  # the symbol of each row; the number of symbols stands for one that must be 0
    free: IntArray  # the symbol of each column from 1 on
    column_of: IntArray  # each symbol's column, or −1 − its row
    unsettled: IntArray  # laid out as a column: the rows whose symbol may yet be exchanged
    cheapest: IntArray  # this and `costs` are the frame's, with a place for that last symbol
    costs: FloatArray
    row_costs: FloatArray  # over GF(2), of changing each row's symbol; last, the least but for 0
    costly: IntArray  # over GF(2), laid out as a column: the rows where that is not 0
    word: IntArray  # it also serves as a spare line

    ranked: IntArray  # the symbols that can change, least reliable first
    keys: FloatArray  # this and the next are for sorting
    spare: IntArray
    listed: IntArray  # every move, as symbol·width + δ
    moves: IntArray  # the change that each of the first makes to the basic symbols
    move_costs: FloatArray
    least: FloatArray  # the least cost of the moves before each one
    chosen: IntArray  # by depth: the move,
    spent: FloatArray  # the cost of those before it,
    sums: IntArray  # and the basic symbols' changes before it

    @classmethod
    def of(cls, coset: Coset, breaks_ties: bool) -> Space:
        (height, length), width, lines = coset.shape, coset.costs.shape[1], coset.column_length
        field = coset.field
        integers: Callable[..., Any] = partial(np.zeros, dtype=np.int64)
        elements: Callable[..., Any] = partial(np.zeros, dtype=field.dtype)
        moves = min(length * (width - 1), max(length, _MOVE_ENTRIES // max(lines, 1)))
        return cls(
            field.tables,
            coset.columns,
            coset.targets,
            coset.bounds,
            coset.short_words[0] if breaks_ties else Sparse(integers(1), integers(0), integers(0)),
            cursor=integers(STEPS + 1),
            lines=elements((lines, length + 1)),
            basic=integers(height),
            free=integers(length + 1),
            column_of=integers(length + 1),
            unsettled=elements(lines),
            cheapest=elements(length + 1),
            costs=np.zeros((length + 1, width)),
            row_costs=np.zeros(height + 1),
            costly=integers(lines),
            word=elements(length + 1),
            ranked=integers(length),
            keys=np.zeros(length * width),
            spare=integers(length * width + BUCKETS),
            listed=integers(length * width),
            moves=elements((moves, lines)),
            move_costs=np.zeros(moves),
            least=np.zeros(moves + 1),
            chosen=integers(MAX_ORDER + 1),
            spent=np.zeros(MAX_ORDER + 1),
            sums=elements((MAX_ORDER + 2, lines)),
        )
