"""From a graph's circuit to a polynomial system."""

from __future__ import annotations

import math

import attrs
import numpy as np

from fgraph import FactorGraph, Field, RefusalError
from fgraph.arrays import BoolArray, IntArray
from fgraph.graph import CircuitForm, circuit_form, circuit_seconds
from fgraph.variables import (
    CONSTANT,
    DISTINCT,
    INPUT,
    PRODUCT,
    SUM,
    WEIGHT,
    Circuit,
    Terms,
    multiplied_out,
)
from fgraph.work import seconds
from fgraph_solvers.groebner import assembly
from fgraph_solvers.groebner.definitions import (
    MAX_POWER,
    MAX_UNKNOWNS,
    Definitions,
    Polynomial,
    check_unknowns,
)
from fgraph_solvers.groebner.effort import Effort
from fgraph_solvers.groebner.points import Points, free_points, product
from fgraph_solvers.groebner.system import System

_NOTHING = np.zeros(0, np.int64)


@attrs.frozen(eq=False)
class Lowered:
    """A system that stands for some constraints of a graph.

    Attributes:
        system: Its first unknowns are hidden, and the last are the values at `places`.
        places: In a flat assignment. The constraints do not depend on its other places.
        sizes: The number of values at every place.
        kept: For each wire that was to be kept, its coefficients of the unknowns and of 1.
    """

    system: System
    places: IntArray
    sizes: IntArray
    kept: IntArray

    def assignments(self, points: Points, effort: Effort) -> Points:
        """The flat assignments that extend solutions of the system."""
        hidden = self.system.unknowns - len(self.places)
        factors: list[tuple[IntArray, Points]] = [(self.places, (p[:, hidden:] for p in points))]
        free = np.delete(np.arange(len(self.sizes)), self.places)
        for size in sorted(set(self.sizes[free].tolist())):
            places = free[self.sizes[free] == size]
            factors.insert(0, (places, free_points(size, len(places), effort)))
        return product(factors, len(self.sizes))

    @property
    def multiplicity(self) -> int:
        """The number of assignments for each solution."""
        return math.prod(np.delete(self.sizes, self.places).tolist())


def checked_form(graph: FactorGraph) -> CircuitForm:
    """The circuit of a graph that is small enough for algebra."""
    check_unknowns(int(graph.value_start[-1]))
    if graph.groups and not any(group.may_be_zero() for group in graph.groups):
        raise RefusalError("it solves constraints, and every factor is soft")
    return circuit_form(graph)


def lowering_seconds(graph: FactorGraph) -> float:
    """About the cost of `lowered`, from the graph's size alone."""
    operands = sum(group.count * sum(d.width for d in group.domains) for group in graph.groups)
    return circuit_seconds(graph) + seconds(entries=operands * int(graph.value_start[-1]))


def whole_system(graph: FactorGraph) -> Lowered:
    """The system of all hard factors of a graph, which remembers it."""
    form = checked_form(graph)
    if form.opaque:
        raise RefusalError(f"{form.opaque[0].describe()} has no equations, and a large table")
    return graph.derived(_lowered_graph)


def _lowered_graph(graph: FactorGraph) -> Lowered:
    return lowered(circuit_form(graph))


def lowered(form: CircuitForm, kept: IntArray = _NOTHING) -> Lowered:
    """The system of a form's zeros and nonzeros, in which the wires `kept` are affine.

    Raises:
        RefusalError: Some gate has no polynomial of a useful size.
    """
    circuit, gates, nonzeros = form.circuit, form.circuit.gates, form.nonzeros
    field = _field(circuit, np.concatenate([form.zeros, nonzeros, kept]))
    builder = _Builder(circuit, field, nonzeros)
    for wire in nonzeros[gates.kind[nonzeros] >= WEIGHT].tolist():
        builder.require_test(wire)
    for wire in nonzeros[gates.kind[nonzeros] < WEIGHT].tolist():
        builder.require_some([wire])
    builder.outputs += [(wire, 0) for wire in form.zeros.tolist()]
    return builder.finished(form.inputs, kept)


