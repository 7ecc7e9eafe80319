"""What model counters write beside a formula: weights, a multiplier and a projection."""

from __future__ import annotations

import math
import re
from fractions import Fraction

import numpy as np

from fgraph.errors import InputError
from fgraph.factors.table import Table
from fgraph.formats.document import Document, excerpt
from fgraph.formats.graphs.tabular import as_weight
from fgraph.graph.counting import Counting
from fgraph.graph.factor_graph import FactorGraph

WEIGHTS = re.compile(
    r"\n[ \t]*+(?:(?P<competition>c[ \t]*+p[ \t]++weight\b)|w\b"
    r"|c[ \t]++w(?:eight)?(?=[ \t]++-?\d++[ \t]++-?[\d.])"
    r"|(?P<for_all>c[ \t]++weights)(?=[ \t]++[\d.]))(?P<words>.*)",
    re.IGNORECASE,
)
_PROJECTION = re.compile(
    r"(?i)\n[ \t]*+(?:c[ \t]*+(?:p[ \t]++show\b|(?:ind|show|r)(?=[ \t]++\d))|vp\b)(.*)"
)
_UNKNOWN = re.compile(r"(?m)\n(c (?:p (?!weight|show|optshow)\w++|max) -?\d[-\d ]*+)$")
_MULTIPLIER = re.compile(r"(?i)\n[ \t]*+c[ \t]*+MUST[ \t]++MULTIPLY[ \t]++BY\b(.*)")
_FACTOR = re.compile(
    r"(\d{1,4000}/0*[1-9]\d{0,4000}|\d{1,4000}(?:\.\d{1,4000})?(?:e[-+]?\d{1,4})?)"
    r"|2(?:\*\*|\^)(\d{1,7})",
    re.IGNORECASE,
)
_ADVICE = "--ignore-directives reads the bare formula"


def apply_directives(document: Document, graph: FactorGraph, ignore_projection: bool) -> None:
    """Add the weights of the literals to a formula's graph, and say how it is to be counted."""
    last = max(map(document.text.rfind, "cwvCWV"))  # most files have none below their header
    text = "\n" + document.text[: document.text.find("\n", last) % (len(document.text) + 1)]
    if unknown := _UNKNOWN.search(text):
        problem = f"the directive {excerpt(unknown[1])} is not supported; {_ADVICE}"
        raise document.error(problem, document.line_at(unknown.start()))
    weights = np.ones((graph.num_variables, 2))
    for literal, weight in _literal_weights(document, text, graph.num_variables).items():
        weights[abs(literal) - 1, int(literal > 0)] = weight
    if len(weighted := np.flatnonzero((weights != 1).any(axis=1))):
        graph.add(Table([graph.at(weighted)], weights[weighted]))
    lines, over = [] if ignore_projection else _PROJECTION.findall(text), None
    if lines:
        shown = set(map(int, re.findall("[0-9]{1,18}", " ".join(lines))))
        kept = tuple(name for name in graph.names() if int(name.lstrip("x")) in shown)
        over = kept if len(kept) < graph.num_variables else None
    graph.counting = Counting(over, _multiplier(document, text), is_weighted=len(weighted) > 0)


def _literal_weights(document: Document, text: str, count: int) -> dict[int, float]:
    """The weights of both literals of each variable that has any."""
    given: dict[int, float] = {}
    for line in WEIGHTS.finditer(text):
        try:
            for literal, weight in _pairs(line, count):
                if given.setdefault(literal, weight) != weight:
                    raise InputError(f"the literal {literal} has two weights")
        except InputError as error:
            raise document.error(f"{error}; {_ADVICE}", document.line_at(line.start())) from None
    alone = {literal: weight for literal, weight in given.items() if -literal not in given}
    if max(alone.values(), default=0) <= 1:  # probabilities
        return given | {-literal: 1 - weight for literal, weight in alone.items()}
    if light := [literal for literal, weight in alone.items() if weight < 1]:
        raise document.error(
            f"some weights are above 1, so the literal {-light[0]} could weigh 1 or "
            f"{1 - alone[light[0]]:g}; give it a weight, or {_ADVICE}"
        )
    return given


def _pairs(line: re.Match[str], count: int) -> list[tuple[int, float]]:
    """The literals of one line, with their weights."""
    words = line["words"].split()
    if line["for_all"]:
        if len(words) != 2 * count:
            raise InputError(f"expected two weights for each variable, got {len(words):,} in all")
        return [((k // 2 + 1) * (-1) ** k, _weight(word)) for k, word in enumerate(words)]
    if words[1:] == ["-1"] and not line["competition"]:  # Cachet's mark for no weight
        words[1:] = ["1", "1"]
    elif len(words) > 2 and words[-1] == "0":
        words.pop()
    lengths = (2,) if line["competition"] else (2, 3)  # there, a second number is imaginary
    literal = int(words[0]) if words and re.fullmatch("-?[0-9]{1,18}", words[0]) else 0
    if len(words) not in lengths or not 0 < abs(literal) <= count:
        raise InputError(f"expected a literal and its real weight, got {excerpt(' '.join(words))}")
    return list(zip((literal, -literal), map(_weight, words[1:]), strict=False))


def _weight(word: str) -> float:
    numerator, slash, denominator = word.partition("/")
    above, below = as_weight(numerator), as_weight(denominator) if slash else 1.0
    if not below or (above and not 0 < above / below < math.inf):
        raise InputError(f"the weight {excerpt(word)} lies beyond the range of a float")
    return above / below


def _multiplier(document: Document, text: str) -> Fraction:
    """That of a line `c MUST MULTIPLY BY 8`, which preprocessors leave."""
    found: Fraction | None = None
    for line in _MULTIPLIER.finditer(text):
        given = re.sub(r"(?<=\d)\s+0$|\s*(\*\*|[/^])\s*", r"\1", line[1].strip())
        if (factor := _FACTOR.fullmatch(given)) is None or found is not None:
            problem = f"expected one multiplier, such as 8 or 2**3, got {excerpt(line[0].strip())}"
            raise document.error(f"{problem}; {_ADVICE}", document.line_at(line.start()))
        found = Fraction(factor[1] or 2 ** int(factor[2]))
    return Fraction(1) if found is None else found
