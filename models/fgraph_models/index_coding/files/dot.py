"""Graphviz's DOT language, which pydot parses."""

from __future__ import annotations

import itertools
import re
import threading
from collections.abc import Mapping
from typing import Any

from fgraph.formats import Document, excerpt
from fgraph.limits import check_count
from fgraph_models.index_coding.files.listing import Listing

_QUOTED = r'"(?:[^"\\]|\\(?s:.))*"|<(?:[^<>]|<[^<>]*>)*>'
_SYNTAX = re.compile(rf"{_QUOTED}|//.*|#.*|/\*(?s:.*?)\*/|(->|--|[{{}}])|(-[\d.]+)")
_MAX_WORK = 2**20  # characters, each doubled by every level of braces, as pydot's time is
_DIRECTIONS = ("forward", "back", "both", "none")
_parser_lock = threading.Lock()


def read_dot(document: Document, listing: Listing) -> None:
    """A `graph` or a `digraph`. The attribute `dir` gives an edge's direction."""
    from pydot.dot_parser import GraphParser
    from pyparsing import ParseBaseException

    text = document.text.rstrip("; \t\n")
    marks = [match for match in _SYNTAX.finditer(text) if match[1]]
    depth = max(itertools.accumulate((m[1] == "{") - (m[1] == "}") for m in marks), default=0)
    work = len(text) * 2 ** min(max(depth - 1, 0), 30)
    check_count("characters of DOT, doubled for each level of subgraphs", work, _MAX_WORK)
    text = _SYNTAX.sub(lambda m: f'"{m[2]}"' if m[2] else m[0], text)  # pydot takes no bare -1
    try:
        with _parser_lock:
            graph, *others = GraphParser.parser.parse_string(text, parse_all=True)
    except ParseBaseException as error:
        rest = excerpt(text[error.loc :].strip())
        raise document.error(f"this is not valid DOT at {rest}", error.lineno) from None
    if others:
        raise document.error("expected one graph, got several")
    is_directed = graph.get_type() == "digraph"
    # pydot takes either arrow for the other.
    if wrong := next((m for m in marks if m[1] == ("--" if is_directed else "->")), None):
        line = document.line_at(wrong.start())
        raise document.error(f"a {graph.get_type()} has no {wrong[1]}", line)
    _read_block(graph.obj_dict, {"dir": "forward" if is_directed else "none"}, listing)


def _read_block(block: Mapping[str, Any], defaults: dict[str, str], listing: Listing) -> list[str]:
    """The statements between two braces, in order. Returns the nodes that they name."""
    named: list[str] = []
    kinds = (block[kind].values() for kind in ("nodes", "edges", "subgraphs"))
    statements = [each for kind in kinds for alike in kind for each in alike]
    for statement in sorted(statements, key=lambda each: each["sequence"]):
        given = {_name(key): _name(value or "") for key, value in statement["attributes"].items()}
        if statement["type"] == "edge":
            tails, heads = (_nodes(end, defaults, listing) for end in statement["points"])
            if (direction := (marks := defaults | given)["dir"]) not in _DIRECTIONS:
                raise listing.document.error(f"expected a direction, got {excerpt(direction)}")
            for ends in itertools.product(tails, heads):
                edge = ends[::-1] if direction == "back" else ends
                listing.link(edge, marks, both_ways=direction in ("both", "none"))
            named += tails + heads
        elif statement["type"] != "node":
            named += _read_block(statement, defaults, listing)
        elif statement["name"].lower() == "edge":
            defaults = defaults | given
        elif statement["name"].lower() not in ("node", "graph"):
            named += _nodes(statement["name"], defaults, listing)
    return list(dict.fromkeys(named))


def _nodes(end: str | Mapping[str, Any], defaults: dict[str, str], listing: Listing) -> list[str]:
    """Those at one end of an edge, which is a subgraph, or a node with perhaps a port."""
    if not isinstance(end, str):
        return _read_block(end, defaults, listing)
    listing.name(names := [_name(re.findall(f"{_QUOTED}|[^:]+", end)[0])])
    return names


def _name(word: str) -> str:
    return word[1:-1].replace('\\"', '"') if word[:1] in ('"', "<") else word
