"""Gates as text in the notation of Python, such as `x*y + 3 == z`, and that text typeset."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fgraph.arrays import IntArray
from fgraph.variables.circuit import Circuit
from fgraph.variables.domains import Domain, Owner
from fgraph.variables.wires import (
    CONSTANT,
    DIGIT,
    DISTINCT,
    INPUT,
    LOOKUP,
    PRODUCT,
    RANGE,
    RANK,
    STRIDE,
    SUM,
    WEIGHT,
    Wires,
)

T = TypeVar("T")
Links = list[tuple[int, int]]  # operands, each with its number

# Shared gates would print exponentially often, so a text may visit only so many gates. The whole is
# tried first, and then ever fewer levels, with a few operands of each gate.
_VISITS, _WHOLE, _LEVELS, _FEW = 600, 120, (16, 8, 5, 3, 2, 1), 6
_SUM, _PRODUCT, _ATOM = range(3)  # how tightly a text binds
_NAME = r"[^\W\d][\w.]*+(?>(?:\[[\d,]++\][\w.]*+)*)"
_is_name = re.compile(_NAME).fullmatch
_TOKEN = re.compile(rf"""\*\*(-?\d+)|('(?:\\.|[^'])*'|"(?:\\.|[^"])*"|{_NAME})|[=!<>]=|.""")
_TYPESET = {"*": r"\cdot ", "==": "=", "!=": r"\ne ", "<=": r"\le ", ">=": r"\ge ", "…": r"\dots "}
_TYPESET |= {"&": r"\land ", "|": r"\lor ", "~": r"\lnot ", "<": r"\lt ", ">": r"\gt "}
_ESCAPED = {"\\": r"\backslash ", "^": r"\hat{}", "~": r"\sim ", "<": r"\lt ", ">": r"\gt "}
_ESCAPES = str.maketrans(_ESCAPED | {mark: "\\" + mark for mark in "{}$&#%_ "})


class _Text(NamedTuple):
    text: str
    binding: int = _ATOM

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


class _TooLongError(Exception):
    pass


def shown_name(name: str) -> str:
    """A name, in quotes if it could pass for a number or a formula."""
    return name if _is_name(name) else repr(name)


def typeset(text: str) -> str:
    """The text of a `Printer` in LaTeX. No name can act as a command."""

    def token(match: re.Match[str]) -> str:
        if match[1]:
            return f"^{{{match[1]}}}"
        if element := re.fullmatch(r"([a-zA-Z])(?:\[([\d,]+)\])?", match[0]):
            return f"{element[1]}_{{{element[2]}}}" if element[2] else element[1]
        if match[2]:
            return rf"\mathrm{{{match[2].translate(_ESCAPES)}}}"
        return _TYPESET.get(match[0], match[0])

    return f"${_TOKEN.sub(token, text)}$"


def written(graph: Owner, wires: Wires, equal: bool | None = None) -> str:
    """An array of values as the user wrote them, or with `equal` an array of constraints."""
    circuit, outputs = Circuit.as_written([wires])
    tested = circuit.gates.operands[np.repeat(circuit.gates.kind == WEIGHT, circuit.arity)]
    if (circuit.gates.kind[tested] == CONSTANT).any():  # as in the tests that guard a division
        circuit, outputs = circuit.needed_for(outputs)
    printer = Printer(graph, circuit)

    def nested(array: IntArray) -> str:
        if array.ndim == (equal is not None):
            return printer.value(int(array)) if equal is None else printer.condition(array, equal)
        ends = 3 if array.size > 64 and len(array) > 6 else len(array)
        items = [*map(nested, array[:ends])]
        return f"[{', '.join(items + (['…', nested(array[-1])] if ends < len(array) else []))}]"

    return nested(outputs.reshape(wires.shape))


def joined(conditions: Sequence[str], operator: str) -> str:
    if len(conditions) < 2:
        return conditions[0] if conditions else str(operator == "&")
    return f" {operator} ".join(text if text == "…" else f"({text})" for text in conditions)


