import contextlib
import io
import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
from fgraph.factors.prior import Prior
from oracles import brute_force
from random_graphs import table_graphs

UAI = "MARKOV\n2\n2 3\n2\n2 0 1\n1 1\n\n6\n1 2 3\n4 5 6\n\n3\n1 1 4e-3\n"
FG = "# a comment\n1\n\n2\n7 3\n2 3\n3\n0 1.5\n1 2\n4 1e-07\n"
CNF = "c é\np cnf 3 3\n1 -2\n 0\n2 3 0\nx-1 3 0\n%\n0\n"
BIF = (Path(__file__).parents[2] / "docs/examples/commute.bif").read_text()
MS = "c,y\n5\nc^2+3*c*y\n  -1,\ny^3-y\n"
ANF = "c é\nx1*x2 + x(3) + 1\nx1 + x3\n"
SAMPLES = {"uai": UAI, "fg": FG, "cnf": CNF, "bif": BIF, "ms": MS, "anf": ANF}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("graphs")


@pytest.fixture(scope="module")
def read(folder):
    def read(text, kind="txt", evidence=None, encoding="utf-8"):
        (path := folder / f"model.{kind}").write_bytes(text.encode(encoding))
        if evidence is not None:
            (folder / "model.evid").write_text(evidence)
        return fgraph.read(path, None if evidence is None else folder / "model.evid")

    return read


def weights(graph):
    states = np.array(list(itertools.product(*map(range, graph.sizes))), np.int64)
    return np.array([graph.log_weight(values) for values in graph.values_of_states(states)])


def test_the_last_uai_variable_runs_fastest(read):
    np.testing.assert_allclose(np.exp(weights(read(UAI))), [1, 2, 0.012, 4, 5, 0.024])


def test_the_first_libdai_variable_runs_fastest(read):
    graph = read(FG)
    assert list(graph.names()) == ["3", "7"]
    np.testing.assert_allclose(np.exp(weights(graph)), [1.5, 2, 0, 0, 1e-7, 0])


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("cp1252", " \t\n\n")]
)
def test_content_tells_the_format_in_any_encoding(read, kind, encoding, end):
    saved = SAMPLES[kind].replace("\n", end).rstrip()
    expected = weights(read(SAMPLES[kind], kind))
    np.testing.assert_array_equal(weights(read(saved, encoding=encoding)), expected)


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(UAI))
    assert fgraph.read("-", {"0": 1}).num_factors == 3


@pytest.mark.parametrize("evidence", ["1 1 2", "1\n1 1 2\n", "1\n1\n2", "# seen\n1 = 2\n"])
def test_forms_of_evidence(read, evidence):
    assert brute_force(read(UAI, evidence=evidence)).solutions.tolist() == [[0, 2], [1, 2]]


@pytest.mark.parametrize("evidence", ["", "0", "1 0"])
def test_forms_of_no_evidence(read, evidence):
    assert read(UAI, evidence=evidence).num_factors == 2


@pytest.mark.parametrize(
    ("evidence", "message"),
    [
        ("1\n2 0", "line 2: the model has no variable 2"),
        ("1 0 2", "a state of variable 0"),
        ("2\n1 0 0\n0\n0", "one sample"),
        ("2\n1 0 0\n1 0 1", "end of the file|no variable"),
        ("0=1\n1=7", "line 2: 1 has no state '7'"),
    ],
)
def test_bad_evidence(read, evidence, message):
    with pytest.raises(fgraph.FormatError, match=message):
        read(UAI, evidence=evidence)


@pytest.mark.parametrize(("kind", "apart"), [("uai", False), ("uai", True), ("fg", False)])
@given(table_graphs(max_variables=4))
def test_round_trip(folder, kind, apart, graph):
    path, evidence = folder / f"trip.{kind}", folder / "trip.evid" if apart else None
    fgraph.write(graph, path, evidence)
    again = fgraph.read(path, evidence)
    assert list(again.names()) == list(graph.names())
    np.testing.assert_allclose(weights(again), weights(graph), atol=1e-11)


@pytest.mark.parametrize(("kind", "evidence"), [("uai", "evid"), ("uai", None), ("fg", None)])
def test_structured_factors_are_written_as_tables(tmp_path, kind, evidence):
    graph = fgraph.FactorGraph()
    u = graph.variables("u", 2, fgraph.Field(3) ** 2)
    graph.add(fgraph.Bilinear(u[0], u[1], 2, noise=0.1))
    graph.observe(u[0], [1, 2])
    path, evidence = tmp_path / f"model.{kind}", evidence and tmp_path / evidence
    fgraph.write(graph, path, evidence)
    np.testing.assert_allclose(weights(fgraph.read(path, evidence)), weights(graph))


