"""`lattice` finds what is planted, and never claims that there is nothing."""

import numpy as np
import pytest

import fgraph
from fgraph_solvers import lattice
from integer_models import knapsack, noisy_equations, truncated_outputs

LARGE = fgraph.Field(2**127 - 1)
MODELS = {
    "errors": lambda rng: noisy_equations(rng, fgraph.Field(3329), 20, 50, 2),
    "generator": lambda rng: truncated_outputs(rng, LARGE, 24, 119),
    "knapsack": lambda rng: knapsack(rng, LARGE, 40),
    "dense knapsack": lambda rng: knapsack(rng, fgraph.Field(2**31 - 1), 100),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("solver", ["lattice", "auto"])
def test_a_planted_solution_is_found(model, solver):
    result = fgraph.solve(MODELS[model](np.random.default_rng(0))[0], solver)
    assert (result.status, result.solver) == ("solved", "lattice")


@pytest.mark.parametrize("count", [3, 20])
@pytest.mark.parametrize("is_bit", [lambda e: e**2 == e, lambda e: e * (e - 1) == 0])
def test_a_linear_form_may_be_confined_by_a_polynomial(count, is_bit):
    graph, field, rng = fgraph.FactorGraph(), fgraph.Field(3329), np.random.default_rng(0)
    matrix = field.random(rng, (2 * count + 5, count))
    seen = field.add(field.dot(matrix, field.random(rng, count)), rng.integers(2, size=len(matrix)))
    graph.require(is_bit(seen - matrix @ graph.variables("secret", count, field)))
    assert fgraph.solve(graph, "lattice").solved


def test_variables_that_follow_from_the_short_vector_are_filled_in():
    graph = MODELS["knapsack"](np.random.default_rng(1))[0]
    taken, hashed = graph["taken"], graph.variable("hashed", LARGE)
    graph.require(hashed == (taken.sum() + 2**100) ** 5)
    assert fgraph.solve(graph, "lattice").solved


def test_a_failure_proves_nothing():
    graph = MODELS["errors"](np.random.default_rng(0))[0]
    graph.require(graph["secret"].sum() == 0)
    result = fgraph.solve(graph, "lattice", restarts=1)
    assert (result.status, result.iterations) == ("not_found", 2)


def test_a_child_process_gives_the_same_answer(monkeypatch):
    graph = MODELS["errors"](np.random.default_rng(0))[0]
    here = fgraph.solve(graph, "lattice", seed=0)
    monkeypatch.setattr(lattice, "_ALONE", 0.0)
    assert (fgraph.solve(graph, "lattice", seed=0).assignment.flat == here.assignment.flat).all()


def test_the_time_limit_ends_a_large_reduction():
    graph = noisy_equations(np.random.default_rng(0), LARGE, 90, 200, 2**50)[0]
    assert fgraph.solve(graph, "lattice", time_limit=1.5).status == "timeout"


def test_it_refuses_unknowns_without_ranges():
    graph = fgraph.FactorGraph()
    graph.require(graph.variables("x", 3, LARGE).sum() == 1)
    with pytest.raises(fgraph.RefusalError, match="ranges"):
        fgraph.solve(graph, "lattice")


def test_a_bound_on_a_weight_is_no_range():
    graph, field = fgraph.FactorGraph(), fgraph.Field(251)
    e = graph.variables("e", 12, field)
    checks = field.random(np.random.default_rng(0), (6, 12))
    graph.require(checks @ e == checks[:, 0], fgraph.hamming_weight(e) <= 2)
    with pytest.raises(fgraph.RefusalError, match="lie in ranges"):
        fgraph.solve(graph, "lattice")
