"""Eliminating the variables that only linear equations speak of."""

from __future__ import annotations

import numpy as np

from fgraph import racing
from fgraph.arrays import BoolArray, IntArray
from fgraph.fields import Field
from fgraph.fields.sparse import Entries, echelon, elimination_seconds
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.linear import LinearSystem
from fgraph.presolve.elimination import Substitution
from fgraph.variables.constraints import Constraint
from fgraph.variables.domains import as_domain
from fgraph.variables.wires import INPUT, STRIDE, SUM, column, elementwise, leaves, sparse_sums

_SECONDS = 10.0  # nominal
_SPARE_TERMS = 2000  # the equations that remain may have this many more terms than before


def projected(
    graph: FactorGraph, system: LinearSystem, loose: BoolArray
) -> tuple[Substitution | None, Constraint]:
    """The system as definitions of `loose` places, and equations on the other places alone.

    It stays as it is, with no definitions, if that would take long or make it much denser.
    """
    field, places = system.field, np.unique(system.columns)
    count = int(loose[places].sum())
    seconds = elimination_seconds(field, len(system.values), len(places))
    if count and seconds <= _SECONDS:
        racing.spend(seconds)
        places = places[np.argsort(~loose[places], kind="stable")]
        position = np.empty(len(loose), np.int64)
        position[places] = np.arange(len(places))
        entries = system.rows, position[system.columns], system.coefficients
        reduced, pivots = echelon(field, entries, system.values, len(places))
        split = int(np.searchsorted(pivots, count))
        rows, columns = np.nonzero(reduced[split:, :-1])
        if len(rows) <= len(system.rows) + _SPARE_TERMS:
            definitions = Substitution.of_echelon(field, reduced[:split], pivots[:split], places)
            entries = rows, places[columns], reduced[split:][rows, columns]
            return definitions, _equations(graph, field, entries, reduced[split:, -1])
    entries = system.rows, system.columns, system.coefficients
    return None, _equations(graph, field, entries, system.values)


def _equations(graph: FactorGraph, field: Field, entries: Entries, values: IntArray) -> Constraint:
    (rows, places, coefficients), domain = entries, as_domain(field)
    variables = np.searchsorted(graph.value_start, places, side="right") - 1
    unknowns = leaves(INPUT, domain, variables * STRIDE + places - graph.value_start[variables])
    sums = sparse_sums(domain, unknowns, coefficients, rows, values.shape)
    differences = elementwise(SUM, domain, [sums], low=field.negative(values))
    return Constraint(graph, domain, column(differences), equal=True)
