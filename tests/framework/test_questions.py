"""count, solutions, sample, joint and conflict, against enumeration and against known numbers."""

import contextlib
import itertools
import math
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
import textbook_models as models
from fgraph import Field, testing
from fgraph.factors.restriction import some_of
from fgraph.solving import conflicts
from oracles import brute_force
from random_graphs import ORDINARY, table_graphs

GRAPHS = testing.constraint_graphs() | testing.graphs() | testing.equation_graphs()
SOLVERS = st.sampled_from(["auto", "auto", "exact", "search", "algebraic", "groebner"])


def chances(graph, solutions):
    weights = np.exp([graph.log_weight(values) for values in solutions])
    return weights / weights.sum()


@settings(max_examples=80)
@given(GRAPHS, SOLVERS, st.randoms())
def test_each_answer_is_that_of_enumeration(graph, solver, random):
    truth = brute_force(graph).solutions
    with contextlib.suppress(*[fgraph.RefusalError] * (solver in ("algebraic", "groebner"))):
        assert fgraph.count(graph, solver) == len(truth)
        listed = [found.flat.tolist() for found in fgraph.solutions(graph, 60, solver=solver)]
        assert len(set(map(tuple, listed))) == len(listed) == min(len(truth), 60)
        if 0 < len(truth) < 200:
            ids = random.sample(range(graph.num_variables), min(3, graph.num_variables))
            table = np.zeros(graph.sizes[ids])
            np.add.at(table, tuple(graph.states_of_values(truth).T[ids]), chances(graph, truth))
            names = [graph.name_of(variable) for variable in ids]
            np.testing.assert_allclose(fgraph.joint(graph, names, solver=solver), table, atol=1e-9)


@pytest.mark.parametrize("solver", ["auto", "exact", "search"])
def test_samples_follow_the_weights(solver):
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 5, Field(3))
    graph.require(x[0] * x[1] != 1, x[1:4].sum() == 1)
    graph.add(fgraph.Table([x[0], x[1]], [[1, 2, 3], [4, 5, 6], [9, 1, 1]]))
    truth, drawn = brute_force(graph).solutions, fgraph.sample(graph, 20_000, solver=solver)
    rows, counts = np.unique([d.flat for d in drawn], axis=0, return_counts=True)
    assert np.array_equal(rows, truth)
    expected = 20_000 * chances(graph, truth)
    assert ((counts - expected) ** 2 / expected).sum() < 2 * len(truth)
    assert fgraph.sample(graph, 3, solver=solver, seed=5) == fgraph.sample(
        graph, 3, solver=solver, seed=5
    )


def test_samples_from_a_stream_of_many_batches_follow_the_weights():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 15, Field(2))
    graph.require(x.sum() == 0)
    graph.add(fgraph.Table([x[[1, 14]]], [1, 3]))
    drawn = np.array([d["x"] for d in fgraph.sample(graph, 4000, solver="algebraic")])
    np.testing.assert_allclose(
        drawn.mean(axis=0)[[0, 1, 13, 14]], [0.5, 0.75, 0.5, 0.75], atol=0.04
    )


def test_counts_use_structure_and_have_any_size():
    rng, field = np.random.default_rng(0), Field(2**31 - 1)
    graph = fgraph.FactorGraph()
    x, u = graph.variables("x", 50, field), graph.variables("u", 2, Field(256) ** 16)
    graph.require(field.random(rng, (20, 50)) @ x == 1, u[0] + u[1] == 3)
    assert fgraph.count(graph) == field.order**30 * 256**16

    ring = fgraph.FactorGraph()
    colour = ring.variables("colour", 300, 5)
    ring.require(colour != np.roll(colour, 1))
    assert fgraph.count(ring) == 4**300 + 4

    half = fgraph.FactorGraph()
    half.require(fgraph.hamming_weight(half.variables("bit", 100, 2)) == 50)
    assert fgraph.count(half) == math.comb(100, 50)

    roots = fgraph.FactorGraph()
    y = roots.variables("y", (30, 2), field)
    roots.require(y[:, 0] ** 3 == 8, y[:, 0] * y[:, 1] == 1)
    assert fgraph.count(roots) == 3**30


def test_solutions_are_lazy():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 60, Field(2**31 - 1))
    graph.require(x[0] ** 2 * x[1] + x[2] * x[3] == 1, x[4:].sum() == x[0])
    first = list(itertools.islice(fgraph.solutions(graph), 5))
    assert len({tuple(found.flat) for found in first}) == 5


def test_the_time_between_solutions_is_the_callers_own():
    graph = fgraph.FactorGraph()
    graph.variable("x", 3)
    assert len([time.sleep(0.4) for _ in fgraph.solutions(graph, time_limit=0.5)]) == 3


@pytest.mark.parametrize(
    "ask", [fgraph.count, fgraph.sample, lambda g, **k: fgraph.joint(g, "cell[0,0]", **k)]
)
def test_what_cannot_be_exact_is_an_error(ask):
    with pytest.raises(fgraph.LimitError, match="time limit"):
        ask(models.square(np.random.default_rng(0), 9, 0), time_limit=0.3)
    with pytest.raises(fgraph.RefusalError, match=r"bp cannot .* list solutions"):
        ask(models.square(np.random.default_rng(0), 3, 0), solver="bp")


