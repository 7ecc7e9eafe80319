"""Sweeps, with trials run in this process. test_sweep_workers.py has the real pools."""

import json
import os
from concurrent.futures import Future
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

import fgraph
from fgraph.cli import main
from fgraph.experiments import pools
from fgraph.experiments.parameters import typed_grid
from fgraph.experiments.rates import wilson_interval
from fgraph.experiments.store import Store
from fgraph.experiments.trials import run_batch
from fgraph_models.matrix_completion import MatrixCompletion

STORED = Path(__file__).with_name("sweep_format_1.csv")
GRID = {"n": 12, "rank": 2, "field": [3, 2], "p": [0.5, 0.9, 2]}


class InlinePool(pools.LocalPool):
    ran = 0

    def submit(self, batch):
        InlinePool.ran += len(batch.trials)
        future = Future()
        future.set_result(run_batch(self._parcel, batch))
        return future


@pytest.fixture(autouse=True, scope="module")
def inline():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pools, "LocalPool", InlinePool)
        yield


def sweep(output=None, grid=GRID, solvers="saunderson", **settings):
    return fgraph.sweep("completion", grid, solvers, output=output, **{"trials": 2, **settings})


def timeless(results):
    return [{**row, "seconds": 0} for row in results.rows]


def run(capsys, line):
    with pytest.raises(SystemExit) as end:
        main(["sweep", *line.split()])
    return end.value.code, *capsys.readouterr()


@given(st.floats(0, 1), st.sampled_from(["out.csv", "out.jsonl"]))
def test_a_file_cut_anywhere_resumes_with_just_the_missing_trials(tmp_path_factory, share, name):
    path = tmp_path_factory.mktemp("cut") / name
    whole = sweep(path)
    data = path.read_bytes()
    path.write_bytes(cut := data[: round(share * len(data))])
    InlinePool.ran = 0
    assert timeless(sweep(path)) == timeless(whole) == timeless(fgraph.SweepResults.read(path))
    assert InlinePool.ran == min(12, data.count(b"\n") - cut.count(b"\n"))


@pytest.mark.parametrize("grid", [GRID, {"n": 9, "rank": 1, "p": 1}])
def test_trials_that_ended_in_an_error_run_again(tmp_path, monkeypatch, grid):
    with monkeypatch.context() as patch:
        patch.setattr(MatrixCompletion, "search", lambda self, solve: 1 / 0)
        assert "2 error: ZeroDivisionError" in repr(sweep(tmp_path / "out.csv", grid))
    sweep(tmp_path / "out.csv", grid)
    assert timeless(fgraph.SweepResults.read(tmp_path / "out.csv")) == timeless(sweep(None, grid))


def test_pandas_reads_both_forms(tmp_path):
    pandas = pytest.importorskip("pandas")
    rows = sweep(tmp_path / "a.csv").rows
    sweep(tmp_path / "a.jsonl")
    for frame in (
        pandas.read_csv(tmp_path / "a.csv"),
        pandas.read_json(tmp_path / "a.jsonl", lines=True),
    ):
        assert list(frame) == list(rows[0])
        assert frame.success.dtype == bool
        assert frame.seed.tolist() == [row["seed"] for row in rows]


def test_an_instance_depends_only_on_the_seed_the_parameters_and_the_trial():
    small = sweep(grid={"p": 1, "rank": 2, "n": 9}).rows
    large = sweep(
        None, {"n": np.array([8, 9]), "rank": 2, "p": 1.0}, ["sat", "saunderson"], trials=3
    )
    seeds = {(row["n"], row["trial"], row["seed"]) for row in large.rows}
    assert len(seeds) == len({seed for *_, seed in seeds}) == 6
    assert {(9, row["trial"], row["seed"]) for row in small} < seeds
    assert sweep(grid={"p": 1, "rank": 2, "n": 9}, seed=1).rows[0]["seed"] != small[0]["seed"]


def test_a_row_can_be_run_again_from_its_seed():
    for row in sweep(grid={"n": 12, "rank": 2, "p": 0.75}, trials=8).rows:
        planted = MatrixCompletion.plant(np.random.default_rng(row["seed"]), n=12, rank=2, p=0.75)
        result = fgraph.solve(planted.problem, "saunderson", seed=row["seed"] + 1)
        assert planted.score(result)["agreement"] == row["agreement"]


