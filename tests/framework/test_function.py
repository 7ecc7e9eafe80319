import math

import numpy as np
import pytest

import fgraph
from fgraph import Field, Function


@pytest.fixture
def graph():
    graph = fgraph.FactorGraph()
    graph.variable("sky", ["clear", ("rain", 2)])
    graph.variables("n", 4, 3)
    graph.variable("u", Field(2) ** 2)
    return graph


def test_a_function_gets_labels_ints_and_vectors(graph):
    seen = set()

    def weight(sky, n, u):
        seen.add((type(n), u.shape))
        return (sky == ("rain", 2)) * n * u[0]

    graph.add(Function([graph["sky"], graph["n[0]"], graph["u"]], weight))
    result = fgraph.solve(graph, "exact", task="mar")
    assert seen == {(int, (2,))}
    assert result.marginals["n[0]"] == pytest.approx([0, 1 / 3, 2 / 3])
    assert result.marginals["u"] == pytest.approx([0, 0, 0.5, 0.5])
    assert result.log_z == pytest.approx(math.log(6 * 27))


def test_the_vectorised_form_gives_the_same_table(graph):
    scope = [graph["sky"], graph["n"], graph["u"]]
    plain = Function(scope, lambda sky, n, u: (sky == "clear") + n * u[1])
    arrays = Function(scope, lambda sky, n, u: (sky == "clear") + n * u[:, 1], vectorised=True)
    assert np.array_equal(plain.log_tables(np.arange(4)), arrays.log_tables(np.arange(4)))


def test_factors_of_one_function_share_a_group_and_a_table(graph):
    calls = []

    def differ(a, b):
        calls.append((a, b))
        return a != b

    n = graph["n"]
    for i in range(3):
        graph.add(Function([n[i], n[i + 1]], differ))
    (group,) = graph.groups
    assert group.is_hard()
    assert group.log_tables(np.arange(3)).shape == (3, 3, 3)
    assert len(calls) == 9


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda n: None, "got None"),
        (lambda n: "yes", "truth value or a number"),
        (lambda n: [1] * n, "truth value or a number"),
        (lambda n: n - 1, "not negative"),
        (lambda n: math.nan, "finite"),
        ([1, 2, 3], "needs a function"),
    ],
)
def test_a_bad_function_is_named(graph, function, message):
    with pytest.raises(fgraph.InputError, match=message):
        Function([graph["n[0]"]], function).log_tables(np.arange(1))


def test_too_many_calls_are_refused_before_the_first():
    x = fgraph.FactorGraph().variables("x", 22, 2)
    group = Function(list(x), lambda *bits: pytest.fail("it was called"))
    assert not group.is_hard()
    with pytest.raises(fgraph.LimitError, match="vectorised=True"):
        group.log_tables(np.arange(1))
