"""From proofs, slack and rigid parts to the certainty of each entry."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import ClassVar, TypeVar

import attrs
import numpy as np

from fgraph.arrays import Array, BoolArray, IntArray
from fgraph.clock import Deadline, within
from fgraph.limits import MAX_DENSE_ENTRIES
from fgraph.lowrank import evidence
from fgraph.lowrank.certainty.parts import Parts, no_parts, rigid_parts
from fgraph.lowrank.certainty.proofs import Proof, proof_effort, prove
from fgraph.lowrank.certainty.slack import Slack, all_links, moves, slack
from fgraph.lowrank.growth.cores import rank_floor
from fgraph.lowrank.observations import Observations
from fgraph.lowrank.residuals import Residuals
from fgraph.lowrank.structure import spanned

T = TypeVar("T")
OBSERVED, PROVED, INFERRED, DOUBTFUL, OPEN = range(5)

_CHUNK = 2**20  # entries judged at a time
_MOST_COUNTED = 2**22  # entries in the irregular lines of a huge matrix; more are sampled
_SPARE_BITS = 5  # that a line needs, to show that it uses none of the dimensions left over


@attrs.define(eq=False, slots=False)
class Certainties:
    """How sure each entry of a fit is. All of it is worked out when first asked for.

    Args:
        fit: The observations in row-major order, with a fit whose two factors have full rank.
        asked: The rank that the user allowed. With None, the fit's rank must earn its trust.
        blocks: Lines from which a proof may grow. They are checked.
        time_limit: Seconds for all the tests together. One that is cut short vouches for nothing.
    """

    KINDS: ClassVar = ("observed", "proved", "inferred", "doubtful", "open")

    fit: Residuals
    asked: int | None = None
    blocks: Sequence[Sequence[int]] = ()
    time_limit: float | None = None
    cut_short: bool = attrs.field(default=False, init=False)

    @property
    def rank(self) -> int:
        return int(self.fit.vectors.shape[1])

    @property
    def is_below_asked(self) -> bool:
        """Whether a higher rank was allowed, at which any missing entry could have any value."""
        return self.asked is not None and self.rank < min(self.asked, *self.fit.data.shape)

    @cached_property
    def is_credible(self) -> bool:
        """Whether there is reason to believe in this rank."""
        data, noise = self.fit.data, self.fit.assumed
        if self.asked is None:
            return evidence.is_telling(data, self.rank, noise)
        return not self.is_below_asked or self.fit.is_convincing()

    @property
    def has_second_fit(self) -> bool:
        """Whether a line is known that can take another vector while all others keep theirs."""
        return bool(self._slack.dimension.any())

    @cached_property
    def is_minimal(self) -> bool:
        """Whether it is proved that no lower rank fits."""
        data, rank = self.fit.data, self.rank
        return not self.fit.assumed and (
            self._proof.floor >= rank
            or self._timed(lambda: rank_floor(data, rank, proof_effort(data, rank)), 0) >= rank
        )

    def kinds(self, rows: IntArray, cols: IntArray) -> Array:
        """The place in `KINDS` of each of these entries."""
        kinds, (m, n) = np.full(len(rows), OBSERVED, np.int8), self.fit.data.shape
        places = rows * n + cols
        unseen = self._places[np.searchsorted(self._places, places)] != places
        i, j = rows[unseen], m + cols[unseen]
        if not len(i):
            return kinds
        is_open = moves(self._fitted, self.fit.vectors, self._slack, i, j)
        proved = self._is_proved(i, j)
        inferred = proved if proved.all() else proved | self._is_rigid(i, j)
        inferred = inferred & self._well_observed[i] & self._well_observed[j]
        verdicts = is_open, proved & (not self.is_below_asked), inferred
        kinds[unseen] = np.select(verdicts, (OPEN, PROVED, INFERRED), DOUBTFUL)
        return kinds

    def grid(self, rows: IntArray, cols: IntArray) -> Iterator[Array]:
        """The kinds of all entries in these rows and columns, a few rows at a time."""
        if not len(cols):
            return
        step = _CHUNK // len(cols) + 1
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            yield self.kinds(some.repeat(len(cols)), np.tile(cols, len(some)))

    @cached_property
    def census(self) -> tuple[list[int], bool]:
        """The number of entries of each kind, and whether none of it is an estimate.

        Most lines are alike in all that decides a verdict, so their entries are counted at once.
        """
        (m, n), fitted = self.fit.data.shape, self._fitted
        counts, exact = np.zeros(len(self.KINDS), np.int64), True
        usual, kind = self._usual_lines()
        rows, cols = np.flatnonzero(usual[:m]), np.flatnonzero(usual[m:])
        others = (np.flatnonzero(~usual[:m]), np.arange(n)), (rows, np.flatnonzero(~usual[m:]))
        counts[kind] = len(rows) * len(cols) - np.count_nonzero(fitted.among(usual))
        for some_rows, some_cols in others:
            area = len(some_rows) * len(some_cols)
            if area <= _MOST_COUNTED or m * n <= MAX_DENSE_ENTRIES:
                for kinds in self.grid(some_rows, some_cols):
                    counts += np.bincount(kinds, minlength=len(counts))
            else:
                rng, exact = np.random.default_rng(0), False
                kinds = self.kinds(rng.choice(some_rows, _CHUNK), rng.choice(some_cols, _CHUNK))
                counts += (np.bincount(kinds, minlength=len(counts)) * (area / _CHUNK)).astype(int)
        counts[OBSERVED] = len(fitted)
        counts[1 + counts[1:].argmax()] += m * n - counts.sum()  # what an estimate is off by
        return counts.tolist(), exact

    def _usual_lines(self) -> tuple[BoolArray, int]:
        """A large class of lines whose unobserved entries are of one kind, and that kind."""
        usual = _commonest(self._proof.labels, self._slack.dimension == 0)
        proved = bool((self._proof.labels[usual] >= 0).any())
        if proved and not self.is_below_asked:
            return usual, PROVED
        usual = _commonest(self._well_observed, usual)
        if not proved:
            labels, free = self._parts
            usual = _commonest(labels, usual & ((free.dimension == 0) | (labels < 0)))
        sure = self._well_observed[usual].any() and (proved or (labels[usual] >= 0).any())
        return usual, INFERRED if sure else DOUBTFUL

    def _is_proved(self, i: IntArray, j: IntArray) -> BoolArray:
        """Whether the vectors of some one core, and the observations, fix each entry."""
        labels = self._proof.labels
        held: BoolArray = (labels[i] == labels[j]) & (labels[i] >= 0)
        for lines, others in ((i, j), (j, i)):
            ask = ~held & (labels[others] >= 0)
            held[ask] = spanned(self._fitted, self.fit.vectors, labels, lines[ask], others[ask])
        return held

    def _is_rigid(self, i: IntArray, j: IntArray) -> BoolArray:
        """Whether each entry holds still in a rigid part. A line of zeros does so in any basis."""
        labels, free = self._parts
        zero = (labels >= 0) & (free.dimension == 0) & ~self.fit.vectors.any(axis=1)
        together = (labels[i] == labels[j]) & (labels[i] >= 0)
        still = together & ~moves(self._fitted, self.fit.vectors, free, i, j)
        return np.asarray(still | zero[i] | zero[j])

    @cached_property
    def _well_observed(self) -> BoolArray:
        """The lines that may have inferred entries.

        Below the rank asked for, a line could use a further dimension that is 0 wherever it was
        observed. Each spare observation makes that less likely, though by little in a matrix of
        mostly zeros, and so does each line by which its side is the longer one.
        """
        data, (m, n) = self.fit.data, self.fit.data.shape
        if not self.is_below_asked:
            return ~self.fit.corrupt
        zero = max(1 - np.count_nonzero(data.values) / max(1, len(data)), 1 / data.field.order)
        bits = max(-math.log2(zero), min(3 * (1 - zero), 1), 1 / 3)
        spare = data.degrees - self.rank + np.repeat([max(0, m - n), max(0, n - m)], [m, n])
        return np.asarray(~self.fit.corrupt & (spare * bits >= _SPARE_BITS))

    @cached_property
    def _fitted(self) -> Observations:
        return self.fit.data.subset(self.fit.sound & ~self.fit.wrong)

    @cached_property
    def _places(self) -> IntArray:
        """Where the fitted observations are in the flattened matrix, and then where it ends."""
        fitted = self._fitted
        places = np.append(fitted.rows, fitted.shape[0])
        places *= fitted.shape[1]
        places[:-1] += fitted.cols
        return places

    @cached_property
    def _slack(self) -> Slack:
        fitted, vectors = self._fitted, self.fit.vectors
        unknown = no_parts(vectors).slack._replace(dimension=np.zeros(fitted.lines, np.int64))
        return self._timed(lambda: slack(fitted, vectors, all_links(fitted)), unknown)

    @cached_property
    def _proof(self) -> Proof:
        data, vectors = self.fit.data, self.fit.vectors
        nothing = Proof(np.full(data.lines, -1), 0)
        if self.fit.assumed or not self.is_credible:
            return nothing
        effort = proof_effort(data, self.rank)
        return self._timed(lambda: prove(data, vectors, effort, self.blocks), nothing)

    @cached_property
    def _parts(self) -> Parts:
        nothing = no_parts(self.fit.vectors)
        if not self.is_credible:
            return nothing
        if self.rank == 0:
            return Parts(np.zeros(self.fit.data.lines, np.int64), nothing.slack)
        cores = self._proof.labels
        return self._timed(lambda: rigid_parts(self.fit, cores), nothing)

    def _timed(self, test: Callable[[], T], nothing: T) -> T:
        deadline = Deadline(self.time_limit)
        try:
            with within(deadline):
                return test()
        except TimeoutError:
            self.cut_short = True
            return nothing
        finally:
            self.time_limit = None if self.time_limit is None else deadline.remaining()


def _commonest(labels: Array, among: BoolArray) -> BoolArray:
    if not among.any():
        return among
    names, counts = np.unique(labels[among], return_counts=True)
    return np.asarray(among & (labels == names[counts.argmax()]))
