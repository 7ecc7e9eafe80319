"""Edges as people type them and as tables hold them: `1 2`, `a -> b`, `1: 2 3`, `source,target`.

Almost any text could pass for names, so whatever is more likely something else is refused.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from fgraph.formats import Document, excerpt
from fgraph_models.index_coding.files.listing import Listing, is_whole
from fgraph_models.index_coding.files.rows import Row

_BOTH_WAYS, _BACKWARDS = re.compile(r"<.*>|↔|-{2,}|—"), re.compile("<-+|←")
_BARE_NAME = re.compile(r"(?!(?i:na|nan|n/a|null|none)$|(.* ){3})[-+$@]?\w[\w.+*'@/&’: –-]*")
_NUMBER = re.compile(r'"?[-+]?\d*[.,]?\d+([eE][-+]?\d+)?')
_JOINS = re.compile(r"[\s,;:|/–-]+")
_ENDS = {
    "receiver": r"source|src|from|tail|start|origin|receiver|(node|vertex)[1a]|(from|source)node",
    "message": r"target|dst|dest|destination|to|head|end|knows|message|(node|vertex)[2b]"
    r"|(to|target)node|known|sideinfo(rmation)?",
}


def read_edge_list(
    listing: Listing,
    rows: list[Row],
    format: str | None,
    header: bool | None,
    undirected: bool | None,
) -> None:
    """`format` is "edges" or "lists" if the user has said what a line of three names means."""
    document = listing.document
    size, columns = _heading(listing, rows, header) if rows and header is not False else (0, [])
    if size:
        document.notes.append(f"the heading ends on line {rows[size - 1].line}")
    rows = rows[size:]
    if format == "lists":  # a cell may hold a whole list
        rows = [Row(r.line, r.cells[:1] + _words(r.cells[1:]), r.arrow or ":") for r in rows]
    elif columns:
        rows = [row if row.arrow else _by_columns(document, row, columns) for row in rows]
    elif format or any(_is_unlike(row.cells) for row in rows if _is_weighted(row)):
        weighted = ["receiver", "message", "weight"]
        rows = [_by_columns(document, row, weighted) if _is_weighted(row) else row for row in rows]
    has_colons, names = any(row.arrow == ":" for row in rows), dict[str, str]()
    for row in rows:
        for cell in row.cells:
            names[cell] = names.get(cell) or _name(document, cell, row.line, format)
        if fault := _fault(row, has_colons, header, undirected):
            raise document.error(fault, row.line)
        listing.name([receiver := names[row.cells[0]]], row.line)
        for message in map(names.get, row.cells[1:]):
            ends = (message, receiver) if _BACKWARDS.fullmatch(row.arrow) else (receiver, message)
            listing.link(ends, row.marks, row.line, bool(_BOTH_WAYS.fullmatch(row.arrow)))
    if doubt := next(_doubts(listing, rows, format), None):
        raise document.error(*doubt)
    if header is None and not size and _could_be_heading(rows):
        problem = f"{excerpt(' '.join(_words(rows[0].cells)))} could be a heading, or receivers"
        raise document.error(f"{problem}; pass --header or --no-header", rows[0].line)
    if alone := listing.receivers.keys() - {name for edge in listing.edges for name in edge}:
        document.notes.append(f"receivers with no edge: {excerpt(', '.join(sorted(alone)))}")


def _heading(listing: Listing, rows: list[Row], header: bool | None) -> tuple[int, list[str]]:
    """How many rows the titles and the header take, and the columns that the header names.

    A heading is one that says so, or words above numbers. Any other needs the flag.
    """
    if receivers := _counted(rows):
        if not header and rows[0].cells != rows[0].cells[:1] * 2:  # which would be no edge
            problem = "this line could give the size of the graph, or be part of it"
            raise listing.document.error(f"{problem}; pass --header or --no-header", rows[0].line)
        listing.name(map(str, receivers))
        return 1, []
    for size, row in enumerate(rows[:10], 1):
        if _is_numbered(row):
            break
        if columns := _named_columns(row):
            body = [row.texts for row in rows[size:]]
            pairs = [title.texts for title in rows[: size - 1] if len(title.cells) == 2]
            if not set(itertools.chain(*pairs)).isdisjoint(itertools.chain(*body)):
                raise listing.document.error("expected an edge, got a heading", row.line)
            has_index = all(cells[: -len(columns)] == [str(k)] for k, cells in enumerate(body))
            return size, [""] * has_index + columns
    if len(rows[0].cells) == 3 and not rows[0].cells[0]:  # pandas' index has no name
        return 1, ["", "receiver", "message"]
    # A number in a title, as in `nodes 5`, might matter.
    has_number = (re.search(r"(?<![^\W_])\d", " ".join(row.cells)) for row in rows)
    size = next(k for k, found in enumerate(has_number) if found) if _is_numbered(rows[-1]) else 0
    size = size or (sum(row.line == rows[0].line for row in rows) if header else 0)
    has_weights = size and [name.lower() for name in rows[size - 1].texts[2:]] == ["weight"]
    return size, ["receiver", "message", "weight"] if has_weights else []


def _named_columns(row: Row) -> list[str]:
    """The columns, if a row names the two ends of an edge, as `source,target` does."""

    def column(name: str) -> str:
        key = re.sub(r"[\W_]|ids?$", "", name)
        return next((end for end, names in _ENDS.items() if re.fullmatch(names, key)), name)

    columns = [column(name.lower()) for name in row.texts[:100]]
    return columns if columns.count("receiver") == columns.count("message") == 1 else []


def _is_numbered(row: Row) -> bool:
    return all(map(is_whole, row.texts[:2]))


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


def _by_columns(document: Document, row: Row, columns: list[str]) -> Row:
    """The receiver and the message, out of the columns that the header names."""
    if len(row.cells) > len(columns):
        problem = f"expected {len(columns)} cells, as in the header, got {len(row.cells)}"
        raise document.error(f"{problem}; for lists of messages, pass --format lists", row.line)
    marks = dict(zip(columns, row.cells, strict=False))
    receiver, message = marks.pop("receiver", ""), marks.pop("message", "")
    if not message:
        if marks.get("weight"):
            raise document.error("expected an edge, got a weight with no message", row.line)
        return Row(row.line, [receiver])
    is_mutual = marks.get("type", "").removeprefix('"').lower() in ("undirected", "mutual")
    return Row(row.line, [receiver, message], "--" * is_mutual, marks)


def _is_weighted(row: Row) -> bool:
    return len(row.cells) == 3 and not row.arrow and bool(_NUMBER.fullmatch(row.cells[2]))


def _is_unlike(cells: list[str]) -> bool:
    """Whether a third number is written unlike the names before it, and so is a weight."""
    first, third = ((is_whole(cell.removeprefix('"')), "." in cell) for cell in cells[::2])
    return first != third or not _NUMBER.fullmatch(cells[0])


def _words(cells: list[str]) -> list[str]:
    return re.findall(r'[^\s,;|"]+', " ".join(cells))


def _name(document: Document, cell: str, line: int, format: str | None) -> str:
    name = cell.removeprefix('"').strip()
    if not name or not (_BARE_NAME.fullmatch(cell) or cell.startswith('"') or format == "edges"):
        problem = f"expected an edge between names, got {excerpt(cell) if name else 'a blank'}"
        advice = "; quote such a name, or start a comment with #" if name else ""
        raise document.error(problem + advice, line)
    return name


def _fault(row: Row, has_colons: bool, header: bool | None, undirected: bool | None) -> str:
    """Why a row does not plainly say what one receiver knows, if it does not."""
    if row.arrow in ("-", "–") and undirected is None:
        return "this does not say which way an edge goes; pass --undirected or --directed"
    if len(row.cells) == 1 and row.arrow not in ("", ":", "->", "→"):
        return f"expected a name after {row.arrow}"
    if not row.arrow and len(row.cells) > 2:
        return (
            f"expected a receiver and one message that it knows, got {len(row.cells):,} names; "
            "pass --format lists if it knows them all, --format edges if the third is a weight, "
            "or --format matrix"
        )
    if not row.arrow and has_colons:
        return f"expected a colon after {excerpt(row.cells[0])}, as on other lines"
    could_head = header is None and row.cells[0].strip('"').lower() in ("source", "from")
    if could_head and _named_columns(row):
        return "expected an edge, got a second heading"
    return ""


def _doubts(listing: Listing, rows: list[Row], format: str | None) -> Iterator[tuple[str, int]]:
    """What is likely wrong with the names, with its line. A `format` lets any words pass."""
    names = listing.receivers
    if (words := [name for name in names if not is_whole(name)]) and len(words) < len(names):
        problem = f"expected numbers as on other lines, got {excerpt(words[0])}"
        if all(map(is_whole, _JOINS.split(words[0]))):
            yield f"{problem}; for lists of messages, pass --format lists", names[words[0]]
        yield f"{problem}; start a heading with #, or pass --header", names[words[0]]
    if format or not names:
        return
    if not any(row.arrow or row.cells[1:] for row in rows):
        problem = f"expected edges such as '1 2', got only names such as {excerpt(min(names))}"
        yield f"{problem}; if no receiver knows anything, pass --format edges", 0
    none_recurs, spellings = sum(len(row.cells) for row in rows) == len(names), dict[str, str]()
    for name, line in names.items():
        parts, key = _JOINS.split(name), re.sub(r"\s", "", name.casefold().rstrip("."))
        are_short = none_recurs and all(part.isdigit() or len(part) == 1 for part in parts)
        if len(parts) > 1 and (are_short or all(part in names for part in parts)):
            problem = f"{excerpt(name)} could be one name or several"
            yield f"{problem}; pass --format edges or --format lists", line
        if re.search(r"[^\W\d_]{2}", key) and (other := spellings.setdefault(key, name)) != name:
            problem = f"{excerpt(name)} and {excerpt(other)} could be one receiver"
            yield f"{problem}; spell them alike, or pass --format edges", line
    # In `R1: x2`, R1 and x1 are more likely one receiver than two.
    ends = [{edge[end] for edge in listing.edges} for end in (0, 1)]
    first, second = ({re.sub(r"\d+", "1", name) for name in end} for end in ends)
    if len(first) == len(second) == 1 and first != second and all("1" in s for s in first | second):
        problem = f"{min(first)} and {min(second)} would be different receivers"
        yield f"{problem}; give a receiver and its message one name, or pass --format edges", 0


def _could_be_heading(rows: list[Row]) -> bool:
    """Whether the first row is words that never come again, and start no series: a, b, c."""
    if len(rows) < 2 or _is_numbered(rows[0]):
        return False
    first = _words(rows[0].cells)
    others = set(_words([*{cell for row in rows[1:] for cell in row.cells}]))
    stems = {re.sub(r"\d+", "", name) for name in others}
    are_letters = all(len(name) == 1 for name in [*first, *others])
    in_series = all(re.sub(r"\d+", "", name) in stems for name in first) or (
        are_letters and (len(first) == 1 or first[:1] < sorted(others)[:1])
    )
    return not in_series and others.isdisjoint(first)
