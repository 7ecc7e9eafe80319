"""Systems of polynomial equations: msolve's .ms files over GF(p), and ANF files over GF(2)."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from fgraph import limits
from fgraph.errors import InputError
from fgraph.factors.clause import Clause
from fgraph.factors.linear import Linear
from fgraph.factors.polynomial import Polynomial
from fgraph.fields import Field
from fgraph.formats.document import Document, excerpt
from fgraph.formats.graphs.dimacs import MAX_UNUSED
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.tables import graph_on

Monomial: TypeAlias = tuple[tuple[int, int], ...]  # (variable, power), by variable
Terms: TypeAlias = dict[Monomial, int]  # the coefficients that are not zero

NAME = r"[^\W\d]\w*(?:\[\d+\]|\(\d+\))?"
_HEADER = re.compile(r"\s*+(.*+)\n\s*+(.*+)")
_FACTOR = re.compile(
    rf"\s*(?:([0-9]{{1,4000}})(?:\s*/\s*([0-9]{{1,4000}}))?|({NAME}))"
    r"(?:\s*\^\s*([0-9]{1,4000}))?\s*"
)
_ANF_VARIABLE = re.compile(r"\bx(?:_?([0-9]{1,18})\b|\(([0-9]{1,18})\)|\[([0-9]{1,18})\])", re.I)
_ANF_COMMENT = re.compile(r"^[ \t]*+c(?![0-9]+[ \t]*[*+]).*|#.*", re.MULTILINE | re.IGNORECASE)
_ANF_DECLARATION = re.compile(r"\s*x\d+(\s*,\s*x\d+)+[\s,]*")
_ANF_NAME = re.compile(r"\bx([0-9]{1,18})\b")
_BYTES_PER_POWER = 200


def parse_msolve(document: Document) -> FactorGraph:
    """The variables on line 1, the prime on line 2, and then polynomials with commas between."""
    text = re.sub("#.*", "", document.text)
    if (header := _HEADER.match(text)) is None:
        raise document.error("expected a line of variables, and then a line with the prime")
    first, line = (text.count("\n", 0, header.start(part)) + 1 for part in (1, 2))
    names = [name.strip() for name in header[1].rstrip(", \t").split(",")]
    if len(set(names)) < len(names) or not all(re.fullmatch(NAME, name) for name in names):
        got = excerpt(header[1].strip())
        raise document.error(f"expected distinct variables with commas between, got {got}", first)
    try:
        field = prime_field(header[2].strip())
    except InputError as error:
        raise document.error(str(error), line) from None
    polynomials = []
    for piece in text[header.end() :].rstrip(",;: \t\n").split(","):
        polynomials.append((line, piece))
        line += piece.count("\n")
    graph = graph_on(names, itertools.repeat(field))
    return _system(document, graph, field, polynomials if polynomials[-1][1] else [])


def parse_anf(document: Document) -> FactorGraph:
    """One polynomial over GF(2) on each line, on `x1`, `x2`, ... up to the last, or as declared."""
    text = _ANF_COMMENT.sub("", document.text)
    text = _ANF_VARIABLE.sub(lambda match: f"x{int(match[match.lastindex or 0])}", text)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if not lines:
        raise document.error("expected polynomials such as x1*x2 + x3 + 1, got none")
    used = set(map(int, _ANF_NAME.findall(text)))
    numbers: Sequence[int] = range(0 not in used, max(used, default=0) + 1)
    if _ANF_DECLARATION.fullmatch(first := lines[0][1]) and used == set(
        map(int, _ANF_NAME.findall(first))
    ):
        numbers, lines = sorted(used), lines[1:]
    what = "variables that do not occur (a first line x1, x5, ... would declare the others)"
    limits.check_count(what, len(numbers) - len(used), MAX_UNUSED + len(used))
    graph = graph_on([f"x{number}" for number in numbers], itertools.repeat(Field(2)))
    polynomials = [(number, _undescribed(document, number, line)) for number, line in lines]
    return _system(document, graph, Field(2), polynomials)


def _undescribed(document: Document, number: int, line: str) -> str:
    """The polynomial of a line, less the description that Bosphorus allows after a comma."""
    polynomial, _, description = line.rstrip(",; \t").partition(",")
    if _ANF_NAME.search(description):
        raise document.error(
            f"{excerpt(description.strip())} could be a description, or more variables or "
            "polynomials; give each polynomial a line, and declare all variables on the first",
            number,
        )
    return polynomial


@functools.lru_cache(maxsize=16)
def prime_field(text: str) -> Field:
    """The field whose order a file gives, which must be a prime."""
    if not re.fullmatch("[0-9]{1,400}", text):
        raise InputError(f"expected the characteristic, a prime, got {excerpt(text)}")
    if int(text) == 0:
        raise InputError("characteristic 0 means the rationals; only finite fields are supported")
    if (field := Field(int(text))).degree > 1:
        raise InputError(f"expected the characteristic, a prime, got {text}")
    return field


def _system(
    document: Document, graph: FactorGraph, field: Field, polynomials: Iterable[tuple[int, str]]
) -> FactorGraph:
    """Require each polynomial, given with its first line, to be zero."""
    powers = sum(map(document.text.count, "+-*"))
    limits.check_memory(f"the terms of {document.name}", _BYTES_PER_POWER * powers)
    parser, system = _Parser(field.order, graph.names()), []
    for line, text in polynomials:
        try:
            system.append(parser.terms(text))
        except InputError as error:
            raise document.error(str(error), line + text.count("\n", 0, parser.position)) from None
    _require_zero(graph, system, field)
    return graph


class _Parser:
    """Reads sums of products. Each distinct factor, such as `x^2`, is parsed only once."""

    def __init__(self, prime: int, names: Iterable[str]) -> None:
        self.prime, self.ids = prime, {name: number for number, name in enumerate(names)}
        self.position = 0  # of the term that is being read
        self._factors: dict[str, tuple[int, int, int]] = {}

    def terms(self, text: str) -> Terms:
        """A polynomial, or the left side of an equation less the right."""
        terms: Terms = {}
        side = sign = 1
        for match in re.finditer(r"\s*+([^-+=]*+)(==?|[-+]|\Z)", text):
            self.position, (product, operator) = match.start(1), match.groups()
            if product or operator not in ("+", "-"):  # or else it is a sign, as in `x + -y`
                monomial, coefficient = self._product(product)
                terms[monomial] = (terms.get(monomial, 0) + side * sign * coefficient) % self.prime
                sign = 1
            if not operator:
                break
            if operator[0] == "=" and side < 0:
                raise InputError("expected at most one = in an equation")
            side, sign = -1 if operator[0] == "=" else side, -sign if operator == "-" else sign
        return {monomial: coefficient for monomial, coefficient in terms.items() if coefficient}

    def _product(self, text: str) -> tuple[Monomial, int]:
        coefficient, powers = 1, dict[int, int]()
        for piece in text.replace("**", "^").split("*"):
            number, variable, power = self._factors.get(piece) or self._factor(piece)
            coefficient = coefficient * number % self.prime
            if power:  # x^p = x on GF(p)
                powers[variable] = (powers.get(variable, 0) + power - 1) % (self.prime - 1) + 1
        return tuple(sorted(powers.items())), coefficient

    def _factor(self, text: str) -> tuple[int, int, int]:
        """As a number times a power of a variable."""
        if (match := _FACTOR.fullmatch(text)) is None:
            advice = "; multiply out the brackets" * ("(" in text or ")" in text)
            got = excerpt(text.strip()) if text.strip() else "nothing"
            raise InputError(f"expected a number or a variable, with * between, got {got}{advice}")
        numerator, denominator, name, exponent = match.groups()
        power = int(exponent or 1)
        if name is not None and name not in self.ids:
            raise InputError(f"there is no variable {excerpt(name)}")
        if denominator is not None and int(denominator) % self.prime == 0:
            raise InputError(f"{excerpt(text.strip())} divides by zero in GF({self.prime})")
        if name is not None:
            factor = 1, self.ids[name], power
        elif denominator is not None:
            factor = int(numerator) * pow(int(denominator), -power, self.prime), 0, 0
        else:
            factor = pow(int(numerator), power, self.prime), 0, 0
        self._factors[text] = factor
        return factor


def _require_zero(graph: FactorGraph, system: list[Terms], field: Field) -> None:
    """Add the equations, with those of one shape as one group."""
    alike: dict[tuple[int, int, int, bool], list[tuple[list[int], Terms, int]]] = {}
    for terms in filter(None, system):
        value = -terms.pop((), 0) % field.order
        if not graph.num_variables:
            graph.add(Clause([]))
            continue
        terms = dict(sorted(terms.items())) or {((0, 1),): 0}  # a constant is 0·x = value
        scope = sorted({variable for monomial in terms for variable, _ in monomial})
        width = max(map(len, terms))
        is_linear = width == 1 and all(monomial[0][1] == 1 for monomial in terms)
        alike.setdefault((len(scope), len(terms), width, is_linear), []).append(
            (scope, terms, value)
        )
    for (_, length, width, is_linear), equations in alike.items():
        scopes, polynomials, values = zip(*equations, strict=True)
        places = [graph.at(column) for column in np.array(scopes).T]
        coefficients = field.elements([list(terms.values()) for terms in polynomials])
        if is_linear:
            graph.add(Linear(places, coefficients, values))
            continue
        limits.check_memory("the polynomials", 64 * len(equations) * length * width)
        pairs = np.array(
            [[[*term, *[(0, 0)] * (width - len(term))] for term in terms] for terms in polynomials]
        )[:, None]
        slots = [
            np.searchsorted(scope, ids) for scope, ids in zip(scopes, pairs[..., 0], strict=True)
        ]
        sides = field.elements(values)[:, None]
        graph.add(Polynomial(places, coefficients[:, None], np.array(slots), pairs[..., 1], sides))
