"""Frames that `bp` sweeps side by side must end as they would one by one."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fgraph
from fgraph import FactorGraph
from fgraph.passing.schedules import Residual
from fgraph.testing import strategies
from fgraph_models import LinearCode
from fgraph_models.linear_code.channels import gaussian
from fgraph_solvers.bp import BP


class OneByOne(BP):
    def run_batch(self, graph, task, priors, context, early):
        return fgraph.passing.MessagePassing.run_batch(self, graph, task, priors, context, early)


def same_as_one_by_one(graph, priors, reference=None, **options):
    plain = fgraph.solve_batch(graph, priors, reference or OneByOne(), **options)
    fast = fgraph.solve_batch(graph, priors, "bp", **options)
    assert fast.status == plain.status
    assert np.array_equal(fast.iterations, plain.iterations)
    assert np.array_equal(fast.satisfied, plain.satisfied) or fast.marginals is not None
    if fast.marginals is not None:
        np.testing.assert_allclose(fast.marginals, plain.marginals, atol=1e-7)
    return fast, plain


@given(
    st.one_of(strategies.graphs(), strategies.trees()),
    st.randoms(),
    st.booleans(),
    st.sampled_from([{}, {"schedule": "flooding", "max_iterations": 2, "tolerance": 0.0}]),
)
def test_any_graph_with_hard_and_soft_evidence(graph, random, early, options):
    rng = np.random.default_rng(random.getrandbits(32))
    priors = rng.normal(size=(9, graph.state_start[-1]))
    priors[rng.random(priors.shape) < np.linspace(-0.1, 0.3, 9)[:, None]] = -np.inf
    same_as_one_by_one(graph, priors, early=early, **{"max_iterations": 4, **options})


def noisy_frames(field, count, ebn0):
    code = LinearCode.regular(48, 3, 6, field=field)
    rng = np.random.default_rng(0)
    sent = code.encode(code.field.random(rng, (count, code.dimension)))
    return code, sent, gaussian(rng, code.field, sent, ebn0, 0.5)["llr"]


@pytest.mark.parametrize("options", [{"task": "mar"}, {"task": "map", "scaling": 0.8}])
@pytest.mark.parametrize(("reference", "count"), [(None, 70), ("sp", 9)])
def test_frames_of_a_code_end_at_different_times(options, reference, count, monkeypatch):
    monkeypatch.setattr("fgraph.passing.engine.stores._MOST_IN_FLIGHT", 16)
    code, sent, llr = noisy_frames(2, count, 2.0)
    priors = np.stack([0 * llr, -llr], axis=-1).reshape(count, -1)
    options = options | {"early": True, "max_iterations": 6, "schedule": "sequential"}
    fast, plain = same_as_one_by_one(code.graph(), priors, reference, **options)
    assert len(set(fast.iterations)) > 2 and 0.5 < fast.satisfied.mean() < 1
    assert np.array_equal(fast.values[fast.satisfied], plain.values[fast.satisfied])
    assert (fast.values == sent).all(axis=1).mean() > 0.5


@pytest.mark.parametrize("options", [{"tolerance": 0.05}, {"task": "map", "scaling": 0.9}])
def test_a_stream_leaves_every_other_ending_to_the_common_rules(options):
    """Some frames are codewords at once, some erased, some impossible and some hopeless."""
    code, sent, llr = noisy_frames(2, 70, 1.0)
    certain = np.where(sent, -np.inf, np.inf)
    llr[:20], llr[20:30, ::2], llr[30:40], llr[40] = 1 - 2 * sent[:20], 0, certain[30:40], 0
    llr[30:35, 0] *= -1
    llr[35:40, :12] = 0
    priors = np.stack([np.minimum(llr, 0), np.minimum(-llr, 0)], axis=-1).reshape(len(llr), -1)
    priors[0, :2] = -np.inf
    fast, _ = same_as_one_by_one(code.graph(), priors, early=True, max_iterations=9, **options)
    assert len(set(fast.status)) == 3 and {0, 1, 9} < set(fast.iterations)
    assert fast.status[0] == fast.status[30] == "infeasible"


class Scattered(fgraph.protocols.Schedule):
    """Batches that overlap, and that take any places of a factor."""

    fixed = True

    def __init__(self, share=1.0):
        self.share = share

    def sweep(self, edges, residuals, rng):
        order = np.random.default_rng(0).permutation(np.flatnonzero(edges.arity[edges.factor] > 1))
        order = order[: int(self.share * len(order))]
        return iter([*np.array_split(order, 3), order[:0], order[::4]])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("count", [5, 20])
@pytest.mark.parametrize(
    "schedule",
    [
        *("sequential", "flooding", "forward_backward", "random", "residual", "alternating"),
        *(Residual(batches=2), Scattered(), Scattered(0.8)),
    ],
)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"early": True, "damping": 0.3},
        {"smoothing": 0.1, "scaling": 0.9},
        {"task": "map", "scaling": 0.7},
    ],
)
def test_a_stream_takes_any_parities_with_factors_on_single_bits(options, schedule, count, seed):
    rng, graph = np.random.default_rng(seed), FactorGraph()
    x = graph.variables("x", 30, fgraph.Field(2))
    for arity in (2, 3, 3, 4, 5, 5, 5, 6, 9, 9, 11):
        graph.add(fgraph.Linear(x[rng.permutation(30)[:arity]], 1, rng.integers(2)))
    graph.add(fgraph.Table([x[:5]], rng.random((5, 2))))
    graph.observe(x[7], 1)
    priors = rng.normal(0, 2, (count, 60))
    priors[0, 20::6] = -np.inf
    options = options | {"schedule": schedule, "max_iterations": 12, "tolerance": 1e-3}
    same_as_one_by_one(graph, priors, **options)


def test_a_conflict_beyond_the_range_of_a_stream_is_weighed_with_care():
    code = LinearCode([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
    priors = np.array([[0, -900, -901, 0, 0, 0]], float)
    same_as_one_by_one(code.graph(), priors, max_iterations=3)


@pytest.mark.parametrize("schedule", ["random", "residual"])
@pytest.mark.parametrize(("field", "early"), [(2, True), (2, False), (4, True)])
def test_frames_keep_their_own_results_under_a_changing_order(schedule, field, early, monkeypatch):
    monkeypatch.setattr("fgraph.passing.engine.stores._MOST_IN_FLIGHT", 16)
    graph, rng = LinearCode.regular(24, 3, 6, field=field).graph(), np.random.default_rng(0)
    priors = rng.normal(2.0 * (np.arange(field) == 0), size=(40, 24, field)).reshape(40, -1)
    options = {"schedule": schedule, "max_iterations": 20, "tolerance": 1e-8, "seed": 1}
    fast, _ = same_as_one_by_one(graph, priors, early=early, **options)
    assert len(set(fast.iterations)) > 2


@pytest.mark.parametrize("schedule", ["random", "residual"])
@pytest.mark.parametrize("precision", ["single", "double"])
def test_a_changing_order_outlasts_a_call_and_ignores_the_batch(schedule, precision, monkeypatch):
    graph, rng = LinearCode.regular(96, 3, 6).graph(), np.random.default_rng(0)
    priors = rng.normal([2.0, 0], size=(40, 96, 2)).reshape(40, -1)
    options = {"schedule": schedule, "precision": precision, "max_iterations": 25, "early": True}
    alone = [fgraph.solve_batch(graph, row[None], "bp", **options) for row in priors]
    monkeypatch.setattr("fgraph.passing.batches._EDGES_PER_CALL", 1000)
    monkeypatch.setattr("fgraph.passing.batches._EDGES_PER_THREAD", 1)
    together = fgraph.solve_batch(graph, priors, "bp", threads=2, **options)
    assert together.iterations.tolist() == [each.iterations[0] for each in alone]
    assert together.iterations.min() < 5 and together.iterations.max() == 25
    assert np.array_equal(together.marginals, [each.marginals[0] for each in alone])


EVERY_ORDER = """
import numpy as np
from fgraph_models import LinearCode
code, llr = LinearCode.regular(24, 3, 6), np.random.default_rng(0).normal(3, 2, (17, 24))
for schedule in ("forward_backward", "random", "residual", "alternating"):
    for frames in (llr[:5], llr):
        decoded = code.decode(frames, schedule=schedule, max_iterations=3)
        print(decoded.iterations.tolist(), decoded.words.tolist())
