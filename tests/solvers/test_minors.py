import itertools
import math
import os

import numpy as np
import pytest

import fgraph
from fgraph.fields import rank
from fgraph.graph import circuit_form
from fgraph.variables import RANK
from fgraph_solvers.groebner.effort import Effort
from fgraph_solvers.minors import Minors, branching, determinants, support
from fgraph_solvers.minors.problem import Bound
from polynomial_systems import (
    bound_rank,
    eigenvalue,
    enumerated,
    listed,
    low_rank,
    minrank,
    sensing,
)

ROUNDS = int(os.environ.get("FGRAPH_ROUNDS", "1"))


@pytest.fixture(params=["support", "kernels", "surplus", "determinants"])
def method(request, monkeypatch):
    """Make one method the favourite wherever it applies."""

    def estimates(size):
        applies = {"support": not size.surplus, "surplus": size.spare}.get(request.param, True)
        return {"determinants": 0.2} | ({request.param: 0.1} if applies else {})

    monkeypatch.setattr(branching, "_estimates", estimates)


def small_problem(order, rng):
    graph, field = fgraph.FactorGraph(), fgraph.Field(order)
    count = int(rng.integers(1, min(5, int(math.log(100, order))) + 1))
    x, shape = graph.variables("x", count, field), tuple(rng.integers(2, 5, 2).tolist())
    pencil = field.random(rng, (*shape, count)) * (
        rng.random((*shape, count)) < rng.choice([0.4, 1])
    )
    bound = int(rng.integers(min(shape)))
    hidden = low_rank(field, rng, shape, max(1, bound - int(rng.random() < 0.3)))
    offset = field.subtract(hidden, field.dot(pencil, field.random(rng, count)))
    return graph, x, (pencil * x).sum(-1) + offset * (rng.random() < 0.8), bound


@pytest.mark.parametrize("order", [2, 3, 4, 7])
def test_each_method_lists_what_enumeration_does(order, method):
    for seed in range(8 * ROUNDS):
        graph, x, matrix, bound = small_problem(order, np.random.default_rng([order, seed]))
        graph.require(fgraph.rank(matrix * x[0] + 1 if seed % 8 == 0 else matrix) <= bound)
        others = [x.sum() == 1, x[0] != 0, x[0] * x[-1] == x[0], fgraph.rank(matrix[:2] + 1) <= 1]
        graph.require([*others, fgraph.rank(matrix) >= 1][seed % 8 - 1 : seed % 8])
        if RANK in circuit_form(graph).circuit.gates.kind:  # unless the matrix is constant
            assert listed(Minors(), graph, seed) == enumerated(graph), seed


@pytest.mark.parametrize("order", [2, 3])
def test_a_product_is_solved_just_when_the_bound_on_the_rank_is(order):
    for seed in range(10 * ROUNDS):
        statuses = {
            fgraph.solve(minrank(order, (3, 4), 3, 2, seed, factored, False), "minors").status
            for factored in (False, True)
        }
        solvable = enumerated(minrank(order, (3, 4), 3, 2, seed, planted=False))
        assert statuses == {"solved" if solvable else "infeasible"}


@pytest.mark.parametrize("order", [16, 27, 2**31 - 1])
@pytest.mark.parametrize("factored", [False, True])
def test_planted_problems(order, factored):
    for graph in (minrank(order, (6, 7), 8, 2, 0, factored), sensing(order, 6, 1, 22, 0, factored)):
        assert fgraph.solve(graph, "minors").status == "solved"


@pytest.mark.parametrize(("dimension", "degree"), [(5, 1), (6, 2)])
def test_support_minors_leaves_one_line_at_the_degree_that_it_predicts(dimension, degree):
    field, rng = fgraph.Field(251), np.random.default_rng(0)
    pencil = field.random(rng, (dimension, 5, 5))
    pencil[0] = low_rank(field, rng, (5, 5), 2)
    bound = Bound(field, pencil, 2)
    forms = support.linear_equations(bound, Effort(rng))
    assert support.best_degree(bound.size)[1] == degree
    assert rank(field, forms) == dimension - 1
    assert not field.matmul(forms, bound.span[1][0]).any()


