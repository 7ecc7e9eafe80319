from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given

import fgraph
from fgraph.interop.pgmpy import load_pgmpy
from oracles import brute_force
from random_graphs import ORDINARY, table_graphs

COMMUTE = Path(__file__).parents[2] / "docs/examples/commute.bif"


def assert_same_distribution(graph, other):
    assert list(other.names()) == list(graph.names())
    truth, found = brute_force(graph), brute_force(other)
    assert found.log_z == pytest.approx(truth.log_z, abs=1e-10)
    assert found.solutions.tolist() == truth.solutions.tolist()
    if truth.marginals is not None:
        np.testing.assert_allclose(found.marginals, truth.marginals, atol=1e-12)


@pytest.mark.parametrize("kind", ["markov", "factor"])
@given(table_graphs(ORDINARY))
def test_round_trip(kind, graph):
    assume(graph.num_variables)
    model = fgraph.to_pgmpy(graph, kind)
    assert model.check_model()
    assert_same_distribution(graph, fgraph.from_pgmpy(model))


@pytest.mark.parametrize("kind", ["markov", "factor", "bayesian"])
def test_names_are_kept(kind):
    graph = fgraph.read(COMMUTE)
    model = fgraph.to_pgmpy(graph, kind)
    assert model.check_model()
    again = fgraph.from_pgmpy(model)
    assert again["delay"].domain.labels == ("<5", ">=5")
    assert_same_distribution(graph, again)


def test_a_bayesian_network_gets_its_arrows_back_and_holds_no_evidence():
    graph = fgraph.read(COMMUTE)
    edges = set(fgraph.to_pgmpy(graph, "bayesian").edges)
    assert edges == {("weather", "fault"), ("weather", "delay"), ("fault", "delay")}
    for evidence in ({"delay": "<5"}, {"weather": "dry"}, {"fault": "no"}):
        with pytest.raises(fgraph.InputError, match="no Bayesian network"):
            fgraph.to_pgmpy(graph.given(evidence), "bayesian")


def test_two_equal_factors_both_reach_belief_propagation():
    graph = fgraph.FactorGraph()
    x, y = graph.variable("x", 2), graph.variable("y", 2)
    for _ in range(2):
        graph.add(fgraph.Table([x, y], [[1, 2], [3, 4]]))
    engine = load_pgmpy("inference").BeliefPropagation(fgraph.to_pgmpy(graph))
    np.testing.assert_allclose(engine.query(["x"], show_progress=False).values, [5 / 30, 25 / 30])


def markov(*tables):
    model = load_pgmpy("models").DiscreteMarkovNetwork()
    model.add_node(7)
    for weights, states in tables:
        factor = load_pgmpy("factors.discrete").DiscreteFactor
        model.add_factors(factor([7], [2], weights, {7: states} if states else {}))
    return model


def test_states_are_matched_by_name():
    graph = fgraph.from_pgmpy(markov(([1, 1], None), ([1, 2], ["a", "b"]), ([3, 2], ["b", "a"])))
    assert graph["7"].domain.labels == ("a", "b")
    np.testing.assert_allclose(brute_force(graph).marginals, [0.25, 0.75])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([([1, -1], None)], r"Table\(7\) has the weight -1"),
        ([([1, np.nan], None)], r"Table\(7\) has the weight nan"),
        ([([1, 1], ["a", "b"]), ([1, 1], ["a", "c"])], "has the states"),
        ([], "no table for 7"),
    ],
)
def test_bad_models(tables, message):
    with pytest.raises(fgraph.InputError, match=message):
        fgraph.from_pgmpy(markov(*tables))


@pytest.mark.parametrize("directive", ["c p show 1 0", "c MUST MULTIPLY BY 8"])
def test_pgmpy_gets_no_formula_whose_count_it_would_change(tmp_path, directive):
    (path := tmp_path / "f.cnf").write_text(f"p cnf 2 1\n{directive}\n1 2 0")
    with pytest.raises(fgraph.InputError, match="projection or multiplier"):
        fgraph.to_pgmpy(fgraph.read(path))
    assert len(fgraph.to_pgmpy(fgraph.read(path, ignore_directives=True)).factors) == 1


def test_to_networkx():
    network = fgraph.to_networkx(fgraph.read(COMMUTE))
    assert nx.is_bipartite(network)
    assert [v for v, side in network.nodes(data="bipartite") if side] == [0, 1, 2]
    (factor,) = network["delay"]
    assert network.nodes[factor]["label"] == "Table(weather, fault, delay)"
    assert [network[factor][v]["place"] for v in ("weather", "fault", "delay")] == [0, 1, 2]


@pytest.mark.parametrize(
    ("names", "states"), [("ab", [0.0, 1.0]), ((10, 20), [0, 1]), (((0, 1), 0), [1, 0])]
)
def test_evidence_is_given_in_the_models_own_terms(names, states):
    (first, second), table = names, load_pgmpy("factors.discrete").TabularCPD
    network = load_pgmpy("models").DiscreteBayesianNetwork([(first, second)])
    network.add_cpds(
        table(first, 2, [[0.8], [0.2]], state_names={first: states}),
        table(second, 2, [[0.9, 0.3], [0.1, 0.7]], [first], [2], dict.fromkeys(names, states)),
    )
    result = fgraph.solve(fgraph.from_pgmpy(network), "exact", evidence={second: states[1]})
    assert result.marginals[first] == pytest.approx([4 / 11, 7 / 11])
    network.get_cpds(first).values[0] = 0.805
    assert fgraph.solve(fgraph.from_pgmpy(network), task="pr").log_z == pytest.approx(0, abs=1e-12)
    network.get_cpds(first).values[0] = 8
    assert fgraph.solve(fgraph.from_pgmpy(network, normalise=False), task="pr").log_z > 2
    with pytest.raises(fgraph.InputError, match=r"sums to 8\.2"):
        fgraph.from_pgmpy(network)


def test_the_factor_graph_that_pgmpy_makes_has_names_for_factors():
    factor = load_pgmpy("factors.discrete").DiscreteFactor
    network = load_pgmpy("models").DiscreteMarkovNetwork([("a", "b")])
    network.add_factors(factor(["a", "b"], [2, 2], [1, 2, 3, 5]))
    graph = fgraph.from_pgmpy(network.to_factor_graph())
    assert sorted(graph) == ["a", "b"]
    assert np.exp(fgraph.solve(graph, "exact", task="pr").log_z) == pytest.approx(11)


def test_a_networkx_graph_that_will_not_fit_is_refused(monkeypatch):
    (graph := fgraph.FactorGraph()).variables("x", 10**6, 2)
    monkeypatch.setattr("fgraph.limits.memory_budget", lambda: 10**8)
    with pytest.raises(fgraph.LimitError, match="networkx"):
        fgraph.to_networkx(graph)
