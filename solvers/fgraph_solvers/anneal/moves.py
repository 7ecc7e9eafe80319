"""The ways to change an assignment, and the record of the best one so far."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from fgraph import Context, work
from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph_solvers.anneal.regions import grow, redraw
from fgraph_solvers.gibbs import entries, sweep
from fgraph_solvers.kernels import seeds
from fgraph_solvers.tabular import Network, Tabulated
from fgraph_solvers.tabular.orders import adjacency, greedy_order

_SMALLEST, _LARGEST = 48, 1536  # variables in a region; finding an order takes their square
WIDEST = 16  # bits of a cluster
_SLICE = 5e6  # steps of annealing between two looks at the clock


class Moves:
    """Each move pays for its work, and `on_better` is called whenever `best` changes.

    Attributes:
        best: The states of the best assignment so far, which may break constraints.
        score: Minus the number of constraints that it breaks, and the other tables' log weight.
        scale: How much one table's log weights typically differ.
        spent: The nominal seconds so far.
        aside: The share of a region's variables that may stay fixed. Regions shrink to meet it.
    """

    def __init__(
        self, tables: Tabulated, context: Context, on_better: Callable[[], None] = lambda: None
    ) -> None:
        self.network: Network = tables.network
        self.context, self.on_better, self.rng, self.spent = context, on_better, context.rng, 0.0
        network, count = self.network, len(self.network.sizes)
        self.best, self.score = np.zeros(count, np.int64), (-math.inf, -math.inf)
        self.improved_at, self.aside, self._region = 0.0, 0.05, float(_LARGEST)
        finite = np.where(network.logs > -np.inf, -network.logs, 0.0)
        spans = np.maximum.reduceat(finite, network.table_start[:-1]) if len(finite) else finite
        self.scale = float(np.median(spans[spans > 0])) if spans.any() else 1.0
        self.forbidding = -1.0 - float(spans.sum())  # as log 0: nothing else makes up for it
        self.sweep_steps = 3 * int(network.sizes @ (np.diff(network.place_start) + 8)) + 1
        self._bits, self._numbers = np.log2(network.sizes), np.full(count, -1)
        self._generator, self._sums = seeds(self.rng), np.zeros(network.sizes.sum())
        self._room, self._owed = np.empty(0), 0.0

    def weigh(self, states: IntArray) -> tuple[float, float]:
        """The score of these states, which are kept if they are the best yet."""
        logs = self.network.logs[entries(self.network, states)]
        is_zero = logs == -np.inf
        score = -float(is_zero.sum()), float(logs[~is_zero].sum())
        if score > self.score:
            if score > (self.score[0], self.score[1] + 1e-9 * self.scale):
                self.improved_at = self.spent
            self.best, self.score = states.copy(), score
            self.on_better()
        self._owed += work.seconds(calls=12, entries=2 * len(self.network.scope))
        return score

    def anneal(
        self, states: IntArray, temperatures: FloatArray, sweeps: int, log_zero: float
    ) -> None:
        """Gibbs sampling, with so many sweeps at each temperature."""
        step = int(_SLICE // self.sweep_steps) + 1
        for temperature in temperatures.tolist():
            for first in range(0, sweeps, step):
                todo = min(step, sweeps - first)
                sweep(
                    self.network, states, todo, temperature, log_zero, self._generator, self._sums
                )
                self._spend(states, steps=(todo + 0.3) * self.sweep_steps, calls=5)

    def settle(
        self,
        states: IntArray,
        bits: float,
        temperature: float = 0.0,
        log_zero: float | None = None,
        free: BoolArray | None = None,
    ) -> bool:
        """Give the best states to as many variables as clusters of 2^bits entries allow.

        A large graph is covered by regions, one at a time. Above the `temperature` 0, states are
        drawn and not chosen. Only the `free` variables change. Returns whether all of those were
        set at once.
        """
        network, numbers = self.network, self._numbers
        waiting = np.ones(len(states), np.bool_) if free is None else free.copy()
        starts, whole = self.rng.permutation(np.flatnonzero(waiting)), int(waiting.sum())
        order = starts[:0]
        while len(starts := starts[waiting[starts]]):
            most = int(self._region) if free is None else _LARGEST
            region = grow(network, starts[: 4 * most], waiting, numbers, most)
            rows, biases = adjacency(network, region, numbers), self.rng.random(len(region))
            biases *= self.rng.choice([1.0, 4.0, 16.0])
            places, size, steps = greedy_order(rows, self._bits[region], biases, math.inf, bits)
            order, numbers[region], waiting[region] = region[places], -1, False
            numbers[order] = np.arange(len(order))
            if free is None and len(region) == min(most, whole):
                growth = 0.8 if len(order) < (1 - self.aside) * len(region) else 1.2
                self._region = min(max(len(region) * growth, _SMALLEST), _LARGEST)
            if len(self._room) < 2 * size:
                self._room = np.empty(int(3 * size))
            noise = self.rng.gumbel(size=network.sizes[order].sum())
            least = self.forbidding if log_zero is None else log_zero
            steps += redraw(network, states, order, numbers, temperature, least, noise, self._room)
            numbers[order] = -1
            self._spend(states, steps=steps + 3 * len(starts) + 200 * len(region), calls=40)
        return len(order) == whole

    def _spend(self, states: IntArray, **counts: float) -> None:
        price, self._owed = self._owed + work.seconds(**counts), 0.0
        self.spent += price
        try:
            self.context.spend(price)
        except TimeoutError:
            self.weigh(states)
            raise
