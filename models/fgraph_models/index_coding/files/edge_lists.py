"""Edges as people type them and as tables hold them: `1 2`, `a -> b`, `1: 2 3`, `source,target`.

Almost any text could pass for names, so whatever is more likely something else is refused.
"""

from __future__ import annotations

import re

from fgraph.formats import Document, excerpt
from fgraph_models.index_coding.files.headings import find_heading, is_header
from fgraph_models.index_coding.files.listing import Listing, is_whole
from fgraph_models.index_coding.files.rows import Row

_BOTH_WAYS, _BACKWARDS = re.compile(r"<.*>|↔|-{2,}|—"), re.compile("<-+|←")
_BARE_NAME = re.compile(r"[-+$@]?\w[\w.+*'@/&’: –-]*")
_GAPS = {"na", "nan", "n/a", "null", "none"}
_NUMBER = re.compile(r'"?[-+]?\d*[.,]?\d+([eE][-+]?\d+)?')
_JOINS = re.compile(r"[\s,;:|/–-]+")


def read_edge_list(
    listing: Listing,
    rows: list[Row],
    format: str | None,
    header: bool | None,
    undirected: bool | None,
) -> None:
    """`format` is "edges" or "lists" if the user has said what a line of three names means."""
    document, heading = listing.document, find_heading(listing.document, rows, header)
    listing.name(map(str, heading.receivers))
    if heading.size:
        document.notes.append(f"the heading ends on line {rows[heading.size - 1].line}")
    rows = rows[heading.size :]
    if heading.columns and format != "lists":
        rows = [row if row.arrow else _by_columns(document, row, heading.columns) for row in rows]
    if format == "edges" or (format is None and _has_weights(rows)):
        rows = list(map(_with_weight, rows))
    has_colons = any(row.arrow == ":" for row in rows)
    for row in rows:
        if format == "lists":  # a cell may hold a whole list
            row = Row(row.line, row.cells[:1] + _words(row.cells[1:]), row.arrow or ":")
        receiver, *messages = (_name(document, cell, row.line, format) for cell in row.cells)
        if fault := _fault(row, has_colons, header, undirected):
            raise document.error(fault, row.line)
        listing.name([receiver], row.line)
        for message in messages:
            ends = (message, receiver) if _BACKWARDS.fullmatch(row.arrow) else (receiver, message)
            listing.link(*ends, row.line, bool(_BOTH_WAYS.fullmatch(row.arrow)), row.marks)
    _refuse_mixed_names(listing)
    if format is None:
        _refuse_unread_edges(listing, rows)
        _refuse_misspelt_names(listing)
        _refuse_two_series(listing)
    if header is None and not heading.size:
        _refuse_heading(listing, rows)


def _by_columns(document: Document, row: Row, columns: tuple[str, ...]) -> Row:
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


def _has_weights(rows: list[Row]) -> bool:
    """Whether a third column holds numbers that are written unlike the names before them."""

    def style(cell: str) -> tuple[bool, bool]:
        return is_whole(cell.removeprefix('"')), "." in cell

    triples = [row.cells for row in rows if len(row.cells) == 3 and not row.arrow]
    are_numbers = all(_NUMBER.fullmatch(cells[2]) for cells in triples)
    return are_numbers and any(
        not _NUMBER.fullmatch(cells[0]) or style(cells[0]) != style(cells[2]) for cells in triples
    )


def _with_weight(row: Row) -> Row:
    """The row with any third number as the weight of its edge."""
    if len(row.cells) == 3 and not row.arrow and _NUMBER.fullmatch(row.cells[2]):
        return row._replace(cells=row.cells[:2], marks={"weight": row.cells[2]})
    return row


def _words(cells: list[str]) -> list[str]:
    return re.findall(r'[^\s,;|"]+', " ".join(cells))


