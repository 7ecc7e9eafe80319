import json

import numpy as np
import pytest

import fgraph
from fgraph import plugins
from fgraph.cli import main
from fgraph.cli.problems import load_problem, split_words
from fgraph.experiments.entrants import entrants
from fgraph_models.matrix_completion import MatrixCompletion


@pytest.fixture
def loop():
    graph = fgraph.FactorGraph()
    s = graph.variables("s", 3, 2)
    graph.add(fgraph.Table([s, s[[1, 2, 0]]], [[5.0, 1.0], [1.0, 3.0]]))
    return graph


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_text("1,0,1,1\n0,1,1,?\n1,1,0,1\n1,0,?,1\n0,1,1,0\n")
    (tmp_path / "both.txt").write_text("0 1\n1 0\n")
    (tmp_path / "no.cnf").write_text("p cnf 1 2\n1 0\n-1 0\n")


def run(capsys, line):
    with pytest.raises(SystemExit) as end:
        main(["compare", *line.split()])
    return end.value.code, *capsys.readouterr()


def test_agreement_is_measured_against_the_exact_solver(loop):
    table = fgraph.compare(loop, ["sp", "exact", "saunderson"])
    gap = table["sp"].result.marginals.flat - table["exact"].result.marginals.flat
    assert table.reference == "exact"
    assert table["sp"].agreement == pytest.approx(1 - np.abs(gap).max())
    assert table["sp"].agreement < 1
    assert (table["saunderson"].status, table["saunderson"].agreement) == ("refused", None)
    assert table["saunderson"].reason in repr(table)
    assert 0.5 < fgraph.compare(loop, ["exact", "bp"], task="pr")["bp"].agreement < 1
    assert fgraph.compare(loop, ["exact", "bp"], task="map")["bp"].agreement == 1


def test_factors_in_different_bases_agree():
    problem = MatrixCompletion.plant(np.random.default_rng(1), n=20, rank=3, p=0.9).problem
    first, second = fgraph.compare(problem, ["saunderson", "sat"])
    assert (first.result.assignment.flat != second.result.assignment.flat).any()
    assert second.agreement == 1


def test_a_faulty_solver_gets_a_row_and_stops_nothing(loop, monkeypatch):
    class Faulty(fgraph.Solver):
        def cost(self, graph, task):
            return 0.0

        def run(self, graph, task, context):
            raise ZeroDivisionError("two\nlines")

    rows = fgraph.compare(loop, {"mine": Faulty(), "theirs": "exact"}).rows
    assert [row["status"] for row in rows] == ["error", "solved"]
    assert rows[0]["reason"] == "ZeroDivisionError: two lines"
    monkeypatch.setattr(plugins, "names", lambda kind: ["absent", "exact"])
    assert {one.solver: one.status for one in fgraph.compare(loop)} == {
        "exact": "solved",
        "absent": "error",
    }


def test_labels_and_options():
    literal = plugins.load("solver", "saunderson")(rule="literal")
    chosen = entrants(["a=saunderson:lp=true,max-subsets=5", "exact", literal])
    assert list(chosen) == ["a", "exact", "saunderson:rule=literal"]
    assert (chosen["a"].lp, chosen["a"].max_subsets) == (True, 5)
    for bad in (["sp", "sp"], [], "saunderson:lp", "saunderson:lq=1", "nope", [3]):
        with pytest.raises(fgraph.InputError):
            entrants(bad)


def test_words_split_into_a_file_and_parameters():
    words = "--field 2 a=b.csv --no-header --missing -1 --row-labels --rank=3 seed=4"
    texts = {"field": "2", "header": "false", "missing": "-1", "row_labels": "true", "rank": "3"}
    assert split_words(words.split(), "file") == ("a=b.csv", {**texts, "seed": "4"})


def test_the_file_and_the_parameters_tell_the_model(files):
    assert isinstance(load_problem(["no.cnf"]), fgraph.FactorGraph)
    assert load_problem(["data.csv", "--field", "2"]).shape == (5, 4)
    aes = load_problem(["data.csv", "--field", "256", "--poly", "0x11b"])
    assert aes.field == fgraph.Field(256, 0x11B)
    with pytest.raises(fgraph.InputError, match="--model"):
        load_problem(["both.txt", "--field", "2"])
    assert load_problem(["both.txt", "--field", "2"], "completion").shape == (2, 2)


def test_the_command(files, capsys):
    line = "--field 2 data.csv --rank 2 --solver saunderson,algebraic --set rule=best --json"
    code, out, _ = run(capsys, line)
    assert code == 0
    assert [row["agreement"] for row in json.loads(out)["solvers"]] == [1, 1]
    code, out, _ = run(capsys, "no.cnf --solver sat --solver exact")
    assert (code, out.count("infeasible")) == (1, 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("data.csv", "needs the parameter field"),
        ("data.csv --field 6 --rank 2", "6"),
        ("absent.csv --field 2", "no such file"),
        ("data.csv no.cnf", "expected one file"),
        ("no.cnf --solver sat,exact --set damping=1", "damping"),
        ("no.cnf --time-limit 0", "time limit"),
        ("no.cnf --task guess", "task"),
    ],
)
def test_bad_input_is_one_line(files, capsys, line, message):
    code, out, err = run(capsys, line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
