"""Block growth on a graph of bilinear factors."""

from __future__ import annotations

import math

import attrs

from fgraph import Context, FactorGraph, Outcome, Status
from fgraph.limits import check_memory
from fgraph.lowrank import BilinearSystem, Effort, bilinear_system
from fgraph.lowrank.growth.consensus import consensus_cost, consensus_fits
from fgraph.lowrank.growth.fitting import fit
from fgraph.work import seconds

# Structured data can be far easier than their density says, so an estimate counts for less beyond
# this many tries for each observation, and for nothing if message passing is no alternative.
_MANY_TRIES = 3
_FEW_STATES = 2**12


def cost(graph: FactorGraph) -> float:
    """The seconds for one pass over the data, and for the blocks tried until one spreads."""
    system = bilinear_system(graph)
    system.require_symmetry()
    (m, n), count, rank = system.shape, len(system.values), system.rank
    check_memory("block growth", 64 * count + 48 * rank * (m + n))
    if not system.noise and (rank >= min(m, n) or count <= 0.8 * rank * (m + n)):
        return _one_pass(system)
    p = min(1.0, count / max(1, m * n))
    tries = min(_tries(system, m, n, p), _tries(system, n, m, p))
    many, has_rival = _MANY_TRIES * count, system.field.order**rank <= _FEW_STATES
    tries = min(tries, math.sqrt(tries * many) if has_rival else many)
    steps = count * p * system.observations.slowdown
    if system.noise:  # a draw must be free of errors, and a try takes a few rounds
        draws = min(30.0, (1 - system.noise) ** -min(2 * rank, 100))
        voting = consensus_cost(system.observations, rank) / 2
        return voting + draws * _one_pass(system) + tries * seconds(calls=200, steps=50 * steps)
    return _one_pass(system) + tries * seconds(calls=8, steps=8 * steps)


def run(graph: FactorGraph, context: Context, work: float | None) -> Outcome:
    """Fit the graph within this much `work`, or else for as long as a race or its size allows."""
    system = bilinear_system(graph)
    if work is None:
        usual = min(3.0, 0.02 + 1e-3 * len(system.values)) + 4 * _one_pass(system)
        work = math.inf if context.is_raced else usual
    effort = Effort(work, context.rng)
    failure = Outcome(
        Status.NOT_FOUND,
        reason=f"no fully observed invertible {system.rank} x {system.rank} block grew into a fit; "
        "message passing (pinned, bp) needs fewer observations",
    )
    if system.noise:
        for vectors in consensus_fits(system.observations, system.rank, effort):
            if context.accepts(values := system.flat(vectors)):
                return Outcome(Status.SOLVED, values)
            effort.charge(10 * system.rank * len(system.values) * system.observations.slowdown)
        return failure
    found = fit(system.observations, system.rank, effort)
    blocks = [system.variables[block].tolist() for block in found.blocks]
    details = {"rank_at_least": found.floor, "blocks": blocks}
    if found.vectors is not None:  # all factors are hard, so every solution is a heaviest one
        return Outcome(Status.SOLVED, system.flat(found.vectors), exact=True, details=details)
    if found.floor > system.rank:
        reason = f"entries that every fit of rank {system.rank} would have contradict each other"
        return Outcome(Status.INFEASIBLE, exact=True, details=details, reason=reason)
    return attrs.evolve(failure, details=details)


def _one_pass(system: BilinearSystem) -> float:
    products = system.rank * (2 * len(system.values) + sum(system.shape) * system.rank**2 / 4)
    return seconds(calls=300, steps=10 * products * system.observations.slowdown)


def _tries(system: BilinearSystem, m: int, n: int, p: float) -> float:
    """How many greedy blocks it takes until one spreads, as fitted to runs on random patterns."""
    rank, common = system.rank, n * p
    for _ in range(rank - 1):  # each row keeps the best of m binomial shares of the columns
        common = min(common, common * p + math.sqrt(2 * math.log(m) * common * p * (1 - p)))
    exponent = 1.7 * (rank - common) + 1.3 * rank + 6 / system.field.order - 0.5
    # With few observations, a block that few other lines cross stalls even once it is found.
    exponent += 20 * max(0.0, 2.5 - system.kappa) * max(0.0, 1 - n * p**rank)
    return math.exp(min(20.0, max(0.0, exponent)))