"""


def test_a_stream_takes_every_order_before_it_is_compiled(capsys):
    exec(EVERY_ORDER, {})
    env = os.environ | {"FGRAPH_COMPILE": "", "NUMBA_DISABLE_JIT": "1"}
    plain = subprocess.check_output([sys.executable, "-c", EVERY_ORDER], env=env, text=True)
    assert plain == capsys.readouterr().out


def test_many_frames_are_verified_as_few_are():
    code, sent, _ = noisy_frames(4, 150, 0.0)
    sent[::3, 7] ^= 1
    assert code.graph().satisfied(sent).tolist() == [False, True, True] * 50


def test_scaling_gives_normalised_min_sum():
    code, _, llr = noisy_frames(2, 16, 0.0)
    checks, totals = [np.flatnonzero(row) for row in code.matrix.toarray()], llr.copy()
    sent = np.zeros((len(checks), len(llr), 6))
    for _ in range(3):
        heard = [totals[:, bits] - own for bits, own in zip(checks, sent, strict=True)]
        totals = llr.copy()
        for bits, own, odds in zip(checks, sent, heard, strict=True):
            for i in range(6):
                others = np.delete(odds, i, axis=1)
                own[:, i] = 0.75 * np.sign(others).prod(axis=1) * np.abs(others).min(axis=1)
            totals[:, bits] += own
    options = {"schedule": "flooding", "max_iterations": 3, "tolerance": 0.0, "early": False}
    words = code.decode(llr, task="map", scaling=0.75, **options).words
    assert np.array_equal(words, totals < 0) and not np.array_equal(words, llr < 0)


def test_an_infeasible_row_and_a_conflict_on_a_tree():
    graph = FactorGraph()
    graph.add(fgraph.Linear(graph.variables("x", 2, fgraph.Field(8)), [1, 1], 0))
    priors = np.full((2, 2, 8), -50.0)
    priors[1] = -np.inf
    priors[:, 0, 0], priors[:, 1, 1], priors[0, 1, 0] = 0, 0, -49
    batch, _ = same_as_one_by_one(graph, priors.reshape(2, 16))
    assert batch.status == ["solved", "infeasible"]
    assert batch.marginals[0, :2] == pytest.approx([np.e / (1 + np.e), 1 / (1 + np.e)])


@pytest.mark.parametrize("size", [127, 5000, 1e300])
@pytest.mark.parametrize("field", [2, 8, 16])
def test_very_large_llrs_decode_as_moderate_ones_do(field, size):
    code, sent, _ = noisy_frames(field, 1, 0.0)
    signs = 1 - 2 * (sent[0, :, None] >> np.arange(code.field.degree) & 1).ravel()
    frames = signs * (1 - 2 * np.eye(len(signs))[::5])
    moderate, large = ((code.decode(s * frames).words == sent).all(axis=1) for s in (30.0, size))
    assert large.sum() >= moderate.sum() > 0.8 * len(frames)


@pytest.mark.parametrize(("field", "early"), [(2, False), (2, True), (4, False)])
def test_threads_do_not_change_a_bit(field, early):
    code, _, _ = noisy_frames(field, 1, 0.0)
    priors = np.random.default_rng(0).normal(size=(300, 48 * field))
    one, two = (
        fgraph.solve_batch(code.graph(), priors, "bp", early=early, threads=t) for t in (1, 2)
    )
    assert "solved" in two.status and len(set(two.iterations)) > 2
    assert np.array_equal(one.marginals, two.marginals)
    assert np.array_equal(one.iterations, two.iterations)


@pytest.mark.parametrize("schedule", ["sequential", "random", "residual", "alternating"])
@pytest.mark.parametrize("early", [False, True])
def test_the_time_limit_ends_the_frames_in_flight_and_those_that_wait(early, schedule):
    code, _, llr = noisy_frames(2, 2000, -3.0)
    options = {"early": early, "tolerance": 0.0, "max_iterations": 10**9, "time_limit": 0.2}
    decoded = code.decode(llr, schedule=schedule, **options)
    assert set(np.array(decoded.status)[~decoded.valid]) == {"timeout"}
