"""A random model, written in a random spelling that its format allows, reads back the same."""

import gzip
import itertools
import lzma
import math
import random
import re
import warnings

import numpy as np
import pytest

import fgraph
from oracles import brute_force

each_seed = pytest.mark.parametrize("seed", range(30))


@pytest.fixture
def read(tmp_path):
    def read(text, kind, rng=None, **options):
        rng = rng or random.Random(0)
        text = text.replace("\n", rng.choice(["\n", "\r\n", " \n\n"]))
        data = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
        ending, pack = rng.choice([("", bytes), (".gz", gzip.compress), (".xz", lzma.compress)])
        path = tmp_path / f"model.{rng.choice([kind, kind.upper(), 'txt'])}{ending}"
        path.write_bytes(pack(data))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            graph = fgraph.read(path, **options)
        read.notes = " ".join(str(w.message) for w in caught if w.category is fgraph.InputWarning)
        return graph

    return read


def weights(graph):
    states = itertools.product(*map(range, graph.sizes))
    return np.exp([graph.log_weight(np.array(values)) for values in states])


@each_seed
def test_bif(read, seed):
    rng = random.Random(seed)
    names = rng.sample(["rain(mm)", "wet grass", "Wet", "wet", "f(a,b)", "吸烟", "table"], 3)
    labels = [["no", "yes"], ["[0,5)", "[5,9]", "(9,20)"], ["<5", ">=7.5"], ["very dim", "lit"]]
    states = [rng.choice(labels) for _ in names]
    quote, end = (
        rng.choice(['"{}"'.format, "'{}'".format, str]),
        rng.choice(["}", "};", "} // end"]),
    )

    def listed(words):
        return ", ".join(map(quote, words))

    text, joint = f"network n {{ property by = (1, 2); {end}\n", np.ones([*map(len, states)])
    for child, (name, own) in enumerate(zip(names, states, strict=True)):
        text += f"variable {quote(name)} {{\n type discrete [ {len(own)} ] {{ {listed(own)} }};"
        parents = rng.sample(range(child), rng.randint(0, child))
        cases = list(itertools.product(*(states[parent] for parent in parents)))
        table = np.random.default_rng(seed).dirichlet(np.ones(len(own)), len(cases))
        rows = [", ".join(map(repr, row)) for row in table.tolist()]
        body = [f"( {listed(case)} ) {row};" for case, row in zip(cases, rows, strict=True)]
        if not parents or rng.random() < 0.3:
            body = [f"table {' '.join(map(repr, table.T.ravel().tolist()))};"]
        elif rng.random() < 0.5:
            body[0] = f"default {rows[0]};"
        rng.shuffle(body)
        given = f" | {listed(names[parent] for parent in parents)}" * bool(parents)
        text += f"{end}\nprobability ( {quote(name)}{given} ) {{\n{' '.join(body)}\n{end}\n"
        table = table.reshape([len(states[v]) for v in (*parents, child)])
        joint = np.einsum(joint, range(3), table, [*parents, child], range(3))
    graph = read(text, "bif", rng)
    assert [(name, list(graph[name].domain.labels)) for name in graph] == [
        *zip(names, states, strict=True)
    ]
    np.testing.assert_allclose(weights(graph), joint.ravel())
    assert not read.notes


@each_seed
def test_weighted_dimacs(read, seed):
    rng = random.Random(seed)
    clauses = [[v * rng.choice([1, -1]) for v in rng.sample([1, 2, 3], 2)] for _ in range(3)]
    chances = [rng.randint(1, 9) for _ in range(3)]
    form = rng.choice(
        [
            "c p weight {v} 0.{p} 0\nc p weight -{v} 0.{q} 0",
            "c p weight -{v} {q}/10 0",
            "w {v} {p}e-1",
            "c weight {v} 0.{p}",
            "w\t{v}\t.{p} 0\nw -{v} .{q} 0",
        ]
    )
    lines = [form.format(v=v, p=p, q=10 - p) for v, p in enumerate(chances, 1)]
    if seed % 5 == 0:
        lines = ["c weights " + " ".join(f"0.{p} 0.{10 - p}" for p in chances)]
    lines += ["c weight of evidence", *(f"{a} {b} 0" for a, b in clauses)]
    rng.shuffle(lines)
    graph = read("\n".join(["p cnf 3 3", *lines, rng.choice(["", "0", "%\n0"])]), "cnf", rng)
    expected = [
        all(any(bits[abs(v) - 1] == (v > 0) for v in clause) for clause in clauses)
        * math.prod(p / 10 if bit else 1 - p / 10 for bit, p in zip(bits, chances, strict=True))
        for bits in itertools.product([0, 1], repeat=3)
    ]
    np.testing.assert_allclose(weights(graph), expected)


