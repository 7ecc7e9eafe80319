"""Equations that define a variable: it occurs in them once, with a constant coefficient."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fgraph import racing, work
from fgraph.arrays import IntArray
from fgraph.factors.factor import Factor
from fgraph.factors.restriction import some_of
from fgraph.fields import Field
from fgraph.graph.factor_graph import FactorGraph
from fgraph.variables.circuit import Circuit
from fgraph.variables.wires import STRIDE, SUM

_AT_ONCE = 1024  # equations in one circuit, since each use of it takes time for all its wires


class Definition(NamedTuple):
    """That the wire `output` is zero, when the wires `inputs` have the values at `slots`."""

    field: Field
    circuit: Circuit
    output: IntArray
    inputs: IntArray
    slots: IntArray
    scales: IntArray  # −1 over the coefficient of each input, or 0 if it is not defined

    def fill_in(self, rows: IntArray, place: int) -> None:
        """Solve for one variable, which is 0 so far, in each flat assignment."""
        racing.spend(work.seconds(calls=15, steps=100 * len(rows)))
        outputs, inputs = (own[None].repeat(len(rows), 0) for own in (self.output, self.inputs))
        rest = self.circuit.evaluate(outputs, inputs, rows[:, self.slots])[:, 0]
        rows[:, self.slots[place]] = self.field.unchecked.multiply(rest, self.scales[place:][:1])


def definitions(graph: FactorGraph, group: Factor) -> Iterator[Definition]:
    """One for each factor, if each is one equation between scalars of one field."""
    racing.spend(work.seconds(calls=500 + group.count, entries=100 * group.equation_terms()))
    wire_of, field = np.full(graph.num_variables, -1), group.domains[0].field
    for first in range(0, group.count, _AT_ONCE):
        some = some_of(group, np.arange(first, min(first + _AT_ONCE, group.count)))
        if not field or len(constraints := some.constraints() or []) != 1:
            return
        (equation,), wire_of[some.scopes] = constraints, -1
        is_plain = equation.equal and equation.wires.shape == (some.count, 1)
        if not is_plain or set(group.domains) != {equation.domain}:
            return
        circuit, outputs = Circuit.of([equation.wires])
        wire_of[circuit.outline.low[circuit.inputs] // STRIDE] = circuit.inputs
        inputs, slots = wire_of[some.scopes], graph.value_start[some.scopes]
        scales = _coefficients(circuit, inputs, outputs)
        scales[scales != 0] = field.negative(field.inverse(scales[scales != 0]))
        for row in zip(outputs[:, None], inputs, slots, scales, strict=True):
            yield Definition(field, circuit, *row)


def _coefficients(circuit: Circuit, inputs: IntArray, outputs: IntArray) -> IntArray:
    """That of each input which is a term of its equation, and lies behind no other term."""
    gates, sums = circuit.gates, np.flatnonzero(circuit.gates.kind[outputs] == SUM)
    links, equations = circuit.links(outputs[sums]), sums.repeat(circuit.arity[outputs[sums]])
    terms, wires = circuit.supports(gates.operands[links, None])
    pairs = equations[terms] * len(circuit) + wires  # of an equation and an input
    pairs, first, times = np.unique(np.append(pairs, 2**62), return_index=True, return_counts=True)
    numbers = np.where(gates.operands[links[terms]] == wires, gates.numbers[links[terms]], 0)
    numbers = np.append(numbers, 0)[first] * (times == 1)
    wanted = np.arange(len(inputs))[:, None] * len(circuit) + inputs
    found = np.searchsorted(pairs, wanted)
    return np.asarray(numbers[found] * ((pairs[found] == wanted) & (inputs >= 0)))
