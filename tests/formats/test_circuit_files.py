"""R1CS and SMT-LIB files."""

import contextlib
import itertools
import json
import lzma
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
from fgraph.cli import main
from mutations import mutated
from oracles import brute_force

# out = 1 − in·inv and in·out = 0, on the wires 1, out, in, inv.
IS_ZERO = [({2: 1}, {3: 1}, {0: 1, 1: -1}), ({2: 1}, {1: 1}, {})]
SYMBOLS = "1,1,0,main.out\n2,2,0,main.in[0]\n3,3,0,main.inv\n4,-1,0,main.gone\n"
HEAD = "(define-sort F () (_ FiniteField 5))(declare-const x F)(declare-fun |y z| () F)\n"
HEAD += "(declare-const a Bool)(declare-const b Bool)\n"


def r1cs(rows, prime=7, counts=(4, 1, 0, 1), labels=None, more=()):
    width, body = 8 * (prime.bit_length() // 64 + 1), b""
    for form in itertools.chain(*rows):
        body += struct.pack("<I", len(form))
        for wire, number in form.items():
            body += struct.pack("<I", wire) + (number % prime).to_bytes(width, "little")
    header = struct.pack("<I", width) + prime.to_bytes(width, "little")
    header += struct.pack("<IIIIQI", *counts, counts[0], len(rows))
    labels = np.array(labels or range(counts[0]), "<u8").tobytes()
    sections = [(2, body), (1, header), (3, labels), *more]
    packed = (struct.pack("<IQ", kind, len(data)) + data for kind, data in sections)
    return b"r1cs" + struct.pack("<II", 1, len(sections)) + b"".join(packed)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("circuits") / "file"

    def read(content, format=None):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fgraph.read(path, format=format)

    return read


FORMS = st.dictionaries(st.integers(0, 3), st.integers(0, 4), max_size=3)


@given(st.lists(st.tuples(FORMS, FORMS, FORMS), max_size=3))
def test_a_circuit_has_the_solutions_of_its_rows(read, rows):
    def holds(z, row):
        a, b, c = (sum(number * z[wire] for wire, number in form.items()) for form in row)
        return (a * b - c) % 5 == 0

    points = itertools.product(range(5), repeat=3)
    expected = [list(z) for z in points if all(holds((1, *z), row) for row in rows)]
    graph = read(r1cs(rows, 5, more=[(4, bytes(4)), (5, bytes(4)), (99, b"?")]))
    assert [graph[name].shape for name in ("outputs", "inputs", "internal")] == [(1,)] * 3
    assert brute_force(graph).solutions.tolist() == expected
    assert fgraph.count(graph, "groebner") == len(expected)


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        (r1cs(IS_ZERO)[:-3], "cut short"),
        (r1cs(IS_ZERO) + b"\0", "end of the file"),
        (r1cs(IS_ZERO, counts=(2**31, 1, 0, 1), labels=[0, 1]), "exceeds its size"),
        (r1cs(IS_ZERO, labels=[0, 1, 3, 4]), "removed an input.*--O0"),
        (r1cs(IS_ZERO, counts=(4, 1, 0, 3)), "removed an input.*--O0"),
        (r1cs(IS_ZERO, more=[(5, b"\1\0\0\0")]), "custom gate"),
        (r1cs(IS_ZERO, more=[(2, b"")]), "two sections"),
        (r1cs(IS_ZERO, prime=9), "a prime"),
        (r1cs([({4: 1}, {}, {})]), "wire 4"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_circuits_that_are_refused(read, data, problem):
    with pytest.raises(fgraph.FormatError, match=problem):
        read(data)


def test_signals_have_their_names(tmp_path):
    (path := tmp_path / "zero.r1cs.xz").write_bytes(lzma.compress(r1cs(IS_ZERO)))
    (tmp_path / "zero.sym").write_text(SYMBOLS)
    graph = fgraph.read(path)
    assert "main.out*main.in[0] == 0" in graph.describe()
    found = fgraph.solve(graph, evidence={"main.in[0]": 2}).assignment
    assert dict(found) == {"main.out": 0, "main.in[0]": 2, "main.inv": 4}
    assert found["internal"].tolist() == [4]
    (tmp_path / "zero.sym").write_text("1,1,0,main.out\n5,2,0,main.other\n")
    with pytest.raises(fgraph.FormatError, match=r"zero\.sym, line 2: .*another circuit"):
        fgraph.read(path)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        (
            "(assert (= (ff.mul x x #f9m5) (ff.neg |y z|)))",
            lambda x, y, a, b: (4 * x * x + y) % 5 == 0,
        ),
        (
            "(assert (= (ff.bitsum x x |y z|) (as ff-1 F)))",
            lambda x, y, a, b: (3 * x + 4 * y) % 5 == 4,
        ),
        ("(assert (=> a b (= x |y z| #f1m5)))", lambda x, y, a, b: not (a and b) or x == y == 1),
        (
            "(assert (xor a b (distinct x |y z| #f0m5)))",
            lambda x, y, a, b: a ^ b ^ (len({x, y, 0}) > 2),
        ),
        ("(assert (= (ite a x |y z|) #f2m5)) ; (", lambda x, y, a, b: (x if a else y) == 2),
        ("(assert (not (ite a b (= a b false))))", lambda x, y, a, b: a != b),
        ("(assert (and (let ((a b) (b a)) (and a (not b))) b))", lambda x, y, a, b: b and not a),
        ("(assert (! (or a b) :named n))(assert (not (and n a)))", lambda x, y, a, b: b and not a),
        (
            "(define-fun f ((b F)) Bool (and a (= b x)))(assert (let ((a b) (x |y z|)) (f x)))",
            lambda x, y, a, b: a and x == y,
        ),
        ("(check-sat)(get-model)(exit)(assert false)", lambda x, y, a, b: True),
    ],
)
def test_what_terms_mean(read, text, holds):
    points = itertools.product(range(5), range(5), range(2), range(2))
    graph = read(HEAD + text)
    assert list(graph) == ["x", "y z", "a", "b"]
    assert brute_force(graph).solutions.tolist() == [list(z) for z in points if holds(*z)]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("(push 1)", "push"),
        ("(declare-fun f (F) F)", "function 'f'"),
        ("(declare-const n Int)", "sort 'Int'"),
        ("(declare-const n (_ FiniteField 9))", "a prime"),
        ("(declare-const x F)", "taken"),
        ("(assert (= x 3))", "integer"),
        ("(assert (= x #f1m7))", r"'=' on \(GF\(5\), GF\(7\)\)"),
        ("(assert (= x (ff.div x x)))", "ff.div"),
        ("(assert (forall ((z F)) a))", "forall"),
        ("(assert x)", "needs a Bool"),
        ("(assert a", "never closed"),
        ("(check-sat)(assert a)", "after check-sat"),
        ("(define-fun f ((c Bool)) Bool (f c))(assert (f a))", "operator 'f'"),
        ("(define-fun f ((c Bool)) Bool d)(declare-const d Bool)(assert (f a))", "constant 'd'"),
    ],
)
def test_what_is_not_supported_is_named_with_its_line(read, text, problem):
    with pytest.raises(fgraph.FormatError, match=f"line 3: .*{problem}"):
        read(HEAD + text)


