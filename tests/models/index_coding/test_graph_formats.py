import contextlib
import gzip
import io
import json
import pprint

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import fgraph
from fgraph.cli import main
from fgraph.formats import Document
from fgraph_models import minrank
from fgraph_models.index_coding.files.reading import read_graph
from mutations import mutated


def read(content, **options):
    data = content if isinstance(content, bytes) else content.encode()
    receivers, edges = read_graph(Document(data, "graph"), **options).finish()
    return set(receivers), set(edges)


def each_edge(form, between="\n", top="", bottom=""):
    return lambda graph: top + between.join(form.format(*edge) for edge in graph.edges) + bottom


def each_node(form, between):
    return lambda graph: "\n".join(form.format(v, between.join(map(str, graph[v]))) for v in graph)


def saved(save):
    return lambda graph: (save(graph, stream := io.BytesIO()), stream.getvalue())[1]


def table(graph):
    return nx.to_pandas_edgelist(graph)


def matrix(graph):
    return nx.to_numpy_array(graph, dtype=int)


def packed(graph):
    return "\n".join("".join(map(str, row)) for row in matrix(graph))


NAMED = [
    *map(each_edge, ["{} {}", "{},{}", "{}\t{}", "{}; {}", '"{}","{}"', "{} | {}", "({}, {})"]),
    *map(each_edge, ["{} -> {}", "{}->{};", "{} → {}", "{1} <- {0}", "{}:{}", "{} => {}"]),
    *map(each_edge, ["{} {} 0.5", "{} {} {{'weight': 2}}", "{} {}  # note", "[{}, {}],"]),
    each_edge("{}->{}", ", "),
    each_edge("{} -> {}", ", ", "{", "}"),
    each_edge("({},{})", ",", "E = [", "]"),
    each_edge("{1},{0}", top="Title\n\nTarget,Source\n"),
    each_edge("{},{},Directed,3", top="Source,Target,Type,Weight\n"),
    each_edge("  {} -> {} [label=x];", top="// g\ndigraph {\nrankdir=LR\n", bottom="\n}"),
    each_edge("{1} -> {0}", " ", 'strict digraph "a b" { edge [dir=back] ', "}"),
    each_node("{}: {}", " "),
    each_node("{}:{}", ","),
    each_node("{} : [{}]", ", "),
    each_node("{} -> {{{}}}", ","),
    each_node("{} -> {}", ", "),
    each_node("{} = {{{}}}", ", "),
    each_node("{} [{}]", " "),
    lambda graph: "digraph G {" + each_node("{} -> {{{}}}", " ")(graph) + "}",
    lambda graph: str(graph.edges),
    lambda graph: json.dumps(list(graph.edges), indent=2),
    lambda graph: json.dumps(nx.to_dict_of_lists(graph), indent=2),
    lambda graph: pprint.pformat({v: set(graph[v]) for v in graph}),
    lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    lambda graph: table(graph).to_csv(),
    lambda graph: table(graph).assign(weight=2).to_csv(index=False, sep=";"),
    lambda graph: table(graph).to_string(),
    lambda graph: pd.DataFrame(graph.edges).to_csv(),
    lambda graph: nx.to_pandas_adjacency(graph, dtype=int).to_csv(),
    saved(lambda graph, stream: table(graph).to_excel(stream, engine="openpyxl")),
    *map(saved, [nx.write_edgelist, nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek]),
]
NUMBERED = [
    each_edge("{},{}", top="u,v\n"),
    each_edge("{},{},2", top="u,v,weight\n"),
    each_edge("{} {}", top="# Pass --undirected to count both ways.\n"),
    each_edge("0,{},{},2", top="id,from,to,weight\n"),
    lambda graph: f"{len(graph)}\n" + "\n".join(" ".join(map(str, row)) for row in matrix(graph)),
    each_edge("{}.0 {}.0", top="Side information\nwho what\n"),
    lambda graph: each_edge("a {} {}", top=f"c\np sp {len(graph)} {graph.size()}\n")(graph),
    lambda graph: str(matrix(graph)),
    lambda graph: str(matrix(graph).tolist()),
    lambda graph: "\n".join(",".join(map(str, row)) for row in matrix(graph)),
    packed,
    saved(lambda graph, stream: np.savetxt(stream, matrix(graph))),
    saved(lambda graph, stream: np.save(stream, matrix(graph))),
    saved(lambda graph, stream: np.save(stream, np.array(graph.edges))),
    saved(lambda graph, stream: scipy.io.mmwrite(stream, nx.to_scipy_sparse_array(graph))),
    saved(lambda graph, stream: scipy.sparse.save_npz(stream, nx.to_scipy_sparse_array(graph))),
]


