"""Lookups, weights, ranks and logic mean what NumPy says, in every form that solvers take."""

import operator
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
from fgraph import Field, all_different, hamming_weight, lookup, rank, testing
from fgraph.clock import Deadline, within
from fgraph.graph import circuit_form, with_cliques, with_hidden
from fgraph.graph.rewriting import arithmetic_form
from oracles import brute_force
from written_graphs import written_graph

written = st.integers(0, 2**32).map(lambda seed: written_graph(np.random.default_rng(seed)))


def log_weights(graph, assignments):
    each = (graph.log_weights(g, np.arange(g.count), assignments) for g in graph.groups)
    return sum((logs.sum(axis=1) for logs in each), np.zeros(len(assignments)))


@settings(max_examples=150)
@given(written)
def test_the_weights_are_those_that_were_meant(case):
    np.testing.assert_allclose(log_weights(case.graph, case.assignments), case.logs, atol=1e-9)


@settings(max_examples=60)
@given(written)
def test_every_circuit_form_has_the_same_solutions(case):
    plain, rows = circuit_form(case.graph), len(case.assignments)
    for form in (plain, arithmetic_form(plain), with_cliques(plain)):
        outputs = np.tile([*form.zeros, *form.nonzeros], (rows, 1)).astype(int)
        found = form.circuit.evaluate(outputs, np.tile(form.inputs, (rows, 1)), case.assignments)
        zeros, others = np.split(found, [len(form.zeros)], axis=1)
        assert np.array_equal(~zeros.any(axis=1) & others.all(axis=1), case.logs > -np.inf)


@settings(max_examples=60)
@given(written, st.sampled_from(["sum", "max", "table"]))
def test_hidden_variables_change_neither_z_nor_the_count(case, form):
    graph = case.graph
    stated = [g for g in graph.groups if g.has_equations() or g.preferences()]
    wider = with_hidden(graph, stated, form)
    found = list(fgraph.solutions(wider, solver="search"))
    assert sorted(each.flat[: graph.value_start[-1]].tolist() for each in found) == (
        case.assignments[case.logs > -np.inf].tolist()
    )
    if found:
        logs = log_weights(wider, np.array([each.flat for each in found]))
        np.testing.assert_allclose(
            np.sort(logs), np.sort(case.logs[case.logs > -np.inf]), atol=1e-9
        )


@settings(max_examples=25)
@given(written, st.sampled_from(["sum", "table"]))
def test_every_factor_and_piece_passes_its_check(case, form):
    stated = [g for g in case.graph.groups if g.has_equations() or g.preferences()]
    pieces = with_hidden(case.graph, stated, form).groups
    for group in [*stated, *(p for p in pieces if type(p).__name__ == "Lookup")][:8]:
        testing.check_factor(group, examples=2)


def test_a_product_over_a_large_field_has_a_right_rule():
    for order in (67, 81):
        graph = fgraph.FactorGraph()
        x, y, z = graph.variables("x", 3, Field(order))
        graph.require(x * y == z)
        (piece,) = with_hidden(graph, graph.groups, "sum").groups
        assert piece.sum_product is not None
        testing.check_factor(piece, examples=3)


@pytest.mark.parametrize("solver", ["bp", "auto"])
def test_a_weight_bound_on_many_variables_gets_exact_messages(solver):
    graph = fgraph.FactorGraph()
    e = graph.variables("e", 300, Field(3))
    graph.require(hamming_weight(e) <= 2)
    result = fgraph.solve(graph, solver, task="mar")
    total = 1 + 2 * 300 + 4 * 300 * 299 // 2
    assert result.exact and result.log_z == pytest.approx(np.log(total))
    assert result.marginals["e[7]"][1] == pytest.approx((1 + 2 * 299) / total)


def test_a_polynomial_too_large_for_a_table_gets_exact_messages():
    graph, field = fgraph.FactorGraph(), Field(1009)
    x, y, z, w = graph.variables("x", 4, field)
    graph.require(x * y + z**2 == w)
    graph.add(fgraph.Table([graph["x"][:3]], (np.arange(1009) < 3) * 1.0))
    result = fgraph.solve(graph, "bp", task="mar")
    cases = np.indices((3, 3, 3)).reshape(3, -1)
    expected = np.bincount(cases[0] * cases[1] + cases[2] ** 2, minlength=1009) / 27
    np.testing.assert_allclose(result.marginals[w], expected, atol=1e-9)


