"""Graphs on coefficients over the prime field, and other corners of large fields."""

import numpy as np
import pytest

import fgraph
from fgraph import FactorGraph, Field, coefficients
from fgraph.clock import Deadline, within
from fgraph.graph import circuit_form
from fgraph.presolve.descent import descended
from fgraph.variables import terms


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("q", [4, 8, 9])
def test_a_descent_keeps_every_solution_and_adds_none_if_all_is_linear(q, seed):
    field, rng, graph = Field(q), np.random.default_rng(seed), FactorGraph()
    x, prime = graph.variables("x", 3, field), field.characteristic
    bit, a = graph.variable("bit", Field(prime)), field(field.random(rng, 4))
    graph.require(a[0] * x[0] ** prime + a[1] * x[1] + x[2] == a[2])
    graph.require(fgraph.rank(coefficients(x + a[3])) <= 1 + seed % 2)
    graph.require(fgraph.hamming_weight(coefficients(x[1])) <= 1, coefficients(x[0])[1] == bit + 1)
    if is_partial := seed > 1:
        graph.require(coefficients(x[0] * x[1])[0] == 0)
    descent = descended(graph)
    lifted = {tuple(descent.lifted(found["digits"])) for found in fgraph.solutions(descent.graph)}
    every = np.indices((q, q, q, prime)).reshape(4, -1).T
    expected = set(map(tuple, every[graph.satisfied(every)]))
    assert lifted >= expected if is_partial else lifted == expected


@pytest.mark.parametrize("solver", ["minors", "auto"])
@pytest.mark.parametrize(("q", "named"), [(256, False), (3**6, True), (2**20, False)])
def test_a_random_code_is_decoded_in_the_rank_metric(q, named, solver):
    field, rng, graph = Field(q), np.random.default_rng(1), FactorGraph()
    prime, checks = Field(field.characteristic), field.random(rng, (5, 8))
    error = field.matmul(field.random(rng, 2), prime.random(rng, (2, 8)))
    e = graph.variables("e", 8, field)
    matrix = graph.variables("bits", (8, field.degree), prime) if named else coefficients(e)
    graph.require(checks @ e == field.matmul(checks, error), fgraph.rank(matrix) <= 2)
    if named:
        graph.require(matrix == coefficients(e))
    assert fgraph.solve(graph, solver).assignment["e"].tolist() == error.tolist()


def test_equations_on_the_coefficients_of_a_wide_element_are_linear():
    graph, field = FactorGraph(), Field(2**64)
    x = graph.variable("x", field)
    graph.require(coefficients(x)[2:] == 0, coefficients(x * field(2))[2] == 1)
    assert fgraph.solve(graph).assignment["x"] in (2, 3)


def test_search_decides_whether_wide_vectors_are_equal():
    graph = FactorGraph()
    graph.require(np.isin(graph.variables("x", 3, Field("bn254") ** 2), [[1, 2], [-2, 3]]))
    assert fgraph.count(graph, "search", time_limit=30) == 8


def test_clauses_refuse_a_wide_extension_field(tmp_path):
    graph = FactorGraph()
    graph.require(graph.variables("x", 2, Field(2**64)).prod() == 1)
    with pytest.raises(fgraph.InputError, match="too large a domain"):
        fgraph.write(graph, tmp_path / "wide.cnf")


def test_multiplying_out_a_wide_circuit_obeys_the_time_limit(monkeypatch):
    graph = FactorGraph()
    x = graph.variables("x", 40, Field("bn254"))
    graph.require(x[1:] * x[:-1] == 1)
    form = circuit_form(graph)
    monkeypatch.setattr(terms, "check_time", lambda: None)  # so the time runs out after the start
    with within(Deadline(0)), pytest.raises(TimeoutError):
        terms.multiplied_out(form.circuit, form.zeros)


def test_search_lists_the_few_values_outside_a_range():
    graph = FactorGraph()
    graph.require(~np.isin(graph.variable("x", Field(2**64)), range(3, 2**64 - 1)))
    found = fgraph.solutions(graph, solver="search", time_limit=30)
    assert sorted(each["x"] for each in found) == [0, 1, 2, 2**64 - 1]


@pytest.mark.parametrize("q", ["bn254", 2**64, 3**40])
@pytest.mark.parametrize("seed", range(4))
def test_search_puts_in_the_inputs_that_one_unknown_defines(q, seed):
    graph, field = FactorGraph(), Field(q)
    a, b, c = field(field.random(np.random.default_rng(seed), 3))
    x, square, cube = graph.variables("x", 3, field)
    graph.require(a * square == x * x + b, cube == square * x, c * cube + x == a)
    found = [fgraph.solutions(graph, solver=s, time_limit=30) for s in ("search", "groebner")]
    first, second = (sorted(each["x"].tolist() for each in listed) for listed in found)
    assert first == second


def test_search_solves_a_cubic_that_is_written_gate_by_gate():
    graph = FactorGraph()
    x, square, cube = graph.variables("x", 3, Field("bn254"))
    graph.require(square == x * x, cube == square * x, cube + x + 5 == 35)
    found = fgraph.solutions(graph, solver="search", time_limit=30)
    assert [3, 9, 27] in [each["x"].tolist() for each in found]
