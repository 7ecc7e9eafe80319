"""Frames through BP and the search, on several threads and within the time limit."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np

from fgraph import Context, limits, work
from fgraph.arrays import FloatArray
from fgraph_solvers.kernels import seeds
from fgraph_solvers.osd.beliefs import LARGEST, cheapest_and_doubt, propagate
from fgraph_solvers.osd.coset import Coset, Sparse
from fgraph_solvers.osd.search import advance
from fgraph_solvers.osd.state import (
    PROVED,
    SETTLED,
    WAITING,
    Effort,
    Record,
    code_of,
    column_length,
    space_for,
)
from fgraph_solvers.osd.structure import Structure, settle

_FIRST_SLICE, _SLICE = 5e5, 3e7  # steps between two payments, which grow with the work done
_PLAIN = 300  # times as long as a compiled step, for one in Python over a wide field
_PARTS_PER_THREAD = 8  # since some frames take far longer than others
_FIRST_PROOF = 2e7  # steps that a race allows at first for trying every word, which cannot pause


@attrs.frozen
class Recipe:
    """What to do with each frame."""

    effort: Effort
    sweeps: int  # of BP, before the search
    trusts: bool  # whether a word that BP finds ends the frame
    ceiling: float = math.inf  # the highest cost that is of interest
    soft: bool = False  # whether to keep what marginals need
    structure: Structure | None = None
    short_words: Sparse = attrs.field(factory=lambda: Sparse.of(0, *np.zeros((3, 0), np.int64)))


def elimination_steps(coset: Coset) -> float:
    """The rough work of one round, before any move is tried."""
    (height, length), lines = coset.shape, column_length(coset)
    rank, per_entry = min(height, length), 0.25 if coset.field.order == 2 else 2.0
    return 2000 + 40 * length + per_entry * rank * (length - rank / 2) * (lines + 1)


def step_seconds(coset: Coset) -> float:
    return work.seconds(steps=_PLAIN if coset.field.is_wide else 1)


def settling_seconds(coset: Coset) -> float:
    """The rough work of algebraic decoding, for one frame."""
    return 2 * math.prod(coset.shape) * step_seconds(coset)


def sweep_steps(coset: Coset) -> float:
    """The rough work of one sweep of BP."""
    order = coset.field.order
    return 100 + len(coset.checks.places) * (6 if order == 2 else 4 * order * math.log2(order))


def decode(
    coset: Coset,
    costs: FloatArray,
    recipe: Recipe,
    context: Context,
    report: Callable[[Record], None] = lambda record: None,
) -> Record:
    """The search's record of each frame of `costs`, which depends on no other frame.

    A frame that the time limit cuts short is left `WAITING`, with its best word so far.
    `report` sees the record before each pause.
    """
    count, length, _ = costs.shape
    record = Record(
        costs=np.ascontiguousarray(costs),
        reliability=np.empty((count, length)),
        seeds=seeds(context.rng).repeat(count),
        words=np.zeros((count, length), coset.field.dtype),
        found=np.zeros(count, np.int64),
        best=np.full(count, recipe.ceiling),
        ending=np.full(count, WAITING),
        sweeps=np.zeros(count, np.int64),
        rounds=np.zeros(count, np.int64),
        tied=np.zeros(count, np.int64),
        rivals=np.full((count * recipe.soft, *costs.shape[1:]), np.inf),
    )
    with contextlib.suppress(TimeoutError):
        context.spend(work.seconds(steps=count * recipe.sweeps * sweep_steps(coset)))
        _begin(coset, record, recipe, context)
        if recipe.structure:
            context.spend(count * settling_seconds(coset))
            settle(coset, recipe.structure, record)
        _share_out(coset, record, recipe, context, report)
    return record


def _begin(coset: Coset, record: Record, recipe: Recipe, context: Context) -> None:
    """Give each symbol its reliability, and end the frames that need no search."""
    if not recipe.sweeps:
        record.reliability[:] = np.minimum(cheapest_and_doubt(record.costs)[1], LARGEST)
        return
    beliefs = propagate(coset, record, recipe.sweeps, context)
    if len(coset.bounds.low) or coset.targets[coset.checks.lengths == 0].any():
        record.found[:], record.best[:] = 0, recipe.ceiling  # BP knows nothing of these
    if recipe.trusts:
        ended = record.found > 0
        record.ending[ended] = np.where(record.best[ended] == 0, PROVED, SETTLED)
        if recipe.soft:
            record.rivals[ended] = -beliefs[ended]


def _share_out(
    coset: Coset, record: Record, recipe: Recipe, context: Context, report: Callable[[Record], None]
) -> None:
    """Search the waiting frames, with each thread taking the next part of them."""
    count, cancelled = len(record.words), threading.Event()
    step = -(-count // (_PARTS_PER_THREAD * context.threads if context.threads > 1 else 1))
    firsts = iter(range(0, count, step))

    def spend(steps: float) -> None:
        if cancelled.is_set():
            raise TimeoutError
        report(record)
        context.spend(steps * step_seconds(coset))

    def work_through() -> None:
        for first in firsts:
            part = Record._make(array[first : first + step] for array in record)
            _search(coset, part, recipe, context, spend)

    helpers = min(context.threads, int((record.ending == WAITING).sum())) - 1
    with ThreadPoolExecutor(max(1, helpers)) as pool:
        try:
            others = [pool.submit(work_through) for _ in range(helpers)]
            work_through()
            for other in others:
                other.result()
        finally:
            cancelled.set()


def _search(
    coset: Coset, record: Record, recipe: Recipe, context: Context, spend: Callable[[float], None]
) -> None:
    if (record.ending != WAITING).all():
        return
    height, length = coset.shape
    size = 16 * column_length(coset) * length * context.threads
    limits.check_memory(f"elimination on {height:,} checks of {length:,} symbols", size)
    code, space = code_of(coset, recipe.short_words), space_for(coset)
    effort, spent, is_done = recipe.effort, 0.0, False
    run, slowness = (advance.plain, _PLAIN) if coset.field.is_wide else (advance, 1)
    while not is_done:
        allowance = min(max(_FIRST_SLICE, spent * slowness / 4), _SLICE) / slowness
        spend(allowance)
        spent += allowance
        if context.is_raced:
            words = max(_FIRST_PROOF / slowness, spent) / (8 + column_length(coset))
            effort = effort._replace(
                exhaustive=min(recipe.effort.exhaustive, words),
                proving=min(recipe.effort.proving, words),
            )
        with np.errstate(over="ignore"):  # the random numbers wrap round
            is_done = run(code, effort, space, record, allowance)
