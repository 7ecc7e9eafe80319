"""Variables that sum out, and projections, against enumeration."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
from directed_models import bayesian_network, gate_circuit
from fgraph import Field, testing
from fgraph.presolve.peeling import peeled
from fgraph.protocols.tallies import joint_table
from oracles import brute_force
from random_graphs import defined_graphs, table_graphs


@settings(max_examples=80)
@given(defined_graphs() | table_graphs(), st.randoms())
def test_peeling_changes_no_answer(graph, random):
    truth = brute_force(graph)
    assert fgraph.count(graph) == len(truth.solutions)
    assert fgraph.solve(graph, task="pr").log_z == pytest.approx(truth.log_z)
    if len(truth.solutions) and graph.num_variables:
        ids = np.array(random.sample(range(graph.num_variables), min(2, graph.num_variables)))
        table = joint_table(graph, truth.solutions, ids)
        assert fgraph.joint(graph, map(graph.name_of, ids)) == pytest.approx(table)
        rows, shares = np.array([d.flat for d in fgraph.sample(graph, 1000, seed=0)]), 0 * table
        np.add.at(shares, tuple(rows.T[ids]), 1 / 1000)
        assert shares == pytest.approx(table, abs=0.08)


@settings(max_examples=80)
@given(
    defined_graphs() | testing.constraint_graphs() | testing.equation_graphs() | table_graphs(),
    st.sampled_from(["auto", "auto", "auto", "exact", "exact", "search", "sat"]),
    st.randoms(),
)
def test_a_projection_has_the_values_of_enumeration(graph, solver, random):
    ids = [variable for variable in range(graph.num_variables) if random.random() < 0.5]
    over, wanted = [graph.name_of(variable) for variable in ids], brute_force(graph).solutions
    values = sorted({tuple(row[ids]) for row in graph.states_of_values(wanted)})
    with contextlib.suppress(*[fgraph.RefusalError] * (solver == "sat")):
        assert fgraph.count(graph, solver, over=over) == len(values)
        found = fgraph.solutions(graph, over=over, solver=solver)
        assert sorted(tuple(graph.states_of_values(each.flat)[ids]) for each in found) == values


def test_a_projection_is_counted_without_a_list():
    x = (graph := fgraph.FactorGraph()).variables("x", (100, 3), Field(2))
    graph.require((x == 1).any(axis=1), (x == 0).any(axis=1), x[:, 0] * x[:, 2] == 0)
    assert fgraph.count(graph, over=x[:, :2]) == 4**100
    assert fgraph.count(graph, over=[]) == 1
    with pytest.raises(fgraph.InputError, match="'y'"):
        fgraph.count(graph, over=["y"])


def test_a_query_on_a_wide_network_needs_only_ancestors():
    graph, seen = bayesian_network(300, 60), {"v25": 0}
    wanted = fgraph.joint(bayesian_network(300, 60, kept=26), "v10", evidence=seen, solver="exact")
    assert fgraph.joint(graph, "v10", evidence=seen) == pytest.approx(wanted)
    assert len(fgraph.sample(graph, 10, evidence=seen)) == 10
    result = fgraph.solve(graph, task="pr")
    assert (result.exact, result.log_z) == (True, pytest.approx(0, abs=1e-9))


@pytest.mark.parametrize("q", [2, 9, 256, 65521, "bn254"])
def test_a_circuit_has_a_solution_for_each_input(q):
    graph = gate_circuit(12, 150, q)
    assert peeled(graph, "count").core.num_factors == 0
    assert fgraph.count(graph) == Field(q).order ** 12
    assert len({tuple(drawn.flat) for drawn in fgraph.sample(graph, 3, seed=0)}) == 3
    assert fgraph.solve(graph, task="pr").log_z == pytest.approx(12 * math.log(Field(q).order))


def test_a_variable_behind_another_term_is_not_defined():
    x, y = (graph := fgraph.FactorGraph()).variables("x", 2, Field(31))
    deep = x
    for _ in range(250):
        deep = deep**3 + y
    graph.require(x + deep == y)
    assert peeled(graph, "count") is None


@pytest.mark.parametrize("q", [65521, "bn254"])
def test_a_circuit_with_no_demand_is_solved_by_running_it(q):
    graph = gate_circuit(12, 1500, q)
    assert fgraph.solve(graph, evidence={"w[0]": 5}).solved
