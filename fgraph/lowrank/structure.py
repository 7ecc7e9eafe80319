"""How the observations tie lines together: by their pattern, and by the spans of a fit."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import Array, BoolArray, IntArray, batches
from fgraph.clock import short_steps
from fgraph.compiled import kernel
from fgraph.lowrank.echelon import Workspace, clear, extend_span, is_outside, workspace
from fgraph.lowrank.observations import Links, Observations

_ROUNDS = 32
_FIRST_CANDIDATES = 8


def peel(data: Observations, need: Array) -> IntArray:
    """The lines that go, in order, if each stays only while `need` of its observations do."""
    spare = np.asarray(data.degrees - need, np.float64)
    order = np.argsort(spare >= 0, kind="stable")
    return order[: _peel(data.pattern, spare, order, int(np.count_nonzero(spare < 0)))]


def components(data: Observations, among: BoolArray) -> IntArray:
    """For each of these lines, the first one that observations among them join it to; else −1."""
    labels = np.full(data.lines, -1, np.int64)
    _label(data.pattern, among, labels, np.empty(data.lines, np.int64))
    return labels


def groups(labels: IntArray) -> list[IntArray]:
    """The lines with each label but −1, in rising order."""
    lines = np.flatnonzero(labels >= 0)
    return [lines[some] for some in batches(labels[lines])]


def overlapping_lines(
    data: Observations, count: int, rng: np.random.Generator | None = None
) -> IntArray:
    """Up to `count` rows, or columns, chosen greedily so that they share many observations.

    Fewer come back if no other line overlaps them, and none but the first is all zeros. An `rng`
    draws the first line and breaks near ties.
    """
    nonzero = data.nonzero_counts
    first = np.arange(data.lines) if rng is None else rng.choice(data.lines, _FIRST_CANDIDATES)
    chosen = [first[nonzero[first].argmax()]]
    while len(chosen) < count:
        crossing, hits = np.unique(data.neighbours(np.array(chosen)), return_counts=True)
        weights = np.repeat(hits**2, data.degrees[crossing])
        score = np.bincount(data.neighbours(crossing), weights, data.lines) * (nonzero > 0)
        score[chosen] = 0
        if not score.any():
            break
        chosen.append((score if rng is None else score * rng.uniform(0.8, 1, len(score))).argmax())
    return np.array(chosen)


def span_ranks(data: Observations, vectors: IntArray) -> IntArray:
    """For each line, the rank of the vectors that it meets in an observation."""
    lines = np.arange(data.lines)
    return _spans(data, vectors, np.zeros_like(lines), lines, lines)[0]


def anchored(data: Observations, vectors: IntArray, need: Array | int) -> BoolArray:
    """The lines left if each must meet `need` lines that are left, whose vectors span the space.

    Spans are checked in a few rounds only, so the result may hold more lines than that.
    """
    kept, lines = np.ones(data.lines, np.bool_), np.arange(data.lines)
    for _ in range(_ROUNDS):
        kept[peel(data, np.where(kept, need, np.inf))] = False
        ranks = _spans(data, vectors, kept.astype(np.int64), lines[kept], lines[kept])[0]
        if (ranks == vectors.shape[1]).all():
            break
        kept[lines[kept]] = ranks == vectors.shape[1]
    return kept


def spanned(
    data: Observations, vectors: IntArray, labels: IntArray, lines: IntArray, others: IntArray
) -> BoolArray:
    """Whether `lines[k]` meets lines with the label of `others[k]` whose vectors span its vector.

    If so, these vectors and the observations fix the entry in which the two lines cross. A negative
    label gives False.
    """
    inside = np.zeros(len(lines), np.bool_)
    asked = np.flatnonzero(labels[others] >= 0)
    asked = asked[np.argsort(lines[asked] * data.lines + labels[others[asked]], kind="stable")]
    inside[asked] = _spans(data, vectors, labels, lines[asked], others[asked])[1]
    return inside


def _spans(
    data: Observations, vectors: IntArray, labels: IntArray, lines: IntArray, others: IntArray
) -> tuple[IntArray, BoolArray]:
    ranks, inside = np.empty(len(lines), np.int64), np.empty(len(lines), np.bool_)
    space = workspace(data, vectors)
    for some in short_steps(len(lines), first=4):
        _span(space, labels, lines[some], others[some], ranks[some], inside[some])
    return ranks, inside


@kernel(allocates=False)
def _span(
    space: Workspace,
    labels: IntArray,
    lines: IntArray,
    others: IntArray,
    ranks: IntArray,
    inside: BoolArray,
) -> None:
    """Answer the queries of `spanned`, with each span's rank. Like ones in a row share a span."""
    links, width, rank = space.links, space.vectors.shape[1], 0
    for k in range(len(lines)):
        line, label = lines[k], labels[others[k]]
        if k == 0 or line != lines[k - 1] or label != labels[others[k - 1]]:
            clear(space.system, width)
            rank = 0
            for e in range(links.start[line], links.start[line + 1]):
                if rank == width:
                    break
                if labels[links.other[e]] == label:
                    rank += extend_span(space, e)
        ranks[k] = rank
        inside[k] = rank == width or not is_outside(space, space.vectors[others[k]])


@kernel(allocates=False)
def _peel(links: Links, spare: Array, order: IntArray, count: int) -> int:
    """Add to the first `count` lines of `order` those that go with them. Returns the new count."""
    done = 0
    while done < count:
        for e in range(links.start[order[done]], links.start[order[done] + 1]):
            other = links.other[e]
            if 0 <= spare[other] < 1:
                order[count] = other
                count += 1
            spare[other] -= 1
        done += 1
    return count


@kernel(allocates=False)
def _label(links: Links, among: BoolArray, labels: IntArray, stack: IntArray) -> None:
    for first in range(len(labels)):
        if not among[first] or labels[first] >= 0:
            continue
        labels[first], stack[0], height = first, first, 1
        while height:
            height -= 1
            line = stack[height]
            for e in range(links.start[line], links.start[line + 1]):
                other = links.other[e]
                if among[other] and labels[other] < 0:
                    labels[other], stack[height] = first, other
                    height += 1
