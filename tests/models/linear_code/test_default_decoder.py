"""What `decode` does when it is told nothing but the frames."""

import itertools

import numpy as np
import pytest
import scipy.sparse

import fgraph
from fgraph.cli import main
from fgraph_models import Decoding, LinearCode
from fgraph_models.linear_code.channels import gaussian


def hamming(checks):
    return LinearCode(np.arange(1, 2**checks) >> np.arange(checks)[:, None] & 1)


def chain(length):
    return np.eye(length - 1, length, dtype=int) + np.eye(length - 1, length, 1, dtype=int)


def surface(distance):
    line, rows, columns = chain(distance), np.eye(distance - 1), np.eye(distance)
    return LinearCode(np.hstack([np.kron(line, columns), np.kron(rows, line.T)]).astype(int))


def noisy(code, count, ebn0):
    zeros = np.zeros((count, code.length), int)
    return gaussian(np.random.default_rng(0), code.field, zeros, ebn0, 0.5)["llr"]


@pytest.mark.parametrize("checks", [3, 4, 6, 8])
def test_a_hamming_code_of_any_length_corrects_single_errors(checks):
    code = hamming(checks)
    decoded = code.decode(symbols=np.eye(code.length, dtype=int)[:: 1 + code.length // 20])
    assert decoded.valid.all() and not decoded.words.any()


def test_a_short_code_gets_its_likeliest_words_and_true_posteriors():
    code = hamming(3)
    words, llr = code.encode(list(itertools.product((0, 1), repeat=4))), noisy(code, 50, 0.0)
    weights, decoded = np.exp(-llr @ words.T), code.decode(llr)
    assert (decoded.words == words[weights.argmax(axis=1)]).all()
    ones = weights @ words / weights.sum(axis=1, keepdims=True)
    assert decoded.posteriors[..., 1] == pytest.approx(ones)


@pytest.mark.parametrize("solver", [None, "bp"])
def test_posteriors_go_on_past_the_first_codeword(solver):
    posteriors = LinearCode(chain(4)).decode([0.5, 1.0, 0.2, 0.3], solver=solver).posteriors
    assert posteriors[:, 1] == pytest.approx([1 / (1 + np.exp(2.0))] * 4)


def test_the_search_takes_only_the_frames_that_bp_fails_on():
    code = LinearCode.regular(204)
    llr = noisy(code, 60, 2.0)
    plain, decoded = code.decode(llr, max_iterations=51), code.decode(llr)
    assert (decoded.solver, code.decode(llr[plain.valid]).solver) == ("bp+osd", "bp")
    assert (decoded.iterations == plain.iterations)[plain.valid].all()
    assert decoded.valid.all() and not plain.valid.all()
    assert decoded.words.any(axis=1).sum() < plain.words.any(axis=1).sum()


def test_a_search_that_is_too_dear_is_left_out(monkeypatch):
    monkeypatch.setattr("fgraph_solvers.auto.batches._SEARCH", 1e-6)
    code = LinearCode.regular(204)
    word = code.encode(np.ones(code.dimension, int))
    decoded = code.decode(symbols=np.where(np.arange(204) % 5 < 3, np.nan, word))
    assert (decoded.solver, decoded.valid) == ("bp", False)
    assert (decoded.words == word)[~decoded.unresolved].all()


@pytest.mark.parametrize("options", [{"max_iterations": 5}, {"early": False}])
def test_options_of_bp_choose_bp(options):
    assert hamming(3).decode(np.full(7, 2.0), **options).solver == "bp"
    assert hamming(3).decode(np.full(7, 2.0), seed=1, threads=1).solver == "exact"


@pytest.mark.parametrize("solver", ["auto", "osd"])
@pytest.mark.parametrize("make", [lambda: surface(7), lambda: hamming(6)])
def test_a_frame_does_not_depend_on_its_batch(solver, make):
    rng, code = np.random.default_rng(0), make()
    syndromes = code.syndrome(rng.random((40, code.length)) < 0.07)
    crossovers = np.where(rng.random((40, code.length)) < 0.02, 0.5, 0.07)
    crossovers[0] = rng.uniform(0.0, 0.1, code.length)

    def decoded(rows):
        given = {"syndrome": syndromes[rows], "crossover": crossovers[rows]}
        return make().decode(**given, solver=solver).words

    whole = decoded(np.arange(40))
    for rows in (rng.permutation(40), [7, 0], [23]):
        assert (decoded(rows) == whole[rows]).all()


@pytest.mark.parametrize("solver", ["auto", "bp"])
def test_erasures_leave_room_for_errors_where_they_must(solver):
    code = LinearCode(chain(5))
    frames = [[0, 0, 1, 0, 0], [None, 1, 1, 1, 1], [1, 0, None, 1, 1]]
    decoded = code.decode(symbols=frames, solver=solver)
    assert decoded.valid.all() and decoded.words[:, 0].tolist() == [0, 1, 1]
    assert decoded.posteriors[1:, 0, 1] == pytest.approx([1.0, 361 / 362])
    assert fgraph.solve(Decoding(code, symbols=frames[2]), solver).answer.words.all()
    assert code.decode(symbols=frames[2], crossover=0, solver=solver).status == "infeasible"


@pytest.mark.parametrize("solver", ["auto", "osd"])
def test_crossovers_of_one_and_a_half(solver):
    sure = LinearCode(chain(3)).decode(syndrome=[0, 0], crossover=[0.1, 1, 0.1], solver=solver)
    assert sure.valid and sure.words.tolist() == [1, 1, 1]
    even = LinearCode([[1, 1, 1]]).decode(syndrome=[1], crossover=[0.5, 0.5, 0.1], solver=solver)
    assert even.valid and even.words[:2].sum() == 1
    other = LinearCode([[1, 2]], 3).decode(symbols=[0, 1], crossover=1, solver=solver)
    assert other.words.tolist() == [2, 2]


@pytest.mark.parametrize("bits", [[1, 1, 1], [1.0, 0.0, 1.0], [1, None, 1], [0, 0, 0], [True] * 3])
def test_bits_are_not_read_as_llrs(bits):
    with pytest.raises(fgraph.InputError, match="bits and not LLRs"):
        LinearCode(chain(3)).decode(bits)


def test_repeated_entries_of_a_sparse_matrix_add_in_the_field():
    matrix = scipy.sparse.coo_array(([1, 1, 2, 3], ([0, 0, 0, 0], [0, 0, 1, 1])), shape=(1, 2))
    assert LinearCode(matrix, 4).matrix.toarray().tolist() == [[0, 1]]


@pytest.mark.parametrize("task", ["mar", "map"])
def test_a_frame_as_a_model_is_decoded_alike(task):
    code = LinearCode.regular(204)
    llr = noisy(code, 60, 2.0)
    hard = llr[~code.decode(llr, solver="bp").valid][0]
    result = fgraph.solve(Decoding(code, hard), task=task)
    assert result.solved and (result.answer.words == code.decode(hard).words).all()
    assert not result.exact and (result.marginals is None) == (task == "map")
    known = fgraph.solve(Decoding(hamming(3), np.full(7, 2.0)), task=task, evidence={"x[0]": 1})
    assert known.exact and known.answer.words.sum() == 3


@pytest.mark.parametrize(
    ("frames", "flags", "status", "said"),
    [
        ("0 1 0", [], 0, "by exact"),
        ("0 1 0", ["--set", "max_iterations=9"], 0, "by bp"),
        ("3 2 3", [], 2, "--field"),
        ("1 1 1", ["--input", "llr"], 0, "input: llr"),
    ],
)
def test_the_command(frames, flags, status, said, tmp_path, capsys):
    np.savetxt(tmp_path / "code.txt", chain(3), "%d")
    (tmp_path / "frames.txt").write_text(frames)
    with pytest.raises(SystemExit) as stop:
        main(["decode", str(tmp_path / "code.txt"), str(tmp_path / "frames.txt"), *flags])
    assert stop.value.code == status and said in capsys.readouterr().err
