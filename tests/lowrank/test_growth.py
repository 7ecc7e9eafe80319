import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fgraph import Field, fields
from fgraph.clock import Deadline, within
from fgraph.lowrank import Effort, Observations
from fgraph.lowrank.certainty.proofs import prove
from fgraph.lowrank.growth.cores import Grower, rank_floor
from fgraph.lowrank.growth.fitting import fit
from fgraph.lowrank.structure import components, peel, span_ranks, spanned

ORDERS = st.sampled_from([2, 3, 4, 9, 256, 65521, 2**31 - 1])


def observe(field, matrix, seen):
    rows, cols = np.nonzero(seen)
    return Observations(field, matrix.shape, rows, cols, matrix[rows, cols])


@st.composite
def instances(draw, spoiled=0):
    """Observations of a matrix of at most the given rank, and the vectors that made it."""
    field, rank = Field(draw(ORDERS)), draw(st.integers(1, 3))
    m, n = draw(st.integers(rank, 9)), draw(st.integers(rank, 9))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    vectors = field.random(rng, (m + n, rank)) * (rng.random((m + n, rank)) < 0.85)
    matrix = field.matmul(vectors[:m], vectors[m:].T)
    matrix.flat[rng.integers(m * n, size=spoiled)] = field.random(rng, spoiled)
    return observe(field, matrix, rng.random((m, n)) < draw(st.floats(0.4, 1))), vectors


def neighbours(data, line):
    m = data.shape[0]
    own, other = (data.rows, m + data.cols) if line < m else (m + data.cols, data.rows)
    return other[own == line], data.values[own == line]


def plain_growth(data, block):
    """The vector of each line that the block determines, or None for a contradiction."""
    rank = len(block)
    known = dict(zip(block, np.eye(rank, dtype=int), strict=True))
    while True:
        before = len(known)
        for line in set(range(data.lines)) - set(known):
            others, values = neighbours(data, line)
            use = np.isin(others, list(known))
            matrix = np.array([known[other] for other in others[use]], int).reshape(-1, rank)
            solution = fields.solve(data.field, matrix, values[use])
            if solution is None and (use.all() or use.sum() >= rank):
                return None
            if fields.rank(data.field, matrix) == rank:
                known[line] = solution
        if len(known) == before:
            return known


def invertible_blocks(data, size):
    matrix = np.full(data.shape, -1)
    matrix[data.rows, data.cols] = data.values
    for rows in itertools.combinations(range(data.shape[0]), size):
        part = matrix[list(rows)]
        if fields.rank(data.field, part[:, (part >= 0).all(axis=0)]) == size:
            yield list(rows)


@settings(max_examples=80)
@given(st.one_of(instances(), instances(spoiled=1)))
def test_growth_equals_its_plain_reference(instance):
    data, vectors = instance
    rank = vectors.shape[1]
    grower = Grower(data, rank, Effort())
    for block in itertools.islice(invertible_blocks(data, rank), 3):
        core = grower.grow(np.array(block), np.ones(data.lines, bool))
        expected = plain_growth(data, block)
        assert (core is None) == (expected is None)
        if core:
            assert sorted(core.lines) == sorted(expected)
            assert (core.vectors == [expected[line] for line in core.lines]).all()


@given(instances())
def test_the_floor_reaches_the_largest_block_and_never_passes_the_rank(instance):
    data, vectors = instance
    largest = max((k for k in (1, 2, 3) if any(invertible_blocks(data, k))), default=0)
    assert largest <= rank_floor(data, 9, Effort(0.02)) <= vectors.shape[1]


