"""Wide factors as small ones on hidden variables, one for each gate of their equations.

The graph's own variables come first and fix the hidden ones, so Z and their marginals stay.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from fgraph import limits, work
from fgraph.arrays import Array, IntArray, first_alike
from fgraph.clock import check_time
from fgraph.errors import LimitError
from fgraph.factors.evidence import Evidence
from fgraph.factors.factor import Factor
from fgraph.factors.linear import Linear
from fgraph.factors.lookup import Lookup
from fgraph.factors.prior import Prior
from fgraph.factors.product import Product
from fgraph.factors.table import Table
from fgraph.graph.circuits import CircuitForm, circuit_size
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.rewriting import arithmetic_form
from fgraph.variables.circuit import Circuit
from fgraph.variables.domains import BIT, Domain, as_domain
from fgraph.variables.variables import Variables, scope_of
from fgraph.variables.wires import CONSTANT, DISTINCT, INPUT, LOOKUP, PRODUCT, STRIDE, SUM, non_zero

Form = Literal["sum", "max", "table"]

WIDE = 2**12
"""A table of up to this many entries is never worth taking apart."""

_MAX_LINKS = 2_000_000
_MAX_SUBSETS = 2**16  # cases in one step of the exact form of all_different
_LONGEST_BALANCED = 256  # a count that reaches further is kept as a chain, whose steps are smaller
_LARGEST_TABULATED_PRODUCT = 64  # for sum-product; beyond this order a transform is faster
_MAX_ENTRIES = 2**22  # of one lookup
_BYTES_PER_ENTRY = 40  # with the values of a tally, and the copy in the factor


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
    soft = [stated for g in groups if not g.has_equations() and (stated := g.preferences())]
    rows = [stated.constraint.wires for stated in soft]
    tests = [row if row.shape[-1] == 1 else non_zero(row) for row in rows]
    logs = [np.column_stack([s.holds, s.fails][:: 1 if s.constraint.equal else -1]) for s in soft]
    try:
        whole = CircuitForm.of(graph, [g for g in groups if g.has_equations()], tests)
        whole = arithmetic_form(whole, _has_exact_chain)
        if len(whole.circuit.gates.operands) > _MAX_LINKS:
            raise LimitError(f"its gates have over {_MAX_LINKS:,} operands")
        pieces = _Pieces(wider, whole.circuit, form)
        pieces.add_gates(whole, [row for each in logs for row in each])
        return pieces.finished()
    except LimitError as error:
        raise LimitError(f"{groups[0].describe()} is too large to take apart: {error}") from None


class _Tally(NamedTuple):
    """A variable whose state s stands for the number `values[s]`."""

    variable: int
    values: tuple[int, ...]


class _Pieces:
    """Small factors for each gate in turn. Hidden variables are numbered after those of `graph`."""

    def __init__(self, graph: FactorGraph, circuit: Circuit, form: Form) -> None:
        self.graph, self.circuit, self.gates, self.form = graph, circuit, circuit.quick, form
        self._domains = [graph.domains[k] for k in graph.domain_index.tolist()]
        self._variables: dict[int, int] = {}  # of wires
        self._pieces: dict[tuple[type, tuple[Domain, ...]], list[tuple[list[int], Any]]] = {}
        self._tables: dict[Hashable, Any] = {}  # equal pieces share one
        self._entries = 0  # in those of tallies

    def add_gates(self, whole: CircuitForm, logs: list[Array]) -> None:
        """Each kept wire has a row of `logs`: for the value 0, and for every other."""
        zeros, nonzeros, kept = whole.zeros.tolist(), whole.nonzeros.tolist(), whole.kept.tolist()
        uses = Counter([*self.gates.operands, *kept, *zeros, *nonzeros])
        demands = dict.fromkeys(zeros, True) | dict.fromkeys(nonzeros, False)
        final = {w: is_zero for w, is_zero in demands.items() if uses[w] == 1}
        done = {wire for wire in zeros if wire in final and self._names_a_gate(wire, uses)}
        for wire, kind in enumerate(self.gates.kind):
            if (
                kind == SUM
                and wire in final
                and wire not in done
                and self._demand(wire, final[wire])
            ):
                done.add(wire)
            if kind != INPUT and wire not in done:
                self._add_gate(wire)
        for wire in sorted(set(zeros) - done):
            self._add(Evidence, [self._variable(wire)], 0)
        hard = [(wire, (-np.inf, 0.0)) for wire in nonzeros if wire not in done]
        for wire, row in [*hard, *zip(kept, logs, strict=True)]:
            self._add(Prior, [self._variable(wire)], row)

    def finished(self) -> FactorGraph:
        """The graph with the hidden variables, and with the pieces as few groups."""
        graph, numbers = self.graph, np.arange(len(self._domains))
        names = (name for k in itertools.count() if (name := f"h{k}") not in graph)
        hidden: dict[Domain, list[int]] = {}
        for variable in range(graph.num_variables, len(numbers)):
            hidden.setdefault(self._domains[variable], []).append(variable)
        for domain, members in hidden.items():
            numbers[members] = graph.variables(next(names), len(members), domain).ids
        for (kind, _), pieces in self._pieces.items():
            check_time()
            scopes, data = zip(*pieces, strict=True)
            graph.add(_group(kind, list(scope_of(graph, numbers[np.array(scopes)])), data))
        return graph

    def _add(self, kind: type[Factor], scope: list[int], data: object = None) -> None:
        check_time()
        key = kind, tuple([self._domains[variable] for variable in scope])
        self._pieces.setdefault(key, []).append((scope, data))

    def _fresh(self, domain: Domain) -> int:
        domain.listable_size()
        self._domains.append(domain)
        return len(self._domains) - 1

    def _table(self, operands: list[int], key: Hashable, function: Callable[..., Array]) -> Array:
        """A function at all states of the operands, which it gets as an array for each."""
        domains = tuple([self._domains[variable] for variable in operands])
        if (table := self._tables.get((key, domains))) is None:
            sizes = [domain.size for domain in domains]
            if len(sizes) > 1:
                _check_entries(math.prod(sizes))
            table = self._tables[key, domains] = function(
                *np.indices(sizes).reshape(len(sizes), -1)
            )
        return table

    def _define(
        self, result: int, operands: list[int], key: Hashable, function: Callable[..., Array]
    ) -> int:
        """Make `result` a function of the operands. Equal keys stand for equal functions."""
        self._add(Lookup, [*operands, result], self._table(operands, key, function))
        return result

    def _variable(self, wire: int) -> int:
        if wire not in self._variables:
            if self.gates.kind[wire] != INPUT:
                return self._variables.setdefault(wire, self._fresh(self.circuit.domain_of(wire)))
            variable, place = divmod(self.gates.low[wire], STRIDE)
            domain = self._domains[variable]
            domain.listable_size()
            if domain.dimension:
                variable = self._define(
                    self._fresh(domain.scalar),
                    [variable],
                    ("coordinate", place),
                    lambda s: domain.values(s)[:, place],
                )
            self._variables[wire] = variable
        return self._variables[wire]

    def _names_a_gate(self, wire: int, uses: Counter[int]) -> bool:
        """For the equation y − gate = 0, let y be the gate's own variable."""
        kind, (operands, numbers) = self.gates.kind, self.circuit.operands_of(wire)
        if kind[wire] != SUM or self.gates.low[wire] or len(operands) != 2:
            return False
        name, gate = sorted(operands, key=kind.__getitem__)
        if kind[name] != INPUT or kind[gate] not in (PRODUCT, LOOKUP) or uses[gate] > 1:
            return False
        is_difference = numbers[0] == self.circuit.domain_of(wire).negative(numbers[1])
        if not is_difference or name in self.circuit.operands_of(gate)[0]:
            return False
        self._variables[gate] = self._variable(name)
        return True

    def _demand(self, wire: int, is_zero: bool) -> bool:
        """Say without a variable for it that a sum is zero, or that it is not, if that is cheap."""
        domain, low = self.circuit.domain_of(wire), self.gates.low[wire]
        wires, numbers = self.circuit.operands_of(wire)
        operands = [self._variable(operand) for operand in wires]
        if domain.field and is_zero:
            self._sum(operands, numbers, low)
        elif not domain.field or domain.size ** len(operands) <= WIDE:
            table = self._table(
                operands,
                (is_zero, low, *numbers),
                lambda *x: (_total(domain, numbers, low, x) == 0) == is_zero,
            )
            self._add(Table, operands, table)
        else:
            return False
        return True

    def _add_gate(self, wire: int) -> None:
        kind, low, domain = (
            self.gates.kind[wire],
            self.gates.low[wire],
            self.circuit.domain_of(wire),
        )
        wires, numbers = self.circuit.operands_of(wire)
        operands, result = [self._variable(operand) for operand in wires], self._variable(wire)
        key, table = ("gate", kind, low, *numbers), self.circuit.gates.table
        if kind == SUM and domain.field:
            self._sum([*operands, result], [*numbers, domain.minus_one], low)
        elif kind == SUM:
            self._define(result, operands, key, lambda *x: _total(domain, numbers, low, x))
        elif kind == LOOKUP:
            self._define(result, operands, key, lambda *x: table[low + np.dot(numbers, x)])
        elif kind == PRODUCT:
            self._product(domain, operands, numbers, result)
        elif kind == CONSTANT:
            self._add(Evidence, [result], low)
        elif kind == DISTINCT:
            self._add(Evidence, [result], 1)
            sets = tuple(1 << state for state in range(self._domains[operands[0]].size))
            tallies = [_Tally(variable, sets) for variable in operands]
            self._folded(tallies, lambda a, b: np.where(a & b, -1, a | b), "union", chain=True)
        else:
            self._weight(operands, numbers, low, self.gates.high[wire], result)

    def _sum(self, operands: list[int], numbers: list[int], low: int) -> None:
        """low + Σ numbers·operands = 0: as it is, or for tables as a chain of running totals."""
        domain, start = self._domains[operands[0]], 0
        while self.form == "table" and len(operands) - start > 3:
            total, row = self._fresh(domain), [*numbers[start : start + 2], domain.minus_one, 0]
            self._add(Linear, [*operands[start : start + 2], total], row)
            start += 1
            operands[start], numbers[start] = total, 1
        self._add(Linear, operands[start:], [*numbers[start:], low])

    def _product(self, domain: Domain, operands: list[int], powers: list[int], result: int) -> None:
        assert domain.field
        field = domain.field.unchecked
        for k, power in enumerate(powers):
            if power > 1 or len(operands) == 1:
                own = result if len(operands) == 1 else self._fresh(domain)
                operands[k] = self._define(
                    own, [operands[k]], ("power", power), lambda x, n=power: field.power(x, n)
                )
        left, *others = operands
        for k, right in enumerate(others, 1):
            pair, left = [left, right], result if k == len(others) else self._fresh(domain)
            if self.form != "max" and domain.size > _LARGEST_TABULATED_PRODUCT:
                self._add(Product, [*pair, left])
            else:
                self._define(left, pair, "product", field.multiply)

    def _weight(
        self, bits: list[int], numbers: list[int], low: int, high: int, result: int
    ) -> None:
        """Counts of ever longer runs, from the nearer end, up to the last count that matters."""
        start, sign, cap = _nearer_end(numbers, low, high)
        tallies = []
        for variable, number in zip(bits, numbers, strict=True):
            if self._domains[variable].size != 2:
                variable = self._define(self._fresh(BIT), [variable], "is set", np.sign)
            tallies.append(_Tally(variable, (max(0, -sign * number), max(0, sign * number))))
        chain = self.form == "table" or cap > _LONGEST_BALANCED
        total, counts = self._folded(tallies, lambda a, b: np.minimum(a + b, cap), cap, chain)
        holds = [int(low <= start + sign * count <= high) for count in counts]
        self._define(result, [total], ("within", *holds), np.array(holds).take)

    def _folded(
        self, tallies: list[_Tally], merge: Callable[..., IntArray], key: object, chain: bool
    ) -> _Tally:
        """The tally of all, two at a time. `merge` gives -1 for a pair that is forbidden."""
        while len(tallies) > 1:
            paired = 2 if chain else len(tallies) // 2 * 2
            pairs = zip(tallies[:paired:2], tallies[1:paired:2], strict=True)
            tallies[:paired] = [self._joined(left, right, merge, key) for left, right in pairs]
        return tallies[0]

    def _joined(
        self, left: _Tally, right: _Tally, merge: Callable[..., IntArray], key: object
    ) -> _Tally:
        if (key := (key, left.values, right.values)) not in self._tables:
            _check_entries(entries := len(left.values) * len(right.values))
            self._entries += entries
            if self._entries > _MAX_ENTRIES:
                limits.check_memory("the tables of its steps", _BYTES_PER_ENTRY * self._entries)
            table = merge(np.array(left.values)[:, None], np.array(right.values)).ravel()
            values = np.unique(table[table >= 0]).tolist() or [0]
            self._tables[key] = np.where(table < 0, -1, np.searchsorted(values, table)), (*values,)
        table, found = self._tables[key]
        total = self._fresh(as_domain(len(found)))
        self._add(Lookup, [left.variable, right.variable, total], table)
        return _Tally(total, found)


