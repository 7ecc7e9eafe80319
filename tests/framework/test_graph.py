import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fgraph
from fgraph import FactorGraph, FgraphError, Field, Table
from fgraph.arrays import stable_order
from oracles import brute_force


def test_names_of_arrays_and_their_elements():
    graph = FactorGraph()
    u, s = graph.variables("u", 1000, Field(4) ** 3), graph.variables("s", (2, 3), 2)
    assert (u[5].name, s[1, 2].name) == ("u[5]", "s[1,2]")
    assert graph["s[1, 2]"].ids == graph["s"][1, 2].ids == 1005
    for taken in ("u", "u[7]"):
        with pytest.raises(FgraphError, match="already taken"):
            graph.variable(taken, 2)
    with pytest.raises(FgraphError, match=r"no variable 'u\[1000\]'"):
        graph["u[1000]"]


def test_huge_domains_are_legal_until_their_states_are_listed():
    graph = FactorGraph()
    u, v = (graph.variable(name, Field(256) ** 16) for name in "uv")
    graph.add(fgraph.Bilinear(u, v, 0))
    assert graph.satisfied(np.zeros(32, np.int64))
    with pytest.raises(fgraph.LimitError, match="states"):
        fgraph.solve(graph, "bp")


def test_absurd_sizes_are_refused_before_allocation():
    graph = FactorGraph()
    with pytest.raises(fgraph.LimitError, match="too many variables"):
        graph.variables("x", 10**12, 2)
    with pytest.raises(fgraph.LimitError, match="table"):
        Table(list(graph.variables("y", 60, 2)), 1)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([[1, -1], [1, 1]], r"Table\(x\[0\], x\[1\]\) has the weight -1"),
        ([np.ones((2, 2)), [[1, np.nan], [1, 1]]], r"Table\(x\[1\], x\[2\]\) has the weight nan"),
        ([[1, np.inf], [1, 1]], "has the weight inf"),
        ([1, 2], r"Table\(x\[0\], x\[1\]\) needs a table of shape \(2, 2\)"),
        ([["a", 1], [1, 1]], "needs an array of numbers"),
    ],
)
def test_a_bad_table_names_its_factor(weights, message):
    x = FactorGraph().variables("x", 3, 2)
    with pytest.raises(FgraphError, match=message):
        Table([x[:-1], x[1:]], weights)


def test_factors_added_one_by_one_become_one_group():
    graph = FactorGraph()
    x = graph.variables("x", 50, 2)
    for i in range(49):
        graph.add(Table([x[i], x[i + 1]], [[i + 1, 1], [1, 1]]))
    (group,) = graph.groups
    assert group.weights[:, 0, 0].tolist() == list(range(1, 50))


def test_a_variable_twice_in_a_scope_takes_the_diagonal():
    graph = FactorGraph()
    x = graph.variables("x", 2, 2)
    graph.add(Table([x[[0, 0]], x[[0, 1]]], [[1, 2], [3, 4]]))
    assert brute_force(graph).marginals[:2] == pytest.approx([3 / 31, 28 / 31])
    assert fgraph.solve(graph, "bp").marginals["x[0]"] == pytest.approx([3 / 31, 28 / 31])


def test_evidence_by_label_leaves_the_graph_as_it_was():
    graph = FactorGraph()
    sky = graph.variable("sky", ["sun", "rain"])
    graph.add(Table([sky], [3, 1]))
    assert fgraph.solve(graph, task="map", evidence={sky: "rain"}).assignment["sky"] == "rain"
    assert dict(fgraph.solve(graph, task="map").assignment) == {"sky": "sun"}
    with pytest.raises(FgraphError, match=r"Evidence\(sky\): there is no state 'snow'"):
        graph.observe("sky", "snow")


def test_variables_of_another_graph_are_refused():
    graph, other = FactorGraph(), FactorGraph()
    graph.variable("x", 2)
    with pytest.raises(FgraphError, match="another graph"):
        graph.add(Table([other.variable("x", 2)], [1, 1]))


def test_changing_an_array_later_does_not_change_the_factor():
    graph, weights = FactorGraph(), np.array([1.0, 3.0])
    graph.add(Table([graph.variable("x", 2)], weights))
    weights[:] = 0
    assert fgraph.solve(graph).marginals["x"] == pytest.approx([0.25, 0.75])


@given(st.lists(st.integers(0, 2**40)))
def test_radix_order_is_the_stable_argsort(keys):
    keys = np.array(keys, np.int64)
    assert np.array_equal(stable_order(keys, 2**40 + 1), np.argsort(keys, kind="stable"))
