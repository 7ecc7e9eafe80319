"""The errors of a fit: how many, in which corrupt lines, and whether they look like noise."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Literal, TypeAlias

import attrs
import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.lowrank import evidence
from fgraph.lowrank.decoding import fewest_errors
from fgraph.lowrank.echelon import workspace
from fgraph.lowrank.evidence import surprise
from fgraph.lowrank.observations import Observations, degrees_of_freedom

Noise: TypeAlias = float | Literal["auto"]

_TOO_MANY = math.log(1e5)  # the true matrix is rejected less than once in 100,000 times
_OUTLIER = math.log(1e4)
_SUSPECT = math.log(20)
_BETTER = math.log(1e3)
_MOST_CORRUPT = 0.2  # of the rows, and of the columns; a fit that lacks a dimension has half


@attrs.frozen(eq=False, slots=False)
class Residuals:
    """Where a fit differs from the observations. A `noise` of "auto" is to be estimated."""

    data: Observations
    vectors: IntArray
    noise: Noise

    @cached_property
    def wrong(self) -> BoolArray:
        """Whether each observation differs from the fit. With no noise, none is taken to."""
        exact = self.noise == 0
        return np.zeros(len(self.data), np.bool_) if exact else self.data.misfits(self.vectors)

    @cached_property
    def corrupt(self) -> BoolArray:
        """Whether each line has more errors than noise explains, and agrees only by chance."""
        data, corrupt = self.data, np.zeros(self.data.lines, np.bool_)
        if not self.wrong.any():
            return corrupt
        for _ in range(2):  # the second time, a line is not blamed for the corrupt ones across it
            in_row, in_col = corrupt[data.rows], corrupt[data.shape[0] + data.cols]
            rate = self._smoothed(self.wrong[~(in_row | in_col)])
            errors = data.per_line(self.wrong & ~in_col, self.wrong & ~in_row)
            corrupt = self._is_corrupt(errors, data.per_line(~in_col, ~in_row), rate)
            if not corrupt.any():
                break
        return corrupt

    @cached_property
    def sound(self) -> BoolArray:
        """Whether each observation lies outside the corrupt lines."""
        return self.data.among(~self.corrupt)

    @property
    def rate(self) -> float:
        """The share of errors outside the corrupt lines."""
        count, errors = self._counts
        return errors / max(1, count)

    @cached_property
    def assumed(self) -> float:
        """`noise`, or else an estimate that is never 0."""
        return self._smoothed(self.wrong[self.sound]) if self.noise == "auto" else self.noise

    @property
    def merit(self) -> float:
        """The evidence for the fit, less the field elements that it takes to write it down."""
        worth = evidence.worth(self.data.field.order, self.assumed, *self._counts)
        return worth - degrees_of_freedom(self.data.shape, self.vectors.shape[1])

    def is_convincing(self) -> bool:
        """Whether the fit is too good to be a coincidence."""
        data = self.data.subset(self.sound)
        rank = self.vectors.shape[1]
        return evidence.is_convincing(data, rank, self.assumed, self.wrong[self.sound])

    def has_too_many_errors(self) -> bool:
        """Whether the noise all but rules out so many errors."""
        count, errors = self._counts
        is_given = self.noise not in (0, "auto")
        return bool(is_given and surprise(errors, count, self.assumed) > _TOO_MANY)

    def is_plausible(self) -> bool:
        """Whether the errors look like independent noise, but for a few corrupt lines.

        A fit that lacks a dimension gathers its errors in many lines, and one that has not settled
        has a line that another vector suits far better. With no noise given, any number of errors
        could pass for noise, so the fit must be convincing too.
        """
        data, m = self.data, self.data.shape[0]
        if not self.wrong.any():
            return True
        sides = zip(np.split(self.corrupt, [m]), np.split(data.degrees > 0, [m]), strict=True)
        if any(corrupt.sum() > _MOST_CORRUPT * seen.sum() for corrupt, seen in sides):
            return False
        if self.has_too_many_errors() or (self.noise == "auto" and not self.is_convincing()):
            return False
        rate = self._smoothed(self.wrong[self.sound])
        errors = data.per_line(self.wrong & self.sound)
        by_line = surprise(errors, data.per_line(self.sound), rate)
        if (by_line > _OUTLIER).sum() > 2 + 0.05 * np.count_nonzero(data.degrees):
            return False
        if self.noise == "auto" and self._is_uneven(errors, rate):
            return False
        suspects = np.flatnonzero(by_line > _SUSPECT)
        suspects = suspects[np.argsort(-by_line[suspects], kind="stable")][:16]
        suspects = np.concatenate([suspects, np.flatnonzero(self.corrupt)[:16]])
        if (found := fewest_errors(workspace(data, self.vectors), ~self.corrupt, suspects)) is None:
            return True
        count, present, fewest = found
        better = (present - fewest) * evidence.error_cost(data.field.order, self.assumed) > _BETTER
        return not (better & ~self._is_corrupt(fewest, count, rate)).any()

    @cached_property
    def _counts(self) -> tuple[int, int]:
        """The observations outside the corrupt lines, and the errors among them."""
        return int(np.count_nonzero(self.sound)), int(np.count_nonzero(self.wrong & self.sound))

    def _is_uneven(self, errors: IntArray, rate: float) -> bool:
        """Whether errors vary twice as much as noise does, among both the rows and the columns."""
        expected, m = rate * self.data.per_line(self.sound), self.data.shape[0]
        squares, variances = np.split((errors - expected) ** 2, [m]), np.split(expected, [m])
        pairs = zip(squares, variances, strict=True)
        return all(
            square.sum() > 2 * (1 - rate) * variance.sum() + 20 for square, variance in pairs
        )

    def _is_corrupt(self, errors: IntArray, count: IntArray, rate: float) -> BoolArray:
        order, rank = self.data.field.order, self.vectors.shape[1]
        by_chance = surprise(count - errors, count, 1 / order) < rank * math.log(order) + _BETTER
        too_many = surprise(errors, count, rate) > math.log(20 * self.data.lines)
        return np.asarray(by_chance & too_many)

    def _smoothed(self, wrong: BoolArray) -> float:
        """The rate of errors by Laplace's rule, and at most what the noise may be."""
        most = 0.99 * (1 - 1 / self.data.field.order) if self.noise == "auto" else self.noise
        return min(most, (np.count_nonzero(wrong) + 1) / (len(wrong) + 2))
