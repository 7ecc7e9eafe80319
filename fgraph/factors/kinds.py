"""The kind of factor that each row of a circuit's outputs comes to."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray, batches, offsets, ranges
from fgraph.clock import check_time
from fgraph.factors.bilinear import Bilinear
from fgraph.factors.clause import Clause
from fgraph.factors.factor import Factor
from fgraph.factors.forms import is_on_two_vectors, specialised
from fgraph.factors.formula import Formula, Penalty
from fgraph.factors.linear import Linear
from fgraph.factors.polynomial import Polynomial
from fgraph.factors.prior import Constant, Contradiction
from fgraph.variables.circuit import Circuit
from fgraph.variables.constraints import Owner
from fgraph.variables.domains import Domain
from fgraph.variables.terms import Terms, multiplied_out
from fgraph.variables.variables import Variables, scope_of
from fgraph.variables.wires import CONSTANT, STRIDE, SUM, WEIGHT, Wires, check_wires

F = TypeVar("F", bound=Formula)
Lowered = Iterator[tuple[IntArray, Factor]]
"""Groups, each with the rows of outputs that went into it."""

_LONGEST = 2**9  # no solver gains by more terms of high degree, and a cipher soon has them


@attrs.frozen(eq=False)
class Rows:
    """The constraints that each row of `outputs` is all zero, or unless `equal` that it is not."""

    graph: Owner
    circuit: Circuit
    outputs: IntArray
    equal: bool

    @staticmethod
    def of(graph: Owner, wires: Sequence[Wires], equal: bool) -> Rows:
        circuit, outputs = Circuit.of(wires)
        return Rows(graph, circuit, outputs.reshape(-1, wires[0].shape[-1]), equal)

    def hard(self, rows: IntArray) -> Lowered:
        """Factors for some rows. Sums and clauses are read off, and others multiplied out."""
        if self.outputs.shape[1] == 1:
            tests = self.outputs[rows, 0]
            is_direct = self._are_linear(tests) if self.equal else self._are_clauses(tests)
            if is_direct.any():
                yield from (self._linear if self.equal else self._clauses)(rows[is_direct])
            rows = rows[~is_direct]
        if len(rows):
            others = attrs.evolve(self, outputs=self.outputs[rows])
            yield from ((rows[own], group) for own, group in others._expanded())

    def soft(self, logs: FloatArray, serials: IntArray) -> Lowered:
        """`logs` has a row (where it fails, where it holds) for each constraint."""
        is_constant = (self.circuit.gates.kind[self.outputs] == CONSTANT).all(axis=1)
        for rows, penalty in self._formulas(Penalty, np.flatnonzero(~is_constant)):
            penalty.logs, penalty.serials = logs[rows], serials[rows]
            yield rows, penalty
        if len(rows := np.flatnonzero(is_constant)):
            holds = self.circuit.outline.low[self.outputs[rows]].any(axis=1) != self.equal
            yield rows, Constant(float(logs[rows, holds.astype(np.int64)].sum()))

    def noisy(self, noise: float, serials: IntArray) -> Lowered:
        """Each is false with the probability `noise`. Forms become `Bilinear`, which is faster."""
        (count, height), domain = self.outputs.shape, self.circuit.domain_of(self.outputs[0, 0])
        others = math.log(max(1, domain.size**height - 1))
        logs = np.log([noise, 1 - noise]) - ([others, 0] if self.equal else [0, others])
        for rows, group in self.soft(np.tile(logs, (count, 1)), serials):
            kinds = self.hard(rows) if is_on_two_vectors(group) and height == 1 else ()
            forms = [(own, kind) for own, kind in kinds if isinstance(kind, Bilinear)]
            for _, form in forms:
                form.noise = noise
            yield from forms if sum(len(own) for own, _ in forms) == len(rows) else [(rows, group)]

    def _expanded(self) -> Lowered:
        """Polynomials, or formulas where those would be dear. Long ones keep their formulas too."""
        circuit, outputs, (count, height) = self.circuit, self.outputs, self.outputs.shape
        terms, found = multiplied_out(circuit, outputs.ravel(), longest=_LONGEST)
        domain = circuit.domain_of(outputs[0, 0])
        is_cheap = found.reshape(count, height).all(axis=1) & (domain.field is not None)
        is_cheap |= (circuit.gates.kind[outputs] == CONSTANT).all(axis=1)
        yield from self._formulas(Formula, np.flatnonzero(~is_cheap))
        is_kept, is_number = is_cheap[terms.rows // height], terms.degrees == 0
        constants = np.zeros(outputs.shape, domain.dtype)
        constants.flat[terms.rows[is_number]] = terms.coefficients[is_number]
        terms = terms.select(is_kept & ~is_number).renamed(circuit.outline.low)
        is_cheap[terms.rows // height] = False  # which leaves those with no unknown
        if len(rows := np.flatnonzero(is_cheap & ((constants != 0).any(axis=1) == self.equal))):
            yield rows, Contradiction()
        is_long = terms.powers.size > 2 * len(circuit.gates.operands) + 32 * count
        for rows, group in self._polynomials(terms, domain.negative(constants)):
            for own, kind in specialised(group):
                if is_long and isinstance(kind, Polynomial):
                    (_, written), *more = self._formulas(Formula, rows[own])
                    if not more and np.array_equal(written.scopes, kind.scopes):
                        kind.written = written
                yield rows[own], kind

    def _polynomials(self, terms: Terms, values: IntArray) -> Iterator[tuple[IntArray, Polynomial]]:
        height, used = values.shape[1], terms.powers > 0
        owners = np.broadcast_to(terms.rows[:, None] // height, used.shape)[used]
        for rows, scope, _, slots, _ in _by_scope(self.graph, owners, terms.unknowns[used]):
            own = terms.take((rows[:, None] * height + np.arange(height)).ravel())
            lengths = np.bincount(own.rows, minlength=len(rows) * height)
            shape = len(rows), height, int(lengths.max()), int(own.powers.any(axis=0).sum())
            check_wires(math.prod(shape) // 4)
            index = *np.divmod(own.rows, height), ranges(0 * lengths, lengths)
            coefficients = np.zeros(shape[:3], values.dtype)
            places, powers = np.zeros((2, *shape), np.int64)
            coefficients[index], powers[index] = own.coefficients, own.powers[:, : shape[3]]
            places[powers > 0] = slots
            flips = not self.equal and height == 1 and scope[0].field.order == 2  # f = v + 1
            wanted = 1 - values[rows] if flips else values[rows]
            yield rows, Polynomial(scope, coefficients, places, powers, wanted, self.equal or flips)

    def _formulas(self, kind: type[F], chosen: IntArray) -> Iterator[tuple[IntArray, F]]:
        """These rows, each of which depends on some input, as they are written."""
        circuit, outputs = self.circuit, self.outputs[chosen]
        owners, inputs = circuit.supports(outputs)
        unknowns = circuit.outline.low[inputs]
        for rows, scope, own, slots, width in _by_scope(self.graph, owners, unknowns):
            wires = np.full((len(rows), width), -1)
            wires[rows.searchsorted(owners[own]), slots] = inputs[own]
            yield chosen[rows], kind(scope, circuit, wires, outputs[rows], self.equal)

    def _operands_over(self, chosen: Callable[[Domain], bool]) -> BoolArray:
        """Which operands are variables over the domains `chosen`."""
        circuit, is_chosen = self.circuit, np.array([*map(chosen, self.graph.domains)])
        found, unknowns = np.zeros(len(circuit), np.bool_), circuit.outline.low[circuit.inputs]
        found[circuit.inputs] = is_chosen[self.graph.domain_index[unknowns // STRIDE]]
        return found[circuit.gates.operands]

    def _are_linear(self, wires: IntArray) -> BoolArray:
        """Which wires are sums of several scalar variables over a field."""
        circuit, arity = self.circuit, self.circuit.arity[wires]
        scalars = circuit.totals(self._operands_over(lambda d: bool(d.field and not d.dimension)))
        is_sum = circuit.gates.kind[wires] == SUM
        return np.asarray(is_sum & (scalars[wires] == arity) & (arity > 1))

    def _are_clauses(self, tests: IntArray) -> BoolArray:
        """Which wires say that one of some literals holds, on variables with two states."""
        circuit, gates = self.circuit, self.circuit.outline
        is_literal = self._operands_over(lambda d: d.size == 2) & (np.abs(gates.numbers) == 1)
        literals, negated = circuit.totals(is_literal), circuit.totals(gates.numbers < 0)
        bounds = (gates.low == 1 - negated) & (gates.high == literals - negated)
        return np.asarray((gates.kind == WEIGHT) & (literals == circuit.arity) & bounds)[tests]

    def _of_variables(self, chosen: IntArray) -> Iterator[tuple[IntArray, IntArray, IntArray]]:
        """For each arity among gates on variables: the rows, those sorted, and their numbers."""
        variables, wires = self.circuit.outline.low // STRIDE, self.outputs[:, 0]
        for rows in map(chosen.take, batches(self.circuit.arity[wires[chosen]])):
            check_time()
            operands, numbers = self.circuit.rows(wires[rows])
            ids = variables[operands]
            if (ids[:, 1:] < ids[:, :-1]).any():
                order = np.argsort(ids, axis=1)
                ids, numbers = (np.take_along_axis(each, order, 1) for each in (ids, numbers))
            yield rows, ids, numbers

    def _linear(self, chosen: IntArray) -> Lowered:
        for rows, ids, numbers in self._of_variables(chosen):
            domain, low = self.graph.domain_of(int(ids[0, 0])), self.circuit.gates.low
            values = domain.negative(low[self.outputs[rows, 0]])
            yield rows, Linear(Variables(self.graph, ids.T, domain), numbers, values)

    def _clauses(self, chosen: IntArray) -> Lowered:
        for rows, ids, numbers in self._of_variables(chosen):
            for own in batches(self.graph.domain_index[ids]):
                yield rows[own], Clause(scope_of(self.graph, ids[own]), numbers[own] < 0)


def _by_scope(
    graph: Owner, owners: IntArray, unknowns: IntArray
) -> Iterator[tuple[IntArray, Any, IntArray, IntArray, int]]:
    """For the constraints whose variables have the same domains: those rows, and their scope.

    `owners` rises, and has a row for each of the `unknowns`. Also given are the places of these
    rows' unknowns, where each stands among the coordinates of its scope, and how many those are.
    """
    if not len(owners):
        return
    keys = owners * graph.num_variables + unknowns // STRIDE
    pairs = np.sort(keys)  # np.unique is far slower
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    members, arity = pairs % graph.num_variables, np.bincount(pairs // graph.num_variables)
    starts, firsts = offsets(arity), offsets(np.bincount(owners))
    ends = offsets(np.take([domain.width for domain in graph.domains], graph.domain_index[members]))
    slots = ends[pairs.searchsorted(keys)] - ends[starts[owners]] + unknowns % STRIDE
    for same in (rows for rows in batches(arity) if arity[rows[0]]):
        ids = members[starts[same, None] + np.arange(arity[same[0]])]
        for batch in batches(graph.domain_index[ids]):
            check_time()
            rows = same[batch]
            own = ranges(firsts[rows], firsts[rows + 1] - firsts[rows])
            width = ends[starts[rows[0] + 1]] - ends[starts[rows[0]]]
            yield rows, scope_of(graph, ids[batch]), own, slots[own], width
