"""The demands of a circuit as terms of polynomials, whose unknowns are wires or hidden."""

from __future__ import annotations

import itertools

import attrs
import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.errors import RefusalError
from fgraph.fields import Field
from fgraph.graph.circuits import CircuitForm
from fgraph.graph.polynomials.definitions import (
    MAX_POWER,
    MAX_UNKNOWNS,
    Definitions,
    Polynomial,
    check_unknowns,
)
from fgraph.variables.circuit import Circuit
from fgraph.variables.terms import Terms, multiplied_out
from fgraph.variables.wires import CONSTANT, DISTINCT, INPUT, PRODUCT, RANGE, SUM, WEIGHT


class PolynomialBuilder:
    """Collects wires that must be zero or not, and polynomials in wires that are unknowns."""

    def __init__(
        self, circuit: Circuit, field: Field, nonzeros: IntArray, limit: int = MAX_UNKNOWNS
    ) -> None:
        self.circuit, self.field = circuit, field
        self.definitions = Definitions(circuit, field, nonzeros, limit)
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
        gates, (operands, numbers) = self.circuit.quick, self.circuit.operands_of(wire)
        kind, bounds = gates.kind[wire], (gates.low[wire], gates.high[wire])
        if kind == DISTINCT and len(operands) ** 2 <= 2 * MAX_UNKNOWNS:
            for difference in self.definitions.differences(operands):
                self.clauses += 1
                self.written.append((difference, self.clauses))
        elif kind == WEIGHT and set(numbers) == {1} and bounds == (1, len(numbers)):
            self.require_some(operands)
        elif kind == WEIGHT and set(numbers) == {-1} and bounds == (1 - len(numbers), 0):
            self.written.append(([(1, tuple((operand, 1) for operand in operands))], 0))
        elif kind == RANGE:
            self.written.append((self.definitions.vanishing(wire), 0))
        else:
            self.require_some([wire])

    def require_equations(self, form: CircuitForm) -> None:
        """All of a form with no clause, and with a range for each input, used or not."""
        self.outputs += [(wire, 0) for wire in form.zeros.tolist()]
        for wire in form.nonzeros.tolist():
            if self.circuit.sizes[wire] == 2:
                self.written.append(([(1, ((wire, 1),)), (self.field.characteristic - 1, ())], 0))
            else:
                self.definitions.reciprocal(wire)
        foreign = form.inputs[~_over(self.circuit, self.field)[form.inputs]]
        # The polynomial 0·x says nothing, but it makes x an unknown, which is then defined.
        self.written += [([(0, ((wire, 1),))], 0) for wire in [*form.nonzeros, *foreign]]

    def terms(self, kept: IntArray) -> Terms:
        """The rows are the outputs, the kept wires, and then all that is written or defined."""
        circuit, field = self.circuit, self.field
        roots, clauses = np.array(self.outputs, np.int64).reshape(-1, 2).T
        outputs = np.concatenate([roots, kept])
        terms, plain = plain_terms(circuit, field, outputs)
        plain[terms.rows[(terms.rows >= len(roots)) & (terms.degrees > 1)]] = False
        parts = [terms if plain.all() else terms.select(plain[terms.rows])]
        self.labels = [*clauses.tolist(), *[0] * len(kept)]
        if self.written or not plain.all():
            parts.append(self._in_atoms(outputs, ~plain, kept[~plain[len(roots) :]]))
        parts = [self._low_powers(part) for part in parts]
        for polynomial, clause in self.written + [(p, 0) for p in self.definitions.polynomials]:
            self._add_row(polynomial, clause)
        return _joined([*parts, _as_terms(self.rows, circuit, field)] if self.rows else parts)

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
        is_sum &= ~_has_huge_power(circuit)
        for wire in np.flatnonzero(atoms & ~is_sum).tolist():
            self.definitions.define(wire)
        inlined, sums = chosen & (is_sum & ~atoms)[outputs], np.flatnonzero(atoms & is_sum)
        for row in np.flatnonzero(chosen & ~inlined).tolist():
            self.rows[row] = [(1, ((int(outputs[row]), 1),))]
        defining = [self._add_row([(minus, ((wire, 1),))], 0) for wire in sums.tolist()]
        terms, found = multiplied_out(circuit, np.append(outputs[inlined], sums), atoms)
        if not found.all():
            raise RefusalError("its equations are too large to multiply out")
        rows = np.array([*np.flatnonzero(inlined), *defining], np.int64)
        return attrs.evolve(terms, rows=rows[terms.rows])

    def _atoms(self, roots: IntArray, named: list[int]) -> BoolArray:
        """Which wires behind these get an unknown: `named`, and all but the parts of a sum."""
        circuit, gates = self.circuit, self.circuit.gates
        behind = circuit.behind(np.array([*roots, *named], np.int64))
        is_native = _over(circuit, self.field)
        atoms = behind & (~(is_native & (gates.kind <= PRODUCT)) | _has_huge_power(circuit))
        users = np.flatnonzero(atoms | behind & (gates.kind == PRODUCT))
        atoms[gates.operands[circuit.links(users)]] = atoms[named] = True
        atoms &= (gates.kind != CONSTANT) & ~(is_native & (gates.kind == INPUT))
        check_unknowns(int(atoms.sum()), self.definitions.limit)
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


