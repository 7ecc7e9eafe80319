"""Ganak's counts, beside brute force."""

import math

import numpy as np
import pytest

import fgraph
from fgraph_solvers.ganak import Ganak

pytest.importorskip("pyganak")


@pytest.mark.parametrize(("order", "size"), [(2, 10), (3, 6), (4, 5), (11, 3)])
def test_counts_and_projections_agree_with_brute_force(order, size):
    field, rng = fgraph.Field(order), np.random.default_rng(order)
    every = np.indices([order] * size).reshape(size, -1).T
    for _ in range(4):
        graph = fgraph.FactorGraph()
        x, y = graph.variables("x", 2, field), graph.variables("y", size - 2, field)
        both = np.concatenate([x, y])
        graph.require(field.random(rng, size) @ both == x[0] * y[0] + 1)
        graph.require(fgraph.hamming_weight(both) <= rng.integers(size))
        good = every[graph.satisfied(every)]
        assert fgraph.count(graph, Ganak()) == len(good)
        assert fgraph.count(graph, Ganak(), over=["y"]) == len(np.unique(good[:, 2:], axis=0))


def test_a_count_is_exact_beyond_a_float_and_gives_log_z():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", (60, 2), fgraph.Field(2))
    graph.variables("unused", 3, 5)
    graph.require((x == 1).any(axis=1))
    assert fgraph.count(graph, Ganak()) == 3**60 * 125
    assert fgraph.solve(graph, Ganak(), task="pr").log_z == pytest.approx(math.log(3**60 * 125))
    graph.add(fgraph.Table([graph["unused[0]"]], [0, 1, 2, 3, 4]))
    assert fgraph.count(graph, Ganak()) == 3**60 * 100
    with pytest.raises(fgraph.RefusalError, match="is soft"):
        fgraph.solve(graph, Ganak(), task="pr")


def test_the_time_limit_ends_a_hard_count():
    graph, rng = fgraph.FactorGraph(), np.random.default_rng(0)
    x = graph.variables("x", 300, fgraph.Field(2))
    graph.require(
        (x[rng.integers(300, size=(700, 3))] == rng.integers(2, size=(700, 3))).any(axis=1)
    )
    with pytest.raises(fgraph.LimitError, match="time limit"):
        fgraph.count(graph, Ganak(), time_limit=0.5)