@pytest.mark.parametrize("spell", NAMED + NUMBERED)
def test_a_random_graph_reads_back_and_its_mutations_do_no_harm(spell):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(3, 12))
        graph = nx.gnp_random_graph(size, rng.random() / 2, seed, directed=True)
        nx.add_path(graph, range(size))
        names = [range(1, 13), "abcdefghijkl", [f"r_{k}" for k in range(12)]]
        graph = nx.relabel_nodes(graph, dict(enumerate(names[seed % 3 * (spell in NAMED)])))
        content = spell(graph)
        assert read(content) == (set(graph), set(graph.edges)), content
        for _ in range(3):
            with contextlib.suppress(fgraph.FgraphError):
                read(mutated(content if isinstance(content, bytes) else content.encode(), rng))


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 10\n3\n",
        "# note\r\nSource,Target\r\n1,2\r\n2,10\r\n3,\r\n",
        '"1";"2"\n\n"2";"10"\n3',
        "1 2 {'weight': 3}\n2 -> 1.0e+01\n3.0\n",
        "1 -> 2 -> 10\n3 -> {}",
        "receiver: knows\n1: 2\n2: 10\n3: ∅",
        "1: 2\n2: 10\n3: -",
        "1,2\n2 10\n3;",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_receiver_may_know_nothing(text, encoding):
    assert read(text.encode(encoding)) == ({1, 2, 3, 10}, {(1, 2), (2, 10)})


@pytest.mark.parametrize(
    "text",
    [
        "1 -- 2\n2 <-> 3",
        "graph { 1 -- 2 -- 3 }",
        "digraph { 2 -> {1 3} [dir=both] }",
        "c a path\np edge 3 2\ne 1 2\ne 2 3",
        "Source,Target,Type\n1,2,Undirected\n2,3,Undirected",
        "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2",
        "0 5 0\n7 0 1\n0 2 0",
    ],
)
def test_edges_that_count_both_ways(text):
    format = "matrix" if text.startswith("0") else None
    assert read(text, format=format)[1] == {(1, 2), (2, 1), (2, 3), (3, 2)}


@pytest.mark.parametrize(
    ("first", "second"),
    [("New York", "St. John's"), ("0-1", "1-0"), ("host:1", "host:2"), ("Jean-Luc", "Zoë")],
)
def test_names_may_hold_punctuation(first, second):
    assert read(f"{first},{second}\n{second},{first}")[0] == {first, second}


@pytest.mark.parametrize(
    ("text", "flag", "options", "receivers", "edges"),
    [
        ("1-2\n2-3", "--directed", {"undirected": False}, {1, 2, 3}, {(1, 2), (2, 3)}),
        ("1-2, 2-3, 1-3", "--directed", {"undirected": False}, {1, 2, 3}, {(1, 2), (2, 3), (1, 3)}),
        ("{{a,b},{b,c}}", "--directed", {"undirected": False}, {*"abc"}, {(*"ab",), (*"bc",)}),
        ("u,v\na,b", "--header", {"header": True}, {*"ab"}, {(*"ab",)}),
        ("u,v\na,b", "--no-header", {"header": False}, {*"abuv"}, {(*"ab",), (*"uv",)}),
        ("4 1\n1 2", "--header", {"header": True}, {1, 2, 3, 4}, {(1, 2)}),
        ("3\n0 1", "--header", {"header": True}, {0, 1, 2}, {(0, 1)}),
        ("2 1\n1 2", "--no-header", {"header": False}, {1, 2}, {(1, 2), (2, 1)}),
        ("# An undirected path\n1 2", "--directed", {"undirected": False}, {1, 2}, {(1, 2)}),
        ("Undirected graph\n1 2", "--directed", {"undirected": False}, {1, 2}, {(1, 2)}),
        ("1 2 3", "--format lists", {"format": "lists"}, {1, 2, 3}, {(1, 2), (1, 3)}),
        ("1 2 3", "--format edges", {"format": "edges"}, {1, 2}, {(1, 2)}),
        ("a,b c\nb,\nc,", "--format lists", {"format": "lists"}, {*"abc"}, {(*"ab",), (*"ac",)}),
        ("1\n2", "--format edges", {"format": "edges"}, {1, 2}, set()),
        ("1-2 2-3", "--format edges", {"format": "edges"}, {"1-2", "2-3"}, {("1-2", "2-3")}),
        (
            "01 00\n00 00\n00 00\n00 00",
            "--format matrix",
            {"format": "matrix"},
            {1, 2, 3, 4},
            {(1, 2)},
        ),
    ],
)
def test_a_doubtful_file_names_the_flag_that_settles_it(text, flag, options, receivers, edges):
    with pytest.raises(fgraph.FormatError, match=flag):
        read(text)
    assert read(text, **options) == (receivers, edges)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("1 2\n2 3 4", "line 2.*3 names"),
        ("nodes 5\n1 2", "line 1.*#"),
        ("\n3 3", "line 2.*own"),
        ("1,2\n,3", "line 2.*an edge"),
        ("1,2\n#N/A,3", "line 2"),
        ("a,b\nb,NA", "line 2"),
        ("1 2 0.5\n2 1 0.0", "line 2.*weight of 0"),
        ("a -> {b, c\nb -> a", "line 1"),
        ("a -> b\nb, c -> a", "line 2"),
        ("a: b c\n   d\nb: a", "line 2.*colon"),
        ("Ann,Bob\nBob,ann.", "line 2.*one receiver"),
        ("from,to,weight\na,b,2\nTotal,,2", "line 3.*no message"),
        ("R1: x2\nR2: x1", "R1 and x1 would be different"),
        ("a=b\nb=a", "line 1"),
        ("a b\nb a\nfrom to\nb c", "line 3.*heading"),
        ('{"edges": [["a", "b"]]}', "not a valid json"),
        ("digraph { a -> b\n a -- c }", "line 2"),
        ("digraph { a -> b }\n b -> a }", "line 2"),
        ("digraph { a } digraph { b }", "one graph"),
        ("p edge 3 3\ne 1 2", "promises 3 edges"),
        ("0 1 1 0\n1 0 1 0\n1 1 0 1", "square"),
        ("Dear all, the graph is below.", "line 1"),
    ],
)
def test_what_is_not_understood_is_refused(text, problem):
    with pytest.raises(fgraph.FormatError, match=problem):
        read(text)


