"""Written constraints keep their solutions, by other programs' counts and by our own readers'."""

import re
import subprocess

import numpy as np
import pycryptosat
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fgraph
from fgraph import testing
from fgraph_solvers.msolve import program
from oracles import brute_force

GRAPHS = (
    testing.constraint_graphs(hard=True) | testing.equation_graphs() | testing.graphs(hard=True)
)


def by_cryptominisat(path):
    solver, count = pycryptosat.Solver(), 0
    for line in path.read_text().splitlines():
        numbers = [] if line[0] in "cp" else [int(word) for word in line.lstrip("x").split()[:-1]]
        if line[0] == "p":
            solver.add_clause([last := int(line.split()[2]), -last])
        elif line[0] == "x":
            solver.add_xor_clause([abs(n) for n in numbers], sum(n < 0 for n in numbers) % 2 == 0)
        elif numbers:
            solver.add_clause(numbers)
    while model := solver.solve()[1]:
        count += 1
        solver.add_clause([-v if model[v] else v for v in range(1, len(model))])
    return count


def holds_by_cvc5(path, values):
    cvc5 = pytest.importorskip("cvc5")
    solver = cvc5.Solver(terms := cvc5.TermManager())
    parser, text = cvc5.InputParser(solver), path.read_text().removesuffix("(check-sat)\n")
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, "model")
    while not (command := parser.nextCommand()).isNull():
        assert not command.invoke(solver, parser.getSymbolManager())
    for x, value in zip(parser.getSymbolManager().getDeclaredTerms(), values, strict=True):
        is_bit = x.getSort().isBoolean()
        own = terms.mkBoolean(value) if is_bit else terms.mkFiniteFieldElem(str(value), x.getSort())
        solver.assertFormula(terms.mkTerm(cvc5.Kind.EQUAL, x, own))
    return solver.checkSat().isSat()


@given(GRAPHS, st.integers(0, 2**32))
def test_cvc5_judges_assignments_as_the_graph_does(tmp_path_factory, graph, seed):
    assume(all(not domain.field or domain.field.degree == 1 for domain in graph.domains))
    fgraph.write(graph, path := tmp_path_factory.getbasetemp() / "judged.smt2")
    rng, solutions = np.random.default_rng(seed), brute_force(graph).solutions
    others = graph.values_of_states(rng.integers(graph.sizes, size=(4, graph.num_variables)))
    for values in [*rng.permutation(solutions)[:4].tolist(), *others.tolist()]:
        assert holds_by_cvc5(path, values) == (values in solutions.tolist())


def by_msolve(path):
    """The monomials that lead no polynomial of the ideal, which holds the field's equations."""
    command = [program(), "-f", path, "-g", "1"]
    text = subprocess.run(command, capture_output=True, text=True, check=True, timeout=20).stdout
    leads = [
        {name: int(power or 1) for name, power in re.findall(r"([^\d*][^*^]*)(?:\^(\d+))?", lead)}
        for lead in "".join(re.sub("#.*", "", text).split())[1:-2].split(",")
    ]
    standard = [{}] * all(leads)
    for name in path.read_text().split("\n")[0].split(","):
        for monomial in standard:
            higher = monomial | {name: monomial.get(name, 0) + 1}
            if not any(all(higher.get(x, 0) >= n for x, n in lead.items()) for lead in leads):
                standard.append(higher)
    return len(standard)


def by_reader(path):
    return fgraph.count(fgraph.read(path), time_limit=20)


@pytest.mark.parametrize(
    ("suffix", "count"),
    [
        *(("cnf", by_cryptominisat), ("ms", by_msolve)),
        *((suffix, by_reader) for suffix in ("cnf", "smt2", "ms", "anf")),
    ],
)
@settings(max_examples=25)
@given(st.data())
def test_counts_survive(tmp_path_factory, suffix, count, data):
    graph, path = data.draw(GRAPHS), tmp_path_factory.getbasetemp() / f"model.{suffix}"
    try:
        fgraph.write(graph, path)
    except fgraph.InputError as error:
        assert suffix != "cnf" and "it holds" in str(error)
        assume(False)
    # Helper variables, which keep the count, can make it slow to find.
    assume(suffix == "smt2" or count is by_cryptominisat or path.stat().st_size < 1500)
    assert count(path) == len(brute_force(graph).solutions)


@pytest.mark.parametrize("suffix", ["smt2", "ms", "anf", "cnf"])
def test_awkward_names_stay_distinct_and_are_only_text(tmp_path, suffix):
    graph, bit = fgraph.FactorGraph(), fgraph.Field(2)
    names = ["a b", "a_b", "1", "and", "p|q\n(assert false)", "é", "_0", "term!0", "x1", "u.0"]
    bits = [graph.variable(name, bit) for name in names]
    s, _ = graph.variables("s", (1, 2), bit), graph.variable("u", bit**2)
    graph.require(sum(bits[1:]) * bits[0] == s[0, 1])
    fgraph.write(graph, path := tmp_path / f"names.{suffix}")
    assert by_reader(path) == 2**13
    if suffix in ("smt2", "ms"):
        assert {"a_b", "x1", "u[1]"} <= set(fgraph.read(path))
    else:
        assert all(repr(name) in path.read_text() for name in names)


@pytest.mark.parametrize(
    ("suffix", "domains", "reason"),
    [
        ("smt2", [fgraph.Field(4)], "only prime fields"),
        ("ms", [fgraph.Field(9)], "only prime fields"),
        ("ms", [fgraph.Field(3), fgraph.Field(5)], r"one field.*GF\(3\) and GF\(5\)"),
        ("anf", [3], "only bits"),
        ("cnf", [fgraph.Field(2**31 - 1)], "clauses"),
    ],
)
def test_what_a_format_cannot_hold(tmp_path, suffix, domains, reason):
    graph, path = fgraph.FactorGraph(), tmp_path / f"model.{suffix}"
    for k, domain in enumerate(domains):
        graph.require(graph.variable(f"x{k}", domain) != 1)
    with pytest.raises(fgraph.FgraphError, match=rf"as \.{suffix}: .*{reason}"):
        fgraph.write(graph, path)
    graph.add(fgraph.Table([graph.variable("soft", 2)], [1, 2]))
    with pytest.raises(fgraph.InputError, match=r"Table\(soft\) has weights|it holds"):
        fgraph.write(graph, path)
    assert not path.exists()


@pytest.mark.parametrize("suffix", ["smt2", "ms"])
def test_a_deep_circuit_is_not_multiplied_out(tmp_path, suffix):
    graph = fgraph.FactorGraph()
    key = state = graph.variable("key", fgraph.Field(65521))
    for k in range(300):
        state = (state + key + k) ** 3
    graph.require(state == graph.variable("out", key.field))
    fgraph.write(graph, path := tmp_path / f"deep.{suffix}")
    assert path.stat().st_size < 60_000
    mine, read = (fgraph.solve(g, evidence={"key": 7}) for g in (graph, fgraph.read(path)))
    assert np.array_equal(mine.assignment["out"], read.assignment["out"])


@pytest.mark.parametrize("suffix", ["smt2", "ms"])
@pytest.mark.parametrize("order", [7, 65521, "bn254"])
def test_a_short_range_is_listed_whatever_the_field(tmp_path, suffix, order):
    graph = fgraph.FactorGraph()
    graph.require(np.isin(graph.variable("x", fgraph.Field(order)), range(-2, 3)))
    fgraph.write(graph, path := tmp_path / f"range.{suffix}")
    assert path.stat().st_size < 10_000 and by_reader(path) == 5
