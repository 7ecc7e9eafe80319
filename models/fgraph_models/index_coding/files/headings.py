"""What can stand above a list of edges: titles, the names of the columns, or the graph's size.

A heading is one that says so, or words above numbers. Any other needs the flag.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from fgraph.formats import Document
from fgraph_models.index_coding.files.listing import is_whole
from fgraph_models.index_coding.files.rows import Row

_ENDS = {
    "receiver": r"source|src|from|tail|start|origin|receiver|(node|vertex)[1a]|(from|source)node",
    "message": r"target|dst|dest|destination|to|head|end|knows|message|(node|vertex)[2b]"
    r"|(to|target)node|known|sideinfo(rmation)?",
}
_MAX_LINES = 10


class Heading(NamedTuple):
    size: int = 0  # how many rows it takes
    columns: tuple[str, ...] = ()  # "receiver", "message", "" for an index, or the file's name
    receivers: range = range(0)  # if it counts them


def find_heading(document: Document, rows: list[Row], header: bool | None) -> Heading:
    """The heading. `header` is whether there is one, if the user has said so."""
    if header is False or not rows:
        return Heading()
    if receivers := _counted(rows):
        if header or rows[0].cells == rows[0].cells[:1] * 2:  # no receiver knows its own message
            return Heading(1, receivers=receivers)
        problem = "this line could give the size of the graph, or be part of it"
        raise document.error(f"{problem}; pass --header or --no-header", rows[0].line)
    top = _texts(rows[0])
    if len(top) == 3 and not top[0] and not is_header(rows[0]):  # pandas' index has no name
        return Heading(1, ("", "receiver", "message"))
    size = _titles(rows) or (sum(row.line == rows[0].line for row in rows) if header else 0)
    columns = _columns(rows[size - 1]) if size else ()
    if not (size and is_header(rows[size - 1])):
        return Heading(size, ("receiver", "message", "weight") * (columns[2:] == ("weight",)))
    body = [_texts(row) for row in rows[size:]]
    names = {name for cells in body for name in cells}
    if any(len(title.cells) == 2 and names & set(_texts(title)) for title in rows[: size - 1]):
        raise document.error("expected an edge, got a heading", rows[size - 1].line)
    has_index = all(
        len(cells) == len(columns) + 1 and cells[0] == str(k) for k, cells in enumerate(body)
    )
    return Heading(size, ("",) * has_index + columns)


def is_header(row: Row) -> bool:
    """Whether a row names the two ends of an edge, as `source,target` does."""
    columns = _columns(row)
    return columns.count("receiver") == columns.count("message") == 1


def _texts(row: Row) -> list[str]:
    return [cell.removeprefix('"') for cell in row.cells]


def _columns(row: Row) -> tuple[str, ...]:
    def column(name: str) -> str:
        key = re.sub(r"[\W_]|ids?$", "", name)
        return next((end for end, names in _ENDS.items() if re.fullmatch(names, key)), name)

    return tuple(column(name.lower()) for name in _texts(row)[:100])


def _is_numbered(row: Row) -> bool:
    return all(map(is_whole, _texts(row)[:2]))


def _titles(rows: list[Row]) -> int:
    """The rows down to the names of the ends, or else the rows of words above numbers."""
    for size, row in enumerate(rows[:_MAX_LINES], 1):
        if _is_numbered(row):
            break
        if is_header(row):
            return size
    if not _is_numbered(rows[-1]):
        return 0
    # A number in a title, as in `nodes 5`, might matter.
    return next(k for k, row in enumerate(rows) if re.search(r"(?<![^\W_])\d", " ".join(row.cells)))


def _counted(rows: list[Row]) -> range | None:
    """The receivers, if the first line could give their number, and perhaps that of the edges."""
    (_, cells, arrow, _), names = rows[0], {cell for row in rows[1:] for cell in row.cells[:2]}
    if arrow or not names or not all(re.fullmatch("[0-9]{1,9}", n) for n in {*cells, *names}):
        return None
    count, numbers = int(cells[0]), set(map(int, names))
    receivers = range(count) if 0 in numbers else range(1, count + 1)
    fits = max(numbers) in receivers and cells[1:] in ([], [str(len(rows) - 1)])
    reads_alike = len(cells) == 1 and count in receivers and len(numbers | {count}) == count
    return receivers if fits and not reads_alike else None