@pytest.mark.parametrize("text", ["c\na b", "a b\nc d", "r1 r2\nr3 r4"])
def test_a_first_line_in_the_series_of_the_others_is_no_heading(text):
    assert read(text)[0] == set(text.split())


@pytest.mark.parametrize("text", ["3 3\n1 2\n2 3\n3 1", "3\n1 2\n2 3\n3 1"])
def test_a_size_needs_no_flag_if_it_has_one_reading(text):
    assert read(text) == ({1, 2, 3}, {(1, 2), (2, 3), (3, 1)})


def test_names_are_compared_in_one_unicode_form():
    assert read("Zoe\u0308 Al\nＡｌ Zoë")[0] == {"Zoë", "Al"}


def test_the_command_says_what_it_decided(tmp_path, capsys):
    (tmp_path / "e.gz").write_bytes(gzip.compress(b"# Undirected\nu v\n1 2 0.5\n2 1 1.5\n3"))
    with pytest.raises(SystemExit, match="0"):
        main(["minrank", str(tmp_path / "e.gz")])
    out, err = capsys.readouterr()
    assert out.startswith("minrank 2, proved")
    for note in ("the heading ends on line 2", "no edge: '3'"):
        assert note in err


@pytest.mark.parametrize(
    "text",
    [
        "from,to,known now\n0,1,yes\n1,0,No",
        ",source,target,weight\n0,0,1,2\n1,1,0,0",
        "0 1 0.5\n1 0 0.0",
        "0 1 {'weight': 1}\n1 0 {'colour': 'red', 'weight': np.float64(0.0)}",
        "digraph { 0 -> 1; edge [weight=0]; 1 -> 0 }",
        "graph [ directed 1 node [ id 0 ] node [ id 1 ] "
        "edge [ source 0 target 1 id 0 ] edge [ source 1 target 0 value 0 ] ]",
    ],
)
def test_an_edge_that_is_marked_zero_needs_a_flag(text):
    with pytest.raises(fgraph.FormatError, match="--drop-zeros"):
        read(text)
    assert read(text, keep_zeros=False) == ({0, 1}, {(0, 1)})
    assert read(text, keep_zeros=True) == ({0, 1}, {(0, 1), (1, 0)})


def test_dot_has_ports_negative_names_and_scoped_defaults():
    text = 'digraph { -1:n -> "2":s:w; subgraph s { edge [dir=back]; 3 -> 4 } 4 -> { 5 -> 6 } };'
    assert read(text)[1] == {(-1, 2), (4, 3), (4, 5), (4, 6), (5, 6)}
    with pytest.raises(fgraph.LimitError, match="subgraphs"):
        read("digraph " + "{" * 40 + "a" + "}" * 40)


def test_a_dictionary_lists_what_each_receiver_knows():
    code = minrank({"R1": ["R2"], "R2": {"R1"}, "R3": []})
    assert (list(code.receivers), code.rank) == (["R1", "R2", "R3"], 2)
    marked = {1: {2: 1}, 2: {1: {"weight": 0}}}
    assert [minrank(marked, keep_zeros=keep).rank for keep in (True, False)] == [1, 2]


@pytest.mark.parametrize(
    ("graph", "problem"),
    [
        ({"R1": "R2"}, "a list of the messages"),
        (["R1", "R2"], "pairs"),
        ([{1, 2}], "no direction"),
        (nx.DiGraph([(1, 2, {"weight": 0})]), "keep_zeros"),
    ],
)
def test_a_python_graph_with_two_readings_is_refused(graph, problem):
    with pytest.raises(fgraph.InputError, match=problem):
        minrank(graph)
