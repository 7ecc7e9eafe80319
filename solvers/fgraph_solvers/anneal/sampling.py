"""Marginals by block Gibbs sampling: chains that cool to the temperature 1, and then stay there."""

from __future__ import annotations

import itertools
import math

import attrs
import numpy as np

from fgraph import Context, Outcome, Status, work
from fgraph.arrays import FloatArray, offsets
from fgraph_solvers.anneal.moves import WIDEST, Moves
from fgraph_solvers.gbp import GBP
from fgraph_solvers.tabular import Tabulated

CHAINS, LEAST_STEPS = 12, 20  # a step draws every variable once
_STEPS = 100  # of a chain, which the size of clusters is chosen to leave work for
_HOTTEST, _COOLING = 3.0, 0.4  # the first temperature, and the share of a chain spent cooling
_NARROW = 8  # bits of a cluster
_ALONE = 10.0  # nominal seconds, for a run that nothing else would stop
_FINE = 1e-3  # a standard error that more work is not worth lowering
_AGREED = 0.05  # the largest mean standard error that counts as solved


def step_seconds(count: int, bits: float = 0) -> float:
    """The rough work of a step on so many variables."""
    return work.seconds(calls=100 + count, steps=0.3 * count * 2**bits)


def sampled(tables: Tabulated, steps: int, context: Context) -> Outcome:
    """The mean of ever longer chains, which is offered after each.

    If one small step takes in every variable, elimination is cheap, and `exact` does it instead.
    """
    moves, count = Moves(tables, context), len(tables.network.sizes)
    if moves.settle(moves.rng.integers(moves.network.sizes), _NARROW, 1.0):
        return attrs.evolve(GBP().run(tables.graph, "mar", context), solver="gbp")
    is_open_ended = context.is_raced or context.deadline.was_given
    least = max(LEAST_STEPS * step_seconds(count, _NARROW), 0 if is_open_ended else _ALONE / CHAINS)
    means, lengths = list[FloatArray](), list[float]()
    outcome = Outcome(Status.NOT_FOUND, reason="too few chains found a possible assignment")
    for chain in itertools.count(1):
        began, seconds = moves.spent, max(least, moves.spent / CHAINS)
        affordable = math.log2(seconds / work.seconds(steps=0.3 * count * _STEPS))
        for mean in _chain(moves, int(min(max(affordable, _NARROW), WIDEST)), seconds, steps):
            means.append(mean)
            lengths.append(moves.spent - began)
        context.notify("sweep", iteration=chain)
        if len(means) >= 3:
            context.offer(outcome := _estimate(tables, np.array(means), np.array(lengths)))
        may_grow = context.is_raced or (is_open_ended and moves.spent - began >= seconds)
        if chain >= CHAINS and not (may_grow and (outcome.standard_error or 0) > _FINE):
            break
    return outcome


def _estimate(tables: Tabulated, means: FloatArray, lengths: FloatArray) -> Outcome:
    shares = lengths / lengths.sum()
    mean = shares @ means
    spread = np.sqrt(shares**2 @ (means - mean) ** 2 / (1 - shares @ shares))
    error = float(np.maximum.reduceat(spread, offsets(tables.network.sizes)[:-1]).mean())
    return Outcome(
        Status.SOLVED if error <= _AGREED else Status.NOT_CONVERGED,
        marginals=tables.marginals(mean),
        iterations=len(means),
        details={"standard_error": error},
        reason="" if error <= _AGREED else f"its chains leave a standard error of {error:.2g}",
        standard_error=error,
    )


def _chain(moves: Moves, bits: int, seconds: float, steps: int) -> list[FloatArray]:
    """How often one chain had each state, or nothing if it always broke a constraint."""
    sizes, began = moves.network.sizes, moves.spent
    states, starts, visits = moves.rng.integers(sizes), offsets(sizes)[:-1], np.zeros(sizes.sum())
    samples = 0
    for step in range(steps):
        if (progress := max(step / steps, (moves.spent - began) / seconds)) >= 1:
            break
        if (warmth := 1 - progress / _COOLING) > 0:
            temperature = _HOTTEST**warmth
            moves.settle(states, bits, temperature, -6 * temperature * (4 - 3 * warmth))
            continue
        moves.settle(states, bits, 1.0)
        if moves.weigh(states)[0] == 0:
            visits[starts + states] += 1
            samples += 1
    return [visits / samples] if samples else []
