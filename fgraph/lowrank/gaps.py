"""`rank(M) <= r`, where M is only a matrix with gaps, as the completion problem that it is."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray
from fgraph.graph.circuits import circuit_form
from fgraph.graph.factor_graph import FactorGraph
from fgraph.lowrank.observations import Observations
from fgraph.lowrank.system import matrix_graph
from fgraph.variables.wires import CONSTANT, INPUT, RANK


class Gaps(NamedTuple):
    """The graph of L and R, and the way from its flat assignments to those of the first graph."""

    graph: FactorGraph
    filled: Callable[[IntArray], IntArray]


def as_completion(graph: FactorGraph) -> Gaps | None:
    """The completion problem, if all that `graph` says is the rank of constants and unknowns."""
    if graph.num_factors != 1 or not graph.groups[0].has_equations():
        return None
    form = circuit_form(graph)
    gates = form.circuit.gates
    if len(form.zeros) or gates.kind[form.nonzeros].tolist() != [RANK]:
        return None
    (entries,), (test,) = form.circuit.rows(form.nonzeros)[0], form.nonzeros
    kinds, field = gates.kind[entries], form.circuit.domain_of(entries[0]).field
    gaps, width, rank = np.flatnonzero(kinds == INPUT), gates.low[test], int(gates.high[test])
    each_once = len(np.unique(entries[gaps])) == len(gaps) == len(form.inputs)
    if not (field and rank and each_once and (kinds <= CONSTANT).all()):
        return None
    (rows, columns), seen = np.divmod(np.arange(len(entries)), width), kinds == CONSTANT
    shape = int(rows[-1]) + 1, int(width)
    data = Observations(field, shape, rows[seen], columns[seen], gates.low[entries[seen]])
    place = np.empty(len(form.circuit), np.int64)
    place[entries[gaps]] = gaps
    i, j = np.divmod(place[form.inputs], width)

    def filled(values: IntArray) -> IntArray:
        lines = values.reshape(-1, rank)
        return data.field.unchecked.dot(lines[i], lines[shape[0] + j])

    return Gaps(matrix_graph(data, rank), filled)
