import itertools

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import fgraph
from fgraph.fields import rank
from fgraph_models import Decoding, LinearCode
from fgraph_models.linear_code import channels, decoder

HAMMING = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]


def sent(code, frames, seed=0):
    rng = np.random.default_rng(seed)
    return rng, code.encode(code.field.random(rng, (frames, code.dimension)))


@given(st.sampled_from([2, 3, 4, 9]), st.integers(0, 5), st.integers(1, 7), st.integers(0, 99))
def test_encoding_is_systematic_at_any_rank(order, height, length, seed):
    rng, field = np.random.default_rng(seed), fgraph.Field(order)
    matrix = field.matmul(field.random(rng, (height, 3)), field.random(rng, (3, length)))
    code = LinearCode(scipy.sparse.csr_array(matrix) if seed % 2 else matrix, order)
    assert code.dimension == length - rank(field, matrix)
    messages, noise = field.random(rng, (4, code.dimension)), field.random(rng, (4, length))
    words = code.encode(messages)
    assert not field.matmul(words, matrix.T).any()
    assert (words[:, code.message_positions] == messages).all()
    assert (code.syndrome(noise) == field.matmul(noise, matrix.T)).all()
    assert (code.matrix.toarray() == matrix).all()


def test_a_regular_code_has_its_degrees():
    matrix = LinearCode.regular(60, 3, 5, field=4).matrix.toarray() != 0
    assert (set(matrix.sum(axis=0)), set(matrix.sum(axis=1))) == ({3}, {5})


def test_a_galois_matrix_brings_its_field():
    galois = pytest.importorskip("galois")
    assert LinearCode(galois.GF(3)([[1, 2]])).field == fgraph.Field(3)


@pytest.mark.parametrize("schedule", ["flooding", "sequential"])
@pytest.mark.parametrize("order", [2, 16])
def test_noisy_frames_come_back_and_stop_early(order, schedule):
    code = LinearCode.regular(120, field=order)
    rng, words = sent(code, 20)
    received = channels.gaussian(rng, code.field, words, 4.5, 0.5)
    decoded = code.decode(received["llr"], schedule=schedule, max_iterations=50)
    assert (decoded.words == words).all()
    assert decoded.valid.all()
    assert decoded.status == ["solved"] * 20
    assert 0 < decoded.iterations.max() < 20


@pytest.mark.parametrize("order", [2, 3, 25])
def test_hard_symbols_probabilities_and_syndromes_agree(order):
    code = LinearCode.regular(120, field=order)
    rng, words = sent(code, 6)
    errors = np.zeros_like(words)
    errors[np.arange(6), rng.integers(120, size=6)] = order - 1
    noisy = code.field.add(words, errors)
    assert (code.decode(symbols=noisy, crossover=0.02).words == words).all()
    weights = np.where(noisy[..., None] == np.arange(order), 50 * order, 1)
    assert (code.decode(probabilities=weights).words == words).all()
    assert (code.decode(syndrome=code.syndrome(noisy)).words == errors).all()
    assert (code.decode(symbols=words, syndrome=code.syndrome(noisy)).words == noisy).all()


def test_batches_and_single_frames_give_the_same(monkeypatch):
    code = LinearCode.regular(48)
    rng, words = sent(code, 21)
    llr = channels.gaussian(rng, code.field, words, 1.0, 0.5)["llr"]
    whole = code.decode(llr, max_iterations=10)
    assert 0 < whole.valid.sum() < 21
    assert (whole.valid == ~code.syndrome(whole.words).any(axis=1)).all()
    monkeypatch.setattr(decoder, "_STATES_PER_BATCH", 400)
    parts = code.decode(llr, max_iterations=10)
    assert (parts.words == whole.words).all()
    assert (parts.iterations == whole.iterations).all()
    one = code.decode(llr[3], max_iterations=10)
    assert (one.words.tolist(), one.valid) == (whole.words[3].tolist(), whole.valid[3])
    assert code.decode(llr[:0]).words.shape == (0, 48)


