"""Systems of polynomial equations: msolve's .ms files over GF(p), and ANF files over GF(2)."""

from __future__ import annotations

import functools
import itertools
import math
import re
from typing import Any

import numpy as np

from fgraph import limits
from fgraph.arrays import IntArray
from fgraph.errors import InputError
from fgraph.fields import Field
from fgraph.formats.document import Document, excerpt
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.tables import graph_on
from fgraph.variables import wires
from fgraph.variables.domains import as_domain
from fgraph.variables.expression import Expression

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
    """One polynomial over GF(2) on each line, on the variables `x1`, `x2`, ... that occur."""
    text = _ANF_COMMENT.sub("", document.text)
    text = _ANF_VARIABLE.sub(lambda match: f"x{int(match[match.lastindex or 0])}", text)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if not lines:
        raise document.error("expected polynomials such as x1*x2 + x3 + 1, got none")
    names = set(_ANF_NAME.findall(text))
    if _ANF_DECLARATION.fullmatch(lines[0][1]) and names == set(_ANF_NAME.findall(lines[0][1])):
        del lines[0]
    numbers = sorted(map(int, names))
    if numbers and (absent := numbers[-1] - len(numbers) + (numbers[0] == 0)):
        document.notes.append(
            f"only the variables that occur are counted, and {absent:,} below x{numbers[-1]} do not"
        )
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
    document: Document, graph: FactorGraph, field: Field, polynomials: list[tuple[int, str]]
) -> FactorGraph:
    """Require each polynomial, given with its first line, to be zero."""
    limits.check_memory("the terms", _BYTES_PER_POWER * sum(map(document.text.count, "+-*")))
    ids = dict(zip(graph.names(), itertools.count()))
    factor = functools.cache(functools.partial(_factor, ids=ids, prime=field.order))
    monomials: dict[tuple[tuple[int, int], ...], int] = {}  # pairs of a variable and its power
    terms = []
    for row, (line, text) in enumerate(polynomials):
        side = sign = 1
        for term in re.finditer(r"\s*+([^-+=]*+)(==?|[-+]|\Z)", text.replace("**", "^")):
            product, operator = term.groups()
            try:
                if product or operator not in ("+", "-"):  # or else it is a sign, as in `x + -y`
                    numbers, pairs = zip(*map(factor, product.split("*")), strict=True)
                    which = monomials.setdefault(tuple(filter(None, pairs)), len(monomials))
                    terms.append((row, which, side * sign * math.prod(numbers) % field.order))
                    sign = 1
                if operator[:1] == "=" and side < 0:
                    raise InputError("expected at most one = in an equation")
            except InputError as error:
                line += term.string.count("\n", 0, term.start(1))
                raise document.error(str(error), line) from None
            if not operator:
                break
            side, sign = -1 if operator[0] == "=" else side, -sign if operator == "-" else sign
    if terms:
        graph.require(_sums(graph, field, [*monomials], np.array(terms, field.dtype).T) == 0)
    return graph


def _factor(text: str, ids: dict[str, int], prime: int) -> tuple[int, tuple[int, int] | None]:
    """A number, or else 1 and a variable with its power."""
    if (match := _FACTOR.fullmatch(text)) is None:
        advice = "; multiply out the brackets" * ("(" in text or ")" in text)
        got = excerpt(text.strip()) if text.strip() else "nothing"
        raise InputError(f"expected a number or a variable, with * between, got {got}{advice}")
    numerator, denominator, name, power = match[1], int(match[2] or 1), match[3], int(match[4] or 1)
    if denominator % prime == 0:
        raise InputError(f"{excerpt(text.strip())} divides by zero in GF({prime})")
    if name is None and match[2]:
        return int(numerator) * pow(denominator, -power, prime), None
    if name is None:
        return pow(int(numerator), power, prime), None
    if name not in ids:
        raise InputError(f"there is no variable {excerpt(name)}")
    return 1, (ids[name], (power - 1) % (prime - 1) + 1) if power else None  # x^p = x on GF(p)


def _sums(graph: FactorGraph, field: Field, monomials: list[Any], terms: IntArray) -> Expression:
    """The polynomials, from the row, the monomial and the coefficient of each term."""
    domain, one, width = as_domain(field), graph.num_variables, max(1, *map(len, monomials))
    variables = [graph.at(np.arange(one)).wires] if one else []
    inputs = wires.joined(domain, [*variables, wires.leaves(wires.CONSTANT, domain, 1)])
    wires.check_wires(width * len(monomials))
    pairs = np.array([[*m, *[(one, 1)] * (width - len(m))] for m in monomials], field.dtype)
    factors = inputs.at(pairs[..., 0].astype(np.int64))
    products = wires.gates(wires.PRODUCT, domain, [factors], pairs[..., 1])
    rows, which = terms[:2].astype(np.int64)
    sums = wires.sparse_sums(domain, products.at(which), terms[2], rows, (int(rows[-1]) + 1,))
    return Expression(graph, domain, sums)
