"""The arrays that the search works on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph_solvers.osd.coset import Bounds, Coset, Sparse
from fgraph_solvers.osd.tableau import Ring, Tableau

# How a frame ended. With `PROVED` no word is better than the one found, or there is none at all.
WAITING, OUT_OF_WORK, SETTLED, PROVED = range(4)

# The places in `Space.cursor`, from which the search goes on after a pause.
FRAME, LOADED, POSITION, WIDTH, RANKED, REPEATS, STEPS = range(7)

MAX_ORDER = 40
BUCKETS = 256  # of the radix sort
_SMALL_FIELD = 256
_MOVE_ENTRIES = 2**22


class Code(NamedTuple):
    """What all frames share."""

    ring: Ring
    columns: Sparse
    targets: IntArray
    bounds: Bounds
    short_words: Sparse  # codewords that break ties


class Effort(NamedTuple):
    """How far to search in one frame."""

    windows: IntArray  # d + 1 changes at once are chosen among the first windows[d] moves
    exhaustive: float  # all words are tried if they are no more than this
    proving: float  # the same for the words that could beat the best one
    rounds: int  # the most information sets
    steps: float  # no new one is begun after so much work
    repeats: int  # it ends when the best word has come up again so often; with 0, at any word


class Record(NamedTuple):
    """One row for each frame. The search fills in all from `words` on."""

    costs: FloatArray
    reliability: FloatArray  # how sure each symbol is to have its cheapest value
    seeds: IntArray
    words: IntArray
    found: IntArray  # 1 if `words` holds a word
    best: FloatArray  # its cost above the cheapest values, or else the most that is of interest
    ending: IntArray
    sweeps: IntArray
    rounds: IntArray
    tied: IntArray  # 1 if another word has cost as little as the best
    rivals: FloatArray  # the least cost seen with each symbol at each value; empty if not wanted


class Space(NamedTuple):
    """One thread's scratch space. A *move* adds some δ to one free symbol."""

    tableau: Tableau
    cursor: IntArray
    column_of: IntArray  # each symbol's column, or −1 − its row
    ranked: IntArray  # the symbols that can change, least reliable first
    doubt: FloatArray  # the least cost of changing each symbol
    keys: FloatArray
    spare: IntArray
    counts: IntArray
    listed: IntArray  # every move, as symbol·width + δ
    moves: IntArray  # the change that each of the first makes to the basic symbols
    move_costs: FloatArray
    least: FloatArray  # the least cost of the moves before each one
    chosen: IntArray  # by depth: the move,
    spent: FloatArray  # the cost of those before it,
    sums: IntArray  # and the basic symbols' changes before it
    word: IntArray


def code_of(coset: Coset, short_words: Sparse) -> Code:
    field = coset.field
    values = np.arange(field.order if field.order <= _SMALL_FIELD else 0)
    ring = Ring(field.tables, field.multiply(values[:, None], values))
    return Code(ring, coset.columns, coset.targets, coset.bounds, short_words)


def column_length(coset: Coset) -> int:
    """The integers in a column of the tableau."""
    height = len(coset.targets)
    return -(-height // 64) if coset.field.order == 2 else height


def space_for(coset: Coset) -> Space:
    (height, length), width, lines = coset.shape, coset.costs.shape[1], column_length(coset)
    every_move = length * width
    moves = min(length * (width - 1), max(length, _MOVE_ENTRIES // max(lines, 1)))

    def integers(*shape: int) -> IntArray:
        return np.zeros(shape, np.int64)

    def elements(*shape: int) -> IntArray:
        return np.zeros(shape, coset.field.dtype)

    tableau = Tableau(
        lines=elements(lines, length + 1),
        basic=integers(height),
        free=integers(length + 1),
        unsettled=elements(lines),
        cheapest=elements(length + 1),
        costs=np.zeros((length + 1, width)),
        row_costs=np.zeros(height + 1),
        costly=integers(lines),
        spare=elements(length + 1),
    )
    return Space(
        tableau=tableau,
        cursor=integers(STEPS + 1),
        column_of=integers(length + 1),
        ranked=integers(length),
        doubt=np.zeros(length),
        keys=np.zeros(every_move),
        spare=integers(every_move),
        counts=integers(BUCKETS),
        listed=integers(every_move),
        moves=elements(moves, lines),
        move_costs=np.zeros(moves),
        least=np.zeros(moves + 1),
        chosen=integers(MAX_ORDER + 1),
        spent=np.zeros(MAX_ORDER + 1),
        sums=elements(MAX_ORDER + 2, lines),
        word=elements(length + 1),
    )
