import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fgraph
from fgraph import fields
from fgraph_solvers.saunderson import Saunderson, checks, relaxation

GF2 = fgraph.Field(2)
seeds, densities = st.integers(0, 2**32), st.just(1.0) | st.floats(0, 1)


def partial(seed, m, n, rank, p):
    rng = np.random.default_rng(seed)
    truth = rng.integers(2, size=(m, rank)) @ rng.integers(2, size=(rank, n)) % 2
    return np.where(rng.random((m, n)) < p, truth, -1).astype(np.int8), truth


def graph_of(matrix, rank, order=2, noise=0.0):
    graph, (rows, cols) = fgraph.FactorGraph(), np.nonzero(matrix >= 0)
    left = graph.variables("L", matrix.shape[0], fgraph.Field(order) ** rank)
    right = graph.variables("R", matrix.shape[1], fgraph.Field(order) ** rank)
    graph.add(fgraph.Bilinear(left[rows], right[cols], matrix[rows, cols], noise))
    return graph


def product(result):
    return result.assignment["L"] @ result.assignment["R"].T % 2


def indicators(subsets, height):
    return np.array([[i in s for i in range(height)] for s in subsets], int).reshape(-1, height)


def plain_checks(matrix, size, wanted, layers=1):
    """The appendix's Algorithm 3, and then the greedy choice by support."""
    passing = []
    for count in range(1, size + 1):
        for subset in itertools.combinations(range(len(matrix)), count):
            rows = matrix[list(subset)]
            common = (rows >= 0).all(axis=0)
            if not (rows[:, common].sum(axis=0) % 2).any():
                passing.append((-int(common.sum()), subset))
    kept = []
    for _ in range(layers):
        basis = []
        for check in sorted(set(passing) - set(kept)):
            rows = indicators([s for _, s in [*basis, check]], len(matrix))
            if len(basis) < wanted and fields.rank(GF2, rows) > len(basis):
                basis.append(check)
        kept += basis
    return sorted(kept)


@given(
    seeds,
    st.integers(1, 8),
    st.sampled_from([1, 5, 64, 70]),
    st.integers(1, 3),
    st.sampled_from([0.3, 0.7, 1.0]),
    st.booleans(),
    st.integers(1, 3),
    st.sampled_from([1, 3, 1000]),
)
def test_compiled_checks_equal_the_plain_ones(seed, m, n, rank, p, literal, layers, buffer):
    matrix, _ = partial(seed, m, n, rank, p)
    wanted = m if literal else m - rank
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checks, "_BUFFER", buffer)
        patch.setattr(checks, "_WORDS_PER_CALL", 7 * buffer)
        found = checks.best_checks(matrix, rank + 1, wanted, layers)
    subsets = [tuple(row[row >= 0].tolist()) for row in found.members]
    expected = plain_checks(matrix, rank + 1, wanted, layers)
    assert list(zip((-found.support).tolist(), subsets, strict=True)) == expected
    space, rows = checks.allowed_space(found.members, m, m), indicators(subsets, m)
    assert not (rows @ space % 2).any()
    assert fields.rank(GF2, space) == space.shape[1] == m - fields.rank(GF2, rows)


@given(seeds, st.integers(1, 7), st.integers(1, 7), st.integers(1, 3), densities)
def test_any_input_gives_a_fit_or_not_found_and_a_whole_matrix_a_fit(seed, m, n, rank, p):
    matrix, _ = partial(seed, m, n, 2, p)
    for options in ({}, {"rule": "literal"}, {"lp": True}):
        result = fgraph.solve(graph_of(matrix, rank), "saunderson", task="find", **options)
        assert result.status in ("solved", "not_found")
        assert "fails" not in result.reason
        assert not result.solved or (product(result) == matrix)[matrix >= 0].all()
        # With every entry given, each check that passes is a true one.
        assert result.solved or (matrix < 0).any() or fields.rank(GF2, matrix) > rank