def _name(document: Document, cell: str, line: int, format: str | None) -> str:
    name = cell.removeprefix('"').strip()
    is_prose = cell.count(" ") > 2
    is_plain = _BARE_NAME.fullmatch(cell) and cell.lower() not in _GAPS and not is_prose
    if not name or not (is_plain or cell.startswith('"') or format == "edges"):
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
    if header is None and row.cells[0].strip('"').lower() in ("source", "from") and is_header(row):
        return "expected an edge, got a second heading"
    return ""


def _refuse_mixed_names(listing: Listing) -> None:
    words = [name for name in listing.receivers if not is_whole(name)]
    if words and len(words) < len(listing.receivers):
        problem = f"expected numbers as on other lines, got {excerpt(words[0])}"
        advice = "start a heading with #, or pass --header"
        if all(map(is_whole, _JOINS.split(words[0]))):
            advice = "for lists of messages, pass --format lists"
        raise listing.document.error(f"{problem}; {advice}", listing.receivers[words[0]])


def _refuse_misspelt_names(listing: Listing) -> None:
    """Refuse two words that differ only in their capitals, their spaces or a full stop."""
    first: dict[str, str] = {}
    for name, line in listing.receivers.items():
        key = re.sub(r"\s", "", name.casefold().rstrip("."))
        if re.search(r"[^\W\d_]{2}", key) and (other := first.setdefault(key, name)) != name:
            problem = f"{excerpt(name)} and {excerpt(other)} could be one receiver"
            advice = "spell them alike, or pass --format edges"
            raise listing.document.error(f"{problem}; {advice}", line)


def _refuse_two_series(listing: Listing) -> None:
    """Refuse `R1: x2`, where R1 and x1 are more likely one receiver than two."""
    ends = [{re.sub(r"\d+", "#", edge[end]) for edge in listing.edges} for end in (0, 1)]
    if [len(series) for series in ends] == [1, 1] and ends[0] != ends[1]:
        first, second = (min(series) for series in ends)
        if "#" in first and "#" in second:
            problem = f"{first} and {second} would be different receivers".replace("#", "1")
            advice = "give a receiver and its message one name, or pass --format edges"
            raise listing.document.error(f"{problem}; {advice}")


def _refuse_unread_edges(listing: Listing, rows: list[Row]) -> None:
    """Refuse names that look like edges or lists in a notation that was not understood."""
    document, names = listing.document, listing.receivers
    if names and not any(row.arrow or row.cells[1:] for row in rows):
        problem = f"expected edges such as '1 2', got only names such as {excerpt(min(names))}"
        raise document.error(f"{problem}; if no receiver knows anything, pass --format edges")
    none_recurs = sum(len(row.cells) for row in rows) == len(names)
    for name, line in names.items():
        parts = _JOINS.split(name)
        are_short = none_recurs and all(part.isdigit() or len(part) == 1 for part in parts)
        if len(parts) > 1 and (are_short or all(part in names for part in parts)):
            problem = f"{excerpt(name)} could be one name or several"
            raise document.error(f"{problem}; pass --format edges or --format lists", line)
    linked = {name for edge in listing.edges for name in edge}
    if alone := [name for name in names if name not in linked]:
        document.notes.append(f"receivers with no edge: {excerpt(', '.join(alone))}")


def _refuse_heading(listing: Listing, rows: list[Row]) -> None:
    """Refuse a first row of words that never come again, unless they start a series: a, b, c."""
    if len(rows) < 2 or is_whole(next(iter(listing.receivers))):
        return
    first = _words(rows[0].cells)
    others = {word for row in rows[1:] for word in _words(row.cells)}
    stems = {re.sub(r"\d+", "", name) for name in others}
    are_letters = all(len(name) == 1 for name in [*first, *others])
    in_series = all(re.sub(r"\d+", "", name) in stems for name in first) or (
        are_letters and (len(first) == 1 or first[:1] < sorted(others)[:1])
    )
    if first and not in_series and not others & set(first):
        problem = f"{excerpt(' '.join(first))} could be a heading, or receivers"
        raise listing.document.error(f"{problem}; pass --header or --no-header", rows[0].line)
