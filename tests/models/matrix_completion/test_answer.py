import zipfile

import numpy as np
import pytest

import fgraph
from fgraph.lowrank import Residuals
from fgraph.lowrank.evidence import surprise
from fgraph_models import MatrixCompletion
from fgraph_models.matrix_completion import Completion


def plant(seed=0, **parameters):
    planted = MatrixCompletion.plant(np.random.default_rng(seed), **parameters)
    return planted.problem.observations, np.concatenate([planted.truth[0], planted.truth[1].T])


def plausible(data, vectors, noise):
    return Residuals(data, vectors, noise).is_plausible()


def judged(seen, order=256, rank=3):
    """The answer that a solver would give if it hit on the true matrix."""
    field, (m, n) = fgraph.Field(order), seen.shape
    vectors = field.random(np.random.default_rng(0), (m + n, rank))
    problem = MatrixCompletion(field.matmul(vectors[:m], vectors[m:].T), field, mask=~seen)
    return Completion(problem.observations, vectors, asked=rank)


def two_blocks(size, shared_rows, p=1.0):
    seen = np.kron(np.eye(2, dtype=bool), np.ones((size, size), bool))
    seen[:shared_rows] = True
    return seen & (np.random.default_rng(1).random(seen.shape) < p)


@pytest.mark.parametrize(("size", "p"), [(10, 1), (150, 0.09)])
@pytest.mark.parametrize("shared_rows", [0, 2])
def test_entries_between_blocks_that_share_too_little_are_not_printed(size, p, shared_rows):
    answer = judged(two_blocks(size, shared_rows, p))
    hidden = answer.to_array().mask
    # A row in the span of the shared ones is determined, as 1 in 256 is.
    assert hidden[size:, :size].mean() > 0.97
    assert hidden[shared_rows:size, size:].mean() > 0.97
    assert hidden[:size, :size].mean() < 0.05
    assert hidden[size:, size:].mean() < 0.05
    assert not answer.unique


def test_blocks_that_share_enough_rows_are_one():
    assert judged(two_blocks(10, 3)).unique


def test_data_with_no_block_are_inferred_if_ample_and_doubtful_if_thin():
    shift = (np.arange(101) - np.arange(101)[:, None]) % 101
    ample, thin = (judged(np.isin(shift, [0, 1, 3, 7, 12, 20, 30, 44][:k])) for k in (8, 5))
    assert (ample.counts["inferred"], ample.unique) == (101 * 93, None)
    assert (thin.counts["doubtful"], thin.unique) == (101 * 96, None)


def test_thin_lines_are_open_and_do_not_count_against_the_rest():
    seen = np.zeros((200, 12), bool)
    seen[:12], seen[12:, 0] = ~np.eye(12, dtype=bool), True
    answer = judged(seen)
    assert (np.diag(answer.certainty()) == "proved").all()
    assert (answer.certainty()[12:, 1:] == "open").all()
    assert answer.unique is False


def test_spare_dimensions_in_thin_lines_are_removed():
    data, truth = plant(n=60, rank=2, field=7, p=0.3)
    data = data.subset((data.rows > 0) | (data.cols < 8))
    spare = np.zeros((120, 1), int)
    spare[0] = spare[60 + 8 :] = 1
    spare[60 + 8 : 60 + 59] = 0
    data = data.subset((data.cols < 59) | (data.rows > 0))
    answer = Completion(data, np.hstack([truth, spare]), asked=3)
    assert answer.rank == 2
    assert "below the 3 asked for" in answer.summary()
    assert not data.misfits(np.concatenate([answer.left, answer.right.T])).any()


def test_a_lower_rank_that_is_a_coincidence_is_not_preferred():
    answer = fgraph.solve(MatrixCompletion([[1, 2], [2, None]], 5, rank=2), "algebraic").answer
    assert answer.to_array().tolist() == [[1, 2], [2, None]]


def test_look_up_equals_the_whole_matrix():
    data, truth = plant(n=30, m=20, rank=2, field=3, kappa=1.6)
    answer, (rows, cols) = Completion(data, truth, asked=2), np.ogrid[:20, :30]
    assert len(np.unique(answer.certainty())) >= 3
    assert (answer.certainty(rows, cols) == answer.certainty()).all()
    for fill in (False, True):
        assert answer.entries(rows, cols, fill).tolist() == answer.to_array(fill).tolist()
    assert answer.certainty(data.rows[0], data.cols[0]) == "observed"
    with pytest.raises(fgraph.InputError, match="row index from 0 to 19"):
        answer.entries(20, 0)


