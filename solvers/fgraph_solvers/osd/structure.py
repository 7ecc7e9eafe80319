"""The code that a coset's weighted symbols form, and what its algebra settles before any search."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fgraph import FactorGraph, Field
from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.fields import sparse
from fgraph_solvers.osd.alternant import Alternant, recognised
from fgraph_solvers.osd.coset import Coset, coset_of
from fgraph_solvers.osd.moves import is_within
from fgraph_solvers.osd.state import LARGEST, PROVED, Record

_ALWAYS_EXAMINED = 2**20  # entries of H; a larger one that is sparse has no such structure
_SHORT = 128  # symbols, up to which the search alone is quicker on soft frames


class Projection(NamedTuple):
    """The checks in reduced form. Eliminating the `hidden` symbols leaves a code on those `shown`.

    Any further symbols are `known`.
    """

    field: Field
    hidden: IntArray
    shown: IntArray
    known: IntArray
    rows: IntArray  # a column for each symbol, and then the targets
    defined: IntArray  # the hidden symbols that the first rows give
    checks: IntArray  # the next rows, on the shown symbols

    @classmethod
    def of(cls, coset: Coset, hidden: IntArray, shown: IntArray) -> Projection:
        length, (_, symbols, entries) = len(coset.costs), coset.checks
        known = np.setdiff1d(np.arange(length), np.concatenate([hidden, shown]))
        column = np.argsort(np.concatenate([hidden, shown, known, [length]]))
        listed = coset.checks.lines, column[symbols], entries
        rows, pivots = sparse.echelon(coset.field, listed, coset.targets, length)
        first, last = np.searchsorted(pivots, [len(hidden), length - len(known)])
        rows = rows[:, column]
        defined, checks = hidden[pivots[:first]], rows[first:last, shown]
        return cls(coset.field, hidden, shown, known, rows, defined, checks)

    def syndromes(self, words: IntArray) -> IntArray:
        """What `checks` must give on a change to each word, for it to pass them."""
        return self._shortfall(words)[:, len(self.defined) :][:, : len(self.checks)]

    def mend(self, words: IntArray, changes: IntArray) -> BoolArray:
        """Add changes to the shown symbols, and fit the hidden ones. Returns which words pass."""
        add = self.field.unchecked.add
        words[:, self.shown] = add(words[:, self.shown], changes)
        missing, rest = np.split(self._shortfall(words), [len(self.defined)], axis=1)
        words[:, self.defined] = add(words[:, self.defined], missing)
        return np.asarray((rest == 0).all(axis=1))

    def _shortfall(self, words: IntArray) -> IntArray:
        f = self.field.unchecked
        return f.subtract(self.rows[:, -1], f.matmul(words, self.rows[:, :-1].T))


class Structure(NamedTuple):
    projection: Projection
    code: Alternant


def structure_of(graph: FactorGraph) -> Structure | None:
    """The Reed-Solomon or BCH code in a graph's coset, if there is one."""
    coset = coset_of(graph)
    if coset.overlap <= 1 and math.prod(coset.shape) > _ALWAYS_EXAMINED:
        return None
    if sparse.elimination_seconds(coset.field, *coset.shape) == math.inf:
        return None
    for hidden, shown in _readings(coset):
        projection = Projection.of(coset, np.flatnonzero(hidden), shown)
        if code := recognised(coset.field, projection.checks):
            return Structure(projection, code)
    return None


def _readings(coset: Coset) -> Iterator[tuple[BoolArray, IntArray]]:
    """Which symbols to eliminate, and which to show, in an order in which they may be cyclic.

    One that costs nothing may be part of a message, or erased. One that is certain may be part of
    a syndrome, or of the word. A batch brings its costs later, and its syndromes come last.
    """
    length, seen = len(coset.costs), set()
    free, certain = coset.is_free, np.isfinite(coset.costs).sum(axis=1) == 1
    nothing, last = np.zeros(length, np.bool_), np.arange(length) >= length - coset.syndrome_length
    if coset.costs.shape[1] < coset.field.order:
        certain &= np.isfinite(coset.costs[:, 0])
    choices = [(free, certain), (nothing, certain), (nothing, nothing), (nothing, last)]
    if len(counted := coset.bounds.weights.places):  # a further fact may weigh on a message
        choices.append((~(certain | np.isin(np.arange(length), counted)), certain))
    for hidden, known in choices:
        for order in coset.written, np.arange(length):
            shown = order[~(hidden | known)[order]]
            if len(shown) and (key := (hidden.tobytes(), shown.tobytes())) not in seen:
                seen.add(key)
                yield hidden, shown


def settle(coset: Coset, structure: Structure, record: Record) -> None:
    """Correct each frame's cheapest values, and end the frames where that proves the answer."""
    (projection, code), costs, shown = structure, record.costs, structure.projection.shown
    cheapest, doubts = record.cheapest, record.doubts
    is_hard = (doubts[:, shown[:-1][:8]] == doubts[:, shown[1:9]]).any(axis=1)
    if not (wanted := is_hard | (len(shown) > _SHORT)).any():
        return
    if costs.shape[2] < coset.field.order:
        doubts = np.where(cheapest > 0, 0.0, doubts)  # all values but zero tie
    words = cheapest.astype(coset.field.dtype)
    errors = code.errors(projection.syndromes(words), doubts[:, shown] == 0) % coset.field.order
    is_word = projection.mend(words, errors)
    is_allowed = not len(coset.bounds.low) or [is_within(coset.bounds, 1 * (w != 0)) for w in words]
    _offer(record, words, wanted & is_word & is_allowed)

    others = _least_other_cost(code.distance, doubts[:, shown], errors != 0, is_word)
    is_best = np.where(record.found, others >= record.best, others > record.best * (1 + 1e-12))
    is_free = ~costs[:, projection.hidden].any(axis=(1, 2))
    is_known = np.isinf(doubts[:, projection.known]).all(axis=1)
    if not len(record.rivals):  # marginals need the search to see other words
        record.ending[wanted & is_best & is_free & is_known] = PROVED


def _offer(record: Record, words: IntArray, allowed: BoolArray) -> None:
    """Keep each allowed word that costs no more than the best of its frame."""
    states = np.minimum(words, record.costs.shape[2] - 1).astype(np.int64)
    totals = np.take_along_axis(record.costs, states[..., None], 2).sum(axis=(1, 2))
    rows = np.flatnonzero(allowed & (totals <= np.minimum(record.best, LARGEST)))
    record.words[rows], record.best[rows], record.found[rows] = words[rows], totals[rows], 1
    if len(record.rivals):
        record.rivals[rows[:, None], np.arange(words.shape[1]), states[rows]] = totals[rows, None]


def _least_other_cost(
    distance: int, doubts: FloatArray, changed: BoolArray, is_word: BoolArray
) -> FloatArray:
    """For each frame, a lower bound on the cost of every word but the one that the decoder gave.

    Another word differs from that one in `distance` places (Taipale and Pursley, 1991). If it gave
    none, every word has 2·errors + erasures ≥ `distance`. Changing an erasure costs nothing.
    """
    changed, erasures = changed & is_word[:, None], (doubts == 0).sum(axis=1)
    needed = np.where(is_word, distance - changed.sum(axis=1), (distance + erasures + 1) // 2)
    ascending = np.sort(np.where(changed, np.inf, doubts), axis=1)[:, :distance]
    return np.asarray(ascending.sum(axis=1, where=np.arange(distance) < needed[:, None]))
