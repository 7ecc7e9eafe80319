import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fgraph
from fgraph.graph import with_hidden
from fgraph.graph.priors import with_priors
from fgraph.protocols.tallies import joint_table
from fgraph_solvers import exact
from fgraph_solvers.exact import Exact, plan
from fgraph_solvers.tabular import tables
from oracles import brute_force
from random_graphs import table_graphs


def solve(graph, task="mar", **settings):
    return fgraph.solve(graph, "exact", task=task, **settings)


def assert_agrees_with_brute_force(graph):
    truth = brute_force(graph)
    results = {task: solve(graph, task) for task in ("mar", "pr", "map", "find")}
    assert all(result.exact for result in results.values())
    expected = "infeasible" if truth.marginals is None else "solved"
    assert {result.status for result in results.values()} == {expected}
    assert results["pr"].log_z == results["mar"].log_z == pytest.approx(truth.log_z, abs=1e-9)
    if expected == "solved":
        np.testing.assert_allclose(results["mar"].marginals.flat, truth.marginals, 1e-9, 1e-300)
        best = graph.log_weight(results["map"].assignment.flat)
        assert best == pytest.approx(truth.map_log_weight, abs=1e-9)


def grid(rows, columns, seed=0):
    rng = np.random.default_rng(seed)
    graph = fgraph.FactorGraph()
    s = graph.variables("s", (rows, columns), 2)
    graph.add(fgraph.Table([s], rng.random((rows, columns, 2)) + 0.1))
    graph.add(fgraph.Table([s[:-1], s[1:]], [[2, 1], [1, 2]]))
    graph.add(fgraph.Table([s[:, :-1], s[:, 1:]], [[1, 3], [2, 1]]))
    return graph


@pytest.mark.parametrize("few_entries", [10**9, -1])
@given(table_graphs())
def test_equals_brute_force(few_entries, graph):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tables, "_FEW_ENTRIES", few_entries)
        assert_agrees_with_brute_force(graph)


@given(table_graphs())
def test_a_batch_equals_its_frames(graph):
    rng = np.random.default_rng(0)
    priors = rng.choice([0.0, -1.0, 2.0, 0.5, -900.0, -np.inf], (3, graph.state_start[-1]))
    batch = fgraph.solve_batch(graph, priors, "exact")
    for row, status, marginals in zip(priors, batch.status, batch.marginals, strict=True):
        truth = brute_force(with_priors(graph, row))
        assert status == ("infeasible" if truth.marginals is None else "solved")
        if status == "solved":
            np.testing.assert_allclose(marginals, truth.marginals, atol=1e-10)


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_vector_variables(noise):
    graph = fgraph.FactorGraph()
    u = graph.variables("u", 4, fgraph.Field(3) ** 2)
    graph.add(fgraph.Bilinear(u[[0, 1, 2, 3, 1]], u[[1, 2, 3, 0, 1]], [1, 2, 0, 1, 2], noise))
    graph.observe(u[0], [1, 2])
    assert_agrees_with_brute_force(graph)


def test_the_empty_graph():
    assert solve(fgraph.FactorGraph()).log_z == 0
    assert dict(solve(fgraph.FactorGraph(), "map").assignment) == {}


def test_identical_factors_both_count_and_idle_variables_are_uniform():
    graph = fgraph.FactorGraph()
    x, _, only = graph.variable("x", 2), graph.variable("idle", 4), graph.variable("only", 1)
    graph.add(fgraph.Table([x, only], [[1], [3]]))
    graph.add(fgraph.Table([x, only], [[1], [3]]))
    result = solve(graph)
    np.testing.assert_allclose(result.marginals.flat, [0.1, 0.9, 0.25, 0.25, 0.25, 0.25, 1])
    assert result.log_z == pytest.approx(math.log(40))