def test_deep_and_shared_terms(read):
    lets = "(let ((x (ff.add x #f1m5))) " * 10_000 + "(= x |y z|)" + ")" * 10_000
    shared = "(let ((a (and a a))) " * 200 + "a" + ")" * 200
    assert fgraph.count(read(f"{HEAD}(assert {lets})(assert {shared})")) == 10


@settings(max_examples=200)
@given(st.integers(0, 2**32), st.sampled_from(["r1cs", "smt2"]))
def test_any_damage_gives_a_graph_or_a_format_error(read, seed, format):
    script = "(define-fun f ((c Bool)) F (ite c x (as ff2 F)))\n"
    script += "(assert (let ((t (ff.mul x (f a)))) (! (=> b (= t |y z| #f1m5)) :named n)))"
    data, rng = (
        r1cs(IS_ZERO) if format == "r1cs" else (HEAD + script).encode(),
        np.random.default_rng(seed),
    )
    if format == "r1cs" and seed % 2:  # in place, so that the sections still fit
        data = bytearray(data)
        data[rng.integers(len(data))] = rng.integers(256 if seed % 4 == 1 else 5)
    else:
        data = mutated(data, rng)
    with contextlib.suppress(fgraph.FormatError):
        assert read(bytes(data), format).describe().startswith("variables")