def test_what_cannot_be_written_leaves_no_file(tmp_path):
    long, faint = fgraph.FactorGraph(), fgraph.FactorGraph()
    long.add(fgraph.Clause(long.variables("x", 50, 2)))
    faint.add(Prior(faint.variable("x", 2), np.array([0.0, -1000.0])))
    for graph, name, message in [
        (long, "a.uai", "Clause"),
        (faint, "a.uai", "range of a float"),
        (faint, "a.fg", "only a UAI model"),
        (faint, "a.bif", r"written as \.uai, \.fg"),
    ]:
        with pytest.raises(fgraph.FgraphError, match=message):
            fgraph.write(graph, tmp_path / name, tmp_path / "a.evid")
    assert not list(tmp_path.iterdir())


LINES = st.lists(st.lists(st.sampled_from([1, 2, 3, 4, -1, -2, -3, -4]), max_size=6), max_size=3)


@settings(max_examples=150)
@given(LINES, LINES)
def test_dimacs_means_what_it_says(read, clauses, xors):
    lines = [" ".join(map(str, [*clause, 0])) for clause in clauses]
    lines += ["x" + " ".join(map(str, [*xor, 0])) for xor in xors]
    graph = read("\n".join([f"p cnf 4 {len(lines)}", *lines]))

    def true(literals, bits):
        return sum(bits[abs(literal) - 1] == (literal > 0) for literal in literals)

    assert brute_force(graph).solutions.tolist() == [
        list(bits)
        for bits in itertools.product([0, 1], repeat=4)
        if all(true(c, bits) for c in clauses) and all(true(x, bits) % 2 for x in xors)
    ]
    assert all(isinstance(group, fgraph.Clause | fgraph.Linear) for group in graph.groups)


def test_bif_in_the_older_layout(read):
    graph = read(
        'network "n" { property "variable probability; {"; } /* a\ncomment */'
        'variable "light on" { type discrete[2] { "very dim" "true" }; property at = (1, 2); }'
        'variable "out" { type discrete[2] { "yes" "no" }; }'
        'probability ( "light on" "out" ) { table 0.6 0.05 0.4 0.95 ; }'
        'probability ( "out" ) { table 0.15 0.85 ; }'
    )
    assert graph["light on"].domain.labels == ("very dim", "true")
    np.testing.assert_allclose(np.exp(weights(graph)), [0.09, 0.0425, 0.06, 0.8075])


