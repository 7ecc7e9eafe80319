"""The few unknowns that fix all others, and the circuit as a function of those alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph import FactorGraph
from fgraph.arrays import BoolArray, FloatArray, IntArray, offsets
from fgraph.compiled import kernel
from fgraph.graph import CircuitForm, circuit_form
from fgraph.variables import INPUT, SUM, Circuit
from fgraph.variables.gates import Gates
from fgraph.variables.wires import CONSTANT

_MOST_BITS = 62.0  # the assignments are numbered in `int64`


def forward_form(graph: FactorGraph) -> CircuitForm | None:
    """The same solutions, with a gate for each unknown that an equation defines.

    `inputs` still has a wire for each place, but only `circuit.inputs` are unknown. It gives None
    if those would have too many values to enumerate.
    """
    form = circuit_form(graph)
    circuit, gates = form.circuit, form.circuit.gates
    if circuit.is_wide or form.opaque or not len(circuit):
        return None
    is_equation = np.zeros(len(circuit), np.bool_)
    is_equation[form.zeros] = gates.kind[form.zeros] == SUM
    is_equation &= np.array([bool(domain.field) for domain in circuit.domains])[gates.domain]
    uses = np.bincount(gates.operands, minlength=len(circuit))
    is_term = np.isin(form.inputs, gates.operands[is_equation.repeat(circuit.arity)])
    readers = np.arange(len(circuit)).repeat(circuit.arity)[np.argsort(gates.operands)]
    constants = np.flatnonzero(gates.kind == CONSTANT)
    given = np.append(constants, np.intersect1d(form.zeros, circuit.inputs))
    wiring = _Wiring(offsets(uses), readers, is_equation, np.log2(circuit.sizes))
    # Models mostly declare their keys first, or use them most, or use them only inside gates.
    orders = form.inputs, form.inputs[np.lexsort([-uses[form.inputs], is_term])]
    plans = [_schedule(gates, wiring, np.append(given, own), len(given)) for own in orders]
    bits, order, source = min(plans, key=lambda plan: plan[0])
    return _reordered(form, order, source) if bits <= _MOST_BITS else None


class _Wiring(NamedTuple):
    start: IntArray  # of each wire's readers
    readers: IntArray
    is_equation: BoolArray
    bits: FloatArray


@kernel
def _schedule(
    gates: Gates, wiring: _Wiring, candidates: IntArray, given: int
) -> tuple[float, IntArray, IntArray]:
    """Guess each candidate that the earlier ones do not fix. The first few are `given`.

    Returns the bits guessed, the wires in the order in which they get their values, and for each
    wire the gate that gives it: its own, or an equation in which it is the last unknown.
    """
    waiting = gates.start[1:] - gates.start[:-1]
    order, source = np.zeros(len(waiting), np.int64), np.full(len(waiting), -1)
    bits, done, count = 0.0, 0, 0
    for wire in range(len(waiting)):
        if wiring.is_equation[wire] and waiting[wire] == 1:
            count = _define(gates, wire, order, source, count)
    for turn in range(len(candidates) + 1):
        while done < count and turn >= given:
            wire, done = order[done], done + 1
            for reader in wiring.readers[wiring.start[wire] : wiring.start[wire + 1]]:
                waiting[reader] -= 1
                if waiting[reader] == 0:
                    order[count], source[reader], count = reader, reader, count + 1
                elif waiting[reader] == 1 and wiring.is_equation[reader]:
                    count = _define(gates, reader, order, source, count)
        if turn < len(candidates) and bits <= _MOST_BITS and source[candidates[turn]] < 0:
            wire = candidates[turn]
            order[count], source[wire], count = wire, wire, count + 1
            bits += wiring.bits[wire] if turn >= given else 0.0
    return bits, order, source


@kernel(allocates=False)
def _define(gates: Gates, equation: int, order: IntArray, source: IntArray, count: int) -> int:
    for wire in gates.operands[gates.start[equation] : gates.start[equation + 1]]:
        if source[wire] < 0 and gates.kind[wire] == INPUT:
            order[count], source[wire] = wire, equation
            return count + 1
    return count


def _reordered(form: CircuitForm, order: IntArray, source: IntArray) -> CircuitForm:
    """The form without the equations that now always hold, and with zeros for constants."""
    circuit, place = _solved(form.circuit, order, source[order]), np.argsort(order)
    given = np.intersect1d(place[form.zeros], circuit.inputs)
    circuit = circuit.with_leaves(given, CONSTANT, np.zeros_like(given))
    used = np.append(source[source != np.arange(len(source))], order[given])
    parts = form.inputs, np.setdiff1d(form.zeros, used), form.nonzeros
    circuit, flat = circuit.needed_for(place[np.concatenate(parts)])
    inputs, zeros, nonzeros = np.split(flat, offsets([*map(len, parts)])[1:-1])
    return CircuitForm(circuit, inputs, zeros, nonzeros, (), flat[:0])


def _solved(circuit: Circuit, order: IntArray, origin: IntArray) -> Circuit:
    """The wires in this order. A defined unknown becomes its equation, solved for it."""
    gates, links = circuit.gates, circuit.links(origin)
    owners = np.arange(len(order)).repeat(circuit.arity[origin])
    kind, domain, low, high = (column[origin] for column in gates[:4])
    operands, numbers = np.argsort(order)[gates.operands[links]], gates.numbers[links]
    is_own, scales = operands == owners, np.ones(len(order), np.int64)
    scales[owners[is_own]] = numbers[is_own]
    for index, field in enumerate(each.field for each in circuit.domains):
        if field and (solved := (origin != order) & (domain == index)).any():
            scales[solved] = field.negative(field.inverse(scales[solved]))
            low[solved] = field.multiply(low[solved], scales[solved])
            terms = solved[owners]
            numbers[terms] = field.multiply(numbers[terms], scales[owners[terms]])
    wiring = offsets(circuit.arity[origin] - (origin != order)), operands[~is_own], numbers[~is_own]
    return Circuit(Gates._make([kind, domain, low, high, *wiring, *gates[7:]]), circuit.domains)