@pytest.mark.parametrize(
    ("solver", "task"),
    [("bp", "mar"), ("algebraic", "mar"), ("exact", "map"), ("algebraic", "find")],
)
@pytest.mark.parametrize("message", [[0, 0, 0, 0], [1, 0, 1, 1]])
def test_an_unresolved_erasure_is_never_valid(solver, task, message):
    code = LinearCode(HAMMING)
    word, masks = code.encode(message), np.array(list(itertools.product([False, True], repeat=7)))
    received = np.ma.masked_array(np.tile(word, (128, 1)), masks)
    decoded = code.decode(symbols=received, solver=solver, task=task)
    determined = np.array([rank(code.field, np.array(HAMMING)[:, m]) == m.sum() for m in masks])
    assert not decoded.valid[~determined].any()
    assert (decoded.words == word)[~decoded.unresolved].all()
    assert (decoded.valid == ~decoded.unresolved.any(axis=1)).all()
    assert decoded.valid[masks.sum(axis=1) <= 2 if solver == "bp" else determined].all()


def test_every_way_to_mark_an_erasure():
    code = LinearCode(HAMMING)
    for decoded in (
        code.decode(symbols=[1, None, 1, 1, 0, np.nan, 0]),
        code.decode([-np.inf, 0, -9, -1, 1, np.nan, 1]),
    ):
        assert (decoded.words.tolist(), decoded.valid) == ([1, 0, 1, 1, 0, 1, 0], True)
    assert not code.decode(np.zeros(7)).valid


@pytest.mark.parametrize("size", [1e3, np.inf])
@pytest.mark.parametrize("schedule", ["flooding", "sequential"])
@pytest.mark.parametrize("order", [2, 8])
def test_saturated_llrs_and_thousands_of_iterations(order, schedule, size, monkeypatch):
    batches, solve_batch = [], fgraph.solve_batch
    monkeypatch.setattr(
        fgraph, "solve_batch", lambda *a, **k: batches.append(solve_batch(*a, **k)) or batches[-1]
    )
    code = LinearCode.regular(24, field=order)
    rng, words = sent(code, 3)
    llr = size * np.sign(channels.gaussian(rng, code.field, words, 100, 0.5)["llr"])
    llr[1, :2], llr[2, ::3] = 0, -llr[2, ::3]
    decoded = code.decode(llr, schedule=schedule, max_iterations=3000, tolerance=0.0, early=False)
    assert decoded.valid[:2].all()
    assert (decoded.words[:2] == words[:2]).all()
    assert (decoded.iterations[:2] == 3000).all()
    has_marginals = [status != "infeasible" for status in decoded.status]
    assert np.isfinite(batches[0].marginals[has_marginals]).all()
    assert size < np.inf or not decoded.valid[2]


def test_another_solver_decodes_to_the_nearest_codeword():
    code = LinearCode(HAMMING)
    word = code.encode([1, 0, 1, 1])
    decoded = code.decode(symbols=word ^ np.eye(7, dtype=int), solver="exact", task="map")
    assert (decoded.solver, (decoded.words == word).all()) == ("exact", True)


def test_frames_after_the_time_limit_are_not_solved(monkeypatch):
    monkeypatch.setattr(decoder, "_STATES_PER_BATCH", 14)
    decoded = LinearCode(HAMMING).decode([[1, 1, 1, 1, 1, 1, -0.5]] * 3, time_limit=1e-9)
    assert decoded.status == ["timeout"] * 3


def test_a_code_is_a_model_of_its_codewords():
    code = LinearCode(HAMMING)
    word = fgraph.solve(code, evidence={"x[0]": 1}).answer
    assert word[0] == 1
    assert not code.syndrome(word).any()
    assert fgraph.solve(code, "algebraic", task="pr").log_z == pytest.approx(np.log(16))


def test_one_frame_as_a_model():
    code = LinearCode(HAMMING)
    result = fgraph.solve(Decoding(code, [-2, 2, -2, -2, 2, 0.5, 2]), "bp")
    assert result.answer.words.tolist() == [1, 0, 1, 1, 0, 1, 0]
    result = fgraph.solve(Decoding(code, symbols=[None, 0, 0, 0, None, None, 0]))
    assert (result.status, result.answer) == ("not_found", None)
    assert "3 of the erasures" in result.reason


