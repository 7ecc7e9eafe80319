"""Equations that define a variable: it occurs in them once, with a constant coefficient."""

from __future__ import annotations

import attrs
import numpy as np

from fgraph import racing, work
from fgraph.arrays import IntArray
from fgraph.factors.factor import Factor
from fgraph.graph.factor_graph import FactorGraph
from fgraph.variables.circuit import Circuit
from fgraph.variables.wires import INPUT, STRIDE, SUM

_DEEPEST, _MOST_VISITS = 200, 20  # gates to look behind an equation; visits for each link


@attrs.frozen(eq=False)
class Definitions:
    """Factor k says that the wire `outputs[k]` is zero. Its scope has the wires `inputs[k]`."""

    group: Factor
    slots: IntArray
    circuit: Circuit
    inputs: IntArray
    outputs: IntArray
    coefficients: IntArray
    """For each place of each scope. It is 0 where the variable is not defined."""

    @classmethod
    def of(cls, graph: FactorGraph, group: Factor) -> Definitions | None:
        """None unless each factor is one equation between scalars of one field."""
        racing.spend(work.seconds(calls=500, entries=100 * group.equation_terms()))
        if len(constraints := group.constraints() or []) != 1:
            return None
        equation, domains = constraints[0], set(group.domains)
        is_plain = equation.equal and equation.wires.shape == (group.count, 1)
        if not (is_plain and equation.domain.field and domains == {equation.domain}):
            return None
        circuit, outputs = Circuit.of([equation.wires])
        wire_of = np.full(graph.num_variables, -1)
        wire_of[circuit.outline.low[circuit.inputs] // STRIDE] = circuit.inputs
        inputs, slots = wire_of[group.scopes], graph.value_start[group.scopes]
        return cls(group, slots, circuit, inputs, outputs, _coefficients(circuit, inputs, outputs))

    def fill_in(self, rows: IntArray, which: int, place: int) -> None:
        """Solve one equation for one variable, which is 0 so far, in each flat assignment."""
        racing.spend(work.seconds(calls=20, steps=len(self.circuit) + 100 * len(rows)))
        field, each = self.group.domains[0].field, np.full(len(rows), which)
        assert field
        given = rows[:, self.slots[which]]
        rest = self.circuit.evaluate(self.outputs[each, None], self.inputs[each], given)[:, 0]
        scale = field.negative(field.inverse(self.coefficients[which, place : place + 1]))
        rows[:, self.slots[which, place]] = field.multiply(rest, scale)


def _coefficients(circuit: Circuit, inputs: IntArray, outputs: IntArray) -> IntArray:
    """A pair of an equation and a wire is one number, `equation * size + wire`."""
    gates, size = circuit.gates, len(circuit)

    def operands(pairs: IntArray) -> IntArray:
        wires = pairs % size
        return (pairs - wires).repeat(circuit.arity[wires]) + gates.operands[circuit.links(wires)]

    sums = np.flatnonzero(gates.kind[outputs] == SUM)
    terms = operands(sums * size + outputs[sums])
    numbers = gates.numbers[circuit.links(outputs[sums])]
    behind, visits = terms[gates.kind[terms % size] != INPUT], 0
    found = [terms]
    while len(behind) and len(found) < _DEEPEST and visits < _MOST_VISITS * len(gates.operands):
        found.append(behind := np.unique(operands(behind)))
        visits += len(behind)
    pairs, times = np.unique(np.concatenate(found), return_counts=True)
    is_alone = np.isin(terms, pairs[times == 1]) & ~np.isin(terms // size, behind // size)
    is_alone |= np.bincount(gates.operands, minlength=size)[terms % size] == 1
    by_pair = dict(zip(terms[is_alone].tolist(), numbers[is_alone].tolist(), strict=True))
    wanted = np.where(inputs < 0, -1, np.arange(len(inputs))[:, None] * size + inputs)
    flat = [by_pair.get(pair, 0) for pair in wanted.ravel().tolist()]
    return np.array(flat, numbers.dtype).reshape(inputs.shape)
