"""From a graph's circuit to a polynomial system."""

from __future__ import annotations

import math

import attrs
import numpy as np

from fgraph import FactorGraph, Field, RefusalError
from fgraph.arrays import IntArray
from fgraph.graph import CircuitForm, circuit_form, circuit_seconds
from fgraph.graph.polynomials.building import PolynomialBuilder, plain_terms
from fgraph.graph.polynomials.definitions import check_unknowns
from fgraph.variables import WEIGHT, Circuit, Terms
from fgraph.work import seconds
from fgraph_solvers.groebner.effort import Effort
from fgraph_solvers.groebner.points import Points, free_points, product
from fgraph_solvers.groebner.system import System, zero_exponents

_POWER_BITS, _FACTOR_BITS = 11, 24  # hold any power that is kept, and that with its unknown
_NOTHING = np.zeros(0, np.int64)


@attrs.frozen(eq=False)
class Lowered:
    """A system that stands for some constraints of a graph."""

    system: System  # its first unknowns are hidden, and the last are the values at `places`
    places: IntArray  # in a flat assignment, on whose other places the constraints do not depend
    sizes: IntArray  # the number of values at every place
    kept: IntArray  # for each wire that was to be kept, its coefficients of the unknowns and of 1

    def assignments(self, points: Points, effort: Effort) -> Points:
        """The flat assignments that extend solutions of the system."""
        hidden = self.system.unknowns - len(self.places)
        factors: list[tuple[IntArray, Points]] = [(self.places, (p[:, hidden:] for p in points))]
        free = np.delete(np.arange(len(self.sizes)), self.places)
        for size in sorted(set(self.sizes[free].tolist())):
            places = free[self.sizes[free] == size]
            factors.insert(0, (places, free_points(size, len(places), effort)))
        return product(factors, len(self.sizes), self.sizes.dtype)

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
    deepest = max((group.gate_operands() for group in graph.groups), default=0)
    entries = operands * int(graph.value_start[-1])
    return circuit_seconds(graph) + seconds(calls=25 * deepest, entries=entries)


def partial_sums(form: CircuitForm) -> int:
    """About the number of hidden unknowns that its Hamming weights need."""
    circuit, gates = form.circuit, form.circuit.outline
    least, most = (circuit.totals(pick(gates.numbers, 0)) for pick in (np.minimum, np.maximum))
    rising = np.where(gates.high < most, gates.high, gates.low) - least
    falling = most - np.where(gates.low > least, gates.low, gates.high)
    is_plain = (least == 0) | (most == 0)  # a clause whose terms have one sign needs none
    undecided = np.clip(np.minimum(rising, falling) - is_plain, 0, circuit.arity)
    return int((circuit.arity * undecided)[gates.kind == WEIGHT].sum())


def whole_system(graph: FactorGraph) -> Lowered:
    """The system of all hard factors of a graph."""
    form = checked_form(graph)
    if form.opaque:
        raise RefusalError(f"{form.opaque[0].describe()} has no equations, and a large table")
    return lowered(form)


def lowered(form: CircuitForm, kept: IntArray = _NOTHING) -> Lowered:
    """The system of a form's zeros and nonzeros, in which the wires `kept` are affine."""
    circuit, gates, nonzeros = form.circuit, form.circuit.gates, form.nonzeros
    field = _field(circuit, np.concatenate([form.zeros, nonzeros, kept]))
    builder = PolynomialBuilder(circuit, field, nonzeros)
    for wire in nonzeros[gates.kind[nonzeros] >= WEIGHT].tolist():
        builder.require_test(wire)
    for wire in nonzeros[gates.kind[nonzeros] < WEIGHT].tolist():
        builder.require_some([wire])
    builder.outputs += [(wire, 0) for wire in form.zeros.tolist()]
    terms, unknowns, places = _numbered(builder.terms(kept), form.inputs)
    first = len(builder.outputs)
    is_kept = (first <= terms.rows) & (terms.rows < first + len(kept))
    affine = _affine_rows(terms.select(is_kept), first, len(kept), unknowns)
    terms = terms.select(~is_kept) if len(kept) else terms
    system = _as_system(field, terms, unknowns, np.array(builder.labels, np.int64))
    return Lowered(system, places, circuit.sizes[form.inputs], affine)


def polynomial_part(form: CircuitForm) -> CircuitForm:
    """The form without the constraints that need hidden unknowns or other domains."""
    circuit, roots = form.circuit, np.concatenate([form.zeros, form.nonzeros])
    _, plain = plain_terms(circuit, _field(circuit, roots, strict=False), roots)
    zeros, nonzeros = np.split(plain, [len(form.zeros)])
    return attrs.evolve(form, zeros=form.zeros[zeros], nonzeros=form.nonzeros[nonzeros], opaque=())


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


def _numbered(terms: Terms, inputs: IntArray) -> tuple[Terms, int, IntArray]:
    """The terms in unknowns from 0 on, how many those are, and which inputs are the last of them.

    The latest hidden unknown comes first, so that it leads the equation that defines it.
    """
    wires = terms.unknowns * (terms.powers > 0)
    used = np.bincount(wires[terms.powers > 0], minlength=inputs.max(initial=0) + 1) > 0
    places = np.flatnonzero(used[inputs])
    used[inputs] = False
    order = np.concatenate([np.flatnonzero(used)[::-1], inputs[places]])
    check_unknowns(len(order))
    names = np.zeros(len(used), np.int64)
    names[order] = np.arange(len(order))
    return attrs.evolve(terms, unknowns=names[wires] * (terms.powers > 0)), len(order), places


def _affine_rows(terms: Terms, first: int, count: int, unknowns: int) -> IntArray:
    """The coefficients of each unknown and of 1, in `count` rows of degree 1 at most."""
    matrix = np.zeros((count, unknowns + 1), terms.coefficients.dtype)
    columns = np.where(terms.degrees, terms.unknowns.sum(axis=1), unknowns)
    matrix[terms.rows - first, columns] = terms.coefficients
    return matrix


def _as_system(field: Field, terms: Terms, unknowns: int, clauses: IntArray) -> System:
    monomials, bound = np.zeros(len(terms.rows), np.int64), 1
    first, width = monomials[:1], terms.powers.shape[1]
    for column in range(width):  # equal monomials get one number, a few factors at a time
        factors = terms.unknowns[:, column] << _POWER_BITS | terms.powers[:, column]
        monomials, bound = monomials << _FACTOR_BITS | factors, bound << _FACTOR_BITS
        if bound >> (62 - _FACTOR_BITS) or column == width - 1:
            _, first, monomials = np.unique(monomials, return_index=True, return_inverse=True)
            bound = len(first)
    exponents = zero_exponents(len(first) + 1, unknowns)  # the last is 1
    if unknowns:
        where = np.arange(len(first))[:, None], terms.unknowns[first]
        np.add.at(exponents, where, terms.powers[first])
    rows, coefficients = terms.rows, terms.coefficients
    if field.order == 2 and clauses.any():  # f ≠ 0 is f + 1 = 0
        lone = np.flatnonzero((clauses > 0) & (np.bincount(clauses)[clauses] == 1))
        clauses[lone], ones = 0, np.ones_like(lone)
        rows, monomials = np.append(rows, lone), np.append(monomials, len(first) * ones)
        coefficients = np.append(coefficients, ones)
    return System.of(field, exponents, (rows, monomials, coefficients), clauses)
