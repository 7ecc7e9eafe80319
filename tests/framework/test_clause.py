import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fgraph
from fgraph.arrays import log
from fgraph.passing.rules import definition_messages, rule_messages
from oracles import brute_force


@pytest.mark.parametrize("semiring", ["sum", "max"])
@given(st.integers(1, 6), st.integers(0, 2**32))
def test_the_rule_equals_the_definition(semiring, arity, seed):
    rng = np.random.default_rng(seed)
    x = fgraph.FactorGraph().variables("x", (arity, 9), 2)
    group, which = fgraph.Clause(x, rng.random((9, arity)) < 0.5), rng.permutation(9)[:7]
    incoming = list(log(rng.choice([0, 1e-40, 0.3, 1, 1, 5], (arity, 7, 2))))
    np.testing.assert_allclose(
        rule_messages(group, which, incoming, semiring),
        definition_messages(group, which, incoming, semiring),
        atol=1e-9,
    )


def test_a_long_clause_of_nearly_false_literals_does_not_cancel():
    group = fgraph.Clause(fgraph.FactorGraph().variables("x", 5000, 2))
    outgoing = rule_messages(group, np.arange(1), [log([[1, 1e-200]])] * 5000)
    np.testing.assert_allclose(np.exp(outgoing), [[[4999e-200, 1]]] * 5000, rtol=1e-9)


def test_only_one_assignment_is_ruled_out():
    graph = fgraph.FactorGraph()
    a, b = graph.variable("a", ["off", "on"]), graph.variable("b", fgraph.Field(2) ** 1)
    graph.add(fgraph.Clause([a, b], [False, True]))
    assert brute_force(graph).solutions.tolist() == [[0, 0], [1, 0], [1, 1]]
    graph.add(fgraph.Clause([]))
    assert not len(brute_force(graph).solutions)


@pytest.mark.parametrize(
    ("size", "negated", "message"),
    [(3, False, "two states"), (2, [1, -1], "true or false"), (2, [0, 1, 0], "shape")],
)
def test_errors_name_the_clause(size, negated, message):
    with pytest.raises(fgraph.InputError, match=rf"Clause\(x\[0\], x\[1\]\).*{message}"):
        fgraph.Clause(fgraph.FactorGraph().variables("x", 2, size), negated)
