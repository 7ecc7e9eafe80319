"""Propagation loses no solution, and a reduction has exactly the solutions of its graph."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
import textbook_models as models
from fgraph import Field, testing
from fgraph.graph import circuit_form
from fgraph.presolve import presolve, propagator
from fgraph.presolve.propagator import Propagator
from fgraph_solvers.auto import solver as auto
from oracles import brute_force

GRAPHS = testing.constraint_graphs() | testing.graphs() | testing.equation_graphs()


@st.composite
def loose_systems(draw):
    """Linear equations on scalars and a vector, with a product and some weights on a few."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    graph, field = fgraph.FactorGraph(), Field(int(rng.choice([2, 3, 4])))
    x, u = graph.variables("x", 4, field), graph.variable("u", field**2)
    matrix = field.random(rng, (rng.integers(1, 5), 6)) * (rng.random(6) < 0.7)
    graph.require(matrix @ np.concatenate([x, u.coordinates]) == field.random(rng, len(matrix)))
    graph.require(x[0] * x[rng.integers(4)] != 1)
    graph.add(fgraph.Table([x[rng.integers(4)]], rng.uniform(1, 2, field.order)))
    return graph


@settings(max_examples=120)
@given(GRAPHS | loose_systems())
def test_a_reduction_has_each_solution_once_with_its_weight(graph):
    truth, reduction = brute_force(graph), presolve(graph)
    if reduction is None:
        assert not len(truth.solutions)
        return
    each = [brute_force(part).solutions for part in reduction.parts]
    free = list(itertools.product(*map(range, reduction.free_sizes)))
    choices = np.indices([len(free), *map(len, each)]).reshape(1 + len(each), -1)
    rows = [own[chosen] for own, chosen in zip(each, choices[1:], strict=True)]
    lifted = reduction.lifted(rows, np.array(free, int).reshape(len(free), -1)[choices[0]])
    assert sorted(lifted.tolist()) == truth.solutions.tolist()
    for k, values in enumerate(lifted[:3]):
        parts = sum(p.log_weight(own[k]) for p, own in zip(reduction.parts, rows, strict=True))
        assert reduction.log_weight + parts == pytest.approx(graph.log_weight(values))


@settings(max_examples=100)
@given(GRAPHS | loose_systems(), st.sampled_from(["find", "map", "mar", "pr"]))
def test_auto_maps_each_answer_back(graph, task):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(auto, "_is_quick", lambda *_: lambda _: False)
        result, truth = fgraph.solve(graph, task=task), brute_force(graph)
    assert result.status == ("solved" if len(truth.solutions) else "infeasible")
    if result.solved and task == "map":
        assert graph.log_weight(result.assignment.flat) == pytest.approx(truth.map_log_weight)
    if result.solved and task in ("mar", "pr"):
        assert result.exact and result.log_z == pytest.approx(truth.log_z, abs=1e-7)
        if task == "mar":
            np.testing.assert_allclose(result.marginals.flat, truth.marginals, atol=1e-7)


@settings(max_examples=60)
@given(testing.constraint_graphs(), st.sampled_from([2, 3]))
def test_search_is_complete_when_it_cannot_list_values(graph, listed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(propagator, "MOST_LISTED", listed)
        assert fgraph.count(graph, "search") == len(brute_force(graph).solutions)


def test_undoing_an_assumption_restores_the_state():
    state = Propagator(circuit_form(models.square(np.random.default_rng(0), 5, 4)))
    before, mark = state.net.cells.copy(), state.mark
    wire = state.form.inputs[state.values[state.form.inputs] < 0][0]
    assert any([state.assume(wire, value), state.undo(mark)][0] for value in range(5))
    assert np.array_equal(state.net.cells, before)


@pytest.mark.parametrize(
    ("model", "arguments", "solver"),
    [
        (models.cipher, (256, 4), "presolve"),
        (models.cipher, (256, 4, 3, True), "presolve"),
        (models.cubes, (2**31 - 1, 40, "input"), "presolve"),
        (models.cubes, (2**31 - 1, 40, "output"), None),
        (models.sparse_with_products, (251, 200, 3), None),
        (models.separate_systems, (251, 20), None),
        (models.parities_and_a_clause, (200,), None),
        (models.square, (9, 25, 3, True), None),
        (models.matrix_with_gaps, (251, 30, 2, 0.5), "algebraic"),
    ],
)
def test_textbook_models_are_solved(model, arguments, solver):
    result = fgraph.solve(model(np.random.default_rng(0), *arguments))
    assert result.solved and solver in (None, result.solver)


def test_the_fewest_presses_are_proved():
    graph = models.lights_out(np.random.default_rng(0), 9)
    fewest = min(found["press"].sum() for found in fgraph.solutions(graph))
    result = fgraph.solve(graph)
    assert (result.task, result.exact, result.assignment["press"].sum()) == ("map", True, fewest)


def test_a_known_output_makes_every_state_certain():
    rng = np.random.default_rng(0)
    graph = models.cipher(rng, 16, 4)
    graph.add(fgraph.Table([graph["input"]], rng.uniform(0.1, 1, (4, 16))))
    result = fgraph.solve(graph)
    assert result.exact and set(result.marginals.flat.round(9)) == {0, 1}


@pytest.mark.parametrize("solver", ["algebraic", "sat", "search", "groebner"])
def test_soft_factors_shut_out_no_solver_under_find(solver):
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 4, Field(5))
    graph.require(x[:-1] + 2 * x[1:] == 1)
    graph.require(x[0] * x[2] == 1, noise=0.1)
    graph.add(fgraph.Table([x], [1, 2, 3, 4, 5]))
    assert fgraph.solve(graph, solver, task="find").solved


def test_messages_name_the_users_own_variables():
    graph = fgraph.FactorGraph()
    x, y = graph.variables("mine", 3, Field(251)), graph.variables("other", 3, Field(251))
    graph.require(x[0] * x[1] == x[2], y[0] * y[1] == y[2])
    assert [part.groups[0].describe() for part in presolve(graph).parts] == [
        "Polynomial(mine[0], mine[1], mine[2])",
        "Polynomial(other[0], other[1], other[2])",
    ]


def test_a_graph_that_is_too_large_to_simplify_is_refused(monkeypatch):
    graph = fgraph.FactorGraph()
    graph.variables("x", 100_000, 2)
    monkeypatch.setattr(fgraph.limits, "memory_budget", lambda: 10**6)
    with pytest.raises(fgraph.LimitError, match="simplifying the graph would need"):
        presolve(graph)
