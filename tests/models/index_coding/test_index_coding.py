import itertools
import json
from collections import Counter

import attrs
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
from fgraph.cli import main
from fgraph.fields import rank
from fgraph_models import IndexCoding, minrank
from fgraph_models.index_coding import bounds
from fgraph_models.index_coding.search import CodeOfLength


def assert_everyone_decodes(code, graph):
    packets = code.field.random(np.random.default_rng(0), (len(graph), 24))
    messages = dict(zip(graph, packets, strict=True))
    broadcast = code.encode(messages)
    assert len(broadcast) == code.rank == rank(code.field, code.matrix)
    for receiver in graph:
        known = {other: messages[other] for other in graph[receiver]}
        assert (code.decode(receiver, broadcast, known) == messages[receiver]).all()


def digraphs_on_four():
    """One from each isomorphism class."""
    pairs, seen = list(itertools.permutations(range(4), 2)), set()
    for chosen in itertools.product([0, 1], repeat=12):
        edges = frozenset(itertools.compress(pairs, chosen))
        if edges not in seen:
            for p in itertools.permutations(range(4)):
                seen.add(frozenset((p[i], p[j]) for i, j in edges))
            graph = nx.empty_graph(4, nx.DiGraph)
            graph.add_edges_from(edges)
            yield graph


def test_all_digraphs_on_four_receivers():
    ranks = Counter()
    for graph in digraphs_on_four():
        code = minrank(graph, field=2)
        assert code.proved
        assert_everyone_decodes(code, graph)
        ranks[code.rank] += 1
    assert ranks == {1: 1, 2: 56, 3: 130, 4: 31}


@pytest.mark.parametrize("field", [2, 3, 4, "bn254", 2**64])
def test_the_five_cycle_needs_a_proof_beyond_the_acyclic_bound(field):
    result = fgraph.solve(IndexCoding(nx.cycle_graph(5), field))
    assert (result.answer.rank, result.answer.proved) == (3, True)
    assert result.graph.satisfied(result.assignment.flat)
    assert_everyone_decodes(result.answer, nx.cycle_graph(5))


def test_the_petersen_graph_needs_a_proof_by_a_solver():
    result = fgraph.solve(IndexCoding(nx.petersen_graph()))
    assert (result.answer.rank, result.answer.proved) == (5, True)
    assert result.solver != "bounds"


@pytest.mark.parametrize(
    "graph",
    [
        nx.random_labeled_tree(300, seed=1),
        nx.cycle_graph(101),
        nx.grid_2d_graph(7, 9),
        nx.bipartite.random_graph(40, 50, 0.08, seed=1),
    ],
)
def test_bounds_alone_prove_that_a_matching_is_best(graph):
    code = minrank(graph, solver=Unwilling())
    assert code.proved
    assert code.rank == len(graph) - len(nx.max_weight_matching(graph, maxcardinality=True))
    assert_everyone_decodes(code, graph)


@given(st.integers(5, 9), st.floats(0.25, 0.6), st.booleans(), st.integers(0, 999))
def test_no_bound_rules_out_a_code_that_exists(size, density, directed, seed):
    problem = IndexCoding(nx.gnp_random_graph(size, density, seed, directed))
    bound = fgraph.solve(problem, Unwilling()).answer.lower_bound
    shorter = CodeOfLength(problem.field, problem.known, bound - 1)
    acyclic = next(bounds.acyclic_sets(problem.known, np.random.default_rng(0)))
    if len(acyclic) < bound:
        pinned = attrs.evolve(shorter, independent=acyclic)
        assert fgraph.solve(pinned.graph(), "sat").status == "infeasible"


@pytest.mark.parametrize(("size", "field"), [(2, 2), (3, 3), (7, 9), (60, 2**31 - 1), (9, 3**40)])
def test_a_directed_cycle_saves_one_transmission(size, field):
    graph = nx.cycle_graph(size, nx.DiGraph)
    code = minrank(graph, field=field)
    assert (code.rank, code.proved) == (size - 1, True)
    assert_everyone_decodes(code, graph)


def test_components_add_up_and_labels_are_kept():
    graph = nx.union(nx.cycle_graph("abcde").to_directed(), nx.complete_graph(3, nx.DiGraph))
    graph.add_edges_from([("a", 0), ((1, 2), "b")])
    code = minrank(graph)
    assert (code.rank, code.proved, code.receivers) == (3 + 1 + 1, True, list(graph))
    assert_everyone_decodes(code, graph)


