"""Solving a part and then the whole, and low rank however it is written."""

import itertools

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
import neighbours
from fgraph import testing
from fgraph.lowrank.bases import Bases
from fgraph.presolve.relaxing import relaxations, rewritten
from fgraph.solving.relaxed import Relaxed
from fgraph.testing.support import brute_force
from neighbours import any_form, gram, relations, skew, with_facts
from random_graphs import product_graphs

MATRIX_SOLVERS = {"algebraic", "amp", "nucleation", "pinned", "bpgd"}


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def solver(name):
    return fgraph.plugins.load("solver", name)()


@pytest.mark.parametrize(
    ("make", "arguments"),
    [
        (gram, (2, 100, 4, 6)),
        (gram, (256, 60, 3, 10)),
        (gram, (2**31 - 1, 60, 3, 10)),
        (gram, (2**61 - 1, 30, 2, 8)),
        (gram, (3, 100, 3, 6, 0, "rows")),
        (skew, (2, 100, 4, 6, 0, "columns")),
        (skew, (9, 60, 4, 10)),
        (skew, ("bn254", 30, 2, 8)),
        (any_form, (2, 100, 4, 5)),
        (any_form, (7, 60, 3, 8, "uu", None, True)),
        (any_form, (5, 60, 3, 6, "uv", "rows")),
        (relations, (4, 60, 2, 8)),
        (relations, (3, 60, 3, 8, ("uv", "wv"), True)),
        (relations, (3, 60, 3, 8, ("uv", "uv"), True)),
    ],
)
def test_a_matrix_solver_takes_any_form_by_name(make, arguments, rng):
    assert fgraph.solve(make(rng, *arguments).graph, "algebraic", time_limit=60).solved


def test_the_two_vectors_may_differ_in_length(rng):
    assert fgraph.solve(neighbours.rectangular(rng, 5, 60, 4, 2, 6), "algebraic").solved


@pytest.mark.parametrize("name", sorted(MATRIX_SOLVERS))
def test_every_matrix_solver_takes_a_symmetric_matrix(name, rng):
    result = fgraph.solve(gram(rng, 2, 80, 3, 8).graph, name)
    assert (result.status, result.solver) == ("solved", name)


@pytest.mark.parametrize("kind", neighbours.FACTS + neighbours.MORE_FACTS)
def test_further_facts_leave_the_matrix_to_its_solvers(kind, rng):
    graph = with_facts(rng, 2, 100, 4, 3, kind, 12).graph
    assert fgraph.solve(graph, Relaxed(solver("amp"), solver("auto")), time_limit=60).solved


def test_known_rows_fix_the_basis_of_a_symmetric_matrix(rng):
    model = gram(rng, 256, 100, 3, 10).tell("known", 5)
    assert np.array_equal(fgraph.solve(model.graph).assignment["u"], model.truth["u"])


@pytest.mark.parametrize(("q", "scalars"), [(2, None), (2, "rows"), (256, None)])
def test_noise_is_corrected_and_nothing_is_called_optimal(q, scalars, rng):
    model = gram(rng, q, 100, 3, 15, 0.03, scalars)
    result = fgraph.solve(model.graph, task="map")
    found, true = result.assignment["u"], model.truth["u"]
    assert np.array_equal(model.field.matmul(found, found.T), model.field.matmul(true, true.T))
    assert not result.exact


def test_an_infeasible_part_makes_the_whole_infeasible(rng):
    model = gram(rng, 256, 60, 3, 12).observe("uu", 1)
    entry, value = model.entries("uu", np.array([0]), np.array([1]))
    model.graph.require(entry == model.field.add(value, 1))
    assert fgraph.solve(model.graph, "algebraic").status == "infeasible"


def test_a_fit_that_is_not_of_the_form_proves_nothing():
    u = (graph := fgraph.FactorGraph()).variables("u", 3, fgraph.Field(3))
    graph.require(u * u[[1, 2, 0]] == [1, 1, 2])  # the product would be a square
    assert fgraph.count(graph) == 0
    assert fgraph.solve(graph, "algebraic").status == "not_found"


@pytest.mark.parametrize("name", ["algebraic", "amp", "search"])
def test_the_claims_of_a_relaxed_solver_are_true(name):
    testing.check_solver(Relaxed(solver(name), solver("auto")), product_graphs(), examples=25)


@settings(max_examples=60)
@given(product_graphs())
def test_a_graph_with_a_solution_has_no_relaxation_without_one(graph):
    if len(brute_force(graph).solutions):
        for relaxation in filter(None, [rewritten(graph), *relaxations(graph)]):
            assert fgraph.solve(relaxation.graph, "search", task="find").solved


@pytest.mark.parametrize("q", [2, 3, 4, 65521])
def test_a_drawn_basis_meets_its_conditions(q, rng):
    field, rows = fgraph.Field(q), np.eye(18, dtype=int)[[0, 1, 2, 15]]
    bases = Bases.every(field, 3).meeting_most(rows, np.array([1, 1, 0, 1]))
    g, h = next(pair for _ in range(50) if (pair := bases.drawn(rng)) is not None)
    assert (g[0].tolist(), h[2, 0]) == ([1, 1, 0], 1)
    assert np.array_equal(field.matmul(g, h.T), np.eye(3))