@given(seeds, st.integers(2, 3), st.integers(2, 4))
def test_unique_given_checks_agrees_with_enumeration(seed, m, n):
    matrix, _ = partial(seed, m, n, 2, 0.8)
    if not ((matrix >= 0).any(axis=0).all() and (matrix >= 0).any(axis=1).all()):
        return
    down, across = (
        indicators([s for _, s in plain_checks(side, 3, len(side) - 2)], len(side))
        for side in (matrix, matrix.T)
    )
    allowed = 0
    for filling in itertools.product((0, 1), repeat=int((matrix < 0).sum())):
        whole = matrix.copy()
        whole[matrix < 0] = filling
        allowed += not (down @ whole % 2).any() and not (across @ whole.T % 2).any()
    result = fgraph.solve(graph_of(matrix, 2), "saunderson")
    assert result.solved == (allowed > 0)
    assert result.details.get("unique_given_checks", False) == (allowed == 1)


def recoveries(p, runs=20, **options):
    count = 0
    for seed in range(runs):
        matrix, truth = partial(seed, 50, 50, 2, p)
        result = fgraph.solve(graph_of(matrix, 2), "saunderson", **options)
        count += result.solved and (product(result) == truth).all()
    return count


@pytest.mark.parametrize(
    ("p", "literal", "best"), [(0.5, 0, 18), (0.62, 0, 20), (0.7, 12, 20), (0.81, 20, 20)]
)
def test_the_rules_recover_as_often_as_a_prototype_did(p, literal, best):
    assert abs(recoveries(p, rule="literal") - literal) <= (5 if 0 < literal < 20 else 1)
    assert recoveries(p) >= best - 3


def test_the_linear_program_needs_fewer_observations():
    assert recoveries(0.4, runs=8, lp=True) >= recoveries(0.4, runs=8) + 3


def test_the_linear_program_drops_the_weaker_of_two_checks_that_conflict():
    matrix = np.array([[-1], [0], [1]], np.int8)
    rival = checks.Checks(np.array([[0, 1], [0, 2]]), np.array([2, 5]))
    none = checks.Checks(np.zeros((0, 2), int), np.zeros(0, int))
    assert relaxation.degrees_of_truth(matrix, rival, none)[0].tolist() == [0, 1]


@pytest.mark.parametrize("options", [{}, {"rule": "literal"}, {"lp": True}])
@pytest.mark.parametrize("shape", [(30, 90), (130, 25)])
def test_rectangles_with_empty_lines(shape, options):
    matrix, truth = partial(1, *shape, 2, 0.97)
    matrix[3], matrix[:, 5], truth[3], truth[:, 5] = -1, -1, 0, 0
    result = fgraph.solve(graph_of(matrix, 2), "saunderson", **options)
    assert (product(result) == truth).all()
    assert result.details["unique_given_checks"] is False


def test_refusals_give_their_reason():
    matrix, _ = partial(0, 6, 6, 2, 0.9)
    observed = graph_of(matrix, 2)
    observed.observe(observed["L"][0], [0, 1])
    for graph, options, reason in [
        (graph_of(matrix, 2, order=4), {}, r"GF\(2\) only"),
        (graph_of(matrix, 2, noise=0.1), {"task": "find"}, "noisy"),
        (graph_of(matrix, 2), {"task": "mar"}, "task"),
        (graph_of(matrix, 2), {"rule": "literal", "lp": True}, "nothing to choose"),
        (observed, {}, "basis"),
        (graph_of(partial(0, 400, 400, 5, 0.1)[0], 5), {}, "subsets"),
        (graph_of(partial(0, 400, 400, 1, 0.1)[0], 1), {"lp": True}, "for lp"),
    ]:
        with pytest.raises(fgraph.RefusalError, match=reason):
            fgraph.solve(graph, "saunderson", **options)


def test_the_deadline_ends_a_search_of_years():
    graph = graph_of(partial(0, 100, 100, 12, 1.0)[0], 12)
    assert fgraph.solve(graph, Saunderson(max_subsets=1e30), time_limit=0.05).status == "timeout"
