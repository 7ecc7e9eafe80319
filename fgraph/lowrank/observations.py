"""The observed entries of a matrix, as a list and as a graph on its rows and columns."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from fgraph.arrays import Array, BoolArray, IntArray, ranges
from fgraph.clock import short_steps
from fgraph.compiled import kernel
from fgraph.fields import Field

_ELEMENTS_AT_ONCE = 2**16


def degrees_of_freedom(shape: tuple[int, int], rank: int) -> int:
    """The number r(m + n − r) of unknowns in a matrix of this `shape` and `rank`.

    There are about q to this power such matrices.
    """
    rank = min(rank, *shape)
    return rank * (sum(shape) - rank)


class Links(NamedTuple):
    """Line v meets line `other[e]` in an entry of `value[e]`, for e from `start[v]` to the next."""

    start: IntArray
    other: Array
    value: Array


@attrs.frozen(eq=False, slots=False)
class Observations:
    """The entries X[rows[k], cols[k]] = values[k] of a matrix over `field`, of `shape` m x n.

    A *line* is a row or a column. Row i is line i and column j is line m + j, so a fit X = L·R is
    one array of *vectors*: the rows of L and then the columns of R. The arrays are not checked.
    """

    field: Field
    shape: tuple[int, int]
    rows: IntArray
    cols: IntArray
    values: IntArray

    def __len__(self) -> int:
        return len(self.values)

    @property
    def lines(self) -> int:
        return self.shape[0] + self.shape[1]

    @cached_property
    def degrees(self) -> IntArray:
        """The number of observations in each line."""
        return self.per_line()

    @property
    def slowdown(self) -> float:
        """How many times longer a step of a kernel takes than over a word-size field.

        `make bench ONLY=wide_matrices` prints the work that is counted beside the time.
        """
        if not self.field.is_wide:
            return 1.0
        bits = self.field.order.bit_length()
        if self.field.degree == 1:
            return 100 + bits / 4
        return 200 + 4 * bits if self.field.characteristic == 2 else 600 + 100 * self.field.degree

    @cached_property
    def links(self) -> Links:
        pattern = self.pattern
        return pattern._replace(value=self.values[pattern.value]) if self.field.is_wide else pattern

    @cached_property
    def pattern(self) -> Links:
        """The links for compiled code, which has each observation's number for a wide value."""
        values = np.arange(len(self)) if self.field.is_wide else self.values
        start = np.concatenate([[0], np.cumsum(self.degrees)])
        links = Links(start, np.empty(2 * len(self), np.int32), np.empty(2 * len(self), np.int32))
        free = start.copy()
        for some in short_steps(len(self), 2**22, 2**16):
            entries = (
                np.require(a[some], np.int64, ["C", "W"]) for a in (self.rows, self.cols, values)
            )
            _link(links, free, self.shape[0], *entries)
        return links

    @cached_property
    def nonzero_counts(self) -> IntArray:
        """The number of observations in each line that are not 0."""
        return self.per_line(self.values != 0)

    def per_unknown(self, rank: int) -> float:
        """κ: the observations for each degree of freedom at this rank."""
        return len(self) / max(1, degrees_of_freedom(self.shape, rank))

    def neighbours(self, lines: IntArray) -> Array:
        """The lines that each of these meets in an observation, one list after the other."""
        return self.links.other[ranges(self.links.start[lines], self.degrees[lines])]

    def per_line(
        self, which: BoolArray | slice = slice(None), in_columns: BoolArray | None = None
    ) -> IntArray:
        """How many of the chosen observations each line holds. Columns may choose apart."""
        chosen = self.rows[which], self.cols[which if in_columns is None else in_columns]
        return np.concatenate(
            [np.bincount(c, minlength=size) for c, size in zip(chosen, self.shape, strict=True)]
        )

    def among(self, lines: BoolArray) -> BoolArray:
        """Whether each observation has its row and its column among these lines."""
        if lines.all():
            return np.ones(len(self), np.bool_)
        return np.asarray(lines[self.rows] & lines[self.shape[0] :][self.cols])

    def subset(self, which: BoolArray) -> Observations:
        """The same matrix with only these observations."""
        if which.all():
            return self
        return attrs.evolve(
            self, rows=self.rows[which], cols=self.cols[which], values=self.values[which]
        )

    def restricted(self, lines: IntArray) -> Observations:
        """The submatrix on these lines, which are in rising order."""
        if len(lines) == self.lines:
            return self
        rows, cols = np.split(lines, [np.searchsorted(lines, self.shape[0])])
        links = ranges(self.links.start[rows], self.degrees[rows])
        other, owner = self.links.other[links], np.repeat(np.arange(len(rows)), self.degrees[rows])
        kept = np.isin(other, cols)
        values = self.links.value[links[kept]].astype(self.field.dtype)
        entries = owner[kept], np.searchsorted(cols, other[kept]), values
        return Observations(self.field, (len(rows), len(cols)), *entries)

    def product(self, vectors: IntArray, rows: IntArray, cols: IntArray) -> IntArray:
        """The entries (L·R)[rows[k], cols[k]] of a fit."""
        entries = np.empty(len(rows), self.field.dtype)
        left, right = vectors[: self.shape[0]], vectors[self.shape[0] :]
        step = _ELEMENTS_AT_ONCE // (1 + vectors.shape[1]) // (16 if self.field.is_wide else 1) + 1
        for part in short_steps(len(rows), step, step):
            entries[part] = self.field.unchecked.dot(
                left.take(rows[part], 0), right.take(cols[part], 0)
            )
        return entries

    def misfits(self, vectors: IntArray) -> BoolArray:
        """Whether each observation differs from a fit."""
        return np.asarray(self.product(vectors, self.rows, self.cols) != self.values)


@kernel(allocates=False)
def _link(
    links: Links, free: IntArray, height: int, rows: IntArray, cols: IntArray, values: IntArray
) -> None:
    """List each observation under its row and under its column, by a counting sort."""
    for k in range(len(values)):
        row, col = rows[k], height + cols[k]
        links.other[free[row]], links.value[free[row]] = col, values[k]
        links.other[free[col]], links.value[free[col]] = row, values[k]
        free[row] += 1
        free[col] += 1
