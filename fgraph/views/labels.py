"""What to call each factor: its own name, else its equation, else its kind and its variables."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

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


class Label(NamedTuple):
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
    layout, labels = layout or Layout(), []
    stated = [each for group in graph.groups for each in statements(group)]
    totals, seen = Counter(each.name for each in stated), Counter[str]()
    for factor, statement in enumerate(stated):
        given, kind, equation, weights = statement
        names = [layout.meanings.get(factor), equation and str(statement)]
        name = next((name for name in names if name and len(name) <= _LONGEST_NAME), None)
        if given is not None:
            name = given + f"[{seen[given]}]" * (totals[given] > 1)
            seen[given] += 1
        meaning = str(statement)
        if weights:
            meaning = f"the weight is {weights[0]:.4g} if {equation}, and {weights[1]:.4g} if not"
        symbol = next((sign for form, sign in _SYMBOLS.items() if re.search(form, equation)), "")
        meaning, symbol = layout.meanings.get(factor, meaning), layout.captions.get(factor, symbol)
        labels.append(Label(name or kind, meaning, symbol, bool(name), weights is not None))
    return labels
