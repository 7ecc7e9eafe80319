"""Reed-Solomon, BCH and Gabidulin codes, in any basis and wording."""

import contextlib

import numpy as np
import pytest

import fgraph
import structured_codes as codes
from fgraph import Field, hamming_weight
from fgraph.testing.support import brute_force
from fgraph_models import LinearCode
from wide_fields import forced_wide


@pytest.mark.parametrize("path", [contextlib.nullcontext, forced_wide])
@pytest.mark.parametrize("seed", [*range(60), 528, 812])  # in the last two, an error is c·x
def test_its_proofs_agree_with_enumeration(seed, path):
    truth = brute_force(plain := codes.small_decoding(seed))
    with path():
        result = fgraph.solve(codes.small_decoding(seed), "osd", task="map", rounds=1, order=0)
    if result.status == "infeasible":
        assert truth.marginals is None
    elif result.exact:
        values = result.assignment.flat.astype(int)
        assert plain.log_weight(values) == pytest.approx(truth.best)


HAMMING = [
    (16, 8, lambda field, rng: codes.reed_solomon(field, 16, 8, rng)),
    (81, 49, lambda field, rng: codes.reed_solomon(field, 50, 49, rng)),
    (2**31 - 1, 21, lambda field, rng: codes.reed_solomon(field, 40, 21, rng)),
    ("bn254", 12, lambda field, rng: codes.reed_solomon(field, 24, 12, rng)),
    ("2^64", 12, lambda field, rng: codes.reed_solomon(field, 24, 12, rng)),
    (2, 14, lambda field, rng: codes.bch(7, 127, 15, rng)),
    (2, 12, lambda field, rng: codes.bch(8, 150, 13, rng, first=5)),
]


@pytest.mark.parametrize("form", codes.FORMS)
@pytest.mark.parametrize("demand", ["bound", "channel", "too few"])
@pytest.mark.parametrize(("order", "roots", "make"), HAMMING)
def test_half_the_designed_distance_needs_no_search(order, roots, make, demand, form):
    field, rng, radius = Field(order), np.random.default_rng(0), roots // 2
    checks = make(field, rng)
    noise = codes.error_of_weight(field, checks.shape[1], radius, rng)
    graph, error = codes.posed(field, checks, noise, form, rng)
    if demand == "channel":
        graph.require(error == 0, noise=0.01)
    else:
        graph.require(hamming_weight(error) <= radius - (demand == "too few"))
    result = fgraph.solve(graph, "osd", task="map", rounds=1)
    assert result.exact and result.solved == (demand != "too few")
    assert not result.solved or (np.asarray(result.value(error)) == noise).all()


@pytest.mark.parametrize("form", codes.FORMS)
@pytest.mark.parametrize(
    ("order", "length", "radius", "twist"), [(2**12, 12, 3, 5), (3**7, 6, 2, 1), (2**20, 14, 4, 1)]
)
def test_gabidulin_codes(order, length, radius, twist, form):
    field, rng = Field(order), np.random.default_rng(0)
    checks = codes.gabidulin(field, length, 2 * radius, rng, twist)
    for most in (radius, radius - 1, 0):
        noise = codes.error_of_rank(field, length, most, rng)
        graph, error = codes.posed(field, checks, noise, form, rng)
        graph.require(fgraph.rank(fgraph.coefficients(error).T) <= radius)
        assert (np.asarray(fgraph.solve(graph, "osd").value(error)) == noise).all()


@pytest.mark.parametrize("syndromes", [False, True])
@pytest.mark.parametrize(("order", "roots", "make"), HAMMING)
def test_a_linear_code_corrects_errors_and_erasures(order, roots, make, syndromes):
    field, rng = Field(order), np.random.default_rng(0)
    code = LinearCode(make(field, rng), field)
    sent = code.encode(field.random(rng, (3, code.dimension)))
    sent = field.random(rng, sent.shape) if syndromes else sent
    errors = np.array([[roots // 2], [1], [0]])
    places = np.array([rng.permutation(code.length) for _ in sent])
    noisy = field.add(sent, codes.non_zero(field, rng, sent.shape) * (places < errors))
    lost = (errors <= places) & (places < roots - errors)
    syndrome = code.syndrome(sent) if syndromes else None
    decoded = code.decode(symbols=np.where(lost, None, noisy), syndrome=syndrome, crossover=0.01)
    assert decoded.valid.all() and (decoded.words == sent).all()


def test_soft_frames_get_their_likeliest_words(monkeypatch):
    monkeypatch.setattr("fgraph_solvers.osd.structure._SHORT", 0)
    rng = np.random.default_rng(0)
    code, llr = LinearCode(codes.bch(4, 15, 5, rng)), rng.normal(2, 2, (300, 15))
    words = code.encode(np.arange(128)[:, None] >> np.arange(7) & 1)
    assert (code.decode(llr, solver="osd").words == words[(llr @ words.T).argmin(axis=1)]).all()


def test_a_wide_field_needs_no_structure():
    field, rng = Field("goldilocks"), np.random.default_rng(0)
    noise = codes.error_of_weight(field, 16, 2, rng)
    graph, error = codes.posed(field, field.random(rng, (8, 16)), noise, "word", rng)
    graph.require(hamming_weight(error) <= 2)
    assert (np.asarray(fgraph.solve(graph, "osd").value(error)) == noise).all()
