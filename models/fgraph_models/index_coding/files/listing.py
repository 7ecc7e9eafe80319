"""What every format gives: receivers and edges, by the names that the file uses."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping
from decimal import Decimal
from typing import Any, TypeAlias

from fgraph import InputError
from fgraph.formats import Document
from fgraph.limits import MAX_DIMENSION, check_count

Edge: TypeAlias = tuple[Hashable, Hashable]

MAX_RECEIVERS = MAX_DIMENSION  # a code can be as long as there are receivers
MAX_WORDS = 4 * MAX_RECEIVERS**2  # in a file: enough for every edge, with an index and a weight

_NUMBER = re.compile(r"[-+]?[0-9]{1,30}(\.[0-9]*)?([eE]\+[0-9]{2})?")
_ZERO = re.compile(r"[-+]?(0+[.,]?0*|[.,]0+)(e[-+]?\d+)?|f|false|n|no|off|absent", re.IGNORECASE)
_IDENTIFIERS = ("", "id", "index", "key")


def is_whole(word: str) -> bool:
    """Whether a name is an integer, however a program printed it."""
    return bool(_NUMBER.fullmatch(word)) and Decimal(word) == int(Decimal(word))


def is_edge(marks: Mapping[Any, object], keep_zeros: bool | None) -> bool:
    """Whether an edge with these weights and attributes counts, if one of them is 0 or false."""
    for key, value in marks.items():
        if str(key).lower() in _IDENTIFIERS or not _ZERO.fullmatch(str(value).strip("\"' ")):
            continue
        if keep_zeros is None:
            raise InputError(
                f"a {key} of {value} could mean that there is no edge; "
                "pass --keep-zeros or --drop-zeros (in Python, keep_zeros=)"
            )
        return keep_zeros
    return True


class Listing:
    """The receivers and edges of one file, in order, each with the line that first names it."""

    def __init__(self, document: Document, keep_zeros: bool | None) -> None:
        self.document, self._keep_zeros = document, keep_zeros
        self.receivers: dict[str, int] = {}
        self.edges: dict[tuple[str, str], int] = {}

    def name(self, receivers: Iterable[str], line: int = 0) -> None:
        for receiver in receivers:
            if receiver not in self.receivers:
                self.receivers[receiver] = line
                check_count("receivers", len(self.receivers), MAX_RECEIVERS)

    def link(
        self,
        receiver: str,
        message: str,
        line: int = 0,
        both_ways: bool = False,
        marks: Mapping[Any, object] | None = None,
    ) -> None:
        self.name((receiver, message), line)
        try:
            if marks and not is_edge(marks, self._keep_zeros):
                return
        except InputError as error:
            raise self.document.error(str(error), line) from None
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
