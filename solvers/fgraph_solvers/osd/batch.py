"""Frames through BP, algebra and the search, on several threads and within the time limit."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable

import attrs
import numpy as np

from fgraph import Context, limits, work
from fgraph.arrays import BoolArray, FloatArray
from fgraph.compiled import kernel
from fgraph.passing.batches import on_threads, rough_decoding
from fgraph.passing.sweeping import Ending
from fgraph_solvers.kernels import seeds
from fgraph_solvers.osd.coset import Coset, Sparse
from fgraph_solvers.osd.search import advance
from fgraph_solvers.osd.state import PROVED, SETTLED, WAITING, Effort, Record, Space
from fgraph_solvers.osd.structure import Structure, settle
from fgraph_solvers.osd.weights import Steps

_FIRST_SLICE, _SLICE = 5e5, 3e7  # steps between two payments, which grow with the work done
_PARTS_PER_THREAD = 8  # since some frames take far longer than others
_FIRST_PROOF = 2e7  # steps that a race allows at first for trying every word, which cannot pause
_TYPICAL = 12.0  # larger doubts are scaled down to this mean, or no message could outweigh one
_CERTAIN = 200.0
# Of the search for short words: the tries for each symbol, their sweeps of BP, and their limits.
_TRIES, _SWEEPS, _PAIRED, _LONGEST, _MOST_SECONDS = 3, 10, 40, 12, 0.5


def decode(
    coset: Coset,
    costs: FloatArray,
    effort: Effort,
    context: Context,
    structure: Structure | None = None,
    report: Callable[[Record], None] = lambda record: None,
) -> Record:
    """The search's record of each frame of `costs`, which depends on no other frame.

    A frame that the time limit cuts short is left `WAITING`, with its best word so far.
    `report` sees the record before each pause.
    """
    record, count = Record.of(coset, costs, effort, seeds(context.rng)), len(costs)
    steps = Steps.of(coset)
    with contextlib.suppress(TimeoutError):
        context.spend(work.seconds(steps=count * effort.sweeps * steps.sweep))
        if effort.sweeps:
            _propagate(coset, record, effort, context)
        if structure:
            context.spend(count * steps.algebra * steps.seconds)
            settle(coset, structure, record)
        _search(coset, record, effort, context, report)
    return record


def _propagate(coset: Coset, record: Record, effort: Effort, context: Context) -> None:
    """Rank the symbols by BP, which often finds a word by itself."""
    beliefs = np.empty_like(record.costs)
    _temper(record.costs, record.doubts, beliefs)
    rows = rough_decoding(coset.graph, beliefs.reshape(len(beliefs), -1), effort.sweeps, context)
    record.words[:], record.sweeps[:] = rows.states, rows.iterations
    is_blind = len(coset.bounds.low) > 0 or coset.targets[coset.checks.lengths == 0].any()
    found = (rows.endings == Ending.STOPPED) & (not is_blind)
    _judge(record, beliefs, found)
    if effort.trusts:
        record.ending[found] = np.where(record.best[found] == 0, PROVED, SETTLED)
        if effort.soft:
            record.rivals[found] = -beliefs[found]


@kernel(allocates=False)
def _temper(costs: FloatArray, doubts: FloatArray, priors: FloatArray) -> None:
    """priors = −costs, scaled and clipped frame by frame to a range in which BP can work."""
    for frame in range(len(costs)):
        total, count = 0.0, 0
        for doubt in doubts[frame]:
            if doubt < np.inf:
                total, count = total + min(doubt, _CERTAIN), count + 1
        scale = _TYPICAL * count / total if total > _TYPICAL * count else 1.0
        given, logs = costs[frame].reshape(-1), priors[frame].reshape(-1)
        for at in range(len(given)):
            logs[at] = -scale * (min(given[at], _CERTAIN) if given[at] < np.inf else np.inf)


@kernel(allocates=False)
def _judge(record: Record, beliefs: FloatArray, found: BoolArray) -> None:
    """A symbol is as reliable as its cheapest value is believed above the next. Price the words."""
    for frame in range(len(found)):
        total, costs, logs = 0.0, record.costs[frame], beliefs[frame]
        for symbol in range(len(costs)):
            cheapest, rival = np.uint64(record.cheapest[frame, symbol]), -np.inf
            for value in range(np.uint64(costs.shape[1])):
                rival = rival if value == cheapest else max(rival, logs[symbol, value])
            record.reliability[frame, symbol] = logs[symbol, cheapest] - rival
            total += costs[symbol, np.uint64(record.words[frame, symbol])]
        if found[frame]:
            record.found[frame], record.best[frame] = 1, total


def _search(
    coset: Coset, record: Record, effort: Effort, context: Context, report: Callable[[Record], None]
) -> None:
    """Search the waiting frames, with each thread taking the next part of them."""
    if not (threads := min(context.threads, int(np.count_nonzero(record.ending == WAITING)))):
        return
    (height, length), count, steps = coset.shape, len(record.words), Steps.of(coset)
    size = 16 * coset.column_length * length * context.threads
    limits.check_memory(f"elimination on {height:,} checks of {length:,} symbols", size)
    step = -(-count // (_PARTS_PER_THREAD * threads if threads > 1 else 1))
    firsts, run = iter(range(0, count, step)), advance.plain if coset.field.is_wide else advance

    def work_through(thread: int, is_cancelled: Callable[[], bool]) -> None:
        for first in firsts:
            part = Record._make(array[first : first + step] for array in record)
            space, allowed, spent = Space.of(coset, effort.breaks_ties), effort, 0.0
            while not is_cancelled() and (part.ending == WAITING).any():
                allowance = (
                    min(max(_FIRST_SLICE, spent * steps.slowness / 4), _SLICE) / steps.slowness
                )
                report(record)
                context.spend(allowance * steps.seconds)
                spent += allowance
                if context.is_raced:
                    words = max(_FIRST_PROOF / steps.slowness, spent) / steps.candidate
                    most = min(effort.exhaustive, words), min(effort.proving, words)
                    allowed = effort._replace(exhaustive=most[0], proving=most[1])
                with np.errstate(over="ignore"):  # the random numbers wrap round
                    run(space, allowed, part, allowance)

    on_threads(threads, work_through)


def decode_breaking_ties(
    coset: Coset, costs: FloatArray, effort: Effort, context: Context, structure: Structure | None
) -> Record:
    """`decode` with the code's short words, which are not sought until some frame has a tie.

    On a quantum code, words that differ by a stabiliser have the same effect. The best choice is
    the one with the most such twins, and the stabilisers are the short codewords.
    """
    if coset.short_words:
        return decode(coset, costs, effort._replace(breaks_ties=True), context, structure)
    rewound = attrs.evolve(context, rng=copy.deepcopy(context.rng))
    record = decode(coset, costs, effort, context, structure)
    tied = np.flatnonzero(record.tied)
    if len(tied) and (words := _short_words(coset, context)) is not None:
        coset.short_words.append(words)
        again = decode_breaking_ties(coset, costs[tied], effort, rewound, structure)
        ended = again.ending != WAITING
        for first, second in zip(record, again, strict=True):
            if len(first):
                first[tied[ended]] = second[ended]
    return record


def _short_words(coset: Coset, context: Context) -> Sparse | None:
    """For each symbol, light codewords that hold it. None if that takes too long."""
    length, free = len(coset.costs), len(coset.costs) - coset.syndrome_length
    if work.seconds(steps=_TRIES * free * Steps.of(coset).elimination) > _MOST_SECONDS:
        return None
    rng, held = np.random.default_rng(0), np.repeat(np.arange(free), _TRIES)
    costs = np.zeros((len(held), length, 2))
    costs[:, :free, 1], costs[:, free:, 1] = rng.uniform(2.0, 4.0, (len(held), free)), np.inf
    costs[np.arange(len(held)), held] = np.inf, 0.0
    code = attrs.evolve(coset, targets=np.zeros_like(coset.targets))
    once = Effort(np.array([length, _PAIRED]), sweeps=_SWEEPS, trusts=True)
    record = decode(code, costs, once, attrs.evolve(context, rng=rng))
    if (record.ending == WAITING).any():
        return None
    is_short = (record.found > 0) & (record.words.sum(axis=1) <= _LONGEST)
    words = np.unique(record.words[is_short], axis=0)
    rows, symbols = np.nonzero(words)
    return Sparse.of(len(words), rows, symbols, np.ones_like(symbols))
