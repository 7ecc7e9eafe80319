"""Every claim about a tiny matrix, against the list of all its completions."""

import functools
import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
from fgraph import fields
from fgraph_models import MatrixCompletion
from fgraph_models.matrix_completion import Completion

SIZES = [(2, 3, 4), (2, 4, 4), (2, 2, 5), (2, 1, 3), (3, 3, 3), (3, 4, 2), (4, 2, 3), (5, 3, 2)]


@functools.cache
def all_matrices(order, m, n):
    """Every matrix, and its rank: log_q of the number of combinations of its rows that differ."""
    field = fgraph.Field(order)
    matrices = np.array(list(itertools.product(range(order), repeat=m * n))).reshape(-1, m, n)
    zeros = sum(
        ~field.dot(matrices.transpose(0, 2, 1), weights).any(axis=1)
        for weights in itertools.product(range(order), repeat=m)
    )
    return matrices, m - np.rint(np.log(zeros) / np.log(order)).astype(int)


@st.composite
def cases(draw):
    order, m, n = draw(st.sampled_from(SIZES))
    matrices, ranks = all_matrices(order, m, n)
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    matrix = rng.choice(matrices[ranks == draw(st.integers(0, min(m, n)))])
    seen = rng.random((m, n)) < draw(st.sampled_from([0.3, 0.6, 0.8, 0.9]))
    agree = (matrices[:, seen] == matrix[seen]).all(axis=1)
    return MatrixCompletion(matrix, order, mask=~seen), seen, matrices[agree], ranks[agree]


def check_claims(answer, seen, completions, ranks):
    fit, certainty = answer.to_array(fill=True).data, answer.certainty()
    fits = completions[ranks <= answer.rank]
    assert (fits == fit).all(axis=(1, 2)).any()
    assert fields.rank(answer.field, fit) == answer.rank == answer.left.shape[1]
    shared = (fits == fit).all(axis=0)
    assert ((certainty == "observed") == seen).all()
    assert shared[certainty == "proved"].all()
    assert not shared[certainty == "open"].any()
    assert answer.unique in (None, len(fits) == 1)
    assert answer.minimal is None or answer.rank == ranks.min()
    assert answer.counts == {kind: (certainty == kind).sum() for kind in answer.counts}
    assert (answer.to_array().mask == np.isin(certainty, ["doubtful", "open"])).all()


@settings(max_examples=150)
@given(cases(), st.one_of(st.none(), st.integers(0, 5)), st.sampled_from(["algebraic", "auto"]))
def test_a_solved_problem_claims_only_what_is_true(case, rank, solver):
    problem, seen, completions, ranks = case
    result = fgraph.solve(problem.with_rank(rank), solver)
    feasible = rank is None or ranks.min() <= rank
    if solver == "auto":
        assert result.status == ("solved" if feasible else "infeasible")
    assert not (feasible and result.status == "infeasible")
    if result.solved:
        check_claims(result.answer, seen, completions, ranks)
        assert rank is None or result.answer.rank <= rank
    if rank is None and solver == "auto":
        assert result.answer.minimal


@settings(max_examples=150)
@given(cases(), st.integers(0, 2**32))
def test_any_fit_is_judged_truly_whoever_found_it(case, seed):
    problem, seen, completions, ranks = case
    rng = np.random.default_rng(seed)
    matrix = rng.choice(completions[ranks == rng.choice(np.unique(ranks))])
    right, pivots = fields.row_reduce(problem.field, matrix)
    vectors = np.concatenate([matrix[:, pivots], right.T])
    answer = Completion(problem.observations, vectors, asked=len(pivots))
    check_claims(answer, seen, completions, ranks)