@pytest.mark.parametrize(
    ("mild", "harsh"),
    [
        ({"ebn0": 6.0}, {"ebn0": -3.0}),
        ({"crossover": 0.005}, {"crossover": 0.3}),
        ({"erasure": 0.1, "field": 3}, {"erasure": 0.8, "field": 3}),
    ],
)
def test_planted_frames_fail_only_on_a_harsh_channel(mild, harsh):
    rng = np.random.default_rng(0)
    for channel, success in ((mild, True), (harsh, False)):
        planted = Decoding.plant(rng, n=120, **channel)
        score = planted.score(fgraph.solve(planted.problem, "bp", max_iterations=30))
        assert (score["success"], score["symbol_error"] == 0) == (success, success)
        assert Decoding.plant(rng, n=120, **channel).problem.code is planted.problem.code


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ({}, "exactly one"),
        ({"llr": np.ones(7), "symbols": np.ones(7)}, "exactly one"),
        ({"llr": np.ones((7, 2))}, r"shape \(7,\) or \(frames, 7\)"),
        ({"llr": [1, 0, 1, 1, 0, 1, 0]}, "bits and not LLRs"),
        ({"llr": ["a"] * 7}, "real numbers"),
        ({"llr": np.ones(7), "crossover": 0.1}, "hard symbols"),
        ({"llr": np.ones(7), "max_iteration": 3}, "max_iterations"),
        ({"symbols": [0, 0, -1, 0, 0, 0, 0]}, "index 2.*an erasure is NaN"),
        ({"symbols": np.ones(7), "crossover": 1.1}, "from 0 to 1"),
        ({"symbols": np.ones((2, 7)), "syndrome": np.ones((3, 3))}, "each of 2 frames"),
        ({"probabilities": np.zeros((7, 2))}, "not all 0"),
    ],
)
def test_bad_input_is_named(arguments, problem):
    with pytest.raises(fgraph.InputError, match=problem):
        LinearCode(HAMMING).decode(**arguments)


def test_the_published_codes(shared):
    folder = shared / "data/alist"
    for name, dimension in [
        ("WIMAX_288_576", 288),
        ("CCSDS_64_128", 64),
        ("MACKAY_504_1008", 504),
        ("mackay_96.3.963", 50),
    ]:
        code = LinearCode.from_alist(folder / f"{name}.alist")
        rng, words = sent(code, 10)
        assert code.dimension == dimension
        llr = channels.gaussian(rng, code.field, words, 6.0, 0.5)["llr"]
        assert (code.decode(llr).words == words).all()


def test_the_gf64_code_matches_its_binary_image_and_decodes(shared):
    stem = shared / "data/alist/N96_K48_GF64"
    code = LinearCode.from_alist(f"{stem}.full.alist", poly="x^6+x+1", exponents=True)
    rng, words = sent(code, 100)
    bits = (words[..., None] >> np.arange(6) & 1).reshape(100, 96)
    assert not (bits @ np.loadtxt(f"{stem}.binary_image.txt").T % 2).any()
    llr = channels.gaussian(rng, code.field, words, 4.0, 0.5)["llr"]
    assert ((llr < 0) != bits).any(axis=1).mean() > 0.9
    assert (code.decode(llr).words == words).all(axis=1).mean() > 0.97


def test_frames_after_the_time_limit_keep_their_hard_decisions(monkeypatch):
    monkeypatch.setattr("fgraph_models.linear_code.decoder._STATES_PER_BATCH", 1)
    llr = [[1.0, -1.0, 0.0]] * 3
    decoded = LinearCode([[1, 1, 0], [0, 1, 1]]).decode(llr, time_limit=1e-9)
    assert decoded.status == ["timeout"] * 3
    assert decoded.words.tolist() == [[0, 1, 0]] * 3
    assert decoded.unresolved.tolist() == [[False, False, True]] * 3