def test_refusals_and_impossible_points_are_rows_outside_the_rates():
    rates = {tuple(rate.parameters.values())[2:]: rate for rate in sweep().rates()}
    assert (rates[3, 0.5].rate, rates[2, 2].rate, rates[2, 0.9].trials) == (None, None, 2)
    assert rates[3, 0.5].note == "2 refused: it works over GF(2) only, and the field is GF(3)"
    assert rates[2, 2].note.startswith("2 invalid: p must be")


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"trials": 3},
        {"time_limit": 5},
        {"grid": {**GRID, "n": 13}},
        {"solvers": "saunderson=saunderson:rule=literal"},
    ],
)
def test_another_sweeps_file_is_refused_untouched(tmp_path, change):
    sweep(path := tmp_path / "out.csv")
    path.write_bytes(before := path.read_bytes()[:-5])
    with pytest.raises(fgraph.InputError, match="another sweep"):
        sweep(path, **change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: "1,0,1", "not the results file"),
        (lambda text: text.replace("\n1,", "\n2,"), "expected format 1"),
        (lambda text: text.replace(",False,", ",", 1), "line 2: this line is damaged"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused_untouched(tmp_path, edit, message):
    (path := tmp_path / "out.csv").write_text(before := edit(STORED.read_text()))
    with pytest.raises(fgraph.FormatError, match=message):
        sweep(path)
    assert path.read_text() == before


def test_one_run_at_a_time_even_after_the_file_was_replaced(tmp_path):
    rows = sweep().rows
    with closing(Store(path := tmp_path / "out.csv", lambda rows: None)) as store:
        for _ in range(2):
            with pytest.raises(fgraph.InputError, match="is writing"):
                sweep(path)
            store.append(rows[:1])
    assert len(sweep(path).rows) == len(path.read_text().splitlines()) - 1 == 12


def test_format_1_opens_and_resumes(tmp_path):
    stored = fgraph.SweepResults.read(STORED)
    assert stored.grid == {"n": [12], "rank": [2], "field": [3, 2], "p": [0.5, 0.9, 2]}
    (tmp_path / "out.csv").write_bytes(STORED.read_bytes())
    assert sweep(tmp_path / "out.csv").rows == stored.rows


@given(st.integers(0, 50), st.integers(0, 50), st.sampled_from([0.5, 0.95]))
def test_intervals_equal_scipys(successes, failures, level):
    trials = max(1, successes + failures)
    expected = binomtest(successes, trials).proportion_ci(level, "wilson")
    assert wilson_interval(successes, trials, level) == pytest.approx(tuple(expected))


def test_ranges_include_their_end_without_rounding_errors():
    grid = typed_grid(
        MatrixCompletion.plant, {"p": "0.1:0.3:0.1,1", "n": "6:2:-2", "m": "none,3:4"}
    )
    assert grid == {"p": [0.1, 0.2, 0.3, 1], "n": [6, 4, 2], "m": [None, 3, 4]}


def test_plots_hold_the_rates(tmp_path):
    results = fgraph.SweepResults.read(STORED)
    rates = [rate.rate for rate in results.rates() if rate.parameters["field"] == 2]
    pixels = results.plot(tmp_path / "a.png").axes[0].images[0].get_array()
    assert pixels.T.tolist() == [rates, [None] * 3]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    curve = results.plot(style="success", x="p").axes[0].containers[1][0]
    assert list(curve.get_ydata()[:2]) == rates[:2]
    assert results.plot(tmp_path / "a.svg", "failure", "p").axes[0].get_yscale() == "log"


def test_the_command_gives_a_frame_error_curve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    line = "linear_code --n 12 --ebn0 -8,9 --solver exact --trials 5 -o out.csv --json"
    code, out, _ = run(capsys, line)
    low, high = (rate["rate"] for rate in json.loads(out)["rates"])
    assert (code, low < high) == (0, True)
    assert run(capsys, line)[1] == out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("completio --n 5", "did you mean 'completion'"),
        ("completion --n 5 --p 1", "needs the parameter rank"),
        ("completion --n 5 --rank 1 --kapa 1", "did you mean 'kappa'"),
        ("completion --n 5 --rank 1 --p 7", "p must be"),
        ("completion --n five --rank 1 --p 1", "five"),
        ("completion --n 5 --rank 1 --p 1:0", "FIRST:LAST:STEP"),
        ("completion --n 1:1e99 --rank 1 --p 1", "too many"),
        ("completion --n 5 --rank 1 --p 1 --trials 0", "trials"),
        ("completion --n 5 --rank 1 --p 1 --workers 0", "workers"),
        ("completion --n 5 --rank 1 --p 1 --plot a.doc", ".png"),
        ("completion --n 5 --rank 1 --p 1 --plot a.png --plot-x q", "no 'q'"),
    ],
)
def test_bad_input_is_one_line_and_leaves_no_file(tmp_path, monkeypatch, capsys, line, message):
    monkeypatch.chdir(tmp_path)
    code, out, err = run(capsys, line + " --solver exact -o out.csv")
    assert (code, out, err.count("\n"), list(tmp_path.iterdir())) == (2, "", 1, [])
    assert message in err


def test_the_trials_of_a_file_that_has_changed_are_not_reported(tmp_path):
    def sweep(trials=2):
        grid = {"alist": code, "erasure": 0.5}
        return fgraph.sweep("linear_code", grid, "sp", trials=trials, output=path, workers=1).rows

    code, path = tmp_path / "code.txt", tmp_path / "rates.csv"
    code.write_text("1 1 0\n0 1 1\n")
    rows = sweep()
    code.write_text("1 1 1\n")
    with pytest.raises(fgraph.InputError, match=r"content of .*code\.txt has changed"):
        sweep()
    code.write_text("1 1 0\n0 1 1\n")
    assert sweep() == rows

    # As the first release left it, half done and with no digest of the code.
    identity = rows[0]["sweep"]
    half = "".join(path.read_text().splitlines(keepends=True)[:2])
    path.write_text(half.replace(identity, identity.rpartition("-")[0]))
    os.utime(path, (0, code.stat().st_mtime - 60))
    with pytest.raises(fgraph.InputError, match=r"code\.txt is newer"):
        sweep()
    path.touch()
    assert sweep()[0]["seconds"] == rows[0]["seconds"]
    assert len(fgraph.SweepResults.read(path).rows) == 2
    code.write_text("1 1 1\n")
    with pytest.raises(fgraph.InputError, match="has changed"):
        sweep()


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r"),
        lambda text: "\ufeff" + text.replace("\n", "\r\n"),
        lambda text: text.replace("format,sweep", '"format","sweep"'),
    ],
    ids=["old line ends", "byte-order mark", "quotes"],
)
def test_results_that_another_program_saved_keep_their_trials(tmp_path, saved):
    rows = sweep(path := tmp_path / "out.csv").rows
    half = "".join(path.read_text().splitlines(keepends=True)[:7])
    path.write_bytes(saved(half).encode())
    assert sweep(path).rows[:6] == rows[:6]
    assert list(tmp_path.iterdir()) == [path]
