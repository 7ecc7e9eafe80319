"""The solver `osd`, against brute force and on planted problems."""

import numpy as np
import pytest
from hypothesis import strategies as st

import fgraph
from fgraph import hamming_weight
from fgraph.testing import check_solver
from fgraph.testing.support import brute_force
from fgraph_solvers.osd.moves import BUCKETS, sort_by


def small_problem(seed):
    """Linear equations, with a random choice of all the other things that `osd` reads."""
    rng, graph = np.random.default_rng(seed), fgraph.FactorGraph()
    field = fgraph.Field(int(rng.choice([2, 2, 3, 4, 9])))
    q, n = field.order, {2: 8, 3: 5, 4: 4, 9: 3}[field.order]
    if seed % 3 == 0:
        graph.variable("unused", [2, fgraph.Field(5)][seed % 2])
    x = graph.variables("x", n, field)

    def forms(count):
        return field.random(rng, (count, n)) @ x + field.random(rng, count)

    graph.require(x.sum() == 1, forms(rng.integers(1, n // 2 + 1)) == 0)
    extras = [
        lambda: graph.add(fgraph.Table([x], rng.random((n, q)) * (rng.random((n, q)) < 0.9))),
        lambda: graph.require(hamming_weight(x) <= rng.integers(1, n)),
        lambda: graph.require(hamming_weight(forms(4)) == rng.integers(1, 4)),
        lambda: graph.require(hamming_weight(x[:2]) + 1 >= 2 * hamming_weight(x[2:])),
        lambda: graph.require(forms(3) == 0, noise=rng.uniform(0.05, 0.9)),
        lambda: graph.require(forms(2) != 0, noise=0.2),
        lambda: graph.require(x[0] != x[1]),
        lambda: graph.minimize(hamming_weight(x - field.random(rng, n))),
    ]
    for extra in extras:
        if rng.random() < 0.3:
            extra()
    return graph


@pytest.mark.parametrize("options", [{}, {"order": 1, "rounds": 2}, {"order": 3, "candidates": 3}])
def test_its_claims_hold(options):
    problems = st.integers(0, 10**6).map(small_problem)
    limit = 0.5 if "candidates" in options else 10  # with so few, a search for no word never ends
    check_solver("osd", problems, examples=30, time_limit=limit, **options)


@pytest.mark.parametrize("seed", range(25))
def test_a_small_problem_is_settled_exactly(seed):
    graph = small_problem(seed)
    truth, result = brute_force(graph), fgraph.solve(graph, "osd", task="map")
    assert result.exact
    if truth.marginals is None:
        assert result.status == "infeasible"
    else:
        assert graph.log_weight(result.assignment.flat) == pytest.approx(truth.best)


def syndrome(q, n, weight):
    rng, graph, field = np.random.default_rng(0), fgraph.FactorGraph(), fgraph.Field(q)
    error, checks = graph.variables("e", n, field), field.random(rng, (n // 2, n))
    truth = (rng.permutation(n) < weight) * rng.integers(1, q, n)
    graph.require(checks @ error == field.dot(checks, truth))
    return graph, error, truth


@pytest.mark.parametrize(("q", "n", "weight"), [(2, 140, 10), (7, 40, 5), (65521, 24, 3)])
@pytest.mark.parametrize("bounded", [True, False])
def test_syndrome_decoding(q, n, weight, bounded):
    graph, error, truth = syndrome(q, n, weight)
    if bounded:
        graph.require(hamming_weight(error) <= weight)
    else:
        graph.minimize(hamming_weight(error))
    assert (fgraph.solve(graph, "osd").assignment["e"] == truth).all()


def test_a_chain_of_tables_that_counts_the_errors():
    graph, error, truth = syndrome(2, 80, 6)
    count, k = graph.variables("count", 81, 7), np.arange(7)
    graph.add(fgraph.Table([count[:-1], error, count[1:]], k[:, None, None] + [[0], [1]] == k))
    graph.observe(count[0], 0)
    assert (fgraph.solve(graph, "osd").assignment["e"] == truth).all()


def test_noisy_parities():
    rng, graph, field = np.random.default_rng(0), fgraph.FactorGraph(), fgraph.Field(2)
    secret, truth = graph.variables("s", 30, field), field.random(rng, 30)
    rows = field.random(rng, (200, 30))
    graph.require(rows @ secret == field.dot(rows, truth) ^ (rng.random(200) < 0.1), noise=0.1)
    assert (fgraph.solve(graph, "osd", task="map").assignment["s"] == truth).all()


def test_the_time_limit_leaves_the_best_word_so_far():
    graph, error, _ = syndrome(2, 400, 60)
    graph.minimize(hamming_weight(error))
    first = fgraph.solve(graph, "osd", rounds=1)
    longer = fgraph.solve(graph, "osd", time_limit=2.0)
    assert longer.solved and not longer.exact
    assert longer.assignment["e"].sum() < first.assignment["e"].sum()


def test_it_says_what_it_cannot_take():
    graph, error, _ = syndrome(2, 10, 1)
    graph.add(fgraph.Table([error[:, None], error[::-1]], [[2, 1], [1, 2]]))
    with pytest.raises(fgraph.RefusalError, match=r"Table.*must form a tree"):
        fgraph.solve(graph, "osd", task="map")


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_the_radix_sort_agrees_with_numpy(scale):
    keys = np.random.default_rng(0).integers(-300, 300, 500) * scale
    items = np.arange(500)
    sort_by.function(keys, items, np.empty(500 + BUCKETS, np.int64))
    assert (items == np.argsort(keys, kind="stable")).all()


def test_a_light_word_is_proved_lightest_among_too_many_to_list():
    rng, graph, field = np.random.default_rng(0), fgraph.FactorGraph(), fgraph.Field(3)
    x, checks = graph.variables("x", 50, field), field.random(rng, (25, 50))
    graph.require(checks @ x == field.dot(checks, (np.arange(50) < 5).astype(int)))
    graph.minimize(hamming_weight(x))
    result = fgraph.solve(graph, "osd")
    assert result.exact
    assert result.assignment["x"].tolist() == [1] * 5 + [0] * 45
