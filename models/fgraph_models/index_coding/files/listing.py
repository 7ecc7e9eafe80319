"""Who knows what: the receivers and edges that every file and every Python graph comes to."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Set
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from fgraph import InputError
from fgraph.formats import Document
from fgraph.limits import MAX_DIMENSION, check_count

Edge: TypeAlias = tuple[Any, ...]
Marks: TypeAlias = Mapping[Any, object]  # the weight and any other attributes of an edge

MAX_RECEIVERS = MAX_DIMENSION  # a code can be as long as there are receivers
MAX_WORDS = 4 * MAX_RECEIVERS**2  # in a file: enough for every edge, with an index and a weight

_NUMBER = re.compile(r"[-+]?[0-9]{1,30}(\.[0-9]*)?([eE]\+[0-9]{2})?")
_ZERO = re.compile(r"[-+]?(0+[.,]?0*|[.,]0+)(e[-+]?\d+)?|f|false|n|no|off|absent", re.IGNORECASE)
_IDENTIFIERS = ("", "id", "index", "key")


def is_whole(word: str) -> bool:
    """Whether a name is an integer, however a program printed it."""
    return bool(_NUMBER.fullmatch(word)) and Decimal(word) == int(Decimal(word))


class Listing:
    """Receivers and edges in order, each with the line of the `document` that first names it."""

    def __init__(self, document: Document, keep_zeros: bool | None) -> None:
        self.document, self._keep_zeros = document, keep_zeros
        self.receivers: dict[Any, int] = {}
        self.edges: dict[Edge, int] = {}

    def name(self, receivers: Iterable[Hashable], line: int = 0) -> None:
        for receiver in receivers:
            if receiver not in self.receivers:
                self.receivers[receiver] = line
                check_count("receivers", len(self.receivers), MAX_RECEIVERS)

    def link(self, ends: Edge, marks: Marks, line: int = 0, both_ways: bool = False) -> None:
        """Add that a receiver knows a message, unless a weight or attribute is 0 or false."""
        if ends[0] not in self.receivers or ends[1] not in self.receivers:
            self.name(ends, line)
        for key, value in marks.items():
            if _ZERO.fullmatch(str(value).strip("\"' ")) and str(key).lower() not in _IDENTIFIERS:
                if self._keep_zeros is None:
                    problem = f"a {key} of {value} could mean that there is no edge"
                    advice = "pass --keep-zeros or --drop-zeros (in Python, keep_zeros=)"
                    raise self.document.error(f"{problem}; {advice}", line)
                if not self._keep_zeros:
                    return
        self.edges.setdefault(ends, line)
        if both_ways:
            self.edges.setdefault(ends[::-1], line)

    def add(self, graph: Any, undirected: bool | None = None) -> None:
        """Add a networkx graph, a dictionary of what each knows, or pairs. Numbers are sorted."""
        self.name(graph if isinstance(graph, Mapping) or hasattr(graph, "is_directed") else ())
        if hasattr(graph, "is_directed"):
            for receiver, message, marks in graph.edges(data=True):
                self.link((receiver, message), marks, both_ways=not graph.is_directed())
            return
        try:
            for pair, marks in _edges(graph):
                if isinstance(pair, Set) and not undirected:
                    raise InputError("a set has no direction; give pairs, or pass undirected=True")
                if isinstance(pair, str | bytes | Mapping) or len(ends := tuple(pair)) != 2:
                    raise TypeError  # "R1" would pass for the pair of "R" and "1"
                self.link(ends, marks)
        except TypeError:
            raise InputError(
                "expected a networkx graph, a file, a dictionary of lists or a list of "
                "(receiver, message) pairs; for an adjacency matrix, give networkx.DiGraph(matrix)"
            ) from None
        if all(isinstance(name, int | np.integer) for name in self.receivers):
            self.receivers = dict.fromkeys(sorted(map(int, self.receivers)), 0)

    def finish(self) -> tuple[list[Hashable], list[Edge]]:
        """The receivers and the edges. A file's names are text, or else all sorted integers."""
        names = {name: str(name) if self.document.data else name for name in self.receivers}
        if is_numbered := self.document.data and all(map(is_whole, names.values())):
            names = {name: int(Decimal(text)) for name, text in names.items()}
        edges = [(names[i], names[j]) for i, j in self.edges]
        for (receiver, message), line in zip(edges, self.edges.values(), strict=True):
            if receiver == message:
                raise self.document.error(f"receiver {receiver!r} knows its own message", line)
        return [*(sorted(set(names.values())) if is_numbered else names.values())], edges


def _edges(graph: Any) -> Iterator[tuple[Any, Marks]]:
    """The pairs in a list or a dictionary, each with its marks."""
    if not isinstance(graph, Mapping):
        pairs = graph.tolist() if isinstance(graph, np.ndarray) else graph
        yield from ((pair, {}) for pair in pairs)
        return
    for receiver, known in graph.items():
        if isinstance(known, str) or not isinstance(known, Iterable):
            raise InputError(f"expected a list of the messages that each knows; got {known!r:.80}")
        for message in known:
            marks = known[message] if isinstance(known, Mapping) else {}
            yield (receiver, message), marks if isinstance(marks, Mapping) else {"weight": marks}