def polynomial_part(form: CircuitForm) -> CircuitForm:
    """The form without the constraints that need hidden unknowns or other domains."""
    circuit, roots = form.circuit, np.concatenate([form.zeros, form.nonzeros])
    _, plain = _plain_terms(circuit, _field(circuit, roots, strict=False), roots)
    zeros, nonzeros = np.split(plain, [len(form.zeros)])
    return attrs.evolve(form, zeros=form.zeros[zeros], nonzeros=form.nonzeros[nonzeros], opaque=())


class _Builder:
    """Collects wires that must be zero or not, and polynomials in wires that are unknowns."""

    def __init__(self, circuit: Circuit, field: Field, nonzeros: IntArray) -> None:
        self.circuit, self.field = circuit, field
        self.definitions = Definitions(circuit, field, nonzeros)
        self.outputs: list[tuple[int, int]] = []  # each wire with its clause
        self.written: list[tuple[Polynomial, int]] = []
        self.clauses = 0
        self.labels: list[int] = []  # the clause of each row
        self.rows: dict[int, Polynomial] = {}  # those that are not multiplied out from wires

    def require_some(self, wires: list[int]) -> None:
        """That these are not all zero."""
        self.clauses += 1
        self.outputs += [(wire, self.clauses) for wire in wires]

    def require_test(self, wire: int) -> None:
        """That a test holds. The commonest kinds need no unknown for their value."""
        gates = self.circuit.gates
        operands, numbers = (part[0].tolist() for part in self.circuit.rows(np.array([wire])))
        kind, bounds = gates.kind[wire], (gates.low[wire], gates.high[wire])
        if kind == DISTINCT and len(operands) ** 2 <= 2 * MAX_UNKNOWNS:
            for i, a in enumerate(operands):
                for b in operands[:i]:
                    self.clauses += 1
                    self.written.append((self.definitions.difference(a, b), self.clauses))
        elif kind == WEIGHT and set(numbers) == {1} and bounds == (1, len(numbers)):
            self.require_some(operands)
        elif kind == WEIGHT and set(numbers) == {-1} and bounds == (1 - len(numbers), 0):
            self.written.append(([(1, tuple((operand, 1) for operand in operands))], 0))
        else:
            self.require_some([wire])

    def finished(self, inputs: IntArray, kept: IntArray) -> Lowered:
        """The rows are the outputs, the kept wires, and then all that is written or defined."""
        circuit, field = self.circuit, self.field
        roots, clauses = np.array(self.outputs, np.int64).reshape(-1, 2).T
        outputs = np.concatenate([roots, kept])
        terms, plain = _plain_terms(circuit, field, outputs)
        plain[terms.rows[(terms.rows >= len(roots)) & (terms.degrees > 1)]] = False
        parts = [terms if plain.all() else terms.select(plain[terms.rows])]
        self.labels = [*clauses.tolist(), *[0] * len(kept)]
        if self.written or not plain.all():
            parts.append(self._in_atoms(outputs, ~plain, kept[~plain[len(roots) :]]))
        parts = [self._low_powers(part) for part in parts]
        for polynomial, clause in self.written + [(p, 0) for p in self.definitions.polynomials]:
            self._add_row(polynomial, clause)
        terms = assembly.joined([*parts, assembly.as_terms(self.rows, circuit, field)])
        terms, unknowns, places = assembly.numbered(terms, inputs)
        is_kept = (len(roots) <= terms.rows) & (terms.rows < len(outputs))
        affine = assembly.affine_rows(terms.select(is_kept), len(roots), len(kept), unknowns)
        terms = terms.select(~is_kept) if len(kept) else terms
        system = assembly.as_system(field, terms, unknowns, np.array(self.labels, np.int64))
        return Lowered(system, places, circuit.sizes[inputs], affine)

    def _add_row(self, polynomial: Polynomial, clause: int) -> int:
        self.rows[len(self.labels)] = polynomial
        self.labels.append(clause)
        return len(self.labels) - 1

    def _in_atoms(self, outputs: IntArray, chosen: BoolArray, kept: IntArray) -> Terms:
        """The `chosen` outputs in terms of hidden unknowns, and the sums that define those."""
        circuit, minus = self.circuit, self.field.characteristic - 1
        named = [u for polynomial, _ in self.written for _, m in polynomial for u, _ in m]
        atoms = self._atoms(outputs[chosen], [*named, *kept])
        is_sum = _over(circuit, self.field) & np.isin(circuit.gates.kind, (SUM, PRODUCT))
        for wire in np.flatnonzero(atoms & ~is_sum).tolist():
            self.definitions.define(wire)
        inlined, sums = chosen & (is_sum & ~atoms)[outputs], np.flatnonzero(atoms & is_sum)
        for row in np.flatnonzero(chosen & ~inlined).tolist():
            self.rows[row] = [(1, ((int(outputs[row]), 1),))]
        defining = [self._add_row([(minus, ((wire, 1),))], 0) for wire in sums.tolist()]
        terms, found = multiplied_out(circuit, np.append(outputs[inlined], sums), atoms, 8)
        if not found.all():
            raise RefusalError("its equations are too large to multiply out")
        rows = np.array([*np.flatnonzero(inlined), *defining], np.int64)
        return attrs.evolve(terms, rows=rows[terms.rows])

    def _atoms(self, roots: IntArray, named: list[int]) -> BoolArray:
        """Which wires behind these get an unknown: `named`, and all but the parts of a sum."""
        circuit, gates = self.circuit, self.circuit.gates
        behind = circuit.behind(np.array([*roots, *named], np.int64))
        is_native = _over(circuit, self.field)
        atoms = behind & ~(is_native & (gates.kind <= PRODUCT))
        users = np.flatnonzero(atoms | behind & (gates.kind == PRODUCT))
        atoms[gates.operands[circuit.links(users)]] = atoms[named] = True
        atoms &= (gates.kind != CONSTANT) & ~(is_native & (gates.kind == INPUT))
        check_unknowns(int(atoms.sum()))
        return atoms

    def _low_powers(self, terms: Terms) -> Terms:
        """The same with an unknown for each power that is large, or is a division."""
        large = terms.powers > min(MAX_POWER, max(8, self.field.order - 5))
        if not large.any():
            return terms
        unknowns, powers = terms.unknowns.copy(), np.where(large, 1, terms.powers)
        pairs = zip(unknowns[large].tolist(), terms.powers[large].tolist(), strict=True)
        unknowns[large] = [self.definitions.power(*pair) for pair in pairs]
        return Terms(terms.rows, terms.coefficients, unknowns, powers)


