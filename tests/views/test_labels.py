"""What factors are called in drawings and traces."""

import numpy as np
import pytest

import fgraph
from fgraph.views.labels import factor_labels

GF2, GF5 = fgraph.Field(2), fgraph.Field(5)


def names(graph):
    return [label.name for label in factor_labels(graph)]


@pytest.mark.parametrize(
    ("domain", "constraint", "text"),
    [
        (GF5, lambda x, y, z: x + 2 * y == 1, "x + 2*y == 1"),
        (GF5, lambda x, y, z: x + y == z + 3, "x + y + 2 == z"),
        (GF5, lambda x, y, z: x * y**2 + 3 * z != 1, "x*y**2 + 3*z != 1"),
        (GF5, lambda x, y, z: z == fgraph.lookup([1, 0, 2, 4, 3], x + y), "lookup(x + y) == z"),
        (GF5, lambda *xs: fgraph.hamming_weight(xs) <= 2, "hamming_weight([x, y, z]) <= 2"),
        (GF5, lambda *xs: fgraph.hamming_weight(xs) == 1, "hamming_weight([x, y, z]) == 1"),
        (GF5, lambda *xs: ~(fgraph.hamming_weight(xs) <= 1), "hamming_weight([x, y, z]) > 1"),
        (GF5, lambda x, y, z: ~((x == 1) & (y == 2)), "(x != 1) | (y != 2)"),
        (GF5, lambda x, y, z: ((x == 1) & (y == 2)) | (z == 3), "((x == 1) & (y == 2)) | (z == 3)"),
        (GF5, lambda x, y, z: fgraph.rank([[x, y], [y, z]]) <= 1, "rank([[x, y], [y, z]]) <= 1"),
        (GF2, lambda x, y, z: x == y, "x == y"),
        (GF2**2, lambda x, y, z: x @ y == 1, "x[0]*y[0] + x[1]*y[1] == 1"),
        (GF2**2, lambda x, y, z: x == [1, 0], "(x[0] == 1) & (x[1] == 0)"),
        (["red", "green", "blue"], lambda x, y, z: x != "blue", "x != 'blue'"),
        (["red", "green", "blue"], lambda x, y, z: x != y, "x != y"),
        (4, lambda *xs: fgraph.all_different(xs), "all_different([x, y, z])"),
    ],
)
def test_equations_as_text(domain, constraint, text):
    graph = fgraph.FactorGraph()
    graph.require(constraint(*(graph.variable(name, domain) for name in "xyz")))
    assert names(graph) == [text]


def test_names_come_first_and_are_numbered():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 3, GF2)
    graph.require(x[:-1] + x[1:] == 1, name="differ")
    prior = graph.add(fgraph.Table([x[0]], [1, 2]), name="prior")
    graph.add(prior)
    graph.add(fgraph.Clause([x[0], x[2]], [True, False]))
    graph.minimize(fgraph.hamming_weight(x[1:2]))
    assert names(graph) == [
        *("differ[0]", "differ[1]", "prior", "Table(x[0])"),
        *("(x[0] == 0) | (x[2] == 1)", "prefer x[1] == 0"),
    ]
    assert factor_labels(graph)[1].meaning == "x[1] + x[2] == 1"
    with pytest.raises(fgraph.InputError, match="must be text"):
        graph.add(prior, name=3)


def test_a_plugin_is_shown_by_its_equations():
    class Odd(fgraph.Factor):
        def weight(self, which, values):
            return sum(values) % 2 == 1

        def equations(self, scope):
            return sum(scope) == 1

    graph = fgraph.FactorGraph()
    x = graph.variables("x", 3, GF2)
    graph.add(Odd([x[:-1], x[1:]]))
    assert names(graph) == ["x[0] + x[1] == 1", "x[1] + x[2] == 1"]


def test_a_deep_circuit_is_shown_by_its_kind():
    graph = fgraph.FactorGraph()
    x = value = graph.variable("x", GF5)
    for _ in range(200):
        value = fgraph.lookup(np.arange(5)[::-1], value * value + value + x)
    graph.require(value == graph.variable("y", GF5))
    assert names(graph) == [graph.groups[0].describe()]
