"""Wide factors as small ones on hidden variables, one for each gate of their equations.

The graph's own variables come first and fix the hidden ones, so Z and their marginals stay.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from fgraph import work
from fgraph.arrays import Array, IntArray
from fgraph.clock import check_time
from fgraph.errors import LimitError
from fgraph.factors.factor import Factor
from fgraph.fields import Field
from fgraph.graph import pieces
from fgraph.graph.circuits import CircuitForm, circuit_size
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.pieces import Pieces, Tally
from fgraph.graph.rewriting import arithmetic_form
from fgraph.variables.circuit import Circuit
from fgraph.variables.domains import BIT, Domain
from fgraph.variables.wires import (
    CONSTANT,
    DISTINCT,
    INPUT,
    LOOKUP,
    PRODUCT,
    STRIDE,
    SUM,
    non_zero,
)

Form = Literal["sum", "max", "table"]

WIDE = 2**12
"""A table of up to this many entries is never worth taking apart."""

_MAX_LINKS = 2_000_000
_MAX_SUBSETS = 2**16  # cases in one step of the exact form of all_different
_LONGEST_BALANCED = 256  # a count that reaches further is kept as a chain, whose steps are smaller
_LARGEST_TABULATED_PRODUCT = 64  # for sum-product; beyond this order a transform is faster
_NOTHING = np.zeros(0, np.int64)


def has_gates(group: Factor) -> bool:
    """Whether a `group` is wide, and says what it means."""
    wide = group.arity > 1 and group.table_size > WIDE
    return wide and (group.has_equations() or group.preferences() is not None)


def hiding_seconds(graph: FactorGraph, groups: Sequence[Factor]) -> float:
    """The nominal seconds of `with_hidden` for this `graph` and these `groups`, at the least."""
    return work.seconds(calls=1500 + 8 * circuit_size(graph, groups)) if groups else 0.0


def with_hidden(graph: FactorGraph, groups: Sequence[Factor], form: Form) -> FactorGraph:
    """A graph with these of its `groups` taken apart into small factors, on further variables.

    In the `form` "sum" or "max" those have such a message rule, and in "table" small tables.
    """
    for domain in graph.domains:
        if domain.is_wide:
            domain.listable_size()  # every caller lists states, so this spares the work
    wider = graph.copy(factors=False)
    for group in graph.groups:
        if not any(group is chosen for chosen in groups):
            wider.add(group)
    try:
        return _Gates(graph, groups, form).pieces.added_to(wider)
    except LimitError as error:
        raise LimitError(f"{groups[0].describe()} is too large to take apart: {error}") from None


class _Gates:
    """Makes the pieces for each gate in turn."""

    def __init__(self, graph: FactorGraph, groups: Sequence[Factor], form: Form) -> None:
        self.pieces, self.form = Pieces(graph), form
        soft = [stated for g in groups if not g.has_equations() and (stated := g.preferences())]
        rows = [stated.constraint.wires for stated in soft]
        tests = [row if row.shape[-1] == 1 else non_zero(row) for row in rows]
        whole = CircuitForm.of(graph, [g for g in groups if g.has_equations()], tests)
        whole = arithmetic_form(whole, _has_exact_chain)
        self.circuit, self.gates = whole.circuit, whole.circuit.gates
        if len(self.gates.operands) > _MAX_LINKS:
            raise LimitError(f"its gates have over {_MAX_LINKS:,} operands")
        self.table: Callable[..., Array] = functools.cache(operator.call)  # equal pieces share one
        self.variables: dict[int, int] = {}
        uses = np.bincount([*self.gates.operands, *whole.kept], minlength=len(self.circuit))
        demands = np.bincount([*whole.zeros, *whole.nonzeros], minlength=len(self.circuit))
        is_final = ((uses == 0) & (demands == 1)).tolist()
        zeros, nonzeros = set(whole.zeros.tolist()), set(whole.nonzeros.tolist())
        done = {w for w in zeros if is_final[w] and self._names_a_gate(w, uses)}
        for wire in np.flatnonzero(self.gates.kind != INPUT).tolist():
            check_time()
            if wire not in done and self._add(wire, is_final[wire], wire in zeros):
                done.add(wire)
        for wire in sorted(zeros - done):
            self.pieces.add(pieces.constants, [self._variable(wire)], np.array(0))
        weighted = [(wire, np.array([-np.inf, 0.0])) for wire in sorted(nonzeros - done)]
        logs = [
            np.column_stack([s.holds, s.fails][:: 1 if s.constraint.equal else -1]) for s in soft
        ]
        weighted += zip(whole.kept.tolist(), (row for each in logs for row in each), strict=True)
        for wire, row in weighted:
            self.pieces.add(pieces.priors, [self._variable(wire)], row)

    def _links(self, wire: int) -> tuple[list[int], list[int]]:
        links = slice(self.gates.start[wire], self.gates.start[wire + 1])
        return self.gates.operands[links].tolist(), self.gates.numbers[links].tolist()

    def _names_a_gate(self, wire: int, uses: IntArray) -> bool:
        """For the equation y − gate = 0, let y be the gate's own variable."""
        gates, domain = self.gates, self.circuit.domain_of(wire)
        if gates.kind[wire] != SUM or gates.low[wire] or self.circuit.arity[wire] != 2:
            return False
        operands, numbers = self._links(wire)
        name, gate = sorted(operands, key=lambda operand: gates.kind[operand])
        total = domain.field.add(*numbers) if domain.field else sum(numbers) % domain.size
        if total or gates.kind[name] != INPUT or gates.kind[gate] not in (PRODUCT, LOOKUP):
            return False
        if uses[gate] > 1 or name in self._links(gate)[0] or gate in self.variables:
            return False
        self.variables[gate] = self._variable(name)
        return True

    def _variable(self, wire: int) -> int:
        if wire not in self.variables:
            (scalar := self.circuit.domain_of(wire)).listable_size()
            if self.gates.kind[wire] != INPUT:
                return self.variables.setdefault(wire, self.pieces.fresh(scalar))
            variable, coordinate = divmod(int(self.gates.low[wire]), STRIDE)
            if (domain := self.pieces.domain_of(variable)).dimension:
                table = self.table(_coordinate, domain, coordinate)
                variable = self.pieces.function([variable], table, scalar)
            self.variables[wire] = variable
        return self.variables[wire]

    def _add(self, wire: int, is_final: bool, is_zero: bool) -> bool:
        """Add a gate. Returns whether its pieces also say what is demanded of it."""
        kind, low = self.gates.kind[wire], int(self.gates.low[wire])
        wires, numbers = self._links(wire)
        operands, domain = [self._variable(w) for w in wires], self.circuit.domain_of(wire)
        sizes = tuple(self.circuit.sizes[wires].tolist())
        if kind == SUM and domain.field and is_final and is_zero:
            self._sum(operands, numbers, int(domain.field.negative(low)))
            return True
        if kind == SUM and is_final and (math.prod(sizes) <= WIDE or not domain.field):
            table = self.table(_relation, domain, (*numbers,), low, is_zero)
            self.pieces.add(pieces.relations, operands, table)
            return True
        result = self._variable(wire)
        if kind == SUM and domain.field:
            minus = domain.field.negative([1, low]).tolist()
            self._sum([*operands, result], [*numbers, minus[0]], minus[1])
        elif kind in (SUM, LOOKUP):
            shape = (_sum, domain) if kind == SUM else (self._lookup_table, sizes)
            table = self.table(*shape, (*numbers,), low)
            self.pieces.add(pieces.lookups, [*operands, result], table)
        elif kind == PRODUCT:
            self._product(domain, operands, numbers, result)
        elif kind in (CONSTANT, DISTINCT):
            self.pieces.add(pieces.constants, [result], np.array(low if kind == CONSTANT else 1))
            if kind == DISTINCT:
                tallies = [Tally(v, tuple(1 << s for s in range(sizes[0]))) for v in operands]
                self.pieces.folded(tallies, _disjoint_union, "union", chain=True)
        else:
            self._weight(operands, numbers, low, int(self.gates.high[wire]), result)
        return False

    def _sum(self, operands: list[int], numbers: list[int], value: int) -> None:
        """Σ numbers·operands = value: as it is, or for tables as a chain of running totals."""
        domain, start = self.pieces.domain_of(operands[0]), 0
        assert domain.field
        while self.form == "table" and len(operands) - start > 3:
            total, minus = self.pieces.fresh(domain), domain.field.characteristic - 1
            row = np.array([*numbers[start : start + 2], minus, 0])
            self.pieces.add(pieces.sums, [*operands[start : start + 2], total], row)
            start += 1
            operands[start], numbers[start] = total, 1
        self.pieces.add(pieces.sums, operands[start:], np.array([*numbers[start:], value]))

    def _product(self, domain: Domain, operands: list[int], powers: list[int], result: int) -> None:
        if len(operands) == 1:
            table = self.table(_power, domain.field, powers[0])
            self.pieces.add(pieces.lookups, [operands[0], result], table)
            return
        left, *others = (
            v if n == 1 else self.pieces.function([v], self.table(_power, domain.field, n), domain)
            for v, n in zip(operands, powers, strict=True)
        )
        for k, right in enumerate(others, 1):
            scope = [left, right, left := result if k == len(others) else self.pieces.fresh(domain)]
            if self.form != "max" and domain.size > _LARGEST_TABULATED_PRODUCT:
                self.pieces.add(pieces.products, scope, _NOTHING)
            else:
                self.pieces.add(pieces.lookups, scope, self.table(_product, domain.field))

    def _weight(
        self, operands: list[int], numbers: list[int], low: int, high: int, result: int
    ) -> None:
        """Counts of ever longer runs, from the nearer end, up to the last count that matters."""
        start, sign, cap = _nearer_end(numbers, low, high)
        tallies = []
        for variable, number in zip(operands, numbers, strict=True):
            if (size := self.pieces.domain_of(variable).size) != 2:
                variable = self.pieces.function([variable], self.table(_is_set, size), BIT)
            tallies.append(Tally(variable, (max(0, -sign * number), max(0, sign * number))))
        chain = self.form == "table" or cap > _LONGEST_BALANCED
        total = self.pieces.folded(tallies, lambda a, b: np.minimum(a + b, cap), cap, chain)
        table = self.table(_within, total.values, start, sign, low, high)
        self.pieces.add(pieces.lookups, [total.variable, result], table)

    def _lookup_table(self, sizes: tuple[int, ...], strides: tuple[int, ...], first: int) -> Array:
        return self.gates.table[first + _all_states(sizes) @ strides]