def test_no_solution_and_bad_arguments():
    graph = fgraph.FactorGraph()
    x = graph.variable("x", Field(7))
    graph.require(x**2 == 3)
    assert (fgraph.count(graph), list(fgraph.solutions(graph))) == (0, [])
    for mistake, message in [
        (lambda: fgraph.sample(graph), "fgraph.conflict"),
        (lambda: fgraph.joint(graph, ["x"]), "fgraph.conflict"),
        (lambda: fgraph.joint(graph, ["x", x]), "each once"),
        (lambda: fgraph.joint(graph, ["y"]), "no variable 'y'"),
        (lambda: fgraph.solutions(graph, -1), "the limit"),
        (lambda: fgraph.count([graph]), "a model or a FactorGraph"),
    ]:
        with pytest.raises(fgraph.InputError, match=message):
            mistake()


@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_a_conflict_clashes_and_has_nothing_spare(seed):
    rng, parts = np.random.default_rng(seed), {}
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 4, Field(3))
    for k in range(7):
        a, b, c = x[rng.integers(4, size=(3, rng.integers(1, 3)))]
        parts[f"rule {k}"] = [a * b + c != k % 3, a + b == k % 3, (a == 0) | (c == 1)][k % 3]
        graph.require(parts[f"rule {k}"], name=f"rule {k}")

    def is_feasible(names):
        some = graph.copy(factors=False)
        some.require(parts[name] for name in names)
        return len(brute_force(some).solutions) > 0

    found = fgraph.conflict(graph)
    assert is_feasible(parts) == is_feasible(found) == (not found)
    assert all(is_feasible(set(found) - {name}) for name in found)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from(["auto", "sat", "search"]))
def test_a_conflict_among_many_constraints_has_nothing_spare(seed, solver):
    rng, graph = np.random.default_rng(seed), fgraph.FactorGraph()
    x, allowed = graph.variables("x", 6, Field(3)), {}
    states = np.array(list(itertools.product(range(3), repeat=6)))
    for k in range(70):
        scope, table = rng.permutation(6)[:3], rng.random((3, 3, 3)) < 0.85
        (a, b, c), (i, j, m), name = (
            x[scope],
            states.T[scope],
            f"rule {k // 2 * 2 if k < 20 else k}",
        )
        if k % 3:
            graph.add(fgraph.Table([a, b, c], table), name=name)
        else:
            graph.require((a * b != k % 2) | (c != 2), name=name)
        holds = table[i, j, m] if k % 3 else (i * j % 3 != k % 2) | (m != 2)
        allowed[name] = allowed.get(name, True) & holds

    def is_feasible(names):
        return np.all([allowed[name] for name in names], axis=0).any()

    found = fgraph.conflict(graph, solver)
    assert is_feasible(allowed) == is_feasible(found) == (not found)
    assert all(is_feasible(set(found) - {name}) for name in found)


def test_one_solution_shows_that_a_whole_chain_is_needed(monkeypatch):
    x, runs = (graph := fgraph.FactorGraph()).variables("x", 200, Field(7)), []
    graph.require(x[1:] == x[:-1] + 1, x[0] == x[-1])
    outcome = conflicts._Constraints.outcome
    monkeypatch.setattr(conflicts._Constraints, "outcome", lambda *a: runs.append(a) or outcome(*a))
    assert len(fgraph.conflict(graph)) == 200
    assert 2 <= len(runs) < 20


@settings(max_examples=60)
@given(table_graphs(ORDINARY, evidence=False) | testing.constraint_graphs(), st.randoms())
def test_evidence_on_a_remembered_tree_is_evidence_in_the_graph(graph, random):
    for solver in ("auto", "exact") * bool(graph.num_variables):
        variable = random.randrange(graph.num_variables)
        name, domain = graph.name_of(variable), graph.domain_of(variable)
        soft = fgraph.Likelihood([random.choice([0, 0.5, 2]) for _ in range(domain.size)])
        hard = domain.decode(domain.values(np.array(random.randrange(domain.size))))
        seen = {name: random.choice([soft, hard])}
        truth = brute_force(observed := graph.given(seen).copy())
        for task in ("find", "map", "mar", "pr"):
            result = fgraph.solve(graph, solver, task=task, evidence=seen)
            assert result.status == ("solved" if len(truth.solutions) else "infeasible")
            if result.solved and task == "map":
                best = max(map(observed.log_weight, truth.solutions))
                assert observed.log_weight(result.assignment.flat) == pytest.approx(best)
            if result.solved and task == "mar":
                assert result.marginals.flat == pytest.approx(truth.marginals)
                assert result.log_z == pytest.approx(truth.log_z)