@given(st.sampled_from([(2, 3), (3, 2), (4, 2)]), st.sampled_from([0, 0.1]), st.integers(0, 99))
@settings(max_examples=10)
def test_a_form_has_the_bilinear_rule_and_the_weights_that_were_written(size, noise, seed):
    (q, r), rng, graph = size, np.random.default_rng(seed), fgraph.FactorGraph()
    field = fgraph.Field(q)
    u, form = graph.variables("u", 2, field**r), field.random(rng, (r, r))
    form[0, 1] = 1
    graph.require((u[1] @ form) @ u[0] == 1, noise=noise)
    (group,) = graph.groups
    assert group.compiled_rule("sum") is not None
    testing.check_factor(group, examples=3)
    for x, y in field.random(rng, (20, 2, r)):
        holds = field.dot(field.matmul(y, form), x) == 1
        weight = np.exp(graph.log_weight(np.append(x, y)))
        assert weight == pytest.approx(1 - noise if holds else noise / (q - 1))


class Next(fgraph.Factor):
    """y = x³ + 1 in a field too large for tables. Only `Walk` knows that."""

    per_factor = ()

    def weight(self, which, values):
        return (values[0] ** 3 + 1) % 65521 == values[1]


@attrs.frozen
class Walk(fgraph.Solver):
    tasks = ("find",)

    def cost(self, graph, task):
        if not all(isinstance(group, Next) for group in graph.groups):
            raise fgraph.RefusalError("it needs a walk")
        return 1e-3

    def run(self, graph, task, context):
        for start in range(200):
            context.spend(1e-4)
            steps = itertools.accumulate(range(49), lambda x, _: (x**3 + 1) % 65521, initial=start)
            if context.accepts(values := np.array(list(steps))):
                return fgraph.Outcome("solved", values)
        return fgraph.Outcome("not_found")


@pytest.fixture
def walk():
    fgraph.register("walk")(Walk)
    x = (graph := fgraph.FactorGraph()).variables("x", 50, fgraph.Field(65521))
    graph.add(Next([x[:-1], x[1:]]))
    yield graph, x
    fgraph.plugins.unregister("solver", "walk")


@pytest.mark.parametrize("fact", ["known", "function"])
def test_a_plugin_is_given_the_part_that_it_accepts(walk, fact):
    graph, x = walk
    if fact == "known":
        graph.observe(x[0], 9)
    else:
        graph.add(fgraph.Function([x[7], x[30]], lambda a, b: a % 5 == b % 5 == 3))
    assert fgraph.solve(graph, task="find", time_limit=30).solver == "walk"


def test_a_failure_names_the_constraint_that_shut_a_solver_out(walk):
    graph, x = walk
    graph.add(fgraph.Function(x[:3], lambda a, b, c: a == 60000), name="far")
    result = fgraph.solve(graph, task="find", time_limit=1)
    assert not result.solved
    assert "walk would take it without far: Function(x[0], x[1], x[2])" in result.reason


def test_independent_noisy_columns_are_solved_apart(rng):
    graph, sent = neighbours.noisy_packets(rng, 256, 4, 12, 6, 0.1, 0.05)
    result = fgraph.solve(graph, task="map")
    assert result.details["presolve"]["parts"] == 6
    assert np.array_equal(result.assignment["x"], sent)


def test_auto_stops_at_a_decoded_word(rng):
    graph, word = neighbours.code_with_echoes(rng, 400, 0.5)
    result = fgraph.solve(graph)
    assert (result.status, result.solver) == ("solved", "bp")
    assert np.array_equal(result.marginals["x"].argmax(axis=1), word)
    assert "gbp" not in dict(result.details["tried"])


def test_a_refusal_of_a_rewritten_matrix_names_the_real_cause():
    graph, field = fgraph.FactorGraph(), fgraph.Field(5)
    u, v = (graph.variables(name, 4, field**2) for name in "uv")
    i, j = np.indices((4, 4)).reshape(2, -1)
    graph.require((u[i] @ np.array([[1, 2], [3, 2]])) @ v[j] == 1)
    with pytest.raises(fgraph.RefusalError, match=r"GF\(2"):
        fgraph.solve(graph, "nucleation")


@pytest.mark.parametrize(("q", "r"), [(2, 3), (3, 3), (4, 2), (7, 2)])
def test_three_sets_are_joined_in_a_triangle_by_different_forms(q, r):
    graph, field, rng = fgraph.FactorGraph(), fgraph.Field(q), np.random.default_rng(q)
    sets, truth = (
        [graph.variables(name, 60, field**r) for name in "uvw"],
        field.random(rng, (3, 60, r)),
    )
    for a, b in (0, 1), (1, 2), (2, 0):
        lower, upper = (np.tril(field.random(rng, (r, r)), -1) + np.eye(r, dtype=int) for _ in "lu")
        form, (i, j) = field.matmul(lower, upper.T), rng.integers(60, size=(2, 500 * r))
        values = field.dot(field.matmul(truth[a, i], form), truth[b, j])
        graph.require((sets[a][i] @ form) @ sets[b][j] == values)
    assert fgraph.solve(graph, "algebraic").solved
