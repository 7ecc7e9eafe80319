"""Bayesian networks in BIF, as bnlearn, pgmpy and JavaBayes write it."""

from __future__ import annotations

import graphlib
import math
import operator
import re
from collections.abc import Container, Iterator, Sequence
from typing import TypeAlias

from fgraph import limits
from fgraph.errors import InputError
from fgraph.formats.document import Document, excerpt
from fgraph.formats.graphs.tabular import BYTES_PER_ENTRY, as_weight, table_fault
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.tables import Tables, graph_on

States: TypeAlias = dict[str, int]  # each with its place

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
    text, states = _plain(document.text), dict[str, States]()
    families: dict[str, list[str]] = {}  # the parents of each variable
    weights: list[float] = []
    for block in sorted(_blocks(document, text), key=lambda b: b[1].lower() == "probability"):
        try:
            if block[1].lower() == "variable":
                if not (name := _name(block[2])) or name in states:
                    raise InputError(f"expected a new variable's name, got {excerpt(name)}")
                states[name] = _states(name, block[3])
            elif block[1].lower() == "probability":
                child, *parents = family = _family(block[2], states)
                if child in families or len(set(family)) < len(family):
                    raise InputError(f"{child} has a second table, or a repeated parent")
                families[child] = parents
                weights += _table(child, [states[name] for name in family], block[3], len(weights))
        except InputError as error:
            line = text.count("\n", 0, block.start(1)) + 1
            raise document.error(str(error).translate(_SHOW), line) from None
    if not states:
        raise document.error("expected a variable block, got none")
    if missing := [name for name in states if name not in families]:
        raise document.error(f"the variable {missing[0]!r} has no probability block")
    graph = graph_on(list(states), map(list, states.values()))
    ids = {name: number for number, name in enumerate(states)}
    scopes = [[ids[name] for name in (*parents, child)] for child, parents in families.items()]
    try:
        graphlib.TopologicalSorter(families).prepare()
        return Tables.of(graph, scopes, weights).as_conditionals(normalise).added()
    except graphlib.CycleError as error:
        problem = f"variable {error.args[1][0]} is its own ancestor, so this is no Bayesian network"
        raise document.error(problem) from None
    except InputError as error:
        raise document.error(str(error)) from None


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


def _states(name: str, body: str) -> States:
    if (match := _STATES.fullmatch(body)) is None:
        raise InputError(f"expected 'type discrete [ N ] {{ ... }};' for {name}")
    count, listed = int(match[1]), match[2]
    if len(states := _names(listed, count)) != count:  # intervals such as [0,5) hold commas
        states = _names(_BRACKETED.sub(lambda m: m[0].translate(_HIDE), listed), count)
    if not count or len(states) != count or len(set(states)) != count:
        raise InputError(f"expected {count} distinct states of {name}, got {_shown(listed)}")
    return {state: place for place, state in enumerate(states)}


def _family(head: str, variables: Container[str]) -> list[str]:
    """The child, and then its parents."""
    inside = head.strip().removeprefix("(").removesuffix(")")
    pieces = _names(inside.replace("|", ","))
    family = _rejoined(pieces, [variables] * len(pieces))
    if unknown := [name for name in family or [""] if name not in variables]:
        if _name(inside) in variables:  # one name with a space or a bar
            return [_name(inside)]
        raise InputError(f"there is no variable {excerpt(unknown[0])}")
    return family


def _table(child: str, family: list[States], body: str, earlier: int) -> list[float]:
    """The rows for each case of the parents. The `earlier` entries count towards the memory."""
    size, parents = len(family[0]), family[1:]
    if fault := table_fault([*map(len, family)]):
        raise InputError(f"{child} has {fault}")
    cases = math.prod(map(len, parents))
    if cases * size > len(body):  # a default row stands for more than the file holds
        limits.check_memory("the network's tables", BYTES_PER_ENTRY * (earlier + cases * size))
    rows: dict[int | str | None, list[float]] = {}  # by the number of the case, or by keyword
    for statement in filter(str.strip, body.split(";")):
        if (row := _ROW.fullmatch(statement)) is None:
            raise InputError(f"expected 'table ...' or '(states) ...' at {_shown(statement)}")
        key = row[1].lower() if row[1] else _case(row[2], parents)
        if key is None or key in rows:
            raise InputError(f"{child} has an unknown or repeated row at {_shown(statement)}")
        rows[key] = _weights(row[3], size * (cases if key == "table" else 1), child)
    default = rows.pop("default", [])
    if rows.keys() == {"table"}:  # the child runs slowest
        return [weight for case in range(cases) for weight in rows["table"][case::cases]]
    if "table" in rows or (len(rows) < cases and not default):
        raise InputError(f"expected one table or a row for every case of {child}'s parents")
    return [weight for case in range(cases) for weight in rows.get(case, default)]


def _case(text: str, parents: list[States]) -> int | None:
    """The number of the parents' states that a row names, the last running fastest."""
    names, case = _rejoined(_names(text, len(parents)), parents), 0
    if len(names) != len(parents) or not all(map(operator.contains, parents, names)):
        return None
    for name, states in zip(names, parents, strict=True):
        case = case * len(states) + states[name]
    return case


def _weights(text: str, count: int, child: str) -> list[float]:
    if len(words := text.replace(",", " ").split()) != count:
        raise InputError(f"expected {count} probabilities for {child}, got {_shown(text)}")
    return list(map(as_weight, words))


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