@pytest.mark.parametrize("written_at_once", [0, 10**6])
def test_a_chain_of_100_000(written_at_once, monkeypatch):
    monkeypatch.setattr(plan, "_WRITTEN_AT_ONCE", written_at_once)
    graph = fgraph.FactorGraph()
    s = graph.variables("s", 100_000, 2)
    graph.add(fgraph.Table([s[:-1], s[1:]], [[3e300, 1e300], [1e300, 3e300]]))
    result = solve(graph, evidence={"s[0]": 0})
    assert result.log_z == pytest.approx(99_999 * math.log(4e300), rel=1e-13)
    expected = 0.5 + 0.5 ** np.minimum(np.arange(1, 100_001), 99)
    np.testing.assert_allclose(result.marginals["s"][:, 0], expected, atol=1e-11)


def test_a_star_of_10_000():
    graph = fgraph.FactorGraph()
    hub, leaves = graph.variable("hub", 2), graph.variables("leaf", 10_000, 2)
    graph.add(fgraph.Table([hub, leaves], [[1e-300, 3e-300], [4e-300, 0]]))
    result = solve(graph)
    assert result.log_z == pytest.approx(math.log(2) + 10_000 * math.log(4e-300))
    np.testing.assert_allclose(result.marginals["leaf"], [[0.625, 0.375]] * 10_000, atol=1e-6)


def test_a_huge_factor_is_tabulated_only_on_what_evidence_leaves():
    class Even(fgraph.Factor):
        def weight(self, which, values):
            return sum(values) % 2 == 0

    graph = fgraph.FactorGraph()
    x = graph.variables("x", 200, 2)
    graph.add(Even(list(x)))
    with pytest.raises(fgraph.LimitError, match=r"about 10\^61 bytes of memory"):
        solve(graph)
    graph.observe(x[:99], 1)
    graph.add(fgraph.Table([x[99:-1]], [1, 0]))
    assert solve(graph).marginals["x[199]"].tolist() == [0, 1]


def test_contradictory_evidence_is_infeasible_even_on_a_hopeless_graph():
    graph = grid(80, 80).given({"s[0,0]": 0}).given({"s[0,0]": 1})
    result = solve(graph)
    assert (result.status, result.log_z) == ("infeasible", -math.inf)


def dense():
    graph = fgraph.FactorGraph()
    u, v = (graph.variables(name, 30, fgraph.Field(2) ** 5) for name in "uv")
    graph.add(fgraph.Bilinear(u[:, None], v[None], 0))
    return graph


def sparse_and_random():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 300_000, 2)
    graph.add(fgraph.Clause(x[np.random.default_rng(0).integers(300_000, size=(2, 450_000))]))
    return graph


@pytest.mark.parametrize(
    "make", [dense, sparse_and_random, lambda: grid(45, 45), lambda: grid(300, 300)]
)
def test_refuses_with_the_memory_figure(make):
    with pytest.raises(fgraph.LimitError, match=r"would need .*\d.* of memory"):
        Exact().cost(make(), "pr")


def test_many_copies_of_one_edge_are_not_taken_for_density():
    graph = fgraph.FactorGraph()
    s = graph.variables("s", 60, 32)
    graph.add(fgraph.Table([s[:-1, None], s[np.tile(np.arange(1, 60), (20, 1)).T]], np.eye(32)))
    assert solve(graph, "pr").log_z == pytest.approx(math.log(32))


def test_a_grid_gets_its_best_width_and_a_long_strip_is_accepted():
    assert solve(grid(14, 14), "pr").details["width"] == 14
    assert solve(grid(5, 1000), "pr").solved


def test_the_time_limit_ends_a_run():
    assert solve(grid(18, 18), time_limit=0.01).status == "timeout"
    assert solve(grid(2, 100_000), time_limit=0.01).status == "timeout"


