"""Enumeration through the circuit, and counting the points of curves, against brute force."""

import numpy as np
import pytest

import fgraph
from fgraph import testing
from fgraph.clock import Deadline
from fgraph_solvers import search
from fgraph_solvers.search.curves import Curve
from fgraph_solvers.search.enumeration import Enumeration
from fgraph_solvers.search.inputs import forward_form
from keyed_models import feistel, substitution_network


def context_of(graph, threads=1):
    return fgraph.Context(graph, "search", np.random.default_rng(0), Deadline(None), threads)


def brute_force(graph):
    every = np.indices(graph.sizes).reshape(graph.num_variables, -1).T
    return every[graph.satisfied(every)]


def random_circuit(field, size, rng):
    graph = fgraph.FactorGraph()
    x = graph.variables("x", size, field)

    def term():
        a, b, c = (x[int(i)] for i in rng.integers(size, size=3))
        number, table = field(int(rng.integers(1, field.order))), field.random(rng, field.order)
        return [a * b + c, number * a + 1, a**3 * b, fgraph.lookup(table, a + b), a][
            rng.integers(5)
        ]

    for _ in range(rng.integers(1, 4)):
        graph.require(term() == term() if rng.random() < 0.8 else term() != term())
    if rng.random() < 0.3:
        graph.require(fgraph.hamming_weight(x) <= size - 2)
    if rng.random() < 0.2:
        graph.require((term() == 0) | (x[0] == x[1]))
    return graph


@pytest.mark.parametrize(("order", "size"), [(2, 4), (2, 15), (3, 7), (4, 5), (9, 4), (31, 3)])
def test_it_lists_and_counts_what_brute_force_does(order, size):
    rng = np.random.default_rng(order + size)
    for trial in range(25):
        graph = random_circuit(fgraph.Field(order), size, rng)
        expected, context = brute_force(graph), context_of(graph, 1 + trial % 2)
        enumeration = Enumeration(forward_form(graph))
        assert enumeration.count(context) == len(expected)
        rows = [row for batch in enumeration.solutions(context) for row in batch.tolist()]
        assert sorted(rows) == expected.tolist()


def test_search_passes_the_checks_of_a_solver_when_it_only_enumerates(monkeypatch):
    def first(plan, backtrack, use_sweep):
        return use_sweep(plan.sweep) if plan.sweep else backtrack()

    monkeypatch.setattr(search, "_search_seconds", lambda *_: 100.0)
    monkeypatch.setattr(search._Plan, "first", first)
    monkeypatch.setattr(search, "_LEAST_CURVE_FIELD", 2)
    testing.check_solver("search", examples=100)


def test_weighing_every_assignment_is_not_taken_for_cheap():
    graph, rng = fgraph.FactorGraph(), np.random.default_rng(0)
    x = graph.variables("x", 40, fgraph.Field(2))
    graph.add(fgraph.Table([x[:-1], x[1:]], rng.random((39, 2, 2)) + 0.1))
    assert search.Search().cost(graph, "pr") > 1000


def test_long_sums_in_a_large_prime_field_do_not_overflow():
    prime, graph = 2**31 - 1, fgraph.FactorGraph()
    x = graph.variables("x", 6, 3)
    values = fgraph.lookup(fgraph.Field(prime)([prime - 1, prime - 2, prime - 5]), x)
    graph.require(np.full(6, prime - 1) @ values == 16)
    enumeration = Enumeration(forward_form(graph))
    assert enumeration.count(context_of(graph)) == len(brute_force(graph)) > 0


@pytest.mark.parametrize("named", [False, True])
def test_a_key_is_found_whether_or_not_the_states_have_names(named):
    rng = np.random.default_rng(0)
    for graph in (feistel(rng, 16, 16, named), substitution_network(rng, 4, 2, named)):
        assert len(forward_form(graph).circuit.inputs) <= 16
        assert fgraph.count(graph, "search") == 1
        assert fgraph.solve(graph, seed=0).solved


CURVES = [
    lambda x, y, z, c: [y**2 == x**3 + c * x + 1],
    lambda x, y, z, c: [y * y + x * y == x**3 + c],
    lambda x, y, z, c: [x**2 + y**2 == 1 + c * (x * y) ** 2],
    lambda x, y, z, c: [y**5 + c * y == x**4 + 1, x != 1],
    lambda x, y, z, c: [z == x * x, y * y * (z - 1) == z * x + c * x],
    lambda x, y, z, c: [x * y * (y + z) == c * x * z**3],
]


@pytest.mark.parametrize("order", [2, 3, 4, 8, 9, 13, 25])
@pytest.mark.parametrize("equations", CURVES)
def test_the_points_of_a_curve_are_counted(order, equations):
    field = fgraph.Field(order)
    for c in {1, order - 1, order // 2}:
        graph = fgraph.FactorGraph()
        graph.require(*equations(*(graph.variable(name, field) for name in "xyz"), field(c)))
        curve = Curve.of(forward_form(graph))
        if curve or order > 4:
            assert curve.count(context_of(graph)) == len(brute_force(graph))


def test_a_supersingular_curve_has_as_many_points_as_its_field():
    graph, prime = fgraph.FactorGraph(), 1_000_003
    x, y = graph.variables("point", 2, fgraph.Field(prime))
    graph.require(y**2 == x**3 + x)
    assert fgraph.count(graph) == prime
    assert fgraph.solve(graph, task="pr").log_z == pytest.approx(np.log(prime))