def _group(kind: type, scope: list[Variables], data: Sequence[Any]) -> Factor:
    """The pieces of one kind. Equal tables are one object, and a sum ends with its constant."""
    domain = scope[0].domain
    if kind is Product:
        return Product(scope)
    if kind is Evidence:
        return Evidence.of_values(scope[0], np.array(data))
    if kind is Prior:
        return Prior(scope[0], np.array(data)[:, np.sign(np.arange(domain.size))])
    if kind is Linear:
        rows = np.array(data)
        return Linear(scope, rows[:, :-1], domain.negative(rows[:, -1]))
    firsts, choices = np.unique(first_alike(np.array([*map(id, data)])), return_inverse=True)
    tables = np.array([data[first] for first in firsts])
    if kind is Lookup:
        return Lookup(scope, tables, choices)
    tables = tables.reshape(-1, *[domain.size] * len(scope))
    return Table(scope, tables[0] if len(tables) == 1 else tables[choices])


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


def _check_entries(entries: int) -> None:
    if entries > _MAX_ENTRIES:
        raise LimitError(f"a step of it has {entries:,} cases, and the limit is {_MAX_ENTRIES:,}")


def _total(domain: Domain, numbers: list[int], low: int, states: Sequence[IntArray]) -> IntArray:
    if domain.field:
        return domain.field.add(domain.field.dot(np.transpose(states), numbers), low)
    return np.asarray((np.dot(numbers, states) + low) % domain.size)
