import json
import math
from decimal import Decimal
from pathlib import Path

import pytest

import fgraph
from fgraph.cli import main
from fgraph.clock import check_time

EXAMPLES = Path(__file__).parents[2] / "docs/examples"
COMMUTE = EXAMPLES / "commute.bif"


@pytest.fixture
def infer(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pair.uai").write_text("MARKOV 2 2 2 1 2 0 1 4 1 1 2 6")

    def infer(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["infer", "--solver", "exact", *map(str, arguments)])
        return stop.value.code, *capsys.readouterr()

    return infer


def test_the_table_shows_names_and_the_summary_says_exact(infer):
    code, out, err = infer(COMMUTE, "-e", "delay=>=5", "--evidence", "weather=snow")
    assert code == 0
    assert out.splitlines()[0].split() == ["variable", "state", "probability"]
    assert out.splitlines()[4].split() == ["fault", "no", f"{0.35 / 0.635:.6f}"]
    assert err.endswith(f"log10 Z {math.log10(0.05 * 0.635):.6f}; exact\n")


@pytest.mark.parametrize(
    ("task", "key", "expected"),
    [
        ("mar", "marginals", {"0": pytest.approx([0.2, 0.8]), "1": pytest.approx([0.3, 0.7])}),
        ("pr", "log10_z", pytest.approx(1)),
        ("map", "assignment", {"0": 1, "1": 1}),
    ],
)
def test_json(infer, task, key, expected):
    answer = json.loads(infer("pair.uai", "--task", task, "--json")[1])
    assert {"status", "solver", "seed", "iterations", "seconds"} <= set(answer)
    assert (answer[key], answer["exact"]) == (expected, True)


def test_a_contradiction_is_valid_json_and_exit_code_1(infer):
    code, out, _ = infer("pair.uai", "-e", "0=0", "-e", "0=1", "--task", "pr", "--json")
    assert (code, json.loads(out)["status"], json.loads(out)["log10_z"]) == (1, "infeasible", None)


@pytest.mark.parametrize(
    ("kind", "numbers"),
    [("MAR", [2, 2, 0, 1, 2, 0.25, 0.75]), ("PR", [math.log10(8)]), ("MAP", [2, 1, 1])],
)
def test_uai_results(infer, kind, numbers):
    Path("seen.evid").write_text("1 0 1")
    out = infer("pair.uai", "-e", "seen.evid", "--task", kind, "--uai")[1]
    assert out.split()[0] == kind
    assert [float(word) for word in out.split()[1:]] == pytest.approx(numbers)
    assert infer("pair.uai", "-e", "seen.evid", "-o", f"out.{kind}")[:2] == (0, "")
    assert Path(f"out.{kind}").read_text() == out


def test_a_formula_is_satisfied_by_default(infer):
    assert infer(EXAMPLES / "puzzle.cnf", "-o", "out.json")[0] == 0
    assert json.loads(Path("out.json").read_text())["assignment"] == {"1": 0, "2": 1, "3": 0}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-e", "delay=5"], "the states are <5, >=5"),
        (["-e", "wether=dry"], "did you mean 'weather'"),
        (["-e", "missing.evid"], "no such file"),
        (["--task", "best"], "the task must be one of"),
        (["--task", "pr", "-o", "out.MAR"], "named for the task mar"),
        (["--format", "xml"], "the format must be one of"),
        (["--uai", "--json"], "choose one"),
        (["-o", "nowhere/out.txt"], "there is no folder"),
    ],
)
def test_bad_input_is_one_line_and_exit_code_2(infer, arguments, message):
    code, out, err = infer(COMMUTE, *arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize("arguments", [["--task", "MPE", "--uai", "-o", "out"], ["-o", "out.MPE"]])
def test_the_map_task_is_also_called_mpe(infer, arguments):
    assert infer("pair.uai", *arguments)[0] == 0
    assert Path(arguments[-1]).read_text() == "MPE\n2 1 1\n"


def test_a_projection_is_not_ignored_in_silence(infer):
    Path("some.cnf").write_text("c ind 1 2 0\np cnf 3 2\n1 2 0\n-1 3 0")
    code, _, err = infer("some.cnf", "--task", "pr")
    assert code == 2
    assert "asks for a projection on 2" in err
    assert "0.602060" in infer("some.cnf", "--task", "pr", "--ignore-projection")[1]
    assert infer("some.cnf")[0] == 0


def test_the_summary_has_the_readers_notes(infer):
    Path("loose.uai").write_text("BAYES 1 2 1 1 0 2 .5 .3")
    assert "sums to 0.8, not 1" in infer("loose.uai")[2]


def test_evidence_over_a_field_too_large_to_list(infer):
    Path("line.ms").write_text("x,y\n2147483647\nx+y-1")
    out = infer("line.ms", "-e", "x=5", "--solver", "auto", "--json")[1]
    assert json.loads(out)["assignment"] == {"x": 5, "y": 2**31 - 5}


def test_counts_are_exact_integers(infer):
    Path("f.cnf").write_text("p cnf 70 2\n1 2 0\n-1 3 0\n")
    count = ["f.cnf", "--task", "count", "--solver", "auto"]
    code, out, err = infer(*count)
    assert (code, out) == (0, f"{4 * 2**67}\n")
    assert err.endswith("; exact\n")
    assert infer(*count, "-e", "1=1", "-e", "3=0")[:2] == (0, "0\n")
    assert infer(*count, "-e", "1=1", "-o", "count.json")[:2] == (0, "")
    report = json.loads(Path("count.json").read_text())
    assert [report[key] for key in ("task", "count", "exact")] == ["count", 2**68, True]
    assert infer(*count, "--uai")[0] == infer(*count, "-o", "f.PR")[0] == 2


def test_a_count_can_be_longer_than_python_prints(infer):
    names = ",".join(f"x{k}" for k in range(1001))
    Path("s.ms").write_text(f"{names}\n65521\nx0")
    out = infer("s.ms", "--task", "count", "--solver", "auto")[1]
    assert Decimal(out) == 65521**1000


def test_a_count_says_that_it_ignores_weights_and_obeys_a_projection(infer):
    _, out, err = infer("pair.uai", "--task", "count")
    assert (out, "--task pr sums weights" in err) == ("4\n", True)
    Path("f.cnf").write_text("c ind 1 0\np cnf 2 1\n1 2 0\n")
    assert infer("f.cnf", "--task", "count")[1] == "2\n"


def test_a_count_that_runs_out_of_time_is_not_solved(infer, monkeypatch):
    def endless(*_):
        while True:
            check_time()

    monkeypatch.setattr(fgraph.plugins.load("solver", "exact"), "count_solutions", endless)
    code, out, _ = infer("pair.uai", "--task", "count", "--time-limit", 0.01, "--json")
    assert (code, json.loads(out)["status"], json.loads(out)["count"]) == (1, "timeout", None)


def test_the_reference_systems_have_their_counts(infer, shared):
    counts = {"eco6-16": 16, "kat6-31": 2, "multy-16": 3, "bug-68": 1, "one-16": 0}
    for name, count in counts.items():
        path = shared / f"data/polynomials/{name}.ms"
        assert infer(path, "--task", "count", "--solver", "auto")[1] == f"{count}\n"


@pytest.mark.parametrize("text", ["delay~0.2,0.8", "delay ~ [0.2, .8]", "delay~>=5: 0.8, <5: 2e-1"])
def test_evidence_that_is_not_certain(infer, text):
    seen = {"delay": fgraph.Likelihood([0.2, 0.8])}
    expected = fgraph.solve(fgraph.read(COMMUTE), "exact", evidence=seen).marginals["weather"]
    Path("seen.txt").write_text(text)
    for evidence in (text, "seen.txt"):
        report = json.loads(infer(COMMUTE, "-e", evidence, "--json")[1])
        assert report["marginals"]["weather"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("weather~1,2", "expected 3 weights"),
        ("weather~1,2,-1", "not negative"),
        ("weather~dry:1,dry:2", "expected 3 weights"),
        ("weather~dry:1,rain", "expected 3 weights"),
        ("weather~hail:1", "no state 'hail'"),
        ("fault=0.2,0.8", "write fault~0.2,0.8"),
        ("~/seen,1.txt", "no such file"),
    ],
)
def test_bad_likelihoods(infer, text, problem):
    code, _, err = infer(COMMUTE, "-e", text)
    assert (code, problem in err) == (2, True)
