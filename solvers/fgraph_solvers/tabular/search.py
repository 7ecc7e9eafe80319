"""A search for orders of elimination whose clusters are small. It does not depend on a seed."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fgraph import work
from fgraph.arrays import FloatArray, IntArray
from fgraph_solvers.tabular.network import Network, grow
from fgraph_solvers.tabular.orders import Greed, Order, greedy_order

HOPELESS = 2.0**52
"""Entries of all clusters, which no search will bring within reach."""

_FRONTS = 10


class OrderSearch(NamedTuple):
    """The best order by least fill so far, and the best front that sweeps the graph."""

    network: Network
    by_fill: Order
    by_front: Order | None
    tries: int
    seconds: float

    @classmethod
    def begun(cls, network: Network, most_entries: float = math.inf) -> OrderSearch:
        """With one order. Ties go by number, so that a chain is read as its tables lie."""
        count = len(network.sizes)
        order = whole_order(network, Greed(np.arange(count) / count, most_entries=most_entries))
        return cls(network, order, None, 0, order.seconds)

    @property
    def orders(self) -> list[Order]:
        """Best first."""
        return sorted(filter(None, (self.by_fill, self.by_front)), key=lambda order: order.entries)

    @property
    def best(self) -> Order:
        return self.orders[0]

    def continued(self, seconds: float, pay: Callable[[float], object]) -> OrderSearch:
        """The search after these nominal seconds in all, or once a better order would not pay."""
        search = self
        while search.seconds < min(seconds, search._worth()):
            before, search = search, search._after_a_try()
            pay(search.seconds - before.seconds)
        return search

    def _worth(self) -> float:
        entries = self.best.entries
        is_hopeless = entries > HOPELESS and self.tries >= _FRONTS
        return work.seconds(steps=entries) if self.by_fill.has_fill and not is_hopeless else 0.0

    def _after_a_try(self) -> OrderSearch:
        rng, count = np.random.default_rng(self.tries), len(self.network.sizes)
        by_fill, by_front = self.by_fill, self.by_front
        if self.tries < _FRONTS:
            times = np.arange(count) / count
            if self.tries // 2 != 1:
                times[front(self.network, int(rng.integers(count)))] = times.copy()
            bound = by_front.entries if by_front else max(by_fill.entries, HOPELESS)
            order = whole_order(
                self.network, Greed(times, 2.0 * (self.tries % 2), most_entries=bound)
            )
            by_front = order if order.entries < bound else by_front
        else:
            biases = self._varied(rng)
            order = whole_order(self.network, Greed(biases, most_entries=by_fill.entries))
            by_fill = order if order.entries < by_fill.entries else by_fill
        seconds = self.seconds + order.seconds + work.seconds(calls=40)
        return OrderSearch(self.network, by_fill, by_front, self.tries + 1, seconds)

    def _varied(self, rng: np.random.Generator) -> FloatArray:
        """Biases that keep the start of the best order by fill, and break later near-ties anew."""
        count, bits = len(self.network.sizes), np.log2(self.network.sizes)
        kept = self.by_fill.variables[: int(count * max(0.0, 1.3 * rng.random() ** 0.5 - 0.3))]
        biases = rng.random(count) * rng.choice([1.0, 3.0, 10.0]) + bits * rng.choice([0, 1, 3])
        biases[kept] = (np.arange(len(kept)) - len(kept)) * float(count) ** 2
        return np.asarray(biases)


def front(network: Network, start: int) -> IntArray:
    """The reverse of a breadth-first walk that sets out as far as can be from `start`."""
    count = len(network.sizes)
    free = np.ones(count, np.bool_)
    far = grow(network, np.array([start]), free, np.full(count, -1), count)[-1]
    walk = grow(network, np.append(far, np.arange(count)), free, np.full(count, -1), count)
    return np.ascontiguousarray(walk[::-1])


def whole_order(network: Network, greed: Greed) -> Order:
    every = np.arange(len(network.sizes))
    return greedy_order(network, every, every, greed)
