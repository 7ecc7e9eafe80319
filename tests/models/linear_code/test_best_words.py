"""Decoding beyond BP: `osd` and `auto`, a crossover for each symbol, and posteriors."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pytest

import fgraph
from fgraph_models import Decoding, LinearCode

LINE = np.eye(2, 3, dtype=int) + np.eye(2, 3, 1, dtype=int)
SURFACE = np.hstack([np.kron(LINE, np.eye(3, dtype=int)), np.kron(np.eye(2, dtype=int), LINE.T)])
WAYS = [{"solver": "osd"}, {"solver": "auto"}, {"solver": "auto", "task": "mar"}]


@pytest.mark.parametrize("way", WAYS)
def test_every_syndrome_gets_a_word(way):
    code, syndromes = LinearCode(SURFACE), np.array(list(itertools.product((0, 1), repeat=6)))
    decoded = code.decode(syndrome=syndromes, **way)
    assert decoded.valid.all() and (code.syndrome(decoded.words) == syndromes).all()


@pytest.mark.parametrize("way", WAYS)
def test_erasures_are_filled_just_when_the_checks_determine_them(way):
    field = fgraph.Field(17)
    code = LinearCode([field.power(np.arange(1, 17), k) for k in range(1, 5)], field=17)
    word = code.encode(np.arange(12))
    decoded = code.decode(symbols=np.where(np.arange(16) < [[4], [5]], np.nan, word), **way)
    assert decoded.valid.tolist() == [True, False] and (decoded.words[0] == word).all()
    assert decoded.unresolved.sum(axis=1).tolist() == [0, 5]


def test_a_syndrome_that_no_word_has():
    decoded = LinearCode([[1, 1], [1, 1]]).decode(syndrome=[[0, 1], [1, 1]], solver="osd")
    assert decoded.status == ["infeasible", "solved"]


@pytest.mark.parametrize(("q", "height", "length"), [(2, 14, 28), (4, 6, 13)])
def test_osd_finds_the_likeliest_words_of_a_dense_code(q, height, length):
    rng, field = np.random.default_rng(0), fgraph.Field(q)
    code = LinearCode(field.random(rng, (height, length)), field)
    words = code.encode(list(itertools.product(range(q), repeat=code.dimension)))
    logs = rng.normal(size=(10, length, q)) + 2.0 * (np.arange(q) == 0)
    best = [words[frame[np.arange(length), words].sum(axis=1).argmax()] for frame in logs]
    decoded = code.decode(probabilities=np.exp(logs), solver="osd", repeats=12)
    assert (decoded.words == best).all()
    assert (decoded.posteriors.argmax(axis=2) == best).all()


@pytest.mark.parametrize("q", [2, 4])
def test_osd_goes_on_where_bp_fails_on_any_number_of_threads(q):
    code, rng = LinearCode.regular(192 // q, field=q), np.random.default_rng(0)
    llr = rng.normal(2.6, 2.28, (300, 96))
    one, two = (code.decode(llr, solver="osd", threads=n, rounds=2) for n in (1, 2))
    assert one.valid.all() and (one.words == two.words).all()
    assert one.words.any(axis=1).sum() < 0.7 * code.decode(llr, solver="bp").words.any(axis=1).sum()


def test_a_tie_goes_to_the_word_with_more_twins():
    """Bits are edges. Nodes 0 and 8 are joined by a plain path, and by one along four squares."""
    plain = list(itertools.pairwise(range(9)))
    corners = itertools.pairwise([0, 9, 10, 11, 8])
    squares = [
        (end, 12 + 2 * k + side)
        for k, ends in enumerate(corners)
        for side in (0, 1)
        for end in ends
    ]
    tail = list(itertools.pairwise([8, *range(20, 80)]))
    for edges in (plain + squares + tail, squares + plain + tail):
        checks = np.eye(80, dtype=int)[np.array(edges)].sum(axis=1).T
        decoded = LinearCode(checks).decode(syndrome=np.isin(range(80), [0, 8]), solver="osd")
        used = {edges[k] for k in np.flatnonzero(decoded.words)}
        assert len(used) == 8 and used < set(squares)


def test_osd_decodes_a_frame_as_a_model():
    result = fgraph.solve(Decoding(LinearCode([[1, 1]]), syndrome=[1]), "osd")
    assert result.solved and result.answer.posteriors == pytest.approx(0.5, abs=1e-5)


def test_a_crossover_for_each_symbol_and_for_each_frame():
    code, crossovers = LinearCode([[1, 1, 1]], field=3), 0.01 + 0.3 * np.eye(3)
    assert code.decode(syndrome=[2], crossover=crossovers[1]).words.tolist() == [0, 2, 0]
    assert (code.decode(syndrome=[1], crossover=crossovers).words == np.eye(3)).all()
    assert code.decode(symbols=[1, 0, 0], crossover=[0, 0, 0.1]).words.tolist() == [1, 0, 2]


@pytest.mark.parametrize(
    ("crossover", "message"),
    [
        ([0.1, 0.1], r"for each symbol, of shape \(3,\)"),
        ([0.1, 1.5, 0.1], "from 0 to 1; got 1.5"),
        ([0.1, None, 0.1], "from 0 to 1; got nan"),
        (np.full((3, 3), 0.1), "for each of 3 frames; got 2"),
    ],
)
def test_bad_crossovers(crossover, message):
    with pytest.raises(fgraph.InputError, match=message):
        LinearCode([[1, 1, 1]]).decode(syndrome=[[1], [0]], crossover=crossover)


@pytest.mark.parametrize("way", [{"early": False}, {"solver": "auto"}])
def test_posteriors_are_the_marginals(way):
    chances = np.random.default_rng(0).random((5, 3, 3))
    words = np.array([w for w in itertools.product(range(3), repeat=3) if sum(w) % 3 == 1])
    weights = chances[:, np.arange(3), words].prod(axis=2)
    expected = np.einsum("fw,wjs->fjs", weights / weights.sum(1)[:, None], np.eye(3)[words])
    decoded = LinearCode([[1, 1, 1]], field=3).decode(probabilities=chances, syndrome=[1], **way)
    chances[:] = 1.0
    assert pickle.loads(pickle.dumps(decoded)).posteriors == pytest.approx(expected)
    assert decoded.posteriors is decoded.posteriors


def test_posteriors_take_no_memory_until_they_are_read():
    code, llr = LinearCode.regular(96), np.full((2000, 96), 3.0)
    code.decode(llr)
    tracemalloc.start()
    decoded = code.decode(llr)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1.5 * decoded.words.nbytes
    llr[5, 7] = -3.0
    with pytest.raises(fgraph.InputError, match="has been changed"):
        _ = decoded.posteriors
    llr[5, 7] = 3.0
    assert decoded.posteriors.shape == (2000, 96, 2)