@each_seed
@pytest.mark.parametrize("kind", ["ms", "anf"])
def test_polynomial_systems(read, kind, seed):
    rng = random.Random(seed)
    prime = rng.choice([2, 3, 5]) if kind == "ms" else 2
    name = "x{}".format if kind == "ms" else lambda v: rng.choice(["x{}", "x({})"]).format(v)
    texts, points = [], np.array(list(itertools.product(range(prime), repeat=3)))
    holds = np.ones(len(points), bool)
    for _ in range(rng.randint(1, 2)):
        text, total = "", np.zeros(len(points), int)
        for _ in range(rng.randint(1, 4)):
            coefficient = rng.randint(-9, 9) if kind == "ms" else 1
            powers = [(rng.randrange(3), rng.choice([1, 1, 2, 7])) for _ in range(rng.randrange(3))]
            total += coefficient * math.prod(points[:, v] ** e for v, e in powers)
            factors = [name(v) + f"{rng.choice(['^', '**'])}{e}" * (e > 1) for v, e in powers]
            number = [str(abs(coefficient))] * (abs(coefficient) != 1 or not powers)
            sign = "-" if coefficient < 0 else "+" * bool(text)
            text += rng.choice(["", " ", "\n" * (kind == "ms")]) + sign + "*".join(number + factors)
        holds &= total % prime == 0
        texts.append(text + rng.choice(["", " = 0"]))
    head = f"x0, x1,x2\n{prime}\n" if kind == "ms" else "c a system\nx0, x1, x2\n"
    graph = read(head + (",\n" if kind == "ms" else "\n").join(texts), kind, rng)
    assert list(graph) == ["x0", "x1", "x2"]
    assert brute_force(graph).solutions.tolist() == points[holds].tolist()


def test_fractions_and_huge_integers_are_reduced(read):
    graph = read(f"x\n7\n1/2*x^{6 * 10**30 + 1} - {7 * 10**30 + 3}", "ms")
    assert brute_force(graph).solutions.tolist() == [[6]]


@pytest.mark.parametrize(
    ("kind", "text", "note"),
    [
        ("uai", "BAYES 1 2 1 1 0 2 .5 .3", "a row of variable 0 sums to 0.8, not 1"),
        ("uai", "BAYES 2 2 2 2 1 0 2 0 1 2 .5 .5 4 .5 .6 1 2", "variable 1 sums to 3"),
        ("uai", "MARKOV 1 2 1 1 0 2 .5 .3", "^$"),
        ("uai", "BAYES 1 3 1 1 0 3 .333333 .333333 .333333", "^$"),
        ("anf", "x1 + x4", "2 below x4 do not"),
    ],
)
def test_what_could_surprise_gets_a_warning(read, kind, text, note):
    read(text, kind)
    assert re.search(note, read.notes)


def listed(graph):
    return list(fgraph.solutions(graph))


def in_a_batch(graph):
    return fgraph.solve_batch(graph, np.zeros((1, 4)))


def z(graph):
    return math.exp(fgraph.solve(graph, "exact", task="pr").log_z)


@pytest.mark.parametrize(
    ("kind", "text", "over"),
    [
        ("cnf", "c ind 1 0\np cnf 2 1\n1 2 0", ("1",)),
        ("cnf", "p pcnf 2 1 1\nvp 2 0\n1 2 0", ("2",)),
        ("cnf", "cr 1\np cnf 2 1\n1 2 0", ("1",)),
        ("anf", "c p show x1 END\nx1*x2", ("x1",)),
    ],
)
def test_a_projection_stays_with_the_graph(read, kind, text, over, tmp_path):
    graph = read(text, kind).copy()
    assert graph.counting.over == over
    assert (fgraph.solve(graph).solved, fgraph.conflict(graph)) == (True, [])
    whole = read(text, kind, ignore_projection=True)
    values = {tuple(found[name] for name in over) for found in fgraph.solutions(whole)}
    assert fgraph.count(graph) == len(listed(graph)) == len(values) < 3
    assert fgraph.count(graph, over=list(graph)) == 3
    for ask in (fgraph.sample, z, in_a_batch):
        with pytest.raises(fgraph.RefusalError, match="--ignore-projection"):
            ask(graph)
    with pytest.raises(fgraph.InputError, match="projection"):
        fgraph.write(graph, tmp_path / "f.uai")
    assert fgraph.count(read(text, kind, ignore_projection=True)) == 3


def test_a_projection_on_every_variable_is_none(read):
    assert fgraph.count(read("c p show 1 0\nc p show 2 0\np cnf 2 1\n1 2 0", "cnf")) == 3


