import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
from fgraph.arrays import log
from fgraph.passing.rules import definition_messages, rule_messages


def linear(order, coefficients, values):
    coefficients = np.asarray(coefficients)
    x = fgraph.FactorGraph().variables("x", coefficients.shape[::-1], fgraph.Field(order))
    return fgraph.Linear(x, coefficients, values)


def message(rng, kind, shape):
    """Log messages whose largest entry is 0."""
    weights = rng.random(shape)
    if kind == "one-hot":
        weights = weights == weights.max(axis=1, keepdims=True)
    elif kind == "zeros":
        weights = weights * (weights >= np.median(weights, axis=1, keepdims=True))
    return log(weights / weights.max(axis=1, keepdims=True))


@st.composite
def cases(draw):
    order = draw(st.sampled_from([2, 2, 2, 3, 4, 5, 8, 9, 16, 17, 25, 27, 32]))
    arity = draw(st.integers(1, 7 if order == 2 else 4 if order < 10 else 3))
    count = draw(st.sampled_from([1, 3, 19] if order < 10 else [2]))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    coefficients = rng.integers(draw(st.integers(0, 1)), order, (count, arity))
    group = linear(order, coefficients, rng.integers(order, size=count))
    kinds = st.sampled_from(["dense", "one-hot", "zeros"])
    return group, [message(rng, draw(kinds), (count, order)) for _ in range(arity)]


@settings(max_examples=150)
@given(cases(), st.sampled_from(["sum", "max"]))
def test_the_rules_equal_the_definition(case, semiring):
    group, incoming = case
    which = np.arange(group.count)[::-1].copy()
    fast = rule_messages(group, which, incoming, semiring)
    plain = definition_messages(group, which, incoming, semiring)
    for ours, theirs in zip(np.exp(fast), np.exp(plain), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-11 * max(1, theirs.max()))
        if semiring == "max" or group.field.order <= 4:
            assert ((ours == 0) == (theirs == 0)).all()


@given(cases())
def test_the_fourier_rule_equals_the_definition_in_every_field(case):
    group, incoming = case
    which = np.arange(group.count)
    fast = np.array(group.sum_product(which, list(np.exp(incoming))))
    plain = np.exp(definition_messages(group, which, incoming, "sum"))
    assert (fast >= 0).all()
    np.testing.assert_allclose(fast, plain, atol=1e-11 * max(1, plain.max()))


@pytest.mark.parametrize(("order", "arity"), [(256, 30), (243, 30), (2, 3000)])
@pytest.mark.parametrize("semiring", ["sum", "max"])
def test_a_wide_check_points_at_the_symbol_that_completes_it(order, arity, semiring):
    rng, field = np.random.default_rng(0), fgraph.Field(order)
    coefficients, word = rng.integers(1, order, (1, arity)), field.random(rng, arity)
    group = linear(order, coefficients, field.dot(coefficients, word))
    incoming = [np.where(np.arange(order) == symbol, 0.0, -12.0)[None] for symbol in word]
    outgoing = np.array(rule_messages(group, np.arange(1), incoming, semiring))
    assert np.isfinite(outgoing).all()
    assert (outgoing[:, 0].argmax(axis=1) == word).all()


def test_parity_messages_do_not_saturate():
    incoming = [np.array([[0.0, -300.0]]), np.array([[-200.0, 0.0]]), np.zeros((1, 2))]
    last = rule_messages(linear(2, [[1, 1, 1]], 0), np.arange(1), incoming, "sum")[2][0]
    assert last[1] - last[0] == pytest.approx(200)


def test_the_definition_is_the_weighted_sum():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 3, fgraph.Field(7))
    graph.add(fgraph.Linear(x, [1, 2, 3], 6))
    words = np.indices((7, 7, 7)).reshape(3, -1).T
    assert (graph.satisfied(words) == (words @ [1, 2, 3] % 7 == 6)).all()


def test_bad_scopes_and_coefficients_are_named():
    graph = fgraph.FactorGraph()
    x, y = graph.variable("x", fgraph.Field(3)), graph.variable("y", fgraph.Field(5))
    vector, plain = graph.variable("v", fgraph.Field(3) ** 2), graph.variable("p", 3)
    for scope, coefficients, problem in [
        ([], [], "at least one variable"),
        ([x, y], [1, 1], "over one field"),
        ([vector], [1], "scalar variables"),
        ([plain], [1], "over one field"),
        ([x], [3], "not in GF"),
        ([x], [1, 1], "coefficients of shape"),
    ]:
        with pytest.raises(fgraph.InputError, match=problem):
            fgraph.Linear(scope, coefficients, 0)