class Printer:
    """Prints wires of one circuit. What is too long to read is abridged with `…`.

    Simplifying shuffles operands, so `is_sorted` shows variables in the order of their declaration.
    """

    def __init__(self, graph: Owner, circuit: Circuit, is_sorted: bool = False) -> None:
        self.graph, self.circuit, self.gates = graph, circuit, circuit.quick
        self._visits, self._is_whole, self._is_sorted = 0, True, is_sorted

    def value(self, wire: int) -> str:
        return self._fitted(lambda depth: self._value(wire, depth).text)

    def condition(self, wires: IntArray, zero: bool) -> str:
        """That all these wires are zero, or that they are not."""

        def show(depth: int) -> str:
            each = self._each(wires.tolist(), lambda wire: self._condition(wire, zero, depth))
            return joined(each, "&" if zero else "|")

        return self._fitted(show)

    def _fitted(self, show: Callable[[int], str]) -> str:
        for depth in (_WHOLE, *_LEVELS):
            self._visits, self._is_whole = _VISITS // (1 if depth == _WHOLE else 8), depth == _WHOLE
            with contextlib.suppress(_TooLongError):
                return show(depth)
        return "…"

    def _each(self, items: Sequence[T], show: Callable[[T], str]) -> list[str]:
        if self._is_whole or len(items) <= _FEW:
            return [show(item) for item in items]
        return [*map(show, items[: _FEW // 2]), "…", show(items[-1])]

    def _gate(self, wire: int, depth: int) -> tuple[int, int, Links]:
        """Its kind, its `low` and its links."""
        self._visits -= 1
        if self._visits < 0 or (self._is_whole and depth <= 0):
            raise _TooLongError
        gates, links = self.gates, list(zip(*self.circuit.operands_of(wire), strict=True))
        if self._is_sorted and gates.kind[wire] in (SUM, PRODUCT, WEIGHT):
            links.sort(key=lambda k: gates.low[k[0]] if gates.kind[k[0]] == INPUT else -1)
        return gates.kind[wire], gates.low[wire], links

    def _value(self, wire: int, depth: int) -> _Text:
        (kind, low, links), domain = self._gate(wire, depth), self.circuit.domain_of(wire)
        if kind == INPUT:
            variable, coordinate = divmod(low, STRIDE)
            suffix = f"[{coordinate}]" if self.graph.domain_of(variable).dimension else ""
            return _Text(shown_name(self.graph.name_of(variable)) + suffix)
        if kind == CONSTANT:
            return self._sum(domain, [], low, depth)
        if depth <= 0:
            return _Text("…")
        if kind == SUM:
            return self._sum(domain, links, low, depth - 1)
        if kind == PRODUCT:
            powers = self._each(links, lambda link: self._power(*link, domain, depth - 1))
            return _Text("*".join(powers) or "1", _PRODUCT)
        if kind == LOOKUP:
            is_test = len(links) == 1 and self.gates.kind[links[0][0]] == WEIGHT
            if is_test and list(self.gates.table[low : low + 2]) == [0, 1] and links[0][1] == 1:
                return self._value(links[0][0], depth)
            return _Text(f"lookup({self._listed(links, depth - 1)})")
        if kind == DIGIT:
            return _Text(f"coefficients({self._listed(links, depth - 1)})[{low}]")
        return _Text(f"[{self._condition(wire, False, depth)}]")

    def _power(self, wire: int, exponent: int, domain: Domain, depth: int) -> str:
        base, units = self._value(wire, depth), domain.size - 1
        exponent -= units * (exponent > max(64, units // 2))
        return base.within(_PRODUCT) if exponent == 1 else f"{base.within(_ATOM)}**{exponent}"

    def _sum(self, domain: Domain, links: Links, constant: int, depth: int) -> _Text:
        gates = self.gates  # `sum` starts from 0
        links = [(w, n) for w, n in links if gates.kind[w] != CONSTANT or gates.low[w]]
        if len(links) == 1 and links[0][1] == 1 and not constant:
            return self._value(links[0][0], depth)

        def term(link: tuple[int, int]) -> str:
            value, number = self._value(link[0], depth), _signed(domain, link[1], True)
            factor = {1: "", -1: "-"}.get(number, f"{number}*")
            return factor + value.within(_PRODUCT if factor else _SUM)

        terms = self._each(links, term) + [str(_signed(domain, constant))] * bool(constant)
        rest = (f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in terms[1:])
        text = "".join([*(terms[:1] or ["0"]), *rest])
        return _Text(text, _SUM if terms[1:] or text[0] == "-" else _PRODUCT if links else _ATOM)

    def _listed(self, links: Links, depth: int) -> str:
        return ", ".join(self._each(links, lambda link: self._value(link[0], depth).text))

    def _condition(self, wire: int, zero: bool, depth: int) -> str:
        """That a wire is zero, or that it is not."""
        (kind, low, links), high = self._gate(wire, depth), self.gates.high[wire]
        if kind == CONSTANT:
            return str((low == 0) == zero)
        if depth <= 0 and kind != INPUT:
            return "…"
        if kind == WEIGHT:
            return self._count(links, low, high, not zero, depth - 1)
        if kind == DISTINCT:
            return f"{'~' * zero}all_different([{self._listed(links, depth - 1)}])"
        if kind == RANGE:
            return f"{'~' * zero}isin({self._listed(links, depth - 1)}, range({low}, {high + 1}))"
        if kind == RANK:
            rows = [links[start : start + low] for start in range(0, len(links), low)]
            matrix = ", ".join(self._each(rows, lambda row: f"[{self._listed(row, depth - 1)}]"))
            return f"rank([{matrix}]) {'>' if zero else '<='} {high}"
        links, low = (links, low) if kind == SUM else ([(wire, 1)], 0)
        return self._comparison(self.circuit.domain_of(wire), links, low, zero, depth)

    def _comparison(self, domain: Domain, links: Links, low: int, zero: bool, depth: int) -> str:
        """Σ links + low against 0, with the subtracted terms on the right."""
        constant = _negative(domain, low)
        if all(_signed(domain, number, True) < 0 for _, number in links):
            links, constant, low = [(w, _negative(domain, n)) for w, n in links], low, constant
        left = [link for link in links if _signed(domain, link[1], True) > 0]
        right = [(wire, _negative(domain, n)) for wire, n in links if _signed(domain, n, True) < 0]
        if domain.minus_one == 1 and len(links) == 2 and not constant:
            left, right = links[:1], links[1:]
        if len(right) == 1 == right[0][1] and not low and self.gates.kind[right[0][0]] == CONSTANT:
            right, constant = [], self.gates.low[right[0][0]]
        low, constant = (low, 0) if right and low < constant else (0, constant)
        sides = [self._sum(domain, *side, depth).text for side in ((left, low), (right, constant))]
        if not right and len(left) == 1 == left[0][1] and self.gates.kind[left[0][0]] == INPUT:
            labels = self.graph.domain_of(self.gates.low[left[0][0]] // STRIDE).labels
            if domain.size == 2 and not zero and len(links) == 1:
                constant, zero = 1 - constant, True
            sides[1] = _shown_label(labels[constant]) if labels else str(_signed(domain, constant))
        # Python hands `x*y == z` to z, which loses the order. So a lone variable goes last.
        if right and _is_name(sides[0]) and not _is_name(sides[1]):
            sides.reverse()
        return f"{sides[0]} {'==' if zero else '!='} {sides[1]}"

    def _count(self, links: Links, low: int, high: int, holds: bool, depth: int) -> str:
        """That the weighted number of non-zero operands is from `low` to `high`, or is not."""
        least, most = (sum(pick(number, 0) for _, number in links) for pick in (min, max))
        low, high = max(low, least), min(high, most)
        step = min((abs(number) for _, number in links), default=0)  # a repeat counts more
        # Whether it is about any operand or all of them, and whether each is negated.
        logic = {
            (True, False): least < low <= least + step and high == most,
            (False, True): least == low <= high < least + step,
        }
        if least or len(links) < 3 or any(self.circuit.sizes[wire] == 2 for wire, _ in links):
            logic[False, False] = most - step < low <= high == most
            logic[True, True] = least == low and most - step <= high < most
        if forms := [form for form, fits in logic.items() if fits]:
            some, flip = (flag == holds for flag in forms[0])
            each = self._each(links, lambda k: self._condition(k[0], (k[1] < 0) != flip, depth))
            return joined(each, "|" if some else "&")
        if all(number == 1 for _, number in links):
            total = f"hamming_weight([{self._listed(links, depth)}])"
        else:
            terms = self._each(links, lambda k: f"{k[1]}*[{self._condition(k[0], False, depth)}]")
            total = " + ".join(terms)
        if low == high:
            return f"{total} {'==' if holds else '!='} {low}"
        if low == least:
            return f"{total} {'<=' if holds else '>'} {high}"
        if high == most:
            return f"{total} {'>=' if holds else '<'} {low}"
        return f"{low} <= {total} <= {high}" if holds else f"~({low} <= {total} <= {high})"


def _shown_label(label: Any) -> str:
    return str(label) if isinstance(label, int) else repr(str(label))


def _negative(domain: Domain, value: int) -> int:
    return int(domain.negative(value))


def _signed(domain: Domain, value: int, is_coefficient: bool = False) -> int:
    """-k for the negative of k, where a reader would not recognise it otherwise."""
    prime = domain.minus_one + 1
    if is_coefficient and value == prime - 1 > 1:
        return -1
    return value - prime if prime == domain.size > 1000 and value > prime - prime // 64 else value
