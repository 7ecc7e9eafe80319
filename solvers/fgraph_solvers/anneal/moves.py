"""The ways to change an assignment, and the record of the best one so far."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from fgraph import Context, work
from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph_solvers.gibbs import entries, sweep
from fgraph_solvers.kernels import seeds
from fgraph_solvers.tabular.choosing import drawn
from fgraph_solvers.tabular.clusters import AHEAD, joined
from fgraph_solvers.tabular.network import Network, grow, log_ranges
from fgraph_solvers.tabular.orders import Greed, greedy_order
from fgraph_solvers.tabular.passing import LOGS, MAXIMA, send_all, store_of
from fgraph_solvers.tabular.tables import Tabulated

_SMALLEST, _LARGEST = 48, 1536  # variables in a region
WIDEST = 16  # bits of a cluster
_SLICE = 5e6  # steps of annealing between two looks at the clock


class Moves:
    """Each move pays for its work, and `on_better` is called whenever `best` changes.

    Attributes:
        best: The states of the best assignment so far, which may break constraints.
        latest: The states that were last moved, which the time limit may leave unweighed.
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
        self.latest = self.best.copy()
        self.improved_at, self.aside, self._region = 0.0, 0.05, float(_LARGEST)
        ranges = log_ranges(network)[network.table_of]
        self.scale = float(np.median(ranges[ranges > 0])) if ranges.any() else 1.0
        self.forbidding = -1.0 - float(ranges.sum())  # as log 0: nothing else makes up for it
        self.sweep_steps = 3 * int(network.sizes @ (np.diff(network.place_start) + 8)) + 1
        self._numbers, self._owed = np.full(count, -1), 0.0
        self._generator, self._sums = seeds(self.rng), np.zeros(network.sizes.sum())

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
        self.latest, step = states, int(_SLICE // self.sweep_steps) + 1
        for temperature in temperatures.tolist():
            for first in range(0, sweeps, step):
                todo, scratch = min(step, sweeps - first), (self._generator, self._sums)
                sweep(self.network, states, todo, temperature, log_zero, *scratch)
                self._spend(steps=(todo + 0.3) * self.sweep_steps, calls=5)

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
        waiting = np.ones(len(states), np.bool_) if free is None else free.copy()
        starts, whole = self.rng.permutation(np.flatnonzero(waiting)), int(waiting.sum())
        self.latest, order, numbers = states, starts[:0], self._numbers
        network = self.network._replace(logs=self.network.logs.clip(log_zero or self.forbidding))
        network.logs[:] /= temperature or 1.0
        while len(starts := starts[waiting[starts]]):
            most = int(self._region) if free is None else _LARGEST
            region = grow(self.network, starts[: 4 * most], waiting, numbers, most)
            greed = Greed(self.rng.random(len(region)) * 4.0 ** self.rng.integers(3))
            found = greedy_order(network, region, numbers, greed._replace(most_bits=float(bits)))
            order, numbers[region], waiting[region] = found.variables, -1, False
            if free is None and len(region) == min(most, whole):
                growth = 0.8 if len(order) < (1 - self.aside) * len(region) else 1.2
                self._region = min(max(len(region) * growth, _SMALLEST), _LARGEST)
            self._owed += found.seconds
            self._redraw(network, states, order, LOGS if temperature else MAXIMA)
            self._spend(steps=3 * len(starts) + 200 * len(region), calls=60)
        return len(order) == whole

    def _redraw(self, network: Network, states: IntArray, order: IntArray, mode: int) -> None:
        graph = joined(network, order, states=states)
        send_all(graph, store := store_of(network, graph, mode), AHEAD)
        states[order] = drawn(graph, store, self.rng.random((1, len(order))))[0]
        self.spent += 2 * graph.pass_seconds  # which the pass has paid
        self._owed += graph.joining_seconds

    def _spend(self, **counts: float) -> None:
        price, self._owed = self._owed + work.seconds(**counts), 0.0
        self.spent += price
        self.context.spend(price)
