"""Bayesian networks in BIF, as bnlearn, pgmpy and JavaBayes write it."""

from __future__ import annotations

import math
import operator
import re
import sys
from collections.abc import Container, Iterator, Sequence

import numpy as np

from fgraph import limits
from fgraph.arrays import FloatArray
from fgraph.errors import InputError
from fgraph.formats.document import Document, excerpt
from fgraph.formats.graphs.tabular import BYTES_PER_ENTRY, as_weight, table_fault
from fgraph.graph.conditionals import as_conditionals, cycle_among
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.tables import add_tables

_QUOTED_OR_COMMENT = re.compile(
    r'"[^"\n]*"'
    r"|(?<![^\s{(,|])'[^'\n{};]*'(?![^\s{}),|])"
    r"|//.*|/\*[\s\S]*?(?:\*/|\Z)|^[ \t]*+#.*",
    re.MULTILINE,
)
_PROPERTY = re.compile(r"(?<=[{;])\s*+property\s[^;]*+;?", re.IGNORECASE)
_BLOCK = re.compile(
    r"[\s;]*+(network|variable|probability)\b([^{}]*+)\{((?>(?:[^{}]++|\{[^{}]*+\})*))\}", re.I
)
_STATES = re.compile(r"\s*type\s+discrete\s*\[\s*(\d{1,9})\s*\]\s*\{([^{}]*)\}[\s;]*", re.I)
_ROW = re.compile(r"\s*(?:(table|default)\s|\((.*)\))(.*)", re.DOTALL | re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[][^()\[\]]*+[)\]]")
# Inside a name, punctuation is hidden as control characters, which decoded text never has.
_PUNCTUATION, _HIDDEN = ",;{}()| ", "\x0e\x0f\x10\x11\x12\x13\x14\x15"
_HIDE, _SHOW = str.maketrans(_PUNCTUATION, _HIDDEN), str.maketrans(_HIDDEN, _PUNCTUATION)


def parse_bif(document: Document, normalise: bool | None = None) -> FactorGraph:
    """A Bayesian network, with the file's names for variables and states."""
    network, text = _Network(), _plain(document.text)
    for block in sorted(_blocks(document, text), key=lambda b: b[1].lower() == "probability"):
        try:
            if block[1].lower() == "variable":
                network.declare(block[2], block[3])
            elif block[1].lower() == "probability":
                network.define(block[2], block[3])
        except InputError as error:
            line = text.count("\n", 0, block.start(1)) + 1
            raise document.error(str(error).translate(_SHOW), line) from None
    states = network.states
    if not states:
        raise document.error("expected a variable block, got none")
    if missing := [name for name in states if name not in network.tables]:
        raise document.error(f"the variable {missing[0]!r} has no probability block")
    graph = FactorGraph()
    ids = {name: int(graph.variable(name, list(own)).ids) for name, own in states.items()}
    scopes = [[ids[name] for name in family] for family in network.families]
    if cycle := cycle_among(graph, scopes):
        raise document.error(cycle)
    try:
        tables = as_conditionals(graph, scopes, list(network.tables.values()), normalise)
    except InputError as error:
        raise document.error(str(error)) from None
    add_tables(graph, scopes, tables)
    return graph


def _plain(text: str) -> str:
    """The text on the same lines, less comments and properties, with quoted punctuation hidden."""

    def line_ends(match: re.Match[str]) -> str:
        return "\n" * match[0].count("\n")

    def hidden(match: re.Match[str]) -> str:
        is_quoted = match[0][0] in "\"'"
        return f'"{match[0][1:-1].translate(_HIDE)}"' if is_quoted else line_ends(match)

    return _PROPERTY.sub(line_ends, _QUOTED_OR_COMMENT.sub(hidden, text))


def _blocks(document: Document, text: str) -> Iterator[re.Match[str]]:
    position = 0
    while block := _BLOCK.match(text, position):
        position = block.end()
        yield block
    if rest := text[position:].lstrip("; \t\n"):
        raise document.error(
            f"expected a whole network, variable or probability block at {_shown(rest)}",
            text.count("\n", 0, len(text) - len(rest)) + 1,
        )


