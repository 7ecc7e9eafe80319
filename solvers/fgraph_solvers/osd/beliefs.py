"""How reliable each symbol is, by belief propagation. That often finds a word by itself."""

from __future__ import annotations

import numpy as np

import fgraph
from fgraph import Context, FactorGraph, Linear
from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import exp, kernel, log
from fgraph_solvers.kernels import inner
from fgraph_solvers.osd.coset import Coset, Sparse
from fgraph_solvers.osd.state import Record

_TYPICAL = 12.0  # larger LLRs are scaled down to this mean, or no message could outweigh one
_CERTAIN = 200.0
_SUREST = 1 - 1e-13  # of a message, as P(0) − P(1)
_MEMORY = 0.85  # the share of the running mean of LLRs that a sweep leaves


def propagate(
    coset: Coset, record: Record, sweeps: int, context: Context
) -> tuple[IntArray, FloatArray]:
    """Fill `reliability`, and where BP finds a word also `words`, `found` and `best`.

    Returns each frame's sweeps, and the last beliefs as costs if `frames` wants rivals.
    """
    used, beliefs = np.zeros(len(record.words), np.int64), np.zeros_like(record.rivals)
    if coset.field.order == 2:
        symbols = np.empty((3, len(coset.costs)))
        edges = np.empty((3, len(coset.checks.places)))
        _bits(coset.checks, coset.targets, record, sweeps, symbols, edges, used, beliefs)
        return used, beliefs
    batch = fgraph.solve_batch(
        _graph_of(coset),
        -record.costs.reshape(len(used), -1),
        "bp",
        early=True,
        threads=1,
        time_limit=max(context.deadline.remaining(), 1e-9),
        max_iterations=sweeps,
    )
    assert batch.marginals is not None
    chances = np.nan_to_num(batch.marginals, nan=1.0).reshape(record.costs.shape)
    costs, cheapest = -np.log(np.maximum(chances, 1e-300)), record.costs.argmin(axis=2)[..., None]
    beliefs[:] = costs[: len(beliefs)]
    own = np.take_along_axis(costs, cheapest, 2)[..., 0]
    np.put_along_axis(costs, cheapest, np.inf, 2)
    record.reliability[:] = costs.min(axis=2) - own
    fits = batch.satisfied
    record.words[:], record.found[:] = batch.values, fits
    spent = np.take_along_axis(record.costs[fits], batch.values[fits, :, None], 2)[..., 0]
    record.best[fits] = (spent - record.costs[fits].min(axis=2)).sum(axis=1)
    return batch.iterations, beliefs


def _graph_of(coset: Coset) -> FactorGraph:
    graph, (starts, symbols, entries) = FactorGraph(), coset.checks
    word, lengths = graph.variables("z", len(coset.costs), coset.field), coset.checks.lengths
    for length in np.unique(lengths[lengths > 0]):
        rows = np.flatnonzero(lengths == length)
        links = starts[rows, None] + np.arange(length)
        graph.add(Linear(word[symbols[links].T], entries[links], coset.targets[rows]))
    return graph


@kernel(allocates=False)
def _bits(
    checks: Sparse,
    targets: IntArray,
    record: Record,
    sweeps: int,
    symbols: FloatArray,
    edges: FloatArray,
    used: IntArray,
    beliefs: FloatArray,
) -> None:
    """Layered sum-product on the odds P(1)/P(0), until the likeliest bits pass every check.

    Where BP fails it tends to swing, so a bit's reliability is its LLR's running mean.
    """
    odds, channel, mean = symbols[0], symbols[1], symbols[2]
    for frame in range(len(used)):
        costs, word = record.costs[frame], record.words[frame]
        _scaled_llrs(costs, channel)
        for j in range(len(odds)):
            odds[j], mean[j] = exp(-channel[j]), channel[j]
        edges[0][:] = 1.0
        fits = _passes(checks, targets, odds)
        while not fits and used[frame] < sweeps:
            _sweep(checks, targets, odds, edges)
            used[frame], fits = used[frame] + 1, _passes(checks, targets, odds)
            for j in range(len(odds)):
                mean[j] = _MEMORY * mean[j] - (1 - _MEMORY) * log(odds[j])
        total = 0.0
        for j in range(len(odds)):
            word[j] = odds[j] > 1.0
            record.reliability[frame, j] = mean[j] if channel[j] >= 0 else -mean[j]
            total += costs[j, word[j]] - min(costs[j, 0], costs[j, 1])
        if fits and total < np.inf:
            record.found[frame], record.best[frame] = 1, total
        for j in range(len(odds) if len(beliefs) else 0):
            beliefs[frame, j, 1] = -log(odds[j])


@inner
def _scaled_llrs(costs: FloatArray, llrs: FloatArray) -> None:
    """costs[:, 1] − costs[:, 0], scaled and clipped to a range in which BP can work."""
    total, count = 0.0, 0
    for j in range(len(llrs)):
        llr = llrs[j] = costs[j, 1] - costs[j, 0] if costs[j, 1] != costs[j, 0] else 0.0
        if abs(llr) < np.inf:
            total, count = total + min(abs(llr), _CERTAIN), count + 1
    scale = min(1.0, _TYPICAL * count / total) if total else 1.0
    for j in range(len(llrs)):
        llrs[j] = max(-_CERTAIN, min(llrs[j], _CERTAIN)) * (scale if abs(llrs[j]) < np.inf else 1.0)


@inner
def _sweep(checks: Sparse, targets: IntArray, odds: FloatArray, edges: FloatArray) -> None:
    """Each check sends the odds (1 − D)/(1 + D), with D = ±Π (P(0) − P(1)) of the others."""
    starts, bits, messages, biases, before = (
        checks.starts,
        checks.places,
        edges[0],
        edges[1],
        edges[2],
    )
    for check in range(len(targets)):
        first, stop = np.uint64(starts[check]), np.uint64(starts[check + 1])
        product = _SUREST * (1 - 2 * targets[check])
        for k in range(first, stop):
            bit = np.uint64(bits[k])
            odds[bit] /= messages[k]
            biases[k], before[k] = (1.0 - odds[bit]) / (1.0 + odds[bit]), product
            product *= biases[k]
        product = 1.0
        for k in range(first, stop):
            back = first + stop - k - np.uint64(1)
            bit, bias = np.uint64(bits[back]), before[back] * product
            messages[back] = (1.0 - bias) / (1.0 + bias)
            odds[bit] = max(1e-280, min(odds[bit] * messages[back], 1e280))
            product *= biases[back]


@inner
def _passes(checks: Sparse, targets: IntArray, odds: FloatArray) -> bool:
    """Whether H·[odds > 1] = targets."""
    for check in range(len(targets)):
        parity = targets[check]
        for k in range(np.uint64(checks.starts[check]), np.uint64(checks.starts[check + 1])):
            parity ^= odds[np.uint64(checks.places[k])] > 1.0
        if parity:
            return False
    return True