def _over(circuit: Circuit, field: Field) -> BoolArray:
    """Which wires are over this field."""
    return np.array([d.field == field for d in circuit.domains], np.bool_)[circuit.gates.domain]


def _has_huge_power(circuit: Circuit) -> BoolArray:
    """Which gates have a power that no term can hold, as a division in a wide field has."""
    has_one = circuit.totals(circuit.outline.numbers >= 2**31) > 0
    return np.asarray(has_one & (circuit.gates.kind == PRODUCT))


def plain_terms(circuit: Circuit, field: Field, outputs: IntArray) -> tuple[Terms, BoolArray]:
    """Terms of the outputs, and which are best taken so: those of low degree, or short."""
    native = np.flatnonzero(_over(circuit, field)[outputs])
    terms, found = multiplied_out(circuit, outputs[native])
    long = np.bincount(terms.rows, minlength=len(native)) > 64 + len(circuit.gates.operands)
    high = np.bincount(terms.rows[terms.degrees > 3], minlength=len(native)) > 0
    plain = np.zeros(len(outputs), np.bool_)
    plain[native] = found & ~(long & high)
    return attrs.evolve(terms, rows=native[terms.rows]), plain


def _as_terms(rows: dict[int, Polynomial], circuit: Circuit, field: Field) -> Terms:
    """The terms of these rows, with its value in place of each constant wire."""
    listed = [(row, c, monomial) for row, polynomial in rows.items() for c, monomial in polynomial]
    width = max((len(monomial) for *_, monomial in listed), default=0)
    padded = [monomial + ((0, 0),) * (width - len(monomial)) for *_, monomial in listed]
    flat = itertools.chain.from_iterable(itertools.chain.from_iterable(padded))
    factors = np.fromiter(flat, np.int64).reshape(len(listed), width, 2)
    numbers = np.array([row for row, _, _ in listed], np.int64)
    coefficients = field.unchecked.array([coefficient for _, coefficient, _ in listed])
    for unknowns, powers in factors.transpose(1, 2, 0):
        constant = np.isin(unknowns, np.flatnonzero(circuit.gates.kind == CONSTANT))
        values = field.power(circuit.gates.low[unknowns[constant]], powers[constant])
        coefficients[constant], powers[constant] = field.multiply(coefficients[constant], values), 0
    return Terms(numbers, coefficients, factors[..., 0], factors[..., 1])


def _joined(parts: list[Terms]) -> Terms:
    parts = [part for part in parts if len(part.rows)] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    width = max(part.powers.shape[1] for part in parts)

    def padded(array: IntArray) -> IntArray:
        return np.pad(array, ((0, 0), (0, width - array.shape[1])))

    arrays = ((p.rows, p.coefficients, padded(p.unknowns), padded(p.powers)) for p in parts)
    return Terms(*map(np.concatenate, zip(*arrays, strict=True)))