class _Network:
    """The blocks that have been read. A family and the axes of its table end with the child."""

    def __init__(self) -> None:
        self.states: dict[str, dict[str, int]] = {}
        self.families: list[list[str]] = []
        self.tables: dict[str, FloatArray] = {}
        self._entries = 0

    def declare(self, head: str, body: str) -> None:
        if not (name := _name(head)) or name in self.states:
            raise InputError(f"expected a new variable's name, got {excerpt(name)}")
        if (match := _STATES.fullmatch(body)) is None:
            raise InputError(f"expected 'type discrete [ N ] {{ ... }};' for {name}")
        count, listed = int(match[1]), match[2]
        states = _names(listed, count)
        if len(states) != count:  # intervals such as [0,5) hold commas
            states = _names(_BRACKETED.sub(lambda m: m[0].translate(_HIDE), listed), count)
        if not count or len(states) != count or len(set(states)) != count:
            raise InputError(f"expected {count} distinct states of {name}, got {_shown(listed)}")
        self.states[name] = {state: place for place, state in enumerate(states)}

    def define(self, head: str, body: str) -> None:
        inside = head.strip().removeprefix("(").removesuffix(")")
        family = [_name(inside)]
        if family[0] not in self.states:
            pieces = _names(inside.replace("|", ","))
            family = _rejoined(pieces, [self.states] * len(pieces))
        if unknown := [name for name in family or [""] if name not in self.states]:
            raise InputError(f"there is no variable {excerpt(unknown[0])}")
        child, *parents = family
        if child in self.tables or len(set(family)) < len(family):
            raise InputError(f"{child} has a second probability block, or a repeated parent")
        self.families.append([*parents, child])
        self.tables[child] = self._table(child, [self.states[name] for name in parents], body)

    def _table(self, child: str, parents: list[dict[str, int]], body: str) -> FloatArray:
        size = len(self.states[child])
        shape = [*map(len, parents), size]
        if fault := table_fault(shape):
            raise InputError(f"{child} has {fault}")
        cases = math.prod(shape[:-1])
        self._entries += cases * size
        if cases * size > len(body):  # a default row stands for more than the file holds
            limits.check_memory("the network's tables", BYTES_PER_ENTRY * self._entries)
        rows: dict[int, list[float]] = {}  # by the number of the parents' case
        whole = default = None
        for statement in filter(str.strip, body.split(";")):
            if (row := _ROW.fullmatch(statement)) is None:
                raise InputError(f"expected 'table ...' or '(states) ...' at {_shown(statement)}")
            keyword = (row[1] or "").lower()
            if keyword == "default" and default is None:
                default = _weights(row[3], size, child)
            elif keyword == "table" and not (whole or rows):
                whole = _weights(row[3], cases * size, child)
            elif keyword or whole or (case := _case(row[2], parents)) is None or case in rows:
                raise InputError(f"{child} has an unknown or repeated row at {_shown(statement)}")
            else:
                rows[case] = _weights(row[3], size, child)
        if whole:  # the child runs slowest
            return np.reshape(whole, (size, cases)).T.reshape(shape)
        if len(rows) == cases:
            return np.array([rows[case] for case in range(cases)]).reshape(shape)
        if default is None:
            raise InputError(f"expected one table or a row for every case of {child}'s parents")
        table = np.tile(default, (cases, 1))
        table[list(rows)] = np.reshape(list(rows.values()), (-1, size))
        return table.reshape(shape)


def _case(text: str, parents: list[dict[str, int]]) -> int | None:
    """The number of the parents' states that a row names, the last running fastest."""
    names = [name.strip() for name in text.split(",")]
    if len(names) != len(parents) or not all(map(operator.contains, parents, names)):
        names = _rejoined(_names(text, len(parents)), parents)
        if len(names) != len(parents) or not all(map(operator.contains, parents, names)):
            return None
    case = 0
    for name, states in zip(names, parents, strict=True):
        case = case * len(states) + states[name]
    return case


def _weights(text: str, count: int, child: str) -> list[float]:
    try:
        weights = list(map(float, text.replace(",", " ").split()))
    except ValueError:
        weights = []
    if len(weights) != count or min(weights) < 0 or not all(map(math.isfinite, weights)):
        raise InputError(f"expected {count} probabilities for {child}, got {_shown(text)}")
    if min(weights) < sys.float_info.min:  # one of them may have been rounded to 0
        return list(map(as_weight, text.replace(",", " ").split()))
    return weights


def _name(text: str) -> str:
    """A name without its quotes, or any space around commas that are not quoted."""
    if (word := text.strip()).isidentifier():
        return word
    return re.sub(" ?, ?", ",", " ".join(text.replace('"', "").split())).translate(_SHOW).strip()


def _names(text: str, count: int | None = None) -> list[str]:
    """Names that are set apart by commas, or else by quotes or spaces."""
    pieces = text.split(",") if "," in text or count == 1 else text.split()
    if '"' in text:
        pieces = re.findall(r'"[^"]*"|[^\s,"]+', text)
    return [_name(piece) for piece in pieces if piece.strip()]


def _rejoined(pieces: list[str], known: Sequence[Container[str]]) -> list[str]:
    """The pieces, joined again where a name that is `known` for its place holds a comma."""
    if all(map(operator.contains, known, pieces)):
        return pieces
    names: list[str] = []
    start = 0
    while start < len(pieces):
        wanted = known[len(names)] if len(names) < len(known) else ()
        ends = range(start + 1, start + 9)
        stop = next((end for end in ends if ",".join(pieces[start:end]) in wanted), start + 1)
        names.append(",".join(pieces[start:stop]))
        start = stop
    return names


def _shown(text: str) -> str:
    return excerpt(text.strip()[:80].translate(_SHOW))