@settings(max_examples=20)
@given(ORDERS, st.integers(13, 24), st.sampled_from([1, 0.995, 0.98]), st.integers(0, 2**32))
def test_a_large_block_that_is_kept_reduced_is_invertible(order, rank, p, seed):
    field, rng = Field(order), np.random.default_rng(seed)
    matrix = field.matmul(field.random(rng, (50, rank)), field.random(rng, (rank, 60)))
    seen = rng.random(matrix.shape) < p
    grower = Grower(observe(field, matrix, seen), 40, Effort(0.2))
    core = grower.find(np.ones(110, bool))
    block = core.lines[: core.width]
    if block[0] >= 50:
        matrix, seen, block = matrix.T, seen.T, block - 50
    assert fields.rank(field, matrix[block][:, seen[block].all(axis=0)]) == core.width
    assert grower.floor == core.width == fields.rank(field, matrix)


@given(instances())
def test_a_fit_fits_and_planted_data_are_never_infeasible(instance):
    data, vectors = instance
    found = fit(data, vectors.shape[1], Effort(0.5))
    largest = max((k for k in (1, 2, 3) if any(invertible_blocks(data, k))), default=0)
    assert min(1, largest) <= found.floor <= vectors.shape[1]
    assert found.vectors.shape == vectors.shape
    left, right = np.split(found.vectors, data.shape[:1])
    assert (data.field.matmul(left, right.T)[data.rows, data.cols] == data.values).all()


@given(instances())
def test_spans_equal_ranks_of_the_neighbours(instance):
    data, vectors = instance
    labels = np.arange(data.lines) % 3 - 1
    lines, others = np.divmod(np.arange(data.lines**2)[::-7], data.lines)
    ranks, inside = span_ranks(data, vectors), spanned(data, vectors, labels, lines, others)
    for line, other, claim in zip(lines, others, inside, strict=True):
        met = neighbours(data, line)[0]
        assert ranks[line] == fields.rank(data.field, vectors[met])
        alike = met[labels[met] == labels[other]]
        rises = [fields.rank(data.field, vectors[some]) for some in (alike, [*alike, other])]
        assert claim == (labels[other] >= 0 and rises[0] == rises[1])


@given(instances(), st.integers(0, 5))
def test_peeling_and_components_equal_networkx(instance, need):
    import networkx as nx

    data = instance[0]
    graph = nx.empty_graph(data.lines)
    graph.add_edges_from(zip(data.rows, data.shape[0] + data.cols, strict=True))
    core, kept = nx.k_core(graph, need), np.ones(data.lines, bool)
    kept[peel(data, np.full(data.lines, need))] = False
    assert set(np.flatnonzero(kept)) == set(core)
    labels = components(data, kept)
    assert all(labels[v] == min(part) for part in nx.connected_components(core) for v in part)


@pytest.mark.parametrize("block", [[0, 1], [0, 0], [0, 3], [0, 99], [0], ["a", "b"], [0.0, 2.0]])
def test_a_suggested_block_is_checked(block):
    vectors = np.array([[1, 0], [2, 0], [0, 1], [1, 0], [0, 1], [1, 1]])
    data = observe(Field(5), vectors[:3] @ vectors[3:].T % 5, np.ones((3, 3), bool))
    assert (prove(data, vectors, Effort(0), [block]).labels == -1).all()
    assert (prove(data, vectors, Effort(0), [[0, 2]]).labels == 0).all()


def test_work_stops_at_the_budget_and_at_the_deadline():
    rng = np.random.default_rng(0)
    data = observe(Field(256), rng.integers(256, size=(80, 80)), rng.random((80, 80)) < 0.25)
    effort = Effort(0.01)
    assert fit(data, 7, effort).vectors is None
    assert 0.01 <= effort.spent < 0.012
    late = Effort(100)
    with within(Deadline(-1)), pytest.raises(TimeoutError):
        fit(data, 7, late)
    assert late.spent < 0.001


@given(instances())
def test_small_data_have_every_line_proved_that_any_block_reaches(instance):
    data, vectors = instance
    rank = vectors.shape[1]
    reached = {v for block in invertible_blocks(data, rank) for v in plain_growth(data, block)}
    assert set(np.flatnonzero(prove(data, vectors, Effort(1)).labels >= 0)) == reached
