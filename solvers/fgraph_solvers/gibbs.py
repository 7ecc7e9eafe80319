"""Solver `gibbs`: marginals by Gibbs sampling (Geman and Geman, 1984).

A *chain* is an assignment that keeps changing. One variable after another is drawn afresh from its
distribution given all the others. In the long run, the chain visits each assignment in proportion
to its weight. Nothing says how long that is, so several chains start from random assignments, and
the answer is trusted only if they agree and no constraint can trap them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, Solver, Status, option, work
from fgraph.arrays import FloatArray, IntArray, offsets
from fgraph.compiled import kernel
from fgraph.protocols import Task
from fgraph_solvers.kernels import inlined, seeds, uniform
from fgraph_solvers.tabular.network import Network, span
from fgraph_solvers.tabular.tables import (
    CONTRADICTION,
    Tabulated,
    check_tables,
    table_entries,
    tabulated,
)
from fgraph_solvers.tabular.traps import trapped_variables

_LOG_ZERO = -1e9  # finite, so that a chain which breaks constraints moves to break fewer
TRAPPED = (
    "hard constraints may trap its chains, so even if they agree they may have missed solutions"
)


@attrs.frozen
class Gibbs(Solver):
    """Estimates marginals by sampling, and reports how well its chains agree.

    `details["r_hat"]` is the worst split R̂ of any state (Gelman and Rubin, 1992), which falls to 1
    as the chains converge. With `details["may_be_trapped"]` it is never solved.

    The method is that of Geman and Geman (1984).
    """

    tasks: ClassVar[tuple[Task, ...]] = ("mar",)
    automatic: ClassVar[tuple[Task, ...]] = ()

    chains: int = option(4, "The number of independent chains.", minimum=2)
    sweeps: int = option(2000, "The sweeps of each chain that count.", minimum=2)
    burn_in: int = option(500, "The sweeps before those, to forget the start.", minimum=0)
    tolerance: float = option(0.01, "Converged if R-hat is below 1 plus this.", minimum=0)

    def cost(self, graph: FactorGraph, task: Task) -> float:
        check_tables(graph)
        sweeps = self.chains * (self.burn_in + self.sweeps)
        return work.seconds(entries=sweeps * table_entries(graph))

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        if (tables := tabulated(graph)) is None:
            return CONTRADICTION
        barrier = math.log(self.chains * self.sweeps)
        is_trapped = bool(trapped_variables(tables.network, barrier).any())
        for done, sums, counts in self._sampled(tables, context):
            context.notify("sweep", iteration=done)
            outcome = self._estimate(tables, sums, counts, done, is_trapped)
            context.offer(attrs.evolve(outcome, status=Status.TIMEOUT, reason=""))
        return outcome

    def _sampled(
        self, tables: Tabulated, context: Context
    ) -> Iterator[tuple[int, FloatArray, FloatArray]]:
        """Now and then: the sweeps so far, and each half-chain's summed chances and sweeps."""
        network, size = tables.network, 1 + table_entries(tables.graph)
        chains = context.rng.integers(network.sizes, size=(self.chains, len(network.sizes)))
        generator, step = seeds(context.rng), 1 + 10**6 // size // self.chains
        # The stages are the burn-in, and the two halves of what follows.
        sums, counts = np.zeros((3, self.chains, network.sizes.sum())), np.zeros((3, self.chains))
        ends, done = (self.burn_in, self.burn_in + self.sweeps // 2, self.burn_in + self.sweeps), 0
        for stage in range(3):
            while todo := min(step, ends[stage] - done):
                for chain, states in enumerate(chains):
                    context.spend(work.seconds(entries=todo * size, calls=20))
                    own = stage if network.logs[entries(network, states)].sum() > -np.inf else 0
                    sweep(network, states, todo, 1.0, _LOG_ZERO, generator, sums[own, chain])
                    counts[own, chain] += todo
                yield (done := done + todo), sums[1:], counts[1:]

    def _estimate(
        self, tables: Tabulated, sums: FloatArray, counts: FloatArray, done: int, is_trapped: bool
    ) -> Outcome:
        if not (counted := counts > 0).any():
            return Outcome(
                Status.NOT_FOUND, reason="no chain found an assignment of positive weight"
            )
        means = sums[counted] / counts[counted, None]
        mean, error = standard_error(tables.network, means, np.full(len(means), 1 / len(means)))
        r_hat = _r_hat(means) if counted.all() else math.inf
        disagree = r_hat >= 1 + self.tolerance
        doubts = [f"the chains disagree (R-hat {r_hat:.3g}); more sweeps may help"] * disagree
        doubts += [TRAPPED] * is_trapped
        return Outcome(
            Status.NOT_CONVERGED if doubts else Status.SOLVED,
            marginals=tables.marginals(mean),
            iterations=done,
            details={"r_hat": r_hat, "may_be_trapped": is_trapped},
            reason="; ".join(doubts),
            standard_error=error,
        )


def standard_error(
    network: Network, means: FloatArray, shares: FloatArray
) -> tuple[FloatArray, float]:
    """The mean of some chains' means, by their shares, and its error for a typical variable."""
    mean = shares @ means
    if len(means) < 2:
        return mean, 1.0
    spread = np.sqrt(shares**2 @ (means - mean) ** 2 / (1 - shares @ shares))
    worst = np.maximum.reduceat(spread, network.state_start[:-1])
    return mean, float(worst.sum() / max(len(worst), 1))


def _r_hat(means: FloatArray) -> float:
    """√((W + B)/W), for the variance W within half-chains and B between their means."""
    within, between = (means * (1 - means)).mean(axis=0), means.var(axis=0, ddof=1)
    return math.sqrt(1 + (between / (np.maximum(within, 0) + 1e-9)).max(initial=0))


def entries(network: Network, states: IntArray) -> IntArray:
    """Where each table's entry for these states lies in `network.logs`."""
    within = offsets(network.strides * states[network.scope])[network.scope_start]
    return network.table_start[network.table_of] + np.diff(within)


@kernel
def sweep(
    network: Network,
    states: IntArray,
    sweeps: int,
    temperature: float,
    log_zero: float,
    generator: IntArray,
    sums: FloatArray,
) -> None:
    """Draw each variable in turn, with P(x) ∝ exp(Σ log table(x, others) / temperature).

    Each P is added to `sums`, which is less noisy than counting the states drawn.
    """
    at = network.table_start[network.table_of]  # the entry of each table that the states select
    for place, variable in enumerate(network.scope):
        at[network.factor_of[place]] += network.strides[place] * states[variable]
    room = np.empty(len(sums))
    for _ in range(sweeps):
        for variable, size in enumerate(network.sizes):
            places, weights = network.places[span(network.place_start, variable)], room[:size]
            total = _weigh(network, places, at, states[variable], temperature, log_zero, weights)
            new = _draw(weights, total, generator, sums[network.state_start[variable] :])
            for place in places:
                at[network.factor_of[place]] += network.strides[place] * (new - states[variable])
            states[variable] = new


@inlined
def _weigh(
    network: Network,
    places: IntArray,
    at: IntArray,
    old: int,
    temperature: float,
    log_zero: float,
    weights: FloatArray,
) -> float:
    """The weight of each state of the variable that has these places. Returns their sum."""
    peak, total = -np.inf, 0.0
    for x in range(len(weights)):
        score = 0.0
        for place in places:
            entry = at[network.factor_of[place]] + network.strides[place] * (x - old)
            score += max(network.logs[entry], log_zero)
        weights[x], peak = score, max(peak, score)
    for x in range(len(weights)):
        weights[x] = math.exp((weights[x] - peak) / temperature)
        total += weights[x]
    return total


@inlined
def _draw(weights: FloatArray, total: float, generator: IntArray, sums: FloatArray) -> int:
    new, rest = 0, uniform(generator) * total
    for x in range(len(weights)):
        sums[x] += weights[x] / total
        new, rest = x if rest > 0 and weights[x] > 0 else new, rest - weights[x]
    return new
