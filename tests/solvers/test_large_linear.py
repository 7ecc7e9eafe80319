"""Sparse, shared and packed elimination agree with the plain dense one."""

import numpy as np
import pytest
import scipy.sparse

import fgraph
from fgraph import testing
from fgraph.fields import rank, sparse
from fgraph.graph import linear_part
from fgraph.presolve import blocks, elimination

ORDERS = [2, 3, 4, 9, 65521, 2**61 - 1]


@pytest.fixture(params=["sparse", "blocks", "packed"])
def method(request, monkeypatch):
    """Make small systems take the path of large ones."""
    if request.param == "sparse":
        monkeypatch.setattr(elimination, "_WORTH_ORDERING", 0)
        monkeypatch.setattr(elimination, "_SPARSE", 1)
    elif request.param == "blocks":
        monkeypatch.setattr(blocks, "_LEAST_TERMS", 1)
        monkeypatch.setattr(blocks, "_LEAST_TERMS_A_ROW", 0)
    else:
        monkeypatch.setattr(sparse, "_LEAST_PACKED", 0)


def random_system(field, rng, shape, copies):
    matrix = field.random(rng, shape) * (rng.random(shape) < 0.6)
    values = field.matmul(matrix, field.random(rng, (shape[1], copies)))
    if rng.random() < 0.3:
        values[-1, -1:] = field.add(values[-1, -1:], 1)
    graph = fgraph.FactorGraph()
    x = graph.variables("x", (shape[1], copies), field)
    graph.require(matrix @ x == values)
    return graph, x, matrix, values


@pytest.mark.usefixtures("method")
@pytest.mark.parametrize("order", ORDERS)
def test_counts_follow_from_the_rank(order):
    field, rng = fgraph.Field(order), np.random.default_rng(order)
    for _ in range(12):
        graph, _, matrix, values = random_system(field, rng, tuple(rng.integers(2, 7, 2)), 3)
        own = rank(field, matrix)
        is_feasible = rank(field, np.hstack([matrix, values])) == own
        expected = is_feasible * order ** (3 * (matrix.shape[1] - own))
        assert fgraph.count(graph, "algebraic") == fgraph.count(graph) == expected
        assert fgraph.solve(graph, "algebraic").solved == is_feasible


@pytest.mark.usefixtures("method")
@pytest.mark.parametrize("order", [2, 3, 4])
def test_marginals_and_mixed_models_agree_with_enumeration(order):
    field, rng = fgraph.Field(order), np.random.default_rng(order)
    every = np.indices([order] * 8).reshape(8, -1).T
    for _ in range(12):
        graph, x, _, _ = random_system(field, rng, (int(rng.integers(2, 5)), 4), 2)
        if len(good := every[graph.satisfied(every)]):
            shares = (good[..., None] == np.arange(order)).mean(axis=0).reshape(4, 2, order)
            found = fgraph.solve(graph, "algebraic", task="mar").marginals["x"]
            assert found == pytest.approx(shares)
        graph.require(x[0, 0] * x[1, 1] == x[3, 0])
        listed = {tuple(each["x"].ravel()) for each in fgraph.solutions(graph)}
        assert listed == set(map(tuple, every[graph.satisfied(every)]))


@pytest.mark.usefixtures("method")
def test_auto_passes_the_checks_of_a_solver():
    testing.check_solver("auto", examples=30, time_limit=10)


@pytest.mark.parametrize("spare", [0, 5000])
def test_a_shuffled_band_with_a_full_row_and_column_is_solved(spare):
    order, size, rng = 65521, 20_000, np.random.default_rng(0)
    matrix = sum(scipy.sparse.eye_array(size, k=k, dtype=int) * (k + 5) for k in (-1, 0, 2)).tolil()
    matrix[0], matrix[:, 0] = 1, 1
    matrix = matrix.tocsr()[rng.permutation(size)[spare:]][:, rng.permutation(size)]
    graph = fgraph.FactorGraph()
    x = graph.variables("x", size, fgraph.Field(order))
    graph.require(matrix @ x == matrix @ rng.integers(order, size=size) % order)
    assert fgraph.solve(graph, "algebraic", time_limit=20).details["dimension"] == spare


def test_columns_with_one_matrix_share_it():
    field, rng = fgraph.Field(251), np.random.default_rng(0)
    graph, *_ = random_system(field, rng, (40, 40), 30)
    (shared,) = blocks.Blocks.of(linear_part(graph).systems[field]).shared
    assert shared.places.shape == (30, 40)