def test_all_different_is_one_exact_factor_for_messages():
    graph = fgraph.FactorGraph()
    seats = graph.variables("seat", 10, 10)
    graph.require(all_different(seats))
    result = fgraph.solve(graph, "bp", task="pr")
    assert result.exact and np.exp(result.log_z) == pytest.approx(3_628_800)


def test_forty_nested_cubes_stay_forty_steps():
    graph, prime = fgraph.FactorGraph(), 2**31 - 1
    x, y = graph.variables("x", 2, Field(prime))
    state, value = x, 12345
    for c in range(1, 41):
        state, value = (state + c) ** 3, pow(value + c, 3, prime)
    graph.require(state == y)
    assert len(circuit_form(graph).circuit) < 90
    assert fgraph.solve(graph, evidence={x: 12345}).assignment[y] == value
    assert 12345 in [found[x] for found in fgraph.solutions(graph, evidence={y: value})]


C = np.array([[1, 2, 0], [2, 2, 1]])


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: np.einsum("ij,kj->ik", x, C),
        lambda x: np.einsum("ij,ij->", x, x),
        lambda x: np.einsum("...j,j", x, C[0]),
        lambda x: np.concatenate([x, C, x * x], axis=1),
        lambda x: np.stack([x[0], x[1] + 1, C[0]], axis=-1),
        lambda x: np.trace(x @ x.T),
        lambda x: np.prod(x + 1, axis=0),
        lambda x: np.ravel(x.T),
        lambda x: np.stack([x, x + 1]) @ np.stack([x.T, C.T]),
        lambda x: np.stack([C, C + 1]) % 3 @ x.T,
        lambda x: np.where(C > 1, x, 2),
        lambda x: np.kron(x[0], x[:, :1]),
        lambda x: np.tensordot(x, C, ([1], [1])),
        lambda x: np.block([[x, x[:, :1]], [C, x[:, 1:2]]]),
        lambda x: np.triu(np.roll(x, 1)) + np.outer(x[:, 0], C[1]),
    ],
)
def test_numpy_functions(formula):
    graph, values = fgraph.FactorGraph(), np.random.default_rng(0).integers(3, size=(20, 2, 3))
    expression = formula(graph.variables("x", (2, 3), Field(3)))
    result = graph.variables("y", expression.shape, Field(3))
    graph.require(expression == result)
    rows = np.array([[*own.ravel(), *np.ravel(formula(own) % 3)] for own in values])
    assert graph.satisfied(rows).all()
    rows[:, -1] = (rows[:, -1] + 1) % 3
    assert not graph.satisfied(rows).any()


def test_functions_broadcast_over_the_leading_axes():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", (2, 3), Field(3))
    graph.require(hamming_weight(x) == [2, 2], all_different(x), (x[0] == x[1]).any())
    assert graph.num_factors == 5
    assert len(brute_force(graph).solutions) == 6 * 4


