"""Sparse elimination by the frontal method: a row at a time, in an order that keeps rows short.

Rows that share columns are made neighbours, by the reverse Cuthill–McKee order. The pivot of a row
is its column that falls out of use first. Only the columns in use, the *front*, can then fill in.
"""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple

import numpy as np

from fgraph import limits, racing, work
from fgraph.arrays import BoolArray, IntArray, offsets, ranges
from fgraph.compiled import kernel
from fgraph.fields import scalar
from fgraph.fields.field import Field
from fgraph.fields.sparse import Entries
from fgraph.fields.tables import Tables

_STEPS_AT_ONCE = 2_000_000
_TRIAL, _TRIALS = 4, 4  # steps for each entry, which in all cost about as much as ordering them
_PLAIN_SLOWDOWN = 60  # of a step over a wide field


class SparseRows(NamedTuple):
    """Row k has the entries from `start[k]` to `start[k + 1]`."""

    start: IntArray
    columns: IntArray
    numbers: IntArray

    def take(self, rows: IntArray) -> SparseRows:
        lengths = self.start[rows + 1] - self.start[rows]
        entries = ranges(self.start[rows], lengths)
        return SparseRows(offsets(lengths), self.columns[entries], self.numbers[entries])


class Frontal:
    """The elimination of a system whose columns `late` are pivots only where no other can be.

    The values are one more column, the last. It begins with a short trial, which is the whole job
    if there is little fill.
    """

    def __init__(self, field: Field, entries: Entries, values: IntArray, late: BoolArray) -> None:
        self.field, height, width = field, len(values), len(late)
        ranks, short = _row_ranks(entries, height, width)
        rows = ranks[entries[0]]
        first, last = np.full(width, height), np.full(width, -1)
        np.minimum.at(first, entries[1], rows)
        np.maximum.at(last, entries[1], np.where(rows < short, rows, -1))
        last[late | (last < 0)] = height
        opened, closed = (np.bincount(row, minlength=height + 2) for row in (first, last + 1))
        self._fronts = np.cumsum(opened - closed)[:height] + 1.0
        # A crowded row may meet every entry before it. This is the front that would cost as much.
        self._fronts[short:] = math.sqrt(2 * self._fronts[:short].sum() + (height - short) * width)
        self._order = np.append(np.argsort(last, kind="stable"), width)

        rows, numbers = np.append(rows, ranks), np.append(entries[2], values)
        columns = np.argsort(self._order)[np.append(entries[1], np.full(height, width))]
        by_row, start = np.argsort(rows, kind="stable"), offsets(np.bincount(rows))
        self._given = SparseRows(start, columns[by_row], numbers[by_row].astype(field.dtype))
        self._made = SparseRows(np.zeros(height + 1, np.int64), columns[:0], self._given[2][:0])
        self._row_of, self._done = np.full(width + 1, -1), 0
        for turn in range(1, _TRIALS + 1):  # while it keeps half the pace that would finish it
            self._advance(_TRIAL * len(rows))
            if 2 * self._done * _TRIALS < turn * height:
                break

    def seconds(self) -> float:
        """A bound on the nominal seconds that are left. Beyond the memory it is infinite."""
        fronts = self._fronts[self._done :]
        if self._bytes(fronts.sum()) > limits.memory_budget():
            return math.inf
        return step_seconds(self.field, float(fronts @ fronts) / 2)

    def echelon(self) -> tuple[IntArray, SparseRows]:
        """The pivots, and their rows less the leading 1. A row has no pivot of a later row."""
        self._advance(math.inf)
        pivots = np.flatnonzero(self._row_of >= 0)[::-1]
        rows = self._made.take(self._row_of[pivots])
        return self._order[pivots], rows._replace(columns=self._order[rows.columns])

    def _bytes(self, entries: float) -> int:
        return int(entries * (48 + 200 * self.field.is_wide))

    def _advance(self, steps: float) -> None:
        field, width = self.field, len(self._row_of)
        row, is_met = np.zeros(width, field.dtype), np.zeros(width, np.bool_)
        while self._done < len(self._fronts) and steps > 0:
            start, columns, numbers = self._made
            if (room := 2 * (start[self._done] + width)) > 1.5 * len(columns):
                limits.check_memory("sparse elimination", self._bytes(room))
                self._made = SparseRows(start, np.resize(columns, room), np.resize(numbers, room))
            most = int(min(steps, _STEPS_AT_ONCE // (_PLAIN_SLOWDOWN if field.is_wide else 1)))
            state = self._given, self._made, self._row_of, row, is_met
            self._done, taken = _eliminate(field.tables, *state, self._done, most)
            racing.spend(step_seconds(field, taken))
            steps -= taken


def step_seconds(field: Field, steps: float) -> float:
    """The nominal seconds of adding so many products to scattered places."""
    return work.seconds(entries=steps * (_PLAIN_SLOWDOWN if field.is_wide else 1))


def _row_ranks(entries: Entries, height: int, width: int) -> tuple[IntArray, int]:
    """The turn of each row, and how many go before the crowded ones.

    A crowded row or column would make all others neighbours, so it has no say in their order.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    ends = np.array([entries[0], height + entries[1]])
    degrees = np.bincount(ends.ravel(), minlength=height + width)
    is_crowded = degrees > 10 * degrees.mean()
    ends = ends[:, ~is_crowded[ends].any(axis=0)]
    both_ways = np.ones(ends.size, np.bool_), (ends.ravel(), ends[::-1].ravel())
    order = reverse_cuthill_mckee(csr_array(both_ways, (height + width,) * 2), symmetric_mode=True)
    rows = order[order < height]
    short = height - int(is_crowded[:height].sum())
    return np.argsort(rows[np.argsort(is_crowded[rows], kind="stable")]), short


@kernel
def _eliminate(
    field: Tables,
    given: SparseRows,
    made: SparseRows,
    row_of: IntArray,
    row: IntArray,
    is_met: BoolArray,
    done: int,
    most: int,
) -> tuple[int, int]:
    """Reduce rows until `most` steps are taken or room is short. Returns the next, and the steps.

    `row_of` has the row in `made` of each pivot. `row` and `is_met` are zero between rows.
    """
    steps, end = 0, made.start[done]
    while done < len(given.start) - 1 and steps < most and end + len(row) <= len(made.columns):
        waiting = [given.columns[k] for k in range(given.start[done], given.start[done + 1])]
        heapq.heapify(waiting)
        for k in range(given.start[done], given.start[done + 1]):
            row[given.columns[k]], is_met[given.columns[k]] = given.numbers[k], True
        scale = 0
        while waiting:
            column = heapq.heappop(waiting)
            number, source = row[column], row_of[column]
            row[column], is_met[column], steps = 0, False, steps + 4
            if number and scale:
                made.columns[end], made.numbers[end] = column, scalar.multiply(field, number, scale)
                end += 1
            elif number and source < 0:
                row_of[column], scale = done, scalar.inverse(field, number)
            elif number:
                times = scalar.negative(field, number)
                for k in range(made.start[source], made.start[source + 1]):
                    other, term = made.columns[k], scalar.multiply(field, times, made.numbers[k])
                    row[other] = scalar.add(field, row[other], term)
                    if not is_met[other]:
                        is_met[other] = True
                        heapq.heappush(waiting, other)
                steps += made.start[source + 1] - made.start[source]
        done += 1
        made.start[done] = end
    return done, steps


@kernel(allocates=False)
def substitute_back(field: Tables, pivots: IntArray, rows: SparseRows, points: IntArray) -> None:
    """Give the pivots of each point, in turn, the values that make their rows zero."""
    for point in points:
        for row in range(len(pivots)):
            total = 0
            for k in range(rows.start[row], rows.start[row + 1]):
                term = scalar.multiply(field, rows.numbers[k], point[rows.columns[k]])
                total = scalar.add(field, total, term)
            point[pivots[row]] = scalar.negative(field, total)
