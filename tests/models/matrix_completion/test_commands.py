import json
from pathlib import Path

import numpy as np
import pytest

from fgraph.cli import main

DEMO = Path(__file__).parents[3] / "docs" / "examples" / "demo.csv"


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("demo.csv").write_text(DEMO.read_text())
    Path("small.csv").write_text("id,a,b,c\nx,1,2,?\ny,2,?,?\nz,3,1,?\nw,4,3,?\n")

    def run(line):
        with pytest.raises(SystemExit) as end:
            main(line.split())
        return end.value.code, *capfd.readouterr()

    return run


def test_the_demo_is_what_generate_makes_and_is_recovered(run):
    _, made, _ = run("generate --n 12 --rank 2 --field 5 --p 0.6 --seed 3 --truth truth.csv")
    assert made == DEMO.read_text()
    code, out, err = run("complete demo.csv --field 5")
    assert (code, out) == (0, Path("truth.csv").read_text())
    assert "12 x 12 over GF(5), 89 observations" in err
    assert "rank 2 (proved minimal); 89 observed, 55 proved" in err


def test_labels_are_kept_and_fill_prints_every_entry(run):
    assert (
        run("complete small.csv --field 5")[1] == "id,a,b,c\nx,1,2,?\ny,2,4,?\nz,3,1,?\nw,4,3,?\n"
    )
    assert "?" not in run("complete small.csv --field 5 --fill")[1]


def test_json(run):
    report = json.loads(run("complete small.csv --field 5 --rank 1 --json --seed 4")[1])
    assert report["matrix"] == [[1, 2, None], [2, 4, None], [3, 1, None], [4, 3, None]]
    assert report["certainty"][1] == ["observed", "proved", "open"]
    assert [report[key] for key in ("status", "seed", "rank", "unique")] == ["solved", 4, 1, False]


def test_files_are_written_and_entries_are_looked_up_in_saved_factors(run):
    assert run("complete small.csv --field 5 -o out.npy --factors fit.npz")[:2] == (0, "")
    assert np.load("out.npy")[1, 1] == 4
    expected = "row,col,value,certainty\n1,1,4,proved\n0,2,?,open\n"
    for source in ("fit.npz", "small.csv --field 5"):
        assert run(f"complete {source} --entry 1,1 --entry 0,2")[:2] == (0, expected)


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("row,col,value\n1,1,1\n1,2,2\n2,1,3\n", "2,2"),
        ("%%MatrixMarket matrix array real general\n2 2\n1\n3\n2\nnan\n", "2,2"),
        ('"","2020","2030"\n"1",1,2\n"2",3,NA\n', "2,2030"),
    ],
)
def test_an_entry_is_numbered_as_its_file_numbers_it(run, text, entry):
    Path("m.txt").write_text(text)
    for source in ("m.txt --field 7 --rank 1 --factors fit.npz", "fit.npz"):
        assert run(f"complete {source} --entry {entry}")[1].endswith(f"\n{entry},6,proved\n")
        assert "from 1 to 2" in run(f"complete {source} --entry 0,1")[2]


def test_the_limits_of_a_sheet_are_checked_before_solving(run, monkeypatch):
    monkeypatch.setattr("fgraph.solve", None)
    Path("wide.csv").write_text("row,col,value\n0,0,1\n0,16384,1\n")
    code, _, err = run("complete wide.csv --field 2 -o out.xlsx")
    assert (code, "columns for a sheet" in err) == (2, True)


def test_factors_replace_only_factors(run):
    np.savez("lab.npz", gain=3.5)
    assert "would be lost" in run("complete small.csv --field 5 --factors lab.npz")[2]
    assert [run("complete small.csv --field 5 --factors fit.npz")[0] for _ in range(2)] == [0, 0]


