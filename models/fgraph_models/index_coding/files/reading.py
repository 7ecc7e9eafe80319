"""Graphs in files. The content tells the format, so a pipe serves too."""

from __future__ import annotations

import io
import json
import re
from typing import Any

from fgraph import Field, FormatError, InputError
from fgraph.formats import Document, Tokens, read_nonzeros
from fgraph.limits import check_count, check_memory
from fgraph_models.index_coding.files.dot import read_dot
from fgraph_models.index_coding.files.edge_lists import read_edge_list
from fgraph_models.index_coding.files.listing import MAX_RECEIVERS, MAX_WORDS, Listing
from fgraph_models.index_coding.files.rows import Row, find_rows

# How the files of each format start, after any comments.
_OPENINGS = {
    "matrix": r"%%?MatrixMarket",
    "dot": r'(strict\s++)?(di)?graph\b\s*+("[^"]*+"|[\w.]*+)\s*+\{',
    "dimacs": r"(?>(c\b.*+\s*+)*)p[ \t]++\w++[ \t]++\d++[ \t]++\d",
    "graphml": r"(?>(<[?!][^>]*+>\s*+)*)<graphml",
    "gexf": r"(?>(<[?!][^>]*+>\s*+)*)<gexf",
    "gml": r"(?>((creator|version)\b.*+\s*+)*)graph\s*+\[",
    "pajek": r"\*(vertices|network)\b",
    "graph6": r">>graph6<<",
    "json": r'\{(?s:.*?)"(nodes|vertices|edges|links)"\s*+:\s*+\[\s*+[\[{]',
}
_COMMENTS = r"(?>(\s++|(#|//|%(?!%?MatrixMarket)).*+|/\*(?s:.*?)\*/)*)"
_SUFFIXES = {".adjlist": "lists", ".g6": "graph6"}  # whose content does not tell
FORMATS = ("edges", "lists", *_OPENINGS)

# A comment or a title, and not the cell of Gephi's that is about one edge.
_SAYS_UNDIRECTED = re.compile(
    r"(?im)^(?:[ \t\"]*(?:#|%|//).*|[^,;\t\n]*)(?<!--)\bundirected\b|^% sym\b"
)
_BIT = re.compile(r'"?([01]([.,]0*+)?(e\+00)?|\.|true|false)', re.IGNORECASE)
_BYTES_PER_BYTE = 50  # of a file, once networkx has built its graph
_ANY_WEIGHT = 2**31 - 1  # a field that holds the weights of a matrix, which only mark its edges


def read_graph(
    document: Document,
    format: str | None = None,
    header: bool | None = None,
    undirected: bool | None = None,
    keep_zeros: bool | None = None,
) -> Listing:
    """The receivers and edges in a file. None leaves a choice to the reader."""
    if format not in (None, *FORMATS):
        raise InputError(f"the format must be one of {', '.join(FORMATS)}; got {format!r}")
    text, listing = "" if document.is_binary else document.text, Listing(document, keep_zeros)
    what = f"words in {document.name} for a graph of at most {MAX_RECEIVERS:,} receivers"
    check_count(what, len(text.replace(",", " ").split(None, MAX_WORDS)), MAX_WORDS)
    declared = [k for k, start in _OPENINGS.items() if re.match(_COMMENTS + start, text, re.I)]
    format = format or (declared[0] if declared else _SUFFIXES.get(document.suffix))
    rows = find_rows(document, format == "edges") if format in (None, "edges", "lists") else []
    if format == "matrix" or (format is None and _is_matrix(document, rows)):
        _read_adjacency(document, listing)
    elif format is None or format in ("edges", "lists"):
        read_edge_list(listing, rows, format, header, undirected)
    elif format in ("dot", "dimacs"):
        (read_dot if format == "dot" else _read_dimacs)(document, listing)
    else:
        check_memory(f"reading {document.name}", _BYTES_PER_BYTE * len(document.data))
        with document.parsing(format):
            listing.add(_by_networkx(document, format))
    if not listing.receivers:
        raise document.error("expected edges such as '1 2', got none")
    is_open = undirected is None and format in (None, "edges", "lists", "matrix")
    is_mentioned = re.search("ndirected|NDIRECTED|% sym", text)  # which is far quicker to tell
    said = is_open and is_mentioned and _SAYS_UNDIRECTED.search(text)
    if said and any(edge[::-1] not in listing.edges for edge in listing.edges):
        problem = "the file speaks of an undirected graph, and lists edges one way"
        line = document.line_at(said.start())
        raise document.error(f"{problem}; pass --undirected or --directed", line)
    return listing