def test_long_clauses_and_sums_need_no_table():
    graph = fgraph.FactorGraph()
    x, y = graph.variables("x", 50, fgraph.Field(2)), graph.variables("y", 40, fgraph.Field(5))
    flag = graph.variable("running total 0", ["off", "on"])
    graph.add(fgraph.Clause([*x, flag], negated=[True] + [False] * 50))
    graph.require(x.sum() == 1, np.arange(1, 41) % 5 @ y == 3)
    result = fgraph.solve(graph, "exact", task="pr")
    assert result.log_z == pytest.approx(np.log((2.0**50 - 1) * 5.0**39), abs=1e-12)
    assert fgraph.solve(graph, "exact", task="find").solved


@given(st.integers(0, 2**32), st.sampled_from(["mar", "map"]))
def test_chains_agree_with_enumeration(seed, task):
    rng, graph = np.random.default_rng(seed), fgraph.FactorGraph()
    x = graph.variables("x", 6, fgraph.Field(2))
    y = graph.variables("y", 4, fgraph.Field(3))
    graph.add(fgraph.Clause([x[[i, i + 2]] for i in range(4)], rng.integers(2, size=(2, 4))))
    graph.add(fgraph.Linear(y, rng.integers(1, 3, size=4), rng.integers(3)))
    graph.add(fgraph.Table([x[:4], y], rng.uniform(0.1, 1, (4, 2, 3))))
    chained = with_hidden(graph, graph.groups[:2], "table")
    truth, result = brute_force(graph), fgraph.solve(chained, "exact", task=task)
    assert max(group.arity for group in chained.groups) == 3
    if task == "mar":
        np.testing.assert_allclose(result.marginals.flat[:24], truth.marginals, atol=1e-12)
        assert result.log_z == pytest.approx(truth.log_z)
    else:
        assert graph.log_weight(result.assignment.flat[:10]) == pytest.approx(truth.map_log_weight)


@pytest.mark.parametrize("weights", [[[2, 1], [1, 3]], [[1, 1e-200], [1e-200, 2]]])
def test_passes_that_stop_within_a_cluster_agree_with_enumeration(weights):
    graph, count = fgraph.FactorGraph(), 21
    x = graph.variables("x", count, 2)
    graph.add(fgraph.Table([x[side] for side in np.triu_indices(count, 1)], weights))
    (a, b), (_, c) = np.log(weights)
    ones, zeros = np.arange(count + 1), np.arange(count, -1, -1)
    logs = a * zeros * (zeros - 1) / 2 + b * ones * zeros + c * ones * (ones - 1) / 2
    logs += np.log([float(math.comb(count, k)) for k in ones])
    log_z, result = np.logaddexp.reduce(logs), solve(graph)
    assert result.log_z == pytest.approx(log_z, rel=1e-12)
    chance_of_zero = np.exp(logs - log_z) @ zeros / count
    np.testing.assert_allclose(result.marginals["x"][:, 0], chance_of_zero, rtol=1e-9)


def test_a_shared_table_is_written_once():
    graph = fgraph.FactorGraph()
    s = graph.variables("s", 1000, 64)
    graph.add(fgraph.Table([s[:-1], s[1:]], 1 + np.eye(64)))
    assert len(tables.written_out(graph.given({"s[0]": 3})).network.logs) < 2 * 64**2


@pytest.mark.parametrize("few_cases", [0, 64])
@given(table_graphs(), st.randoms())
def test_a_joint_under_evidence_is_that_of_enumeration(few_cases, graph, random):
    if not graph.num_variables:
        return
    ids = np.array(random.sample(range(graph.num_variables), min(3, graph.num_variables)))
    seen = graph.at(random.randrange(graph.num_variables))
    observed = graph.given({seen: fgraph.Likelihood(np.arange(1.0, 1 + seen.domain.size) % 3)})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "_FEW_CASES", few_cases)
        table = Exact().joint_marginal(observed, ids, None)
    truth = joint_table(observed, brute_force(observed).solutions, ids)
    assert table is None if truth is None else table == pytest.approx(truth)