def test_a_change_to_either_graph_ends_the_reuse_of_analyses():
    x = (graph := fgraph.FactorGraph()).variables("x", 2, 2)
    graph.add(fgraph.Table(x, [[1, 3], [1, 1]]))
    first, second = graph.given({"x[0]": 0}), graph.given({"x[0]": 0})
    assert fgraph.solve(second).marginals["x[1]"] == pytest.approx([0.25, 0.75])
    second.add(fgraph.Table([x[1]], [3, 1]))
    assert fgraph.solve(second).marginals["x[1]"] == pytest.approx([0.5, 0.5])
    graph.observe(x[1], 0)
    assert fgraph.solve(first).marginals["x[1]"] == pytest.approx([0.25, 0.75])
    assert fgraph.joint(graph, x[1], evidence={"x[0]": 0}).tolist() == [1, 0]


class Differ(fgraph.Factor):
    """It has no `per_factor`, so its group cannot be divided by indexing."""

    def weight(self, which, values):
        return values[0] != values[1]

    def equations(self, scope):
        return scope[0] != scope[1]


def test_a_conflict_names_single_factors_of_any_group():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 4, 2)
    group = graph.add(Differ([x[[0, 3, 1, 2]], x[[1, 0, 2, 0]]]))
    assert fgraph.conflict(graph) == [
        "x[0] != x[1]",
        "x[1] != x[2]",
        "x[0] != x[2]",
    ]
    assert some_of(group, np.array([1, 2])).has_equations()


def test_a_likelihood_is_soft_evidence():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 2, ["no", "yes"])
    graph.require(x[0] != x[1])
    result = fgraph.solve(graph, evidence={"x[0]": fgraph.Likelihood({"yes": 0.8, "no": 0.2})})
    assert result.task == "mar" and result.marginals["x[1]"] == pytest.approx([0.8, 0.2])
    each = {"x": fgraph.Likelihood([[1, 2], [1, 3]])}
    np.testing.assert_allclose(fgraph.joint(graph, x, evidence=each), [[0, 0.6], [0.4, 0]])
    assert graph.num_factors == 1


class Squares(fgraph.Model):
    """The squares 1, 2 and 4 of GF(7), each with its own value as its weight."""

    def graph(self):
        graph = fgraph.FactorGraph()
        graph.add(fgraph.Table([graph.variable("x", Field(7))], range(7)))
        return graph

    def accepts(self, assignment):
        return pow(assignment["x"], 3, 7) == 1

    def answer(self, result):
        return None


@pytest.mark.parametrize("solver", ["auto", "exact", "search"])
def test_every_question_obeys_the_models_own_test(solver):
    model, chances = Squares(), np.array([0, 1, 2, 0, 4, 0, 0]) / 7
    assert fgraph.count(model, solver) == 3
    assert sorted(found["x"] for found in fgraph.solutions(model, solver=solver)) == [1, 2, 4]
    assert {drawn["x"] for drawn in fgraph.sample(model, 200, solver=solver, seed=0)} == {1, 2, 4}
    assert fgraph.joint(model, "x", solver=solver) == pytest.approx(chances)
    result = fgraph.solve(model, solver, task="mar")
    assert (result.exact, result.log_z) == (True, pytest.approx(math.log(7)))
    assert result.marginals["x"] == pytest.approx(chances)
    assert fgraph.solve(model, solver, task="pr", evidence={"x": 3}).status == "infeasible"


def test_a_solver_that_cannot_obey_the_models_test_refuses():
    with pytest.raises(fgraph.RefusalError, match="accepts"):
        fgraph.solve(Squares(), "bp", task="mar")


def test_only_a_seed_repeats_a_sample():
    (graph := fgraph.FactorGraph()).variables("x", 30, Field(101))
    assert fgraph.sample(graph) != fgraph.sample(graph)
    assert fgraph.sample(graph, seed=0) == fgraph.sample(graph, seed=0)


@pytest.mark.parametrize(
    ("task", "words"), [("mar", "approximate"), ("pr", "approximate"), ("map", "not proved")]
)
def test_an_approximation_says_so_wherever_it_is_shown(task, words):
    x = (graph := fgraph.FactorGraph()).variables("x", 3, 2)
    graph.add(fgraph.Table([x, x[[1, 2, 0]]], [[5, 1], [1, 4]]))
    for solver in ("bp", "exact"):
        result = fgraph.solve(graph, solver, task=task)
        shown = [words in text for text in (str(result), result._repr_html_())]
        assert shown == [solver == "bp"] * 2


def test_a_conflict_is_not_empty_when_the_model_accepts_nothing():
    class Picky(fgraph.Model):
        def __init__(self, wanted):
            self.wanted = wanted

        def graph(self):
            graph = fgraph.FactorGraph()
            graph.require(graph.variable("x", fgraph.Field(5)) ** 2 == 4)
            return graph

        def answer(self, result):
            return result.assignment["x"]

        def accepts(self, assignment):
            return assignment["x"] == self.wanted

    assert fgraph.conflict(Picky(3)) == []
    with pytest.raises(fgraph.RefusalError, match="`accepts` rejects everything"):
        fgraph.conflict(Picky(1))
