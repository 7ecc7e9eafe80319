"""The quick ways to decode frames give what the plain ones do."""

import pickle

import numpy as np
import pytest

import fgraph
from fgraph import FactorGraph, Field, Linear
from fgraph.experiments.trials import Batch, Job
from fgraph.passing.rules import apply_rule, definition_messages, rule_messages
from fgraph.solving import as_solver
from fgraph_models import LinearCode
from fgraph_models.linear_code import Decoding
from fgraph_models.linear_code.channels import gaussian


def equations(rng, order, arity, count, least=1, is_homogeneous=False):
    graph = FactorGraph()
    x = graph.variables("x", (arity, count), Field(order))
    values = rng.integers(order, size=count) * (not is_homogeneous)
    graph.add(Linear(x, rng.integers(least, order, (count, arity)), values))
    return graph


def noisy(code, count, ebn0, seed=0):
    zeros = np.zeros((count, code.length), np.int64)
    return gaussian(np.random.default_rng(seed), code.field, zeros, ebn0, 0.5)["llr"]


def plain_maxima(group, incoming, factor, place):
    field, states = group.field, np.arange(group.field.order)
    sums = np.where(states == 0, 0.0, -np.inf)
    for other in set(range(group.arity)) - {place}:
        terms = field.multiply(group.coefficients[factor, other], states)
        sums = (sums[states[:, None] ^ terms] + incoming[other][factor]).max(axis=1)
    return sums[group.values[factor] ^ field.multiply(group.coefficients[factor, place], states)]


@pytest.mark.parametrize(("order", "arity"), [(32, 3), (32, 4), (64, 6), (256, 5)])
@pytest.mark.parametrize("kind", ["spread", "tied", "sparse"])
def test_ranked_maxima_are_exact_and_truncated_ones_keep_the_peak(order, arity, kind):
    rng, which = np.random.default_rng(order), np.arange(3)
    (group,) = equations(rng, order, arity, 3).groups
    logs = rng.normal(0, 3, (arity, 3, order))
    logs = {"spread": logs, "tied": logs.round(), "sparse": np.where(logs > 3, 0, -np.inf)}[kind]
    exact = np.array(rule_messages(group, which, list(logs), "max"))
    plain = [[plain_maxima(group, logs, k, place) for k in which] for place in range(arity)]
    np.testing.assert_allclose(exact, plain, atol=1e-9)
    cut = np.array(apply_rule(group.truncated_rule(2), group, which, list(logs), "max"))
    assert (cut <= exact + 1e-9).all()
    np.testing.assert_allclose(cut.max(axis=2), exact.max(axis=2), atol=1e-9)
    assert kind != "spread" or (cut < exact - 1e-3).any()


@pytest.mark.parametrize("order", [2, 3, 4, 7, 8, 9, 16])
@pytest.mark.parametrize("semiring", ["sum", "max"])
@pytest.mark.parametrize("least", [0, 1])
def test_many_small_equations_send_the_messages_of_their_tables(order, semiring, least):
    rng, which = np.random.default_rng(order), np.arange(19)
    (group,) = equations(rng, order, 3, 19, least, is_homogeneous=least).groups
    logs = list(rng.normal(0, 1, (3, 19, order)))
    fast, plain = (f(group, which, logs, semiring) for f in (rule_messages, definition_messages))
    np.testing.assert_allclose(np.exp(fast), np.exp(plain), atol=1e-9)


@pytest.mark.parametrize("order", [2, 4, 5, 9])
def test_frames_are_checked_as_each_is_alone(order):
    rng, code = np.random.default_rng(order), LinearCode.regular(120, 3, 6, field=order)
    words = code.encode(code.field.random(rng, (20, code.dimension)))
    words[np.arange(10), rng.integers(120, size=10)] += 1
    graph, words = code.graph(), words % order
    expected = [False] * 10 + [True] * 10
    assert graph.satisfied(words).tolist() == [graph.satisfied(w) for w in words] == expected


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("options", [{}, {"solver": "bp"}, {"task": "map", "scaling": 0.8}])
def test_a_kept_store_remembers_nothing_of_its_last_frame(order, options):
    code = LinearCode.regular(204, 3, 6, field=order)
    options = options and options | {"max_iterations": 20}
    frames = noisy(code, 16, 1.8)
    together = code.decode(frames, **options)
    for user in (code, pickle.loads(pickle.dumps(code))):
        alone = [user.decode(frame, **options) for frame in frames]
        assert [each.iterations for each in alone] == together.iterations.tolist()
        assert np.array_equal([each.words for each in alone], together.words)