def test_a_huge_matrix_goes_from_entries_to_factors(run):
    run("generate --n 8000 --rank 1 --field 7 --kappa 4 -o big.csv --truth truth.npz")
    code, out, err = run("complete big.csv --field 7 --rank 1")
    assert (code, out) == (2, "")
    assert "--factors" in err
    assert run("complete big.csv --field 7 --rank 1 --factors fit.npz")[:2] == (0, "")
    found, true = (run(f"complete {name}.npz --entry 17,7999")[1] for name in ("fit", "truth"))
    assert found == true
    assert found.endswith("proved\n")


def test_corrected_entries_are_listed(run):
    run("generate --n 20 --rank 1 --field 3 --p 1 -o clean.csv")
    matrix = np.loadtxt("clean.csv", int, delimiter=",")
    matrix[2, 5] = (matrix[2, 5] + 1) % 3
    np.savetxt("noisy.csv", matrix, "%d", ",")
    code, out, err = run("complete noisy.csv --field 3 --rank 1 --noise 0.01")
    assert (code, out) == (0, Path("clean.csv").read_text())
    assert "1 corrected: [2,5]" in err
    run("complete noisy.csv --field 3 --rank 20 -o noisy.mtx")
    assert (
        "1 corrected: [3,6]" in run("complete noisy.mtx --field 3 --noise 0.01 --factors f.npz")[2]
    )
    assert "1 corrected: [3,6]" in run("complete f.npz")[2]


def test_no_fit_prints_and_writes_no_matrix(run):
    code, out, err = run("complete demo.csv --field 5 --rank 1 -o out.csv --factors fit.npz")
    assert (code, out) == (1, "")
    assert "a higher rank" in err
    assert not Path("out.csv").exists()
    assert not Path("fit.npz").exists()
    assert json.loads(run("complete demo.csv --field 5 --rank 1 --json")[1])["matrix"] is None


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("complete demo.csv", "--field"),
        ("complete demo.csv --field x", "--field"),
        ("complete demo.csv --feld 5", "fgraph complete --help"),
        ("complete", "FILE"),
        ("compleet", "No such command"),
        ("complete demo.csv --field 6", "prime power"),
        ("complete demo.csv --field 3", "column"),
        ("complete absent.csv --field 5 --rank 1000000", "limit is 1,024"),
        ("complete absent.csv --field 5 -o no/out.csv", "no folder"),
        ("complete absent.csv --field 5 --factors fit.txt", ".npz"),
        ("complete demo.csv --field 5 --entry 3", "ROW,COL"),
        ("complete demo.csv --field 5 --entry 12,0", "from 0 to 11"),
        ("complete demo.csv --field 5 --noise 1", "noise"),
        ("complete demo.csv --field 65521 --rank 3 --solver bp", "states"),
        ("generate --n 9 --rank 2", "kappa"),
        ("generate --n 9 --rank 2 --p 1 --seed -1", "seed"),
        ("generate --n 100000 --rank 2 --kappa 3 --truth truth.csv", ".npz"),
    ],
)
def test_bad_input_gets_one_line(run, line, message):
    code, out, err = run(line)
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize(
    ("name", "order"), [("walsh64", 2), ("reed_solomon_7_3", 8), ("zfec_shares", 256)]
)
def test_real_matrices_need_only_their_field(run, shared, name, order):
    folder = shared / "data" / "matrices"
    code, out, _ = run(f"complete {folder / name}.csv --field {order}")
    assert (code, out) == (0, (folder / f"{name}.expected.csv").read_text())


def test_files_as_people_save_them_give_the_expected_matrix(run, shared):
    folder = shared / "data" / "matrices" / "as-saved"
    expected = np.loadtxt(folder / "expected.csv", int, delimiter=",").tolist()
    assert "--missing=-1" in run(f"complete {folder / 'minus_one.csv'} --field 5")[2]
    for file in folder.iterdir():
        flag = "--missing=-1" * (file.name == "minus_one.csv")
        assert json.loads(run(f"complete {file} --field 5 --json {flag}")[1])["matrix"] == expected
