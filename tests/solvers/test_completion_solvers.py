"""The bilinear factor, and the solvers that pass messages on it."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fgraph
from fgraph import Bilinear, FactorGraph, Field, Table, fields
from fgraph.arrays import log
from fgraph.lowrank import bilinear_system
from fgraph.lowrank.passing.walsh import WalshMessages
from fgraph.passing.rules import definition_messages, rule_messages
from fgraph.testing import strategies
from fgraph_models import MatrixCompletion

SPACES = st.sampled_from(
    [(2, 1), (2, 2), (2, 5), (3, 1), (3, 3), (4, 2), (5, 2), (7, 1), (8, 2), (9, 2), (16, 1)]
)
SEEDS = st.integers(0, 2**32 - 1)


def planted(seed, **parameters):
    return MatrixCompletion.plant(np.random.default_rng(seed), **parameters)


@given(SPACES, st.sampled_from([0.0, 0.1, 0.9]), st.sampled_from(["sum", "max"]), st.data())
def test_the_radon_rule_equals_the_definition(space, noise, semiring, data):
    field, graph = Field(space[0]), FactorGraph()
    u, size = graph.variables("u", 6, field ** space[1]), space[0] ** space[1]
    values = data.draw(st.lists(st.integers(0, field.order - 1), min_size=3, max_size=3))
    group, which = Bilinear(u[:3], u[3:], values, noise), np.array([2, 0, 1])
    incoming = [log([data.draw(strategies.messages(size)) for _ in which]) for _ in range(2)]
    fast, plain = (
        f(group, which, incoming, semiring) for f in (rule_messages, definition_messages)
    )
    # The tolerance is relative: the transform never subtracts, so a zero comes back as a zero.
    np.testing.assert_allclose(np.exp(fast), np.exp(plain), rtol=1e-8)


@given(SPACES, SEEDS)
def test_a_planted_assignment_fits_in_every_basis(space, seed):
    field, rank = Field(space[0]), space[1]
    instance = planted(seed, m=7, n=6, field=field.order, rank=rank, p=0.6)
    graph, (left, right) = instance.problem.graph(), instance.truth
    rng = np.random.default_rng(seed)
    while fields.rank(field, change := field.random(rng, (rank, rank))) < rank:
        pass
    moved = field.matmul(left, change), field.matmul(fields.inverse(field, change), right)
    for a, b in ((left, right), moved):
        assert graph.satisfied(np.concatenate([a, b.T]).ravel())


@given(SPACES, SEEDS, st.integers(1, 3), st.sampled_from([0.0, 0.2]))
def test_bpgd_iterations_equal_sp_under_the_papers_rule(space, seed, iterations, noise):
    case = {"field": space[0], "rank": space[1], "noise": noise}
    graph = planted(seed, m=5, n=6, p=0.5, **case).problem.graph().copy()
    rng = np.random.default_rng(seed)
    graph.add(Table([graph.at([0, 1, 7])], rng.uniform(0.1, 1, (3, space[0] ** space[1]))))
    sent = {"sp": [], "bpgd": []}

    def observer(event):
        if event.kind == "sweep":
            sent[event.solver] += map(event.view.to_variable, range(len(graph.edges)))

    common = {"task": "mar", "observer": observer}
    fast = fgraph.solve(graph, "bpgd", t_max=iterations, epsilon_min=0, **common)
    plain = fgraph.solve(
        graph, "sp", rule="paper", max_iterations=iterations, tolerance=0, **common
    )
    np.testing.assert_allclose(fast.marginals.flat, plain.marginals.flat, atol=1e-9)
    np.testing.assert_allclose(sent["bpgd"], sent["sp"], atol=1e-9)


@given(SPACES, SEEDS, st.sampled_from([0.0, 0.2]))
def test_amp_iterations_equal_the_formula(space, seed, noise):
    (q, rank), smoothing, seen = space, 0.05, []
    problem = planted(seed, m=5, n=6, p=0.6, field=q, rank=rank, noise=noise).problem
    data, size = problem.observations, q**rank
    vectors = np.array(list(itertools.product(range(q), repeat=rank)))
    products = problem.field.matmul(vectors, vectors.T)

    def observer(event):
        if event.view:
            seen.append(event.view.beliefs().reshape(11, size))

    options = {"smoothing": smoothing, "random_start": 0.5, "max_iterations": 1, "restarts": 0}
    fgraph.solve(problem.graph(), "amp", task="find", observer=observer, **options)
    signal, beliefs = (1 - smoothing) * (1 - noise * q / (q - 1)), seen[0].copy()
    for own, others in ((data.rows, 5 + data.cols), (5 + data.cols, data.rows)):
        logs = np.zeros_like(beliefs)
        for line, other, value in zip(own, others, data.values, strict=True):
            logs[line] += np.log(1 - signal + signal * q * (products == value) @ beliefs[other])
            spread = 1 - beliefs[other] @ beliefs[other]
            logs[line] -= (q - 1) * size / (size - 1) * signal**2 * spread * beliefs[line]
        side = slice(5) if own is data.rows else slice(5, 11)
        beliefs[side] = np.exp(logs[side]) / np.exp(logs[side]).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(seen[1], beliefs, atol=1e-5)


@given(st.integers(1, 7), SEEDS, st.sampled_from([0.0, 0.2]))
def test_walsh_sweeps_equal_sum_product(rank, seed, noise):
    rng, size = np.random.default_rng(seed), 2**rank
    graph = FactorGraph()
    u = graph.variables("u", 15, Field(2) ** rank)
    rows, cols = rng.integers(3, size=30), rng.integers(3, 15, 30)  # in any order, and repeated
    graph.add(Bilinear(u[rows], u[cols], rng.integers(2, size=30), noise))
    system = bilinear_system(graph)
    fast, ends = WalshMessages(system), np.stack([system.rows, system.shape[0] + system.cols])
    fast.pins[1] = pin = 5 % size
    products = np.bitwise_count(np.arange(size)[:, None] & np.arange(size)) % 2
    heard, beliefs, signal = np.ones((2, 30, size)), np.ones((15, size)), 0.995 * (1 - 2 * noise)
    for side in (0, 1):
        np.multiply.at(beliefs, ends[side], heard[side])
        for k, line in enumerate(ends[side]):
            cavity = np.arange(size) == pin if line == 1 else beliefs[line] / heard[side, k]
            chance = (products == system.values[k]) @ (cavity / cavity.sum())
            heard[1 - side, k] = 0.35 + 0.65 * (1 - signal + 2 * signal * chance)
    fast.sweep()
    np.testing.assert_allclose(fast.beliefs, beliefs / beliefs.sum(1, keepdims=True), atol=1e-5)
    np.testing.assert_allclose(fast.purities, (fast.beliefs**2).sum(axis=1), atol=1e-5)


@pytest.mark.parametrize("solver", ["amp", "bp", "bpgd", "pinned", "auto"])
@pytest.mark.parametrize("inner", [2, 5])
def test_a_solver_fits_small_matrices_of_its_rank_and_no_others(solver, inner):
    solved = 0
    for seed, order in enumerate([2, 3, 4, 5] * 3):
        field, rng = Field(order), np.random.default_rng(seed)
        matrix = field.matmul(field.random(rng, (7, inner)), field.random(rng, (inner, 8)))
        hidden = rng.random(matrix.shape) < 0.15
        problem = MatrixCompletion(np.ma.array(matrix, mask=hidden), field=field, rank=2)
        result = fgraph.solve(problem, solver, **({} if solver == "auto" else {"restarts": 3}))
        solved += result.solved
        if result.solved:
            assert (field.matmul(result.answer.left, result.answer.right) == matrix)[~hidden].all()
        else:
            assert result.answer is None
            assert result.status == "not_found" or inner > 2
    assert solved >= 10 if inner == 2 else solved == 0


def test_one_problem_gives_one_matrix_under_every_solver():
    instance = planted(3, n=12, field=2, rank=2, p=0.8)
    truth = Field(2).matmul(*instance.truth)
    for solver in ("sp", "amp", "bpgd", "saunderson", "bp", "pinned", "algebraic", "sat", "auto"):
        assert fgraph.solve(instance.problem, solver).answer.to_array().tolist() == truth.tolist()


@pytest.mark.parametrize(
    ("solver", "case"),
    [
        ("bpgd", {"field": 2, "rank": 5, "n": 100, "kappa": 3}),
        ("bpgd", {"field": 3, "rank": 2, "m": 20, "n": 90, "kappa": 4}),
        ("amp", {"field": 2, "rank": 5, "n": 2000, "kappa": 4}),
        ("amp", {"field": 2, "rank": 2, "n": 500, "kappa": 2.2}),
        ("amp", {"field": 9, "rank": 2, "m": 150, "n": 400, "kappa": 6, "noise": 0.05}),
        ("bp", {"field": 2, "rank": 4, "n": 400, "kappa": 4}),
        ("bp", {"field": 2, "rank": 3, "n": 100, "kappa": 7, "noise": 0.05}),
        ("nucleation", {"field": 2, "rank": 5, "n": 250, "kappa": 1.55}),
        ("nucleation", {"field": 2, "rank": 4, "m": 80, "n": 200, "kappa": 6, "noise": 0.05}),
        ("pinned", {"field": 4, "rank": 3, "n": 60, "kappa": 2.2}),
    ],
)
def test_planted_matrices_are_recovered_alike_on_any_number_of_threads(solver, case):
    instance = planted(0, **case)
    one, two = (fgraph.solve(instance.problem, solver, threads=threads) for threads in (1, 2))
    assert instance.score(one)["success"]
    assert np.array_equal(one.assignment.flat, two.assignment.flat)
    assert one.iterations == two.iterations


@pytest.mark.parametrize("solver", ["amp", "bpgd"])
def test_the_matrix_form_takes_any_bipartite_bilinear_graph_and_its_evidence(solver):
    graph, field = FactorGraph(), Field(3)
    u = graph.variables("u", 4, field**2)
    graph.add(Bilinear(u[[0, 1, 2, 3]], u[[1, 2, 3, 0]], [1, 2, 0, 1]))
    assert bilinear_system(graph).shape == (2, 2)
    result = fgraph.solve(graph, solver, evidence={"u[1]": [2, 1]})
    assert result.assignment["u[1]"].tolist() == [2, 1]
    with pytest.raises(fgraph.RefusalError, match="chooses a basis freely"):
        fgraph.solve(graph, "pinned", evidence={"u[1]": [2, 1]})
    graph.add(Bilinear(u[0], u[2], 1))
    with pytest.raises(fgraph.RefusalError, match="two separate sets"):
        bilinear_system(graph)


@pytest.mark.parametrize("solver", ["sp", "amp", "bp", "bpgd", "pinned"])
def test_too_many_states_are_refused(solver):
    with pytest.raises(fgraph.LimitError, match=r"GF\(256\)\^8 has about 10\^19 states"):
        fgraph.solve(planted(0, n=20, field=256, rank=8, p=0.9).problem, solver)


@pytest.mark.parametrize("solver", ["amp", "bpgd"])
def test_the_matrix_form_survives_a_row_with_ten_thousand_observations(solver):
    instance = planted(0, m=4, n=10_000, field=2, rank=2, p=1.0)
    assert instance.score(fgraph.solve(instance.problem, solver))["success"]


def test_the_steps_of_amp_go_to_the_rows_and_then_to_the_columns():
    problem = planted(3, n=6, field=2, rank=2, p=0.9).problem
    steps = list(fgraph.steps(problem, "amp"))
    assert [step.kind for step in steps[:4]] == ["reset", "batch", "batch", "sweep"]
    assert [{name[0] for _, name in step.sent} for step in steps[1:3]] == [{"L"}, {"R"}]
    assert steps[-1].beliefs.flat.reshape(12, 4).max(axis=1).mean() > 0.9


def test_solvers_that_need_a_gradient_expect_no_quick_fit_of_thin_data():
    def costs(kappa):
        planted = MatrixCompletion.plant(np.random.default_rng(0), n=1000, rank=5, kappa=kappa)
        names = "nucleation", "anneal", "amp"
        solvers = (fgraph.plugins.load("solver", name)() for name in names)
        return [solver.cost(planted.problem.graph(), "find") for solver in solvers]

    nucleation, anneal, amp = costs(1.65)
    assert min(anneal, amp) > 20 * nucleation
    assert costs(4)[1] < anneal / 5


def test_nucleation_takes_scalars_as_vectors_of_length_one():
    graph = FactorGraph()
    graph.variables("x", 2, Field(2))
    assert fgraph.solve(graph, "nucleation").solved