@pytest.mark.parametrize("density", [0.08, 0.5, 0.95])
def test_fifty_receivers_get_a_code_and_a_bound(density):
    graph = nx.gnp_random_graph(50, density, seed=1, directed=True)
    result = fgraph.solve(IndexCoding(graph), time_limit=0.3)
    code = result.answer
    assert result.solved
    assert 1 < code.lower_bound <= code.rank < 50
    assert code.proved or "time limit" in result.reason
    assert_everyone_decodes(code, graph)


def brute_force(known):
    free = np.argwhere(known)
    matrix, best = np.eye(len(known), dtype=int), len(known)
    for entries in itertools.product([0, 1], repeat=len(free)):
        matrix[tuple(free.T)] = entries
        best = min(best, rank(fgraph.Field(2), matrix))
    return best


EDGES = st.sampled_from(list(itertools.permutations(range(6), 2)))


@settings(max_examples=15)
@given(st.lists(EDGES, min_size=7, max_size=10, unique=True))
def test_minrank_equals_exhaustive_search(edges):
    code = minrank(edges)
    assert code.proved
    assert code.rank == brute_force(IndexCoding(edges).known)


@given(st.integers(2, 12), st.floats(0.1, 0.9), st.sampled_from([2, 3, 4]), st.integers(0, 99))
def test_each_construction_fits_and_each_acyclic_set_is_acyclic(size, density, order, seed):
    rng, field = np.random.default_rng(seed), fgraph.Field(order)
    known = (rng.random((size, size)) < density) & ~np.eye(size, dtype=bool)
    for chosen in itertools.islice(bounds.acyclic_sets(known, rng), 4):
        assert nx.is_directed_acyclic_graph(nx.DiGraph(known[np.ix_(chosen, chosen)]))
    for claimed, matrix in itertools.islice(bounds.cover_codes(field, known, rng), 4):
        assert claimed == rank(field, matrix)
        assert (matrix == np.eye(size))[~known].all()
    assert (next(bounds.spanning_codes(field, known, rng)) == np.eye(size))[~known].all()


class Unwilling(fgraph.Solver):
    def cost(self, graph, task):
        raise fgraph.RefusalError("it is tired")

    def run(self, graph, task, context):
        raise AssertionError


def test_the_solver_finds_a_code_that_no_construction_gives():
    graph = nx.gnp_random_graph(15, 0.5, seed=1, directed=True)
    code = minrank(graph)
    assert code.proved
    assert code.rank < minrank(graph, solver=Unwilling()).rank
    assert_everyone_decodes(code, graph)


def test_a_solver_that_cannot_help_is_reported():
    result = fgraph.solve(IndexCoding(nx.petersen_graph()), Unwilling())
    assert (result.answer.lower_bound, result.answer.rank, result.answer.proved) == (4, 5, False)
    assert "it is tired" in result.reason


def test_the_plain_graph_of_the_model_gives_a_code():
    problem = IndexCoding(nx.cycle_graph(5))
    assert_everyone_decodes(problem.answer(fgraph.solve(problem.graph(), "sat")), nx.cycle_graph(5))


def test_rules_read_as_equations():
    code = minrank([("a", "b"), ("b", "a")], field=3, receivers=["c"])
    assert str(code).splitlines() == [
        "y[0] = x[c]",
        "y[1] = x[a] + x[b]",
        "x[c] = y[0]",
        "x[a] = y[1] + 2*x[b]",
        "x[b] = y[1] + 2*x[a]",
    ]
    assert code.decode("a", code.encode([0, 2, 2]), {"b": 2}) == 2
    with pytest.raises(fgraph.InputError, match="message for 'b' is needed"):
        code.decode("a", [0, 1], {})
    with pytest.raises(fgraph.InputError, match="no receiver 'z'"):
        code.rule("z")


@pytest.mark.parametrize(
    ("graph", "problem"),
    [([], "at least one"), ([(1, 1)], "its own"), (np.eye(3), "adjacency"), (5, "networkx")],
)
def test_bad_graphs(graph, problem):
    with pytest.raises(fgraph.InputError, match=problem):
        minrank(graph)


def test_the_command(tmp_path, capsys):
    nx.write_edgelist(nx.cycle_graph(5), tmp_path / "e")
    with pytest.raises(SystemExit, match="0"):
        main(["minrank", str(tmp_path / "e"), "--field", "3"])
    assert capsys.readouterr().out.startswith("minrank 5, proved\ny[0] = x[0]\n")
    with pytest.raises(SystemExit, match="0"):
        main(["minrank", str(tmp_path / "e"), "--undirected", "--json"])
    report = json.loads(capsys.readouterr().out)
    assert (report["status"], report["rank"], report["proved"]) == ("solved", 3, True)
    assert (np.dot(report["decoding"], report["transmissions"]) % 2 == report["matrix"]).all()
