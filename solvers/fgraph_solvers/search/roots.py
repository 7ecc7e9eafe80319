"""Branching on wires that have too many values to list: by the roots of an equation, if it can."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fgraph import Field, LimitError, racing, work
from fgraph.fields import polynomial, roots
from fgraph.fields.wide import random_below
from fgraph.limits import count_text
from fgraph.presolve.propagator import Propagator
from fgraph.variables.wires import INPUT, PRODUCT, RANGE, SUM, WEIGHT

_MAX_DEGREE, _MAX_WIDE_DEGREE = 2**12, 2**16  # in a wide field, trying values is no way out
_CALL = work.seconds(calls=1)
_ENDLESS = 2**31  # values, which no run can try to the end


class Brancher:
    """Chooses the next wire to fix, and the values that it may have.

    Among endless values it makes at most `patience` guesses.
    """

    def __init__(self, state: Propagator, rng: np.random.Generator, patience: float) -> None:
        self.patience, self.guesses = patience, 0
        self.state, self.rng, self.circuit = state, rng, state.form.circuit
        gates, inputs = self.circuit.gates, state.form.inputs
        uses = np.bincount(gates.operands, minlength=len(self.circuit))[inputs]
        unlisted = ~state.is_listed[inputs]
        self.inputs = inputs[unlisted][np.argsort(-uses[unlisted], kind="stable")]
        has_field = np.array([bool(domain.field) for domain in self.circuit.domains], np.bool_)
        self.is_arithmetic = np.isin(gates.kind, (SUM, PRODUCT)) & has_field[gates.domain]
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
        for k in range(size):
            self.guesses += size > _ENDLESS
            if self.guesses > self.patience:
                raise LimitError(
                    f"it has tried {self.patience:,} of an unknown's {count_text(size)} values, "
                    "and might never end; try groebner, or give a time limit"
                )
            yield low + (start + k * step) % size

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
        values, inner, front, seen = self.state.values, list[int](), [-top], {top}
        while len(front) > 1 or not inner:
            inner.append(wire := -heapq.heappop(front))
            if not self.is_arithmetic[wire]:
                return None
            racing.spend(_CALL * self.circuit.arity[wire])
            for operand in self.circuit.operands_of(wire)[0]:
                if values[operand] < 0 and operand not in seen:
                    seen.add(operand)
                    heapq.heappush(front, -operand)
        field, unknown = self.circuit.domain_of(top).field, -front[0]
        assert field
        known = {unknown: polynomial(field, [0, 1])}
        highest = _MAX_WIDE_DEGREE if field.is_wide else _MAX_DEGREE
        for wire in reversed(inner):
            known[wire] = self._gate(field, wire, known, highest)
            if known[wire] is None:
                return None
        equation = known[top] - polynomial(field, [values[top]])
        return None if equation.is_zero() else (unknown, roots(field, equation))

    def _by_substitution(self, unknown: int) -> list[int] | None:
        """The roots of an equation that is left once the inputs which it defines are put in."""
        values, net = self.state.values, self.state.net
        if (field := self.circuit.domain_of(unknown).field) is None:
            return None
        known, fresh = {unknown: polynomial(field, [0, 1])}, [unknown]
        for reached in fresh:  # which grows
            users = net.users[net.user_start[reached] : net.user_start[reached + 1]]
            for wire in filter(self.is_arithmetic.__getitem__, users):
                operands, numbers = self.circuit.operands_of(wire)
                racing.spend(_CALL * len(operands))
                missing = [w for w in (*operands, wire) if values[w] < 0 and w not in known]
                is_sum = self.circuit.gates.kind[wire] == SUM
                if len(missing) > 1 or not (is_sum or missing in ([], [wire])):
                    continue
                if (value := self._gate(field, wire, known, _MAX_DEGREE)) is None:
                    continue
                gap = self._so_far(field, wire, known) - value
                if missing:
                    number = [*numbers, -1][[*operands, wire].index(missing[0])]
                    known[missing[0]] = gap * polynomial(field, field.inverse([number]))
                    fresh += missing
                elif not gap.is_zero():
                    return roots(field, gap)
        return None

    def _so_far(self, field: Field, wire: int, known: dict[int, Any]) -> Any:
        """A wire as a polynomial. An open one that is not `known` counts as zero."""
        value = max(self.state.values[wire], 0)
        return known[wire] if wire in known else polynomial(field, [value])

    def _gate(self, field: Field, wire: int, known: dict[int, Any], highest: int) -> Any:
        """A sum or product of polynomials, or None if its degree would pass `highest`."""
        operands, numbers = self.circuit.operands_of(wire)
        pairs = [(self._so_far(field, w, known), n) for w, n in zip(operands, numbers, strict=True)]
        racing.spend(_CALL * sum(3 + len(term) // 256 for term, _ in pairs))
        if self.circuit.gates.kind[wire] == SUM:
            scaled = (term * polynomial(field, [number]) for term, number in pairs)
            return sum(scaled, polynomial(field, [self.circuit.gates.low[wire]]))
        if sum(max(term.degree(), 0) * number for term, number in pairs) > highest:
            return None
        return math.prod((term**number for term, number in pairs), start=polynomial(field, [1]))
