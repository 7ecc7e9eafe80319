"""A circuit form in a formula: digits for every wire, and clauses for every gate."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fgraph.arrays import BoolArray, IntArray, batches, end_to_end, ranges
from fgraph.clock import check_time
from fgraph.graph.circuits import CircuitForm, circuit_form
from fgraph.graph.cnf.formula import TRUE, Formula, digit_size
from fgraph.graph.cnf.gates import WireDigits, gate_size, numeral, require_gates
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.rewriting import arithmetic_form, with_cliques
from fgraph.variables import CONSTANT, LOOKUP, PRODUCT, RANK, Domain

_CHUNK = 200_000  # clauses made at a time, which bounds the memory and the delay of a time limit


def sat_form(graph: FactorGraph) -> CircuitForm:
    """The circuit form, in which every `DISTINCT` and `RANK` gate is required to hold."""
    for domain in (domain for domain in graph.domains if domain.is_wide):
        domain.listable_size()
    form = circuit_form(graph)
    return with_cliques(arithmetic_form(form, lambda circuit, w: circuit.gates.kind[w] <= RANK))


def encoding_size(form: CircuitForm) -> int:
    """About how many clauses and variables the form takes."""
    circuit = form.circuit
    own = circuit.gates.domain[circuit.gates.kind != PRODUCT]  # a product's size has its digits
    wires = np.bincount(own, minlength=len(circuit.domains)).tolist()
    size = sum(n * wire_size(domain) for n, domain in zip(wires, circuit.domains, strict=True))
    return size + sum(len(batch) * gate_size(circuit, batch) for batch in _batches(form))


def wire_size(domain: Domain) -> int:
    radix, degree = numeral(domain)
    return degree * digit_size(radix)


class Encoding:
    """A graph written into a formula."""

    def __init__(self, graph: FactorGraph, form: CircuitForm, formula: Formula) -> None:
        self.graph, self.formula, self.form = graph, formula, form
        circuit = form.circuit
        known = np.where(circuit.gates.kind == CONSTANT, circuit.gates.low, -1)
        is_bit = circuit.sizes[form.nonzeros] == 2
        known[form.nonzeros[is_bit]], known[form.zeros] = 1, 0
        if form.is_false or len(np.intersect1d(form.zeros, form.nonzeros)):
            formula.either(-TRUE)
        self.wires = WireDigits(circuit, formula, known, _CHUNK)
        for wires in circuit.alike(form.nonzeros[~is_bit]):
            formula.any_of(-self.wires.digits(wires)[..., 0])
        for batch in _batches(form):
            pieces = min(len(batch), len(batch) * gate_size(circuit, batch) // _CHUNK + 1)
            for gates in np.array_split(batch, pieces):
                require_gates(self.wires, gates)

    def digits(self, ids: IntArray, domain: Domain) -> IntArray:
        """The (coordinates, degree) digits of each of these variables."""
        slots = self.graph.value_start[ids, None] + np.arange(domain.width)
        return self.wires.digits(self.form.inputs[slots])

    def values(self, truth: BoolArray) -> IntArray:
        """The flat assignment in a solution of the formula."""
        values = np.empty(len(self.form.circuit), np.int64)
        for wires, digits in self._inputs():
            _, degree, radix = digits.shape
            values[wires] = _holds(digits, truth).argmax(axis=-1) @ radix ** np.arange(degree)
        return values[self.form.inputs]

    def forbid(self, truth: BoolArray, over: IntArray | None = None) -> None:
        """Rule out the values in this solution of the formula: all, or the variables' `over`."""
        start = self.graph.value_start
        slots = slice(None) if over is None else ranges(start[over], np.diff(start)[over])
        chosen = [digits[_holds(digits, truth)] for _, digits in self._inputs(slots)]
        self.formula.any_of(-end_to_end(chosen))

    def _inputs(self, slots: IntArray | slice = slice(None)) -> Iterator[tuple[IntArray, IntArray]]:
        batches = self.form.circuit.alike(self.form.inputs[slots])
        return ((own, self.wires.digits(own)) for own in batches)


def _batches(form: CircuitForm) -> Iterator[IntArray]:
    """The gates, in batches that can be encoded as arrays."""
    gates = form.circuit.gates
    for batch in form.circuit.alike(np.flatnonzero(gates.kind > CONSTANT)):
        check_time()
        kind, (operands, _) = gates.kind[batch[0]], form.circuit.rows(batch)
        shapes = (
            gates.domain[operands] if kind == LOOKUP else gates.high[batch, None] * (kind == RANK)
        )
        yield from map(batch.take, batches(shapes))


def _holds(literals: IntArray, truth: BoolArray) -> BoolArray:
    return np.asarray(truth[np.abs(literals) - 1] == (literals > 0))
