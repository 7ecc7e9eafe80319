"""The rules that circuits of XOR and lookups get, against the definitions of their factors."""

import numpy as np
import pytest

import fgraph
from fgraph import FactorGraph, Field, lookup
from fgraph.passing.rules import definition_messages, own_rule, rule_messages
from fgraph.passing.widening import widened

rng = np.random.default_rng(0)


def assert_rule_is_right(group, semiring="sum", atol=1e-9):
    assert own_rule(group, semiring) is not None
    which = rng.integers(group.count, size=5)
    incoming = [rng.normal(size=(5, domain.size)) for domain in group.domains]
    expected = definition_messages(group, which, incoming, semiring)
    for got, logs in zip(rule_messages(group, which, incoming, semiring), expected, strict=True):
        np.testing.assert_allclose(np.exp(got), np.exp(logs), rtol=1e-9, atol=atol)


@pytest.mark.parametrize(
    ("order", "arity"), [(32, 3), (64, 3), (128, 2), (256, 2), (17, 2), (9, 2)]
)
@pytest.mark.parametrize("least", [0, 1])
def test_linear_factors_over_larger_fields(order, arity, least):
    x = FactorGraph().variables("x", (arity, 3), Field(order))
    coefficients = rng.integers(1, order, (3, arity))
    coefficients[0], coefficients[1, 0] = 1, least
    group = fgraph.Linear(x, coefficients, [0, 5, 3])
    assert_rule_is_right(group)
    assert_rule_is_right(group, "max")
    assert group.is_latin() == bool(least)


@pytest.mark.parametrize("order", [5, 16, 27])
@pytest.mark.parametrize("is_bijection", [True, False])
@pytest.mark.parametrize("semiring", ["sum", "max"])
def test_lookups_in_equations(order, is_bijection, semiring):
    table = rng.permutation(order) if is_bijection else np.arange(order) // 2
    field = Field(order)
    for equation in (
        lambda x, y: y == lookup(table, x),
        lambda x, y: field(3) * y + [1, 0, 2] == field(2) * lookup(table, field(4) * x + [0, 1, 2]),
        lambda x, y: x == lookup(table, y) if is_bijection else y == lookup(table, x + 1),
    ):
        graph = FactorGraph()
        graph.require(equation(*graph.variables("v", (2, 3), field)))
        (group,) = graph.groups
        assert_rule_is_right(group, semiring)
        assert group.is_latin() == is_bijection


@pytest.mark.parametrize("size", [2, 9])
def test_only_a_permutation_matrix_is_taken_for_a_bijection(size):
    x, table = FactorGraph().variables("x", (2, 3), size), np.roll(np.eye(size), 1, axis=1)
    twice, extra = table[[0, *range(size - 1)]], table + np.eye(size) * (np.arange(size) > 0)
    for weights in (table, 2 * table, twice, extra):
        assert_rule_is_right(group := fgraph.Table(list(x), weights))
        assert group.is_latin() == (weights is table)


@pytest.mark.parametrize("options", [{}, {"schedule": "flooding"}, {"damping": 0.3}])
def test_a_key_under_many_traces(options):
    graph, field, sbox = FactorGraph(), Field(64), rng.permutation(64)
    key, x, y = graph.variable("k", field), *graph.variables("w", (2, 40), field)
    plain, priors = field.random(rng, 40), rng.uniform(0.5, 1, (40, 64))
    graph.require([x == key + plain, y == lookup(sbox, x)])
    graph.add(fgraph.Table([y], priors))
    weights = np.take_along_axis(priors, sbox[plain[:, None] ^ np.arange(64)], 1).prod(axis=0)
    result = fgraph.solve(graph, "bp", task="mar", **options)
    assert result.exact and widened(graph, "mar") is graph
    np.testing.assert_allclose(result.marginals["k"], weights / weights.sum(), atol=1e-7)
    assert result.log_z == pytest.approx(np.log(weights.sum()))


@pytest.mark.parametrize("smoothing", [0.0, 0.01])
def test_bp_and_sp_agree_on_a_circuit_with_loops(smoothing):
    graph, field = FactorGraph(), Field(32)
    x = graph.variables("x", 6, field)
    graph.require([x[:4] + x[1:5] == field(3) * x[2:], x[0] == lookup(rng.permutation(32), x[5])])
    graph.add(fgraph.Table([x], rng.random((6, 32)) ** 8))
    options = {"task": "mar", "max_iterations": 6, "smoothing": smoothing, "damping": 0.1}
    plain, fast = (fgraph.solve(graph, solver, **options) for solver in ("sp", "bp"))
    np.testing.assert_allclose(fast.marginals.flat, plain.marginals.flat, atol=1e-9)
    np.testing.assert_allclose(fast.details["residuals"], plain.details["residuals"], atol=1e-9)
    assert fast.log_z == pytest.approx(plain.log_z)
