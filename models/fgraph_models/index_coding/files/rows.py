"""From a table, or from statements such as `1 -> {2, 3}`, to rows of names."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from fgraph.formats import Document, read_cells
from fgraph.limits import check_count
from fgraph_models.index_coding.files.listing import MAX_WORDS

_QUOTED = r'"[^"\n]*"|(?<!\w)\'[^\'\n]*\'(?!\w)'
_COMMENT = re.compile(rf"({_QUOTED})|(?:#(?!N/A|[A-Z/0]+[!?])|(?<!\S)//|^[ \t]*%).*", re.MULTILINE)
_ATTRIBUTES = re.compile(r"(?<=[\w\"'])[ \t,]++\{([ \t]*['\"]\w+['\"]:.*)?\}[ \t]*$", re.MULTILINE)
_ATTRIBUTE = re.compile(r"['\"](\w+)['\"]:\s*(?:np\.\w+\()?([^,)]*)")
# Brackets around the whole text, as in `E = {...}` or networkx's `EdgeView([...])`.
_WRAPPED = re.compile(
    r"\s*+(?:\w++ *+:?= *+)?(?:\w++\()?[\[{]"
    r"(?=\s*+(?:[(\[{]|[^\s:]++ *+:|\w++ *+[-<→]))(.*)[\]}]\)?;?\s*+",
    re.DOTALL,
)
_BEFORE_SET = re.compile(r"(?m)^([ \t]*+\w++)[ \t]*+=?(?=[ \t]*+[{\[][^{}\[\]\n]*+[}\]][ \t;,]*+$)")
_NOTHING = re.compile(r"(?mi)(?<=[:>→])[ \t]*+([-–—]|none|nothing)[ \t]*+$")

_ARROW = r"<-++>|<=>|↔|(?<!-)-++>|=>|→|<-++|←|-{2,}|—|(?<=\s)[-–](?=\s)|:(?!\w)"
_PAIRS = r"[)\]}][ \t,;]*+[(\[{]"

# A line's shape has a letter for each token: n for a name, a for an arrow, and c for a colon.
_SHAPES = dict(zip("([{}]),;:", "((())),;c", strict=True))
_GROUP = r"\([n,]*+\)"
_STATEMENT = re.compile(
    rf"[,;]*+(?:(?P<chain>n(?>(?:a(?:n|{_GROUP})(?=a))*)[ac](?:{_GROUP}|(?>(?:n(?![ac]),?)*)))"
    r"|(?P<pair>\(n,?n\))|(?>(?:n,?)+)(?=;|$))[,;]*+|(?P<other>.+)"
)


class Row(NamedTuple):
    """A receiver and the names beside it. A name that was quoted starts with a quote."""

    line: int
    cells: list[str]
    arrow: str = ""  # what stood between them, if more than a separator
    marks: Mapping[str, str] = {}  # the weight and any other attributes of its edge

    @property
    def texts(self) -> list[str]:
        return [cell.removeprefix('"') for cell in self.cells]


def find_rows(document: Document, any_names: bool) -> list[Row]:
    """The rows of a file. With `any_names`, a dash or colon inside a word is part of a name."""
    if document.is_binary:
        return list(_table(document))
    check_count("characters for a list of edges", len(document.text), 8 * MAX_WORDS)
    text = _COMMENT.sub(lambda match: match[1] or "", unicodedata.normalize("NFKC", document.text))
    marks: dict[int, dict[str, str]] = {}
    if wrapped := _WRAPPED.fullmatch(text):
        text = "\n" * text.count("\n", 0, wrapped.start(1)) + wrapped[1].replace("set()", "")
        text = re.sub(r"\[[^\[\]]*+\]", _on_one_line, text)
    else:
        text = _NOTHING.sub("", _BEFORE_SET.sub(r"\1:", text))
        for number, line in enumerate(text.split("\n"), 1):
            if found := "{" in line and _ATTRIBUTES.search(line):  # as networkx writes them
                marks[number] = dict(_ATTRIBUTE.findall(found[1] or ""))
        text = _ATTRIBUTES.sub("", text) if marks else text
    lines = [line for line in re.sub(_QUOTED, "q", text).split("\n") if line.strip(" \t,;")]
    untitled = "\n".join(lines[len(lines) // 2 :])
    arrow = _ARROW if any_names else "|".join([_ARROW, *_tight_arrows(untitled)])
    if re.search(f"{arrow}|{_PAIRS}", untitled) or any("->" in x or "→" in x for x in lines):
        rows = _statements(text, arrow)
    else:
        rows = _table(Document(text.encode(), document.name))
    return [row._replace(marks=marks[row.line]) if row.line in marks else row for row in rows]


def _on_one_line(match: re.Match[str]) -> str:
    return match[0].replace("\n", " ") + "\n" * match[0].count("\n")


def _tight_arrows(text: str) -> Iterator[str]:
    """The dash of `1-2` and the colon of `1:2`, unless lines pair up names that hold them."""
    if not re.search(r"[^\s,;:][ \t,;]++\w++:\w", text):
        yield ":"
    has_columns = re.search(r"(?m)^[ \t]*+[^\s,;]++[ \t,;]++[^\s,;]++[ \t,;]*+$", text)
    has_many = re.search(r"(?m)^[ \t]*+(?>(\w++[-–]\w++[ \t,;]*+){3,})$", text)
    if has_many or not (has_columns or re.search(rf"{_ARROW}|\w[ \t,;]++\w", text)):
        yield r"(?<=\w)[-–](?=\w)"


def _statements(text: str, arrow: str) -> Iterator[Row]:
    """A line that holds anything else becomes one cell, to be taken as a title or refused."""
    token = re.compile(rf"({arrow})|({_QUOTED}|(?:(?!{arrow})[^\s,;(){{}}\[\]∅])+)|[^\s∅]")
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip(" \t,;"):
            continue
        tokens = list(token.finditer(line))
        shape = "".join(_SHAPES.get(t[0], "a" if t[1] else "n") for t in tokens)
        found = list(_STATEMENT.finditer(shape))
        if any(match["other"] for match in found):
            yield Row(number, [line.strip()])
            continue
        for match in found:
            groups, arrows = _groups(tokens[match.start() : match.end()])
            if match["pair"]:  # a set has no order
                yield Row(number, groups[0], "-" if "{" in line else "->")
            elif not match["chain"]:
                yield Row(number, groups[0])
            for sign, (left, right) in zip(arrows, itertools.pairwise(groups), strict=True):
                yield from (Row(number, [name, *right], sign) for name in left)


def _groups(tokens: list[re.Match[str]]) -> tuple[list[list[str]], list[str]]:
    """The groups of names in a statement, and the arrows between them."""
    groups: list[list[str]] = [[]]
    for token in tokens:
        if token[1]:
            groups.append([])
        elif name := token[2]:
            groups[-1].append('"' + name[1:-1] if re.fullmatch(_QUOTED, name) else name)
    return groups, [token[1] for token in tokens if token[1]]


def _table(document: Document) -> Iterator[Row]:
    rows = read_cells(document, MAX_WORDS)
    texts = set(itertools.chain.from_iterable(cells for _, cells in rows))
    odd = {text for text in texts if re.match(r"'|[\" ]*$|(?!\").*[,;(){}\[\]]", text)}
    for line, cells in rows:
        if len(cells) == 1 or not odd.isdisjoint(cells):
            # A typed file may change its separator from line to line.
            if len(cells) == 1 or any(re.match(r'(?!").*[,;(){}\[\]]', cell) for cell in cells):
                cells = re.findall(r'"[^\0]*|[^\s,;(){}\[\]\0]+', "\0".join(cells))
            cells = [re.sub(r"^'(.*)'$", r'"\1', c) if c.strip('" ') else "" for c in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)
