"""Completion over wide fields, against the word-size path and against Python's integers."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
from fgraph import Field
from fgraph.cli import main
from fgraph.lowrank import Observations, Residuals
from fgraph.lowrank.certainty.slack import slack
from fgraph.lowrank.certainty.whitening import whitened
from fgraph_models.matrix_completion import Completion, MatrixCompletion
from wide_fields import forced_wide

PRIMES = [2**31 + 11, 2**32 + 15, 2**53 + 5, 2**63 - 25, 2**63 + 29, 2**64 - 59, 2**64 + 13]
EXTENSIONS = [2**17, 2**31, 2**32, 2**53, 2**63, 2**64, (2**31 - 1) ** 2, 2**1024]


def plant(field, seed=0, **given):
    parameters = {"n": 14, "rank": 2, "p": 0.7} | given
    return MatrixCompletion.plant(np.random.default_rng(seed), field=field, **parameters)


def both_paths(order, seed, **given):
    planted = plant(order, seed, **given)
    data, (left, right) = planted.problem.observations, planted.truth
    with forced_wide():
        field = Field(order)
    wide = Observations(field, data.shape, data.rows, data.cols, data.values.astype(object))
    vectors = np.vstack([left, right.T])
    return (data, vectors), (wide, vectors.astype(object))


@settings(max_examples=15)
@given(st.sampled_from([3, 4, 9, 251]), st.integers(0, 999), st.floats(0.2, 0.9))
def test_the_wide_path_judges_a_fit_as_the_word_size_one_does(order, seed, p):
    verdicts = []
    for data, vectors in both_paths(order, seed, n=9, p=p):
        roles = whitened(data, vectors)
        kinds = Completion(data, vectors, asked=2, settled=True).certainty()
        free = slack(data, vectors, roles)
        verdicts.append([roles, *free, kinds == "open", kinds == "proved"])
    assert all(map(np.array_equal, *verdicts))


@pytest.mark.parametrize("order", [251, 256, 3**5])
@pytest.mark.parametrize("noise", [0, 0.04])
def test_the_wide_path_finds_what_the_word_size_one_does(order, noise):
    answers = []
    for data, vectors in both_paths(order, 1, n=24, noise=noise):
        answer = fgraph.solve(MatrixCompletion(data, noise=noise), "algebraic").answer
        assert len(answer.corrected) == Residuals(data, vectors, noise).wrong.sum()
        answers.append((answer.summary(), answer.to_array().tolist()))
    assert answers[0] == answers[1]


@pytest.mark.parametrize("order", PRIMES + EXTENSIONS, ids=lambda order: f"{order:#x}"[:20])
def test_at_the_edges_the_rank_is_found_and_the_fit_is_saved(tmp_path, order):
    planted = plant(order)
    left, right = planted.truth
    truth = left @ right % order if order in PRIMES else Field(order).matmul(left, right)
    fgraph.solve(planted.problem.with_rank(None)).answer.save(tmp_path / "fit.npz")
    answer = Completion.load(tmp_path / "fit.npz")
    assert (answer.rank, answer.minimal, answer.unique) == (2, True, True)
    assert answer.to_array().tolist() == truth.tolist()
    assert np.load(tmp_path / "fit.npz")["version"] == (1 if order < 2**64 else 2)


@pytest.mark.parametrize("field", ["bn254", 2**64, 2**521 - 1], ids=["bn254", "64", "521"])
@pytest.mark.parametrize(("rank", "noise"), [(2, 0.05), (None, "auto")])
def test_noise_is_corrected(field, rank, noise):
    planted = plant(field, n=20, p=0.9, noise=0.05)
    result = fgraph.solve(MatrixCompletion(planted.problem.observations, rank=rank, noise=noise))
    assert planted.score(result)["success"]
    assert result.answer.counts["inferred"] > len(result.answer.corrected) > 0


def test_noise_in_the_largest_field():
    planted = plant(2**1024 - 105, n=12, rank=1, p=1, noise=0.05)
    result = fgraph.solve(planted.problem)
    assert planted.score(result)["success"]
    assert result.answer.counts["inferred"] == len(result.answer.corrected) > 0


def test_thin_data_and_a_rank_that_is_too_high():
    answer = fgraph.solve(plant("bn254", n=30, p=0.08).problem).answer
    assert answer.unique is False
    assert answer.counts["open"] > 100
    answer = fgraph.solve(plant("bn254", n=20).problem.with_rank(3)).answer
    assert (answer.rank, answer.counts["proved"], answer.counts["doubtful"]) == (2, 0, 0)
    assert fgraph.solve(plant("bn254").problem.with_rank(1)).status == "infeasible"


@pytest.mark.parametrize("order", [7, 2**31 - 1, *PRIMES])
def test_lists_objects_frames_and_galois_arrays_are_exact(order):
    import pandas as pd

    a, b = order - 1, order - 2
    rows, whole = [[1, a], [b, None]], [[1, a], [b, a * b % order]]
    masked = np.ma.MaskedArray(np.array(whole, object), [[0, 0], [0, 1]])
    frame = pd.DataFrame({"x": [1, b], "y": pd.array([a, None], object)})
    mixed = pd.DataFrame({"x": [1, b], "y": [float("nan"), 2.0]})
    for data in rows, np.array(rows), [[1, a], [b, np.nan]], masked, frame:
        assert fgraph.solve(MatrixCompletion(data, order, 1)).answer.to_array().tolist() == whole
    assert MatrixCompletion(mixed, order).observations.values.tolist() == [1, b, 2]
    listed = MatrixCompletion.from_entries([1, 0], [0, 0], [a, 1], (2, 2), order)
    assert listed.observations.values.tolist() == [1, a]
    with pytest.raises(fgraph.InputError, match="row 1, column 0"):
        MatrixCompletion([[1, None], [order, 1]], order)


def test_galois_arrays_and_rounded_floats():
    galois = pytest.importorskip("galois")
    field = galois.GF(2**64 - 59, primitive_element=2, verify=False)
    matrix = field([[1, 2**63 + 1], [2**63 + 3, 0]])
    answer = fgraph.solve(MatrixCompletion(matrix, rank=1, mask=[[0, 0], [0, 1]])).answer
    assert answer.to_array()[1, 1] == int(matrix[0, 1] * matrix[1, 0])
    with pytest.raises(fgraph.InputError, match="lost its last digits"):
        MatrixCompletion(np.array([[1, 2.0**60], [3, np.nan]]), "bn254")


@pytest.mark.parametrize("solver", ["amp", "bpgd", "nucleation", "pinned", "saunderson"])
@pytest.mark.parametrize("field", ["bn254", 2**17, 2**1024], ids=["bn254", "17", "1024"])
def test_solvers_that_list_states_refuse_in_one_line(solver, field):
    with pytest.raises(fgraph.RefusalError) as refusal:
        fgraph.solve(plant(field, n=5, rank=1).problem, solver)
    assert len(str(refusal.value)) < 250
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("field", ["bn254", "2^64"])
def test_the_commands(field, capfd, tmp_path, monkeypatch):
    def run(line):
        with pytest.raises(SystemExit, match="0"):
            main(line.split())
        return capfd.readouterr().out

    monkeypatch.chdir(tmp_path)
    run(f"generate --n 14 --rank 2 --p 0.7 --field {field} -o in.xlsx --truth truth.csv")
    truth = Path("truth.csv").read_text()
    assert run(f"complete in.xlsx --field {field} --factors fit.npz --plot fit.png") == truth
    rows = [list(map(int, line.split(","))) for line in truth.split()]
    assert json.loads(run(f"complete fit.npz --field {field} --json"))["matrix"] == rows
    assert f"3,4,{rows[3][4]}," in run("complete fit.npz --entry 3,4")