def test_truncated_min_sum_decodes_and_claims_nothing_exact():
    code = LinearCode.regular(48, 2, 4, field=64)
    decoded = code.decode(noisy(code, 8, 4.0), task="map", scaling=0.8, truncation=8)
    assert decoded.valid.all()
    assert not decoded.words.any()
    tree = equations(np.random.default_rng(0), 32, 3, 1)
    assert not fgraph.solve(tree, "bp", task="map", truncation=2).exact


@pytest.mark.parametrize(
    "point",
    [{"ebn0": 2.0}, {"crossover": 0.05}, {"erasure": 0.38}, {"ebn0": 2.0, "field": 4}],
)
@pytest.mark.parametrize(
    ("name", "task", "options"),
    [
        ("bp", None, {"max_iterations": 80}),
        ("bp", None, {"max_iterations": 6, "schedule": "flooding"}),
        ("bp", None, {"max_iterations": 30, "early": True}),
        ("bp", "map", {"max_iterations": 30, "scaling": 0.8}),
        ("auto", None, {}),
        ("osd", "map", {"rounds": 3}),
    ],
)
def test_a_trial_has_the_same_row_among_others_as_alone(point, name, task, options, monkeypatch):
    job, point = Job(Decoding, {name: as_solver(name, options)}, task, None), point | {"n": 96}
    trials = [(number, number) for number in range(24)]
    together = [row | {"seconds": 0} for row in job.run(Batch(point, name, trials))]
    monkeypatch.delattr(Decoding, "solve_together")
    assert [row | {"seconds": 0} for row in job.run(Batch(point, name, trials))] == together


def test_most_frames_of_a_sweep_are_solved_together():
    rng = np.random.default_rng(0)
    problems = [Decoding.plant(rng, n=96, ebn0=5.0).problem for _ in range(20)]
    for name in ("bp", "auto", "osd"):
        assert sum(map(bool, Decoding.solve_together(problems, as_solver(name), None, None))) > 15
    shuffled = as_solver("bp", {"schedule": "random"})
    assert not any(Decoding.solve_together(problems, shuffled, None, None))


@pytest.mark.parametrize("order", [2, 4, 32])
def test_each_bit_of_a_symbol_costs_its_llr_if_it_goes_against_the_sign(order):
    code = LinearCode([[1, 1, 1]], order)
    llr = np.random.default_rng(order).normal(size=(3, code.field.degree))
    llr[0, 0], llr[1, -1] = np.inf, np.nan
    bits = np.arange(order)[:, None] >> np.arange(code.field.degree) & 1
    against = np.where(bits, llr[:, None] > 0, llr[:, None] < 0)
    expected = -np.where(against, abs(llr[:, None]), 0).sum(axis=2)
    np.testing.assert_allclose(Decoding(code, llr.ravel())._frame.logs[0], expected)


@pytest.mark.parametrize(
    ("scores", "expected"),
    [
        ({"success": np.True_, "n": np.int8(3), "x": np.nan}, {"score_n": 3, "x": None, "n": 12}),
        ({}, {"status": "error", "success": False}),
    ],
)
def test_scores_become_plain_cells_under_names_of_their_own(scores, expected, monkeypatch):
    monkeypatch.setattr(Decoding, "_score", lambda *_: scores)
    job = Job(Decoding, {"bp": as_solver("bp")}, None, None)
    (row,) = job.run(Batch({"n": 12, "ebn0": 5.0}, "bp", [(0, 0)]))
    assert row.items() >= expected.items()
