"""The solvers on plain tables: `gbp`, `gibbs`, `anneal` and `toulbar2`, against `exact`."""

import itertools
import math
from importlib.util import find_spec

import numpy as np
import pytest

import fgraph
from fgraph.protocols import Deadline
from fgraph.testing import check_solver
from fgraph_solvers.auto.estimates import best_estimate
from fgraph_solvers.gbp import GBP
from fgraph_solvers.tabular.orders import Greed, greedy_order
from fgraph_solvers.tabular.tables import tabulated

needs_toulbar2 = pytest.mark.skipif(not find_spec("pytoulbar2"), reason="the extra is missing")


def glass(side, strength, seed=0):
    rng, graph = np.random.default_rng(seed), fgraph.FactorGraph()
    s = graph.variables("s", (side, side), 2)
    for pair in ([s[1:], s[:-1]], [s[:, 1:], s[:, :-1]]):
        couplings = rng.uniform(-strength, strength, pair[0].shape)[..., None, None]
        graph.add(fgraph.Table(pair, np.exp(couplings * [[1, -1], [-1, 1]])))
    graph.add(fgraph.Table([s], np.exp(rng.normal(0, 0.5, (side, side, 2)))))
    return graph


def tangle(seed, count=14, zeros=0.1):
    """Tables of two or three variables of mixed sizes, with some zeros."""
    rng, graph = np.random.default_rng(seed), fgraph.FactorGraph()
    x = [graph.variable(f"x{i}", int(rng.integers(2, 5))) for i in range(count)]
    for _ in range(2 * count):
        scope = [x[i] for i in rng.choice(count, rng.integers(2, 4), replace=False)]
        shape = [v.domain.size for v in scope]
        graph.add(fgraph.Table(scope, (0.2 + rng.random(shape)) * (rng.random(shape) >= zeros)))
    return graph


def error(graph, result):
    truth = fgraph.solve(graph, "exact", task="mar").marginals.flat
    return np.maximum.reduceat(abs(truth - result.marginals.flat), graph.state_start[:-1]).mean()


def weight(result):
    return result.graph.log_weight(result.assignment.flat)


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("gbp", {}),
        ("gbp", {"size": 1, "max_iterations": 30}),
        ("gibbs", {"sweeps": 200, "burn_in": 20}),
        ("anneal", {"runs": 2, "steps": 5}),
        pytest.param("toulbar2", {"examples": 10}, marks=needs_toulbar2),
    ],
)
def test_their_claims_hold(solver, options):
    check_solver(solver, **{"examples": 30, **options})


@pytest.mark.parametrize("seed", range(4))
def test_large_clusters_are_exact(seed):
    graph = tangle(seed)
    truth = fgraph.solve(graph, "exact", task="mar")
    for task in ("pr", "mar"):
        result = fgraph.solve(graph, "gbp", task=task)
        assert result.exact and result.log_z == pytest.approx(truth.log_z)
    assert error(graph, result) < 1e-12


def test_the_smallest_clusters_are_plain_bp():
    graph = tangle(0)
    plain, smallest = fgraph.solve(graph, "bp"), fgraph.solve(graph, "gbp", size=1, tolerance=1e-10)
    assert smallest.solved and not smallest.exact
    assert smallest.marginals.flat == pytest.approx(plain.marginals.flat, abs=1e-7)
    assert smallest.log_z == pytest.approx(plain.log_z)


def test_larger_clusters_leave_fewer_loops_and_less_error():
    graph = glass(9, 1.5)
    results = [fgraph.solve(graph, "gbp", size=size) for size in (1, 7, 13)]
    loops, errors = [r.details["loops"] for r in results], [error(graph, r) for r in results]
    assert loops[0] > loops[1] > loops[2] == 0
    assert errors[1] < errors[0] / 2 and errors[2] < 1e-12


def test_underflow_proves_nothing():
    graph = fgraph.FactorGraph()
    x = graph.variable("x", 2)
    for weights in ([1, 1e-300], [1e-300, 1]) * 2:
        graph.add(fgraph.Table([x], weights))
    result = fgraph.solve(graph, "gbp")
    assert result.status == "not_converged" and "range of a float" in result.reason


def test_a_wide_equation_is_taken_apart():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 40, fgraph.Field(2))
    graph.require(x.sum() == 1)
    graph.add(fgraph.Table([x], np.column_stack([np.ones(40), np.linspace(0.01, 0.3, 40)])))
    assert error(graph, fgraph.solve(graph, "gbp")) < 1e-12
    assert fgraph.solve(graph, "anneal", task="map").assignment["x"].tolist() == [0] * 39 + [1]


def test_gibbs_converges_on_a_soft_graph():
    result = fgraph.solve(graph := glass(5, 0.5), "gibbs")
    assert result.solved and not result.reason and not result.details["may_be_trapped"]
    assert result.details["r_hat"] < 1.01 and error(graph, result) < 0.01


def test_gibbs_says_when_its_chains_disagree():
    result = fgraph.solve(glass(5, 20), "gibbs", sweeps=200)
    assert result.status == "not_converged" and result.details["r_hat"] > 2
    assert "disagree" in result.reason and result.marginals is not None


def secluded(count, zero=0.0):
    """Nearly all the weight is on the all-zero state, which no small change leads to."""
    weights, graph = np.pad(np.ones((9, 9)), (1, 0), constant_values=zero), fgraph.FactorGraph()
    weights[0, 0] = 1000
    x = graph.variables("x", count, 10)
    graph.add(fgraph.Table([x[side] for side in np.triu_indices(count, 1)], weights))
    return graph


