"""Graphs over wide fields, against word-size ones and against Python's integers."""

import pickle

import numpy as np
import pytest

import fgraph
from fgraph.errors import InputError, LimitError
from fgraph.graph import circuit_form, linear_part
from fgraph.graph.rewriting import arithmetic_form
from fgraph.protocols.result import Assignment
from wide_fields import forced_wide
from written_graphs import written_graph

EDGES = [2**31 + 11, 2**32 + 15, 2**53 + 5, 2**63 - 25, 2**63 + 29, 2**64 - 59, 2**64 + 13]
ORDERS = [*EDGES, "bn254", 2**17, 2**128, 3**40]


def holds_in(form, assignments):
    outputs, count = np.concatenate([form.zeros, form.nonzeros]), len(assignments)
    rows = np.tile(outputs, (count, 1)), np.tile(form.inputs, (count, 1))
    is_set = form.circuit.evaluate(*rows, assignments) != 0
    return (is_set == (np.arange(len(outputs)) >= len(form.zeros))).all(axis=1)


@pytest.mark.parametrize("seed", range(40))
def test_the_wide_path_agrees_with_the_kernels(seed):
    narrow = written_graph(np.random.default_rng(seed), hard=True)
    with forced_wide():
        graph = written_graph(np.random.default_rng(seed), hard=True).graph
    step = 1 + len(narrow.logs) // 150
    assignments, meant = narrow.assignments[::step].astype(graph.dtype), narrow.logs[::step] == 0
    assert (graph.satisfied(assignments) == meant).all()
    for form in (circuit_form(graph), arithmetic_form(circuit_form(graph))):
        assert (holds_in(form, assignments) == meant).all()
    assert sorted(map(repr, graph.groups)) == sorted(map(repr, narrow.graph.groups))


@pytest.mark.parametrize("order", ORDERS)
def test_every_kind_of_factor_holds_at_its_values_and_fails_beside_them(order):
    field, graph, rng = fgraph.Field(order), fgraph.FactorGraph(), np.random.default_rng(0)
    x, u = graph.variables("x", 4, field), graph.variables("u", 2, field**2)
    graph.observe(graph.variable("colour", ["red", "green"]), "green")
    a, v, matrix = field(field.random(rng, 4)), field.random(rng, (2, 2)), field.random(rng, (2, 4))
    graph.require(matrix @ x == matrix @ a, x[0] * x[1] - a[3] == a[0] * a[1] - a[3])
    graph.require(u[0] @ u[1] == field.dot(*v), u[0] == v[0], x[2] / x[3] == a[2] / a[3])
    graph.require(x[0] ** 5 + a[1] * x[2] == a[0] ** 5 + a[1] * a[2], fgraph.all_different(x))
    graph.observe("x[1]", int(a[1]))
    values = np.array([*a.tolist(), *v.ravel(), 1], graph.dtype)
    beside = np.tile(values, (len(values), 1))
    for place in range(len(values)):
        beside[place, place] ^= 1
    for each in (graph, pickle.loads(pickle.dumps(graph))):
        assert each.satisfied(values) and not each.satisfied(beside).any()
        assert holds_in(circuit_form(each), np.vstack([values, beside])).tolist() == [1] + [0] * 9
    kinds = {type(group).__name__ for group in graph.groups}
    assert kinds == {"Evidence", "Linear", "Bilinear", "Polynomial", "Formula"}
    system = linear_part(graph).systems[field]
    terms = field.multiply(system.coefficients, values[system.columns])
    assert (field.unchecked.sums_at(system.rows, terms, 5) == system.values).all()
    named = Assignment(graph, values)
    assert (named["x[3]"], named["colour"], named["u"].tolist()) == (int(a[3]), "green", v.tolist())
    assert type(named["x[3]"]) is int


@pytest.mark.parametrize("prime", EDGES)
def test_constants_stay_exact(prime):
    graph, numbers = fgraph.FactorGraph(), [prime - 1, -3, prime // 2]
    x = graph.variables("x", 3, fgraph.Field(prime))
    graph.require(x * numbers - [1, prime - 2, 0] == 5, -x[0] == 6)
    right = [(5 + c) * pow(k, -1, prime) % prime for k, c in zip(numbers, [1, -2, 0], strict=True)]
    assert graph.satisfied(np.array(right, object))
    with pytest.raises(InputError, match="float"):
        x[0] + 2.0**60


def test_a_plugin_states_wide_equations():
    class Cubes(fgraph.Factor):
        def weight(self, which, values):
            return field.power(values[0], 3) == values[1]

        def equations(self, scope):
            return scope[0] ** 3 == scope[1]

    field, graph = fgraph.Field("bn254"), fgraph.FactorGraph()
    graph.add(Cubes(graph.variables("x", 2, field)))
    values = np.array([[2**200, pow(2, 600, field.order)], [2, 9]], object)
    assert graph.satisfied(values).tolist() == [True, False]
    assert holds_in(circuit_form(graph), values).tolist() == [True, False]


def test_noise_serves_the_widest_field():
    graph, field = fgraph.FactorGraph(), fgraph.Field(2**1024)
    u = graph.variables("u", 2, field**1)
    graph.require(u[0] @ u[1] == 1, u[0] == [1], noise=0.25)
    assert graph.log_weight(np.array([1, 1], object)) == pytest.approx(2 * np.log(0.75))
    wrong = np.log(0.25) - 1024 * np.log(2)
    assert graph.log_weight(np.array([2, 1], object)) == pytest.approx(2 * wrong)


@pytest.mark.parametrize(
    "lists_states",
    [
        lambda graph, x: graph.sizes,
        lambda graph, x: fgraph.Table([x], [1, 2]),
        lambda graph, x: graph.observe(x, fgraph.Likelihood({0: 1})),
        lambda graph, x: x.domain.state_names(),
    ],
)
def test_what_lists_states_refuses_in_one_line(lists_states):
    graph = fgraph.FactorGraph()
    with pytest.raises(LimitError, match=r"^.{20,200}$"):
        lists_states(graph, graph.variable("x", fgraph.Field("bn254")))


def test_a_power_beyond_a_machine_word_stays_as_written():
    field, graph = fgraph.Field("bn254"), fgraph.FactorGraph()
    x = power = graph.variable("x", field)
    for _ in range(50):
        power = power**3
    graph.require(power + x == pow(5, 3**50, field.order) + 5, x ** (2**39) != 0)
    assert [type(group).__name__ for group in graph.groups] == ["Formula", "Polynomial"]
    assert graph.satisfied(np.array([[5], [6]], object)).tolist() == [True, False]