@pytest.mark.parametrize("factor", ["8", "2**3", "2 ^ 3", "8 0", "16/2", "8.0"])
def test_a_multiplier_is_applied(read, factor):
    graph = read(f"p cnf 2 1\nc MUST MULTIPLY BY {factor}\n1 2 0", "cnf")
    assert (fgraph.count(graph), fgraph.count(graph, evidence={"1": 0})) == (24, 8)
    assert z(graph) == pytest.approx(24)


@pytest.mark.parametrize(
    ("lines", "total"),
    [
        ("w 1 1.5 0", 4),
        ("w 1 0.25", 1.25),
        ("w 1 -1\nw 2 0.5", 1.5),
        ("c MUST MULTIPLY BY 1/2", 1.5),
    ],
)
def test_weights_are_summed_and_never_counted(read, lines, total):
    text = f"p cnf 2 1\n{lines}\n1 2 0"
    assert z(read(text, "cnf")) == pytest.approx(total)
    with pytest.raises(fgraph.RefusalError, match="--ignore-directives"):
        fgraph.count(read(text, "cnf"))
    assert fgraph.count(read(text, "cnf", ignore_directives=True)) == 3


@pytest.mark.parametrize(
    ("kind", "text", "problem"),
    [
        ("cnf", "p cnf 1 0\nc p weight 1 -1 0", "not negative"),
        ("cnf", "p cnf 1 0\nw 1 -1 0", "not negative"),
        ("cnf", "p cnf 1 0\nc p weight 1 0.5 0.5 0", "real weight"),
        ("cnf", "p cnf 1 0\nc p weight 1 2e-350 0", "too small"),
        ("cnf", "p cnf 1 0\nc p weight 1 1e-200/1e200 0", "range"),
        ("cnf", "p cnf 2 0\nw 1 2 0\nw 2 0.25 0", "-2 could weigh 1 or 0.75"),
        ("cnf", "p cnf 1 0\nc MUST MULTIPLY BY two", "one multiplier"),
        ("cnf", "c max 2 0\np cnf 2 0", "'c max 2 0' is not supported"),
        ("uai", "MARKOV 1 2 1 1 0 2 1 7e-324", "too small"),
        ("uai", f"MARKOV 1 2 1 1 0 2 1 0.{'0' * 400}1", "too small"),
        ("fg", "1\n1 0 2 1 0 1e-999", "too small"),
        ("bif", "variable a {type discrete[2]{x,y};} probability(a){table 1 1e-400;}", "too small"),
        ("anf", "x1*x2 + x3\nx1, x2", "could be a description"),
        ("anf", "x1, x2\nx1*x2 + x3", "could be a description"),
    ],
)
def test_what_could_change_the_answer_is_refused(read, kind, text, problem):
    with pytest.raises(fgraph.FormatError, match=problem):
        read(text, kind)


def test_tables_of_logs(tmp_path):
    (path := tmp_path / "m.LG").write_text("MARKOV 1 3 1 1 0 3 -inf 0 -2")
    assert weights(fgraph.read(path)) == pytest.approx([0, 1, math.exp(-2)])
    path.write_text("MARKOV 1 2 1 1 0 2 0 -800")
    with pytest.raises(fgraph.FormatError, match="scale"):
        fgraph.read(path)


def test_constant_and_described_lines_of_anf(read):
    texts = ["1", "0", "x1*x2, the first round\nx1 + 1,", "x1\n1"]
    assert [fgraph.count(read(text, "anf", format="anf")) for text in texts] == [0, 1, 1, 0]
    assert fgraph.solve(read("1", "anf", format="anf")).status == "infeasible"


@pytest.mark.filterwarnings("ignore:.*only the variables that occur")
def test_anf_has_the_variables_that_occur_or_that_it_declares(read):
    texts = ["x1 + x4", "x1 + x9000000000", "x1, x2, x3, x4\nx1 + x4"]
    assert [fgraph.count(read(text, "anf")) for text in texts] == [2, 2, 8]


def test_rows_of_a_network_sum_to_one(read):
    text = "variable a {type discrete[3]{'x, 1', y's, z'};} probability(a){table %s;}"
    graph = read(text % ".33 .33 .33", "bif")
    assert graph["a"].domain.labels == ("x, 1", "y's", "z'")
    assert weights(graph) == pytest.approx([1 / 3] * 3)
    with pytest.raises(fgraph.FormatError, match=r"sums to 100, not 1.*--normalise"):
        read(text % "20 30 50", "bif")
    assert weights(read(text % "20 30 50", "bif", normalise=True)) == pytest.approx([0.2, 0.3, 0.5])
    assert weights(read(text % "20 30 50", "bif", normalise=False)) == pytest.approx([20, 30, 50])