def test_a_huge_matrix_is_counted_and_looked_up_but_never_formed():
    data, truth = plant(n=8000, rank=2, field=3, kappa=2)
    answer = Completion(data, truth, asked=2)
    assert sum(answer.counts.values()) == 8000**2
    assert answer.counts["observed"] == len(data)
    rows, cols = np.random.default_rng(0).integers(8000, size=(2, 100_000))
    share = (answer.certainty(rows, cols) == "open").mean()
    assert answer.counts["open"] / 8000**2 == pytest.approx(share, rel=0.1)
    assert (answer.entries(rows, cols, fill=True) == data.product(truth, rows, cols)).all()
    for call in (answer.to_array, answer.certainty):
        with pytest.raises(fgraph.LimitError, match="--factors"):
            call()


def test_with_noise_errors_are_listed_and_nothing_is_proved():
    data, truth = plant(n=60, rank=2, field=3, p=0.7, noise=0.05)
    answer, wrong = Completion(data, truth, noise=0.05, asked=2), data.misfits(truth)
    assert answer.corrected.tolist() == np.column_stack([data.rows, data.cols])[wrong].tolist()
    assert (answer.certainty(*answer.corrected.T) == "inferred").all()
    assert (answer.counts["proved"], answer.unique, answer.minimal) == (0, None, None)
    assert (answer.to_array() == data.field.matmul(truth[:60], truth[60:].T)).all()


def test_the_noise_test_passes_the_truth_and_rejects_poor_fits():
    for seed in range(10):
        data, truth = plant(seed, n=100, rank=3, p=0.6, noise=0.05)
        assert plausible(data, truth, 0.05)
    assert not plausible(data, truth, 0.01)
    assert not plausible(data, truth * [1, 1, 0], 0.35)  # few enough errors, but gathered
    truth[0] ^= 1
    assert not plausible(data, truth, 0.05)


@pytest.mark.parametrize(("errors", "trials"), [(0, 0), (1, 50), (12, 50), (50, 50), (150, 1000)])
def test_surprise_bounds_the_binomial_tail_closely(errors, trials):
    from scipy.stats import binom

    exact = -binom.logsf(errors - 1, trials, 0.1)
    assert exact - 3 <= surprise(errors, trials, 0.1) <= exact + 1e-9


@pytest.mark.parametrize(("rank", "noise"), [(2, 0), (2, 0.05), (0, 0)])
def test_saved_factors_give_the_same_answer(tmp_path, rank, noise):
    field = fgraph.Field(256, "0x11b")
    data, truth = plant(n=20, rank=rank, field=field, p=0.3, noise=noise)
    answer = Completion(data, truth, noise=noise, asked=rank)
    answer.save(tmp_path / "fit.npz")
    again = Completion.load(tmp_path / "fit.npz")
    assert (again.field, again.summary()) == (field, answer.summary())
    assert again.to_array().tolist() == answer.to_array().tolist()
    assert (np.load(tmp_path / "fit.npz")["left"] == answer.left).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 1 or 2; got version 3"),
        ({"left": np.ones((20, 2), int)}, "do not fit"),
        ({"left": np.ones((20, 3), int)}, "whole file"),
        ({"rows": np.array([None], object)}, "whole file"),
        ({"format": "other"}, "whole file"),
        ({"field": 6}, "prime power"),
    ],
)
def test_a_damaged_file_of_factors_is_refused(tmp_path, change, message):
    path = tmp_path / "fit.npz"
    Completion(*plant(n=20, rank=2, field=5, p=0.5)).save(path)
    np.savez(path, **{**np.load(path), **change})
    with pytest.raises(fgraph.FormatError, match=message):
        Completion.load(path)


def test_other_files_are_not_factors(tmp_path):
    (tmp_path / "text.npz").write_text("1,2\n")
    zipfile.ZipFile(tmp_path / "empty.npz", "w").close()
    for name in ("text.npz", "empty.npz"):
        with pytest.raises(fgraph.FormatError, match="whole file"):
            Completion.load(tmp_path / name)