def test_labels_compare_by_name_across_domains():
    graph = fgraph.FactorGraph()
    a, b = graph.variable("a", ["red", "green"]), graph.variable("b", ["blue", "green", "red"])
    graph.require(a == b, (b != "red") | (lookup([1, 0], a) == 0))
    assert [dict(found) for found in fgraph.solutions(graph)] == [{"a": "green", "b": "green"}]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda x: x.sum() <= 2, "hamming_weight"),
        (lambda x: x[0] | x[1], "each in brackets"),
        (lambda x: (x[0] == 1) | x[1], "each in brackets"),
        (lambda x: np.sin(x), "ufunc"),
        (lambda x: len(hamming_weight(x)), "one number"),
        (lambda x: x(1), "no function"),
        (lambda x: x.reshape("a"), "that shape"),
        (lambda x: f"{x[0]:d}", "result.value"),
        (lambda x: np.sort(x), "sort takes no expressions"),
        (lambda x: np.array([x[0], x[1]]), "np.stack"),
        (lambda x: lookup([0, 1], x), r"shape \(5,\)"),
        (lambda x: lookup([0, 1, 2, 3, 5], x), r"not in GF\(5\)"),
        (lambda x: hamming_weight(x) <= 1.5, "whole number"),
        (lambda x: rank(x) <= 1, "a matrix"),
        (lambda x: rank(np.eye(2)), "fgraph.fields.rank"),
        (lambda x: all_different(x[0]), "an array"),
        (lambda x: x.graph.require(x == 1, noise=1), "below 1"),
        (lambda x: x.graph.require(x == 1, name=3), "text"),
        (lambda x: x.graph.minimize(x.sum()), "hamming_weight"),
        (lambda x: operator.le(0, hamming_weight(x)) and True, "no truth value"),
        (lambda x: x.graph.observe(x, fgraph.Likelihood([1, 2])), r"Likelihood.*\(5,\)"),
        (lambda x: x.graph.observe(x, fgraph.Likelihood([1, 2, 1, 1, -1])), "not negative"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(fgraph.InputError, match=message):
        mistake(fgraph.FactorGraph().variables("x", 3, Field(5)))


def test_numpy_joins_equations_or_says_why_not():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", (2, 2), fgraph.Field(3))
    graph.require(np.any(x == 0, axis=1), ~np.all(x == 0))
    assert fgraph.count(graph) == 5 * 5 - 1
    for attempt in (np.sum, lambda zero: np.where(zero, 1, 2)):
        with pytest.raises(fgraph.InputError, match="takes no equations"):
            attempt(x == 0)


def test_a_likelihood_must_name_every_state():
    graph = fgraph.FactorGraph()
    weather = graph.variable("weather", ["dry", "rain", "snow"])
    with pytest.raises(fgraph.InputError, match="none for dry, snow"):
        graph.observe(weather, fgraph.Likelihood({"rain": 0.8}))


@pytest.mark.parametrize(
    "scale",
    [
        lambda weights: 2**30 * (2**30 * weights),
        lambda weights: sum([2**30 * (2**26 * weights)] * 256),
        lambda weights: (2**30 * (2**26 * weights)).sum(),
        lambda weights: weights * np.int64(-(2**63)),
    ],
)
def test_a_weight_that_could_wrap_round_is_refused(scale):
    x = fgraph.FactorGraph().variables("x", (256, 1), 2)
    with pytest.raises(fgraph.InputError, match=r"2\^(59|31)"):
        scale(fgraph.hamming_weight(x))


def test_a_long_sum_of_weights_is_one_objective():
    x = (graph := fgraph.FactorGraph()).variables("x", (3000, 2), 2)
    graph, total = pickle.loads(pickle.dumps((graph, sum(map(fgraph.hamming_weight, x)))))
    graph.minimize(total)
    assert (len(graph.groups), graph.log_weight(np.arange(6000) % 2)) == (1, -3000)


def test_a_deep_expression_can_be_pickled():
    deep = x = (graph := fgraph.FactorGraph()).variable("x", fgraph.Field(101))
    for _ in range(1000):
        deep = deep / x + 1
    graph, holds = pickle.loads(pickle.dumps((graph, deep == 1001 % 101)))
    graph.require(holds)
    assert graph.satisfied(np.array([[0], [1]])).tolist() == [False, True]


def test_a_weight_over_a_huge_field_lists_no_states():
    x = (graph := fgraph.FactorGraph()).variables("x", 3, fgraph.Field(2**31 - 1))
    graph.require(fgraph.hamming_weight(x) <= 1)
    with pytest.raises(fgraph.RefusalError, match="can be listed"):
        fgraph.solve(graph, "bp")


def chain_of_equations():
    x = (graph := fgraph.FactorGraph()).variables("x", 300, fgraph.Field(5))
    for i in range(298):
        graph.require(x[i] * x[i + 1] + x[i + 2] == i % 5)
    return graph


def test_threads_see_the_same_groups_of_a_new_graph():
    for graph in (chain_of_equations() for _ in range(5)):
        with ThreadPoolExecutor(4) as pool:
            seen = list(pool.map(lambda g: (g.copy().num_factors, id(g.groups)), [graph] * 4))
        assert seen == [(298, id(graph.groups))] * 4


def test_the_time_limit_cuts_into_waiting_constraints_and_loses_none():
    graph = chain_of_equations()
    with within(Deadline(0)):
        given = graph.given({"x[0]": 1})
        with pytest.raises(TimeoutError):
            _ = given.groups
    graph.require(graph["x"][1] == 2, graph["x"][2] == 2)
    assert (graph.num_factors, given.num_factors) == (300, 299)


def test_the_time_limit_cuts_into_one_wide_weight():
    x = (graph := fgraph.FactorGraph()).variables("x", 18_000, fgraph.Field(3))
    graph.require(fgraph.hamming_weight(x) == 9000)
    patience = Deadline(20)  # generous for a busy machine, and it leaves out compiling
    assert fgraph.solve(graph, "bp", time_limit=2).status == "timeout"
    assert not patience.passed()
