"""Evidence: a factor that allows a variable one value. Solvers need no other notion of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.errors import InputError
from fgraph.factors.factor import Factor
from fgraph.variables.constraints import Constraint
from fgraph.variables.variables import Variables
from fgraph.variables.wires import SUM, elementwise


class Evidence(Factor):
    """1 if the variable has the observed value, and 0 otherwise. `FactorGraph.observe` adds it."""

    per_factor = ("values",)

    def __init__(self, variables: Variables, labels: Any) -> None:
        super().__init__([variables])
        domain = variables.domain
        try:
            if not variables.shape:
                values = domain.encode(labels)
            elif domain.field:
                values = domain.field.elements(labels).copy()
            else:
                values = domain.encode_all(labels)
        except InputError as error:
            raise type(error)(f"{self.describe()}: {error}") from None
        self.values = self.spread(np.array(values, domain.dtype), "values", domain.shape)

    @classmethod
    def of_values(cls, variables: Variables, values: IntArray) -> Evidence:
        """Evidence from values as solvers hold them, with no labels."""
        evidence = cls.__new__(cls)
        Factor.__init__(evidence, [variables])
        evidence.values = values
        return evidence

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> BoolArray:
        same: BoolArray = values[0] == self.values[which]
        return same if same.ndim == 1 else np.asarray(same.all(axis=1))

    def equations(self, scope: Sequence[Variables]) -> Constraint:
        domain = self.domains[0].scalar
        minus = domain.negative(self.values)
        differences = elementwise(SUM, domain, [scope[0].wires], low=minus)
        rows = differences.at(differences.gates.reshape(self.count, -1))
        return Constraint(scope[0].graph, domain, rows, equal=True)

    def is_hard(self) -> bool:
        return True


def observed_states(group: Factor) -> IntArray | None:
    """The one state that each factor of a `group` allows, or None if it is no evidence."""
    if isinstance(group, Evidence) and Evidence.defines(type(group)):
        return group.domains[0].states(group.values)
    return None
