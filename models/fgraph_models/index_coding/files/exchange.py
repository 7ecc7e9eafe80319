"""Formats that leave nothing to guess: DIMACS, adjacency matrices, and networkx's."""

from __future__ import annotations

import io
import json
import re
from typing import TYPE_CHECKING

from fgraph import Field, FormatError
from fgraph.formats import Document, Tokens, read_nonzeros
from fgraph.limits import check_count, check_memory
from fgraph_models.index_coding.files.listing import MAX_RECEIVERS, Listing

if TYPE_CHECKING:
    import networkx

_BYTES_PER_BYTE = 50  # of a file, once networkx has built its graph
_ANY_WEIGHT = 2**31 - 1  # a field that holds the weights of a matrix, which only mark its edges


def read_dimacs(document: Document, listing: Listing) -> None:
    """`p edge N M` and lines `e i j`, which count both ways, or arcs `a i j`, which do not."""
    tokens = Tokens(re.sub(r"(?mi)^[ \t]*[c#%].*", "", document.text), document.name)
    if tokens.word("the header 'p edge N M'").lower() != "p":
        raise tokens.error("expected the header 'p edge N M'")
    problem = tokens.word("the kind of problem").lower()
    count = tokens.integer("the number of vertices", low=1)
    promised, found = tokens.integer("the number of edges", low=0), 0
    check_count("receivers", count, MAX_RECEIVERS)
    listing.name(map(str, range(1, count + 1)))
    while tokens.remaining:
        kind = "e" if problem in ("tw", "td", "ds") else tokens.word("e").lower()
        if kind not in ("e", "a", "n"):
            raise tokens.error("expected a line that starts with e, for an edge")
        first, line = tokens.integer("a vertex", 1, count), tokens.line()
        second = first if kind == "n" else tokens.integer("a vertex", 1, count)
        has_weight = tokens.remaining and tokens.line(tokens.position) == line
        marks = {"weight": tokens.number("a weight")} if has_weight else {}
        if kind != "n":  # which gives a vertex a weight
            listing.link(str(first), str(second), line, kind == "e", marks)
            found += 1
    if promised not in (found, len(listing.edges), len(listing.edges) / 2):
        raise tokens.error(f"the header promises {promised:,} edges, and the file has {found:,}", 3)


def read_adjacency(document: Document, listing: Listing) -> None:
    """A square matrix, in which row i marks the messages that receiver i knows."""
    try:
        matrix = read_nonzeros(document, Field(2))
    except FormatError:
        document.notes[:] = ["weights are ignored"]
        matrix = read_nonzeros(document, Field(_ANY_WEIGHT))
    size, across = matrix.shape
    if size != across:
        raise document.error(f"expected a square adjacency matrix, got {size:,} x {across:,}")
    check_count("receivers", size, MAX_RECEIVERS)
    rows = matrix.row_labels or matrix.col_labels or [str(i + 1) for i in range(size)]
    columns = matrix.col_labels or rows
    if set(rows) != set(columns) or len(set(rows)) < size:
        raise document.error("expected the same distinct labels on the rows and on the columns")
    listing.name(rows)
    for i, j in zip(matrix.rows.tolist(), matrix.cols.tolist(), strict=True):
        listing.link(rows[i], columns[j])
    document.notes.append("read as an adjacency matrix, where row i marks what i knows")


def read_with_networkx(document: Document, listing: Listing, kind: str) -> None:
    """A GraphML, GEXF, GML, Pajek, graph6 or node-link JSON file."""
    check_memory(f"reading {document.name}", _BYTES_PER_BYTE * len(document.data))
    with document.parsing(kind):
        graph = _parsed(document, kind)
    listing.name(map(str, graph))
    for receiver, message, marks in graph.edges(data=True):
        listing.link(str(receiver), str(message), both_ways=not graph.is_directed(), marks=marks)


def _parsed(document: Document, kind: str) -> networkx.Graph[object]:
    import networkx

    text = document.text
    if kind == "graph6":
        return networkx.from_graph6_bytes(text.strip().encode())
    if kind == "json":
        content = json.loads(text)
        key = "links" if "links" in content else "edges"
        return networkx.node_link_graph(content, directed=True, edges=key)
    if kind == "gml":
        return networkx.parse_gml(text, label="label" if re.search(r"\blabel\b", text) else "id")
    if kind == "pajek":
        # networkx skips any other section, and gives one direction to a file that has both.
        sections = re.findall(r"(?m)^[ \t]*+\*(\w+)", text.lower())
        if sections[-2:] not in (["vertices", "arcs"], ["vertices", "edges"]):
            raise document.error("expected *Vertices, and then either *Arcs or *Edges")
        return networkx.parse_pajek(re.sub(r"(?m)^[ \t]*+(%.*)?\n", "", text))
    xml = io.BytesIO(re.sub(r"^\s*<\?xml[^>]*>", "", text).encode())
    return networkx.read_gexf(xml, relabel=True) if kind == "gexf" else networkx.read_graphml(xml)