def _nearer_end(numbers: list[int], low: int, high: int) -> tuple[int, int, int]:
    """The extreme weight to count from, the direction, and the last count that matters."""
    least, most = sum(n for n in numbers if n < 0), sum(n for n in numbers if n > 0)
    upward = (high + 1 if high < most else low) - least
    downward = most - (low - 1 if low > least else high)
    return (least, 1, upward) if upward <= downward else (most, -1, downward)


def _has_exact_chain(circuit: Circuit, wire: int) -> bool:
    """Whether the sets of values that all_different may have used so far are few."""
    count = int(circuit.arity[wire])
    size = int(circuit.sizes[circuit.gates.operands[circuit.gates.start[wire]]])
    few = size < 63 and math.comb(size, min(count - 1, size // 2)) * size <= _MAX_SUBSETS
    return few and circuit.gates.kind[wire] == DISTINCT


def _all_states(sizes: tuple[int, ...]) -> IntArray:
    pieces.check_entries(math.prod(sizes))
    return np.indices(sizes).reshape(len(sizes), -1).T


def _coordinate(domain: Domain, coordinate: int) -> IntArray:
    return domain.values(np.arange(domain.listable_size()))[:, coordinate]


def _sum(domain: Domain, numbers: tuple[int, ...], constant: int) -> IntArray:
    states = _all_states((domain.size,) * len(numbers))
    if domain.field:
        return domain.field.add(domain.field.dot(states, numbers), constant)
    return np.asarray((states @ numbers + constant) % domain.size)


def _relation(domain: Domain, numbers: tuple[int, ...], constant: int, is_zero: bool) -> Array:
    holds = (_sum(domain, numbers, constant) == 0) == is_zero
    return np.reshape(holds, (domain.size,) * len(numbers))


def _power(field: Field, exponent: int) -> IntArray:
    return field.power(np.arange(field.order), exponent)


def _product(field: Field) -> IntArray:
    return field.multiply(*_all_states((field.order, field.order)).T)


def _is_set(size: int) -> IntArray:
    return np.minimum(np.arange(size), 1)


def _within(counts: tuple[int, ...], start: int, sign: int, low: int, high: int) -> IntArray:
    weights = start + sign * np.array(counts)
    return np.asarray((low <= weights) & (weights <= high), np.int64)


def _disjoint_union(a: IntArray, b: IntArray) -> IntArray:
    return np.where(a & b, -1, a | b)
