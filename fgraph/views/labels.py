"""What to call each factor: its own name, else its equation, else its kind and its variables."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

import attrs

from fgraph.factors.factor import Factor
from fgraph.graph.describing import statements
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols import Layout

_LONGEST_NAME = 40
_SYMBOLS = {  # the first that an equation shows stands for it
    r" \| ": "∨",
    r"\bhamming_weight\(": "#",
    r"\ball_different\(": "≠",
    r"\brank\(": "rk",
    r"\blookup\(": "↦",
    r"[^\d]\*|[^\W\d]\d+\*": "×",
    " != ": "≠",
    r" [-+] ": "+",
    " == ": "=",
}


@attrs.frozen
class Label:
    name: str
    meaning: str
    """All that is known of it, on one line."""
    symbol: str
    """A character or two, for a square with no room for the name. It may be empty."""
    is_telling: bool
    """Whether the name says more than the factor's edges do."""
    is_soft: bool
    """Whether it is a constraint that may be broken, at a price."""


def factor_labels(graph: FactorGraph, layout: Layout | None = None) -> list[Label]:
    """A label for each factor. Those that share a name from the user are numbered."""
    layout = layout or Layout()
    labels = [label for group in graph.groups for label in _labels(group)]
    given = [group.required_as for group in graph.groups for _ in range(group.count)]
    totals, seen = Counter(given), Counter[str]()
    for factor, (label, name) in enumerate(zip(labels, given, strict=True)):
        if meaning := layout.meanings.get(factor):
            label = attrs.evolve(label, meaning=meaning)
            if len(meaning) <= _LONGEST_NAME:
                label = attrs.evolve(label, name=meaning, is_telling=True)
        if name is not None:
            number = f"[{seen[name]}]" * (totals[name] > 1)
            label = attrs.evolve(label, name=name + number, is_telling=True)
            seen[name] += 1
        labels[factor] = attrs.evolve(label, symbol=layout.captions.get(factor, label.symbol))
    return labels


def _labels(group: Factor) -> Iterator[Label]:
    for statement in statements(group):
        kind, equation, weights = statement
        name = meaning = str(statement)
        if weights:
            meaning = f"the weight is {weights[0]:.4g} if {equation}, and {weights[1]:.4g} if not"
        symbol = next((sign for form, sign in _SYMBOLS.items() if re.search(form, equation)), "")
        is_telling = bool(equation) and len(name) <= _LONGEST_NAME
        yield Label(name if is_telling else kind, meaning, symbol, is_telling, weights is not None)