def _is_matrix(document: Document, rows: list[Row]) -> bool:
    """Whether the last three rows are bits, perhaps after a label, as no three edges can be."""
    if rows and not rows[0].line:  # an array, in which edges have two columns
        return len(rows[0].cells) > 2
    text = "" if document.is_binary else document.text
    if re.search(r"([\[({](?>(\s*+[01]\.?0?[\s,]*+){3,})[\])}][\s,]*+){3}", text[-(10**5) :]):
        return True
    plain = [row for row in rows if not row.arrow][-4:]
    last = [re.findall(r'[^\s;&|\\\[\]"]+', " ".join(row.cells)) for row in plain]
    last = [cells for cells in last if cells and cells[0][:3] != "end"][-3:]
    if len(last) < 3:
        return False
    if all(sum(map(bool, map(_BIT.fullmatch, cells))) >= max(3, len(cells) - 1) for cells in last):
        return True
    widths = {len("".join(cell for cell in cells if not cell.strip("01"))) for cells in last}
    if len(widths) > 1 or min(widths) < 3:
        return False
    if all(len(cells) == 1 for cells in last):
        return True
    if widths == {len(rows)}:
        problem = "the strings of bits could be names, or the rows of an adjacency matrix"
        raise document.error(f"{problem}; pass --format edges or --format matrix")
    return False


def _read_dimacs(document: Document, listing: Listing) -> None:
    """`p edge N M` and lines `e i j`, which count both ways, or arcs `a i j`, which do not."""
    tokens = Tokens(re.sub(r"(?mi)^[ \t]*[c#%].*", "", document.text), document.name)
    if tokens.word("the header 'p edge N M'").lower() != "p":
        raise tokens.error("expected the header 'p edge N M'")
    problem = tokens.word("the kind of problem").lower()
    count = tokens.integer("the number of vertices", low=1)
    promised, found = tokens.integer("the number of edges", low=0), 0
    listing.name(range(1, count + 1))
    while tokens.remaining:
        kind = "e" if problem in ("tw", "td", "ds") else tokens.word("e").lower()
        if kind not in ("e", "a", "n"):
            raise tokens.error("expected a line that starts with e, for an edge")
        first, line = tokens.integer("a vertex", 1, count), tokens.line()
        second = first if kind == "n" else tokens.integer("a vertex", 1, count)
        has_weight = tokens.remaining and tokens.line(tokens.position) == line
        marks = {"weight": tokens.number("a weight")} if has_weight else {}
        if kind != "n":  # which gives a vertex a weight
            listing.link((first, second), marks, line, kind == "e")
            found += 1
    if promised not in (found, len(listing.edges), len(listing.edges) / 2):
        raise tokens.error(f"the header promises {promised:,} edges, and the file has {found:,}", 3)


def _read_adjacency(document: Document, listing: Listing) -> None:
    """A square matrix, in which row i marks the messages that receiver i knows."""
    try:
        matrix = read_nonzeros(document, Field(2))
    except FormatError:
        document.notes[:] = ["weights are ignored"]
        matrix = read_nonzeros(document, Field(_ANY_WEIGHT))
    size, across = matrix.shape
    if size != across:
        raise document.error(f"expected a square adjacency matrix, got {size:,} x {across:,}")
    rows = matrix.row_labels or matrix.col_labels or range(1, size + 1)
    columns = matrix.col_labels or rows
    listing.name(rows)
    if set(rows) != set(columns) or len(set(rows)) < size:
        raise document.error("expected the same distinct labels on the rows and on the columns")
    for i, j in zip(matrix.rows.tolist(), matrix.cols.tolist(), strict=True):
        listing.link((rows[i], columns[j]), {})
    document.notes.append("read as an adjacency matrix, where row i marks what i knows")


def _by_networkx(document: Document, kind: str) -> Any:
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
