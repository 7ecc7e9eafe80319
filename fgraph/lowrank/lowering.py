"""From a fit to one of lower rank, where a simple one exists.

A solver that is asked for too high a rank fills the spare dimensions with whatever the thinly
observed lines allow. The well observed lines then still show the true rank.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from fgraph import fields
from fgraph.arrays import IntArray
from fgraph.clock import within
from fgraph.lowrank.effort import Effort
from fgraph.lowrank.evidence import is_convincing
from fgraph.lowrank.growth.consensus import outvoted
from fgraph.lowrank.growth.cores import rank_floor
from fgraph.lowrank.growth.fitting import fit
from fgraph.lowrank.growth.repair import repair
from fgraph.lowrank.observations import Observations
from fgraph.lowrank.residuals import Residuals
from fgraph.lowrank.structure import span_ranks
from fgraph.work import seconds

_SPARE_LINES = 24  # so that a sample lacks a true dimension less than once in 2^24 times
_SLACK_WORK = 0.1  # nominal seconds more, if no line uses every dimension


def lowered(given: Residuals, search: bool = True) -> Residuals:
    """The same fit with vectors as long as its rank, or a convincing one of lower rank.

    The `search` for that ends quietly when time runs out.
    """
    with within(None):
        best = _reduced(given, given.vectors)
    with contextlib.suppress(TimeoutError):
        while search and (lower := next(_lower_fits(best), None)) is not None:
            best = _reduced(given, lower)
    return best


def _reduced(like: Residuals, vectors: IntArray) -> Residuals:
    field, (left, right) = like.data.field, np.split(vectors, [like.data.shape[0]])
    for _ in range(2):
        # A few rows usually show that no dimension is spare.
        if fields.rank(field, left[: left.shape[1] + _SPARE_LINES]) < left.shape[1]:
            basis, pivots = fields.row_reduce(field, left)  # L = L[:, pivots]·basis
            left, right = left[:, pivots], field.matmul(right, basis.T)
        left, right = right, left
    return Residuals(like.data, np.concatenate([left, right]).astype(field.dtype), like.noise)


def _lower_fits(given: Residuals) -> Iterator[IntArray]:
    data, vectors, rank, noisy = given.data, given.vectors, given.vectors.shape[1], given.noise != 0
    free = span_ranks(data.subset(~given.wrong), vectors) < rank
    if not (free.any() or noisy):
        return  # every line uses every dimension; under noise, spare ones take in errors
    work = 0.003 + min(0.5, seconds(steps=100 * rank * len(data) * data.slowdown))
    for start in _skeletons(data, vectors):
        if not is_convincing(data, start.shape[1], given.assumed):
            continue
        if noisy:
            lower = Residuals(data, start, given.noise)
            if start.shape[1] and lower.corrupt.any():  # a spare dimension took in their errors
                settled = outvoted(data, start, lower.corrupt, Effort(work))
                lower = Residuals(data, settled, given.noise)
            if lower.is_plausible() and lower.merit > given.merit:
                yield lower.vectors
        elif start.shape[1]:
            # The lines most at odds with the skeleton go last, when the others can correct them.
            share = data.per_line(data.misfits(start)) / np.maximum(data.degrees, 1)
            order = np.argsort(share, kind="stable")[np.count_nonzero(share < 0.25) :]
            if (mended := repair(data, start, order, Effort(work))) is not None:
                yield mended
    # Lines of zeros fit any rank, so they are no evidence for this one.
    nonzero = data.subset(data.among(data.nonzero_counts > 0))
    if noisy or (free.mean() < 0.25 and is_convincing(nonzero, rank)):
        return
    floor = rank_floor(data, rank, Effort(work))
    if floor < rank and is_convincing(data, floor):
        found = fit(data, floor, Effort(4 * work + _SLACK_WORK * free.mean()))
        if found.vectors is not None:
            yield found.vectors


def _skeletons(data: Observations, vectors: IntArray) -> Iterator[IntArray]:
    """X[:, J]·X[I, J]⁻¹·X[I, :] for a few samples I, J of well observed lines, if of lower rank."""
    field, m, rank = data.field, data.shape[0], vectors.shape[1]
    left, right, rng = vectors[:m], vectors[m:], np.random.default_rng(0)
    ranked = [np.argsort(-side, kind="stable") for side in np.split(data.degrees, [m])]
    for _ in range(4):
        rows, cols = (
            rng.permutation(side[: max(rank, len(side) // 2)])[: rank + _SPARE_LINES]
            for side in ranked
        )
        sample = field.matmul(left[rows], right[cols].T)
        across, down = (fields.row_reduce(field, matrix)[1] for matrix in (sample, sample.T))
        if len(across) < rank:
            inverse = fields.inverse(field, sample[np.ix_(down, across)])
            new_left = field.matmul(left, field.matmul(right[cols[across]].T, inverse))
            yield np.concatenate([new_left, field.matmul(right, left[rows[down]].T)])
