"""The rigid parts of a fit: those in which no test finds room for a second fit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.lowrank.certainty.hinges import hinged_parts
from fgraph.lowrank.certainty.rivals import WhitenedFit, growth_order, second_fit
from fgraph.lowrank.certainty.slack import IDLE, Slack, slack
from fgraph.lowrank.certainty.whitening import whitened
from fgraph.lowrank.decoding import rival_odds
from fgraph.lowrank.echelon import workspace
from fgraph.lowrank.effort import OPERATION_SECONDS, Effort
from fgraph.lowrank.evidence import CONVINCING_BITS, worth
from fgraph.lowrank.observations import Observations
from fgraph.lowrank.residuals import Residuals
from fgraph.lowrank.structure import components, groups

# `make bench ONLY=certainty` measures what these buy.
_RISK = 0.002  # under noise, the odds in all that some printed line has another vector
_SEARCH = 3 * 10**6  # operations of one search for a second fit, besides a few passes
_LONGEST = 0.5  # nominal seconds of one search; it begins with the lines that are held least
_LARGE = 2**21  # observations, above which a part is searched from one start and not from two
_NOISY_SPARE = 2  # further observations that must hold a part under noise


class Parts(NamedTuple):
    """The part of each line, or −1, and how the line can move within it."""

    labels: IntArray
    slack: Slack


def no_parts(vectors: IntArray) -> Parts:
    lines, rank = vectors.shape
    nowhere = Slack(np.full(lines, rank), np.zeros(lines, np.int64), vectors[:0])
    return Parts(np.full(lines, -1), nowhere)


def rigid_parts(fit: Residuals, cores: IntArray) -> Parts:
    """Split the lines until no test splits a part further, and keep the parts with ample data.

    Lines with one label in `cores` are proved rigid. What the work does not reach is left out.
    """
    data, vectors, rank = fit.data, fit.vectors, fit.vectors.shape[1]
    printed, spare, each = np.ones(data.lines, np.bool_), 0, 1.0
    if fit.assumed:
        reliable, printed = _decoded_lines(fit)
        data, spare = data.subset(data.among(reliable) & ~fit.wrong), _NOISY_SPARE
        each = worth(data.field.order, fit.assumed, 1, fit.rate) / max(1 - fit.rate, 1e-9)
    labels, free = no_parts(vectors)
    directions = [free.directions]
    for lines, part in _unsplit_parts(data, vectors, cores, spare):
        unknowns = (rank - part.slack.dimension).sum() - rank**2
        surplus = each * np.count_nonzero(part.roles != IDLE) / 2 - unknowns
        if surplus * math.log2(data.field.order) >= CONVINCING_BITS:
            kept = printed[lines] & (part.slack.dimension < rank)
            labels[lines[kept]] = len(directions)
            free.dimension[lines[kept]] = part.slack.dimension[kept]
            free.first[lines] = part.slack.first + sum(map(len, directions))
            directions.append(part.slack.directions)
    return Parts(labels, free._replace(directions=np.concatenate(directions)))


def _unsplit_parts(
    data: Observations, vectors: IntArray, cores: IntArray, spare: int
) -> Iterator[tuple[IntArray, WhitenedFit]]:
    rank, pending = vectors.shape[1], [np.arange(data.lines)]
    effort = Effort(64 * _search_seconds(data, rank))
    while pending and effort.allows():
        lines = pending.pop()
        part, kept = data.restricted(lines), vectors[lines]
        roles = whitened(part, kept)
        fit = WhitenedFit(workspace(part, kept), roles, slack(part, kept, roles))
        effort.charge((len(part) * (10 + rank) + len(lines) * rank**3) * data.slowdown)
        if pieces := _split(part, fit, cores[lines], spare, effort):
            pending += sorted((lines[piece] for piece in pieces if len(piece) > 1), key=len)[::-1]
        else:
            yield lines, fit


def _split(
    data: Observations, fit: WhitenedFit, cores: IntArray, spare: int, effort: Effort
) -> list[IntArray]:
    """The pieces of a part that may move against each other; none if it seems rigid."""
    held = fit.slack.dimension < fit.vectors.shape[1]
    if not held.any() or cores[held].min() == cores[held].max() >= 0:
        return []
    if len(pieces := groups(components(data, held))) > 1:
        return pieces
    share = _search_seconds(data, fit.vectors.shape[1])
    starts = np.flatnonzero(held & fit.vectors.any(axis=1))
    for start in effort.rng.permutation(starts)[: 1 if len(data) > _LARGE else 2]:
        order = growth_order(fit, int(start), spare)
        effort.charge(16 * len(data) * data.slowdown)
        reached = order.place < len(order.lines)
        if (held & ~reached).any():
            pieces = [np.flatnonzero(held & ~reached)]
        else:
            pieces = hinged_parts(data, fit, order, spare, effort, effort.spent + 4 * share)
        if not pieces:
            differ = second_fit(data, fit, order, effort, effort.spent + min(share, _LONGEST))
            pieces = [] if differ is None else [np.flatnonzero(differ)]
        if pieces:
            return [*pieces, np.setdiff1d(np.flatnonzero(held), np.concatenate(pieces))]
    return []


def _search_seconds(data: Observations, rank: int) -> float:
    passes = 3 * rank * (2 * len(data) + data.lines * rank**2)
    return OPERATION_SECONDS * (_SEARCH + passes * data.slowdown)


def _decoded_lines(fit: Residuals) -> tuple[BoolArray, BoolArray]:
    """The lines that are surer than an observation, given each other, and the surest of them."""
    data, reliable, odds = fit.data, ~fit.corrupt, np.ones(fit.data.lines)
    lines = np.flatnonzero(reliable)
    while len(lines):
        odds[lines] = rival_odds(workspace(data, fit.vectors), reliable, lines, fit.assumed)
        unsure = lines[odds[lines] > fit.assumed / 20]
        reliable[unsure] = False
        lines = np.unique(data.neighbours(unsure)).astype(np.int64)
        lines = lines[reliable[lines]]
    ranked, printed = np.argsort(odds, kind="stable"), reliable.copy()
    printed[ranked[np.cumsum(odds[ranked]) > _RISK]] = False
    return reliable, printed
