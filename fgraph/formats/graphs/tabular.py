"""What the readers and writers of tables share."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Sequence
from decimal import Decimal

from fgraph import limits
from fgraph.errors import InputError
from fgraph.formats.document import Document, excerpt
from fgraph.formats.tokens import Tokens
from fgraph.graph.factor_graph import FactorGraph

BAD_WEIGHT = "factor {} has the weight {}; weights must be finite and not negative"
BYTES_PER_ENTRY = 40  # a table is copied a few times on its way into a group

_MAX_ARITY = 60
_SMALL = re.compile(r"#.*|(?<!\S)([\d.]++[eE]-\d{3,}|0?\.0{300}\d*)")
_NUMERAL = re.compile(r"0|[1-9][0-9]{0,17}")


def as_weight(word: str) -> float:
    """A number that is not negative, and that a float holds without loss."""
    try:
        weight = float(word)
    except ValueError:
        weight = math.nan
    if not 0 <= weight < math.inf:
        raise InputError(f"expected a weight that is finite and not negative, got {excerpt(word)}")
    is_tiny = weight < sys.float_info.min and re.match("[^eE]*[1-9]", word) and word != repr(weight)
    if is_tiny and not (weight and math.isclose(Decimal(word) / Decimal(weight), 1)):
        raise InputError(f"the weight {excerpt(word)} is too small for a float; scale it up")
    return weight


def checked_tokens(document: Document) -> Tokens:
    """The tokens of a file of tables, none of which is a weight that would be rounded to 0."""
    if "0" * 300 in document.text or re.search(r"-\d{3}", document.text):
        for word in _SMALL.finditer(document.text):
            try:
                as_weight(word[1] or "0")
            except InputError as error:
                raise document.error(str(error), document.line_at(word.start())) from None
    return Tokens(document.text, document.name, comment="#")


def table_fault(sizes: Sequence[int]) -> str | None:
    """What is wrong with a table of this shape, if it passes a limit."""
    if len(sizes) > _MAX_ARITY:
        return f"{len(sizes):,} variables, and the limit is {_MAX_ARITY}"
    if (entries := math.prod(sizes)) > limits.MAX_TABLE_ENTRIES:
        size = limits.count_text(entries)
        return f"a table of {size} entries, and the limit is {limits.MAX_TABLE_ENTRIES:,}"
    return None


def table_entries(tokens: Tokens, factor: int, sizes: Sequence[int]) -> int:
    """The size of a factor's table, if it is within the limits."""
    if fault := table_fault(sizes):
        raise tokens.error(f"factor {factor} has {fault}")
    return math.prod(sizes)


def variable_numbers(graph: FactorGraph) -> list[int]:
    """How a file refers to each variable: by its name if all are numbers, and else by position."""
    if all(_NUMERAL.fullmatch(name) for name in graph.names()):
        return [int(name) for name in graph.names()]
    return list(range(graph.num_variables))
