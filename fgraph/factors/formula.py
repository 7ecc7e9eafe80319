"""Constraints that are kept as written, hard or soft."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, cast

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray, first_alike
from fgraph.factors.factor import Factor, Preferences
from fgraph.factors.lookup import are_bijections, lookup_rule
from fgraph.factors.rule import CompiledRule, Semiring
from fgraph.fields import Field
from fgraph.variables.circuit import Circuit
from fgraph.variables.constraints import Constraint
from fgraph.variables.variables import Variables, scope_unknowns
from fgraph.variables.wires import DISTINCT, INPUT, LOOKUP, RANGE, RANK, SUM, WEIGHT, cells, joined

_TITLES = {
    LOOKUP: "Lookup",
    WEIGHT: "Weight",
    DISTINCT: "AllDifferent",
    RANK: "Rank",
    RANGE: "Range",
}


class Formula(Factor):
    """The constraints that the wires `outputs[k]` of a circuit are all zero, or that they are not.

    The coordinates of factor k's variables, end to end, feed the wires `inputs[k]`; -1 marks one
    that it does not use. Its messages come from small factors on hidden variables.
    """

    per_factor: ClassVar[tuple[str, ...]] = ("inputs", "outputs")

    def __init__(
        self,
        scope: Sequence[Variables] | Variables,
        circuit: Circuit,
        inputs: IntArray,
        outputs: IntArray,
        equal: bool,
    ) -> None:
        super().__init__(scope)
        self.circuit, self.inputs, self.outputs, self.equal = circuit, inputs, outputs, equal

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> BoolArray | FloatArray:
        order = np.argsort(which, kind="stable")
        factors, z = which[order], np.column_stack(values)[order]
        holds = np.empty(len(which), np.bool_)
        found = self.circuit.evaluate(self.outputs[factors], self.inputs[factors], z)
        holds[order] = (found != 0).any(axis=1) != self.equal
        return holds

    def equations(self, scope: Sequence[Variables]) -> Constraint:
        inputs, unknowns = self.inputs[self.inputs >= 0], scope_unknowns(scope)[self.inputs >= 0]
        circuit = self.circuit.with_leaves(inputs, INPUT, unknowns)
        if (circuit.gates.low[inputs] != unknowns).any():  # its factors no longer share these
            alone = (
                (self.subset(k), [place[k] for place in scope]) for k in cells((self.count, 1))
            )
            each = [Formula.equations(*pair) for pair in alone]
            wires = joined(each[0].domain, [constraint.wires for constraint in each])
            rows = wires.at(wires.gates.reshape(self.outputs.shape))
            return Constraint(scope[0].graph, each[0].domain, rows, self.equal)
        circuit, outputs = circuit.needed_for(self.outputs.ravel())
        wires = circuit.wires().at(outputs.reshape(self.outputs.shape))
        return Constraint(scope[0].graph, circuit.domain_of(outputs[0]), wires, self.equal)

    def equation_terms(self) -> int:
        used = self.circuit.behind(self.outputs.ravel())
        return max(super().equation_terms(), int(self.circuit.arity[used].sum()))

    def gate_operands(self) -> int:
        return int(self.circuit.arity[self.circuit.behind(self.outputs[-1:].ravel())].sum())

    def compiled_rule(self, semiring: Semiring) -> CompiledRule | None:
        function = self._function()
        return function and lookup_rule([function[0].shape[1]] * 2, *function, semiring)

    def is_latin(self) -> bool:
        return (function := self._function()) is not None and are_bijections(function[0])

    def _function(self) -> tuple[IntArray, IntArray] | None:
        """Tables from the first variable to the second, and each factor's choice among them.

        That is for equations a·y + b·table[c·x + d] + e = 0, which circuits have by the thousand.
        """
        if (rows := self._lookup_equations()) is None:
            return None
        alike, choices = np.unique(first_alike(rows), return_inverse=True)
        a, b, c, d, e, start, backwards = rows[alike].T[..., None]
        field = cast(Field, self.domains[0].field).unchecked
        indices = field.add(_times(field, c, np.arange(field.order)), d)
        entries, scale = self.circuit.gates.table[start + indices], field.negative(field.inverse(a))
        tables = field.add(
            _times(field, field.multiply(b, scale), entries), field.multiply(e, scale)
        )
        if backwards.any():
            if not are_bijections(tables):
                return None
            tables = np.where(backwards, np.argsort(tables), tables)
        return tables, choices

    def _lookup_equations(self) -> IntArray | None:
        """For each factor: a, b, c, d, e, where its table starts, and whether y comes first."""
        circuit, gates, outputs = self.circuit, self.circuit.gates, self.outputs[:, 0]
        domain, shape = self.domains[0].scalar, (self.inputs.shape[1], self.outputs.shape[1])
        is_binary = (
            self.equal and self.count and domain.field and shape == (self.arity, 1) == (2, 1)
        )
        if not is_binary or {*self.domains, *circuit.domains} != {domain}:
            return None
        if (gates.kind[outputs] != SUM).any() or (circuit.arity[outputs] != 2).any():
            return None
        operands, numbers = circuit.rows(outputs)
        order = np.argsort(gates.kind[operands] != INPUT, axis=1)
        (y, table), (a, b) = (np.take_along_axis(each, order, 1).T for each in (operands, numbers))
        if (gates.kind[table] != LOOKUP).any() or (circuit.arity[table] != 1).any():
            return None
        x, c, d = _as_affine(circuit, gates.operands[gates.start[table]])
        is_first = y == self.inputs[:, 0]
        pairs = np.where(is_first, [y, x], [x, y]).T
        if not np.array_equal(pairs, self.inputs) or (gates.numbers[gates.start[table]] != 1).any():
            return None
        return np.column_stack([a, b, c, d, gates.low[outputs], gates.low[table], is_first])

    def has_equations(self) -> bool:
        return type(self).equations is Formula.equations

    def _title(self, which: int) -> str:
        return _TITLES.get(int(self.circuit.gates.kind[self.outputs[which, 0]]), "Formula")


def _as_affine(circuit: Circuit, wires: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """x, c and d such that each wire is c·x + d. Any gate but a sum of one term is its own x."""
    gates = circuit.gates
    is_sum = (gates.kind[wires] == SUM) & (circuit.arity[wires] == 1)
    link = np.where(is_sum, gates.start[wires], 0)
    slopes, shifts = np.where(is_sum, gates.numbers[link], 1), np.where(is_sum, gates.low[wires], 0)
    return np.where(is_sum, gates.operands[link], wires), slopes, shifts


def _times(field: Any, factors: IntArray, values: IntArray) -> IntArray:
    return values if (factors == 1).all() else field.multiply(factors, values)


class Penalty(Formula):
    """Soft constraints: factor k has the log weight `logs[k, 1]` if it holds, else `logs[k, 0]`."""

    per_factor = ("inputs", "outputs", "logs", "serials")
    logs: FloatArray
    serials: IntArray

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> FloatArray:
        return np.exp(Penalty.log_weight(self, which, values))

    def log_weight(self, which: IntArray, values: Sequence[IntArray]) -> FloatArray:
        return self.logs[which, super().weight(which, values).astype(np.int64)]

    def preferences(self) -> Preferences:
        constraint = Formula.equations(self, self.own_scope())
        return Preferences(constraint, self.logs[:, 1], self.logs[:, 0], self.serials)

    def may_be_zero(self) -> bool:
        return False

    def is_hard(self) -> bool:
        return not self.logs.any()

    def _title(self, which: int) -> str:
        return "Penalty"
