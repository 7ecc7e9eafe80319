"""What every format gives: receivers and edges, by the names that the file uses."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from decimal import Decimal
from typing import TypeAlias

from fgraph.formats import Document
from fgraph.limits import MAX_DIMENSION, check_count

Edge: TypeAlias = tuple[Hashable, Hashable]

MAX_RECEIVERS = MAX_DIMENSION  # a code can be as long as there are receivers
MAX_WORDS = 4 * MAX_RECEIVERS**2  # in a file: enough for every edge, with an index and a weight

_NUMBER = re.compile(r"[-+]?[0-9]{1,30}(\.[0-9]*)?([eE]\+[0-9]{2})?")


def is_whole(word: str) -> bool:
    """Whether a name is an integer, however a program printed it."""
    return bool(_NUMBER.fullmatch(word)) and Decimal(word) == int(Decimal(word))


class Listing:
    """The receivers and edges of one file, in order, each with the line that first names it."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.receivers: dict[str, int] = {}
        self.edges: dict[tuple[str, str], int] = {}

    def name(self, receivers: Iterable[str], line: int = 0) -> None:
        for receiver in receivers:
            if receiver not in self.receivers:
                self.receivers[receiver] = line
                check_count("receivers", len(self.receivers), MAX_RECEIVERS)

    def link(self, receiver: str, message: str, line: int = 0, both_ways: bool = False) -> None:
        self.name((receiver, message), line)
        self.edges.setdefault((receiver, message), line)
        if both_ways:
            self.edges.setdefault((message, receiver), line)

    def finish(self) -> tuple[list[Hashable], list[Edge]]:
        """The receivers and the edges. Names that are all integers become sorted integers."""
        if not self.receivers:
            raise self.document.error("expected edges such as '1 2', got none")
        numbered = all(map(is_whole, self.receivers))
        numbers = {name: int(Decimal(name)) for name in self.receivers} if numbered else {}
        edges: list[Edge] = [(numbers.get(i, i), numbers.get(j, j)) for i, j in self.edges]
        for (receiver, message), line in zip(edges, self.edges.values(), strict=True):
            if receiver == message:
                raise self.document.error(f"receiver {receiver!r} knows its own message", line)
        return [*(sorted(set(numbers.values())) if numbered else self.receivers)], edges
