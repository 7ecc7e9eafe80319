"""A search for orders of elimination whose clusters are small. It does not depend on a seed."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fgraph import work
from fgraph.arrays import IntArray
from fgraph_solvers.tabular.network import Network, grow
from fgraph_solvers.tabular.orders import Greed, Order, greedy_order

HOPELESS = 2.0**52
"""Entries of all clusters, which no search will bring within reach."""

_FRONTS = 10


class OrderSearch(NamedTuple):
    """The first order by least fill, and the best so far: a front, or a variation of the best."""

    network: Network
    first: Order
    best: Order
    tries: int
    seconds: float

    @classmethod
    def begun(cls, network: Network, most_entries: float = math.inf) -> OrderSearch:
        """With one order. Ties go by number, so that a chain is read as its tables lie."""
        count = len(network.sizes)
        order = whole_order(network, Greed(np.arange(count) / count, most_entries=most_entries))
        return cls(network, order, order, 0, order.seconds)

    def continued(self, seconds: float, pay: Callable[[float], object]) -> OrderSearch:
        """The search after these nominal seconds in all, or once a better order would not pay."""
        network, first, best, tries, spent = self
        while first.has_fill and spent < min(seconds, work.seconds(steps=best.entries)):
            if best.entries > HOPELESS and tries >= _FRONTS:
                break
            greed = _sweeping(network, tries) if tries < _FRONTS else _varied(network, best, tries)
            order = whole_order(network, greed._replace(most_entries=best.entries))
            best = order if order.entries < best.entries else best
            pay(price := order.seconds + work.seconds(calls=40))
            tries, spent = tries + 1, spent + price
        return OrderSearch(network, first, best, tries, spent)


def _sweeping(network: Network, tries: int) -> Greed:
    """A front, or the order of the numbers. In every other one, low fill goes early."""
    count = len(network.sizes)
    times = np.arange(count) / count
    if tries // 2 != 1:
        times[front(network, int(np.random.default_rng(tries).integers(count)))] = times.copy()
    return Greed(times, 2.0 * (tries % 2))


def _varied(network: Network, best: Order, tries: int) -> Greed:
    """Near-ties are broken anew, with a pull towards the best order, or after a start of it."""
    rng, count = np.random.default_rng(tries), len(network.sizes)
    biases = rng.random(count) * rng.choice([1.0, 3.0, 10.0])
    if tries % 2:
        return Greed(biases + np.argsort(best.variables) / count * math.exp(rng.uniform(1, 6)))
    biases += np.log2(network.sizes) * rng.choice([0, 1, 3])
    kept = best.variables[: int(count * max(0.0, 1.3 * rng.random() ** 0.5 - 0.3))]
    biases[kept] = (np.arange(len(kept)) - len(kept)) * float(count) ** 2
    return Greed(biases)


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
