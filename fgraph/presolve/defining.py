"""Equations that define a variable: it occurs in them once, with a constant coefficient."""

from __future__ import annotations

import functools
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
from fgraph.variables.wires import INPUT, STRIDE, SUM

_DEEPEST, _MOST_VISITS = 200, 20  # gates to look behind an equation; visits for each link
_AT_ONCE = 1024  # equations in one circuit, since each use of it takes time for all its wires


class Definition(NamedTuple):
    """That the wire `output` is zero, when the wires `inputs` have the values at `slots`."""

    field: Field
    circuit: Circuit
    output: IntArray
    inputs: IntArray
    slots: IntArray
    coefficients: IntArray  # of each input, or 0 if it is not defined

    def fill_in(self, rows: IntArray, place: int) -> None:
        """Solve for one variable, which is 0 so far, in each flat assignment."""
        racing.spend(work.seconds(calls=15, steps=100 * len(rows)))
        outputs, inputs = (own[None].repeat(len(rows), 0) for own in (self.output, self.inputs))
        rest = self.circuit.evaluate(outputs, inputs, rows[:, self.slots])[:, 0]
        scale = _scale(self.field, self.coefficients[place])
        rows[:, self.slots[place]] = self.field.unchecked.multiply(rest, scale)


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
        rows = zip(
            outputs[:, None], inputs, slots, _coefficients(circuit, inputs, outputs), strict=True
        )
        yield from (Definition(field, circuit, *row) for row in rows)


@functools.lru_cache(maxsize=64)
def _scale(field: Field, coefficient: int) -> IntArray:
    return field.negative(field.inverse([coefficient]))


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
