"""From a file to its format. The content tells it, so a pipe serves too."""

from __future__ import annotations

import re

from fgraph import InputError, LimitError
from fgraph.formats import Document
from fgraph_models.index_coding.files.dot import read_dot
from fgraph_models.index_coding.files.edge_lists import read_edge_list
from fgraph_models.index_coding.files.exchange import (
    read_adjacency,
    read_dimacs,
    read_with_networkx,
)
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
    if not document.is_binary:
        if len(document.text.replace(",", " ").split(None, MAX_WORDS)) > MAX_WORDS:
            raise LimitError(
                f"{document.name} has over {MAX_WORDS:,} words, "
                f"which is too many for a graph of at most {MAX_RECEIVERS:,} receivers"
            )
        format = format or _declared_format(document)
    listing, rows = Listing(document, keep_zeros), []
    if format in (None, "edges", "lists"):
        rows = find_rows(document, any_names=format == "edges")
    readers = {"matrix": read_adjacency, "dot": read_dot, "dimacs": read_dimacs}
    if format is None and _is_matrix(document, rows):
        format = "matrix"
    if format is None or format in ("edges", "lists"):
        read_edge_list(listing, rows, format, header, undirected)
    elif format in readers:
        readers[format](document, listing)
    else:
        read_with_networkx(document, listing, format)
    if undirected is None and format in (None, "edges", "lists", "matrix"):
        _refuse_doubtful_direction(document, listing)
    return listing


def _refuse_doubtful_direction(document: Document, listing: Listing) -> None:
    is_symmetric = all(edge[::-1] in listing.edges for edge in listing.edges)
    if not (is_symmetric or document.is_binary) and (
        said := _SAYS_UNDIRECTED.search(document.text)
    ):
        problem = "the file speaks of an undirected graph, and lists edges one way"
        advice = "pass --undirected or --directed"
        raise document.error(f"{problem}; {advice}", document.line_at(said.start()))


def _declared_format(document: Document) -> str | None:
    for format, opening in _OPENINGS.items():
        if re.match(_COMMENTS + opening, document.text, re.IGNORECASE):
            return format
    return _SUFFIXES.get(document.suffix)


def _is_matrix(document: Document, rows: list[Row]) -> bool:
    """Whether the last three rows are bits, perhaps after a label, as no three edges can be."""
    if rows and not rows[0].line:  # an array, in which edges have two columns
        return len(rows[0].cells) > 2
    text = "" if document.is_binary else document.text
    if re.search(r"([\[({](?>(\s*+[01]\.?0?[\s,]*+){3,})[\])}][\s,]*+){3}", text[-(10**5) :]):
        return True
    last = [re.findall(r'[^\s;&|\\\[\]"]+', " ".join(row.cells)) for row in rows if not row.arrow]
    last = [cells for cells in last[-4:] if cells and cells[0][:3] != "end"][-3:]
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
