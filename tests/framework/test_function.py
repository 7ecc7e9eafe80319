import functools
import math
import pickle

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
    assert len(calls) == 27  # it reads a list, which might have changed between the factors


def test_equal_functions_of_constants_share_one_table(graph, capsys):
    for i in range(3):
        graph.add(Function([graph["n"][i], graph["n"][i + 1]], lambda a, b: print() or a != b))
    (group,) = graph.groups
    assert group.log_tables(np.arange(3)).shape == (3, 3, 3)
    assert capsys.readouterr().out == "\n" * 9


LOOPS = {
    "global": "for k in range(3): add(k, lambda v: v == k)",
    "closure": "def build():\n for k in range(3): add(k, lambda v: v == k)\nbuild()",
    "helper": "def goal(): return k\ndef f(v): return v == goal()\nfor k in range(3): add(k, f)",
    "nested": "for k in range(3): add(k, lambda v: sum(v == k for _ in 'ab'))",
    "list": "goal = [[0]]\nfor goal[0][0] in range(3): add(goal[0][0], lambda v: v == goal[0][0])",
    "array": "a = np.zeros(1)\nfor k in range(3): a[0] = k; add(k, lambda v, a=a: v == a[0])",
    "partial": "d = {}\nfor d[0] in range(3): add(d[0], partial(lambda d, v: v == d[0], d))",
    "object": "class C: pass\nc = C()\nfor c.k in range(3): add(c.k, lambda v: v == c.k)",
}


@pytest.mark.parametrize("loop", LOOPS)
@pytest.mark.parametrize(("size", "vectorised"), [(3, False), (3, True), (5000, False)])
def test_a_function_means_what_it_meant_when_it_was_added(loop, size, vectorised):
    x = (graph := fgraph.FactorGraph()).variables("x", 3, size)

    def add(k, function):
        graph.add(Function([x[k]], function, vectorised=vectorised))

    exec(LOOPS[loop], {"__name__": "loop", "add": add, "np": np, "partial": functools.partial})
    for twin in (graph, pickle.loads(pickle.dumps(graph))):
        assert twin.satisfied(np.array([[0, 1, 2], [2, 2, 2]])).tolist() == [True, False]


def test_a_function_with_no_table_keeps_its_meaning_too():
    x = (graph := fgraph.FactorGraph()).variables("x", 3, 10**9)
    for k in range(3):
        graph.add(Function([x[k]], lambda value: value == k))  # noqa: B023
    assert graph.satisfied(np.array([[0, 1, 2], [2, 2, 2]])).tolist() == [True, False]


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