SIXTY = " ".join(map(str, range(60)))


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("uai", UAI.replace("MARKOV", "MARKOF"), "line 1: expected MARKOV or BAYES"),
        ("uai", UAI.replace("2 0 1", "2 0 2"), "line 5: expected a variable"),
        ("uai", UAI.replace("\n6\n", "\n5\n"), "line 8: expected 6, the size of the table"),
        ("uai", UAI.replace("4 5", "-4 5"), "line 10: factor 0 has the weight -4"),
        ("uai", UAI.replace("4e-3", "nan"), "line 13: factor 1 has the weight nan"),
        ("uai", UAI.replace("4e-3", ""), "line 13: the file ends before the table of factor 1"),
        ("uai", UAI + "7", "line 14: expected the end"),
        ("uai", "MARKOV\n1000000000000\n2 2", "line 2: expected 1,000,000,000,000 domain"),
        ("uai", f"MARKOV 60 {'2 ' * 60} 1\n60 {SIXTY}\n{2**60}", "line 2: .* about 10.18 entries"),
        ("fg", FG.replace("1 2\n", "0 2\n"), "line 9: factor 0 lists the index 0 twice"),
        ("fg", FG.replace("4 1e", "6 1e"), "line 10: expected an index"),
        ("fg", FG.replace("1.5", "inf"), "line 8: factor 0 has the weight inf"),
        ("fg", FG.replace("7 3", "7 7"), "line 6: variable 7 had 2 states"),
        ("fg", "1000000000000\n", "line 1: expected 1,000,000,000,000 factors"),
        ("fg", f"1\n60\n{SIXTY}\n{'2 ' * 60}\n0", "line 4: .* about 10.18 entries"),
        ("cnf", CNF.replace("2 3 0", "2 4 0"), "line 5: expected literals"),
        ("cnf", CNF.replace("-1 3", "-1 y"), "line 6: expected literals"),
        ("cnf", CNF.replace("-1 3 0", "-1 3"), "line 6: expected one 0"),
        ("cnf", CNF.replace("3 3", "3 9"), "line 2: the header promises 9"),
        ("cnf", "1 2 0", "line 1: expected the header"),
        ("cnf", "p cnf 1000000000000 1\n1 0", "line 1: expected the number of variables"),
        ("bif", BIF.replace("(rain) 0.95, 0.05;", ""), "line 16: .* every case"),
        ("bif", BIF.replace("(rain)", "(hail)"), "line 16: .* unknown or repeated row"),
        ("bif", BIF.replace("0.25, ", ""), "line 13: expected 3 probabilities"),
        ("bif", BIF.replace("[ 3 ]", "[ 4 ]"), "line 4: expected 4 distinct"),
        ("bif", BIF[:-5], "line 21: expected a whole"),
        ("bif", BIF.partition("probability ( delay")[0], "'delay' has no probability block"),
        (
            "txt",
            "\nhello",
            "line 2: expected a UAI, libDAI, BIF, DIMACS, msolve, ANF, SMT-LIB or R1CS file",
        ),
        (
            "bif",
            BIF.replace("( weather )", "( weather | delay )").replace("table", "default"),
            "own ancestor",
        ),
        ("cnf", CNF.replace("c é", "c p weight 4 0.5 0"), "line 1: expected a literal and its"),
        ("cnf", CNF.replace("c é", "c p weight 1 -0.5 0"), "line 1: expected a weight"),
        ("cnf", CNF.replace("c é", "w 1 0.5\nw 1 0.6"), "line 2: .* two weights"),
        ("cnf", "p wcnf 2 1 9\n3 1 2 0", "line 1: this is a MaxSAT"),
        ("cnf", "p cnf 2 2\n1 2 0\nx1 0\n0", "empty clause or a stray"),
        ("ms", MS.replace("5", "0"), "line 2: characteristic 0"),
        ("ms", MS.replace("5", "4"), "line 2: expected the characteristic"),
        ("ms", MS.replace("-1,", "-1"), "line 4: expected a number or a variable"),
        ("ms", MS.replace("y^3", "z^3"), "line 5: there is no variable 'z'"),
        ("ms", MS.replace("3*", "3/5*"), "line 3: .* divides by zero"),
        ("ms", MS.replace("c*y", "(c+y)"), "line 3: .* multiply out"),
        ("ms", MS.replace("-y", "-"), "line 5: .* got nothing"),
        ("ms", MS.replace("c,y", "y,y"), "line 1: expected distinct"),
        ("anf", ANF + "x1 x2", "line 4: expected a number or a variable"),
        ("anf", ANF + "c1*x2 + 1", "line 4: there is no variable 'c1'"),
        ("txt", "", "empty"),
    ],
    ids=lambda value: value[:12],
)
def test_errors_name_the_line(read, kind, text, message):
    with pytest.raises(fgraph.FormatError, match=message):
        read(text, kind)


def test_a_short_file_cannot_claim_more_memory_than_there_is(read, monkeypatch):
    monkeypatch.setattr(fgraph.limits, "memory_budget", lambda: 10**9)
    for text in ["p cnf 40000000 0", "2\n" + "2\n0 1\n8000 8000\n0\n" * 2]:
        with pytest.raises(fgraph.LimitError, match="of memory"):
            read(text)


ODD = ["", "0", "1", "2", "-1", "9" * 30, "1e999", "nan", "x", "\n", "#", "%", "{", "}", ";", '"']


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.filterwarnings("ignore::fgraph.InputWarning")
@settings(max_examples=120)
@given(st.lists(st.tuples(st.integers(0, 999), st.sampled_from(ODD) | st.text(max_size=3))))
def test_any_text_gives_a_graph_or_an_error(read, kind, edits):
    pieces = re.split(r"(\s+)", SAMPLES[kind])
    for place, piece in edits[:4]:
        pieces[place % len(pieces)] = piece
    with contextlib.suppress(fgraph.FgraphError):
        assert isinstance(read("".join(pieces), kind), fgraph.FactorGraph)
