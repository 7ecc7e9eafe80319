"""Who knows what, from a networkx graph, a list of edges or a file."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

from fgraph import InputError, limits
from fgraph.arrays import BoolArray
from fgraph.formats import Document, Source
from fgraph_models.index_coding.files.listing import MAX_RECEIVERS, Edge, is_edge
from fgraph_models.index_coding.files.reading import read_graph

if TYPE_CHECKING:
    import networkx

GraphLike: TypeAlias = (
    "networkx.Graph[Hashable] | Mapping[Any, Any] | Iterable[Iterable[Hashable]] | Source"
)


def read_edges(
    source: Source,
    format: str | None = None,
    header: bool | None = None,
    undirected: bool | None = None,
    encoding: str | None = None,
    keep_zeros: bool | None = None,
) -> tuple[list[Hashable], list[Edge]]:
    """The receivers and edges in a file. What the reader decided comes as warnings."""
    document = Document.read(source, encoding)
    found = read_graph(document, format, header, undirected, keep_zeros).finish()
    document.warn()
    return found


def side_information(
    source: GraphLike,
    receivers: Iterable[Hashable],
    undirected: bool | None,
    keep_zeros: bool | None,
) -> tuple[list[Hashable], BoolArray]:
    """The receivers, and the matrix that says whether receiver i knows message j."""
    if isinstance(source, str | os.PathLike):
        named, edges = read_edges(source, undirected=undirected, keep_zeros=keep_zeros)
    elif hasattr(source, "is_directed"):
        graph = cast("networkx.Graph[Hashable]", source)
        named = list(graph)
        edges = [(i, j) for i, j, marks in graph.edges(data=True) if is_edge(marks, keep_zeros)]
        undirected = undirected or not graph.is_directed()
    elif isinstance(source, Mapping):
        listed = [(i, j, marks) for i, known in source.items() for j, marks in _messages(known)]
        named = _in_order([*source, *(j for _, j in _pairs((i, j) for i, j, _ in listed))])
        edges = [(i, j) for i, j, marks in listed if is_edge(marks, keep_zeros)]
    else:
        edges = _pairs(source, undirected)
        named = _in_order(name for edge in edges for name in edge)
    try:
        names = list(dict.fromkeys([*receivers, *named]))
    except TypeError:
        raise InputError(f"expected receivers as a list of names; got {receivers!r}") from None
    if not names:
        raise InputError("expected at least one receiver; got an empty graph")
    limits.check_count("receivers", len(names), MAX_RECEIVERS)
    place = {name: i for i, name in enumerate(names)}
    knows = np.zeros((len(names), len(names)), np.bool_)
    for receiver, message in edges:
        if receiver == message:
            raise InputError(f"receiver {receiver!r} knows its own message; remove that edge")
        knows[place[receiver], place[message]] = True
    return names, (knows | knows.T if undirected else knows)


def _messages(known: object) -> list[tuple[Hashable, Mapping[Any, object]]]:
    """What a dictionary says that one receiver knows, with the marks of each edge."""
    if isinstance(known, Mapping):
        return [(j, m if isinstance(m, Mapping) else {"weight": m}) for j, m in known.items()]
    if isinstance(known, str) or not isinstance(known, Iterable):
        raise InputError(f"expected a list of the messages that each knows; got {known!r:.80}")
    return [(message, {}) for message in known]


def _pairs(source: Iterable[Iterable[Hashable]], undirected: bool | None = None) -> list[Edge]:
    try:
        items = source.tolist() if isinstance(source, np.ndarray) else list(source)
        if any(isinstance(item, str | bytes | Mapping) for item in items):
            raise TypeError  # "R1" would pass for the pair of "R" and "1"
        edges = [(receiver, message) for receiver, message in items]
        hash(tuple(edges))
    except (TypeError, ValueError):
        raise InputError(
            "expected a networkx graph, a file, a dictionary of lists or a list of "
            "(receiver, message) pairs; for an adjacency matrix, give networkx.DiGraph(matrix)"
        ) from None
    if not undirected and any(isinstance(item, Set) for item in items):
        raise InputError("a set has no direction; give pairs, or pass undirected=True")
    return edges


def _in_order(names: Iterable[Hashable]) -> list[Hashable]:
    """The distinct names: sorted if they are integers, and otherwise as they first come."""
    distinct = list(dict.fromkeys(names))
    numbers = [int(name) for name in distinct if isinstance(name, int | np.integer)]
    return [*sorted(numbers)] if len(numbers) == len(distinct) else distinct