@pytest.mark.parametrize("order", [4, 5])
def test_a_determinant_vanishes_just_where_the_matrix_is_singular(order):
    field, rng = fgraph.Field(order), np.random.default_rng(0)
    bound = Bound(field, field.random(rng, (3, 4, 4)), 3)
    coefficients = determinants.determinants(field, np.moveaxis(bound.pencil, 0, -1)[None])[0]
    points = np.array(list(itertools.product(range(order), repeat=3)))
    powers = [
        np.bincount(m, minlength=3) for m in itertools.combinations_with_replacement(range(3), 4)
    ]
    factors = field.power(points[:, None], powers)
    monomials = field.multiply(field.multiply(factors[..., 0], factors[..., 1]), factors[..., 2])
    singular = [bound.holds(matrix) for matrix in bound.at(points)]
    assert (field.dot(monomials, coefficients) == 0).tolist() == singular


def test_eigenvalues():
    graph, field, rng = fgraph.FactorGraph(), fgraph.Field(2**31 - 1), np.random.default_rng(0)
    x, change = graph.variable("x", field), field.random(rng, (6, 6))
    matrix = field.matmul(
        field.multiply(change, [5, 5, 8, 13, 21, 34]), fgraph.fields.inverse(field, change)
    )
    graph.require(fgraph.rank(matrix - x * np.eye(6, dtype=int)) <= 5)
    assert listed(Minors(), graph) == [[5], [8], [13], [21], [34]]


def test_a_homogeneous_problem_with_an_inequation():
    graph, field, rng = fgraph.FactorGraph(), fgraph.Field(65521), np.random.default_rng(0)
    x, pencil = graph.variables("x", 6, field), field.random(rng, (6, 6, 6))
    pencil[..., 2] = low_rank(field, rng, (6, 6), 2)
    graph.require(fgraph.rank((pencil * x).sum(-1)) <= 2, (x != 0).any())
    assert np.flatnonzero(fgraph.solve(graph, "minors").assignment["x"]).tolist() == [2]


def test_a_gabidulin_code_is_decoded():
    """A [7, 3] code over GF(2^7) corrects an error of rank 2."""
    large, bits, rng = fgraph.Field(128), fgraph.Field(2), np.random.default_rng(0)
    units = 2 ** np.arange(7)
    rows = large.multiply(units[:, None, None], large.power(units, 2 ** np.arange(3)[:, None]))
    code, message = (rows.reshape(21, 7).T[:, None] & units[:, None]) > 0, bits.random(rng, 21)
    received = bits.dot(code, message) ^ low_rank(bits, rng, (7, 7), 2)
    graph = fgraph.FactorGraph()
    bound_rank(graph, received - (code * graph.variables("x", 21, bits)).sum(-1), 2, False)
    assert listed(Minors(), graph) == [message.tolist()]


def test_a_random_problem_is_infeasible():
    graph = minrank(65521, (6, 6), 6, 2, 0, planted=False)
    assert fgraph.solve(graph, "minors").status == "infeasible"


def test_it_refuses_what_only_looks_like_a_product():
    graph = fgraph.FactorGraph()
    left, right = graph.variables("F", (2, 2, 2), fgraph.Field(5))
    graph.require((left * [1, 2]) @ right + left @ (right * [[1, 0], [0, 0]]) == 1)
    with pytest.raises(fgraph.RefusalError, match=r"fgraph\.rank"):
        Minors().cost(graph, "find")


def test_it_does_not_count_the_factors_of_a_product():
    with pytest.raises(fgraph.RefusalError, match="one L and R"):
        listed(Minors(), minrank(5, (3, 3), 1, 1, 0, factored=True))


def test_the_time_limit_ends_a_hard_problem():
    result = fgraph.solve(minrank(251, (15, 15), 30, 6, 0), "minors", time_limit=0.3)
    assert result.status == "timeout"
    assert "time limit" in result.reason


def test_auto_does_not_take_a_rank_apart_for_message_passing():
    result = fgraph.solve(minrank(251, (10, 10), 16, 3, 0), time_limit=60)
    assert result.solver == "minors"
    assert not {"bp", "anneal", "exact"} & {name for name, _ in result.details["tried"]}


def test_auto_does_not_tabulate_a_rank_in_one_unknown():
    assert fgraph.solve(eigenvalue(65521, 20, 0), time_limit=60).solver == "minors"
