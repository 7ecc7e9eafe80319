"""Marginals by block Gibbs sampling: chains that cool to the temperature 1, and then stay there."""

from __future__ import annotations

import itertools
import math

import attrs
import numpy as np

from fgraph import Context, Outcome, Status, work
from fgraph.arrays import BoolArray, FloatArray, offsets
from fgraph_solvers.anneal.moves import WIDEST, Moves
from fgraph_solvers.exact import Exact
from fgraph_solvers.gibbs import TRAPPED, standard_error
from fgraph_solvers.tabular.tables import Tabulated
from fgraph_solvers.tabular.traps import trapped_variables

CHAINS, LEAST_STEPS = 12, 20  # a step draws every variable once
_STEPS = 100  # of a chain, which the size of clusters is chosen to leave work for
_HOTTEST, _COOLING = 3.0, 0.4  # the first temperature, and the share of a chain spent cooling
_BARRIER = 6 * _HOTTEST  # the price of a zero as a chain begins; a steeper table is as hard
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
        return attrs.evolve(Exact().run(tables.graph, "mar", context), solver="exact")
    is_open_ended = context.is_raced or context.deadline.was_given
    least = max(LEAST_STEPS * step_seconds(count, _NARROW), 0 if is_open_ended else _ALONE / CHAINS)
    means, lengths = list[FloatArray](), list[float]()
    trapped = trapped_variables(tables.network, _BARRIER)
    is_freed = not trapped.any()
    outcome = Outcome(Status.NOT_FOUND, reason="too few chains found a possible assignment")
    for chain in itertools.count(1):
        began, seconds = moves.spent, max(least, moves.spent / CHAINS)
        mean, freed = _chain(moves, seconds, steps, trapped)
        is_freed |= freed
        if mean is not None:
            means.append(mean)
            lengths.append(moves.spent - began)
        context.notify("sweep", iteration=chain)
        if len(means) >= 3:
            context.offer(
                outcome := _estimate(tables, np.array(means), np.array(lengths), is_freed)
            )
        may_grow = context.is_raced or (is_open_ended and moves.spent - began >= seconds)
        if chain >= CHAINS and not (may_grow and (outcome.standard_error or 0) > _FINE):
            break
    return outcome


def _estimate(tables: Tabulated, means: FloatArray, lengths: FloatArray, is_freed: bool) -> Outcome:
    mean, error = standard_error(tables.network, means, lengths / lengths.sum())
    doubts = [f"its chains leave a standard error of {error:.2g}"] * (error > _AGREED)
    doubts += [TRAPPED] * (not is_freed)
    return Outcome(
        Status.NOT_CONVERGED if doubts else Status.SOLVED,
        marginals=tables.marginals(mean),
        iterations=len(means),
        details={"standard_error": error, "may_be_trapped": not is_freed},
        reason="; ".join(doubts),
        standard_error=error,
    )


def _chain(
    moves: Moves, seconds: float, steps: int, trapped: BoolArray
) -> tuple[FloatArray | None, bool]:
    """How often one chain had each state, or None if it always broke a constraint.

    Also whether it drew all the `trapped` variables at once, which frees them from any trap.
    """
    sizes, began = moves.network.sizes, moves.spent
    states, starts, visits = moves.rng.integers(sizes), offsets(sizes)[:-1], np.zeros(sizes.sum())
    affordable = math.log2(seconds / work.seconds(steps=0.3 * len(sizes) * _STEPS))
    bits = int(min(max(affordable, _NARROW), WIDEST))
    samples, is_freed, may_free = 0, False, bool(trapped.any())
    for step in range(steps):
        if (progress := max(step / steps, (moves.spent - began) / seconds)) >= 1:
            break
        if (warmth := 1 - progress / _COOLING) > 0:
            temperature = _HOTTEST**warmth
            moves.settle(states, bits, temperature, -6 * temperature * (4 - 3 * warmth))
            continue
        moves.settle(states, bits, 1.0)
        if may_free:
            may_free = moves.settle(states, WIDEST, 1.0, free=trapped)
            is_freed |= may_free
        if moves.weigh(states)[0] == 0:
            visits[starts + states] += 1
            samples += 1
    return (visits / samples if samples else None), is_freed
