"""Hard constraints as SMT-LIB, gate by gate, with no helper variable. Two values make a Bool."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from fgraph import limits
from fgraph.arrays import IntArray
from fgraph.formats.graphs.exporting import distinct_names, hard_form, prime_for, scalar_names
from fgraph.graph.circuits import MAX_TABULATED
from fgraph.graph.factor_graph import FactorGraph
from fgraph.variables.circuit import Circuit
from fgraph.variables.wires import CONSTANT, INPUT, LOOKUP, SUM, WEIGHT

_LONGEST = 80  # characters of a term that is repeated where it is used, and not given a name
_BYTES_PER_TERM = 400
_RESERVED = re.compile(
    r"true|false|not|and|or|xor|=>?|distinct|ite|let|as|par|match|forall|exists|[_!]"
    r"|ff\.\w+|ff-?\d+|term!\d+|[.@#].*"
)


def smtlib_lines(graph: FactorGraph) -> Iterator[str]:
    """The text of a problem in the logic QF_FF."""
    for domain in graph.domains:
        prime_for(domain)  # the plainest refusal comes first
    form, given = hard_form(graph), scalar_names(graph)
    writer = _Writer(form.circuit)
    yield "(set-logic QF_FF)\n"
    yield from (
        f"(define-sort F{p} () (_ FiniteField {p}))\n" for p in sorted({*writer.primes} - {2})
    )
    for wire, name, own in zip(form.inputs, distinct_names(given, _spelt), given, strict=True):
        writer.terms[wire] = symbol = name if name.isidentifier() else f"|{name}|"
        prime, size = writer.primes[wire], int(form.circuit.sizes[wire])
        yield f"(declare-const {symbol} {_sort(prime)}){f' ; {own!r}' * (name != own)}\n"
        yield from (f"(assert (not {writer.has(wire, spare)}))\n" for spare in range(size, prime))
    for wire in np.flatnonzero(form.circuit.gates.kind != INPUT).tolist():
        writer.terms[wire] = writer.gate(wire)
    yield from writer.definitions
    yield from (f"(assert {writer.has(wire, 0)})\n" for wire in form.zeros)
    yield from (f"(assert {_negated(writer.has(wire, 0))})\n" for wire in form.nonzeros)
    yield "(check-sat)\n"


def _spelt(name: str) -> str:
    name = re.sub(r"[^ -~]|[|\\]", "_", name)
    return f"x_{name}" if _RESERVED.fullmatch(name) else name


def _sort(prime: int) -> str:
    return "Bool" if prime == 2 else f"F{prime}"


def _constant(value: int, prime: int) -> str:
    return ("false", "true")[value] if prime == 2 else f"(as ff{value} F{prime})"


def _negated(term: str) -> str:
    return term[5:-1] if term.startswith("(not ") else f"(not {term})"


class _Writer:
    def __init__(self, circuit: Circuit) -> None:
        primes = [prime_for(domain) for domain in circuit.domains]
        self.circuit, self.primes = circuit, [primes[index] for index in circuit.gates.domain]
        self.terms = [""] * len(circuit)
        self.definitions: list[str] = []
        self._names: dict[str, str] = {}

    def has(self, wire: int, value: int) -> str:
        """That a wire has a value."""
        if self.primes[wire] == 2:
            return self.terms[wire] if value else _negated(self.terms[wire])
        return f"(= {self.terms[wire]} {_constant(value, self.primes[wire])})"

    def gate(self, wire: int) -> str:
        gates, sizes, prime = self.circuit.gates, self.circuit.sizes, self.primes[wire]
        own, kind = slice(gates.start[wire], gates.start[wire + 1]), gates.kind[wire]
        links = list(zip(gates.operands[own].tolist(), gates.numbers[own].tolist(), strict=True))
        low, size = int(gates.low[wire]), int(sizes[wire])
        if kind == CONSTANT:
            return _constant(low, prime)
        if kind == WEIGHT:
            return self._between(links, low, int(gates.high[wire]))
        if kind == LOOKUP or size != prime:  # a sum modulo a size that is no prime is a table too
            shape = [int(sizes[operand]) for operand, _ in links]
            limits.check_count(
                "entries in a table", int(np.prod(shape, dtype=object)), MAX_TABULATED
            )
            index = low + np.tensordot([n for _, n in links], np.indices(shape), 1)
            table = gates.table[index] if kind == LOOKUP else index % size
            return self._table([operand for operand, _ in links], table, prime)
        add, multiply = ("xor", "and") if prime == 2 else ("ff.add", "ff.mul")
        if kind == SUM:
            scaled = ([_constant(n, prime)] * (n != 1) + [self.terms[a]] for a, n in links)
            terms = [self._applied(multiply, factors, prime) for factors in scaled]
            return self._applied(add, terms + [_constant(low, prime)] * bool(low), prime)
        factors = [square for link in links for square in self._squares(*link)]
        return self._applied(multiply, factors, prime)

    def _squares(self, wire: int, exponent: int) -> Iterator[str]:
        """Repeated squares whose product is this power. A Bool has only the first."""
        square = self.terms[wire]
        for place in range(exponent.bit_length()):
            square = self._applied("ff.mul", [square] * 2, self.primes[wire]) if place else square
            if exponent >> place & 1:
                yield square

    def _applied(self, operator: str, terms: list[str], prime: int = 2) -> str:
        if len(terms) == 1 or (operator == "ite" and terms[1] == terms[2]):
            return terms[-1]
        if len(term := f"({operator} {' '.join(terms)})") > _LONGEST and term not in self._names:
            name = self._names[term] = f"term!{len(self._names)}"
            self.definitions.append(f"(define-fun {name} () {_sort(prime)} {term})\n")
            if len(self._names) % 2**16 == 0:
                limits.check_memory("the terms", _BYTES_PER_TERM * len(self._names))
        return self._names.get(term, term)

    def _table(self, operands: list[int], table: IntArray, prime: int) -> str:
        if not operands:
            return _constant(int(table), prime)
        term, *cases = (self._table(operands[1:], part, prime) for part in table)
        for value, case in enumerate(cases, 1):
            term = self._applied("ite", [self.has(operands[0], value), case, term], prime)
        return term

    def _between(self, links: list[tuple[int, int]], low: int, high: int) -> str:
        """That the weights of the operands that are not zero add up to between these bounds."""
        tests = [self.has(a, 0) if n < 0 else _negated(self.has(a, 0)) for a, n in links]
        least, weights = sum(min(n, 0) for _, n in links), [abs(n) for _, n in links]
        low, high, most = low - least, high - least, sum(weights)
        if low <= 0:  # an upper bound is a lower one on the others
            tests, low, high = [*map(_negated, tests)], most - high, most - low
        if low == most:
            return self._applied("and", tests)
        if 0 < low <= min(weights) and high >= most:
            return self._applied("or", tests)
        reached = {0: "true"}  # by partial sum; once past a bound that decides, sums are alike
        ceiling = low if high >= most else high + 1
        for test, weight in zip(tests, weights, strict=True):
            ways: dict[int, list[str]] = {}
            for total, term in reached.items():
                for after, step in ((total, _negated(test)), (min(total + weight, ceiling), test)):
                    ways.setdefault(after, []).append(self._applied("and", [term, step]))
            reached = {total: self._applied("or", terms) for total, terms in ways.items()}
        return self._applied("or", [t for s, t in reached.items() if low <= s <= high] or ["false"])
