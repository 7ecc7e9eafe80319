import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
from fgraph import limits


@st.composite
def systems(draw):
    """Small systems with evidence, zero coefficients, repeated and unused variables."""
    field = fgraph.Field(draw(st.sampled_from([2, 3, 4, 5, 9])))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    graph = fgraph.FactorGraph()
    x = graph.variables("x", draw(st.integers(1, 4)), field)
    for arity in draw(st.lists(st.integers(1, 4), max_size=4)):
        scope = x[rng.integers(len(x), size=arity)]
        graph.add(fgraph.Linear(scope, field.random(rng, arity), rng.integers(field.order)))
    for index in draw(st.lists(st.integers(0, len(x) - 1), max_size=2)):
        graph.observe(x[index], rng.integers(field.order))
    return graph, field.order


@settings(max_examples=200)
@given(systems())
def test_every_task_agrees_with_enumeration(system):
    graph, order = system
    words = np.indices((order,) * graph.num_variables).reshape(graph.num_variables, -1).T
    solutions = words[graph.satisfied(words)]
    results = {t: fgraph.solve(graph, "algebraic", task=t) for t in ("find", "map", "mar", "pr")}
    assert {r.status for r in results.values()} == {"solved" if len(solutions) else "infeasible"}
    if len(solutions):
        assert order ** results["find"].details["dimension"] == len(solutions)
        assert results["pr"].log_z == pytest.approx(math.log(len(solutions)))
        shares = (solutions[..., None] == np.arange(order)).mean(axis=0)
        np.testing.assert_allclose(results["mar"].marginals["x"], shares)
        assert all(result.exact for result in results.values())


def chain(length, order=2):
    graph = fgraph.FactorGraph()
    x = graph.variables("x", length, fgraph.Field(order))
    graph.add(fgraph.Linear([x[1:], x[:-1]], [1, order - 1], 1))
    return graph


def test_a_field_too_large_to_list():
    result = fgraph.solve(chain(50, 2**31 - 1), "algebraic", evidence={"x[0]": 2**31 - 3})
    assert result.details["dimension"] == 0
    assert result.assignment["x"].tolist() == [2**31 - 3, 2**31 - 2, *range(48)]


def test_solutions_are_drawn_until_the_model_accepts_one():
    class Picky(fgraph.Model):
        def graph(self):
            return chain(3, 11)

        def accepts(self, assignment):
            return assignment["x[0]"] == 7

        def answer(self, result):
            return result.assignment["x"].tolist()

    assert fgraph.solve(Picky(), "algebraic").answer == [7, 8, 9]


def test_the_time_limit_and_the_memory_are_respected(monkeypatch):
    assert fgraph.solve(chain(500), "algebraic", time_limit=1e-9).status == "timeout"
    dense, field = fgraph.FactorGraph(), fgraph.Field(251)
    matrix = field.random(np.random.default_rng(0), (100, 500))
    dense.require(matrix @ dense.variables("x", 500, field) == 1)
    assert dense.groups
    monkeypatch.setattr(limits, "memory_budget", lambda: 10**6)
    assert fgraph.solve(chain(500), "algebraic").solved  # it is sparse
    with pytest.raises(fgraph.LimitError, match="100 x 500"):
        fgraph.solve(dense, "algebraic")


def test_other_factors_are_refused_by_name():
    graph = chain(3)
    graph.add(fgraph.Table([graph["x[0]"]], [1, 2]))
    with pytest.raises(fgraph.RefusalError, match=r"Table\(x\[0\]\) is not one"):
        fgraph.solve(graph, "algebraic")


def test_a_small_space_is_searched_in_full_for_what_the_model_accepts():
    class OnlyOnes(fgraph.Model):
        def graph(self):
            graph = fgraph.FactorGraph()
            graph.require(graph.variables("x", 17, fgraph.Field(2)).sum() == 1)
            return graph

        def answer(self, result):
            return result.assignment["x"]

        def accepts(self, assignment):
            return bool(assignment["x"].all())

    assert fgraph.solve(OnlyOnes(), "algebraic").answer.all()
