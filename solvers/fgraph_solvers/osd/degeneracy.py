"""Short codewords, by which to choose between words of equal cost.

On a quantum code, words that differ by a stabiliser have the same effect. The best choice is the
one with the most such twins, and the stabilisers are the short codewords.
"""

from __future__ import annotations

import copy

import attrs
import numpy as np

from fgraph import Context, work
from fgraph.arrays import FloatArray
from fgraph_solvers.osd.batch import Recipe, decode, elimination_steps
from fgraph_solvers.osd.coset import Coset, Sparse
from fgraph_solvers.osd.state import MAX_ORDER, WAITING, Effort, Record

_TRIES = 3  # for each symbol
_MOST_SECONDS = 0.5
_LONGEST = 12
_SWEEPS, _PAIRED = 10, 40  # of BP, and the symbols that are changed in pairs


def decode_breaking_ties(
    coset: Coset, costs: FloatArray, recipe: Recipe, context: Context
) -> Record:
    """`decode` with the code's short words, which are not sought until some frame has a tie."""
    if coset.short_words:
        return decode(coset, costs, attrs.evolve(recipe, short_words=coset.short_words[0]), context)
    rewound = attrs.evolve(context, rng=copy.deepcopy(context.rng))
    record = decode(coset, costs, recipe, context)
    tied = np.flatnonzero(record.tied)
    if len(tied) and (words := _short_words(coset, context)) is not None:
        coset.short_words.append(words)
        again = decode(coset, costs[tied], attrs.evolve(recipe, short_words=words), rewound)
        ended = again.ending != WAITING
        for first, second in zip(record, again, strict=True):
            if len(first):
                first[tied[ended]] = second[ended]
    return record


def _short_words(coset: Coset, context: Context) -> Sparse | None:
    """For each symbol, light codewords that hold it. None if that takes too long."""
    length, free = len(coset.costs), len(coset.costs) - coset.syndrome_length
    if work.seconds(steps=_TRIES * free * elimination_steps(coset)) > _MOST_SECONDS:
        return None
    rng, held = np.random.default_rng(0), np.repeat(np.arange(free), _TRIES)
    costs = np.zeros((len(held), length, 2))
    costs[:, :free, 1], costs[:, free:, 1] = rng.uniform(2.0, 4.0, (len(held), free)), np.inf
    costs[np.arange(len(held)), held] = np.inf, 0.0
    code = attrs.evolve(coset, targets=np.zeros_like(coset.targets))
    windows = np.pad([length, _PAIRED], (0, MAX_ORDER - 1))
    effort = Effort(windows, exhaustive=1.0, proving=0.0, rounds=1, steps=np.inf, repeats=1)
    once = Recipe(effort, _SWEEPS, trusts=True)
    record = decode(code, costs, once, attrs.evolve(context, rng=rng))
    if (record.ending == WAITING).any():
        return None
    short = record.words[(record.found > 0) & (record.words.sum(axis=1) <= _LONGEST)]
    words = np.unique(short, axis=0)
    rows, symbols = np.nonzero(words)
    return Sparse.of(len(words), rows, symbols, np.ones_like(symbols))
