"""A search for orders of elimination whose clusters are small."""

from __future__ import annotations

import math

import numpy as np

from fgraph import work
from fgraph.arrays import FloatArray, IntArray
from fgraph.racing import spend
from fgraph_solvers.tabular import Network
from fgraph_solvers.tabular.orders import MAX_VARIABLES, adjacency, greedy_order

_FRONTS = 4
_HOPELESS = 2.0**55  # entries, which no search will bring within reach


def good_orders(network: Network, seconds: float) -> list[IntArray]:
    """The best front that sweeps through the graph, and the best order by least fill, best first.

    The search takes at most these nominal seconds, and less than the order is worth. It does not
    depend on a seed.
    """
    count, rng = len(network.sizes), np.random.default_rng(0)
    if count > MAX_VARIABLES:
        return [np.argsort(_front(network, 0), kind="stable")]
    every, bits, spent = np.arange(count), np.log2(network.sizes), 0.0
    rows = adjacency(network, every, every)

    def tried(biases: FloatArray, most_fill: float) -> tuple[float, IntArray]:
        nonlocal spent
        order, entries, steps = greedy_order(rows.copy(), bits, biases, most_fill, math.inf)
        spend(price := work.seconds(steps=steps, calls=20))
        spent += price
        return entries, order

    def is_worth_more(entries: float) -> bool:
        return spent < min(seconds, work.seconds(steps=2 * entries)) and entries < _HOPELESS

    found = [tried(rng.random(count), math.inf)]
    if not is_worth_more(min(found[0][0], _HOPELESS / 2)):
        return [found[0][1]]
    fronts = [every / count] + [_front(network, v) for v in rng.integers(count, size=_FRONTS)]
    found.append(min((tried(f, fill) for f in fronts for fill in (0.0, 2.0)), key=lambda t: t[0]))
    while is_worth_more(min(entries for entries, _ in found)):
        # Keep the start of the best order by fill, and break the later near-ties anew.
        kept = found[0][1][: int(count * max(0.0, 1.3 * rng.random() ** 0.5 - 0.3))]
        biases = rng.random(count) * rng.choice([1.0, 3.0, 10.0]) + bits * rng.choice([0, 1, 3])
        biases[kept] = (np.arange(len(kept)) - len(kept)) * float(count) ** 2
        found[0] = min(tried(biases, math.inf), found[0], key=lambda t: t[0])
    return [order for _, order in sorted(found, key=lambda t: t[0])]


def _front(network: Network, start: int) -> FloatArray:
    """When, from 0 to 1, a front reaches each variable if it sets out as far as can be from one."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    count, nodes = len(network.sizes), len(network.sizes) + len(network.table_start) - 1
    ends = network.scope, count + network.table_of
    links = csr_array((np.ones(len(network.scope)), ends), shape=(nodes, nodes))
    for _ in range(2):
        reached = breadth_first_order(links, start, directed=False, return_predecessors=False)
        reached = reached[reached < count]
        start = int(reached[-1])
    times = np.arange(count, 2.0 * count)  # other components follow, as they are numbered
    times[reached[::-1]] = np.arange(len(reached))
    return times / (2 * count)
