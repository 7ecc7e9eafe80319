"""`bp` on factors and models that nobody has tuned it for."""

import numpy as np
import pytest

import fgraph
import neighbours
from fgraph.passing.rules import best_rule, definition_messages, own_rule, rule_messages
from fgraph.passing.symmetry import symmetry_breaking
from fgraph.passing.widening import widened


def assert_has_its_definitions_messages(group, semiring):
    rng, which = np.random.default_rng(0), np.arange(group.count)[::-1][:9]
    incoming = [rng.normal(size=(len(which), domain.size)) for domain in group.domains]
    incoming[1][0, 1:] = -np.inf
    got, expected = (
        f(group, which, incoming, semiring) for f in (rule_messages, definition_messages)
    )
    for ours, theirs in zip(map(np.exp, got), map(np.exp, expected), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-12 * theirs.max())


@pytest.mark.parametrize("semiring", ["sum", "max"])
@pytest.mark.parametrize(
    ("q", "r", "noise", "ways"),
    [(2, 2, 0, 5), (2, 5, 0, 3), (3, 2, 0.1, 4), (4, 2, 0, 3), (3, 3, 0.2, 3), (5, 2, 0, 3)],
)
def test_an_entry_of_a_tensor_has_a_rule(q, r, noise, ways, semiring):
    graph, _ = neighbours.tensor(np.random.default_rng(0), q, 3, r, 0.5, noise, ways)
    (group,) = graph.groups
    assert own_rule(group, semiring) and widened(graph, "mar") is graph
    assert_has_its_definitions_messages(group, semiring)


@pytest.mark.parametrize(
    "equation",
    [
        lambda a, b, c: (2 * a * b) @ c == 1,
        lambda a, b, c: (a * b) @ c != 1,
        lambda a, b, c: (a * a * b) @ c == 1,
        lambda a, b, c: (a * b * [1, 2]) @ c == 1,
        lambda a, b, c: (a * b) @ (c @ np.array([[0, 1], [1, 0]])) == 1,
    ],
)
def test_an_equation_that_only_looks_like_one_keeps_its_messages(equation):
    graph = fgraph.FactorGraph()
    graph.require(equation(*graph.variables("x", 3, fgraph.Field(3) ** 2)))
    assert_has_its_definitions_messages(graph.groups[0], "sum")


@pytest.mark.parametrize(("q", "n", "r", "kappa"), [(2, 100, 3, 5), (3, 50, 2, 8)])
def test_a_planted_tensor_is_found_with_no_options(q, n, r, kappa):
    graph, _ = neighbours.tensor(np.random.default_rng(0), q, n, r, kappa)
    assert fgraph.solve(graph, "bp", seed=0).solved


def test_symmetry_is_broken_under_noise_too():
    graph, true = neighbours.tensor(np.random.default_rng(0), 2, 60, 3, 10, noise=0.03)
    found = fgraph.solve(graph, "bp", task="map", seed=0).assignment.flat
    assert graph.log_weight(found) >= graph.log_weight(true.ravel()) - 1e-6


def colouring(degree, prior=None):
    rng, graph = np.random.default_rng(0), fgraph.FactorGraph()
    x, (i, j) = graph.variables("x", 300, 3), rng.integers(300, size=(2, 225 * degree))
    graph.add(fgraph.Table([x[i[i % 3 != j % 3]], x[j[i % 3 != j % 3]]], 1 - np.eye(3)))
    if prior:
        graph.add(fgraph.Table([x], prior))
    return graph


def test_only_a_symmetric_model_with_too_many_factors_for_chance_gets_other_defaults():
    assert symmetry_breaking(colouring(12)) and fgraph.solve(colouring(12), "bp", seed=0).solved
    assert not symmetry_breaking(colouring(3))
    assert not symmetry_breaking(colouring(12, prior=[1, 2, 3]))


class Sums(fgraph.Factor):
    """Positive only where the states add up to a value, modulo their number."""

    per_factor = ("values",)
    entries_listed = 0

    def __init__(self, scope, values, miss=0.0):
        super().__init__(scope)
        self.values, self.miss = self.spread(np.asarray(values), "values"), miss

    def weight(self, which, values):
        Sums.entries_listed += len(which)
        return np.where(sum(values) % self.domains[0].size == self.values[which], 1.0, self.miss)


@pytest.mark.parametrize("semiring", ["sum", "max"])
@pytest.mark.parametrize(("size", "arity"), [(2, 2), (3, 2), (9, 2), (3, 3), (7, 3)])
def test_factors_with_equal_parameters_share_a_table(size, arity, semiring):
    x = fgraph.FactorGraph().variables("x", (arity, 40), size)
    group = Sums(list(x), np.arange(40) // 3 % 2, miss=0.25)
    assert np.size(best_rule(group, semiring).reals) == 2 * size**arity
    assert_has_its_definitions_messages(group, semiring)


class FastSums(Sums):
    per_factor = None

    def sum_product(self, which, incoming):
        size = self.domains[0].size
        partners = (self.values[which, None] - np.arange(size)) % size
        return [np.take_along_axis(message, partners, 1) for message in incoming[::-1]]


class Underflowing(FastSums):
    """Its weights are all positive, and its rule rounds the small ones away."""

    def __init__(self, scope, values):
        super().__init__(scope, values, miss=1e-30)


def chain(kind, last):
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 101, 64)
    graph.add(kind([x[:-1], x[1:]], 0))
    graph.observe(x[[0, -1]], [5, last])
    return graph


def test_a_rule_for_sums_spares_the_tables_until_a_contradiction_needs_its_proof(monkeypatch):
    monkeypatch.setattr(Sums, "entries_listed", 0)
    assert fgraph.solve(chain(FastSums, 5), "bp", task="mar").marginals["x[1]"].argmax() == 59
    assert Sums.entries_listed < 64**2
    assert fgraph.solve(chain(FastSums, 6), "bp", task="mar").status == "infeasible"
    assert fgraph.solve(chain(Underflowing, 6), "bp", task="mar").status != "infeasible"
