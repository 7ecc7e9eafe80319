"""Branching on wires that have too many values to list: by the roots of an equation, if it can."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fgraph.fields import polynomial, roots
from fgraph.fields.wide import random_below
from fgraph.presolve import Propagator
from fgraph.variables.wires import INPUT, PRODUCT, RANGE, SUM, WEIGHT

_MAX_DEGREE, _MAX_WIDE_DEGREE = 2**12, 2**16  # in a wide field, trying values is no way out
_Gate = tuple[int, list[int], list[int]]  # a wire, its operands and their numbers


class Brancher:
    """Chooses the next wire to fix, and the values that it may have."""

    def __init__(self, state: Propagator, rng: np.random.Generator) -> None:
        self.state, self.rng, self.circuit = state, rng, state.form.circuit
        gates, inputs = self.circuit.gates, state.form.inputs
        uses = np.bincount(gates.operands, minlength=len(self.circuit))[inputs]
        unlisted = ~state.is_listed[inputs]
        self.inputs = inputs[unlisted][np.argsort(-uses[unlisted], kind="stable")]
        self.is_arithmetic = np.isin(gates.kind, (SUM, PRODUCT))
        self.is_arithmetic &= np.array([bool(d.field) for d in self.circuit.domains], bool)[
            gates.domain
        ]
        self.ranges = self._linear_ranges()
        # No guess would make a wide value zero, so those tests are decided first.
        is_equality = (gates.kind == WEIGHT) & (gates.low == 0) & (gates.high == 0)
        is_equality &= self.circuit.totals(~state.is_listed[gates.operands]) > 0
        self.equalities = np.flatnonzero(is_equality & self.circuit.is_wide)

    def choices(self) -> tuple[int, Iterable[int]] | None:
        """A wire and its candidates, or None if every input is fixed."""
        is_open = self.state.values < 0
        if not is_open[self.inputs].any():
            return None
        waiting = self.circuit.totals(is_open[self.circuit.gates.operands]) > 0
        for wire in np.flatnonzero(waiting & ~is_open & self.is_arithmetic).tolist():
            if found := self._by_roots(wire):
                return found
        for size, low, test, operand in self.ranges:
            if is_open[operand] and self.state.values[test] == 1:
                return operand, self._shuffled(size, low)
            others = int(self.circuit.sizes[operand]) - size
            if is_open[operand] and self.state.values[test] == 0 and 0 < others < size:
                outside = self._shuffled(others, low + size)
                return operand, (value % (others + size) for value in outside)
            if is_open[operand] and is_open[test] and self.circuit.is_wide:  # no guess would hit it
                return test, (1, 0)
        if len(tests := self.equalities[is_open[self.equalities]]):
            return int(tests[0]), (0, 1)
        unknowns = self.inputs[is_open[self.inputs]]
        wire = int(unknowns[0])
        for unknown in sorted({wire, int(unknowns.min())}) * self.circuit.is_wide:
            if (candidates := self._by_substitution(unknown)) is not None:
                return unknown, candidates
        return wire, self._shuffled(int(self.circuit.sizes[wire]))

    def _shuffled(self, size: int, low: int = 0) -> Iterable[int]:
        start, step = random_below(self.rng, size, 2).tolist()
        step = step if math.gcd(step, size) == 1 else 1
        return (low + (start + k * step) % size for k in range(size))

    def _linear_ranges(self) -> list[tuple[int, ...]]:
        """The size, start, test and operand of each range on a linear form, smallest first."""
        gates = self.circuit.gates
        tests = np.flatnonzero(gates.kind == RANGE)
        operands = gates.operands[gates.start[tests]]
        is_flat = self.circuit.totals(gates.kind[gates.operands] != INPUT) == 0
        is_linear = (is_flat & np.isin(gates.kind, (INPUT, SUM)))[operands]
        columns = gates.high[tests] - gates.low[tests] + 1, gates.low[tests], tests, operands
        return sorted(zip(*(column[is_linear].tolist() for column in columns), strict=True))

    def _by_roots(self, top: int) -> tuple[int, list[int]] | None:
        """The nearest wire through which alone a known one is still open, and its roots."""
        gates, values = self.circuit.gates, self.state.values
        inner: list[_Gate] = []
        front, seen = [-top], {top}
        while len(front) > 1 or not inner:
            wire = -heapq.heappop(front)
            if not self.is_arithmetic[wire]:
                return None
            links = slice(gates.start[wire], gates.start[wire + 1])
            operands = gates.operands[links].tolist()
            inner.append((wire, operands, gates.numbers[links].tolist()))
            self.state.spend(calls=len(operands))
            for operand in operands:
                if values[operand] < 0 and operand not in seen:
                    seen.add(operand)
                    heapq.heappush(front, -operand)
        return self._roots(-front[0], inner)

    def _roots(self, unknown: int, inner: list[_Gate]) -> tuple[int, list[int]] | None:
        """Evaluate the gates, which the known one heads, as polynomials in the wire `unknown`."""
        values, top = self.state.values, inner[0][0]
        field = self.circuit.domain_of(top).field
        assert field
        highest = _MAX_WIDE_DEGREE if field.is_wide else _MAX_DEGREE
        known = {unknown: polynomial(field, [0, 1])}
        for wire, operands, numbers in reversed(inner):
            terms = [known[w] if w in known else polynomial(field, [values[w]]) for w in operands]
            if (value := self._gate(wire, terms, numbers, highest)) is None:
                return None
            known[wire] = value
        equation = known[top] - polynomial(field, [values[top]])
        return None if equation.is_zero() else (unknown, roots(field, equation))

    def _by_substitution(self, unknown: int) -> list[int] | None:
        """The roots of an equation that is left once the inputs which it defines are put in."""
        gates, values, net = self.circuit.gates, self.state.values, self.state.net
        if (field := self.circuit.domain_of(unknown).field) is None:
            return None
        known, fresh = {unknown: polynomial(field, [0, 1])}, [unknown]
        for reached in fresh:  # which grows
            users = net.users[net.user_start[reached] : net.user_start[reached + 1]]
            for wire in filter(self.is_arithmetic.__getitem__, users):
                links = slice(gates.start[wire], gates.start[wire + 1])
                wires, numbers = (
                    [*gates.operands[links].tolist(), wire],
                    gates.numbers[links].tolist(),
                )
                self.state.spend(calls=len(wires))
                missing = [w for w in wires if values[w] < 0 and w not in known]
                is_sum = gates.kind[wire] == SUM
                if len(missing) > 1 or not (is_sum or missing in ([], [wire])):
                    continue
                *terms, own = (known.get(w, polynomial(field, [max(values[w], 0)])) for w in wires)
                if (value := self._gate(wire, terms, numbers, _MAX_DEGREE)) is None:
                    continue
                if missing:  # it counted as zero
                    number = [*numbers, field.characteristic - 1][wires.index(missing[0])]
                    known[missing[0]] = (own - value) * polynomial(
                        field, [int(field.inverse(number))]
                    )
                    fresh += missing
                elif not (own - value).is_zero():
                    return roots(field, own - value)
        return None

    def _gate(self, wire: int, terms: list[Any], numbers: list[int], highest: int) -> Any:
        """A sum or product of polynomials, or None if its degree would pass `highest`."""
        field, pairs = self.circuit.domain_of(wire).field, list(zip(terms, numbers, strict=True))
        assert field
        self.state.spend(calls=sum(4 + len(term) // 256 for term in terms))
        if self.circuit.gates.kind[wire] == SUM:
            scaled = (term * polynomial(field, [number]) for term, number in pairs)
            return sum(scaled, polynomial(field, [self.circuit.gates.low[wire]]))
        if sum(max(term.degree(), 0) * number for term, number in pairs) > highest:
            return None
        return math.prod((term**number for term, number in pairs), start=polynomial(field, [1]))