def _field(circuit: Circuit, outputs: IntArray, strict: bool = True) -> Field:
    """The largest field behind some wires. If `strict`, each other domain must fit in it."""
    used = np.bincount(circuit.gates.domain[circuit.behind(outputs)], minlength=1).nonzero()[0]
    domains = [circuit.domains[index] for index in used.tolist()]
    fields = [domain.field for domain in domains if domain.field]
    field = max(fields, key=lambda field: field.order, default=None) or Field(2)
    for domain in domains:
        if strict and domain.size > field.order:
            raise RefusalError(f"it has variables of {domain}, which are not in {field}")
    return field


def _over(circuit: Circuit, field: Field) -> BoolArray:
    """Which wires are over this field."""
    return np.array([d.field == field for d in circuit.domains], np.bool_)[circuit.gates.domain]


def _plain_terms(circuit: Circuit, field: Field, outputs: IntArray) -> tuple[Terms, BoolArray]:
    """Terms of the outputs, and which are best taken so: those of low degree, or short."""
    native = np.flatnonzero(_over(circuit, field)[outputs])
    terms, found = multiplied_out(circuit, outputs[native])
    long = np.bincount(terms.rows, minlength=len(native)) > 64 + len(circuit.gates.operands)
    high = np.bincount(terms.rows[terms.degrees > 3], minlength=len(native)) > 0
    plain = np.zeros(len(outputs), np.bool_)
    plain[native] = found & ~(long & high)
    return attrs.evolve(terms, rows=native[terms.rows]), plain
