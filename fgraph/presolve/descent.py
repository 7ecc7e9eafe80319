"""A graph that speaks of coefficients, written over the prime field, where they are unknowns."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fgraph import racing, work
from fgraph.arrays import Array, BoolArray, IntArray
from fgraph.fields import Field
from fgraph.graph.circuits import CircuitForm, circuit_form
from fgraph.graph.factor_graph import FactorGraph
from fgraph.presolve.propagator import step_seconds
from fgraph.variables.circuit import Circuit
from fgraph.variables.functions import hamming_weight, rank
from fgraph.variables.wires import DIGIT, PRODUCT, RANK, SUM, WEIGHT

_MOST_UNKNOWNS, _MOST_SECONDS = 2048, 2.0  # the matrices are dense; the seconds are nominal


class Descent(NamedTuple):
    """Unknown k of `graph` is the coefficient of the flat assignment `basis[k]`."""

    graph: FactorGraph
    basis: Array

    def lifted(self, digits: Array) -> Array:
        return np.asarray(digits.astype(self.basis.dtype) @ self.basis)


def descended(graph: FactorGraph) -> Descent | None:
    """The equations, ranks and weights that are linear over the prime field. It drops the rest."""
    fields = [domain.field for domain in graph.domains if domain.field]
    if len(fields) < len(graph.domains) or len({f.characteristic for f in fields}) != 1:
        return None
    if all(f.degree == 1 for f in fields) or graph.value_start[-1] > _MOST_UNKNOWNS:
        return None
    form, prime = circuit_form(graph), Field(fields[0].characteristic)
    circuit = form.circuit
    if DIGIT not in circuit.gates.kind:
        return None
    degrees = np.array([d.field.degree if d.field else 0 for d in circuit.domains])
    degrees = degrees[circuit.gates.domain]
    count = int(degrees[form.inputs].sum())
    seconds = step_seconds(circuit, count * len(circuit.gates.operands))
    if count > _MOST_UNKNOWNS or seconds > _MOST_SECONDS:
        return None
    racing.spend(seconds + work.seconds(calls=2000 + len(circuit)))
    return _descent(form, prime, degrees)


def _descent(form: CircuitForm, prime: Field, degrees: IntArray) -> Descent:
    circuit, gates, graph = form.circuit, form.circuit.outline, FactorGraph()
    units = np.array([prime.order**k for k in range(degrees.max())], circuit.gates.low.dtype)
    points, is_affine = _unit_points(units, degrees[form.inputs]), _affine(circuit, prime, units)
    unknowns = graph.variables("digits", len(points) - 1, prime)

    def coefficients(wires: IntArray) -> Any:
        """Those of affine wires, end to end, from their values at the points."""
        outputs, inputs = (np.tile(part, (len(points), 1)) for part in (wires, form.inputs))
        digits = _digits(prime, circuit.evaluate(outputs, inputs, points), units, degrees[wires])
        return unknowns @ prime.subtract(digits[:-1], digits[-1]) + prime(digits[-1])

    if len(zeros := form.zeros[is_affine[form.zeros]]):
        graph.require(coefficients(zeros) == 0)
    for test in form.nonzeros[np.isin(gates.kind[form.nonzeros], (RANK, WEIGHT))]:
        links = circuit.links(np.array([test]))
        operands, low, high = gates.operands[links], gates.low[test], gates.high[test]
        if not (is_affine[operands] & (degrees[operands] == 1)).all():
            continue
        if gates.kind[test] == RANK:
            graph.require(rank(coefficients(operands).reshape(-1, low)) <= high)
        elif (gates.numbers[links] == 1).all():
            graph.require(hamming_weight(coefficients(operands)) <= min(high, len(operands)))
    return Descent(graph, points[:-1])


def _unit_points(units: Array, degrees: IntArray) -> Array:
    """For each coefficient, the flat assignment in which it alone is 1; and last the origin."""
    slots, places = np.nonzero(np.arange(len(units)) < degrees[:, None])
    points = np.zeros((len(slots) + 1, len(degrees)), units.dtype)
    points[np.arange(len(slots)), slots] = units[places]
    return points


def _digits(prime: Field, rows: Array, units: Array, degrees: IntArray) -> IntArray:
    """The coefficients of each row's elements, end to end."""
    which, place = np.nonzero(np.arange(len(units)) < degrees[:, None])
    return prime.elements(rows[:, which] // units[place] % prime.order)


def _affine(circuit: Circuit, prime: Field, units: Array) -> BoolArray:
    """Which wires are affine over the prime field. So is x^p, with its own p-th powers."""
    gates, frobenius = circuit.gates, set(units.tolist())
    is_alike = [d.field and d.field.characteristic == prime.order for d in circuit.domains]
    is_affine: BoolArray = np.array(is_alike, np.bool_)[gates.domain]
    for wire in np.flatnonzero(circuit.arity).tolist():
        kind, first, stop = gates.kind[wire], gates.start[wire], gates.start[wire + 1]
        is_additive = kind == PRODUCT and stop == first + 1 and gates.numbers[first] in frobenius
        is_additive |= kind in (SUM, DIGIT)
        is_affine[wire] &= is_additive and is_affine[gates.operands[first:stop]].all()
    return is_affine