@pytest.mark.parametrize("zero", [0.0, 1e-30])
@pytest.mark.parametrize(("solver", "count"), [("gibbs", 2), ("anneal", 12)])
def test_a_sampler_that_may_be_trapped_is_not_solved(solver, count, zero):
    options = {"steps": 10} if solver == "anneal" else {}
    result = fgraph.solve(secluded(count, zero), solver, task="mar", **options)
    assert result.status == "not_converged" and result.marginals is not None
    assert result.details["may_be_trapped"] and "hard constraints may trap" in result.reason


def test_zeros_that_cannot_trap_a_sampler_leave_it_solved():
    graph = glass(4, 0.3)
    s = graph["s"]
    graph.add(fgraph.Table([s[1:], s[:-1]], [[1, 1], [0, 1]]))
    result = fgraph.solve(graph, "gibbs", sweeps=20_000)
    assert result.solved and error(graph, result) < 0.01


def test_a_trap_that_one_region_covers_leaves_anneal_solved():
    graph = glass(10, 0.3)
    graph.add(fgraph.Table([graph["s"][0, 0], graph["s"][9, 9]], np.eye(2)))
    result = fgraph.solve(graph, "anneal", task="mar", steps=60)
    assert result.solved and result.solver == "anneal" and error(graph, result) < 0.03


def test_raced_gbp_offers_ever_larger_clusters_until_it_is_exact():
    graph, offers, rng = glass(17, 1), [], np.random.default_rng(0)
    context = fgraph.Context(graph, "gbp", rng, Deadline(), is_raced=True, on_offer=offers.append)
    assert GBP().run(graph, "pr", context).exact
    sizes = [offer.details["size"] for offer in offers]
    assert sizes == sorted(sizes) and sizes[0] < sizes[-1]


def test_sampling_large_regions_mixes_where_single_variables_do_not():
    graph = glass(10, 5)
    sampled = fgraph.solve(graph, "anneal", steps=60)
    assert error(graph, sampled) < 0.03 and 0 < sampled.details["standard_error"] < 0.03
    assert error(graph, fgraph.solve(graph, "gibbs")) > 0.1


def test_anneal_completes_a_tensor():
    rng, graph, field = np.random.default_rng(0), fgraph.FactorGraph(), fgraph.Field(3)
    a, b, c = (graph.variables(name, 8, field**2) for name in "abc")
    i, j, k = np.unravel_index(rng.choice(8**3, 200, replace=False), (8, 8, 8))
    x, y, z = field.random(rng, (3, 8, 2))
    graph.require((a[i] * b[j]) @ c[k] == field.dot(field.multiply(x[i], y[j]), z[k]))
    assert fgraph.solve(graph, "anneal").solved


def test_a_sampled_estimate_counts_for_as_much_as_its_error_allows():
    (graph := fgraph.FactorGraph()).variable("x", 2)

    def mixed(standard_error):
        steady = fgraph.Outcome("solved", marginals=np.array([0.9, 0.1]), log_z=1.0)
        marginals = np.array([0.7, 0.3])
        sampled = fgraph.Outcome("solved", marginals=marginals, standard_error=standard_error)
        return best_estimate(graph, [steady, sampled]).marginals[0]

    assert [mixed(error) for error in (0, 0.1, 0.3)] == pytest.approx([0.7, 0.75, 0.9])


@pytest.mark.parametrize("graph", [glass(16, 5), tangle(1, 24, 0.15)])
def test_anneal_reaches_the_optimum_where_it_cannot_prove_it(graph):
    result = fgraph.solve(graph, "anneal", task="map", runs=16)
    assert weight(result) == pytest.approx(weight(fgraph.solve(graph, "exact", task="map")))
    assert not result.exact


@pytest.mark.parametrize(
    "solver", ["anneal", "auto", pytest.param("toulbar2", marks=needs_toulbar2)]
)
def test_map_gives_its_best_at_the_time_limit(solver):
    graph = glass(40, 3)
    result = fgraph.solve(graph, solver, task="map", time_limit=3)
    assert result.solved and not result.exact and result.seconds > 2.5
    if solver != "toulbar2":
        assert weight(result) > weight(fgraph.solve(graph, "bp", task="map"))


@needs_toulbar2
def test_toulbar2_proves_optimality():
    result = fgraph.solve(graph := tangle(2), "toulbar2", task="map")
    assert result.exact
    assert weight(result) == pytest.approx(weight(fgraph.solve(graph, "exact", task="map")))


def test_toulbar2_names_its_extra(monkeypatch):
    monkeypatch.setattr("fgraph_solvers.toulbar2.find_spec", lambda name: None)
    with pytest.raises(fgraph.RefusalError, match="the extra toulbar2"):
        fgraph.solve(tangle(0), "toulbar2", task="map")


@pytest.mark.parametrize("seed", range(3))
def test_the_compiled_order_is_that_of_least_fill(seed):
    network = tabulated(tangle(seed, 70, 0.0)).network
    every, ties = np.arange(70), np.random.default_rng(seed).random(70)
    scopes = np.split(network.scope, network.scope_start[1:-1])
    near = {v: {u for s in scopes if v in s for u in s.tolist()} - {v} for v in range(70)}
    order, entries, *_ = greedy_order(network, every, every, Greed(ties))

    def fill(v):
        return sum(b not in near[a] for a, b in itertools.combinations(near[v], 2)) + ties[v]

    total = 0
    for variable in order.tolist():
        assert variable == min(near, key=fill)
        around = near.pop(variable)
        total += math.prod(network.sizes[[variable, *around]].tolist())
        near |= {v: (near[v] | around) - {v, variable} for v in around}
    assert entries == pytest.approx(total)
