"""A graph's factors, once some of its variables are known."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.factors.factor import Factor
from fgraph.factors.lowering import factors_of
from fgraph.graph.factor_graph import FactorGraph
from fgraph.variables.circuit import Circuit
from fgraph.variables.constraints import Constraint
from fgraph.variables.wires import CONSTANT, STRIDE


def substituted(
    graph: FactorGraph, groups: list[Factor], known: BoolArray, values: IntArray
) -> tuple[list[Factor], float]:
    """The groups with the `known` variables at their `values`, and the log weight that is settled.

    Equations are written again without those variables. Any other factor keeps them in its
    scope, and with them its own message rule.
    """
    kept: list[Factor] = []
    rewritten: list[tuple[Constraint, str | None]] = []
    settled = 0.0
    for group in groups:
        fixed = known[group.scopes].sum(axis=1)
        done, touched = fixed == group.arity, fixed > 0
        if group.per_factor is None:  # it cannot be divided
            done[:], touched[:] = done.all(), touched.any()
        if done.any():
            settled += float(graph.log_weights(group, np.flatnonzero(done), values).sum())
        if group.has_equations():
            for part in chosen(group, touched & ~done):
                simpler = (_with_values(graph, c, known, values) for c in part.constraints() or ())
                rewritten += [(constraint, group.required_as) for constraint in simpler]
            done |= touched
        kept += chosen(group, ~done)
    return kept + [group for _, group in factors_of(graph, rewritten)], settled


def chosen(group: Factor, mask: BoolArray) -> Iterator[Factor]:
    """Some factors of a group as one group, unless there are none."""
    if mask.any():
        yield group if mask.all() else group.subset(np.flatnonzero(mask))


def _with_values(
    graph: FactorGraph, constraint: Constraint, known: BoolArray, values: IntArray
) -> Constraint:
    circuit, outputs = Circuit.of([constraint.wires])
    variables, coordinates = np.divmod(circuit.outline.low[circuit.inputs], STRIDE)
    given = values[graph.value_start[variables] + coordinates]
    circuit = circuit.with_leaves(
        circuit.inputs[known[variables]], CONSTANT, given[known[variables]]
    )
    wires = circuit.wires().at(outputs.reshape(constraint.wires.shape))
    return Constraint(graph, constraint.domain, wires, constraint.equal)