def run(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main([*map(str, words)])
    return stop.value.code, *capsys.readouterr()


@pytest.mark.parametrize("prime", [7, 2**127 - 1])
def test_the_command_proves_or_shows_two_solutions(tmp_path, capsys, prime):
    (path := tmp_path / "zero.r1cs").write_bytes(r1cs(IS_ZERO, prime))
    (tmp_path / "zero.sym").write_text(SYMBOLS)
    assert run(capsys, "determined", path)[:2] == (0, "determined\n")
    code, text, _ = run(capsys, "determined", path, "--of", "main.inv", "--given", "main.in")
    assert code == 1
    assert [line.split()[:2] for line in text.splitlines()] == [
        ["given", "main.in[0]"],
        ["differs", "main.inv"],
    ]
    assert run(capsys, "determined", path, "--of", "main.output")[0] == 2
    path.write_bytes(r1cs(IS_ZERO[:1], prime))
    code, text, _ = run(capsys, "determined", path, "--json")
    first, second = (record := json.loads(text))["counterexample"]
    assert (code, record["determined"]) == (1, False)
    assert first["main.in[0]"] == second["main.in[0]"] and first["main.out"] != second["main.out"]
    for one in (first, second):
        assert (one["main.in[0]"] * one["main.inv"] + one["main.out"]) % prime == 1


@pytest.mark.parametrize("suffix", ["ms", "smt2"])
def test_wide_elements_stay_whole(tmp_path, capsys, suffix):
    graph, field, large = fgraph.FactorGraph(), fgraph.Field("bn254"), 2**200 + 1
    x, y, z = (graph.variable(name, field) for name in "xyz")
    graph.require(large * x + y == 3, z == x * y + large, x != 0)
    fgraph.write(graph, path := tmp_path / f"wide.{suffix}")
    for text in (str(large), hex(large)):
        found = json.loads(run(capsys, "infer", path, "-e", f"x={text}", "--json")[1])["assignment"]
        assert (found["x"], found["y"]) == (large, (3 - large**2) % field.order)
        assert found["z"] == (large * found["y"] + large) % field.order
    assert run(capsys, "compare", path, "--solvers", "auto,groebner,bp")[0] == 0


SATISFIABLE = ("bitsum", "ff_xor", "compilation-deterministic", "testdata_r")
REFUSED = {"ctx": "line 18: .*push", "with_uf": "line 7: .*'f'", "invalid-fieldsize": "line 4: .*6"}
REFUSED |= {"input_removed": "--O0", "input_unused": "--O0", "custom_gate": "custom gate"}


def test_published_files(shared):
    for path in sorted([*shared.glob("data/smt2/*"), *shared.glob("data/r1cs/*.r1cs")]):
        if path.stem in REFUSED:
            with pytest.raises(fgraph.FormatError, match=REFUSED[path.stem]):
                fgraph.read(path)
        elif path.suffix == ".smt2":
            expected = "solved" if path.name.startswith(SATISFIABLE) else "infeasible"
            assert fgraph.solve(fgraph.read(path)).status == expected, path.name
        else:
            assert fgraph.read(path)["outputs"].size
